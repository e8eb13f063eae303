"""Quantities to put bounds on, each on a scale on which it is free and its estimate roughly normal.

Takes `Targets`, the number of one, and theta. Gives its value, or its jet.
"""

import math
from typing import NamedTuple

import numpy as np

from ssalt_ext.kernels.clocks import families
from ssalt_ext.kernels.clocks.build import NO_CLOCK
from ssalt_ext.kernels.clocks.clock import (
    LOG_SLOPE,
    MAPPED,
    NORMAL,
    Clock,
    Z,
    has_served,
    locate,
    test_start,
)
from ssalt_ext.kernels.clocks.layout import NO_THRESHOLD, threshold_slot
from ssalt_ext.kernels.numerics import jets, laws
from ssalt_ext.kernels.numerics.compiler import Index, Matrix, Vector, inline, kernel
from ssalt_ext.kernels.numerics.jets import GRADIENT, VALUE
from ssalt_ext.kernels.prediction import life, moments

# PARAMETER: weights · theta + argument. QUANTILE: ln(time) at the cumulative hazard `argument`.
# FRACTION: the z that has the same cdf as the time `argument`. MEAN: ln(mean life).
# HAZARD: ln(hazard) at the time `argument`. FACTOR: ln of the characteristic life on path 0 over that on path 1.
# MARGIN: ln of the exposure that a QUANTILE needs over that gained by a fixed time; see `pinned`.
# FACTOR_MARGIN: the like for a FACTOR, whose value would be `argument`.
# The normal family's times can be negative, so they stay as they are.
PARAMETER, QUANTILE, FRACTION, MEAN, HAZARD, FACTOR, MARGIN, FACTOR_MARGIN = range(8)

# Other kinds than PARAMETER keep these in their row of `weights`: a QUANTILE the time at which the stress first
# changes, a MARGIN its time, a MEAN or a FACTOR each path's period, which a clock lacks if it is written out.
STEADY_UNTIL, PINNED_TIME, FIRST_PERIOD = 0, 0, 0
IN_STEPS = -1.0  # in place of the period of a FACTOR's path, if it has changes of stress that do not repeat

_STEP = 1e-4  # of central differences in theta: about the fourth root of rounding, as second ones need
_NEAREST_KINK = 1e-7  # the step in a threshold shrinks with its distance from a stress, down to this
_UNDERFLOW = 1e-300
_COUNTED_CYCLES = 1e12  # after this many, the place within one cycle is lost in rounding
# The work that any value counts for, with the likelihood that goes with it, besides the segments walked and the times
# looked up; and that of a time on a ramp, or of a mapped law's, most of which take a quadrature.
_EVALUATION, _ON_A_RAMP, _OF_A_MAP = 300, 20, 5


class Targets(NamedTuple):
    """The first three have an entry or a row per target."""

    kind: Index
    argument: Vector
    weights: Matrix
    clock: Clock  # its path 0 is the stress history of the predictions
    budget: Vector = np.empty(0)  # if it has an entry, the work that a search has left; see `with_budget`


def parameter_targets(weights: Matrix, shifts: Vector) -> Targets:
    """For Python: the quantities weights @ theta + shifts."""
    return Targets(np.full(len(shifts), PARAMETER), shifts, weights, NO_CLOCK)


NO_TARGETS = parameter_targets(np.empty((0, 0)), np.empty(0))


@inline
def with_budget(targets: Targets, budget: Vector) -> Targets:
    """Each value takes its work from `budget[0]`. Once that is spent all are NaN, which ends every loop of a search."""
    return Targets(targets.kind, targets.argument, targets.weights, targets.clock, budget)


@inline
def is_spent(targets: Targets) -> bool:
    return len(targets.budget) > 0 and targets.budget[0] < 0.0


@inline
def _charge(targets: Targets, work: float) -> None:
    if len(targets.budget):
        targets.budget[0] -= work


@inline
def _work_of_a_time(clock: Clock) -> int:
    return _ON_A_RAMP if len(clock.slope) else _OF_A_MAP if clock.family == MAPPED else 1


@inline
def as_time(clock: Clock, value: float) -> float:
    """From the scale of a QUANTILE."""
    return value if clock.family == NORMAL else math.exp(value)


@inline
def as_value(clock: Clock, time: float) -> float:
    return time if clock.family == NORMAL else math.log(time)


@inline
def is_rough(targets: Targets, which: int) -> bool:
    """Whether it is a quantile under a changing stress, or a ratio with one.

    Such a one bends or jumps whenever the parameters carry it past a change, so its slope says nothing about how far
    it can move. It is studied through `pinned` instead.
    """
    if targets.kind[which] == FACTOR:
        return min(targets.weights[which, FIRST_PERIOD], targets.weights[which, FIRST_PERIOD + 1]) == IN_STEPS
    return targets.kind[which] == QUANTILE and targets.weights[which, STEADY_UNTIL] < math.inf


