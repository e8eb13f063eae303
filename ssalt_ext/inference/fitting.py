"""`fit`: from a model and data to a verified maximum of the likelihood."""

from collections.abc import Mapping
from typing import NoReturn

import numpy as np

from ssalt_ext.errors import DataError, EstimationError, warn
from ssalt_ext.inference.least_squares import LeastSquaresFit, check_least_squares
from ssalt_ext.inference.result import Fit
from ssalt_ext.kernels.likelihood.buckets import Terms, arranged
from ssalt_ext.kernels.maximum.newton import CONVERGED, IMPOSSIBLE, NO_PULL, ON_EDGE, Problem
from ssalt_ext.kernels.maximum.search import COLD, THOROUGH, search
from ssalt_ext.kernels.numerics import jets
from ssalt_ext.models.base import Model
from ssalt_ext.models.evidence import Evidence, with_conditions
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats, Ints
from ssalt_ext.values.life_data import LifeData

_PILOT_ROWS = 1000


def fit(
    model: Model,
    data: LifeData,
    *,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    method: str = "mle",
) -> Fit:
    """Fit `model` to `data` by maximum likelihood or, for `ChangingShapeScale`, by least squares ("lse").

    `fixed` holds parameters at known values. No starting values are needed; any in `start` are tried as well.
    Raises `EstimationError` if there is no finite maximum, and issues a `ModelWarning` about a doubtful one.

    >>> from ssalt_ext import CumulativeExposure, datasets
    >>> result = fit(CumulativeExposure("weibull", "power"), datasets.load_light_bulbs())
    >>> round(result.params["beta"], 4), round(result.loglik, 4)
    (1.3947, -289.6092)
    """
    result = fit_quietly(model, data, fixed=fixed, start=start, method=method)
    for message in result.warnings:
        warn(message)
    return result


def fit_quietly(
    model: Model,
    data: LifeData,
    *,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    method: str = "mle",
) -> Fit:
    """`fit` for callers that report `Fit.warnings` in their own way."""
    if not isinstance(model, Model):
        raise DataError(
            f"The model is {model!r}: give one such as CumulativeExposure('weibull', 'power'), then the data."
        )
    checks.choice("method", method, ("mle", "lse"))
    fixed = checks.named_values("fixed", fixed)
    evidence = Evidence(model if model._params is None else model._replace(_params=None), data, fixed)
    model, coding = evidence.model, evidence.coding
    fixed, start = (model._checked("fixed", fixed), model._checked("start", checks.named_values("start", start)))
    if evidence.n_failures == 0:
        raise EstimationError(
            "There are no failures, so life could be any length. Test for longer or at a higher stress."
        )
    model._check_estimable(evidence, fixed)
    theta = coding.theta(fixed, model._start(evidence))
    if method == "lse":
        return LeastSquaresFit(evidence, fixed, *check_least_squares(model, fixed)._least_squares(evidence, theta))

    free = coding.free(fixed)
    problem = evidence.problem(free)
    pilot = _pilot(evidence, problem, free, theta)
    starts = [(theta, COLD) if pilot is None else (pilot, THOROUGH)]
    starts += [(coding.theta(fixed, other), THOROUGH) for other in model._further_starts(evidence, theta)]
    if start:
        starts.append((coding.theta(start | fixed, theta), THOROUGH))
    status, theta, jet = _best_of(problem, free, starts)
    if pilot is not None and status > ON_EDGE:
        status, theta, jet = _best_of(problem, free, [(coding.theta(fixed, model._start(evidence)), COLD)])
    if status > ON_EDGE:
        _explain(evidence, fixed, status, theta)
    return Fit(evidence, fixed, theta, problem, jet, on_edge=status == ON_EDGE)


def _best_of(problem: Problem, free: Ints, starts: list[tuple[Floats, int]]) -> tuple[int, Floats, Floats]:
    """The highest point reached. A climb that ends nowhere wins only if it gets clearly higher than any maximum."""
    climbs = []
    for start, effort in starts:
        theta, jet = start.copy(), np.empty(jets.size(len(start)))
        climbs.append((search(jet, problem, NO_PULL, free, theta, effort), theta, jet))
    return max(climbs, key=lambda climb: climb[2][0] - 1e-6 * (climb[0] > ON_EDGE))


def _pilot(evidence: Evidence, problem: Problem, free: Ints, theta: Floats) -> Floats | None:
    """For a large data set, the fit to a sample of its rows: it leaves about three passes over the whole."""
    data = evidence.data
    if len(data) < 8 * _PILOT_ROWS or len(problem.thresholds):
        return None
    size = max(_PILOT_ROWS, len(data) // 64)
    # Multiples of the golden ratio spread evenly, and fall into step with no pattern in the rows.
    spread = np.arange(size) * 0.6180339887498949
    rows = ((spread - np.floor(spread)) * len(data)).astype(np.int64)
    sample = Terms(*(column[rows] for column in evidence.terms))
    if np.count_nonzero(sample.upper < np.inf) < 100:
        return None
    entry, prior = (None if column is None else column[rows] for column in (data._entry, data._prior_time))
    sample = with_conditions(sample, entry, prior)[0]
    small = problem._replace(terms=sample, buckets=arranged(problem.clock, sample))
    status, estimate, _ = _best_of(small, free, [(theta, COLD)])
    return estimate if status == CONVERGED else None


def _explain(evidence: Evidence, fixed: Mapping[str, float], status: int, theta: Floats) -> NoReturn:
    data, model = evidence.data, evidence.model
    if status == IMPOSSIBLE:
        raise EstimationError(
            "The data are impossible under this model"
            + (f" with fixed={dict(fixed)}" if fixed else "")
            + ": some unit fails where the model uses up no life, as at or below a threshold."
        )
    reason = model._explain_failure(evidence, theta, fixed)
    shape = model._distribution.shape_name
    steep = shape is not None and shape not in fixed and theta[-1] - model._start(evidence)[-1] > 5
    failed = data.failed & (data._count > 0)
    if steep and np.ptp(data._upper[failed]) == 0 and "one stress level only" not in (reason or ""):
        reason = (
            f"the only failure time ({data._upper[failed][0]:g}) says nothing about the spread of life, so the "
            f"likelihood keeps rising as the spread shrinks. Get more failures, "
            f"or hold the shape with fixed={{'{shape}': ...}}"
        )
    elif reason is None and steep:
        reason = (
            "the likelihood keeps rising as the spread of life shrinks to nothing, which happens with very few "
            f"failures or very coarse intervals. Get more data, or hold the shape with fixed={{'{shape}': ...}}"
        )
    elif reason is None:
        reason = (
            "the likelihood levels off or keeps rising, so the data do not pin down every parameter. "
            "Hold one at a known value with fixed=, or use a simpler model"
        )
    raise EstimationError(f"No finite maximum exists: {reason}.")
