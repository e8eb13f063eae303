"""Sort the likelihood's terms into buckets, once per data set, by counting."""

import math
from typing import NamedTuple

import numpy as np

from ssalt_ext.kernels.clocks.clock import EXPOSURE, Clock, has_served, is_ramp, locate
from ssalt_ext.kernels.clocks.layout import (
    NO_THRESHOLD,
)
from ssalt_ext.kernels.numerics.compiler import Index, Vector, inline, kernel
from ssalt_ext.kernels.numerics.vecmath import bits_of

_BLOCK = 1024
_RECENT = 512


class Terms(NamedTuple):
    """ln L = Σ weight * ln P(lower < T <= upper), or of the density where the two are equal.

    Being conditional on survival to some time is one more survivor there, with a negative weight.
    """

    path: Index
    lower: Vector
    upper: Vector
    weight: Vector


class Buckets(NamedTuple):
    """Bucket 2s holds the exact failures in step s, and 2s + 1 its survivors: these take a vectorised loop.

    If the data are `scattered`, buckets 0 and 1 take those of all steps. The last buckets, one per path, hold
    every other term.
    """

    start: Index
    stop: Index
    value: Vector  # the time spent in the step; for the other terms, and scattered ones, their number in `Terms`
    weight: Vector
    reach: Index  # per path, the last segment that any term needs, or -1


@inline
def scattered(clock: Clock, terms: Terms) -> bool:
    """Whether there are many paths, with only a few terms on each."""
    steps_only = clock.family == EXPOSURE and not len(clock.slope) and clock.thresholded == NO_THRESHOLD
    return steps_only and len(clock.period) > max(32, len(terms.lower) // 8)


@inline
def _is_plain(clock: Clock, path: int) -> bool:
    """Whether exposure in the path's steps is the tape's state plus a constant rate times the time in the step."""
    return clock.family == EXPOSURE and not (clock.period[path] or has_served(clock, path))


@kernel()
def _label(labels: Index, clock: Clock, terms: Terms, others: int, reach: Index) -> None:
    """Each term's bucket, and each path's reach."""
    by_row = scattered(clock, terms)
    for i in range(len(terms.lower)):
        path, lower, upper = terms.path[i], terms.lower[i], terms.upper[i]
        survived = upper == math.inf
        segment = locate(clock, path, lower if survived else upper)
        simple = (survived | (upper == lower)) & (lower > 0.0) & _is_plain(clock, path) & (not is_ramp(clock, segment))
        labels[i] = (0 if by_row else 2 * segment) + survived if simple else others + path
        reach[path] = max(reach[path], segment)


@inline
def _label_one_path(labels: Index, begin: Vector, terms: Terms, others: int, reach: Index) -> None:
    """The same for one plain path of steps. It halves the search for a block of terms at a time, which vectorises."""
    latest = 0
    for first in range(0, len(terms.lower), _BLOCK):
        lowers, uppers = terms.lower[first : first + _BLOCK], terms.upper[first : first + _BLOCK]
        label, left = labels[first : first + len(lowers)], len(begin)
        for i in range(len(lowers)):
            label[i] = 0
        while left > 1:
            half = left >> 1
            for i in range(len(lowers)):
                label[i] += half * (begin[np.uint64(label[i] + half)] < lowers[i])
            left -= half
        for i in range(len(lowers)):
            lower, upper, segment = lowers[i], uppers[i], label[i]
            survived = upper == math.inf
            simple = (survived | (upper == lower)) & (lower > 0.0)
            label[i] = others + simple * (2 * segment + survived - others)
            # Times are not negative, so their bits are in the same order as they are.
            latest = max(latest, bits_of(lower), bits_of(upper) * (not survived))
    reach[0] = 0
    for segment in range(1, len(begin)):
        reach[0] += bits_of(begin[segment]) < latest


@kernel()
def arrange(clock: Clock, terms: Terms, buckets: Buckets, scratch: Index) -> None:
    """Fill `buckets`, merging repeats of a censored term. `scratch` comes from `allocate`."""
    start, stop, reach = buckets.start, buckets.stop, buckets.reach
    n, others, by_row = len(terms.lower), len(stop) - len(reach), scattered(clock, terms)
    for bucket in range(len(stop)):
        stop[bucket] = 0
    for path in range(len(reach)):
        reach[path] = -1
    if len(reach) == 1 and _is_plain(clock, 0) and not len(clock.slope):
        _label_one_path(scratch, clock.begin, terms, others, reach)
    else:
        _label(scratch, clock, terms, others, reach)
    for i in range(n):
        stop[np.uint64(scratch[i])] += 1
    filled = 0
    for bucket in range(len(stop)):
        start[bucket] = filled
        filled += stop[bucket]
        stop[bucket] = start[bucket]

    for i in range(n):
        label, weight = np.uint64(scratch[i]), terms.weight[i]  # unsigned indices need no test for being negative
        if weight != 0.0:
            at = np.uint64(stop[label])
            numbered = by_row or scratch[i] >= others
            buckets.value[at] = i if numbered else terms.lower[i] - clock.begin[label >> np.uint64(1)]
            buckets.weight[at] = weight
            stop[label] += 1
    for slot in range(_RECENT):
        scratch[n + slot] = -1
    for bucket in range(len(stop)):
        if stop[bucket] - start[bucket] > 1 and (bucket >= others or (bucket & 1 and not by_row)):
            _merge_repeats(terms, buckets, bucket, bucket >= others, scratch[n:])


@kernel()
def _merge_repeats(terms: Terms, buckets: Buckets, bucket: int, numbered: bool, recent: Index) -> None:
    """A small table of recent terms finds nearly all repeats, as on an inspection grid. A miss only costs time."""
    value, weight, start = buckets.value, buckets.weight, buckets.start[bucket]
    kept, stop, run = start, buckets.stop[bucket], weight[start]
    while kept + 1 < stop and value[kept + 1] == value[start]:  # often all of them, at the end of a test
        kept += 1
        run += weight[kept]
    weight[kept] = run
    first, kept = kept, start
    for at in range(first, stop):
        lower = terms.lower[int(value[at])] if numbered else value[at]
        slot = ((bits_of(lower) >> 20) * 0x1E3779B97F4A7C15 >> 40) & (_RECENT - 1)
        twin = recent[slot]
        if start <= twin < kept:
            i, j = (int(value[at]), int(value[twin])) if numbered else (0, 0)
            if terms.lower[j] == lower and terms.upper[j] == terms.upper[i] if numbered else value[twin] == lower:
                weight[twin] += weight[at]
                continue
        recent[slot], value[kept], weight[kept] = kept, value[at], weight[at]
        kept += 1
    buckets.stop[bucket] = kept


def allocate(clock: Clock, terms: Terms) -> tuple[Buckets, Index]:
    """Empty buckets, and the scratch space that `arrange` needs."""
    paths, n = len(clock.period), len(terms.lower)
    count = paths + (2 if scattered(clock, terms) else 2 * len(clock.begin))
    start, stop, reach = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(paths, np.int64)
    return Buckets(start, stop, np.empty(n), np.empty(n), reach), np.empty(n + _RECENT, np.int64)


def arranged(clock: Clock, terms: Terms) -> Buckets:
    """For Python: the buckets of these terms."""
    filled, scratch = allocate(clock, terms)
    arrange(clock, terms, filled, scratch)
    return filled
