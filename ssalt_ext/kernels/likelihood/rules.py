"""Many times in one segment, condensed into a few weighted nodes.

Takes the weighted times of a run, and gives their tree; then takes a panel of that tree, and gives its nodes.

Within a segment, the term of a failure or a survivor is a smooth function f of its time, in every family. Over a short
enough panel, f equals its polynomial through NODES Chebyshev nodes to rounding. The sum of f over the panel's rows is
then a weighted sum over the nodes, with weights that depend on the data alone.

How short is enough depends on the parameters, so a run of rows gets a binary tree of panels. Each pass starts at the
root, reads the error off the polynomial's last coefficients (`TAILS`), and goes down only where that is too large.
Below a leaf are its rows themselves.

A tree is a stretch of rows of a matrix: a header, then a row for each panel, numbered from 1 so that the halves of
panel i are 2i and 2i + 1. A panel's row holds its nodes' weights. Panels are even in x = ln(time - ORIGIN).
"""

import math

import numpy as np

from ssalt_ext.kernels.numerics import vecmath
from ssalt_ext.kernels.numerics.compiler import Index, Matrix, Vector, inline, kernel

NODES = 24
ORIGIN, LOW, WIDTH, EARLIEST, LATEST, LEAVES = range(6)  # the header; LOW and WIDTH are in x
HEADER, ROOT = 0, 1

FEWEST_LEAVES, MOST_LEAVES, ROWS_PER_LEAF = 8, 64, 8
# f has a singularity before the segment begins, and maybe only just. The origin lies this share of the rows' span,
# or of the units' age, before the beginning: near enough for the first leaf to resolve that, and far enough to keep the
# range of x short.
_LEAD = 1 / 256
BLOCK = 16384  # rows sorted into leaves at a time, which stay in the cache
_PLACE, _WEIGHT, _SPARE, _UNSORTED, _WORK_ROWS = range(5)  # rows of the workspace for a block

SPOTS = -np.cos(np.pi * (np.arange(NODES) + 0.5) / NODES)
# Row k, applied to f at the nodes, gives its coefficient of T_k.
SERIES = np.ascontiguousarray(np.linalg.inv(np.polynomial.chebyshev.chebvander(SPOTS, NODES - 1)))
TAILS = SERIES[-2:].copy()  # the last two
# A polynomial is trusted if those are below this share of f and its gradient. They overstate its error, and errors of
# both signs cancel over the rows: in the sum it is near rounding.
TRUSTED_TAIL = 1e-11
# Row i: how a weight at node i of the two halves, side by side, is shared among the whole panel's nodes.
_HALVES = np.polynomial.chebyshev.chebvander(np.concatenate([SPOTS - 1, SPOTS + 1]) / 2, NODES - 1) @ SERIES


@inline
def tree_size(rows: int) -> int:
    """The rows of the matrix that a tree over so many times takes: twice its leaves."""
    leaves = FEWEST_LEAVES
    while leaves < MOST_LEAVES and 2 * leaves * ROWS_PER_LEAF <= rows:
        leaves *= 2
    return 2 * leaves


@kernel()
def grow(tree: Matrix, times: Vector, weights: Vector, begin: float, age: float) -> bool:
    """Fill the tree for these weighted times in a segment; False if they are all but equal, and need none.

    `age` is the units' as the segment begins. If they are new, f is a function of ln(time) with no singularity.
    """
    earliest, latest = _extremes(times)
    lead = min(latest - begin, age) if earliest > begin or age else latest - begin
    origin = begin - _LEAD * lead
    low = math.log(earliest - origin)
    header, leaves, width = tree[HEADER], len(tree) >> 1, math.log(latest - origin) - low
    if not 0.0 < width < math.inf:
        return False
    header[ORIGIN], header[LOW], header[WIDTH], header[LEAVES] = origin, low, width, leaves
    header[EARLIEST], header[LATEST] = earliest, latest
    moments, room = np.zeros((leaves, NODES)), min(len(times), BLOCK)
    work, leaf, edges = np.empty((_WORK_ROWS, room)), np.empty(room, np.int64), np.empty(leaves + 1, np.int64)
    for first in range(0, len(times), BLOCK):
        block = slice(first, first + BLOCK)
        _sort_into_leaves(work, leaf, edges, header, times[block], weights[block])
        for i in range(leaves):
            own = slice(edges[i - 1] if i else 0, edges[i])
            _add_moments(moments[i], work[_PLACE][own], work[_WEIGHT][own], work[_SPARE][own])
    for panel in range(2 * leaves - 1, HEADER, -1):
        for j in range(NODES):
            tree[panel, j] = 0.0
        if panel >= leaves:
            _add_product(tree[panel], moments[panel - leaves], SERIES)
        else:
            _add_product(tree[panel], tree[2 * panel], _HALVES[:NODES])
            _add_product(tree[panel], tree[2 * panel + 1], _HALVES[NODES:])
    return True


