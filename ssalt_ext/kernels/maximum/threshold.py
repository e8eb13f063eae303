"""Maximise over a threshold. Its profile likelihood is flat, and has a kink at every stress level, so Newton's
method alone can end on a false optimum: scan, then refine the best peaks.

Takes and gives what `newton` does, for a `Problem` with thresholds to scan.
"""

import math

import numpy as np

from ssalt_ext.kernels.clocks.clock import Clock
from ssalt_ext.kernels.clocks.layout import (
    CENTRE,
    FIRST_SLOPE,
    LOCATION,
    SCALE,
    first_shape,
    threshold_slot,
)
from ssalt_ext.kernels.maximum import rivals
from ssalt_ext.kernels.maximum.newton import (
    CONVERGED,
    EXACT,
    FLAT,
    IMPOSSIBLE,
    ON_EDGE,
    ROUGH,
    RUNAWAY,
    Problem,
    Pull,
    is_pulled,
    newton,
)
from ssalt_ext.kernels.numerics import jets
from ssalt_ext.kernels.numerics.compiler import Index, Matrix, Vector, inline, kernel
from ssalt_ext.kernels.numerics.jets import GRADIENT, VALUE
from ssalt_ext.kernels.numerics.quadrature import GOLDEN

_PEAKS = 3
_PEAK_MARGIN = 1.0  # a peak this far below the best on the grid is not refined
_COLLAPSE = 10.0  # a refit stops its sweep once the profile has fallen this far
_STEEPEST = 9.0  # in ln(shape); a climb that stops above it has only stalled on the way to infinity
_NEAR_CENTRE = 0.95  # of the central stress; from a threshold above this, ln L there is no guide to the next fit
# The profile is probed this share of the way to each neighbour on the grid, if that is further than _APART of their
# distance. It is level if it changes by less than EXACT and this share of its height.
_PROBE, _APART, _LEVEL = 0.3, 0.01, 1e-13
_SECTIONS = 60  # the budget of a golden-section search
_NEWTON_TRIES = (0, 4, 12)  # the sections before which Newton's method is tried
_RESOLUTION, _PULLED_RESOLUTION = 1e-9, 1e-6  # of a threshold at a kink, as a share of its bracket
# A sweep looks for other maxima at every point if there are few terms, and else at every few.
_FEW_TERMS, _RIVALS_EVERY = 1000, 4


@inline
def move_threshold(theta: Vector, clock: Clock, free: Index, value: float) -> None:
    """Set the threshold, and keep ln L and its slope at the central stress: a good start for the next fit."""
    j, index = clock.thresholded, threshold_slot(clock)
    centre = math.exp(clock.terms[j, CENTRE]) / clock.threshold_unit
    if free[LOCATION] and max(value, theta[index]) < _NEAR_CENTRE * centre:
        theta[LOCATION] += theta[FIRST_SLOPE + j] * clock.terms[j, SCALE] * math.log(1.0 - theta[index] / centre)
        theta[FIRST_SLOPE + j] *= (centre - value) / (centre - theta[index]) if free[FIRST_SLOPE + j] else 1.0
        theta[LOCATION] -= theta[FIRST_SLOPE + j] * clock.terms[j, SCALE] * math.log(1.0 - value / centre)
    theta[index] = value


@kernel(cold=True)
def _fit_at(
    jet: Vector, problem: Problem, pull: Pull, held: Index, theta: Vector, value: float, tolerance: float
) -> int:
    """`newton` with the threshold held at `value`."""
    move_threshold(theta, problem.clock, held, value)
    return newton(jet, problem, pull, held, theta, tolerance)


@kernel(steers=True)
def _level_sides(
    height: float, problem: Problem, pull: Pull, held: Index, theta: Vector, low: float, high: float
) -> int:
    """On how many sides of `theta`, towards `low` and `high`, the profile stays at its `height`."""
    at, sides, jet = theta[threshold_slot(problem.clock)], 0, np.empty(jets.size(len(theta)))
    for end in (low, high):
        if abs(end - at) > _APART * (high - low):
            _fit_at(jet, problem, pull, held, theta.copy(), at + _PROBE * (end - at), EXACT)
            sides += abs(jet[VALUE] - height) < EXACT + _LEVEL * abs(height)
    return sides


