"""The likelihood of cumulative exposure, vectorised across rows whatever their paths, a block at a time.

It serves units with stresses of their own, intervals and duty cycles. With d = grad ln(rate) in each of a unit's
`spells`, y = ln(exposure) has the gradient E[d] and the Hessian E[d d'] - E[d] E[d]', where E weighs the spells by
their shares of the exposure.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ssalt_ext.kernels.clocks.clock import Clock
from ssalt_ext.kernels.clocks.layout import FIRST_SLOPE, LOCATION, first_shape
from ssalt_ext.kernels.likelihood import spells
from ssalt_ext.kernels.likelihood.buckets import BETWEEN, FAILED, Terms
from ssalt_ext.kernels.likelihood.single import SWAMPING
from ssalt_ext.kernels.likelihood.spells import OFF
from ssalt_ext.kernels.numerics import jets, laws, vecmath
from ssalt_ext.kernels.numerics.compiler import Index, Matrix, Vector, kernel, table
from ssalt_ext.kernels.numerics.jets import GRADIENT, LOG_HUGE, VALUE

# Rows of the matrix that has a column for each time: y, the term's weight, and its logarithm with two derivatives in z.
_Y, _WEIGHT, _LOG, _BY_Z, _BY_Z_TWICE, _SPARE, _ROWS = range(7)
_IMPOSSIBLE = 1e-10 * OFF  # a sum below this holds a failure while a stress was switched off
_LONG = 16  # spells to a time, from which their sums are worth vectorising


def _terms_kernel(log_term: Callable[[float], laws.Derivatives]) -> Any:
    def evaluate(y: Vector, shape: float, value: Vector, slope: Vector, curve: Vector) -> None:
        for i in range(len(y)):
            value[i], slope[i], curve[i] = log_term(shape * y[i])

    evaluate.__qualname__ = f"evaluate{log_term.__name__}"
    return kernel()(evaluate)


# Numbered twice the law's number for densities, and one more for survival.
_evaluate = table(*(_terms_kernel(term) for law in laws.LAWS for term in (law.log_density, law.log_survival)))


@kernel(sums=True)
def _dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel(sums=True)
def _add_outer(out: Vector, columns: Matrix, weight: Vector, p: int) -> None:
    """Add Σ weight * column i * column j to the Hessian."""
    at = GRADIENT + p
    for i in range(len(columns)):
        for j in range(i + 1):
            total = 0.0
            for row in range(len(weight)):
                total += weight[row] * columns[i, row] * columns[j, row]
            out[at] += total
            at += 1


@kernel()
def _add_up(y: Vector, total: Vector, mean: Matrix, share: Vector, log_rate: Vector, d: Matrix, ends: Index) -> None:
    """Each time's y and E[d]. `share` comes in as the spells' lengths, and goes out as their shares times `total`."""
    top, bottom = -math.inf, math.inf
    for s in range(len(log_rate)):
        top, bottom = max(top, log_rate[s]), min(bottom, log_rate[s] if log_rate[s] > _IMPOSSIBLE else math.inf)
    if top - bottom < 0.5 * LOG_HUGE:  # then one scale keeps all the sums in range
        for i in range(len(y)):
            y[i] = top
        for s in range(len(log_rate)):
            share[s] *= vecmath.exp(log_rate[s] - top)
    else:
        for i in range(len(y)):
            y[i] = OFF
            for s in range(ends[i], ends[i + 1]):
                y[i] = max(y[i], log_rate[s] if share[s] else OFF)
            for s in range(ends[i], ends[i + 1]):
                share[s] *= math.exp(min(log_rate[s] - y[i], 0.0))
    for j in range(len(d)):
        column, sums = d[j], mean[j]
        if len(log_rate) > _LONG * len(y):
            for i in range(len(y)):
                sums[i] = _dot(share[ends[i] : ends[i + 1]], column[ends[i] :])
            continue
        running, i = 0.0, 0  # without a branch at each time's end, which could not be foreseen
        for s in range(len(log_rate)):
            running += share[s] * column[s]
            sums[np.uint64(i)] = running
            last = ends[np.uint64(i + 1)] == s + 1
            running, i = vecmath.from_bits(vecmath.bits_of(running) & (last - 1)), i + last
    for i in range(len(y)):
        total[i] = -mean[LOCATION, i]
        y[i], total[i] = (y[i] + vecmath.log(total[i]), total[i]) if total[i] > 0.0 else (OFF, 1.0)
    for j in range(len(d)):
        for i in range(len(y)):
            mean[j, i] /= total[i]


@kernel(sums=True)
def _pair(out: Vector, times: Matrix, mean: Matrix, apart: Matrix, weights: Vector, shape: float, p: int) -> None:
    """Turn pairs of survivors into intervals, ln(S(lower) - S(upper)).

    Its derivatives are those of the two survivors, which this scales and weighs, and an outer product that it adds
    to `out`, as it does the value. `apart` is workspace.
    """
    y, weight, value, slope, curve = times[_Y], times[_WEIGHT], times[_LOG], times[_BY_Z], times[_BY_Z_TWICE]
    n, outer, total = len(weights), times[_SPARE], 0.0
    for i in range(n):
        low, high = 2 * i, 2 * i + 1
        gap = value[high] - value[low]
        rest, seen = -vecmath.expm1(min(gap, 0.0)), gap > -LOG_HUGE
        ratio = vecmath.exp(gap) if seen else 0.0
        total += weights[i] * (value[low] + vecmath.log(rest))
        weight[low], weight[high], outer[i] = weights[i], -weights[i] * ratio, -weights[i] * ratio
        value[low], slope[low], curve[low] = 0.0, slope[low] / rest, curve[low] / rest
        value[high], slope[high], curve[high] = (
            (0.0, slope[high] / rest, curve[high] / rest) if seen else (0.0, 0.0, 0.0)
        )
    out[VALUE] += total
    for j in range(p):  # the gradient of z is shape * E[d], and in ln(shape) it is shape * y
        by = mean[j] if j < len(mean) else y
        for i in range(n):
            apart[j, i] = shape * (slope[2 * i] * by[2 * i] - slope[2 * i + 1] * by[2 * i + 1])
    _add_outer(out, apart[:p], outer[:n], p)


@kernel(sums=True)
def add_rows(
    out: Vector, clock: Clock, terms: Terms, rows: Vector, weights: Vector, kind: int, theta: Vector, p: int
) -> bool:
    """Add the terms numbered `rows`, which are all of one `kind`, to the jet `out`.

    Returns False if the sum is not to be trusted: a ramp was too steep, or a condition of survival was SWAMPING.
    """
    q, room, sides = first_shape(clock), spells.room_for(clock), 2 if kind == BETWEEN else 1
    shape, failed, most = math.exp(theta[q]), 1.0 if kind == FAILED else 0.0, spells.BLOCK + 8
    d, share, log_rate, ends = np.empty((q, room)), np.empty(room), np.empty(room), np.empty(most, np.int64)
    means, apart, times, totals = np.empty((q, most)), np.empty((q + 1, most)), np.empty((_ROWS, most)), np.empty(most)
    y, value, slope, curve = times[_Y], times[_LOG], times[_BY_Z], times[_BY_Z_TWICE]
    start, swamped = 0, False
    while start < len(rows):
        n = spells.gather(d, share, ends, clock, terms, rows[start:], sides, theta)
        if n == spells.TOO_STEEP:
            return False
        count, weight, start = ends[n], weights[start : start + n // sides], start + n // sides
        spells.fill_rates(log_rate[:count], d, clock, theta)
        mean = d if count == n else means
        if count == n:
            for i in range(n):
                y[i] = max(log_rate[i] + vecmath.log(share[i]), OFF)
        else:
            _add_up(y[:n], totals, mean, share, log_rate[:count], d, ends)
        _evaluate(2 * clock.law + (kind != FAILED), y[:n], shape, value, slope, curve)
        if kind == BETWEEN:
            _pair(out, times, mean, apart, weight, shape, p)
            weight = times[_WEIGHT][:n]

        total = by_shape = by_shape_twice = 0.0
        by_y, by_y_twice, mixed = slope, curve, value
        for i in range(n):
            w, z = weight[i], shape * y[i]
            swamped |= (w < 0.0) & (value[i] < SWAMPING)
            total += w * (value[i] + failed * (theta[q] + log_rate[np.uint64(ends[i + 1] - 1)] - y[i]))
            by_shape += w * (slope[i] * z + failed)
            by_shape_twice += w * (curve[i] * z + slope[i]) * z
            mixed[i] = w * shape * (curve[i] * z + slope[i])
            by_y[i], by_y_twice[i] = w * (shape * slope[i] - failed), w * shape * shape * curve[i]
        jets.add_function(out, q, total if total > _IMPOSSIBLE else -math.inf, by_shape, by_shape_twice, p)
        if not p:
            continue
        if count > n:
            _weigh_spells(share[:count], by_y[:n], by_y_twice, totals, ends)
            _add_outer(out, d, share[:count], p)
        _add_outer(out, mean, by_y_twice[:n], p)
        for j in range(q):
            for i in range(n if failed and count > n and j >= FIRST_SLOPE else 0):
                d[j, i] = d[j, np.uint64(ends[i + 1] - 1)]  # of the spell in which the unit failed
            own = _dot(weight, d[j]) if failed else 0.0
            out[GRADIENT + j] += own + _dot(by_y[:n], mean[j])
            out[jets.second(p, q, j)] += _dot(mixed[:n], mean[j])
    return not swamped


@kernel()
def _weigh_spells(share: Vector, by_y: Vector, by_y_twice: Vector, totals: Vector, ends: Index) -> None:
    """Make `share` and `by_y_twice` the factors of d d' and of E[d] E[d]' in the Hessian."""
    for i in range(len(by_y)):
        by_y_twice[i], totals[i] = by_y_twice[i] - by_y[i], by_y[i] / totals[i]
    if len(share) > _LONG * len(by_y):
        for i in range(len(by_y)):
            own, factor = share[ends[i] : ends[i + 1]], totals[i]
            for s in range(len(own)):
                own[s] *= factor
        return
    i = 0
    for s in range(len(share)):
        share[s] *= totals[np.uint64(i)]
        i += ends[np.uint64(i + 1)] == s + 1
