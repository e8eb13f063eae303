"""Another clock's z, mapped to the extreme value law: for the generalized gamma, and for limited failure.

A map is a `Pair` for the new z, and one for ln of its slope in the old z. `families` says what walk, point and invert
do, and `parts` where the inner clock and the two parameters are.
"""

import math

from ssalt_ext.kernels.clocks import exposure, ramps, stepwise
from ssalt_ext.kernels.clocks.clock import LOG_SLOPE, TRIAL, Clock, Z, has_served
from ssalt_ext.kernels.clocks.composite import parts
from ssalt_ext.kernels.clocks.composite.parts import EXTREME, HAS_LAM, INNER_LAW
from ssalt_ext.kernels.clocks.layout import floors, fraction_slot, lam_slot
from ssalt_ext.kernels.numerics import gamma, jets, laws, pairs
from ssalt_ext.kernels.numerics.compiler import Matrix, Vector, inline, kernel, table
from ssalt_ext.kernels.numerics.jets import LOG_HUGE, VALUE
from ssalt_ext.kernels.numerics.pairs import Pair

INNER_FAMILIES = (exposure, stepwise, stepwise, stepwise)
_walk = table(*(family.walk for family in INNER_FAMILIES))
_point = table(*(family.point for family in INNER_FAMILIES))
_invert = table(*(family.invert for family in INNER_FAMILIES))

_WEIBULL_FROM = 45.0  # the lam * z from which the log-gamma's light tail is that of the extreme value, to rounding
_FIRST_STRIDE = 4.0  # in z, of the search for the log-gamma's quantile


@kernel()
def _from_tail(density: Pair, tail: Pair, ratio: float, is_upper: bool) -> tuple[Pair, Pair]:
    """The map, from ln f, ln of the survivors' or else the failures' share, and `ratio`, ln(that share / f)."""
    if is_upper:
        z = pairs.apply(tail, math.log(-tail.value), 1.0 / tail.value, -1.0 / (tail.value * tail.value))
        return z, pairs.less(pairs.less(density, tail, 0.0), z, -ratio - z.value)
    failed = math.exp(tail.value)
    hazard, odds = -math.log1p(-failed), failed / (1.0 - failed)
    excess = math.log(hazard / failed) if tail.value > laws.TINY else 0.0
    slope = math.exp(hazard - excess)
    z = pairs.apply(tail, tail.value + excess, slope, slope * (1.0 + odds - slope))
    survival = pairs.apply(tail, -hazard, -odds, -odds * (1.0 + odds))
    return z, pairs.less(pairs.less(density, survival, 0.0), z, hazard - excess - ratio)


@kernel()
def _of_law(law: int, z: float) -> tuple[Pair, Pair]:
    """The map from another standard law."""
    value, slope, curve = laws.log_density(law, z)
    density = Pair(value, slope, 0.0, curve, 0.0, 0.0)
    value, slope, curve = laws.log_survival(law, z) if z >= 0.0 else laws.log_failed(law, z)
    return _from_tail(density, Pair(value, slope, 0.0, curve, 0.0, 0.0), -math.log(abs(slope)), z >= 0.0)


@kernel()
def _of_gamma(z: float, lam: float, derivatives: bool) -> tuple[Pair, Pair]:
    """The map from the log-gamma law, whose parameter is `lam`."""
    if lam * z > (_WEIBULL_FROM if lam > 0.0 else 0.5 * LOG_HUGE):
        value, by_lam = lam * z - 2.0 * math.log(abs(lam)) if lam > 0.0 else -math.inf, 1.0 / lam
        log_slope = Pair(math.log(abs(lam)), 0.0, by_lam, 0.0, 0.0, -by_lam * by_lam)
        return Pair(value, lam, z - 2.0 * by_lam, 0.0, 1.0, 2.0 * by_lam * by_lam), log_slope
    density = gamma.log_density(z, lam)
    tail, ratio = gamma.log_tail(z, lam, density, derivatives)
    return _from_tail(density, tail, ratio, z >= 0.0)


@kernel()
def _of_fraction(z: float, shortfall: float) -> tuple[Pair, Pair]:
    """The parameter is `shortfall`, -ln(fraction). The map goes on smoothly a little below 0, for differences."""
    hazard = math.exp(min(z, LOG_HUGE))
    density = Pair(z - hazard - shortfall, 1.0 - hazard, -1.0, -hazard, 0.0, 0.0)
    value, slope, curve = laws.log_failed(EXTREME, z)
    if value - shortfall < math.log(0.5):
        tail = Pair(value - shortfall, slope, -1.0, curve, 0.0, 0.0)
        return _from_tail(density, tail, value - z + hazard, False)
    # ln of the survivors, of whom the share `weak` can still fail.
    survival = math.log(math.exp(-shortfall - hazard) - math.expm1(-shortfall)) if shortfall else -hazard
    log_weak = -shortfall - hazard - survival
    fall, odds = hazard * math.exp(log_weak), math.expm1(-survival)
    tail = Pair(survival, -fall, odds, -fall * (1.0 - hazard + fall), fall * (1.0 + odds), -odds * (1.0 + odds))
    return _from_tail(density, tail, -z - log_weak, True)


