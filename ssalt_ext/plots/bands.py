"""Confidence bands on quantiles, by the best method that is quick enough for a picture."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ssalt_ext.errors import EstimationError
from ssalt_ext.inference.confidence.answers import on_question
from ssalt_ext.inference.confidence.bounds import Request
from ssalt_ext.inference.results.fit import Fit
from ssalt_ext.inference.results.fitted_life import FittedLife
from ssalt_ext.kernels.prediction.targets import QUANTILE
from ssalt_ext.models.derived.questions import Question
from ssalt_ext.plots.style import percent
from ssalt_ext.storage import record_of
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats

_NAMES = {"likelihood": "likelihood", "wald": "Wald"}
# Each likelihood bound is a few dozen passes over the rows.
_MOST_WORK = 100_000
_THRESHOLD_COST = 10  # each bound also scans it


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
        questions = [Question(record_of(life), QUANTILE, np.array(hazards, ndmin=1)) for life in lives]
        ends = np.array([on_question(record_of(fit), one, Request(level, method=method))[:2] for one in questions])
        ends = ends.reshape(len(lives), 2, *np.shape(hazards))
        return Bands(ends, f"{percent(level)} {_NAMES[method]} bounds")

    if method is not None:
        return by(method)
    cost = _THRESHOLD_COST if len(record_of(fit).problem.thresholds) else 1
    if len(fit.data) * len(lives) * np.size(hazards) * cost > _MOST_WORK:
        return by("wald")
    try:
        return by("likelihood")
    except EstimationError:  # the search did not settle somewhere along the band
        return by("wald")
