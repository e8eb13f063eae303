"""One term at a time, through the jets. This serves every family and every kind of term; all else is a short cut.

Takes a walked path, a term's two times and theta. Gives the term's jet in tape[Z].
"""

import math

from ssalt_ext.kernels.clocks import families
from ssalt_ext.kernels.clocks.clock import LOG_SLOPE, MAPPED, SPARE, Clock, Z, has_served
from ssalt_ext.kernels.clocks.composite import mapped
from ssalt_ext.kernels.numerics import jets, laws
from ssalt_ext.kernels.numerics.compiler import Matrix, Vector, kernel
from ssalt_ext.kernels.numerics.jets import VALUE

SWAMPING = -1e3  # a ln(survival) this low would cost the terms that it is subtracted from their last digits


@kernel()
def late_origin(clock: Clock, path: int, theta: Vector, tape: Matrix) -> float:
    """The z that prior service has left on a walked path, if survival so far is SWAMPING; or else -inf."""
    families.point(clock.family, clock, path, 0.0, theta, 0, tape, Z, False)
    return tape[Z, VALUE] if laws.log_survival(clock.law, tape[Z, VALUE])[laws.LOG] < SWAMPING else -math.inf


@kernel()
def _log_survival(z: Vector, law: int, origin: float, rise: float, p: int) -> None:
    """Turn the jet of z into that of ln(survival). `term` says what `origin` is."""
    if z[VALUE] == -math.inf:
        jets.constant(z, 0.0, p)
    else:
        value, slope, curve = laws.log_survival(law, z[VALUE])
        jets.apply(z, value if origin == -math.inf else -laws.hazard_gained(law, origin, rise), slope, curve, p)


@kernel()
def term(
    clock: Clock, path: int, lower: float, upper: float, origin: float, theta: Vector, p: int, tape: Matrix
) -> None:
    """Put the jet of one term, without its weight, into tape[Z]. The path has been walked.

    With a finite `origin` from `late_origin`, the value is less ln(survival to there): a path's weights add up to 0.
    """
    if clock.family == MAPPED and lower == upper and origin == -math.inf:
        mapped.log_density(clock, path, lower, theta, p, tape)
        return
    jet = tape[Z]
    rise = families.point(clock.family, clock, path, lower, theta, p, tape, Z, lower == upper)
    if lower == upper:
        value, slope, curve = laws.log_density(clock.law, jet[VALUE])
        if origin > -math.inf:
            hazard = -laws.log_survival(clock.law, jet[VALUE])[laws.BY_Z]
            value = math.log(hazard) - laws.hazard_gained(clock.law, origin, rise)
        jets.apply(jet, value, slope, curve, p)
        jets.add(jet, 1.0, tape[LOG_SLOPE], p)
        return
    if lower == 0.0 and upper < math.inf and not has_served(clock, path):
        jet[VALUE] = -math.inf  # left-censored: this takes in the normal's mass below time 0 as well
    _log_survival(jet, clock.law, origin, rise, p)
    if upper < math.inf:
        rise = families.point(clock.family, clock, path, upper, theta, p, tape, SPARE, False)
        _log_survival(tape[SPARE], clock.law, origin, rise, p)
        jets.log_subtract(jet, tape[SPARE], p)
