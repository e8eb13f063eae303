"""The log-likelihood, with its gradient and Hessian."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ssalt_ext.kernels.clocks import families
from ssalt_ext.kernels.clocks.clock import LOG_SLOPE, SPARE, Clock, Z, has_served, state_row
from ssalt_ext.kernels.likelihood import regression
from ssalt_ext.kernels.likelihood.buckets import Buckets, Terms, scattered
from ssalt_ext.kernels.numerics import jets, laws, vecmath
from ssalt_ext.kernels.numerics.compiler import Matrix, Vector, inline, kernel, table
from ssalt_ext.kernels.numerics.jets import GRADIENT, VALUE


class Moments(NamedTuple):
    """Weighted sums over a bucket. With y = ln(exposure) and q the share of it gained in the present step,
    a, b and c are a term's derivatives in y, in y twice, and in y and ln(shape)."""

    value: float
    failures: float
    a: float
    aq: float
    b: float
    bq: float
    qq: float  # the factor of the second derivative along the direction in which q grows
    c: float
    cq: float
    by_shape: float
    by_shape_twice: float


def _moments_kernel(log_term: Callable[[float], laws.Derivatives], failed: float) -> Any:
    """The inner loop, for one law and for failures or survivors. Its cost is free of steps and parameters."""

    def moments(elapsed: Vector, weight: Vector, before: float, rate: float, offset: float, shape: float) -> Moments:
        value = units = a = aq = b = bq = qq = c = cq = dz = dzz = 0.0
        for i in range(len(elapsed)):
            w, gained = weight[i], rate * elapsed[i]
            exposure = before + gained
            q, y = gained / exposure, offset + vecmath.log(exposure)
            z = shape * y
            term, slope, curve = log_term(z)
            by_y, by_y_twice = w * (shape * slope - failed), w * shape * shape * curve
            mixed = w * (curve * z + slope)
            value += w * (term - failed * y)
            units += w
            a += by_y
            aq += by_y * q
            b += by_y_twice
            bq += by_y_twice * q
            qq += q * (by_y_twice * q + by_y * (1.0 - q))
            c += mixed
            cq += mixed * q
            dz += w * slope * z
            dzz += mixed * z
        return Moments(value, failed * units, a, aq, b, bq, qq, shape * c, shape * cq, dz, dzz)

    moments.__qualname__ = f"moments{log_term.__name__}"
    return kernel(sums=True)(moments)


# Numbered like the buckets: twice the law's number for failures, and one more for survivors.
_moments = table(
    *(k for law in laws.LAWS for k in (_moments_kernel(law.log_density, 1.0), _moments_kernel(law.log_survival, 0.0)))
)


@inline
def _add_moments(out: Vector, m: Moments, state: Vector, rate: Vector, index: int, log_shape: float, p: int) -> None:
    """The chain rule from a bucket's sums to the parameters: grad y = grad state + q * (grad rate - grad state)."""
    out[VALUE] += m.value + (m.failures * rate[VALUE] if m.failures else 0.0)
    on_state, on_rate = m.a - m.aq, m.aq + m.failures
    at = 1 + p
    for i in range(p):
        base, turn = state[GRADIENT + i], rate[GRADIENT + i] - state[GRADIENT + i]
        out[GRADIENT + i] += on_state * base + on_rate * rate[GRADIENT + i]
        with_base, with_turn = m.b * base + m.bq * turn, m.bq * base + m.qq * turn
        for j in range(i + 1):
            outer = with_base * state[GRADIENT + j] + with_turn * (rate[GRADIENT + j] - state[GRADIENT + j])
            out[at] += outer + on_state * state[at] + on_rate * rate[at]
            at += 1
        if i < index:
            out[jets.second(p, index, i)] += m.c * base + m.cq * turn
    jets.add_function(out, index, m.failures * log_shape, m.by_shape + m.failures, m.by_shape_twice, p)


