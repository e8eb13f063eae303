"""The units and the failures at each stress, or in each step, in a table's worth of rows."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ssalt_ext.values import survey
from ssalt_ext.values.checks import Floats, Ints
from ssalt_ext.values.rows import Rows

_MOST_LEVELS, _MOST_STEPS, _MOST_PROFILES = 24, 12, 8
_MERGED = 6  # rows, into which more levels or steps than those are merged


class Stage(NamedTuple):
    """A failure between readouts counts where it was found."""

    profile: str  # empty if there is only one, or if the stress says it all
    stress: str
    start: float
    end: float
    units: float  # on test at some time in the stage
    failures: float


def stages_of(rows: Rows) -> list[Stage]:
    if (stresses := survey.constant_stresses(rows)) is not None:
        return list(_levels(rows, stresses))
    each = list(survey.rows_by(rows.history))
    shown = each if len(each) <= _MOST_PROFILES else each[:_MERGED]
    stages = [stage for index, own in shown for stage in _steps(rows, index, own)]
    if len(shown) < len(each):
        rest = np.concatenate([own for _, own in each[len(shown) :]])
        stages.append(_stage(rows, rest, f"{len(each) - len(shown):,} more", "various"))
    return stages


def _stage(rows: Rows, own: Ints, profile: str, stress: str, start: float = 0.0, end: float = np.inf) -> Stage:
    seen, count = rows.last_seen[own], rows.count[own]
    is_on = ((seen > start) | (start == 0)) & (rows.or_zeros(rows.entry)[own] < end)
    failures = count @ (is_on & rows.failed[own] & (seen <= end))
    return Stage(profile, stress, start, float(min(end, seen.max())), float(count @ is_on), float(failures))


def _levels(rows: Rows, stresses: Floats) -> Iterator[Stage]:
    used = np.unique(rows.history)
    levels, number = np.unique(stresses[used], axis=0, return_inverse=True)
    group = np.arange(len(levels))
    group = group if len(levels) <= _MOST_LEVELS else group * _MERGED // len(levels)
    for k, own in survey.rows_by(group[number.ravel()[np.searchsorted(used, rows.history)]]):
        keys = () if rows.keys is None else (str(rows.keys[index]) for index in np.unique(rows.history[own])[:_MERGED])
        yield _stage(rows, own, ", ".join(keys), _span(rows, levels[group == k]))


def _steps(rows: Rows, index: int, own: Ints) -> Iterator[Stage]:
    course, last = rows.histories[index], float(rows.last_seen[own].max())
    name = str(index + 1 if rows.keys is None else rows.keys[index]) * (len(rows.histories) > 1)
    until = min(course.period or last, last)
    begin, first, slope = course.pieces_until(until)
    count = max(int(np.searchsorted(begin, until)), 1)
    edges = np.append(begin[:count], until)
    first, final = first[:count], first[:count] + slope[:count] * np.diff(edges)[:, None]
    if course.period:
        yield _stage(rows, own, name, f"{_span(rows, np.vstack([first, final]))}, every {course.period:g}")
        return
    cuts = range(count + 1) if count <= _MOST_STEPS else np.linspace(0, count, _MERGED + 1).round().astype(int)
    for a, b in pairwise(cuts):
        words = _span(rows, np.vstack([first[a:b], final[a:b]]))
        if b == a + 1 and slope[a].any():
            words = f"ramp, {survey.in_words(first[a], rows.axes, final[a], named=False)}"
        yield _stage(rows, own, name, words, float(edges[a]), float(edges[b]))


def _span(rows: Rows, stresses: Floats) -> str:
    return survey.in_words(stresses.min(axis=0), rows.axes, stresses.max(axis=0), named=False)
