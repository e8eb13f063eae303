"""The one place that gives the version; the build reads it from here."""

__version__ = "0.2.0"
