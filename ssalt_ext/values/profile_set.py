"""Many profiles at once, without an object for each: a data set may have one per unit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ssalt_ext.errors import DataError
from ssalt_ext.values.checks import Floats, Ints
from ssalt_ext.values.profile import Profile

_SAMPLE = 2000


class Segments(NamedTuple):
    """Stress histories laid end to end. History j owns the segments first[j] to first[j + 1] - 1."""

    first: Ints
    period: Floats  # per history; 0 unless it is a duty cycle
    begin: Floats  # per segment; prior service begins at a negative time
    stress: Floats
    slope: Floats  # no rows at all when nothing ramps

    @classmethod
    def of_steps(cls, first: Ints, begin: Floats, stress: Floats) -> Segments:
        return cls(first, np.zeros(len(first) - 1), begin, stress, np.empty((0, stress.shape[1])))


class ProfileSet:
    """A numbered set of profiles, held as `Profile` objects or, when all are plain steps, as one table."""

    def __init__(self, source: Sequence[Profile] | Segments) -> None:
        self._table = source if isinstance(source, Segments) else None
        self._objects = () if isinstance(source, Segments) else tuple(source)
        widths = {source.stress.shape[1]} if isinstance(source, Segments) else {p.n_stresses for p in source}
        if len(widths) != 1:
            raise DataError(f"The profiles have {sorted(widths)} stresses: all must have the same number.")
        self.n_stresses: int = widths.pop()

    @classmethod
    def of_constants(cls, stress: Floats) -> tuple[ProfileSet, Ints]:
        """The distinct constant stresses, and each row's number among them."""
        sample = stress[:: max(len(stress) // _SAMPLE, 1)]
        # In a large table of continuous covariates, finding the few repeats would take longer than the fit.
        if len(stress) > 4 * _SAMPLE and len(distinct_rows(sample)[0]) == len(sample):
            index = np.arange(len(stress))
        else:
            stress, index = distinct_rows(stress)
        return cls(Segments.of_steps(np.arange(len(stress) + 1), np.zeros(len(stress)), stress)), index

    @property
    def has_objects(self) -> bool:
        return self._table is None

    def __len__(self) -> int:
        return len(self._objects) if self._table is None else len(self._table.period)

    def __getitem__(self, index: int) -> Profile:
        if self._table is None:
            return self._objects[index]
        own = slice(self._table.first[index], self._table.first[index + 1])
        return Profile._of(self._table.begin[own], self._table.stress[own])

    def to_list(self) -> list[Profile]:
        return [self[index] for index in range(len(self))]

    def segments(self, horizon: float, unroll: bool = False, smooth: bool = False) -> Segments:
        """All the profiles as one table that is right up to `horizon`; see `Profile._pieces_until`."""
        if self._table is not None:
            return self._table
        pieces = [profile._pieces_until(horizon, unroll, smooth) for profile in self._objects]
        if len(pieces) == 1:  # the usual case, in a small fit's budget of microseconds
            (begin, stress, slope), period = pieces[0], np.array([0.0 if unroll else self._objects[0]._period])
            return Segments(np.array([0, len(begin)]), period, begin, stress, slope if slope.any() else slope[:0])
        first = np.cumsum([0, *(len(piece.begin) for piece in pieces)], dtype=np.int64)
        period = np.array([0.0 if unroll else profile._period for profile in self._objects])
        begin, stress, slope = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
        return Segments(first, period, begin, stress, slope if slope.any() else slope[:0])


def distinct_rows(matrix: Floats) -> tuple[Floats, Ints]:
    """The distinct rows of `matrix` in order of first appearance, and each row's number among them."""
    if len(matrix) == 0:
        return matrix, np.zeros(0, np.int64)
    # Sorting one mixed key per row is many times faster than sorting the rows. Collisions are checked for.
    key = np.einsum("ij,j->i", matrix, np.cos(np.arange(matrix.shape[1])))
    _, number = np.unique(key, return_inverse=True)
    if not (matrix[_first_of_each(number)[number]] == matrix).all():
        number = np.unique(matrix, axis=0, return_inverse=True)[1].ravel()
    first = _first_of_each(number)
    order = np.argsort(first)
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order))
    return matrix[first[order]], rank[number]


def _first_of_each(number: Ints) -> Ints:
    first = np.full(number.max() + 1, len(number))
    np.minimum.at(first, number, np.arange(len(number)))
    return first


def with_prior_service(
    segments: Segments, profile: Ints, prior_time: Floats | None, prior_stress: Floats | None
) -> tuple[Segments, Ints]:
    """One history for each distinct pair of profile and prior service, and the history of each row."""
    if prior_time is None or prior_stress is None or not prior_time.any():
        return segments, profile
    served_at = np.where(prior_time[:, None] > 0, prior_stress, 0.0)
    kinds, history = distinct_rows(np.column_stack([profile, prior_time, served_at]))
    source, served = kinds[:, 0].astype(np.int64), kinds[:, 1] > 0
    length = np.diff(segments.first)[source] + served
    first = np.concatenate(([0], np.cumsum(length)))
    take = np.arange(first[-1]) + np.repeat(segments.first[source] - first[:-1] - served, length)
    begin, stress, slope = segments.begin[take], segments.stress[take], segments.slope
    service = first[:-1][served]
    begin[service], stress[service] = -kinds[served, 1], kinds[served, 2:]
    if len(slope):
        slope = slope[take]
        slope[service] = 0.0
    return Segments(first, segments.period[source], begin, stress, slope), history
