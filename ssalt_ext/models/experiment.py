"""A test as the sampling kernels take it, and `simulate`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ssalt_ext.errors import DataError, warn
from ssalt_ext.kernels.clocks.clock import EXPOSURE, NORMAL
from ssalt_ext.kernels.likelihood.buckets import Terms
from ssalt_ext.kernels.monte_carlo import sampling
from ssalt_ext.kernels.monte_carlo.sampling import UNDECIDED, Design
from ssalt_ext.models.base import Model
from ssalt_ext.models.coding import Coding
from ssalt_ext.models.evidence import reached, with_conditions
from ssalt_ext.models.life import LAST_HAZARD, Seed
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats, Ints
from ssalt_ext.values.life_data import LifeData
from ssalt_ext.values.plan import Plan, as_plans
from ssalt_ext.values.profile import Profile
from ssalt_ext.values.profile_set import ProfileSet, with_prior_service

NEVER_ENDS = "Some units never fail under this plan, so the test would not end: give the plan an end_time."


class Units(NamedTuple):
    """The units on test, group after group. A group follows the stopping rules of its plan, and nothing else of it."""

    plans: tuple[Plan, ...]
    profiles: ProfileSet
    profile: Ints
    prior_time: Floats | None
    prior_stress: Floats | None
    entry: Floats | None = None
    row: Ints | None = None  # in the data from which the design was read

    @classmethod
    def of_plans(cls, plans: tuple[Plan, ...]) -> Units:
        profiles = ProfileSet([plan.profile for plan in plans])
        profile, k = np.repeat(np.arange(len(plans)), [plan.n for plan in plans]), profiles.n_stresses
        if all(plan.prior_time is None for plan in plans):
            return cls(plans, profiles, profile, None, None)
        priors = [
            (np.zeros(plan.n), np.zeros((plan.n, k)))
            if plan.prior_time is None
            else checks.prior_service(plan.prior_time, plan.prior_stress, plan.n, k)
            for plan in plans
        ]
        served, served_at = (np.concatenate(parts) for parts in zip(*priors, strict=True))
        return cls(plans, profiles, profile, served, served_at)


class Experiment:
    """`model` has values. `coding` is a fit's, or else one is made to suit the test."""

    def __init__(
        self, model: Model, units: Units, coding: Coding | None = None, fixed: Mapping[str, float] = {}
    ) -> None:
        model._theta()
        unroll = model._family != EXPOSURE
        model = model._bind(
            with_prior_service(
                units.profiles.segments(0.0, unroll), units.profile, units.prior_time, units.prior_stress
            )[0]
        )
        self.units, self.model, self.horizon = units, model, _horizon(model, units)
        open_ended = model._takes_ramps and any(_end_time(plan) == np.inf for plan in units.plans)
        profiles = units.profiles.segments(self.horizon, unroll, smooth=open_ended)
        self.segments, path = with_prior_service(profiles, units.profile, units.prior_time, units.prior_stress)
        self.coding = coding or model._coding(reached(self.segments, self.horizon), fixed)
        self.theta = self.coding.theta(model.params or {})
        self.clock = model._clock(self.segments, self.coding, self.horizon)
        n = len(path)
        self.terms = with_conditions(Terms(path, np.zeros(n), np.zeros(n), np.ones(n)), units.entry, units.prior_time)[
            0
        ]
        self.design = build_design(units.plans, path, np.zeros(n) if units.entry is None else units.entry)


def _end_time(plan: Plan) -> float:
    if plan.end_time is not None:
        return plan.end_time
    return plan.inspections[-1] if isinstance(plan.inspections, tuple) else np.inf


def _horizon(model: Model, units: Units) -> float:
    """A time by which every unit has failed or been taken off test."""
    ends = np.repeat([_end_time(plan) for plan in units.plans], [plan.n for plan in units.plans])
    horizon = float(ends[ends < np.inf].max(initial=0.0))
    for index in np.unique(units.profile[ends == np.inf]) if units.profiles.has_objects else ():
        profile = units.profiles[index]
        if profile._endless or (profile.period and model._family != EXPOSURE):
            latest = _latest_failure(model, units, index)
            if latest == np.inf:
                raise DataError(NEVER_ENDS)
            spacing = max(plan.inspections if isinstance(plan.inspections, float) else 0.0 for plan in units.plans)
            horizon = max(horizon, latest + spacing)
        else:
            horizon = max(horizon, 2 * profile._pieces.begin[-1] + (profile.period or 1.0))
    return horizon if units.profiles.has_objects else np.inf


