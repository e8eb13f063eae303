"""Units' exposures as sums over spells, each a length of time at constant stresses, in loops that vectorise.

Takes times, their paths and theta. Gives their `Exposures`.

A step is a spell, and so is prior service. So is a step of a duty cycle, with the length that all the cycles give it;
and so is each node of a Gauss rule on a ramp, with its weight for a length.

With d = grad ln(rate) in each spell, y = ln(exposure) has the gradient E[d] and the Hessian Cov[d], where the spells
are weighed by their shares of the exposure. `shared` vectorises over times on one path, `across` over many short paths,
and `logs` within a long one.
"""

import math
from typing import NamedTuple

import numpy as np

from ssalt_ext.kernels.clocks.clock import Clock, cycles_before, locate, segment_end
from ssalt_ext.kernels.clocks.layout import (
    CENTRE,
    COLUMN,
    FIRST_SLOPE,
    INVERSE,
    LINEAR,
    LOCATION,
    LOGARITHMIC,
    OFFSET,
    PARTNER,
    PARTNER_CENTRE,
    SCALE,
)
from ssalt_ext.kernels.clocks.rates import is_curved
from ssalt_ext.kernels.numerics import vecmath
from ssalt_ext.kernels.numerics.compiler import Index, Matrix, Vector, inline, kernel

OFF = -1e100  # ln(rate) where a stress is switched off: as good as -inf, but its differences are numbers

_WIDEST = 300.0  # a range of ln(rate) over which sums on one scale neither underflow nor lose digits


class Exposures(NamedTuple):
    """An entry, or a column, for each time. Rows are for the slopes of ln L, and for their pairs as in a jet."""

    y: Vector
    mean: Matrix  # E[d]
    spread: Matrix  # Cov[d]; no rows if every history is one spell
    rate: Vector  # ln(rate) at the time itself
    own: Matrix  # d at the time itself; the same array as `mean` if every history is one spell


@kernel()
def shared(
    out: Exposures, clock: Clock, path: int, served: Index, times: Vector, segments: int, theta: Vector, p: int
) -> bool:
    """`across` for times on one path, whose spells differ only in length. False if its rates lie too far apart.

    Unless `served` is empty, each time has the prior service of its entry there, in place of that of `path`.
    """
    n, slopes, first, period = len(times), len(out.mean), clock.first[path], clock.period[path]
    d, log_rate, work = np.empty((slopes, segments)), np.empty(segments), np.zeros((5, n))
    cycles, since, nudged, share, total = work[0], work[1], work[2], work[3], work[4]
    for s in range(segments):
        for j in range(clock.stress.shape[1]):
            d[j, s] = clock.stress[first + s, j]
    fill_rates(log_rate, d, clock, theta)
    top, first_shared = OFF, 1 if len(served) else 0
    for s in range(first_shared, segments):
        top = max(top, log_rate[s])
    for i in range(n):
        cycles[i], since[i], nudged[i] = cycles_before(times[i], period) if period else (0.0, times[i], times[i])
    for row in range(slopes + len(out.spread)):
        sums = out.mean[row] if row < slopes else out.spread[row - slopes]
        for i in range(n):
            sums[i] = 0.0
    if len(served) and not _start_with_service(out, total, clock, served, top, theta, p):
        return False
    for s in range(first_shared, segments):
        if _WIDEST < top - log_rate[s] < -0.5 * OFF:
            return False
        start, rate = clock.begin[first + s], math.exp(log_rate[s] - top)
        whole, after = segment_end(clock, path, first + s) - start, start if start > 0.0 else -math.inf
        repeated = whole if period and start >= 0.0 else 0.0
        for i in range(n):
            share[i] = rate * (max(min(since[i] - start, whole), 0.0) + cycles[i] * repeated)
            total[i] += share[i]
        _put_after(out.rate, log_rate[s], nudged, after)
        for j in range(slopes if p else 0):
            _put_after(out.own[j], d[j, s], nudged, after)
            for k in range(-1, j + 1):
                sums, factor = (out.mean[j], d[j, s]) if k < 0 else (out.spread[pair(j, k)], d[j, s] * d[k, s])
                for i in range(n):
                    sums[i] += factor * share[i]
    for i in range(n):
        out.y[i], total[i] = (top + vecmath.log(total[i]), 1.0 / total[i]) if total[i] > 0.0 else (OFF, 0.0)
    for j in range(slopes if p else 0):
        for i in range(n):
            out.mean[j, i] *= total[i]
        for k in range(j + 1):
            spread = out.spread[pair(j, k)]
            for i in range(n):
                spread[i] = spread[i] * total[i] - out.mean[j, i] * out.mean[k, i]
    return True


