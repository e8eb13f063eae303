"""Wald, likelihood-ratio and calibrated bounds on the kernels' targets."""

from __future__ import annotations

import math
from collections.abc import Iterable
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ssalt_ext.errors import EstimationError, warn
from ssalt_ext.inference import replicates
from ssalt_ext.inference.parallel import Workers
from ssalt_ext.inference.targets import parameter_targets, target_values
from ssalt_ext.kernels.clocks.layout import first_shape
from ssalt_ext.kernels.confidence import bounds as kernels
from ssalt_ext.kernels.confidence import profiles
from ssalt_ext.kernels.maximum.newton import Pull
from ssalt_ext.kernels.maximum.search import COLD, THOROUGH
from ssalt_ext.kernels.prediction.targets import MEAN, PARAMETER, Targets
from ssalt_ext.models.life import Seed
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats
from ssalt_ext.values.plan import Plan

if TYPE_CHECKING:
    from ssalt_ext.inference.result import Fit


class Bounds(NamedTuple):
    """A lower and an upper bound: numbers, or arrays shaped like the question."""

    lower: Any
    upper: Any


class CalibratedBounds(Bounds):
    """`Bounds` that also say how many resamples had no finite maximum."""

    n_failed: int


def pair(lower: Any, upper: Any, n_failed: int | None = None) -> Bounds:
    if n_failed is None:
        return Bounds(lower, upper)
    result = CalibratedBounds(lower, upper)
    result.n_failed = n_failed
    return result


class Calibration(NamedTuple):
    seed: Seed
    n_resamples: int
    plan: Plan | Iterable[Plan] | None
    workers: Workers


def tail_probabilities(level: float, side: str) -> tuple[float, float]:
    """The probabilities below the lower bound and below the upper one."""
    level = checks.fraction("level", level)
    checks.choice("side", side, ("two", "lower", "upper"))
    return {"two": ((1 - level) / 2, (1 + level) / 2), "lower": (1 - level, 1.0), "upper": (0.0, level)}[side]


def normal_quantile(probability: float) -> float:
    return NormalDist().inv_cdf(probability) if 0 < probability < 1 else math.copysign(math.inf, probability - 0.5)


def of_targets(
    fit: Fit, targets: Targets, level: float, side: str, method: str, calibration: Calibration
) -> tuple[Floats, Floats, int | None]:
    """Lower and upper bounds on the targets' own scales and, if calibrated, the number of resamples lost."""
    tails = tail_probabilities(level, side)
    checks.choice("method", method, ("wald", "likelihood", "calibrated"))
    estimates, errors = _wald(fit, targets)
    roots, n_failed = np.tile([normal_quantile(tail) for tail in tails], (len(estimates), 1)), None
    if method == "calibrated":
        roots, n_failed = _calibrated_roots(fit, targets, estimates, tails, calibration)
    result = roots.copy()  # an infinite root is an infinite bound
    for which, end in np.argwhere(np.isfinite(roots)).tolist():
        root, estimate, error = roots[which, end], estimates[which], errors[which]
        if method != "wald":
            result[which, end] = _likelihood_bound(fit, Pull(targets, which, estimate, error), root)
        elif math.isfinite(estimate + error):
            result[which, end] = estimate + root * error
        else:
            result[which, end] = math.inf if end else -math.inf
    return result[:, 0], result[:, 1], n_failed


def _wald(fit: Fit, targets: Targets, theta: Floats | None = None) -> tuple[Floats, Floats]:
    theta, curved = (fit._theta if theta is None else theta).copy(), fit._curved
    pairs = [profiles.wald(targets, which, curved, theta, fit._jet) for which in range(len(targets.kind))]
    estimates, errors = np.array(pairs).reshape(-1, 2).T
    if fit.on_boundary:
        errors[(targets.kind == PARAMETER) & (targets.weights @ (fit._free - curved) != 0)] = np.inf
    return estimates, errors


def _search_scale(fit: Fit, pull: Pull) -> Pull:
    """The pull with a finite standard error, which only sets the size of the search's steps."""
    if pull.error < math.inf:
        return pull
    is_parameter = pull.targets.kind[pull.which] == PARAMETER
    return pull._replace(error=0.1 * fit._evidence.coding.threshold_unit if is_parameter else 1.0)


