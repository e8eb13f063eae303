"""Quantities to put bounds on, each on a scale on which it is free and its estimate roughly normal."""

import math
from typing import NamedTuple

import numpy as np

from ssalt_ext.kernels.clocks import families
from ssalt_ext.kernels.clocks.build import NO_CLOCK
from ssalt_ext.kernels.clocks.clock import NORMAL, Clock, Z
from ssalt_ext.kernels.clocks.layout import (
    NO_THRESHOLD,
    threshold_slot,
)
from ssalt_ext.kernels.numerics import jets, laws
from ssalt_ext.kernels.numerics.compiler import Index, Matrix, Vector, kernel
from ssalt_ext.kernels.numerics.jets import GRADIENT
from ssalt_ext.kernels.prediction import life, moments

# PARAMETER: weights · theta + argument. QUANTILE: ln(time) at the cumulative hazard `argument`.
# FRACTION: the z that has the same cdf as the time `argument`. MEAN: ln(mean life).
# The normal family's times can be negative, so they stay as they are.
PARAMETER, QUANTILE, FRACTION, MEAN = range(4)

_STEP = 1e-4  # of central differences in theta: about the fourth root of rounding, as second ones need
_NEAREST_KINK = 1e-7  # the step in a threshold shrinks with its distance from a stress, down to this


class Targets(NamedTuple):
    """Each array has an entry or a row per target."""

    kind: Index
    argument: Vector
    weights: Matrix  # read only for a PARAMETER
    clock: Clock  # its path 0 is the stress history of the predictions


def parameter_targets(weights: Matrix, shifts: Vector) -> Targets:
    """For Python: the quantities weights @ theta + shifts."""
    return Targets(np.full(len(shifts), PARAMETER), shifts, weights, NO_CLOCK)


NO_TARGETS = parameter_targets(np.empty((0, 0)), np.empty(0))


@kernel()
def value_of(targets: Targets, which: int, theta: Vector, tape: Matrix) -> float:
    """The value of the target numbered `which` at `theta`."""
    kind, argument, clock = targets.kind[which], targets.argument[which], targets.clock
    if kind == PARAMETER:
        for i in range(len(theta)):
            argument += targets.weights[which, i] * theta[i]
        return argument
    if kind == MEAN:
        time, _ = moments.mean_and_variance(clock, theta, tape)
    else:
        origin = families.open_path(clock, 0, theta, tape)
        if kind == FRACTION:
            rise = families.point(clock.family, clock, 0, argument, theta, 0, tape, Z, False)
            return rise if origin == -math.inf else laws.z_at(clock.law, laws.hazard_gained(clock.law, origin, rise))
        time = life.time_of(clock, 0, origin, argument, theta, tape)
    return time if clock.family == NORMAL else math.log(time)


@kernel()
def _step(clock: Clock, index: int, theta: Vector) -> float:
    """The step for differences in theta[index]. Life changes with a threshold on the scale of its distance from the
    nearest stress."""
    scale = 1.0
    if clock.thresholded != NO_THRESHOLD and index == threshold_slot(clock):
        for segment in range(len(clock.begin)):
            scale = min(scale, abs(clock.stress[segment, clock.thresholded] / clock.threshold_unit - theta[index]))
    return _STEP * max(scale, _NEAREST_KINK)


@kernel()
def differentiate(out: Vector, targets: Targets, which: int, free: Index, theta: Vector, tape: Matrix) -> None:
    """The target's jet in the free parameters, by central differences: this serves every family and target."""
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
