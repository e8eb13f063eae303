"""Likelihood bounds: the extreme values of a target over the parameters whose likelihood is high enough."""

import math

import numpy as np

from ssalt_ext.kernels.clocks.clock import NORMAL, last_segment, locate
from ssalt_ext.kernels.confidence import region
from ssalt_ext.kernels.confidence.crossings import FOR_EVER
from ssalt_ext.kernels.confidence.profiles import margin_pull
from ssalt_ext.kernels.maximum.newton import Problem, Pull
from ssalt_ext.kernels.numerics import jets
from ssalt_ext.kernels.numerics.compiler import Index, Vector, kernel
from ssalt_ext.kernels.prediction.targets import (
    Targets,
    as_time,
    as_value,
    is_rough,
    is_spent,
    pinned,
    value_at_margin,
    value_of,
    with_budget,
)

# The work that one search may spend on each entry of its target's jet: seconds at most. Searches that settle take a
# hundredth of it as a rule.
_BUDGET = 5e6
_ROUNDS = 30  # of pinning a quantile anew
_CROSSED = 3e-4  # standard errors of the margin. The last round leaves about the square of this
_JUST = 1e-12  # in ln(time): keeps a time on its side of a change


@kernel(cold=True)
def likelihood_bound(problem: Problem, pull: Pull, free: Index, start: Vector, top: float, root: float) -> float:
    """`furthest`, for a caller that has no use for the point."""
    return furthest(problem, pull, free, start, top, root, start.copy())


@kernel(cold=True)
def furthest(
    problem: Problem, pull: Pull, free: Index, start: Vector, top: float, root: float, witness: Vector
) -> float:
    """The furthest value at which the signed likelihood root is `root`: below the estimate if that is negative.

    `start` is a point within the bound, `pull.aim` the target's value there, and `top` the maximum. The result is
    ±inf if the root is never reached, and NaN if the search does not settle within its budget. `witness` becomes the
    point at the bound, or the furthest found.
    """
    jets.assign(witness, start)
    budget = np.empty(1)
    budget[0] = _BUDGET * jets.size(len(start))
    pull = Pull(with_budget(pull.targets, budget), pull.which, pull.aim, pull.error)
    if root == 0.0:
        return pull.aim
    if is_rough(pull.targets, pull.which):
        bound = _crossing(problem, pull, free, start, top, root, witness)
    else:
        bound = region.extreme(problem, pull, free, start, top, root, witness) if pull.error else pull.aim
    return math.nan if is_spent(pull.targets) else bound


@kernel(cold=True)
def _crossing(
    problem: Problem, pull: Pull, free: Index, start: Vector, top: float, root: float, witness: Vector
) -> float:
    """A rough quantile's bound: the time at which the bound on its margin is 0.

    Each round finds the point of the region with the most extreme margin at one time, and moves on to that point's own
    quantile. So the times only go outwards, across any number of steps and rests, and converge as Newton's do.
    """
    targets, which, value, _ = pull
    tape, best = np.empty((targets.clock.tape_rows, 1)), start.copy()
    is_thorough, sign = not region.may_fork(problem), math.copysign(1.0, root)
    for _ in range(_ROUNDS):
        if sign * value == math.inf:
            return value
        at = value if targets.clock.family == NORMAL else min(value, FOR_EVER)
        margins, origin = pinned(targets, which, at), start
        if not math.isfinite(value_of(margins, 0, start, tape)):  # there, no life has been used by this time
            origin = best
        margin, error = margin_pull(problem, margins, free, origin)
        if error == 0.0 or not math.isfinite(margin):
            return value
        aim = Pull(margins, 0, margin, error)
        if is_thorough:
            reach = region.extreme(problem, aim, free, origin, top, root, witness)
        else:
            reach = region.follow(problem, aim, free, origin, top, root, witness)
        if math.isnan(reach):
            return reach
        if math.isinf(reach):
            further = _past_open_margin(targets, at, value_of(targets, which, witness, tape), sign)
        else:  # the witness is only close to the region's edge
            further = value_at_margin(margins, value_of(margins, 0, witness, tape) - reach, witness, tape)
        if sign * (further - value) > 0.0:
            value = further
            jets.assign(best, witness)
        if not sign * reach > _CROSSED * error or (math.isfinite(reach) and value != further):
            jets.assign(witness, best)
            if is_thorough:
                return value
            is_thorough = True
    return math.nan


@kernel(cold=True)
def _past_open_margin(targets: Targets, value: float, witnessed: float, sign: float) -> float:
    """Where to look next, when the margin at `value` has no limit and the furthest point found has `witnessed`.

    Life can then be as short as you like in this step or an earlier one, or as long in all of them so far.
    """
    clock, time = targets.clock, as_time(targets.clock, value)
    segment = locate(clock, 0, time)
    if sign < 0.0:
        return min(witnessed, as_value(clock, clock.begin[segment]) - _JUST) if clock.begin[segment] else -math.inf
    return witnessed if segment < last_segment(clock, 0) and witnessed > value else math.inf