def _likelihood_bound(fit: Fit, pull: Pull, root: float) -> float:
    targets, which, start = pull.targets, pull.which, fit._theta
    # A life can be infinite at finite parameters: below a threshold, or as the mean of a heavy tail.
    if targets.kind[which] != PARAMETER and (len(fit._problem.thresholds) or targets.kind[which] == MEAN):
        points = np.vstack([start, _extreme_points(fit, round(abs(root), 9))])
        values = target_values(targets, points)[:, which]
        if (values * root == np.inf).any() or not np.isfinite(values).any():
            return float(np.nanmax(values) if root > 0 else np.nanmin(values))
        if not math.isfinite(pull.aim + pull.error):
            start = points[np.argmax(np.where(np.isfinite(values), values * root, -np.inf))]
            pull = Pull(targets, which, *(array[which] for array in _wald(fit, targets, start)))
    if not math.isfinite(pull.aim):
        return pull.aim
    bound = kernels.likelihood_bound(fit._problem, _search_scale(fit, pull), fit._free, start, fit.loglik, root)
    if math.isnan(bound):
        warn("The search for a likelihood bound did not settle, so none is claimed on that side. Try bootstrap(fit).")
        return math.copysign(math.inf, root)
    return bound


def _extreme_points(fit: Fit, root: float) -> Floats:
    """The points of the likelihood region at which the threshold and the shapes are at their bounds."""
    if root in fit._extreme_points:
        return fit._extreme_points[root]
    coding, clock = fit._evidence.coding, fit._problem.clock
    targets, points = parameter_targets(coding), [fit._theta]
    estimates, errors = _wald(fit, targets)
    for which, slot in enumerate(coding.slot):
        if fit._free[slot] and (slot >= first_shape(clock) or coding.names[which] == "threshold"):
            pull = _search_scale(fit, Pull(targets, which, estimates[which], errors[which]))
            for signed in (-root, root):
                bound = kernels.likelihood_bound(fit._problem, pull, fit._free, fit._theta, fit.loglik, signed)
                theta = fit._theta.copy()
                if math.isfinite(bound):
                    height = profiles.profile(
                        fit._problem, pull._replace(aim=bound), fit._free, theta, THOROUGH, -np.inf
                    )[0]
                    if 2 * (fit.loglik - height) < root**2 + 1e-3:
                        points.append(theta)
    return fit._extreme_points.setdefault(root, np.array(points))


def _calibrated_roots(
    fit: Fit, targets: Targets, estimates: Floats, tails: tuple[float, float], calibration: Calibration
) -> tuple[Floats, int]:
    """The signed roots that stand in for the normal quantiles, from their distribution under the fitted model."""
    if not np.isfinite(estimates).all():
        raise EstimationError(
            "A bound cannot be calibrated on an estimate that is 0 or infinite: use method='likelihood'."
        )
    task = replicates.refits(fit, calibration.plan).with_targets(targets, truth=estimates)
    record = replicates.run(task, calibration.n_resamples, calibration.seed, calibration.workers, "calibrating")
    # An estimate above the truth, with a positive root, calls for a bound below the estimate.
    ordered = np.sort(-record.root, axis=0)
    roots = np.empty((len(estimates), 2))
    for end, tail in enumerate(tails):
        rank = (len(ordered) + 1) * tail
        rank = math.ceil(rank - 1e-9) if end else math.floor(rank + 1e-9)
        roots[:, end] = ordered[rank - 1] if 1 <= rank <= len(ordered) else math.copysign(math.inf, rank - 0.5)
        if 0 < tail < 1 and not 1 <= rank <= len(ordered):
            raise EstimationError(f"{len(ordered)} usable resamples are too few for this level: raise n_resamples.")
    return roots, calibration.n_resamples - len(ordered)


def profile_of(fit: Fit, which: int, aims: Floats) -> tuple[Floats, Floats]:
    """The profile log-likelihood of a parameter at values on its linked scale, and the theta at each."""
    targets = parameter_targets(fit._evidence.coding)
    estimate, error = (array[which] for array in _wald(fit, targets))
    pull, heights = _search_scale(fit, Pull(targets, which, estimate, error)), np.empty(len(aims))
    # Work outwards from the estimate on each side, each fit starting from the last.
    last, thetas = {False: fit._theta, True: fit._theta}, np.empty((len(aims), len(fit._theta)))
    for at in np.argsort(np.abs(aims - estimate)):
        side, climbs = bool(aims[at] > estimate), []
        for start, effort in ((last[side], THOROUGH), (fit._theta, COLD)):
            theta = start.copy()
            climbs.append(
                (
                    profiles.profile(fit._problem, pull._replace(aim=aims[at]), fit._free, theta, effort, -np.inf)[0],
                    theta,
                )
            )
        heights[at], last[side] = max(climbs, key=lambda climb: climb[0])
        thetas[at] = last[side]
    return heights, thetas