@inline
def pinned(targets: Targets, which: int, value: float) -> Targets:
    """The MARGIN of a quantile at the time that `value` stands for, as target 0.

    It is smooth in theta under any stress, and above 0 exactly where the quantile is later than that time. At constant
    stress it is the quantile's value less `value`.
    """
    kind, weights = np.empty(1, np.int64), np.empty((1, 1))
    if targets.kind[which] == FACTOR:
        kind[0], weights[0, 0] = FACTOR_MARGIN, value
        return Targets(kind, weights[0], targets.weights[which : which + 1], targets.clock, targets.budget)
    kind[0], weights[0, PINNED_TIME] = MARGIN, as_time(targets.clock, value)
    return Targets(kind, targets.argument[which : which + 1], weights, targets.clock, targets.budget)


@kernel(cold=True)
def value_of(targets: Targets, which: int, theta: Vector, tape: Matrix) -> float:
    """The value of the target numbered `which` at `theta`."""
    kind, argument, clock = targets.kind[which], targets.argument[which], targets.clock
    if kind == PARAMETER:
        for i in range(len(theta)):
            argument += targets.weights[which, i] * theta[i]
        return argument
    if is_spent(targets):
        return math.nan
    time = targets.weights[which, PINNED_TIME] if kind == MARGIN else argument
    _charge(targets, _EVALUATION + (locate(clock, 0, time) if kind in (FRACTION, HAZARD, MARGIN) else len(clock.begin)))
    if kind == QUANTILE:
        return as_value(clock, life.time_of(clock, 0, families.open_path(clock, 0, theta, tape), argument, theta, tape))
    if kind == MEAN:
        mean, work = moments.mean(clock, targets.weights[which, FIRST_PERIOD], theta, tape)
        _charge(targets, work * _work_of_a_time(clock))
        return as_value(clock, mean)
    if kind == FACTOR:
        periods = targets.weights[which, FIRST_PERIOD:]
        return _log_life(clock, 0, periods[0], theta, tape) - _log_life(clock, 1, periods[1], theta, tape)
    if kind == FACTOR_MARGIN:
        return _factor_margin(targets, theta, tape)
    if kind == MARGIN:
        return _margin(clock, argument, time, theta, tape)
    return _at_time(clock, kind, time, theta, tape)


@kernel()
def _open_until(clock: Clock, t: float, theta: Vector, tape: Matrix) -> float:
    """`families.open_path` for path 0, without the steps after `t`, of which there may be thousands."""
    families.walk(clock.family, clock, 0, locate(clock, 0, t), theta, 0, tape)
    if not has_served(clock, 0):
        return -math.inf
    families.point(clock.family, clock, 0, 0.0, theta, 0, tape, Z, False)
    return tape[Z, VALUE]


@kernel()
def _at_time(clock: Clock, kind: int, t: float, theta: Vector, tape: Matrix) -> float:
    """A FRACTION or a HAZARD."""
    origin = _open_until(clock, t, theta, tape)
    rise = families.point(clock.family, clock, 0, t, theta, 0, tape, Z, kind == HAZARD)
    if kind == FRACTION:
        return rise if origin == -math.inf else laws.z_at(clock.law, laws.hazard_gained(clock.law, origin, rise))
    z = tape[Z, VALUE]
    if z == -math.inf:
        return z
    by_z = -laws.log_survival(clock.law, z)[laws.BY_Z]
    return (math.log(by_z) if by_z > _UNDERFLOW else laws.log_density(clock.law, z)[laws.LOG]) + tape[LOG_SLOPE, VALUE]


@inline
def _log_gain(clock: Clock, origin: float, rise: float, shape: float) -> float:
    """ln of the exposure gained in a `rise` of z, in units of any that prior service has left."""
    gain = rise / shape
    if origin == -math.inf or clock.family == NORMAL:
        return gain
    return gain + math.log(-math.expm1(-gain)) if gain > 0.0 else -math.inf


@kernel()
def _margin(clock: Clock, hazard: float, t: float, theta: Vector, tape: Matrix) -> float:
    """ln of the gain that a unit needs to reach this cumulative hazard, over its gain by the time `t`."""
    origin, shape = _open_until(clock, t, theta, tape), math.exp(theta[clock.shape[locate(clock, 0, t)]])
    rise = families.point(clock.family, clock, 0, t, theta, 0, tape, Z, False)
    needed = laws.rise_needed(clock.law, origin, hazard)
    return _log_gain(clock, origin, needed, shape) - _log_gain(clock, origin, rise, shape)


@kernel()
def value_at_margin(margins: Targets, margin: float, theta: Vector, tape: Matrix) -> float:
    """The value to pin a quantile at, so that `margins`, which `pinned` made, would be `margin` at `theta`."""
    clock = margins.clock
    if margins.kind[0] == FACTOR_MARGIN:
        path, sign, log_other, shape = _open_factor(margins, theta, tape)
        return sign * (
            math.log(families.invert(clock.family, clock, path, -sign * margin * shape, theta, tape)) - log_other
        )
    origin = families.open_path(clock, 0, theta, tape)
    shape = math.exp(theta[clock.shape[locate(clock, 0, margins.weights[0, PINNED_TIME])]])
    gain = _log_gain(clock, origin, laws.rise_needed(clock.law, origin, margins.argument[0]), shape) - margin
    if origin > -math.inf and clock.family != NORMAL:
        gain = max(gain, 0.0) + math.log1p(math.exp(-abs(gain)))
    return as_value(clock, families.invert(clock.family, clock, 0, gain * shape, theta, tape))


