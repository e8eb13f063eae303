"""The mean and variance of life, by Gauss quadrature between quantiles and changes of stress.

They are taken about a central quantile, as integrals of the cdf below it and of the sf above, so nothing cancels.
"""

import math

import numpy as np

from ssalt_ext.kernels.clocks import families, rates
from ssalt_ext.kernels.clocks.clock import (
    CHANGING_SHAPE,
    EXPOSURE,
    TAMPERED,
    Clock,
    Z,
    is_ramp,
    locate,
    segment_end,
    test_start,
)
from ssalt_ext.kernels.clocks.layout import NO_THRESHOLD
from ssalt_ext.kernels.numerics.compiler import Matrix, Vector, inline, kernel
from ssalt_ext.kernels.numerics.jets import VALUE
from ssalt_ext.kernels.numerics.laws import LAW_NUMBER
from ssalt_ext.kernels.numerics.quadrature import GAUSS_NODES, GAUSS_WEIGHTS
from ssalt_ext.kernels.prediction.life import hazard_by, time_of

# Cumulative hazards whose quantiles cut the time axis into panels that suit any scale and shape.
_MARKS = np.concatenate([np.exp(-(np.arange(12.0, 0.0, -1.0) ** 1.45)), 1.3 ** np.arange(26)])
_MIDDLE_MARK = 12
# A duty cycle is followed change by change this far. After that the integrand is averaged over one period, which
# leaves a smooth function with the same integral to about six digits.
_CHANGES_FOLLOWED, _FEWEST_CYCLES = 1000, 100
_RESOLVED_CYCLES = 1e9  # after this many, a period is too short to matter, or to resolve
_NUDGE = 1e-13  # steps over a change that rounding has left just ahead
_WIDE, _WIDEST = 1.5, 20.0  # ratios of a panel's ends: above the first it is integrated in ln(t)
# The tail is summed in closed form once it is this many times the centre, or falls faster than this power of time and
# holds less than this share of the variance.
_FAR, _LIGHT_TAIL, _NEGLIGIBLE = 1e100, 3.0, 1e-16
_NONE_LEFT = 39.0  # a cumulative hazard that leaves less than rounding; a profile is not written out much further
# At constant stress these have z = shape * ln(t / L).
_POWERS_OF_TIME = (EXPOSURE, CHANGING_SHAPE, TAMPERED)
_EXTREME, _NORMAL, _LOGISTIC = (LAW_NUMBER[name] for name in ("extreme", "normal", "logistic"))
_EXPONENT_ERROR = 1e-9  # a tail's exponent this close to 1 or 2 is taken for it, and the moment is infinite