@kernel(steers=True)
def _refine(
    jet: Vector, problem: Problem, pull: Pull, free: Index, held: Index, theta: Vector, low: float, high: float
) -> int:
    """Like `newton`, from a peak of the scan between `low` and `high`. `held` is `free` less the threshold."""
    index, trial, trial_jet = threshold_slot(problem.clock), theta.copy(), np.empty(len(jet))
    status = newton(jet, problem, pull, held, theta, EXACT)
    if status != CONVERGED:
        return status
    left, right = low, 0.0 if theta[index] == 0.0 and jet[GRADIENT + index] < 0.0 else high
    # A golden-section search also finds a maximum at a kink. It hands over as soon as Newton's method works.
    for attempt in range(_SECTIONS):
        if right - left < (_PULLED_RESOLUTION if is_pulled(pull) else _RESOLUTION) * (high - low):
            break
        if attempt in _NEWTON_TRIES:
            jets.assign(trial, theta)
            if (
                newton(trial_jet, problem, pull, free, trial, EXACT) == CONVERGED
                and trial_jet[VALUE] >= jet[VALUE] - EXACT
            ):
                jets.assign(theta, trial)
                jets.assign(jet, trial_jet)
                return CONVERGED
            if attempt == 0 and _level_sides(jet[VALUE], problem, pull, held, theta, low, high) == 2:
                return FLAT
        best = theta[index]
        value = best + GOLDEN * (right - best if right - best > best - left else left - best)
        jets.assign(trial, theta)
        if _fit_at(trial_jet, problem, pull, held, trial, value, EXACT) == CONVERGED and trial_jet[VALUE] > jet[VALUE]:
            left, right = (best, right) if value > best else (left, best)
            jets.assign(theta, trial)
            jets.assign(jet, trial_jet)
        else:
            left, right = (left, value) if value > best else (value, right)
    if theta[index] >= problem.thresholds[-1] * (1 - _RESOLUTION):
        return RUNAWAY
    return FLAT if _level_sides(jet[VALUE], problem, pull, held, theta, low, high) else ON_EDGE


@kernel(steers=True)
def _sweep(heights: Vector, fits: Matrix, problem: Problem, pull: Pull, held: Index, start: Vector, cold: bool) -> None:
    """Follow the profile both ways from `start`, and keep each point's best fit. Unless `cold`, stop at a collapse."""
    grid, index = problem.thresholds, threshold_slot(problem.clock)
    home, highest, rivalled = 0, -math.inf, cold and rivals.may_exist(problem, cold)
    while home < len(grid) - 1 and grid[home] < start[index]:
        home += 1
    from_home, last, trial, jet = start.copy(), start.copy(), start.copy(), np.empty(jets.size(len(start)))
    for direction in (1, -1):
        jets.assign(last, from_home)
        for at in range(home if direction > 0 else home - 1, len(grid) if direction > 0 else -1, direction):
            jets.assign(trial, last)
            status = _fit_at(jet, problem, pull, held, trial, grid[at], ROUGH)
            if rivalled and (at % _RIVALS_EVERY == 0 or len(problem.terms.lower) < _FEW_TERMS):
                status = rivals.climb_all(jet, problem, pull, held, trial, ROUGH)
            if jet[VALUE] > heights[at]:
                heights[at] = jet[VALUE]
                jets.assign(fits[at], trial)
            if status == CONVERGED:
                jets.assign(last, trial)
                jets.assign(from_home, trial if at == home else from_home)
            highest = max(highest, jet[VALUE])
            if not cold and jet[VALUE] < highest - _COLLAPSE:
                break


@kernel(steers=True)
def scan(jet: Vector, problem: Problem, pull: Pull, free: Index, theta: Vector, cold: bool) -> int:
    """Like `newton`, over the range of the threshold."""
    grid, n, best = problem.thresholds, len(problem.thresholds), 0
    held, fits, heights, trial_jet = free.copy(), np.empty((n, len(theta))), np.empty(n), np.empty(len(jet))
    held[threshold_slot(problem.clock)] = 0
    for at in range(n):
        heights[at] = -math.inf
    _sweep(heights, fits, problem, pull, held, theta, cold)
    for at in range(n):
        best = at if heights[at] > heights[best] else best
    if cold and heights[best] > -math.inf:  # the sweep may have come upon the best branch only late
        _sweep(heights, fits, problem, pull, held, fits[best], False)

    outcome, top, previous = IMPOSSIBLE, -math.inf, math.inf
    jet[VALUE] = -math.inf
    for _ in range(_PEAKS):
        peak = -1
        for at in range(n):
            height = heights[at]
            is_peak = height >= heights[max(at - 1, 0)] and height >= heights[min(at + 1, n - 1)]
            if is_peak and top - _PEAK_MARGIN < height < previous and (peak < 0 or height > heights[peak]):
                peak = at
        if peak < 0:
            break
        top, previous = max(top, heights[peak]), heights[peak]
        low, high = grid[max(peak - 1, 0)], grid[min(peak + 1, n - 1)]
        status = _refine(trial_jet, problem, pull, free, held, fits[peak], low, high)
        if trial_jet[VALUE] > jet[VALUE]:
            outcome = status if fits[peak, first_shape(problem.clock)] < _STEEPEST else RUNAWAY
            jets.assign(theta, fits[peak])
            jets.assign(jet, trial_jet)
    return outcome
