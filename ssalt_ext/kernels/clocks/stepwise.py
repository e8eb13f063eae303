"""Families in which a unit carries its z from one step into the next. The tape's state is that z.

Each is a pair of kernels. `advance` moves z on through part of a step and gives ln(dz/dt) there;
`time_needed` is its inverse. Their `age` is the unit's age as the step begins, prior service included.
"""

import math

from ssalt_ext.kernels.clocks.clock import (
    CHANGING_SHAPE,
    NODE,
    TEMP,
    Clock,
    has_served,
    last_segment,
    locate,
    log_rate,
    state_row,
    test_start,
)
from ssalt_ext.kernels.numerics import jets
from ssalt_ext.kernels.numerics.compiler import Matrix, Vector, inline, kernel, table
from ssalt_ext.kernels.numerics.jets import VALUE


@kernel()
def _changing_advance(
    z: Vector, log_slope: Vector, rate: Vector, index: int, log_shape: float, age: float, elapsed: float, p: int
) -> None:
    """The unit goes on as one that had reached the same z at this level: z = shape * ln(e + elapsed / L)."""
    shape = math.exp(log_shape)
    jets.times_power(z, index, shape, -1.0, p)
    jets.log_add(z, rate, math.log(elapsed), p)
    jets.copy(log_slope, rate, p)
    jets.add(log_slope, -1.0, z, p)
    jets.add_function(log_slope, index, log_shape, 1.0, 0.0, p)
    jets.times_power(z, index, shape, 1.0, p)


@kernel()
def _changing_time(start: float, goal: float, rate: float, shape: float, age: float) -> float:
    return -math.exp(goal / shape - rate) * math.expm1((start - goal) / shape)


@kernel()
def _tampered_advance(
    z: Vector, log_slope: Vector, rate: Vector, index: int, log_shape: float, age: float, elapsed: float, p: int
) -> None:
    """z is ln H, and H gains (t**shape - age**shape) / L**shape, where t = age + elapsed."""
    if rate[VALUE] == -math.inf or age + elapsed == 0.0:
        jets.constant(log_slope, math.inf if rate[VALUE] > -math.inf else -math.inf, p)
        return
    shape, log_time = math.exp(log_shape), math.log(age + elapsed)
    gain = log_slope
    jets.copy(gain, rate, p)
    gain[VALUE] += log_time
    jets.times_power(gain, index, shape, 1.0, p)
    if elapsed > 0.0:
        value, slope, curve = 0.0, 0.0, 0.0  # of ln(1 - (age / t)**shape)
        x = shape * math.log1p(elapsed / age)
        if x < 700.0:
            value, slope = math.log(-math.expm1(-x)), x / math.expm1(x)
            curve = slope * (1.0 - x - slope)
        jets.add_function(gain, index, value, slope, curve, p)
        jets.log_add(z, gain, 0.0, p)
        jets.add_function(gain, index, -value, -slope, -curve, p)
    jets.add(log_slope, -1.0, z, p)
    jets.add_function(log_slope, index, log_shape - log_time, 1.0, 0.0, p)


@kernel()
def _tampered_time(start: float, goal: float, rate: float, shape: float, age: float) -> float:
    gain = goal + math.log(-math.expm1(start - goal))
    if age == 0.0:
        return math.exp(gain / shape - rate)
    ratio = gain - shape * (rate + math.log(age))
    return age * math.expm1((max(ratio, 0.0) + math.log1p(math.exp(-abs(ratio)))) / shape)


@kernel()
def _normal_advance(
    z: Vector, log_slope: Vector, rate: Vector, index: int, log_shape: float, age: float, elapsed: float, p: int
) -> None:
    """z = (t - L) / sigma in the first step. After that z gains elapsed / sigma, whatever the new L."""
    shape = math.exp(log_shape)
    if age == 0.0:
        mean = math.exp(-rate[VALUE])
        jets.copy(z, rate, p)
        jets.apply(z, elapsed - mean, mean, -mean, p)
        jets.times_power(z, index, shape, 1.0, p)
    else:
        gain = shape * elapsed
        jets.add_function(z, index, gain, gain, gain, p)
    jets.constant(log_slope, 0.0, p)
    jets.add_function(log_slope, index, log_shape, 1.0, 0.0, p)


@kernel()
def _normal_time(start: float, goal: float, rate: float, shape: float, age: float) -> float:
    return math.exp(-rate) + goal / shape if age == 0.0 else (goal - start) / shape


_advance = table(_changing_advance, _tampered_advance, _normal_advance)
_time_needed = table(_changing_time, _tampered_time, _normal_time)


@inline
def _age(clock: Clock, path: int, segment: int) -> float:
    return clock.begin[segment] - clock.begin[clock.first[path]]


@inline
def _move(
    z: Vector, log_slope: Vector, clock: Clock, path: int, segment: int, t: float, theta: Vector, p: int, tape: Matrix
) -> None:
    row, index = state_row(clock, path, segment), clock.shape[segment]
    jets.copy(z, tape[row], p)
    age, elapsed = _age(clock, path, segment), t - clock.begin[segment]
    _advance(clock.family - CHANGING_SHAPE, z, log_slope, tape[row + 1], index, theta[index], age, elapsed, p)


@inline
def _zero(clock: Clock, path: int, tape: Matrix) -> float:
    """The z from which the rise is counted."""
    origin = tape[state_row(clock, path, test_start(clock, path)), VALUE]
    return origin if has_served(clock, path) and origin > -math.inf else 0.0


@kernel()
def walk(clock: Clock, path: int, reach: int, theta: Vector, p: int, tape: Matrix) -> None:
    jets.constant(tape[state_row(clock, path, clock.first[path])], -math.inf, p)
    for segment in range(clock.first[path], reach + 1):
        row = state_row(clock, path, segment)
        log_rate(tape[row + 1], clock, segment, 0.0, theta, p)
        if segment < reach:
            _move(tape[row + 2], tape[TEMP], clock, path, segment, clock.begin[segment + 1], theta, p, tape)


@kernel()
def point(clock: Clock, path: int, t: float, theta: Vector, p: int, tape: Matrix, out: int, slope: bool) -> float:
    _move(tape[out], tape[out + 1 if slope else NODE], clock, path, locate(clock, path, t), t, theta, p, tape)
    return tape[out, VALUE] - _zero(clock, path, tape)


@kernel()
def invert(clock: Clock, path: int, rise: float, theta: Vector, tape: Matrix) -> float:
    goal = rise + _zero(clock, path, tape)
    segment, last = test_start(clock, path), last_segment(clock, path)
    while segment < last:
        middle = (segment + last + 1) >> 1
        segment, last = (middle, last) if tape[state_row(clock, path, middle), VALUE] < goal else (segment, middle - 1)
    row, shape = state_row(clock, path, segment), math.exp(theta[clock.shape[segment]])
    age = _age(clock, path, segment)
    elapsed = _time_needed(clock.family - CHANGING_SHAPE, tape[row, VALUE], goal, tape[row + 1, VALUE], shape, age)
    return clock.begin[segment] + (elapsed if elapsed == elapsed else max(rise, 0.0))
