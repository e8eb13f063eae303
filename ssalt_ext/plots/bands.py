"""Confidence bands on quantiles, by the best method that is quick enough for a picture."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ssalt_ext.errors import EstimationError
from ssalt_ext.inference.bounds import Calibration
from ssalt_ext.inference.fitted_life import FittedLife
from ssalt_ext.inference.result import Fit
from ssalt_ext.inference.targets import Question
from ssalt_ext.kernels.prediction.targets import QUANTILE
from ssalt_ext.plots.style import percent
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats

_NAMES = {"likelihood": "likelihood", "wald": "Wald"}
# Each likelihood bound is a few dozen passes over the rows.
_MOST_WORK = 100_000
_THRESHOLD_COST = 10  # each bound also scans it
_UNUSED = Calibration(seed=None, n_resamples=0, plan=None, workers=None)


class Bands(NamedTuple):
    ends: Floats  # by life, then lower and upper, then hazard
    label: str


def quantile_bands(
    fit: Fit, lives: Sequence[FittedLife], hazards: ArrayLike, level: float | None, method: str | None
) -> Bands | None:
    """Bounds on the times at which the cumulative `hazards` are reached; as fractions, some would round to 1.

    None if no bounds were asked for, or if the fit is by least squares and has none.
    """
    if method is not None:
        checks.choice("method", method, _NAMES)
    if level is None or fit.method != "mle":
        return None
    level = checks.fraction("level", level)

    def by(method: str) -> Bands:
        questions = [Question(life, QUANTILE, np.array(hazards, ndmin=1)) for life in lives]
        pairs = [
            life._bounds(one, hazards, level, "two", method, _UNUSED)
            for life, one in zip(lives, questions, strict=True)
        ]
        ends = np.array(pairs)
        return Bands(ends, f"{percent(level)} {_NAMES[method]} bounds")

    if method is not None:
        return by(method)
    cost = _THRESHOLD_COST if len(fit._problem.thresholds) else 1
    if len(fit.data) * len(lives) * np.size(hazards) * cost > _MOST_WORK:
        return by("wald")
    try:
        return by("likelihood")
    except EstimationError:  # the search did not settle somewhere along the band
        return by("wald")
