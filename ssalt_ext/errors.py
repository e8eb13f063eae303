"""The package's errors and its one warning."""

import os
import sys
import warnings

_PACKAGE = os.path.dirname(__file__) + os.sep


class DataError(ValueError):
    """The input cannot be used as it stands. The message names the cause and the remedy."""


class EstimationError(ValueError):
    """The data are valid but do not determine the estimate that was asked for."""


class ModelWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""


def warn(message: str) -> None:
    """Issue a `ModelWarning` that points at the user's line, however deep in the package we are."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ModelWarning, stacklevel=level)
