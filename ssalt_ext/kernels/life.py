"""The life distribution along a path, conditional on surviving any prior service."""

import math

import numpy as np

from ssalt_ext.kernels import families, laws
from ssalt_ext.kernels.clock import LOG_SLOPE, Clock, Z, active_stress, is_ramp, last_segment, locate, test_start
from ssalt_ext.kernels.compiler import Index, Matrix, Vector, inline, kernel
from ssalt_ext.kernels.ramps import GAUSS_NODES, GAUSS_WEIGHTS

# Cumulative hazards whose quantiles cut the time axis into panels that suit any scale and shape.
_MARKS = np.concatenate([np.exp(-(np.arange(12.0, 0.0, -1.0) ** 1.45)), 1.3 ** np.arange(26)])
_MIDDLE_MARK = 12
# Beyond this many changes in a panel, a duty cycle's ripple is too fine to matter. Far in the tail, fewer do.
_MOST_CHANGES = 5000


@inline
def hazard_by(clock: Clock, path: int, origin: float, t: float, theta: Vector, tape: Matrix) -> float:
    """The cumulative hazard at `t` on a path opened with `families.open_path`."""
    return laws.hazard_gained(clock.law, origin, families.point(clock.family, clock, path, t, theta, 0, tape, Z, False))


@inline
def time_of(clock: Clock, path: int, origin: float, hazard: float, theta: Vector, tape: Matrix) -> float:
    """The inverse of `hazard_by`."""
    return families.invert(clock.family, clock, path, laws.rise_needed(clock.law, origin, hazard), theta, tape)


@inline
def _hazard_rate(clock: Clock, tape: Matrix) -> float:
    return -laws.log_survival(clock.law, tape[Z, 0])[1] * math.exp(tape[LOG_SLOPE, 0])


@kernel(python=True)
def trace(clock: Clock, theta: Vector, paths: Index, times: Vector, out: Matrix, tape: Matrix) -> None:
    """Rows of `out`: z, the cumulative hazard and the hazard. It is quickest when equal paths are adjacent."""
    path, origin = -1, 0.0
    for i in range(len(times)):
        if paths[i] != path:
            path = paths[i]
            origin = families.open_path(clock, path, theta, tape)
        rise = families.point(clock.family, clock, path, times[i], theta, 0, tape, Z, True)
        out[0, i], out[1, i] = tape[Z, 0], laws.hazard_gained(clock.law, origin, rise)
        out[2, i] = _hazard_rate(clock, tape) if tape[Z, 0] > -math.inf else 0.0


@kernel(python=True)
def quantiles(clock: Clock, theta: Vector, values: Vector, are_z: bool, tape: Matrix) -> None:
    """Replace cumulative hazards, or values of z, by the times at which path 0 reaches them."""
    origin = families.open_path(clock, 0, theta, tape)
    for i in range(len(values)):
        rise = values[i] if are_z else laws.rise_needed(clock.law, origin, values[i])
        values[i] = families.invert(clock.family, clock, 0, rise, theta, tape)


@kernel(python=True)
def hazards_at(law: int, values: Vector) -> None:
    """Replace values of z by their cumulative hazards."""
    for i in range(len(values)):
        values[i] = laws.hazard_gained(law, -math.inf, values[i])


@kernel(python=True)
def z_values(law: int, values: Vector) -> None:
    """Replace cumulative hazards by their values of z."""
    for i in range(len(values)):
        values[i] = laws.z_at(law, values[i])


@kernel()
def _next_change(clock: Clock, t: float, theta: Vector) -> float:
    """The next time at which the stress bends, jumps or crosses the threshold."""
    period, nudge = clock.period[0], 1e-13 * abs(t)  # which steps over a change that rounding has left just ahead
    done = ((t + nudge) // period) * period if period else 0.0
    segment = locate(clock, 0, t - done + nudge)
    end = clock.begin[segment + 1] if segment < last_segment(clock, 0) else period if period else math.inf
    if clock.thresholded >= 0 and is_ramp(clock, segment):
        below = -active_stress(clock, segment, clock.thresholded, 0.0, theta)
        crossing = clock.begin[segment] + below / clock.slope[segment, clock.thresholded]
        end = crossing if t - done + nudge < crossing < end else end
    return max(done + end, t + nudge)


@kernel()
def _panel(
    clock: Clock, origin: float, start: float, stop: float, centre: float, theta: Vector, tape: Matrix
) -> tuple[float, float]:
    """The panel's part of the first two moments about `centre`: integrals of the cdf below it, of sf above."""
    first = second = 0.0
    logarithmic = start > 0.0 and stop > 1.5 * start
    width = math.log(stop / start) if logarithmic else stop - start
    for i in range(len(GAUSS_NODES)):
        t = start * math.exp(width * GAUSS_NODES[i]) if logarithmic else start + width * GAUSS_NODES[i]
        hazard = hazard_by(clock, 0, origin, t, theta, tape)
        tail = math.exp(-hazard) if t > centre else math.expm1(-hazard)
        part = tail * width * GAUSS_WEIGHTS[i] * (t if logarithmic else 1.0)
        first += part
        second += 2.0 * (t - centre) * part
    return first, second


@kernel(python=True)
def mean_and_variance(clock: Clock, theta: Vector, tape: Matrix) -> tuple[float, float]:
    """By Gauss quadrature between quantiles and changes of stress, with a power-law tail in closed form."""
    origin = families.open_path(clock, 0, theta, tape)
    centre = time_of(clock, 0, origin, _MARKS[_MIDDLE_MARK], theta, tape)
    start = time_of(clock, 0, origin, _MARKS[0], theta, tape)
    changes_per_time = (clock.first[1] - test_start(clock, 0)) / clock.period[0] if clock.period[0] else 0.0
    first = second = exponent = survival = 0.0
    for mark in range(1, len(_MARKS)):
        end = time_of(clock, 0, origin, _MARKS[mark], theta, tape)
        if end == math.inf:
            return math.inf, math.inf
        follow = (end - start) * changes_per_time < _MOST_CHANGES * min(1.0, math.exp(20.0 - _MARKS[mark]))
        while start < end:
            stop = min(end, _next_change(clock, start, theta)) if follow else end
            if start > 0.0 and mark > _MIDDLE_MARK:
                stop = min(stop, 20.0 * start)
            parts = _panel(clock, origin, start, stop, centre, theta, tape)
            first, second, start = first + parts[0], second + parts[1], stop
        if mark > _MIDDLE_MARK:
            # The local exponent of the tail, sf ∝ t**-exponent, over this last stretch.
            earlier = time_of(clock, 0, origin, _MARKS[mark - 1], theta, tape)
            exponent = (_MARKS[mark] - _MARKS[mark - 1]) / math.log(end / earlier)
            survival = math.exp(-_MARKS[mark])
            if end > 1e100 * abs(centre) or (exponent > 3.0 and end * end * survival < 1e-16 * second):
                break
    if exponent <= 1.0 + 1e-9:
        return math.inf, math.inf
    beyond = start * survival / (exponent - 1.0)
    first += beyond
    if exponent <= 2.0 + 1e-9:
        return centre + first, math.inf
    second += 2.0 * (start * survival * start / (exponent - 2.0) - centre * beyond)
    return centre + first, second - first * first
