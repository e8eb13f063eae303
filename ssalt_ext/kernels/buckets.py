"""Sort the likelihood's terms into buckets, once per data set, by counting."""

import math
from typing import NamedTuple

import numpy as np

from ssalt_ext.kernels.clock import EXPOSURE, Clock, has_served, is_ramp, locate
from ssalt_ext.kernels.compiler import Index, Vector, inline, kernel
from ssalt_ext.kernels.vecmath import bits_of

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
    """Bucket 2s holds the exact failures in step s, and 2s + 1 its survivors: these take the vectorised loop.

    Every other term of path j is in bucket 2 * segments + j.
    """

    start: Index
    stop: Index
    value: Vector  # the time spent in the step; for the other terms, their number in `Terms`
    weight: Vector
    reach: Index  # per path, the last segment that any term needs, or -1


@kernel(python=True)
def arrange(clock: Clock, terms: Terms, buckets: Buckets, scratch: Index) -> None:
    """Fill `buckets`, merging repeats of a censored term. `scratch` comes from `allocate`."""
    start, stop, reach = buckets.start, buckets.stop, buckets.reach
    n, others = len(terms.lower), 2 * len(clock.begin)
    for bucket in range(len(stop)):
        stop[bucket] = 0
    for path in range(len(reach)):
        reach[path] = -1
    for i in range(n):
        path, lower, upper = terms.path[i], terms.lower[i], terms.upper[i]
        survived = upper == math.inf
        segment = locate(clock, path, lower if survived else upper)
        simple = (survived | (upper == lower)) & (lower > 0.0) & _is_plain(clock, path, segment)
        scratch[i] = bucket = 2 * segment + survived if simple else others + path
        stop[bucket] += 1
        if segment > reach[path]:
            reach[path] = segment
    filled = 0
    for bucket in range(len(stop)):
        start[bucket] = filled
        filled += stop[bucket]
        stop[bucket] = start[bucket]

    # A small table of recent censored terms finds nearly all repeats; a missed one only costs time.
    for slot in range(_RECENT):
        scratch[n + slot] = -1
    for i in range(n):
        bucket, lower, upper, weight = scratch[i], terms.lower[i], terms.upper[i], terms.weight[i]
        if weight == 0.0:
            continue
        if upper != lower:
            slot = n + ((((bits_of(lower) >> 20) + bucket) * 0x1E3779B97F4A7C15 >> 40) & (_RECENT - 1))
            twin = scratch[slot]
            if twin >= 0 and scratch[twin] == bucket and terms.lower[twin] == lower and terms.upper[twin] == upper:
                buckets.weight[scratch[slot + _RECENT]] += weight
                continue
            scratch[slot], scratch[slot + _RECENT] = i, stop[bucket]
        at = stop[bucket]
        buckets.value[at] = lower - clock.begin[bucket >> 1] if bucket < others else i
        buckets.weight[at] = weight
        stop[bucket] = at + 1


@inline
def _is_plain(clock: Clock, path: int, segment: int) -> bool:
    """Whether exposure here is the tape's state plus a constant rate times the time in the segment."""
    return clock.family == EXPOSURE and not (clock.period[path] or has_served(clock, path) or is_ramp(clock, segment))


def allocate(clock: Clock, n_terms: int) -> tuple[Buckets, Index]:
    """Empty buckets, and the scratch space that `arrange` needs."""
    paths = len(clock.period)
    start, stop = np.empty((2, 2 * len(clock.begin) + paths), np.int64)
    buckets = Buckets(start, stop, np.empty(n_terms), np.empty(n_terms), np.empty(paths, np.int64))
    return buckets, np.empty(n_terms + 2 * _RECENT, np.int64)