@kernel(sums=True)
def _start_with_service(
    out: Exposures, total: Vector, clock: Clock, paths: Index, top: float, theta: Vector, p: int
) -> bool:
    """Put each path's prior service, over exp(`top`), into the sums of `shared`. False if it is off that scale."""
    n, d, log_rate, far = len(total), out.mean, out.y, 0.0
    for i in range(n):
        first = np.uint64(clock.first[np.uint64(paths[i])])
        total[i] = -clock.begin[first]
        for j in range(clock.stress.shape[1]):
            d[j, i] = clock.stress[first, j]
    fill_rates(log_rate[:n], d, clock, theta)
    for i in range(n):
        far += 1.0 if (abs(log_rate[i] - top) > _WIDEST) & (log_rate[i] > 0.5 * OFF) else 0.0
        total[i] *= vecmath.exp(log_rate[i] - top)
    for j in range(len(d) - 1 if p else -1, -1, -1):  # from the last, as each row of d gives way to its sum
        for k in range(j + 1):
            spread = out.spread[pair(j, k)]
            for i in range(n):
                spread[i] = total[i] * d[j, i] * d[k, i]
        for i in range(n):
            d[j, i] *= total[i]
    return not far and top > 0.5 * OFF


@inline
def _put_after(out: Vector, value: float, times: Vector, start: float) -> None:
    for i in range(len(times)):
        out[i] = value if times[i] > start else out[i]


@inline
def pair(j: int, k: int) -> int:
    """The row of `Exposures.spread` for the slopes j >= k."""
    return j * (j + 1) // 2 + k


@kernel(sums=True)
def across(out: Exposures, clock: Clock, paths: Index, times: Vector, segments: int, theta: Vector, p: int) -> None:
    """Fill `out` for times on paths without ramps, from the first so many `segments` of each: all, in a duty cycle."""
    n, slopes = len(times), len(out.mean)
    if segments == 1:
        for j in range(clock.stress.shape[1]):
            for i in range(n):
                out.mean[j, i] = clock.stress[np.uint64(clock.first[np.uint64(paths[i])]), j]
        fill_rates(out.rate[:n], out.mean, clock, theta)
        for i in range(n):  # on its own, as a look-up would keep the logarithms from being vectorised
            out.y[i] = times[i] - clock.begin[np.uint64(clock.first[np.uint64(paths[i])])]
        for i in range(n):
            out.y[i] = max(out.rate[i] + vecmath.log(out.y[i]), OFF)
        return
    d, share, log_rate = np.empty((slopes, segments * n)), np.empty(segments * n), np.empty(segments * n)
    own, top, total = np.empty(n, np.int64), out.y, np.zeros(n)
    _lay_out(d, share, own, clock, paths, times, segments)
    fill_rates(log_rate, d, clock, theta)
    for i in range(n):
        top[i], out.rate[i] = OFF, log_rate[np.uint64(own[i])]
    for s in range(0, segments * n, n):  # each time's highest rate keeps its sum in range at any parameter values
        shares, rates = share[s:], log_rate[s:]
        for i in range(n):
            top[i] = max(top[i], rates[i] if shares[i] > 0.0 else OFF)
    for s in range(0, segments * n, n):
        shares, rates = share[s:], log_rate[s:]
        for i in range(n):
            shares[i] *= vecmath.exp(min(rates[i] - top[i], 0.0))
            total[i] += shares[i]
    for i in range(n):
        out.y[i], total[i] = (top[i] + vecmath.log(total[i]), 1.0 / total[i]) if total[i] > 0.0 else (OFF, 0.0)
    for j in range(slopes if p else 0):
        _average(out.mean[j], share, d[j], total)
        for i in range(n):
            out.own[j, i] = d[j, np.uint64(own[i])]
        for s in range(segments * n):
            log_rate[s] = share[s] * d[j, s]
        for k in range(j + 1):
            spread = out.spread[pair(j, k)]
            _average(spread, log_rate, d[k], total)
            for i in range(n):
                spread[i] -= out.mean[j, i] * out.mean[k, i]