@kernel()
def _open_factor(margins: Targets, theta: Vector, tape: Matrix) -> tuple[int, float, float, float]:
    """Walk the path that is in steps. Return it, the sign of its life in the factor, ln(the other life) and a shape."""
    clock, periods = margins.clock, margins.weights[0, FIRST_PERIOD:]
    path = 1 if periods[1] == IN_STEPS else 0
    log_other = _log_life(clock, 1 - path, periods[1 - path], theta, tape)
    families.open_path(clock, path, theta, tape)
    return path, 1.0 - 2.0 * path, log_other, math.exp(theta[clock.shape[test_start(clock, path)]])


@kernel()
def _factor_margin(margins: Targets, theta: Vector, tape: Matrix) -> float:
    """How far z is from 0 on the path in steps, at the time that would give the factor its value. It has no jumps."""
    path, sign, log_other, shape = _open_factor(margins, theta, tape)
    clock, t = margins.clock, math.exp(log_other + sign * margins.argument[0])
    return -sign * families.point(clock.family, clock, path, t, theta, 0, tape, Z, False) / shape


@kernel()
def _log_life(clock: Clock, path: int, period: float, theta: Vector, tape: Matrix) -> float:
    """ln of the time at which a new unit's z reaches 0, with each duty cycle's exposure spread evenly over it."""
    families.open_path(clock, path, theta, tape)
    time = families.invert(clock.family, clock, path, 0.0, theta, tape)
    if not 0.0 < time < _COUNTED_CYCLES * period:
        return math.log(time)
    done, shape = max(-((-time / period) // 1.0) - 1.0, 0.0), math.exp(theta[clock.shape[test_start(clock, path)]])
    after = families.point(clock.family, clock, path, (done + 1.0) * period, theta, 0, tape, Z, False) / shape
    if not done:
        return math.log(period) - after
    before = families.point(clock.family, clock, path, done * period, theta, 0, tape, Z, False) / shape
    return math.log(period * (done + (math.expm1(-before) / math.expm1(after - before) if after > before else 1.0)))


@kernel(cold=True)
def _step(clock: Clock, index: int, theta: Vector) -> float:
    """The step for differences in theta[index]. Life changes with a threshold on the scale of its distance from the
    nearest stress."""
    scale = 1.0
    if clock.thresholded != NO_THRESHOLD and index == threshold_slot(clock):
        for segment in range(len(clock.begin)):
            scale = min(scale, abs(clock.stress[segment, clock.thresholded] / clock.threshold_unit - theta[index]))
    return _STEP * max(scale, _NEAREST_KINK)


@kernel(cold=True)
def differentiate(out: Vector, targets: Targets, which: int, free: Index, theta: Vector, tape: Matrix) -> None:
    """The target's jet in the free parameters, by central differences: this serves every family and target."""
    if targets.kind[which] == MEAN and not is_spent(targets):
        work = moments.log_mean_jet(out, targets.clock, targets.weights[which, FIRST_PERIOD], theta)
        if work:
            _charge(targets, work * _work_of_a_time(targets.clock))
            return
    p = len(theta)
    centre = value_of(targets, which, theta, tape)
    jets.constant(out, centre, p)
    for i in range(p):
        if not free[i]:
            continue
        if targets.kind[which] == PARAMETER:
            out[GRADIENT + i] = targets.weights[which, i]
            continue
        for j in range(i, -1, -1):
            if not free[j]:
                continue
            at_i, at_j = theta[i], theta[j]
            step_i, step_j = _step(targets.clock, i, theta), _step(targets.clock, j, theta)
            theta[i], theta[j] = at_i + step_i, at_j + step_j
            up = value_of(targets, which, theta, tape)
            theta[i], theta[j] = at_i - step_i, at_j - step_j
            down = value_of(targets, which, theta, tape)
            theta[i], theta[j] = at_i, at_j
            bend = up + down - 2.0 * centre
            if i == j:
                out[GRADIENT + i] = (up - down) / (2.0 * step_i)
            else:
                bend = 0.5 * (bend - out[jets.second(p, i, i)] * step_i**2 - out[jets.second(p, j, j)] * step_j**2)
            out[jets.second(p, i, j)] = bend / (step_i * step_j)


@kernel()
def values_at(out: Matrix, targets: Targets, thetas: Matrix) -> None:
    """Every target at every row of `thetas`."""
    tape = np.empty((targets.clock.tape_rows, 1))
    for row in range(len(thetas)):
        for which in range(len(targets.kind)):
            out[row, which] = value_of(targets, which, thetas[row], tape)