@inline
def _extremes(times: Vector) -> tuple[float, float]:
    low = high = vecmath.rank(times[0])
    for i in range(len(times)):
        low, high = min(low, vecmath.rank(times[i])), max(high, vecmath.rank(times[i]))
    return vecmath.from_rank(low), vecmath.from_rank(high)


@inline
def _add_product(out: Vector, vector: Vector, matrix: Matrix) -> None:
    for k in range(NODES):
        for j in range(NODES):
            out[j] += vector[k] * matrix[k, j]


@kernel()
def place(leaf: Index, places: Vector, header: Vector, times: Vector) -> None:
    """Fill in each time's leaf, counted from 0, and its place in that leaf, from -1 to 1."""
    origin, low, leaves = header[ORIGIN], header[LOW], header[LEAVES]
    scale = leaves / header[WIDTH]
    for i in range(len(times)):
        x = min(max((vecmath.log(times[i] - origin) - low) * scale, 0.0), leaves)
        whole = min(np.floor(x), leaves - 1.0)
        leaf[i], places[i] = int(whole), 2.0 * (x - whole) - 1.0


@kernel()
def _sort_into_leaves(work: Matrix, leaf: Index, edges: Index, header: Vector, times: Vector, weights: Vector) -> None:
    """Put each time's `place` and weight into their rows of `work`, leaf after leaf. Leaf i ends at edges[i]."""
    places = work[_UNSORTED]
    place(leaf, places, header, times)
    for i in range(len(edges)):
        edges[i] = 0
    for i in range(len(times)):
        edges[np.uint64(leaf[i] + 1)] += 1
    for i in range(1, len(edges)):
        edges[i] += edges[i - 1]
    sorted_places, sorted_weights = work[_PLACE], work[_WEIGHT]
    for i in range(len(times)):
        at = np.uint64(edges[np.uint64(leaf[i])])  # unsigned indices need no test for being negative
        edges[np.uint64(leaf[i])] += 1
        sorted_places[at], sorted_weights[at] = places[i], weights[i]


@kernel(sums=True)
def _add_moments(moments: Vector, x: Vector, last: Vector, before: Vector) -> None:
    """Add Σ weight * T_k(x) for each Chebyshev polynomial. `last` comes in as the weights, and is used up."""
    for i in range(len(x)):
        before[i] = x[i] * last[i]  # T_-1 is T_1
    for k in range(0, NODES, 6):
        m0 = m1 = m2 = m3 = m4 = m5 = 0.0
        for i in range(len(x)):
            twice, t0 = 2.0 * x[i], last[i]
            t1 = twice * t0 - before[i]
            t2 = twice * t1 - t0
            t3 = twice * t2 - t1
            t4 = twice * t3 - t2
            t5 = twice * t4 - t3
            before[i], last[i] = t5, twice * t5 - t4
            m0, m1, m2, m3, m4, m5 = m0 + t0, m1 + t1, m2 + t2, m3 + t3, m4 + t4, m5 + t5
        for j, moment in enumerate((m0, m1, m2, m3, m4, m5)):
            moments[k + j] += moment


@kernel()
def fill_times(times: Vector, tree: Matrix, panel: int) -> float:
    """Put a panel's nodes into `times`, in rising order. Returns the size of its weights, which is 0 if it is empty."""
    header, level, size = tree[HEADER], ROOT, 0.0
    while 2 * level <= panel:
        level *= 2
    origin, half, earliest, latest = header[ORIGIN], 0.5 * header[WIDTH] / level, header[EARLIEST], header[LATEST]
    middle = header[LOW] + half * (2 * (panel - level) + 1)
    for j in range(NODES):
        times[j] = min(max(origin + vecmath.exp(middle + half * SPOTS[j]), earliest), latest)
    for j in range(NODES):
        size += abs(tree[panel, j])
    return size


@inline
def next_panel(panel: int) -> int:
    """The largest panel that begins where this one ends, or ROOT after the last."""
    panel += 1
    while not panel & 1:
        panel >>= 1
    return panel
