"""Exposure under a long history, such as a log of temperatures, in loops that vectorise along it. See `spells`.

Takes a path, a time and theta. Gives ln(exposure) with its derivatives, as one entry of `spells.Exposures`.

Exposure does not depend on the order in which the stresses came. So where only one of them varies, the time spent at
each of its values condenses into a rule of Chebyshev nodes, as times do in `rules`, and with the same check in each
pass. A rule is two rows of a matrix: a header, and the nodes' weights.
"""

import math

import numpy as np

from ssalt_ext.kernels.clocks.clock import Clock, locate
from ssalt_ext.kernels.clocks.layout import (
    FIRST_SLOPE,
    INVERSE,
    LINEAR,
    LOGARITHMIC,
    OFFSET,
    SCALE,
)
from ssalt_ext.kernels.clocks.rates import is_curved
from ssalt_ext.kernels.likelihood import rules
from ssalt_ext.kernels.likelihood.spells import OFF, Exposures, fill_rates, pair
from ssalt_ext.kernels.numerics import jets, vecmath
from ssalt_ext.kernels.numerics.compiler import Matrix, Vector, kernel
from ssalt_ext.kernels.numerics.jets import GRADIENT, VALUE
from ssalt_ext.kernels.numerics.quadrature import LARGEST_SIZE, MOST_NODES, NODES, WEIGHTS, rule_for

RULE_ROWS = 2
_HEADER, _WEIGHTS = range(RULE_ROWS)
_COLUMN, _MIDDLE, _HALF, _TIME = range(4)  # the header: the stress that varies, its range, and the time in all
_NO_RULE = -1.0

_STRETCH = 128  # segments of a long history that are taken at a time, and share one rule
_MOST_PANELS = 8  # to a segment; a steeper ramp is left to `ramps`, which sizes each panel on its own
_LEAST_SLOPE = 1e-3  # a ramp needs nodes for its derivatives even where its slope in theta is 0
_BEND = 8.0  # the size of a panel over which a curved stress doubles, with the bend that this gives ln(rate)


@kernel(sums=True)
def condense(rule: Matrix, clock: Clock, path: int, t: float) -> None:
    """Fill in the rule for a path that is no duty cycle, up to `t`, if just one of its stresses varies."""
    first, header = clock.first[path], rule[_HEADER]
    count, header[_COLUMN] = locate(clock, path, t) + 1 - first, _NO_RULE
    if count <= rules.NODES:
        return
    work, varying, sums = np.empty((7, count)), 0, np.zeros(rules.NODES + 1)
    spans, start, end = work[0], work[1], work[2]
    _fill_spans(spans, clock, first, t)
    for j in range(clock.stress.shape[1]):
        low, high = _fill_ends(start, end, clock, first, j, spans)
        if high > low:
            varying += 2 if low <= 0.0 and is_curved(clock, j) else 1
            header[_COLUMN], header[_MIDDLE], header[_HALF] = j, 0.5 * (low + high), 0.5 * (high - low)
    if varying != 1:
        header[_COLUMN] = _NO_RULE
        return
    _fill_ends(start, end, clock, first, int(header[_COLUMN]), spans)
    # The mean of T_k along a straight piece follows from the divided differences D_k of its neighbours, which have a
    # recurrence of their own that does not cancel however short the piece is. All of these carry the piece's span.
    now, before, difference, earlier = work[3], work[4], work[5], work[6]
    middle, scale = header[_MIDDLE], 1 / header[_HALF]
    for s in range(count):
        start[s], end[s] = (start[s] - middle) * scale, (end[s] - middle) * scale
    for s in range(count):
        now[s], before[s], difference[s], earlier[s] = spans[s], spans[s] * start[s], 0.0, spans[s]
    for k in range(1, len(sums)):
        total = 0.0
        for s in range(count):
            earlier[s] = 2.0 * (end[s] * difference[s] + now[s]) - earlier[s]
            before[s] = 2.0 * start[s] * now[s] - before[s]
            total += earlier[s]
        now, before, difference, earlier, sums[k] = before, now, earlier, difference, total / k
    header[_TIME], weights = sums[1], rule[_WEIGHTS]
    for j in range(rules.NODES):
        weights[j] = sums[1] * rules.SERIES[0, j]
        for k in range(1, rules.NODES):
            weights[j] += 0.5 * (sums[k + 1] - sums[k - 1]) * rules.SERIES[k, j]