@kernel()
def loglik(out: Vector, clock: Clock, terms: Terms, buckets: Buckets, theta: Vector, p: int, tape: Matrix) -> None:
    """Put the jet of the log-likelihood into `out`. Its value is -inf, never NaN, where the data are impossible."""
    jets.constant(out, 0.0, p)
    index = clock.shape[0]
    shape = math.exp(theta[index])
    by_row = scattered(clock, terms)
    for bucket in range(2 if by_row else 0):
        own = slice(buckets.start[bucket], buckets.stop[bucket])
        regression.add_rows(out, clock, terms, buckets.value[own], buckets.weight[own], bucket, theta, p)
    for path in range(len(buckets.reach)):
        reach, others = buckets.reach[path], len(buckets.start) - len(buckets.reach) + path
        if reach < 0 or (by_row and buckets.start[others] == buckets.stop[others]):
            continue
        families.walk(clock.family, clock, path, reach, theta, p, tape)
        for bucket in range(2 * clock.first[path], 0 if by_row else 2 * reach + 2):
            start, stop = buckets.start[bucket], buckets.stop[bucket]
            if start == stop:
                continue
            row, survivors = state_row(clock, path, bucket >> 1), bucket & 1
            state, rate = tape[row], tape[row + 1]
            offset = max(state[VALUE], rate[VALUE])  # keeps the exposure in range at any parameter values
            if offset > -math.inf:
                ratio = math.exp(-abs(state[VALUE] - rate[VALUE]))
                before, speed = (1.0, ratio) if state[VALUE] > rate[VALUE] else (ratio, 1.0)
                elapsed, weight = buckets.value[start:stop], buckets.weight[start:stop]
                moments = _moments(2 * clock.law + survivors, elapsed, weight, before, speed, offset, shape)
                _add_moments(out, moments, state, rate, index, theta[index], p)
            elif not survivors:
                out[VALUE] = -math.inf
        origin = _late_origin(clock, path, theta, tape) if has_served(clock, path) else -math.inf
        for at in range(buckets.start[others], buckets.stop[others]):
            _add_term(out, clock, terms, int(buckets.value[at]), buckets.weight[at], origin, theta, p, tape)
    if not out[VALUE] < math.inf:
        out[VALUE] = -math.inf


@kernel()
def _late_origin(clock: Clock, path: int, theta: Vector, tape: Matrix) -> float:
    """The z that prior service has left, if survival so far is so unlikely that its log would swamp the terms."""
    families.point(clock.family, clock, path, 0.0, theta, 0, tape, Z, False)
    return tape[Z, VALUE] if laws.log_survival(clock.law, tape[Z, VALUE])[laws.LOG] < -1e3 else -math.inf


@inline
def _log_survival(z: Vector, law: int, origin: float, rise: float, p: int) -> None:
    if z[VALUE] == -math.inf:
        jets.constant(z, 0.0, p)
    else:
        value, slope, curve = laws.log_survival(law, z[VALUE])
        jets.apply(z, value if origin == -math.inf else -laws.hazard_gained(law, origin, rise), slope, curve, p)


@kernel()
def _add_term(
    out: Vector, clock: Clock, terms: Terms, i: int, weight: float, origin: float, theta: Vector, p: int, tape: Matrix
) -> None:
    """Any one term, in any family. With an `origin`, it is less ln(survival to there): a path's weights add up to 0."""
    term, path, lower, upper = tape[Z], terms.path[i], terms.lower[i], terms.upper[i]
    rise = families.point(clock.family, clock, path, lower, theta, p, tape, Z, lower == upper)
    if lower == upper:
        value, slope, curve = laws.log_density(clock.law, term[VALUE])
        if origin > -math.inf:
            value = math.log(-laws.log_survival(clock.law, term[VALUE])[laws.BY_Z]) - laws.hazard_gained(
                clock.law, origin, rise
            )
        jets.apply(term, value, slope, curve, p)
        jets.add(term, 1.0, tape[LOG_SLOPE], p)
    else:
        if lower == 0.0 and upper < math.inf and not has_served(clock, path):
            term[VALUE] = -math.inf  # left-censored: this takes in the normal's mass below time 0 as well
        _log_survival(term, clock.law, origin, rise, p)
        if upper < math.inf:
            rise = families.point(clock.family, clock, path, upper, theta, p, tape, SPARE, False)
            _log_survival(tape[SPARE], clock.law, origin, rise, p)
            jets.log_subtract(term, tape[SPARE], p)
    jets.add(out, weight, term, p)