def _latest_failure(model: Model, units: Units, index: int) -> float:
    """For a profile that never settles. A staircase's smooth tail serves the few units that outlast this time."""
    profile = units.profiles[index]
    lives = [model.at(profile)]
    if units.prior_time is not None and units.prior_stress is not None:
        oldest = int(np.argmax(units.prior_time))
        lives.append(model.at(profile, prior_time=units.prior_time[oldest], prior_stress=units.prior_stress[oldest]))
    smooth = lives[0]._has_smooth_tail
    latest = max(life._times_of(np.array([8.0 if smooth else LAST_HAZARD]))[0] for life in lives)
    return min(latest, 10_000 * profile._hold) if smooth and latest < np.inf else latest


def build_design(plans: Sequence[Plan], path: Ints, entry: Floats) -> Design:
    end_time = np.array([_end_time(plan) for plan in plans], float)
    inspections = [
        sorted({*plan.inspections, end}) if isinstance(plan.inspections, tuple) else []
        for plan, end in zip(plans, end_time, strict=True)
    ]
    removals, steps = [plan.removals or () for plan in plans], [plan.step_failures or () for plan in plans]
    sizes = [(plan.n, *map(len, lists)) for plan, *lists in zip(plans, inspections, removals, steps, strict=True)]
    return Design(
        groups=np.cumsum([(0, 0, 0, 0), *sizes], axis=0, dtype=np.int64).ravel(),
        path=path,
        entry=entry,
        end_time=end_time,
        end_failures=np.array([plan.end_failures or 0 for plan in plans], np.int64),
        spacing=np.array([plan.inspections if isinstance(plan.inspections, float) else 0.0 for plan in plans]),
        inspections=np.array([time for times in inspections for time in times], float),
        removals=np.array([count for counts in removals for count in counts], np.int64),
        step_failures=np.array([count for counts in steps for count in counts], np.int64),
    )


def random_key(seed: Seed) -> int:
    """The key of the kernels' random streams."""
    return int(checks.generator(seed).integers(2**63))


def simulate(model: Model, plan_or_plans: Plan | Iterable[Plan], *, seed: Seed = None) -> LifeData:
    """Run a test on simulated units. The result has a row per unit, and each plan is a group: 0, 1, ...

    The data remember their plans, so that `bootstrap` and its relatives can repeat the same test.

    >>> from ssalt_ext import CumulativeExposure
    >>> model = CumulativeExposure("weibull", "power").with_params(b0=12.8, b1=-2.5, beta=2)
    >>> simulate(model, Plan(Profile.steps([20, 30], [100]), 20, end_failures=15), seed=1)
    <LifeData: 20 units (15 exact failures, 5 survivors), 1 profile>
    """
    if not isinstance(model, Model):
        raise DataError("simulate takes a model with values: model.with_params(...), or fit.model.")
    plans = as_plans(plan_or_plans)
    units = Units.of_plans(plans)
    experiment = Experiment(model, units)
    clock, terms, n = (
        experiment.clock._replace(begin=experiment.clock.begin.copy()),
        experiment.terms,
        len(units.profile),
    )
    stream, tape = np.array([random_key(seed)]), np.empty((clock.tape_rows, 1))
    if not sampling.simulate(terms, clock, experiment.design, experiment.theta, stream, tape):
        raise DataError(NEVER_ENDS)

    profiles = {}
    for group, plan in enumerate(plans):
        profiles[group] = plan.profile
        if plan.step_failures:
            path = terms.path[np.argmax(units.profile == group)]
            begin = clock.begin[clock.first[path] : clock.first[path + 1]]
            changes = begin[(begin > 0) & (begin < UNDECIDED)]
            profiles[group] = Profile.steps(plan.profile._pieces.stress[: len(changes) + 1], changes)
        if clock.family == NORMAL and (negative := experiment.model.at(plan.profile).cdf(0.0)) > 1e-3:
            warn(f"The normal gives {negative:.1%} of the units a negative life. Only lives above 0 are simulated.")
    data = object.__new__(LifeData)
    data._fill(
        terms.lower[:n],
        terms.upper[:n],
        ProfileSet(list(profiles.values())),
        units.profile,
        None,
        prior_time=units.prior_time,
        prior_stress=units.prior_stress,
    )
    data._set(_plans=plans)
    return data