@kernel()
def _fill_spans(spans: Vector, clock: Clock, first: int, end: float) -> None:
    """The lengths of the segments from `first` on, of which the last lasts until `end`."""
    begins, ends = clock.begin[first:], clock.begin[first + 1 :]
    for s in range(len(spans) - 1):
        spans[s] = ends[s] - begins[s]
    spans[-1] = end - begins[len(spans) - 1]


@kernel()
def _fill_ends(start: Vector, end: Vector, clock: Clock, first: int, j: int, spans: Vector) -> tuple[float, float]:
    """Stress j at both ends of the segments from `first` on. Returns its lowest and highest value."""
    stress, slope, ramps = clock.stress[first:], clock.slope[first:], len(clock.slope) > 0
    low = high = vecmath.rank(stress[0, j])
    for s in range(len(spans)):
        one, other = stress[s, j], stress[s, j] + (slope[s, j] * spans[s] if ramps else 0.0)
        start[s], end[s] = one, other
        low, high = min(low, vecmath.rank(min(one, other))), max(high, vecmath.rank(max(one, other)))
    return vecmath.from_rank(low), vecmath.from_rank(high)


@kernel()
def fill(out: Exposures, i: int, rule: Matrix, clock: Clock, path: int, t: float, theta: Vector, p: int) -> bool:
    """Fill entry i of `out` for a path that is no duty cycle. `rule` may be missing. False if a ramp is too steep."""
    slopes, own = len(out.mean), locate(clock, path, t)
    sums, d, unit = np.zeros(jets.size(slopes)), np.empty((slopes, 1)), math.nan
    if len(rule) == RULE_ROWS and rule[_HEADER, _COLUMN] != _NO_RULE:
        unit = _sum_by_rule(sums, rule, clock, own, theta)
    if math.isnan(unit):
        unit = _sum_along(sums, clock, path, own, t, theta, slopes if p else 0)
    out.y[i], factor = (unit + math.log(sums[VALUE]), 1.0 / sums[VALUE]) if sums[VALUE] > 0.0 else (OFF, 0.0)
    for j in range(clock.stress.shape[1]):
        d[j, 0] = clock.stress[own, j] + (clock.slope[own, j] * (t - clock.begin[own]) if len(clock.slope) else 0.0)
    fill_rates(out.rate[i : i + 1], d, clock, theta)
    for j in range(slopes):
        out.own[j, i], out.mean[j, i] = d[j, 0], sums[GRADIENT + j] * factor
        for k in range(j + 1):
            out.spread[pair(j, k), i] = sums[jets.second(slopes, j, k)] * factor - out.mean[j, i] * out.mean[k, i]
    return not math.isnan(unit)


@kernel()
def _sum_by_rule(sums: Vector, rule: Matrix, clock: Clock, own: int, theta: Vector) -> float:
    """Put the jet of exposure / exp(unit) in the slopes into `sums`, and return the unit; NaN if it is inexact."""
    header, slopes = rule[_HEADER], len(clock.terms)
    d, log_rate, share = np.empty((slopes, rules.NODES)), np.empty(rules.NODES), rule[_WEIGHTS].copy()
    for j in range(clock.stress.shape[1]):
        middle, half = (header[_MIDDLE], header[_HALF]) if j == header[_COLUMN] else (clock.stress[own, j], 0.0)
        for s in range(rules.NODES):
            d[j, s] = middle + half * rules.SPOTS[s]
    fill_rates(log_rate, d, clock, theta)
    unit, tail = _add_spells(sums, OFF, share, log_rate, d, slopes), 0.0
    for s in range(rules.NODES):
        share[s] = vecmath.exp(log_rate[s] - unit)
    for row in range(len(rules.TAILS)):
        for j in range(-1, slopes):  # the rate, and then its derivatives
            coefficient = 0.0
            for s in range(rules.NODES):
                coefficient += rules.TAILS[row, s] * share[s] * (d[j, s] if j >= 0 else 1.0)
            tail += abs(coefficient)
    return unit if tail * header[_TIME] <= rules.TRUSTED_TAIL * sums[VALUE] else math.nan


