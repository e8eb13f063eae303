"""Wald, likelihood-ratio and calibrated bounds on the kernels' targets."""

import math
from typing import NamedTuple

import numpy as np

from ssalt_ext.errors import InPython, warn
from ssalt_ext.inference.confidence.calibration import Calibration, calibrated_roots
from ssalt_ext.inference.confidence.intervals import normal_quantile, tail_probabilities
from ssalt_ext.inference.maximum.profiles import pull_on, wald
from ssalt_ext.inference.maximum.solution import Solution
from ssalt_ext.kernels.clocks.layout import first_spread
from ssalt_ext.kernels.confidence import bounds as kernels
from ssalt_ext.kernels.confidence import profiles
from ssalt_ext.kernels.maximum.search import THOROUGH
from ssalt_ext.kernels.prediction.targets import MEAN, PARAMETER, Targets
from ssalt_ext.models.derived.questions import target_values
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats


class Request(NamedTuple):
    """Which bounds are wanted."""

    level: float = 0.95
    side: str = "two"
    method: str = "likelihood"
    calibration: Calibration = Calibration()


def of_targets(solution: Solution, targets: Targets, request: Request) -> tuple[Floats, Floats, int | None]:
    """Lower and upper bounds on the targets' own scales and, if calibrated, the number of resamples lost."""
    tails = tail_probabilities(request.level, request.side)
    method = checks.choice("method", request.method, ("wald", "likelihood", "calibrated"))
    estimates, errors = wald(solution, targets)
    roots, n_failed = np.tile([normal_quantile(tail) for tail in tails], (len(estimates), 1)), None
    if method == "calibrated":
        roots, n_failed = calibrated_roots(solution, targets, estimates, tails, request.calibration)
    result = roots.copy()  # an infinite root is an infinite bound
    for which, end in np.argwhere(np.isfinite(roots)).tolist():
        root, estimate, error = roots[which, end], estimates[which], errors[which]
        if method != "wald":
            result[which, end] = _likelihood_bound(solution, targets, which, estimate, error, root)
        elif math.isfinite(estimate + error):
            result[which, end] = estimate + root * error
        else:
            result[which, end] = math.inf if end else -math.inf
    return result[:, 0], result[:, 1], n_failed


def _likelihood_bound(
    solution: Solution, targets: Targets, which: int, estimate: float, error: float, root: float
) -> float:
    start, kind = solution.theta, targets.kind[which]
    # A life can be infinite at finite parameters: at some values of one with an edge, or as the mean of a heavy tail.
    if kind == MEAN or (kind != PARAMETER and solution.coding.edged.keys() - solution.fixed.keys()):
        points = np.vstack([start, _extreme_points(solution, round(abs(root), 9))])
        values = target_values(targets, points)[:, which]
        if (values * root == np.inf).any() or not np.isfinite(values).any():
            return float(np.nanmax(values) if root > 0 else np.nanmin(values))
        if not math.isfinite(estimate + error):
            start = points[np.argmax(np.where(np.isfinite(values), values * root, -np.inf))]
            estimate, error = (array[which] for array in wald(solution, targets, start))
    if not math.isfinite(estimate):
        return estimate
    pull = pull_on(targets, which, estimate, error)
    bound = kernels.likelihood_bound(solution.problem, pull, solution.free, start, solution.loglik, root)
    if math.isnan(bound):
        text = "The search for a likelihood bound did not settle, so none is claimed on that side."
        warn(text, InPython(" Try bootstrap(fit)."), code="bound-unsettled")
        return math.copysign(math.inf, root)
    return bound


def _extreme_points(solution: Solution, root: float) -> Floats:
    """The points of the likelihood region at which the shapes, and the parameters with edges, are at their bounds."""
    if (key := ("extreme points", root)) in solution.memo:
        return solution.memo[key]
    coding, problem, free = solution.coding, solution.problem, solution.free
    targets, points = solution.parameter_targets, [solution.theta]
    estimates, errors = wald(solution, targets)
    for which, (name, slot) in enumerate(zip(coding.names, coding.slot, strict=True)):
        if free[slot] and (slot >= first_spread(problem.clock) or name in coding.edged):
            pull = pull_on(targets, which, estimates[which], errors[which])
            for signed in (-root, root):
                bound = kernels.likelihood_bound(problem, pull, free, solution.theta, solution.loglik, signed)
                if math.isfinite(bound):
                    theta = solution.theta.copy()
                    height = profiles.profile(problem, pull._replace(aim=bound), free, theta, THOROUGH, -np.inf)[0]
                    if 2 * (solution.loglik - height) < root**2 + 1e-3:
                        points.append(theta)
    return solution.memo.setdefault(key, np.array(points))