@kernel()
def _next_change(clock: Clock, t: float, theta: Vector) -> float:
    """The next time at which the stress bends, jumps or crosses the threshold."""
    period, nudge = clock.period[0], _NUDGE * abs(t)
    done = ((t + nudge) // period) * period if period else 0.0
    segment = locate(clock, 0, t - done + nudge)
    end = segment_end(clock, 0, segment)
    if clock.thresholded != NO_THRESHOLD and is_ramp(clock, segment):
        below = -rates.active_stress(clock, segment, clock.thresholded, 0.0, theta)
        crossing = clock.begin[segment] + below / clock.slope[segment, clock.thresholded]
        end = crossing if t - done + nudge < crossing < end else end
    return max(done + end, t + nudge)


@inline
def _node(start: float, stop: float, i: int) -> tuple[float, float]:
    """A Gauss node and its weight, in ln(t) if the panel is wide."""
    if start > 0.0 and stop > _WIDE * start:
        width = math.log(stop / start)
        t = start * math.exp(width * GAUSS_NODES[i])
        return t, t * width * GAUSS_WEIGHTS[i]
    return start + (stop - start) * GAUSS_NODES[i], (stop - start) * GAUSS_WEIGHTS[i]


@kernel()
def _integrate(
    clock: Clock, origin: float, start: float, end: float, centre: float, above: bool, theta: Vector, tape: Matrix
) -> tuple[float, float]:
    """The part of the first two moments about `centre` from `start` to `end`, a stretch that is `above` it or below."""
    first = second = 0.0
    while start < end:
        stop = min(end, _next_change(clock, start, theta))
        for i in range(len(GAUSS_NODES)):
            t, weight = _node(start, stop, i)
            hazard = hazard_by(clock, 0, origin, t, theta, tape)
            part = weight * (math.exp(-hazard) if above else math.expm1(-hazard))
            first, second = first + part, second + 2.0 * (t - centre) * part
        start = stop
    return first, second


@kernel()
def _integrate_cycles(
    clock: Clock, origin: float, start: float, end: float, centre: float, above: bool, theta: Vector, tape: Matrix
) -> tuple[float, float]:
    """`_integrate` over many cycles, with the integrand averaged over one period at each node."""
    first = second = 0.0
    for i in range(len(GAUSS_NODES)):
        t, weight = _node(start, end, i)
        if t < _RESOLVED_CYCLES * clock.period[0]:
            low, high = t - 0.5 * clock.period[0], t + 0.5 * clock.period[0]
            one, two = _integrate(clock, origin, low, high, centre, above, theta, tape)
            first, second = first + weight * one / (high - low), second + weight * two / (high - low)
        else:
            hazard = hazard_by(clock, 0, origin, t, theta, tape)
            part = weight * (math.exp(-hazard) if above else math.expm1(-hazard))
            first, second = first + part, second + 2.0 * (t - centre) * part
    return first, second


@kernel()
def mean(clock: Clock, theta: Vector, tape: Matrix) -> tuple[float, int]:
    """The mean of `mean_and_variance`, in closed form if it has one; and about how many times were looked up."""
    is_constant = clock.first[1] == 1 and not is_ramp(clock, 0)
    if not (is_constant and clock.family in _POWERS_OF_TIME and clock.law in (_EXTREME, _NORMAL, _LOGISTIC)):
        return mean_and_variance(clock, theta, tape)[0], len(GAUSS_NODES) * (len(_MARKS) + _changes(clock))
    rates.log_rate(tape[Z], clock, 0, 0.0, theta, 0)
    log_life = -tape[Z, VALUE]
    if log_life == math.inf:
        return math.inf, 0
    rates.log_shape(tape[Z], clock, 0, 0.0, theta, 0)
    sigma = math.exp(-tape[Z, VALUE])
    if clock.law == _EXTREME:
        return math.exp(log_life + math.lgamma(1.0 + sigma)), 0
    if clock.law == _NORMAL:
        return math.exp(log_life + 0.5 * sigma * sigma), 0
    return (math.exp(log_life) * math.pi * sigma / math.sin(math.pi * sigma) if sigma < 1.0 else math.inf), 0


@inline
def _changes(clock: Clock) -> int:
    return max(_CHANGES_FOLLOWED, _FEWEST_CYCLES * clock.first[1]) if clock.period[0] else clock.first[1]


@kernel()
def mean_and_variance(clock: Clock, theta: Vector, tape: Matrix) -> tuple[float, float]:
    """Of life on path 0. Either is inf if the tail is too heavy, or some units never fail."""
    origin, period = families.open_path(clock, 0, theta, tape), clock.period[0]
    centre = time_of(clock, 0, origin, _MARKS[_MIDDLE_MARK], theta, tape)
    start = time_of(clock, 0, origin, _MARKS[0], theta, tape)
    if centre == 0.0:  # the life underflows
        return 0.0, 0.0
    cycles = max(_CHANGES_FOLLOWED // (clock.first[1] - test_start(clock, 0)), _FEWEST_CYCLES)
    followed = cycles * period if period else math.inf
    first = second = exponent = survival = 0.0
    for mark in range(1, len(_MARKS)):
        earlier, end, above = start, time_of(clock, 0, origin, _MARKS[mark], theta, tape), mark > _MIDDLE_MARK
        if end == math.inf:
            if _MARKS[mark - 1] < _NONE_LEFT:
                return math.inf, math.inf
            return centre + first, second - first * first
        while start < end:
            stop = min(end, _WIDEST * start) if above and start > 0.0 else end
            if start < followed or end - earlier < 2.0 * period:
                stop = min(stop, followed) if start < followed else stop
                one, two = _integrate(clock, origin, start, stop, centre, above, theta, tape)
            else:
                one, two = _integrate_cycles(clock, origin, start, stop, centre, above, theta, tape)
            first, second, start = first + one, second + two, stop
        if above:
            # What is left is taken as a power law, sf ∝ t**-exponent, which is exact for the heaviest tail here.
            exponent, survival = (_MARKS[mark] - _MARKS[mark - 1]) / math.log(end / earlier), math.exp(-_MARKS[mark])
            if end > _FAR * abs(centre) or (exponent > _LIGHT_TAIL and end * end * survival < _NEGLIGIBLE * second):
                break
    if exponent <= 1.0 + _EXPONENT_ERROR:
        return math.inf, math.inf
    beyond = start * survival / (exponent - 1.0)
    first += beyond
    if exponent <= 2.0 + _EXPONENT_ERROR:
        return centre + first, math.inf
    second += 2.0 * (start * survival * start / (exponent - 2.0) - centre * beyond)
    return centre + first, second - first * first
