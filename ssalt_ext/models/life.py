"""The life distribution of a model with values, under one stress history."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ssalt_ext.errors import DataError, warn
from ssalt_ext.kernels.clocks.clock import EXPOSURE, NORMAL, Clock
from ssalt_ext.kernels.prediction import life as kernels
from ssalt_ext.kernels.prediction import moments
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats, Stress
from ssalt_ext.values.profile import Profile
from ssalt_ext.values.profile_set import ProfileSet, Segments, with_prior_service

if TYPE_CHECKING:
    from ssalt_ext.models.base import Model
    from ssalt_ext.models.coding import Coding

Seed = int | np.random.Generator | None

# A cumulative hazard that no simulated unit reaches.
LAST_HAZARD = 40.0
_MOST_STEPS = 100_000  # of a staircase, before its smooth tail takes over


class Life:
    """Time to failure from the start of `profile`, given survival of any prior service.

    Get one from `model.at(...)` or `fit.at(...)`. The methods take numbers or arrays, as in `scipy.stats`.
    """

    def __init__(
        self,
        model: Model,
        coding: Coding | None,
        theta: Floats | None,
        profile: Profile,
        prior_time: float | None = None,
        prior_stress: Stress | None = None,
    ) -> None:
        if prior_time is not None and np.ndim(prior_time):
            raise DataError("prior_time must be one number here: call .at() once for each.")
        self.profile, self.prior_time, self.prior_stress = profile, prior_time, prior_stress
        self._prior = checks.prior_service(prior_time, prior_stress, 1, profile.n_stresses)
        self._unroll = model._family != EXPOSURE
        # An endless profile has to be written out step by step, as far as each question needs.
        self._span = profile._hold or (profile._period if self._unroll else 0.0)
        segments = self._segments(self._span)
        self.model = model._bind(segments)
        self._coding = self.model._coding() if coding is None else coding
        self._theta = self.model._theta() if theta is None else theta
        self._base_clock = self.model._clock(segments, self._coding, 0.0 if profile._endless else np.inf)
        self.warnings = tuple(self._doubts(segments))

    def _announced(self) -> Self:
        for message in self.warnings:
            warn(message)
        return self

    def _doubts(self, segments: Segments) -> list[str]:
        return self.model._doubts_of_stress(segments)

    def sf(self, t: ArrayLike) -> Any:
        """The fraction still working at `t`: the reliability."""
        return self._at_times(t, lambda hazard, _: np.exp(-hazard))

    def cdf(self, t: ArrayLike) -> Any:
        """The fraction failed by `t`."""
        return self._at_times(t, lambda hazard, _: -np.expm1(-hazard))

    def pdf(self, t: ArrayLike) -> Any:
        """The density at `t`."""
        return self._at_times(t, lambda hazard, rate: np.where(hazard < 800, rate, 0.0) * np.exp(-hazard))

    def hazard(self, t: ArrayLike) -> Any:
        """The failure rate at `t` among the units still working."""
        return self._at_times(t, lambda _, rate: rate)

    def cumulative_hazard(self, t: ArrayLike) -> Any:
        """-ln sf(t)."""
        return self._at_times(t, lambda hazard, _: hazard)

    def quantile(self, p: ArrayLike) -> Any:
        """The time by which the fraction `p` has failed, so B10 is `quantile(0.1)`; inf if it never does."""
        return shaped(self._times_of(hazards_of(p)), p)

    def median(self) -> float:
        """The time by which half have failed."""
        return self.quantile(0.5)

    def mean(self) -> float:
        """The mean life; inf if some units never fail or the tail is too heavy."""
        return self._moments()[0]

    def std(self) -> float:
        """The standard deviation of life."""
        return math.sqrt(max(self._moments()[1], 0.0))

    def rvs(self, size: int | tuple[int, ...] | None = None, seed: Seed = None) -> Any:
        """Random lives."""
        hazards = np.asarray(checks.generator(seed).standard_exponential(size))
        return shaped(self._times_of(hazards.ravel()), hazards)

    def _segments(self, horizon: float, smooth: bool = False) -> Segments:
        segments = ProfileSet([self.profile]).segments(horizon, self._unroll, smooth)
        return with_prior_service(segments, np.zeros(1, np.int64), *self._prior)[0]

    @property
    def _has_smooth_tail(self) -> bool:
        return bool(self._span) and self.model._takes_ramps and not self._unroll

    def _clock(self, horizon: float, needed: float | None = None) -> Clock:
        """A clock that is exact up to `horizon`. The stresses must suit the model up to the time `needed`."""
        if not (self._span or self.profile._endless):
            return self._base_clock
        if self._has_smooth_tail:
            horizon = min(horizon, self._span * _MOST_STEPS)
        segments = self._segments(horizon, self._has_smooth_tail)
        return self.model._clock(segments, self._coding, horizon if needed is None else needed)

    def _horizon(self, hazard: float) -> float:
        """A time by which the cumulative hazard is reached, for a profile that has to be written out."""
        horizon = self._span
        while self._span:
            reached = self._invert(self._clock(horizon, 0.0), np.array([hazard]))[0]
            if reached <= horizon or (self._has_smooth_tail and horizon > self._span * _MOST_STEPS):
                break
            horizon = min(1.5 * reached, 16 * horizon)
        return horizon

    def _invert(self, clock: Clock, values: Floats, are_z: bool = False) -> Floats:
        times = values.copy()
        kernels.quantiles(clock, self._theta, times, are_z, np.empty((clock.tape_rows, 1)))
        return times

    def _times_of(self, hazards: Floats) -> Floats:
        finite = hazards < np.inf
        clock = self._clock(self._horizon(hazards[finite].max(initial=0.0)), 0.0)
        times = self._invert(clock, hazards)
        if self.profile._endless:
            latest = float(times[finite].max(initial=0.0))
            self._clock(latest, latest)  # refuses a stress that has fallen too low by then
        return times

    def _moments(self) -> tuple[float, float]:
        if self.profile._endless:
            self._times_of(np.array([LAST_HAZARD]))
        clock = self._clock(self._horizon(LAST_HAZARD), 0.0)
        return moments.mean_and_variance(clock, self._theta, np.empty((clock.tape_rows, 1)))

    def _times(self, t: ArrayLike) -> Floats:
        times = checks.floats("t", t).ravel()
        if (bad := np.isnan(times) | ((times < 0) & (self.model._family != NORMAL))).any():
            checks.refuse_row("t", times, bad, "give a time of 0 or more.")
        return times

    def _at_times(self, t: ArrayLike, combine: Callable[[Floats, Floats], Floats]) -> Any:
        times = self._times(t)
        horizon = float(times[times < np.inf].max(initial=0.0))
        if self.profile._endless and (times == np.inf).any():
            self._times_of(np.array([LAST_HAZARD]))
        clock, edge = self._clock(horizon, horizon), (times == 0) | (times == np.inf)
        # The limits at 0 and at infinity, which the kernels cannot take, are read just inside them.
        _, hazard, rate = self._trace(clock, np.where(times == 0, 1e-300, np.minimum(times, 1e300)))
        if edge.any():
            nearer = self._trace(clock, np.where(times[edge] == 0, 1e-150, 1e150))[2]
            rate[edge] = np.select(
                [rate[edge] > nearer * (1 + 1e-9), rate[edge] < nearer * (1 - 1e-9)], [np.inf, 0], rate[edge]
            )
        if self.model._family != NORMAL or self._prior[0]:
            hazard[times == 0] = 0.0
        hazard[(times == np.inf) & (hazard > 100)] = np.inf
        return shaped(combine(hazard, rate), t)

    def _trace(self, clock: Clock, times: Floats) -> Floats:
        out = np.empty((3, len(times)))
        kernels.trace(clock, self._theta, np.zeros(len(times), np.int64), times, out, np.empty((clock.tape_rows, 1)))
        return out

    def __repr__(self) -> str:
        served = (
            f" after {self.prior_time:g} at stress {checks.stress_label(self.prior_stress or 0)}"
            if self.prior_time
            else ""
        )
        return f"<{type(self).__name__} of {self.model._label()} under {self.profile!r}{served}>"


def hazards_of(p: ArrayLike) -> Floats:
    """The cumulative hazards at which the fractions `p` have failed, flat."""
    fractions = checks.floats("p", p).ravel()
    if (bad := ~((fractions >= 0) & (fractions <= 1))).any():
        checks.refuse_row("p", fractions, bad, "give the fraction failed, from 0 to 1 (0.1 for B10).")
    with np.errstate(divide="ignore"):
        return 0.0 - np.log1p(-fractions)


def shaped(values: Floats, like: ArrayLike) -> Any:
    """`values` in the shape of the user's argument: a float for a number."""
    return values.reshape(np.shape(like)) if np.ndim(like) else float(values[0])
