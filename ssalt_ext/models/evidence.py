"""A data set as the likelihood kernels take it, for one model."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ssalt_ext.errors import DataError
from ssalt_ext.kernels.clocks.clock import EXPOSURE
from ssalt_ext.kernels.likelihood import likelihood
from ssalt_ext.kernels.likelihood.buckets import Terms, arranged
from ssalt_ext.kernels.maximum.newton import Problem
from ssalt_ext.kernels.maximum.search import pose
from ssalt_ext.kernels.numerics import jets
from ssalt_ext.kernels.prediction import life
from ssalt_ext.values.checks import Floats, Ints
from ssalt_ext.values.life_data import LifeData
from ssalt_ext.values.profile_set import Segments, with_prior_service

if TYPE_CHECKING:
    from ssalt_ext.models.base import Model


class UnusableStress(DataError):
    """A stress that the model cannot take, and the history in which it occurs."""

    def __init__(self, message: str, segments: Segments | None = None, segment: int = 0) -> None:
        super().__init__(message)
        self.path = 0 if segments is None else int(np.searchsorted(segments.first, segment, side="right")) - 1


class Evidence:
    """The first terms are the data's rows; after them come the terms for entry and prior service."""

    def __init__(self, model: Model, data: LifeData, fixed: Mapping[str, float] = {}, scaled: bool = True) -> None:
        if not isinstance(data, LifeData):
            raise DataError(f"The data are a {type(data).__name__}: build a LifeData, or read a file with read_data.")
        self.data, self.horizon = data, data._horizon
        profiles = data._profiles.segments(self.horizon, unroll=model._family != EXPOSURE)
        self.segments, path = with_prior_service(profiles, data._profile_index, data._prior_time, data._prior_stress)
        self.model = model._bind(self.segments)
        self.coding = self.model._coding(reached(self.segments, self.horizon) if scaled else None, fixed)
        try:
            self.clock = self.model._clock(self.segments, self.coding, self.horizon)
        except UnusableStress as error:
            raise DataError(f"Row {np.argmax(path == error.path)}: {error}") from None
        rows = Terms(path, data._lower, data._upper, data._count)
        self.terms, self.conditioned = with_conditions(rows, data._entry, data._prior_time)
        self.buckets = arranged(self.clock, self.terms)

    def jet(self, theta: Floats, derivatives: bool = True) -> Floats:
        """The log-likelihood's jet at `theta`."""
        p = len(theta) * derivatives
        out, tape = np.empty(jets.size(p)), np.empty((self.clock.tape_rows, jets.size(p)))
        likelihood.loglik(out, self.clock, self.terms, self.buckets, theta, p, tape)
        return out

    def problem(self, free: Ints) -> Problem:
        return pose(self.clock, self.terms, free, self.buckets)

    def trace(self, theta: Floats, times: Floats) -> Floats:
        """z, the cumulative hazard since time 0, and the hazard, for each row at its entry of `times`."""
        path = self.terms.path[: len(times)]
        order, out = np.argsort(path, kind="stable"), np.empty((3, len(times)))
        life.trace(self.clock, theta, path[order], times[order], out, np.empty((self.clock.tape_rows, 1)))
        out[:, order] = out.copy()
        return out

    @cached_property
    def n_failures(self) -> float:
        return self.data.n_failures

    def failures_by_segment(self) -> Floats:
        """How many units failed, or may have failed, in each segment. Duty cycles must be written out."""
        first, begin, terms = self.segments.first, self.segments.begin, self.terms
        failed = terms.upper < np.inf
        path, lower, upper, weight = (column[failed] for column in terms)
        # Times become ranks, so that one sorted key can hold both the path and the time.
        times = np.unique(np.concatenate([begin, lower, upper]))
        keys = np.repeat(np.arange(len(first) - 1), np.diff(first)) * len(times) + np.searchsorted(times, begin)
        last = np.searchsorted(keys, path * len(times) + np.searchsorted(times, upper)) - 1
        start = np.searchsorted(keys, path * len(times) + np.searchsorted(times, lower), side="right") - 1
        change = np.bincount(np.minimum(start, last), weight, len(begin) + 1) - np.bincount(
            last + 1, weight, len(begin) + 1
        )
        return np.cumsum(change)[:-1]

    def reached_stresses(self) -> Floats:
        """The stress at the start of each segment that some unit lived through or failed in, and at ramps' ends."""
        first, _, begin, stress, slope = self.segments
        reach = np.repeat(self.buckets.reach, np.diff(first))
        seen = (np.arange(len(begin)) <= reach) | np.repeat(self.segments.period > 0, np.diff(first))
        ends = segment_ends(self.segments, self.horizon) if len(slope) else stress
        return np.concatenate([stress[seen], ends[seen]])


def with_conditions(rows: Terms, entry: Floats | None, prior_time: Floats | None) -> tuple[Terms, Ints]:
    """The rows' terms, then one for each row that is conditional on survival so far; and which rows those are."""
    if entry is None and prior_time is None:
        return rows, np.empty(0, np.int64)
    entry = np.zeros(len(rows.lower)) if entry is None else entry
    late = np.flatnonzero((entry > 0) | (False if prior_time is None else prior_time > 0))
    rows = rows._replace(lower=np.maximum(rows.lower, entry))
    conditions = Terms(rows.path[late], entry[late], np.full(len(late), np.inf), -rows.weight[late])
    return Terms(*(np.concatenate(pair) for pair in zip(rows, conditions, strict=True))), late


def segment_ends(segments: Segments, horizon: float) -> Floats:
    """The stress at the end of each segment; the last of a history ends with its period, or at `horizon`."""
    end = np.append(segments.begin[1:], 0.0)
    last = segments.first[1:] - 1
    end[last] = np.where(segments.period > 0, segments.period, np.maximum(horizon, segments.begin[last]))
    moving = segments.slope != 0
    change = np.multiply(segments.slope, (end - segments.begin)[:, None], out=np.zeros(moving.shape), where=moving)
    return segments.stress + change


def reached(segments: Segments, horizon: float) -> Segments:
    """For scaling only: the stresses met by `horizon`, with ramps replaced by their ends."""
    stress = segments.stress
    if len(segments.slope):
        ends = segment_ends(segments, horizon)
        stress = np.concatenate([stress, (stress + ends) / 2, ends])[np.tile(segments.begin < horizon, 3)]
    elif segments.begin.max() >= horizon > 0:
        stress = stress[segments.begin < horizon]
    return segments._replace(stress=stress)
