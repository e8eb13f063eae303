"""A unit's exposure as a sum over spells, each a length of time at constant stresses, for many units at once.

A step is a spell, and so is prior service. So is a step of a duty cycle, with the length that all the whole cycles give
it; and so is each node of a Gauss rule on a ramp, with its weight for a length. A unit's last spell has the stresses of
the instant in question.

Spells lie side by side in a vector of lengths and a matrix `d`, which has a row for each entry of theta up to the
shape: it holds first the stresses, and then the gradient of ln(rate).
"""

import math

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
from ssalt_ext.kernels.likelihood.buckets import Terms
from ssalt_ext.kernels.numerics import vecmath
from ssalt_ext.kernels.numerics.compiler import Index, Matrix, Vector, inline, kernel
from ssalt_ext.kernels.numerics.quadrature import LARGEST_SIZE, MOST_NODES, NODES, WEIGHTS, rule_for

BLOCK = 512  # spells are gathered until there are this many
OFF = -1e100  # ln(rate) where a stress is switched off: as good as -inf, but its differences are numbers
TOO_STEEP = -1

_STRETCH = 64  # segments of a ramping path that share one rule
_SPARE_NODES = 256  # room on each path for ramps that need several panels
_BEND = 8.0  # the size of a panel over which a curved stress doubles, with the bend that this gives ln(rate)


@inline
def room_for(clock: Clock) -> int:
    """The most spells that a block can come to: it may end with both times of an interval, on the longest path."""
    one = MOST_NODES * (clock.tape_rows >> 1) + _SPARE_NODES if len(clock.slope) else clock.tape_rows >> 1
    return (BLOCK + 2 * one + 8) & ~7  # so that all rows of a matrix are aligned alike


@inline
def _put(d: Matrix, length: Vector, at: int, clock: Clock, segment: int, time: float) -> None:
    length[at] = time
    for j in range(clock.stress.shape[1]):
        d[FIRST_SLOPE + j, at] = clock.stress[segment, j]


@kernel()
def gather(
    d: Matrix, length: Vector, ends: Index, clock: Clock, terms: Terms, rows: Vector, sides: int, theta: Vector
) -> int:
    """Lay out the spells up to the times of as many of the numbered `rows` as fit; return how many times that is.

    A row has one time, or with two `sides` its lower and then its upper one. Time i has the spells ends[i] to
    ends[i + 1] - 1. The result is TOO_STEEP if some ramp needs more nodes than there is room for.
    """
    n = spells = ends[0] = 0
    for number in rows:
        row = int(number)
        path = terms.path[row]
        for side in range(sides):
            t, segment, stop = terms.upper[row] if side else terms.lower[row], clock.first[path], clock.first[path + 1]
            if len(clock.slope):
                spells = _gather_ramps(d, length, spells, clock, path, t, theta)
                if spells == TOO_STEEP:
                    return TOO_STEEP
            elif clock.period[path]:
                cycles, t, nudged = cycles_before(t, clock.period[path])
                own = locate(clock, path, nudged)
                for other in range(segment, stop):
                    times = cycles + (other < own) if clock.begin[other] >= 0.0 else 1.0
                    if times:
                        _put(
                            d,
                            length,
                            spells,
                            clock,
                            other,
                            times * (segment_end(clock, path, other) - clock.begin[other]),
                        )
                        spells += 1
                _put(d, length, spells, clock, own, max(t - clock.begin[own], 0.0))
                spells += 1
            else:
                more = True
                while more:
                    more = segment + 1 < stop and clock.begin[segment + 1] < t
                    _put(
                        d,
                        length,
                        spells,
                        clock,
                        segment,
                        (clock.begin[segment + 1] if more else t) - clock.begin[segment],
                    )
                    segment, spells = segment + 1, spells + 1
            n += 1
            ends[n] = spells
        if spells >= BLOCK:
            break
    return n