@kernel()
def _sum_along(sums: Vector, clock: Clock, path: int, own: int, t: float, theta: Vector, p: int) -> float:
    """The same from the segments themselves, up to `t` in the segment `own`; NaN if a ramp is too steep."""
    room, unit = MOST_NODES * min(_STRETCH, own + 1 - clock.first[path]), OFF
    d, length, log_rate, spans = np.empty((len(clock.terms), room)), np.empty(room), np.empty(room), np.empty(_STRETCH)
    jets.constant(sums, 0.0, len(clock.terms))
    for first in range(clock.first[path], own + 1, _STRETCH):
        count = min(_STRETCH, own + 1 - first)
        _fill_spans(spans[:count], clock, first, t if first + count > own else clock.begin[first + count])
        size = _size(clock, first, spans[:count], theta) if len(clock.slope) else 0.0
        if not size < LARGEST_SIZE * _MOST_PANELS:
            return math.nan
        panels = int(size / LARGEST_SIZE) + 1
        for panel in range(panels):
            spells = _place_nodes(d, length, clock, first, spans[:count], size, panel, panels)
            fill_rates(log_rate[:spells], d, clock, theta)
            unit = _add_spells(sums, unit, length[:spells], log_rate, d, p)
    return unit


@kernel()
def _place_nodes(
    d: Matrix, length: Vector, clock: Clock, first: int, spans: Vector, size: float, panel: int, panels: int
) -> int:
    """Lay out the spells of one of the equal `panels` of each segment from `first` on, and return their number."""
    count, spells = len(spans), 0
    first_node, stop_node = rule_for(size / panels) if size else (0, 1)
    for node in range(first_node, stop_node):
        place, weight = ((panel + NODES[node]) / panels, WEIGHTS[node] / panels) if size else (0.5, 1.0)
        lengths, stress, slope = length[spells:], clock.stress[first:], clock.slope[first:]
        for s in range(count):
            lengths[s] = weight * spans[s]
        for j in range(stress.shape[1]):
            column = d[j, spells:]
            for s in range(count):
                column[s] = stress[s, j] + (slope[s, j] * (place * spans[s]) if size else 0.0)
        spells += count
    return spells


@kernel(sums=True)
def _add_spells(sums: Vector, unit: float, share: Vector, log_rate: Vector, d: Matrix, p: int) -> float:
    """Add to the jet of exposure / exp(unit), and return the unit that it has then. `share` comes in as the lengths."""
    top, total = vecmath.rank(unit), 0.0
    for s in range(len(share)):
        top = max(top, vecmath.rank(log_rate[s] if share[s] != 0.0 else OFF))
    new_unit = vecmath.from_rank(top)
    for at in range(len(sums) if new_unit > unit else 0):
        sums[at] *= math.exp(unit - new_unit)
    for s in range(len(share)):
        share[s] *= vecmath.exp(min(log_rate[s] - new_unit, 0.0))
        total += share[s]
    sums[VALUE] += total
    for j in range(p):
        total = 0.0
        for s in range(len(share)):
            total += share[s] * d[j, s]
        sums[GRADIENT + j] += total
        for k in range(j + 1):
            total = 0.0
            for s in range(len(share)):
                total += share[s] * d[j, s] * d[k, s]
            sums[jets.second(p, j, k)] += total
    return new_unit


@kernel()
def _size(clock: Clock, first: int, spans: Vector, theta: Vector) -> float:
    """A bound on the size, as `quadrature` has it, of the segments from `first` on; 0 only if none of them ramps."""
    size, stress, slope = 0.0, clock.stress[first:], clock.slope[first:]
    for j in range(stress.shape[1]):
        most, least, term = vecmath.rank(0.0), vecmath.rank(math.inf), clock.terms[j]
        for s in range(len(spans)):
            own = slope[s, j] * spans[s]
            most = max(most, vecmath.rank(abs(own)))
            least = min(least, vecmath.rank(stress[s, j] + min(own, 0.0) if own != 0.0 else math.inf))
        change, lowest = vecmath.from_rank(most), vecmath.from_rank(least)
        steepness = abs(theta[FIRST_SLOPE + j] * term[SCALE])
        size += change * (steepness + _LEAST_SLOPE * abs(term[SCALE])) * abs(term[LINEAR])
        if change and is_curved(clock, j):
            bend = steepness * (abs(term[LOGARITHMIC]) + abs(term[INVERSE]) / lowest) + abs(term[OFFSET]) + _BEND
            size += change * bend / lowest if lowest > 0.0 else math.inf
    return size
