"""The likelihood when nearly every unit has steps or a constant stress of its own, as with covariates.

Buckets by step would then hold one row each, so this pass vectorises across rows instead, a block at a time.
With d = grad ln(rate) in each spell at one stress, y = ln(exposure) has the gradient E[d] and the Hessian
E[d d'] - E[d] E[d]', where E weighs the spells by their shares of the exposure.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ssalt_ext.kernels.clocks.clock import Clock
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
from ssalt_ext.kernels.likelihood.buckets import Terms
from ssalt_ext.kernels.numerics import jets, laws, vecmath
from ssalt_ext.kernels.numerics.compiler import Index, Matrix, Vector, kernel, table
from ssalt_ext.kernels.numerics.jets import GRADIENT

_BLOCK = 512  # spells
_OFF = -1e100  # ln(rate) where a stress is switched off: as good as -inf, but its differences are numbers


def _terms_kernel(log_term: Callable[[float], laws.Derivatives]) -> Any:
    def evaluate(y: Vector, shape: float, value: Vector, slope: Vector, curve: Vector) -> None:
        for i in range(len(y)):
            value[i], slope[i], curve[i] = log_term(shape * y[i])

    evaluate.__qualname__ = f"evaluate{log_term.__name__}"
    return kernel()(evaluate)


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
    at = 1 + p
    for i in range(len(columns)):
        for j in range(i + 1):
            total = 0.0
            for row in range(len(weight)):
                total += weight[row] * columns[i, row] * columns[j, row]
            out[at] += total
            at += 1


@kernel()
def _gather(d: Matrix, length: Vector, ends: Index, clock: Clock, terms: Terms, rows: Vector) -> int:
    """Lay out the spells of as many rows as fit, with their stresses in `d`. Row i has ends[i] to ends[i + 1] - 1."""
    n = spells = 0
    while n < len(rows) and spells < _BLOCK:
        row = int(rows[n])
        t, segment, stop = terms.lower[row], clock.first[terms.path[row]], clock.first[terms.path[row] + 1]
        more = True
        while more:
            more = segment + 1 < stop and clock.begin[segment + 1] < t
            length[spells] = (clock.begin[segment + 1] if more else t) - clock.begin[segment]
            for j in range(clock.stress.shape[1]):
                d[FIRST_SLOPE + j, spells] = clock.stress[segment, j]
            segment, spells = segment + 1, spells + 1
        n += 1
        ends[n] = spells
    return n


@kernel()
def _log_rates(log_rate: Vector, d: Matrix, clock: Clock, theta: Vector) -> None:
    """`clock.log_rate` for many spells at once. Their stresses in `d` become the gradients."""
    for i in range(len(log_rate)):
        log_rate[i], d[0, i] = -theta[LOCATION], -1.0
    columns = clock.stress.shape[1]
    for j in range(columns):
        term, column = clock.terms[j], d[FIRST_SLOPE + j]
        linear, logarithmic, inverse, offset = term[LINEAR], term[LOGARITHMIC], term[INVERSE], term[OFFSET]
        if is_curved(clock, j):
            for i in range(len(log_rate)):
                stress = column[i] if column[i] > 0.0 else 1.0
                log_stress = vecmath.log(stress)
                log_rate[i] = log_rate[i] - offset * log_stress if column[i] > 0.0 else _OFF
                column[i] = linear * stress + logarithmic * log_stress + inverse / stress
        elif linear != 1.0:
            for i in range(len(log_rate)):
                column[i] *= linear
    for k in range(len(clock.terms) - 1, -1, -1):  # the products first, while the columns still hold their g
        term, column, slope = clock.terms[k], d[FIRST_SLOPE + k], theta[FIRST_SLOPE + k]
        centre, scale = term[CENTRE], term[SCALE]
        if k >= columns:
            left, right = d[FIRST_SLOPE + int(term[COLUMN])], d[FIRST_SLOPE + int(term[PARTNER])]
            for i in range(len(log_rate)):
                column[i] = (left[i] - centre) * (right[i] - term[PARTNER_CENTRE])
            centre = 0.0
        for i in range(len(log_rate)):
            column[i] = (centre - column[i]) * scale
            log_rate[i] += slope * column[i]


@kernel()
def _add_up_spells(
    y: Vector, mean: Matrix, share: Vector, log_rate: Vector, d: Matrix, ends: Index, work: Vector
) -> None:
    """Each row's y and E[d]. `share` comes in as the spells' lengths."""
    for i in range(len(y)):
        top = -math.inf  # the row's highest rate, which keeps its sum in range at any parameter values
        for s in range(ends[i], ends[i + 1]):
            top = log_rate[s] if log_rate[s] > top else top
        for s in range(ends[i], ends[i + 1]):
            work[s] = log_rate[s] - top
        y[i] = top
    for s in range(len(log_rate)):
        share[s] *= vecmath.exp(work[s])
    for i in range(len(y)):
        total = 0.0
        for s in range(ends[i], ends[i + 1]):
            total += share[s]
        work[i], mean[0, i], total = total, -1.0, 1.0 / total
        for s in range(ends[i], ends[i + 1]):
            share[s] *= total
        for j in range(1, len(d)):
            total = 0.0
            for s in range(ends[i], ends[i + 1]):
                total += share[s] * d[j, s]
            mean[j, i] = total
    for i in range(len(y)):
        y[i] += vecmath.log(work[i])


@kernel(sums=True)
def add_rows(
    out: Vector, clock: Clock, terms: Terms, rows: Vector, weights: Vector, survivors: int, theta: Vector, p: int
) -> None:
    """Add the terms numbered `rows`, which are all exact failures or all survivors."""
    q, room = len(theta) - 1, (_BLOCK + clock.tape_rows + 8) & ~7  # so that all rows are aligned alike
    shape, failed = math.exp(theta[q]), 1.0 - survivors
    d, means, work, ends = np.empty((q, room)), np.empty((q, room)), np.empty((6, room)), np.empty(room, np.int64)
    share, log_rate, y, value, slope, curve = work[0], work[1], work[2], work[3], work[4], work[5]
    ends[0] = start = 0
    while start < len(rows):
        n = _gather(d, share, ends, clock, terms, rows[start:])
        spells, weight, start = ends[n], weights[start:], start + n
        _log_rates(log_rate[:spells], d, clock, theta)
        mean = d if spells == n else means
        if spells == n:
            for i in range(n):
                y[i] = log_rate[i] + vecmath.log(share[i])
        else:
            _add_up_spells(y[:n], mean, share, log_rate[:spells], d, ends, value)

        _evaluate(2 * clock.law + survivors, y[:n], shape, value, slope, curve)
        total = by_shape = by_shape_twice = 0.0
        by_y, by_y_twice, mixed = slope, curve, value
        for i in range(n):
            w, z = weight[i], shape * y[i]
            total += w * (value[i] + failed * (theta[q] + log_rate[ends[i + 1] - 1] - y[i]))
            by_shape += w * (slope[i] * z + failed)
            by_shape_twice += w * (curve[i] * z + slope[i]) * z
            mixed[i] = w * shape * (curve[i] * z + slope[i])
            by_y[i], by_y_twice[i] = w * (shape * slope[i] - failed), w * shape * shape * curve[i]
        jets.add_function(out, q, total if total > 1e-10 * _OFF else -math.inf, by_shape, by_shape_twice, p)
        if not p:
            continue
        if spells > n:
            for i in range(n):
                by_y_twice[i] -= by_y[i]
                for s in range(ends[i], ends[i + 1]):
                    share[s] *= by_y[i]
            _add_outer(out, d, share[:spells], p)
        _add_outer(out, mean, by_y_twice[:n], p)
        for j in range(q):
            for i in range(n if failed and spells > n else 0):
                d[j, i] = d[j, ends[i + 1] - 1]  # of the spell in which the unit failed
            own = _dot(weight[:n], d[j]) if failed else 0.0
            out[GRADIENT + j] += own + _dot(by_y[:n], mean[j])
            out[jets.second(p, q, j)] += _dot(mixed[:n], mean[j])
