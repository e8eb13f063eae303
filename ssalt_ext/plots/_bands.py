"""Confidence bands on quantiles, by the best method that is quick enough for a picture."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ssalt_ext.errors import EstimationError
from ssalt_ext.inference.fitted_life import FittedLife
from ssalt_ext.inference.result import Fit
from ssalt_ext.plots._style import percent
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats

_NAMES = {"likelihood": "likelihood", "wald": "Wald"}
# Each likelihood bound is a few dozen passes over the rows, and each pass scans a free threshold.
_MOST_WORK = 100_000
_THRESHOLD_COST = 100


class Bands(NamedTuple):
    ends: Floats  # by life, then lower and upper, then fraction failed
    label: str


def quantile_bands(
    fit: Fit, lives: Sequence[FittedLife], p: ArrayLike, level: float | None, method: str | None
) -> Bands | None:
    """None if no bounds were asked for, or if the fit is by least squares and has none."""
    if method is not None:
        checks.choice("method", method, _NAMES)
    if level is None or fit.method != "mle":
        return None
    level = checks.fraction("level", level)

    def by(method: str) -> Bands:
        ends = np.array([life.quantile_bounds(p, level, method=method) for life in lives])
        return Bands(ends, f"{percent(level)} {_NAMES[method]} bounds")

    if method is not None:
        return by(method)
    # On a boundary, Wald bounds treat the threshold as known, so there the wait is worth it.
    scans = "threshold" in fit.params and "threshold" not in fit.fixed and not fit.on_boundary
    if len(fit.data) * len(lives) * np.size(p) * (_THRESHOLD_COST if scans else 1) > _MOST_WORK:
        return by("wald")
    try:
        return by("likelihood")
    except EstimationError:  # the search did not settle somewhere along the band
        return by("wald")
