"""A target's standard error and profile likelihood.

Takes a `Problem` and a `Pull` that names the target and a value of it. Gives the highest log-likelihood at that value.
"""

import math

import numpy as np

from ssalt_ext.kernels.clocks.layout import first_shape, threshold_slot
from ssalt_ext.kernels.confidence.crossings import delta_method, wald_bound
from ssalt_ext.kernels.maximum.newton import (
    IMPOSSIBLE,
    ROUGH,
    STIFFNESS,
    Problem,
    Pull,
    factorise,
    newton,
    no_pull,
)
from ssalt_ext.kernels.maximum.search import LOCAL, search
from ssalt_ext.kernels.maximum.threshold import move_threshold
from ssalt_ext.kernels.numerics import jets
from ssalt_ext.kernels.numerics.compiler import Index, Vector, inline, kernel
from ssalt_ext.kernels.numerics.jets import GRADIENT, VALUE
from ssalt_ext.kernels.prediction.targets import PARAMETER, Targets, is_rough, pinned, value_of

SHAPE_STRIDE = 0.5  # in ln(shape): the longest move after which the other parameters still find their way back
_USUAL_ROOT = 1.959964
_LARGEST_ERROR = 3.0  # away from the maximum the curvature may vanish, and a spring must not be slack
_LONGEST_WALK = 100.0  # in ln(shape); further than this, strides are not worth taking
# The target has reached its aim when it is this many standard errors from it, and that is worth this much height.
_GAP, _GAP_HEIGHT = 1e-3, 1e-3
# The spring's error is cut by _STIFFEN when the gap does not shrink by _PROGRESS or is worth more height than
# _LARGE_GAP_HEIGHT, down to _STIFFEST of what it was.
_STIFFEN, _PROGRESS, _LARGE_GAP_HEIGHT, _STIFFEST = 0.25, 0.15, 0.3, 1e-6
_MOST_ANCHORS = 40


@kernel(steers=True)
def wald(targets: Targets, which: int, free: Index, theta: Vector, jet: Vector) -> tuple[float, float]:
    """The target's estimate and standard error, given the log-likelihood's jet at the maximum `theta`.

    That of a rough quantile is the one that would give its 95% Wald bounds their width.
    """
    if not is_rough(targets, which):
        return delta_method(targets, which, free, theta, jet)
    estimate = value_of(targets, which, theta, np.empty((targets.clock.tape_rows, 1)))
    low = wald_bound(targets, which, free, theta, jet, -_USUAL_ROOT)
    high = wald_bound(targets, which, free, theta, jet, _USUAL_ROOT)
    return estimate, (high - low) / (2.0 * _USUAL_ROOT) if high < math.inf else math.inf


@kernel(cold=True)
def _error_at(problem: Problem, margins: Targets, free: Index, theta: Vector) -> float:
    """A standard error of what `pinned` made, at any point `theta`, that is good enough to size steps by."""
    p = len(theta)
    jet, curved = np.empty(jets.size(p)), np.empty(p, np.int64)
    for i in range(p):
        curved[i] = 0
    newton(jet, problem, no_pull(margins), curved, theta, ROUGH)  # with nothing free, this only evaluates
    is_peak = factorise(np.empty((p, p)), jet, free)
    for i in range(p):
        curved[i] = free[i] if is_peak or not is_threshold(problem, i) else 0
    error = delta_method(margins, 0, curved, theta, jet)[1]
    if error == 0.0:
        error = delta_method(margins, 0, free, theta, jet)[1]
    return min(error, _LARGEST_ERROR) if error > 0.0 else _LARGEST_ERROR


@inline
def coordinate(targets: Targets, which: int, free: Index) -> int:
    """The one free entry of theta that the target depends on, or -1."""
    found, count = -1, 0
    if targets.kind[which] == PARAMETER:
        for i in range(len(free)):
            if free[i] and targets.weights[which, i] != 0.0:
                found, count = i, count + 1
    return found if count == 1 else -1


@inline
def is_threshold(problem: Problem, index: int) -> bool:
    """Whether theta[index] is a free threshold."""
    return len(problem.thresholds) > 0 and index == threshold_slot(problem.clock)


@kernel(steers=True)
def profile(problem: Problem, pull: Pull, free: Index, theta: Vector, effort: int, floor: float) -> tuple[float, float]:
    """The highest log-likelihood at which the target equals `pull.aim`, and its slope in the aim.

    `theta` is the start, and becomes the point found. A height below `floor` is not refined. For a rough
    quantile, the slope is in its margin at `pull.aim`.
    """
    if is_rough(pull.targets, pull.which):
        return _profile_of_margin(problem, pull, free, theta, effort, floor)
    return _smooth_profile(problem, pull, free, theta, effort, floor)


@kernel(steers=True)
def _profile_of_margin(
    problem: Problem, pull: Pull, free: Index, theta: Vector, effort: int, floor: float
) -> tuple[float, float]:
    """A quantile is at a time where its margin at that time is 0."""
    margins = pinned(pull.targets, pull.which, pull.aim)
    return _smooth_profile(
        problem, Pull(margins, 0, 0.0, _error_at(problem, margins, free, theta)), free, theta, effort, floor
    )


@kernel(steers=True)
def _smooth_profile(
    problem: Problem, pull: Pull, free: Index, theta: Vector, effort: int, floor: float
) -> tuple[float, float]:
    """`profile` for a target that is smooth in theta."""
    targets, which, aim, error = pull
    jet, tape = np.empty(jets.size(len(theta))), np.empty((targets.clock.tape_rows, 1))
    index = coordinate(targets, which, free)
    if index >= 0:
        held, weight = free.copy(), targets.weights[which, index]
        held[index] = 0
        value = theta[index] + (aim - value_of(targets, which, theta, tape)) / weight
        if is_threshold(problem, index):
            move_threshold(theta, problem.clock, held, aim / weight)
        else:
            # After a long jump in a shape, the other parameters would be too far off to find their way back.
            while index >= first_shape(problem.clock) and SHAPE_STRIDE < abs(value - theta[index]) < _LONGEST_WALK:
                theta[index] += math.copysign(SHAPE_STRIDE, value - theta[index])
                newton(jet, problem, no_pull(targets), held, theta, ROUGH)
            theta[index] = value
        search(jet, problem, no_pull(targets), held, theta, effort)
        return jet[VALUE], jet[GRADIENT + index] / weight

    # The method of multipliers: move the spring's anchor until the target rests at the aim.
    anchor, last_gap = aim, math.inf
    for _ in range(_MOST_ANCHORS):
        if not error > _STIFFEST * pull.error:
            break
        if search(jet, problem, Pull(targets, which, anchor, error), free, theta, effort) == IMPOSSIBLE:
            break
        reached = value_of(targets, which, theta, tape)
        gap, slope = aim - reached, STIFFNESS / error**2 * (reached - anchor)
        height = jet[VALUE] + 0.5 * slope * (reached - anchor)
        if height < floor and gap * slope < 0.0:  # still on the way down
            return height + slope * gap, slope
        if abs(gap) < _GAP * error and abs(gap * slope) < _GAP_HEIGHT:
            return height + slope * gap, slope
        if not abs(gap) < _PROGRESS * last_gap or abs(gap * slope) > _LARGE_GAP_HEIGHT:
            error *= _STIFFEN  # the likelihood bends more sharply here than at the estimate
        anchor, last_gap, effort = aim - slope * error**2 / STIFFNESS, abs(gap), LOCAL
    return -math.inf, 0.0
