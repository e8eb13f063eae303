"""The log-likelihood, with its gradient and Hessian: each run of terms by the quickest loop that suits it.

times in a step of cumulative exposure       `plain`, vectorised
other times                                  `single`
many times, of either sort                   the same loops, over the nodes of `rules`
intervals, duty cycles and scattered terms   `regression`, vectorised, if it can; or else `single`
"""

import math

import numpy as np

from ssalt_ext.kernels.clocks import exposure, families
from ssalt_ext.kernels.clocks.clock import EXPOSURE, Clock, Z, has_served
from ssalt_ext.kernels.clocks.layout import NO_THRESHOLD
from ssalt_ext.kernels.likelihood import plain, regression, rules, single
from ssalt_ext.kernels.likelihood.buckets import (
    ANY_PATH,
    END,
    FAILED,
    KIND,
    LONG,
    PATH,
    RUN_WIDTH,
    SEGMENT,
    START,
    STOP,
    TREE,
    TREE_STOP,
    Buckets,
    Terms,
    is_numbered,
    is_plain,
)
from ssalt_ext.kernels.numerics import jets
from ssalt_ext.kernels.numerics.compiler import Index, Matrix, Vector, kernel
from ssalt_ext.kernels.numerics.jets import GRADIENT, VALUE

_FEWEST_TERMS = 24  # in a run, for `regression` to be quicker than `single`
# Scattered terms are taken in parts, whose segments stay in the cache, but which are not too small to vectorise.
_CACHED_SEGMENTS, _TERMS_IN_A_PART = 16384, 8192
_SUM, _FIRST_TAIL = 0, 1  # a panel's jets


@kernel()
def loglik(out: Vector, clock: Clock, terms: Terms, buckets: Buckets, theta: Vector, p: int, tape: Matrix) -> None:
    """Put the jet of the log-likelihood into `out`. Its value is -inf, never NaN, where the data are impossible."""
    jets.constant(out, 0.0, p)
    path, origin = ANY_PATH, -math.inf
    for number in range(len(buckets.runs)):
        run = buckets.runs[number]
        if run[KIND] == END or not abs(out[VALUE]) < math.inf:
            break
        if run[PATH] == ANY_PATH:
            _add_scattered(out, clock, terms, buckets, theta, p, tape)
            break
        if run[PATH] != path:
            walked, path, origin = path, run[PATH], -math.inf
            if has_served(clock, path):
                origin = _walk_served(clock, buckets.reach, path, walked, theta, p, tape)
            else:
                families.walk(clock.family, clock, path, buckets.reach[path], theta, p, tape)
        if (
            run[TREE] == run[TREE_STOP]
            and is_plain(clock, path, run[SEGMENT])
            and not is_numbered(clock, path, run[KIND])
        ):
            own = slice(run[START], run[STOP])
            plain.add_times(out, clock, run, buckets.value[own], buckets.weight[own], theta, p, tape)
        else:
            _add_run(out, clock, terms, buckets, run, origin, theta, p, tape)
    if not out[VALUE] < math.inf:
        out[VALUE] = -math.inf


@kernel()
def _walk_served(clock: Clock, reach: Index, path: int, walked: int, theta: Vector, p: int, tape: Matrix) -> float:
    """Walk a path with prior service, after the path `walked`, and return its `late_origin`.

    Under cumulative exposure, neighbours that differ only in their service share one walk through the test.
    """
    is_exposure = clock.family == EXPOSURE
    if is_exposure and walked == path - 1 >= 0 and exposure.have_same_test(clock, walked, path):
        exposure.serve(clock, path, theta, p, tape)
    else:
        furthest, other = reach[path], path + 1
        while is_exposure and other < len(reach) and reach[other] >= 0 and exposure.have_same_test(clock, path, other):
            furthest, other = max(furthest, reach[other] - clock.first[other] + clock.first[path]), other + 1
        families.walk(clock.family, clock, path, furthest, theta, p, tape)
    return single.late_origin(clock, path, theta, tape)


