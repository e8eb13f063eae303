"""The profile likelihood of a target, and the bounds that it gives."""

import math

import numpy as np

from ssalt_ext.kernels import jets
from ssalt_ext.kernels.clock import NORMAL
from ssalt_ext.kernels.compiler import Index, Vector, inline, kernel
from ssalt_ext.kernels.newton import IMPOSSIBLE, STIFFNESS, Problem, Pull, factorise, whiten
from ssalt_ext.kernels.search import LOCAL, THOROUGH, search
from ssalt_ext.kernels.targets import PARAMETER, Targets, differentiate, value_of
from ssalt_ext.kernels.threshold import move_threshold


@kernel(python=True, allocates=True)
def wald(targets: Targets, which: int, free: Index, theta: Vector, jet: Vector) -> tuple[float, float]:
    """The target's estimate and standard error, given the log-likelihood's jet at the maximum `theta`."""
    p = len(theta)
    target, lower = np.empty(len(jet)), np.empty((p, p))
    differentiate(target, targets, which, free, theta, np.empty((targets.clock.tape_rows, 1)))
    factorise(lower, jet, free)
    return target[0], math.sqrt(whiten(np.empty(p), lower, target, free))


@inline
def _coordinate(targets: Targets, which: int, free: Index) -> int:
    """The one free entry of theta that the target depends on, or -1."""
    found, count = -1, 0
    if targets.kind[which] == PARAMETER:
        for i in range(len(free)):
            if free[i] and targets.weights[which, i] != 0.0:
                found, count = i, count + 1
    return found if count == 1 else -1


@inline
def _is_threshold(problem: Problem, index: int) -> bool:
    return len(problem.thresholds) > 0 and index == problem.clock.terms.shape[0] + 1


@kernel(python=True, allocates=True)
def profile(problem: Problem, pull: Pull, free: Index, theta: Vector, effort: int) -> tuple[float, float]:
    """The highest log-likelihood at which the target equals `pull.aim`, and its slope in the aim.

    `theta` is the start, and becomes the point found.
    """
    targets, which, aim, error = pull
    jet, tape = np.empty(jets.size(len(theta))), np.empty((targets.clock.tape_rows, 1))
    index = _coordinate(targets, which, free)
    if index >= 0:
        held, weight = free.copy(), targets.weights[which, index]
        held[index] = 0
        value = theta[index] + (aim - value_of(targets, which, theta, tape)) / weight
        if _is_threshold(problem, index):
            move_threshold(theta, problem.clock, held, aim / weight)
        else:
            theta[index] = value
        search(jet, problem, Pull(targets, -1, 0.0, 1.0), held, theta, effort)
        return jet[0], jet[1 + index] / weight

    # The method of multipliers: move the spring's anchor until the target rests at the aim.
    anchor, stiffness = aim, STIFFNESS / error**2
    for _ in range(20):
        if search(jet, problem, Pull(targets, which, anchor, error), free, theta, effort) == IMPOSSIBLE:
            break
        reached = value_of(targets, which, theta, tape)
        slope = stiffness * (reached - anchor)
        if abs(aim - reached) < 1e-3 * error:
            return jet[0] + 0.5 * slope * (reached - anchor) + slope * (aim - reached), slope
        anchor, effort = anchor + aim - reached, LOCAL
    return -math.inf, 0.0


@kernel(python=True, allocates=True)
def likelihood_bound(problem: Problem, pull: Pull, free: Index, start: Vector, top: float, root: float) -> float:
    """Where the signed likelihood root reaches `root`: below the estimate if that is negative; ±inf if never.

    `start` is a point within the bound, `pull.aim` the target's value there, and `top` the maximum.
    """
    targets, which, origin, error = pull
    if root == 0.0 or error == 0.0:
        return origin
    sign, goal = math.copysign(1.0, root), abs(root)
    theta, safe = start.copy(), start.copy()
    # Distances from the origin: the furthest known to be within the bound, and the nearest known to be beyond.
    inside, outside, inside_root = 0.0, math.inf, 0.0
    linear = targets.kind[which] == PARAMETER or targets.clock.family == NORMAL
    furthest, edge = 1e5 * error if linear else 740.0 - sign * origin, math.inf
    index = _coordinate(targets, which, free)
    if _is_threshold(problem, index):  # its likelihood region may have several parts: take in them all
        edge = origin if sign < 0.0 else math.inf
        for value in problem.thresholds[:: int(sign)]:
            aim = value * targets.weights[which, index]
            if sign * (aim - origin) >= 0.0:
                height = profile(problem, Pull(targets, which, aim, error), free, theta, LOCAL)[0]
                if 2.0 * (top - height) < goal * goal:
                    inside = abs(aim - origin)
                    jets.assign(safe, theta)
        if inside >= edge:
            return 0.0
        jets.assign(theta, safe)

    distance, effort = min(inside + min(goal * error, 0.5 * furthest), edge), LOCAL
    for _ in range(200):
        height, slope = profile(problem, Pull(targets, which, origin + sign * distance, error), free, theta, effort)
        reached = math.sqrt(max(2.0 * (top - height), 0.0))
        step = (goal - reached) * reached / (-sign * slope)
        if abs(reached - goal) < 1e-4 or outside - inside < 1e-9 * error:
            # Only a search for other maxima can vouch for the crossing.
            if effort == THOROUGH and reached > goal - 1e-4:
                return origin + sign * (distance + (step if abs(step) < 0.1 * error else 0.0))
            if effort == LOCAL:
                effort = THOROUGH
                continue
        if reached < goal:
            levelled = distance > 16.0 * error and distance > 1.9 * inside and abs(reached - inside_root) < 1e-5
            if distance >= furthest or (levelled and outside == math.inf):
                return sign * math.inf
            outside = math.inf if effort == THOROUGH else outside
            inside, inside_root = distance, reached
            jets.assign(safe, theta)
        else:
            outside = distance
            if reached > goal + 0.3:
                jets.assign(theta, safe)
        effort, ceiling = LOCAL, min(min(outside, edge), 2.0 * inside + goal * error)
        if inside < distance + step < ceiling:
            distance += step
        else:
            distance = ceiling if outside == math.inf else 0.5 * (inside + outside)
        distance = min(distance, furthest)
    return math.nan
