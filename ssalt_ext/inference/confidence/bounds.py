"""Wald, likelihood-ratio and calibrated bounds on the kernels' targets."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssalt_ext.errors import InPython, warn
from ssalt_ext.inference.confidence.calibration import Calibration, calibrated_roots
from ssalt_ext.inference.confidence.intervals import normal_quantile, tail_probabilities
from ssalt_ext.inference.maximum.profiles import pull_on, wald
from ssalt_ext.inference.maximum.solution import Solution
from ssalt_ext.kernels.clocks.layout import first_spread, floors
from ssalt_ext.kernels.confidence import bounds as kernels
from ssalt_ext.kernels.confidence import crossings
from ssalt_ext.kernels.prediction.targets import FACTOR, FRACTION, HAZARD, MEAN, PARAMETER, Targets, is_rough
from ssalt_ext.models.derived.questions import target_values
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats

_RAYS, _SPREADS = 200, 0.7 ** np.arange(24)  # of each round of `_on_ellipsoid`, around the best ray so far
_FAR_SHAPE = 2.5  # in ln(shape): a mean that is finite this far from the estimate has a light tail
_SHORTFALL = 1e-3  # of a fraction from 1


class Request(NamedTuple):
    """Which bounds are wanted."""

    level: float = 0.95
    side: str = "two"
    method: str = "likelihood"
    calibration: Calibration = Calibration()


def roots_of(solution: Solution, targets: Targets, request: Request) -> tuple[Floats, int | None]:
    """The signed roots at the lower and at the upper bounds, a row each; and, if calibrated, the resamples lost."""
    tails = tail_probabilities(request.level, request.side)
    roots = np.array([[normal_quantile(tail)] * len(targets.kind) for tail in tails])
    if checks.choice("method", request.method, ("wald", "likelihood", "calibrated")) != "calibrated":
        return roots, None
    estimates, errors = wald(solution, targets)
    if not (asked := (errors != 0) & ~_is_certain(solution, targets, estimates)).any():
        return roots, 0
    some = targets._replace(kind=targets.kind[asked], argument=targets.argument[asked], weights=targets.weights[asked])
    found, n_failed = calibrated_roots(solution, some, estimates[asked], tails, request.calibration)
    roots[:, asked] = found.T
    return roots, n_failed


def at_roots(solution: Solution, targets: Targets, roots: Floats, method: str) -> tuple[Floats, Floats]:
    """The bounds on the targets' own scales, and along one more axis the theta at each. An infinite root is an
    infinite bound, and NaN asks for none."""
    estimates, errors = wald(solution, targets)
    ends, witnesses = roots.copy(), np.tile(solution.theta, (*roots.shape, 1))
    is_certain = _is_certain(solution, targets, estimates)
    for end, which in np.argwhere(np.isfinite(roots)).tolist():
        root, estimate, error = roots[end, which], estimates[which], errors[which]
        if is_certain[which]:
            ends[end, which] = estimate
        elif method != "wald":
            ends[end, which] = _likelihood_bound(solution, targets, which, estimate, error, root, witnesses[end, which])
        elif is_rough(targets, which) and targets.kind[which] == FACTOR:
            ends[end, which] = _on_ellipsoid(solution, targets, which, root)
        elif is_rough(targets, which):
            theta = solution.theta.copy()
            ends[end, which] = crossings.wald_bound(targets, which, solution.curved, theta, solution.jet, root)
        elif math.isfinite(estimate + error):
            ends[end, which] = estimate + root * error
        else:
            ends[end, which] = math.inf if end else -math.inf
    return ends, witnesses


def _on_ellipsoid(solution: Solution, targets: Targets, which: int, root: float) -> float:
    """A target's extreme over Wald's ellipsoid, for one that jumps and has no band to cross: so, without slopes."""
    variances, axes = np.linalg.eigh(solution.theta_cov)
    steps, generator = abs(root) * (axes * np.sqrt(np.abs(variances))).T, np.random.default_rng(0)
    best, sign = np.zeros(len(steps)), math.copysign(1.0, root)
    for spread in _SPREADS:
        rays = np.vstack([best, best + spread * generator.standard_normal((_RAYS, len(best)))])
        rays /= np.maximum(np.linalg.norm(rays, axis=1), 1e-300)[:, None]
        values = np.fmax(sign * target_values(targets, solution.theta + rays @ steps)[:, which], -np.inf)
        best = rays[values.argmax()]
    return float(sign * values.max()) if values.max() > -np.inf else sign * math.inf


def _has_edges(solution: Solution) -> bool:
    return bool(solution.coding.edged.keys() - solution.fixed.keys())


def _is_certain(solution: Solution, targets: Targets, estimates: Floats) -> NDArray[np.bool_]:
    """Where a unit is switched off, so that the answer is 0 or infinite whatever the parameters."""
    is_logarithm = (targets.kind == FRACTION) | (targets.kind == HAZARD)
    return is_logarithm & (estimates == -np.inf) & (not _has_edges(solution))


def _likelihood_bound(
    solution: Solution, targets: Targets, which: int, estimate: float, error: float, root: float, witness: Floats
) -> float:
    start, is_floored = solution.theta, np.arange(len(solution.theta))[::-1] < floors(solution.problem.clock)
    if _may_be_infinite(solution, targets, which):
        points = np.vstack([start, _extreme_points(solution, round(abs(root), 9))])
        values = target_values(targets, points)[:, which]
        if (is_open := values * root == np.inf).any():
            witness[:] = points[np.argmax(is_open)]
            return math.copysign(math.inf, root)
        is_steep = is_floored.any() and _is_steep(targets, which, start, is_floored)
        if (is_steep or not math.isfinite(estimate + error)) and np.isfinite(values).any():
            start = points[np.argmax(np.where(np.isfinite(values), values * root, -np.inf))]
            estimate, error = (array[which] for array in wald(solution, targets, start))
    if not (math.isfinite(estimate) or is_rough(targets, which)):
        return estimate
    pull, free = pull_on(targets, which, estimate, error), solution.free
    if is_floored.any() and _is_steep(targets, which, start, is_floored):
        free = free * ~(is_floored & (start == 0))
    bound = kernels.furthest(solution.problem, pull, free, start, solution.loglik, root, witness)
    if math.isnan(bound):
        text = "The search for a likelihood bound did not settle, so none is claimed on that side."
        warn(text, InPython(" Try bootstrap(fit)."), code="bound-unsettled")
        witness[:] = solution.theta
        return math.copysign(math.inf, root)
    return bound


def _is_steep(targets: Targets, which: int, theta: Floats, is_floored: NDArray[np.bool_]) -> bool:
    """Whether the target has no usable slope in a fraction of 1, as the mean has not, nor the far tail."""
    step = _SHORTFALL * (is_floored & (theta == 0))
    return not np.isfinite(target_values(targets, np.array([theta + step, theta - step]))[:, which]).all()


def _may_be_infinite(solution: Solution, targets: Targets, which: int) -> bool:
    """A life can be infinite at finite parameters: at some values of one with an edge, or as a heavy tail's mean."""
    if targets.kind[which] != MEAN or _has_edges(solution):
        return targets.kind[which] != PARAMETER and _has_edges(solution)
    moves = np.diag(solution.free * _FAR_SHAPE)[first_spread(solution.problem.clock) :]
    return not np.isfinite(target_values(targets, solution.theta + np.vstack([moves, -moves]))).all()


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
                theta = solution.theta.copy()
                if math.isfinite(kernels.furthest(problem, pull, free, solution.theta, solution.loglik, signed, theta)):
                    points.append(theta)
    return solution.memo.setdefault(key, np.array(points))