@inline
def _carry(tape: Matrix, out: int, slope: bool, both: tuple[Pair, Pair], slot: int, p: int) -> None:
    if slope:
        pairs.compose(tape[out + 1], True, both[1], tape[out], slot, p)
    pairs.compose(tape[out], False, both[0], tape[out], slot, p)


@kernel()
def to_extreme(law: int, tape: Matrix, out: int, slope: bool, p: int) -> None:
    """Turn the jet of z in tape[out], and that of its ln(slope) if `slope`, into those of ln(cumulative hazard)."""
    if law != EXTREME and math.isfinite(tape[out, VALUE]):
        _carry(tape, out, slope, _of_law(law, tape[out, VALUE]), 0, p)


@kernel()
def _map(clock: Clock, theta: Vector, p: int, tape: Matrix, out: int, slope: bool) -> None:
    """Carry the inner z in tape[out], and its ln(slope) if `slope`, through each of the clock's maps."""
    lam, fraction = lam_slot(clock, len(theta)), fraction_slot(len(theta))
    to_extreme(clock.parts[INNER_LAW], tape, out, slope, p)
    if clock.parts[HAS_LAM] and math.isfinite(tape[out, VALUE]):
        _carry(tape, out, slope, _of_gamma(tape[out, VALUE], theta[lam], p > 0), lam, p)
    if floors(clock) and tape[out, VALUE] > -math.inf:
        _carry(tape, out, slope, _of_fraction(tape[out, VALUE], theta[fraction]), fraction, p)


@inline
def origin_row(clock: Clock) -> int:
    """The tape's row for the z that prior service has left. It is the last of a MAPPED tape."""
    return clock.tape_rows - 1


@kernel()
def walk(clock: Clock, path: int, reach: int, theta: Vector, p: int, tape: Matrix) -> None:
    own, row = parts.inner(clock), origin_row(clock)
    _walk(own.family, own, path, reach, theta, p, tape)
    tape[row, VALUE] = -math.inf
    if has_served(clock, path):
        _point(own.family, own, path, 0.0, theta, 0, tape, row, False)
        _map(clock, theta, 0, tape, row, False)


@inline
def rise_from(origin: float, z: float) -> float:
    return z if origin == -math.inf else max(z - origin, 0.0)


@kernel()
def point(clock: Clock, path: int, t: float, theta: Vector, p: int, tape: Matrix, out: int, slope: bool) -> float:
    own = parts.inner(clock)
    _point(own.family, own, path, t, theta, p, tape, out, slope)
    _map(clock, theta, p, tape, out, slope)
    return rise_from(tape[origin_row(clock), VALUE], tape[out, VALUE])


@kernel()
def log_density(clock: Clock, path: int, t: float, theta: Vector, p: int, tape: Matrix) -> None:
    """Put the jet of ln(density) into tape[Z]. It is a short cut, as a density needs no tail and no map."""
    own, lam, fraction = parts.inner(clock), lam_slot(clock, len(theta)), fraction_slot(len(theta))
    _point(own.family, own, path, t, theta, p, tape, Z, True)
    if clock.parts[HAS_LAM]:
        to_extreme(own.law, tape, Z, True, p)
        pairs.compose(tape[Z], False, gamma.log_density(tape[Z, VALUE], theta[lam]), tape[Z], lam, p)
    else:
        value, slope, curve = laws.log_density(own.law, tape[Z, VALUE])
        jets.apply(tape[Z], value, slope, curve, p)
    jets.add(tape[Z], 1.0, tape[LOG_SLOPE], p)
    if floors(clock):
        jets.add_function(tape[Z], fraction, -theta[fraction], -1.0, 0.0, p)


@kernel()
def _gamma_quantile(goal: float, lam: float) -> float:
    """The log-gamma's z at the cumulative hazard exp(goal)."""
    z, low, high, stride = 0.0, -math.inf, math.inf, _FIRST_STRIDE
    for _ in range(ramps.MOST_TRIALS):
        reached = _of_gamma(z, lam, False)[0]
        z, low, high, stride = ramps.next_trial(z, goal - reached.value, reached.z, low, high, stride)
        if not stride:
            break
    return z


@kernel()
def invert(clock: Clock, path: int, rise: float, theta: Vector, tape: Matrix) -> float:
    own, origin = parts.inner(clock), tape[origin_row(clock), VALUE]
    shortfall = theta[fraction_slot(len(theta))] if floors(clock) else 0.0
    z = rise if origin == -math.inf else origin + rise
    if shortfall:
        failed = laws.log_failed(EXTREME, z)[laws.LOG] + shortfall  # among the units that can fail
        if not failed < 0.0:
            return math.inf
        hazard = -math.log(-math.expm1(failed)) if failed > -1.0 else -math.log1p(-math.exp(failed))
        z = math.log(hazard) if failed > laws.TINY else failed
    if clock.parts[HAS_LAM] and math.isfinite(z):
        z = _gamma_quantile(z, theta[lam_slot(clock, len(theta))])
    if own.law != EXTREME:
        z = laws.z_at(own.law, math.exp(z))
    if origin > -math.inf:
        _point(own.family, own, path, 0.0, theta, 0, tape, TRIAL, False)
        z = max(z - tape[TRIAL, VALUE], 0.0) if rise > 0.0 else 0.0
    return _invert(own.family, own, path, z, theta, tape)