@kernel()
def _add_run(
    out: Vector, clock: Clock, terms: Terms, buckets: Buckets, run: Index, origin: float, theta: Vector, p: int,
    tape: Matrix,
) -> None:  # fmt: skip
    """Add any run of a walked path. A small plain fit never comes here, and so does not compile this."""
    path, kind, tree = run[PATH], run[KIND], buckets.trees[run[TREE] : run[TREE_STOP]]
    values, weights = buckets.value[run[START] : run[STOP]], buckets.weight[run[START] : run[STOP]]
    numbered = is_numbered(clock, path, kind)
    if len(tree) and _add_by_rules(out, clock, run, tree, origin, theta, p, tape):
        return
    if not numbered and is_plain(clock, path, run[SEGMENT]):
        plain.add_times(out, clock, run, values, weights, theta, p, tape)
        return
    steps = clock.family == EXPOSURE and clock.thresholded == NO_THRESHOLD and not len(clock.slope)
    suits = len(values) >= _FEWEST_TERMS and run[SEGMENT] - clock.first[path] < LONG and origin == -math.inf
    if numbered and steps and suits:
        regression.add_rows(out, clock, terms, buckets, run, theta, p)
        return
    for at in range(len(values)):
        lower, upper = values[at], values[at] if kind == FAILED else math.inf
        if numbered:
            lower, upper = terms.lower[int(values[at])], terms.upper[int(values[at])]
        single.term(clock, path, lower, upper, origin, theta, p, tape)
        jets.add(out, weights[at], tape[Z], p)
        if not abs(out[VALUE]) < math.inf:
            return


@kernel()
def _add_by_rules(
    out: Vector, clock: Clock, run: Index, tree: Matrix, origin: float, theta: Vector, p: int, tape: Matrix
) -> bool:
    """Add a run by its tree. Returns False, and adds nothing, if that would be inexact, or slower than the run."""
    times, total, work = np.empty(rules.NODES), np.zeros(jets.size(p)), np.empty((3, jets.size(p)))
    panel, nodes_left, vectorised = rules.ROOT, 2 * (run[STOP] - run[START]), is_plain(clock, run[PATH], run[SEGMENT])
    while True:
        size = rules.fill_times(times, tree, panel)
        if size:
            for row in range(len(work)):
                jets.constant(work[row], 0.0, p)
                if vectorised:
                    weights = tree[panel] if row == _SUM else rules.TAILS[row - _FIRST_TAIL]
                    plain.add_times(work[row], clock, run, times, weights, theta, p, tape)
            for j in range(0 if vectorised else rules.NODES):
                upper = times[j] if run[KIND] == FAILED else math.inf
                single.term(clock, run[PATH], times[j], upper, origin, theta, p, tape)
                jets.add(work[_SUM], tree[panel, j], tape[Z], p)
                for row in range(_FIRST_TAIL, len(work)):
                    for at in range(GRADIENT + p):
                        work[row, at] += rules.TAILS[row - _FIRST_TAIL, j] * tape[Z, at]
            tail, scale, nodes_left = 0.0, 1.0, nodes_left - rules.NODES
            for at in range(GRADIENT + p):
                tail += abs(work[_FIRST_TAIL, at]) + abs(work[_FIRST_TAIL + 1, at])
                scale += abs(work[_SUM, at]) / size
            if not tail <= rules.TRUSTED_TAIL * scale < math.inf:
                panel *= 2
                if panel >= len(tree) or nodes_left <= 0:
                    return False
                continue
            jets.add(total, 1.0, work[_SUM], p)
        panel = rules.next_panel(panel)
        if panel == rules.ROOT:
            jets.add(out, 1.0, total, p)
            return True


@kernel()
def _add_scattered(
    out: Vector, clock: Clock, terms: Terms, buckets: Buckets, theta: Vector, p: int, tape: Matrix
) -> None:
    """Put all the terms into `out`: vectorised or, where that cannot keep every digit, one by one."""
    parts = 1 + min(len(clock.begin) // _CACHED_SEGMENTS, len(terms.lower) // _TERMS_IN_A_PART)
    piece, sound = np.empty(RUN_WIDTH, np.int64), True
    for part in range(parts):  # each run is in the order of the paths, so the same part of each reads the same ones
        number = 0
        while sound and buckets.runs[number, KIND] != END:
            run, number = buckets.runs[number], number + 1
            piece[PATH], piece[SEGMENT], piece[KIND] = ANY_PATH, run[SEGMENT], run[KIND]
            piece[START] = run[START] + (run[STOP] - run[START]) * part // parts
            piece[STOP] = run[START] + (run[STOP] - run[START]) * (part + 1) // parts
            sound = piece[START] == piece[STOP] or regression.add_rows(out, clock, terms, buckets, piece, theta, p)
    if sound:
        return
    jets.constant(out, 0.0, p)
    path, origin = ANY_PATH, -math.inf
    for i in range(len(terms.lower)):
        if terms.weight[i] != 0.0:
            if terms.path[i] != path:
                path = terms.path[i]
                families.walk(clock.family, clock, path, buckets.reach[path], theta, p, tape)
                origin = single.late_origin(clock, path, theta, tape) if has_served(clock, path) else -math.inf
            single.term(clock, path, terms.lower[i], terms.upper[i], origin, theta, p, tape)
            jets.add(out, terms.weight[i], tape[Z], p)
