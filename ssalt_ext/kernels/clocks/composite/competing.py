"""Independent failure modes: z = ln Σ cumulative hazards. `families` says what walk, point and invert do."""

import math

from ssalt_ext.kernels.clocks import ramps
from ssalt_ext.kernels.clocks.clock import LOG_SLOPE, NODE, REMEMBERED, TEMP, Clock, Z, has_served
from ssalt_ext.kernels.clocks.composite import mapped, parts
from ssalt_ext.kernels.numerics import jets, laws
from ssalt_ext.kernels.numerics.compiler import Index, Matrix, Vector, kernel, table
from ssalt_ext.kernels.numerics.jets import GRADIENT, VALUE

PART_FAMILIES = (*mapped.INNER_FAMILIES, mapped)
_walk = table(*(family.walk for family in PART_FAMILIES))
_point = table(*(family.point for family in PART_FAMILIES))
_invert = table(*(family.invert for family in PART_FAMILIES))

_ORIGIN = REMEMBERED  # the parts remember on their own tapes, so this row is free
_TRIED, _TRIED_SLOPE = NODE, NODE + 1
_HIGHEST = 1e300


@kernel()
def add_part(out: Vector, x: Vector, slots: Index, p: int) -> None:
    """Add a jet in a mode's own parameters to one in all p of them."""
    out[VALUE] += x[VALUE]
    at = GRADIENT + len(slots)
    for i in range(len(slots) if p else 0):
        out[GRADIENT + slots[i]] += x[GRADIENT + i]
        for j in range(i + 1):
            out[jets.second(p, slots[i], slots[j])] += x[at]  # slots rise
            at += 1


@kernel()
def open_part(clock: Clock, mode: int, theta: Vector, tape: Matrix) -> tuple[Clock, Index, Vector, Matrix]:
    """A mode's clock, slots, theta and tape."""
    slots, own_theta, own_tape = parts.workspace(clock, mode, tape)
    for i in range(len(slots)):
        own_theta[i] = theta[slots[i]]
    return parts.part(clock, mode), slots, own_theta, own_tape


@kernel()
def point_of(clock: Clock, mode: int, path: int, t: float, p: int, tape: Matrix, slope: bool) -> tuple[Index, Matrix]:
    """A mode's slots and tape, with its jet of ln(cumulative hazard) in Z and, if `slope`, ln(hazard) in LOG_SLOPE."""
    own, (slots, theta, own_tape) = parts.part(clock, mode), parts.workspace(clock, mode, tape)
    q = len(slots) if p else 0
    _point(own.family, own, path, t, theta, q, own_tape, Z, slope)
    mapped.to_extreme(own.law, own_tape, Z, slope, q)
    if own_tape[Z, VALUE] == -math.inf:
        jets.constant(own_tape[Z], -math.inf, q)
        jets.constant(own_tape[LOG_SLOPE], -math.inf, q)
    elif slope:
        jets.add(own_tape[LOG_SLOPE], 1.0, own_tape[Z], q)
    return slots, own_tape


@kernel()
def walk(clock: Clock, path: int, reach: int, theta: Vector, p: int, tape: Matrix) -> None:
    for mode in range(parts.n_modes(clock)):
        own, slots, own_theta, own_tape = open_part(clock, mode, theta, tape)
        _walk(own.family, own, path, reach, own_theta, len(slots) if p else 0, own_tape)
    tape[_ORIGIN, VALUE] = -math.inf
    if has_served(clock, path):
        point(clock, path, 0.0, theta, 0, tape, _ORIGIN, False)


@kernel()
def point(clock: Clock, path: int, t: float, theta: Vector, p: int, tape: Matrix, out: int, slope: bool) -> float:
    for row in range(out, out + 1 + slope):
        jets.constant(tape[row], -math.inf, p)
    for mode in range(parts.n_modes(clock)):
        slots, own_tape = point_of(clock, mode, path, t, p, tape, slope)
        for row in range(1 + slope):
            jets.constant(tape[TEMP], 0.0, p)
            add_part(tape[TEMP], own_tape[Z + row], slots, p)
            tape[TEMP, VALUE] = min(tape[TEMP, VALUE], _HIGHEST)  # two infinite terms would have no sum
            jets.log_add(tape[out + row], tape[TEMP], 0.0, p)
    if slope and tape[out + 1, VALUE] > -math.inf:
        jets.add(tape[out + 1], -1.0, tape[out], p)
    return mapped.rise_from(tape[_ORIGIN, VALUE], tape[out, VALUE])


@kernel()
def _time_alone(clock: Clock, mode: int, path: int, hazard: float, tape: Matrix) -> float:
    """When one mode alone has gained this cumulative hazard."""
    own, (_, theta, own_tape), origin = parts.part(clock, mode), parts.workspace(clock, mode, tape), -math.inf
    if has_served(clock, path):
        _point(own.family, own, path, 0.0, theta, 0, own_tape, Z, False)
        origin = own_tape[Z, VALUE]
    return _invert(own.family, own, path, laws.rise_needed(own.law, origin, hazard), theta, own_tape)


@kernel()
def invert(clock: Clock, path: int, rise: float, theta: Vector, tape: Matrix) -> float:
    origin, latest = tape[_ORIGIN, VALUE], math.inf
    goal, hazard = rise if origin == -math.inf else origin + rise, laws.hazard_gained(clock.law, origin, rise)
    for mode in range(parts.n_modes(clock)):
        latest = min(latest, _time_alone(clock, mode, path, hazard, tape))
    if parts.n_modes(clock) == 1 or latest == 0.0 or goal == math.inf:
        return latest
    low, high, stride = -math.inf, math.log(latest), 1.0
    x = high if high < math.inf else 0.0
    for _ in range(ramps.MOST_TRIALS):
        point(clock, path, math.exp(x), theta, 0, tape, _TRIED, True)
        miss, slope = goal - tape[_TRIED, VALUE], math.exp(x + tape[_TRIED_SLOPE, VALUE])
        x, low, high, stride = ramps.next_trial(x, miss, slope, low, high, stride)
        if not stride:
            break
    return math.exp(x)
