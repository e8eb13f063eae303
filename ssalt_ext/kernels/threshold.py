"""Maximise over a threshold. Its profile likelihood is flat, and has a kink at every stress level, so Newton's
method alone can end on a false optimum: scan, then refine the best peaks."""

import math

import numpy as np

from ssalt_ext.kernels import jets, rivals
from ssalt_ext.kernels.buckets import Terms
from ssalt_ext.kernels.clock import CENTRE, SCALE, Clock, is_ramp, last_segment, locate, test_start
from ssalt_ext.kernels.compiler import Index, Vector, inline, kernel
from ssalt_ext.kernels.newton import CONVERGED, EXACT, FLAT, IMPOSSIBLE, ON_EDGE, ROUGH, RUNAWAY, Problem, Pull, newton

_PEAKS = 3
_PEAK_MARGIN = 1.0  # a peak this far below the best on the grid is not refined
_COLLAPSE = 15.0
_GOLDEN = (3 - math.sqrt(5)) / 2


_KINKS = 12  # at most this many get scan points of their own
_PER_KINK = 5
_EVEN = 24  # scan points spread over the whole range
GRID_SIZE = (_KINKS + 1) * _PER_KINK + _EVEN + 4


@inline
def _highest_stress(clock: Clock, path: int, lower: float, upper: float) -> float:
    j, period = clock.thresholded, clock.period[path]
    if period:
        done = max(-(-upper // period) - 1.0, 0.0) * period
        lower, upper = (lower - done, upper - done) if lower >= done else (0.0, period)
    last, highest = locate(clock, path, upper), -math.inf
    for segment in range(locate(clock, path, lower * (1 + 1e-15)) if lower < upper else last, last + 1):
        stress = clock.stress[segment, j]
        if is_ramp(clock, segment):
            slope, end = clock.slope[segment, j], upper if segment == last else clock.begin[segment + 1]
            stress += slope * max((end if slope > 0.0 else lower) - clock.begin[segment], 0.0)
        highest = max(highest, stress)
    return highest


@kernel(python=True, allocates=True)
def fill_grid(grid: Vector, clock: Clock, terms: Terms) -> int:
    """Fill in the thresholds to scan, and return their number. They end where a failure becomes impossible,
    and crowd in just below each kink, where a long time at that stress starts to count."""
    ceiling = math.inf
    for i in range(len(terms.lower)):
        if terms.upper[i] < math.inf and terms.weight[i] > 0.0:
            ceiling = min(ceiling, _highest_stress(clock, terms.path[i], terms.lower[i], terms.upper[i]))
    if not 0.0 < ceiling < math.inf:
        grid[0] = 0.0
        return 1
    kinks, count = np.empty(_KINKS + 1), 0
    for service in (True, False):  # stresses of prior service come first, as they matter most
        for path in range(len(clock.period)):
            start = test_start(clock, path)
            for segment in range(
                clock.first[path] if service else start, start if service else last_segment(clock, path) + 1
            ):
                stress = clock.stress[segment, clock.thresholded]
                known = count == _KINKS or not 0.0 < stress < ceiling
                for at in range(count):
                    known |= kinks[at] == stress
                if not known:
                    kinks[count] = stress
                    count += 1
    kinks[count] = ceiling
    low, n = 0.0, 0
    while low < ceiling:
        high = ceiling
        for at in range(count):
            high = min(high, kinks[at]) if kinks[at] > low else high
        points = _PER_KINK + int(_EVEN * (high - low) / ceiling if high - low > 0.15 * ceiling else 0)
        for at in range(points):
            grid[n + at] = (high - (high - low) * (1.0 - at / points) ** 2.5) / clock.threshold_unit
        low, n = high, n + points
    grid[n] = (ceiling - 1e-3 * (ceiling - grid[n - 1] * clock.threshold_unit)) / clock.threshold_unit
    return n + 1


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
def _refine(
    jet: Vector, problem: Problem, pull: Pull, free: Index, held: Index, theta: Vector, low: float, high: float
) -> int:
    """Climb from a peak of the scan that lies between `low` and `high`."""
    p, index = len(theta), problem.clock.terms.shape[0] + 1
    trial, trial_jet = np.empty(p), np.empty(len(jet))
    status = newton(jet, problem, pull, held, theta, EXACT)
    if status != CONVERGED:
        return status
    if theta[index] == 0.0 and jet[1 + index] < -1e-6:
        return ON_EDGE
    # A golden-section search also finds a maximum at a kink. It hands over as soon as Newton's method works.
    for attempt in range(60):
        if attempt % 6 == 0:
            jets.assign(trial, theta)
            if newton(trial_jet, problem, pull, free, trial, EXACT) == CONVERGED and trial_jet[0] >= jet[0] - 1e-9:
                jets.assign(theta, trial)
                jets.assign(jet, trial_jet)
                return CONVERGED
            if attempt == 0 and abs(jet[1 + index]) < 1e-6:
                return FLAT
        if high - low < 1e-10:
            break
        best = theta[index]
        value = best + _GOLDEN * (high - best if high - best > best - low else low - best)
        jets.assign(trial, theta)
        if _fit_at(trial_jet, problem, pull, held, trial, value, EXACT) == CONVERGED and trial_jet[0] > jet[0]:
            low, high = (best, high) if value > best else (low, best)
            jets.assign(theta, trial)
            jets.assign(jet, trial_jet)
        else:
            low, high = (low, value) if value > best else (value, high)
    return RUNAWAY if theta[index] >= problem.thresholds[-1] - 1e-9 else ON_EDGE


@kernel(allocates=True)
def scan(jet: Vector, problem: Problem, pull: Pull, free: Index, theta: Vector, cold: bool) -> int:
    """Like `newton`, over the range of the threshold: all of it if `cold`, or else until the profile has collapsed."""
    grid, p, index = problem.thresholds, len(theta), problem.clock.terms.shape[0] + 1
    n = len(grid)
    held, fits, heights = free.copy(), np.empty((n, p)), np.empty(n)
    held[index] = 0
    trial, trial_jet = np.empty(p), np.empty(len(jet))

    home, highest, rivalled = 0, -math.inf, cold and rivals.may_exist(problem, cold)
    for at in range(n):
        heights[at] = -math.inf
        home += at < n - 1 and grid[at] < theta[index]
    for direction in (1, -1):
        jets.assign(trial, theta)
        for at in range(home if direction > 0 else home - 1, n if direction > 0 else -1, direction):
            jets.assign(fits[at], trial)
            status = _fit_at(trial_jet, problem, pull, held, fits[at], grid[at], ROUGH)
            if rivalled and at % _PER_KINK == 0:
                status = rivals.climb_all(trial_jet, problem, pull, held, fits[at], ROUGH)
            heights[at], highest = trial_jet[0], max(highest, trial_jet[0])
            if status == CONVERGED:
                jets.assign(trial, fits[at])
                if at == home:
                    jets.assign(theta, trial)
            if not cold and heights[at] < highest - _COLLAPSE:
                break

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
            outcome = status
            jets.assign(theta, fits[peak])
            jets.assign(jet, trial_jet)
    return outcome