@kernel()
def _lay_out(d: Matrix, length: Vector, own: Index, clock: Clock, paths: Index, times: Vector, segments: int) -> None:
    """Put the stresses and length of time i's spell s in column s * n + i; and in `own`, the column of that instant."""
    n, begin = len(times), clock.begin
    first, since, cycles, end = np.empty(n, np.int64), np.empty(n), np.zeros(n), np.empty(n)
    for i in range(n):
        path = np.uint64(paths[i])
        first[i], since[i], end[i], own[i] = clock.first[path], times[i], times[i], (segments - 1) * n + i
        if clock.period[path]:
            cycles[i], since[i], nudged = cycles_before(times[i], clock.period[path])
            end[i], own[i] = clock.period[path], (locate(clock, paths[i], nudged) - first[i]) * n + i
    for s in range(segments - 1, -1, -1):
        lengths = length[s * n :]
        for i in range(n):
            start = begin[np.uint64(first[i] + s)]  # unsigned indices need no test for being negative
            whole, end[i] = end[i] - start, start
            lengths[i] = max(min(since[i] - start, whole), 0.0) + (cycles[i] * whole if start >= 0.0 else 0.0)
        for j in range(clock.stress.shape[1]):
            column = d[j, s * n :]
            for i in range(n):
                column[i] = clock.stress[np.uint64(first[i] + s), j]


@kernel()
def _average(out: Vector, share: Vector, values: Vector, factor: Vector) -> None:
    """For each time, Σ share * value over its spells, times its factor."""
    n = len(factor)
    for i in range(n):
        out[i] = 0.0
    for s in range(0, len(share), n):
        shares, own = share[s:], values[s:]
        for i in range(n):
            out[i] += shares[i] * own[i] * factor[i]


@kernel()
def fill_rates(log_rate: Vector, d: Matrix, clock: Clock, theta: Vector) -> None:
    """`rates.log_rate` for many spells at once. Their stresses in `d` become its derivatives in the slopes."""
    columns, location = clock.stress.shape[1], theta[LOCATION]
    for i in range(len(log_rate)):
        log_rate[i] = -location
    for j in range(columns):
        term, column = clock.terms[j], d[j]
        linear, logarithmic, inverse, offset = term[LINEAR], term[LOGARITHMIC], term[INVERSE], term[OFFSET]
        if not is_curved(clock, j):
            for i in range(len(log_rate) if linear != 1.0 else 0):
                column[i] *= linear
            continue
        if logarithmic == 0.0 and offset == 0.0:
            for i in range(len(log_rate)):
                stress, log_rate[i] = (column[i], log_rate[i]) if column[i] > 0.0 else (1.0, OFF)
                column[i] = linear * stress + inverse / stress
            continue
        for i in range(len(log_rate)):
            stress, rate = (column[i], log_rate[i]) if column[i] > 0.0 else (1.0, OFF)
            log_stress = vecmath.log(stress)
            log_rate[i] = rate - offset * log_stress
            column[i] = linear * stress + logarithmic * log_stress + (inverse / stress if inverse != 0.0 else 0.0)
    for k in range(len(clock.terms) - 1, -1, -1):  # the products first, while the columns still hold their g
        term, column, slope = clock.terms[k], d[k], theta[FIRST_SLOPE + k]
        centre, scale = term[CENTRE], term[SCALE]
        if k >= columns:
            left, right, other = (
                d[int(term[COLUMN])],
                d[int(term[PARTNER])],
                term[PARTNER_CENTRE],
            )
            for i in range(len(log_rate)):
                column[i] = (left[i] - centre) * (right[i] - other)
            centre = 0.0
        for i in range(len(log_rate)):
            column[i] = (centre - column[i]) * scale
            log_rate[i] += slope * column[i]
