"""Maximise over a threshold. Its profile likelihood is flat, and has a kink at every stress level, so Newton's
method alone can end on a false optimum: scan, then refine the best peaks."""

import math

import numpy as np

from ssalt_ext.kernels.clocks.clock import CENTRE, SCALE, Clock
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
    newton,
)
from ssalt_ext.kernels.numerics import jets
from ssalt_ext.kernels.numerics.compiler import Index, Matrix, Vector, inline, kernel

_PEAKS = 3
_PEAK_MARGIN = 1.0  # a peak this far below the best on the grid is not refined
_COLLAPSE = 10.0  # a refit stops its sweep once the profile has fallen this far
_STEEPEST = 9.0  # in ln(shape); a climb that stops above it has only stalled on the way to infinity
_GOLDEN = (3 - math.sqrt(5)) / 2


@inline
def move_threshold(theta: Vector, clock: Clock, free: Index, value: float) -> None:
    """Set the threshold, and keep ln L and its slope at the central stress: a good start for the next fit."""
    j, index = clock.thresholded, clock.terms.shape[0] + 1
    centre = math.exp(clock.terms[j, CENTRE]) / clock.threshold_unit
    if free[0] and max(value, theta[index]) < 0.95 * centre:
        theta[0] += theta[1 + j] * clock.terms[j, SCALE] * math.log(1.0 - theta[index] / centre)
        theta[1 + j] *= (centre - value) / (centre - theta[index]) if free[1 + j] else 1.0
        theta[0] -= theta[1 + j] * clock.terms[j, SCALE] * math.log(1.0 - value / centre)
    theta[index] = value


@kernel()
def _fit_at(
    jet: Vector, problem: Problem, pull: Pull, held: Index, theta: Vector, value: float, tolerance: float
) -> int:
    move_threshold(theta, problem.clock, held, value)
    return newton(jet, problem, pull, held, theta, tolerance)


@kernel(allocates=True)
def _level_sides(
    height: float, problem: Problem, pull: Pull, held: Index, theta: Vector, low: float, high: float
) -> int:
    """On how many sides of `theta`, towards `low` and `high`, the profile stays at its `height`."""
    at, sides, jet = theta[problem.clock.terms.shape[0] + 1], 0, np.empty(jets.size(len(theta)))
    for end in (low, high):
        if abs(end - at) > 0.01 * (high - low):
            _fit_at(jet, problem, pull, held, theta.copy(), at + 0.3 * (end - at), EXACT)
            sides += abs(jet[0] - height) < 1e-9 + 1e-13 * abs(height)
    return sides


@kernel(allocates=True)
def _refine(
    jet: Vector, problem: Problem, pull: Pull, free: Index, held: Index, theta: Vector, low: float, high: float
) -> int:
    """Climb from a peak of the scan that lies between `low` and `high`."""
    index, trial, trial_jet = problem.clock.terms.shape[0] + 1, theta.copy(), np.empty(len(jet))
    status = newton(jet, problem, pull, held, theta, EXACT)
    if status != CONVERGED:
        return status
    left, right = low, 0.0 if theta[index] == 0.0 and jet[1 + index] < 0.0 else high
    # A golden-section search also finds a maximum at a kink. It hands over as soon as Newton's method works.
    for attempt in range(60):
        if right - left < (1e-9 if pull.which < 0 else 1e-6) * (high - low):
            break
        if attempt in (0, 4, 12):
            jets.assign(trial, theta)
            if newton(trial_jet, problem, pull, free, trial, EXACT) == CONVERGED and trial_jet[0] >= jet[0] - 1e-9:
                jets.assign(theta, trial)
                jets.assign(jet, trial_jet)
                return CONVERGED
            if attempt == 0 and _level_sides(jet[0], problem, pull, held, theta, low, high) == 2:
                return FLAT
        best = theta[index]
        value = best + _GOLDEN * (right - best if right - best > best - left else left - best)
        jets.assign(trial, theta)
        if _fit_at(trial_jet, problem, pull, held, trial, value, EXACT) == CONVERGED and trial_jet[0] > jet[0]:
            left, right = (best, right) if value > best else (left, best)
            jets.assign(theta, trial)
            jets.assign(jet, trial_jet)
        else:
            left, right = (left, value) if value > best else (value, right)
    if theta[index] >= problem.thresholds[-1] * (1 - 1e-9):
        return RUNAWAY
    return FLAT if _level_sides(jet[0], problem, pull, held, theta, low, high) else ON_EDGE


@kernel(allocates=True)
def _sweep(heights: Vector, fits: Matrix, problem: Problem, pull: Pull, held: Index, start: Vector, cold: bool) -> None:
    """Follow the profile both ways from `start`, and keep each point's best fit. Unless `cold`, stop at a collapse."""
    grid, index = problem.thresholds, problem.clock.terms.shape[0] + 1
    home, highest, rivalled = 0, -math.inf, cold and rivals.may_exist(problem, cold)
    while home < len(grid) - 1 and grid[home] < start[index]:
        home += 1
    from_home, last, trial, jet = start.copy(), start.copy(), start.copy(), np.empty(jets.size(len(start)))
    for direction in (1, -1):
        jets.assign(last, from_home)
        for at in range(home if direction > 0 else home - 1, len(grid) if direction > 0 else -1, direction):
            jets.assign(trial, last)
            status = _fit_at(jet, problem, pull, held, trial, grid[at], ROUGH)
            if rivalled and (at % 4 == 0 or len(problem.terms.lower) < 1000):
                status = rivals.climb_all(jet, problem, pull, held, trial, ROUGH)
            if jet[0] > heights[at]:
                heights[at] = jet[0]
                jets.assign(fits[at], trial)
            if status == CONVERGED:
                jets.assign(last, trial)
                jets.assign(from_home, trial if at == home else from_home)
            highest = max(highest, jet[0])
            if not cold and jet[0] < highest - _COLLAPSE:
                break


@kernel(allocates=True)
def scan(jet: Vector, problem: Problem, pull: Pull, free: Index, theta: Vector, cold: bool) -> int:
    """Like `newton`, over the range of the threshold."""
    grid, n, best = problem.thresholds, len(problem.thresholds), 0
    held, fits, heights, trial_jet = free.copy(), np.empty((n, len(theta))), np.empty(n), np.empty(len(jet))
    held[problem.clock.terms.shape[0] + 1] = 0
    for at in range(n):
        heights[at] = -math.inf
    _sweep(heights, fits, problem, pull, held, theta, cold)
    for at in range(n):
        best = at if heights[at] > heights[best] else best
    if cold and heights[best] > -math.inf:  # the sweep may have come upon the best branch only late
        _sweep(heights, fits, problem, pull, held, fits[best], False)

    outcome, top, previous = IMPOSSIBLE, -math.inf, math.inf
    jet[0] = -math.inf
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
        if trial_jet[0] > jet[0]:
            outcome = status if fits[peak, -1] < _STEEPEST else RUNAWAY
            jets.assign(theta, fits[peak])
            jets.assign(jet, trial_jet)
    return outcome
