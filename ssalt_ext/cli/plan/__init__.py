"""`ssalt plan`."""

from ssalt_ext.cli.plan.flags import add_parser

__all__ = ["add_parser"]