@kernel()
def _gather_ramps(d: Matrix, length: Vector, spells: int, clock: Clock, path: int, t: float, theta: Vector) -> int:
    """Add the spells up to `t` on a path that may ramp. Returns the new number of spells, or TOO_STEEP."""
    own, begin, columns = locate(clock, path, t), clock.begin, clock.stress.shape[1]
    for first in range(clock.first[path], own + 1, _STRETCH):
        count = min(_STRETCH, own + 1 - first)
        spans = length[len(length) - _STRETCH :][:count]
        for s in range(count - 1):
            spans[s] = begin[first + s + 1] - begin[first + s]
        spans[count - 1] = (t if first + count > own else begin[first + count]) - begin[first + count - 1]
        size = _size(clock, first, spans, theta)
        if not size < LARGEST_SIZE * _SPARE_NODES:
            return TOO_STEEP
        panels = int(size / LARGEST_SIZE) + 1
        first_node, stop_node = rule_for(size / panels)
        if spells + panels * (stop_node - first_node) * count >= len(length) - _STRETCH:
            return TOO_STEEP
        for panel in range(panels):
            for node in range(first_node, stop_node):
                place, weight, lengths = (panel + NODES[node]) / panels, WEIGHTS[node] / panels, length[spells:]
                for s in range(count):
                    lengths[s] = weight * spans[s]
                for j in range(columns):
                    column, stress, slope = d[FIRST_SLOPE + j, spells:], clock.stress[first:], clock.slope[first:]
                    for s in range(count):
                        column[s] = stress[s, j] + slope[s, j] * (place * spans[s])
                spells += count
    length[spells] = 0.0
    for j in range(columns):
        d[FIRST_SLOPE + j, spells] = clock.stress[own, j] + clock.slope[own, j] * (t - begin[own])
    return spells + 1


@inline
def _size(clock: Clock, first: int, spans: Vector, theta: Vector) -> float:
    """A bound on the size, as `quadrature` has it, of each of the segments from `first` on, of these lengths."""
    size = 0.0
    for j in range(clock.stress.shape[1]):
        change, lowest, term = 0.0, math.inf, clock.terms[j]
        for s in range(len(spans)):
            own = clock.slope[first + s, j] * spans[s]
            change = max(change, abs(own))
            lowest = min(lowest, clock.stress[first + s, j] + min(own, 0.0) if own else math.inf)
        steepness = abs(theta[FIRST_SLOPE + j] * term[SCALE])
        size += change * steepness * abs(term[LINEAR])
        if change and is_curved(clock, j):
            bend = steepness * (abs(term[LOGARITHMIC]) + abs(term[INVERSE]) / lowest) + abs(term[OFFSET]) + _BEND
            size += change * bend / lowest if lowest > 0.0 else math.inf
    return size


@kernel()
def fill_rates(log_rate: Vector, d: Matrix, clock: Clock, theta: Vector) -> None:
    """`rates.log_rate` for many spells at once. Their stresses in `d` become the gradients."""
    columns, location, gradient = clock.stress.shape[1], theta[LOCATION], d[LOCATION]
    for i in range(len(log_rate)):
        log_rate[i], gradient[i] = -location, -1.0
    for j in range(columns):
        term, column = clock.terms[j], d[FIRST_SLOPE + j]
        linear, logarithmic, inverse, offset = term[LINEAR], term[LOGARITHMIC], term[INVERSE], term[OFFSET]
        if not is_curved(clock, j):
            for i in range(len(log_rate) if linear != 1.0 else 0):
                column[i] *= linear
            continue
        for i in range(len(log_rate)):  # the compiler makes a loop for each case
            stress, rate = (column[i], log_rate[i]) if column[i] > 0.0 else (1.0, OFF)
            log_stress = vecmath.log(stress) if logarithmic != 0.0 or offset != 0.0 else 0.0
            log_rate[i] = rate - offset * log_stress
            column[i] = linear * stress + logarithmic * log_stress + (inverse / stress if inverse != 0.0 else 0.0)
    for k in range(len(clock.terms) - 1, -1, -1):  # the products first, while the columns still hold their g
        term, column, slope = clock.terms[k], d[FIRST_SLOPE + k], theta[FIRST_SLOPE + k]
        centre, scale = term[CENTRE], term[SCALE]
        if k >= columns:
            left, right, other = (
                d[FIRST_SLOPE + int(term[COLUMN])],
                d[FIRST_SLOPE + int(term[PARTNER])],
                term[PARTNER_CENTRE],
            )
            for i in range(len(log_rate)):
                column[i] = (left[i] - centre) * (right[i] - other)
            centre = 0.0
        for i in range(len(log_rate)):
            column[i] = (centre - column[i]) * scale
            log_rate[i] += slope * column[i]
