"""Stand-ins for modules of the `reliability` package: put `ssalt_ext.` in front of the usual import."""

from ssalt_ext.reliability import ALT_fitters

__all__ = ["ALT_fitters"]
