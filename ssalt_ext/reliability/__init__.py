"""The `reliability` package with our `ALT_fitters`: put `ssalt_ext.` in front of any import from it."""

from ssalt_ext.hosts import borrowing as _borrowing
from ssalt_ext.reliability import ALT_fitters as ALT_fitters

__getattr__, __dir__ = _borrowing(__name__, ["ALT_fitters"])
