"""Read off a data set how its test was run, so that the test can be simulated again."""

from collections.abc import Iterable
from typing import NoReturn

import numpy as np

from ssalt_ext.errors import DataError, warn
from ssalt_ext.kernels.monte_carlo.sampling import Cases
from ssalt_ext.models.arrays.evidence import Evidence
from ssalt_ext.models.derived.experiment import Units
from ssalt_ext.values.checks import Floats, Ints
from ssalt_ext.values.course import Course
from ssalt_ext.values.histories import Histories
from ssalt_ext.values.plan import Plan, as_plans
from ssalt_ext.values.rows import Rows

# Fewer units than this on a profile look like individual histories rather than a planned group.
_SMALLEST_GROUP = 3
_SMALLEST_STRATUM = 5
_MOST_UNITS = 10**8


class _Unclear(Exception):
    """Why the rows fit no one design."""


def units_of(data: Rows, plan: Plan | Iterable[Plan] | None) -> Units:
    """The design given by `plan`, or else the data's own."""
    if plan is not None:
        return Units.of_plans(as_plans(plan))
    if data.plans is not None:
        return Units.of_plans(data.plans)._replace(row=np.arange(len(data)))
    rows = _unit_rows(data)
    try:
        profiles, profile = _planned_profiles(data)
        plans = _read_plans(data, profile)
    except _Unclear as reason:
        raise DataError(
            f"The design of the test cannot be told from the data: {reason}. Describe it with plan=Plan(...), "
            "or a list of them. A bootstrap can also resample the units with kind='cases'."
        ) from None
    changes = profiles.segments(0.0).begin
    changes = changes[(changes > 0) & (changes <= data.horizon)]
    if len(changes) and np.isin(changes, data.lower[data.lower == data.upper]).all():
        warn(
            "Every change of stress falls on a failure, but the change times are taken as fixed. If the steps ended on "
            "counts of failures, say so with plan=Plan(..., step_failures=...)."
        )
    # Adjacent units that share a history are simulated together.
    rows = rows[np.lexsort((data.or_zeros(data.entry)[rows], data.or_zeros(data.prior_time)[rows], profile[rows]))]
    served, served_at, entry = (
        None if a is None else a[rows] for a in (data.prior_time, data.prior_stress, data.entry)
    )
    return Units(plans, profiles, profile[rows], served, served_at, entry, rows)


def cases_of(evidence: Evidence) -> Cases:
    """Units are resampled within their profile or stress level if every one has enough, or else all together."""
    data = evidence.rows
    rows = _unit_rows(data)
    sizes = np.bincount(data.history[rows])
    sizes = sizes[sizes > 0] if sizes[sizes > 0].min() >= _SMALLEST_STRATUM else np.array([len(rows)])
    condition = np.full(len(data), -1)
    condition[evidence.conditioned] = len(data) + np.arange(len(evidence.conditioned))
    return Cases(np.append(0, np.cumsum(sizes)), rows[np.argsort(data.history[rows], kind="stable")], condition)


def _unit_rows(data: Rows) -> Ints:
    if (data.count % 1).any():
        raise DataError("Resampling needs whole numbers of units, but these data have fractional weights.")
    if data.n_units > _MOST_UNITS:
        raise DataError(f"{data.n_units:,} units are too many to resample one by one: use Wald or likelihood bounds.")
    return np.repeat(np.arange(len(data)), data.count.astype(np.int64))


def _read_plans(data: Rows, profile: Ints) -> tuple[Plan, ...]:
    """One set of stopping rules for all units if that fits, or else one for each profile."""
    try:
        return (_read_rules(data, np.ones(len(data), bool)),)
    except _Unclear:
        sizes = np.bincount(profile, data.count)
        if np.count_nonzero(sizes) == 1 or sizes[sizes > 0].min() < _SMALLEST_GROUP:
            raise
    return tuple(_read_rules(data, profile == index) for index in np.flatnonzero(sizes))


def _read_rules(data: Rows, chosen: np.ndarray) -> Plan:
    lower, upper, count, entry = (
        column[chosen] for column in (data.lower, data.upper, data.count, data.or_zeros(data.entry))
    )
    exact, survived = (lower == upper) & (count > 0), (upper == np.inf) & (count > 0)
    inspected = (lower < upper) & (upper < np.inf)  # a row without units still shows an inspection
    ends, last = np.unique(lower[survived]), upper[exact | inspected].max(initial=0.0)
    if len(ends) > 1 or (len(ends) and ends[0] < last):
        raise _Unclear("units were taken off test at different times")
    if exact.any() and inspected.any():
        raise _Unclear("some failures have exact times and others only intervals")
    rules = Plan(0.0, int(count.sum()), end_time=ends[0] if len(ends) else None)
    if inspected.any():
        if entry.any():
            raise _Unclear("it mixes inspections with delayed entry")
        return rules.replace(inspections=_read_inspections(lower[inspected], upper[inspected], rules.end_time))
    if len(ends) and ends[0] == last and not entry.any():
        return rules.replace(end_time=None, end_failures=int(count[exact].sum()))
    return rules


def _read_inspections(lower: Floats, upper: Floats, end: float | None) -> float | Floats:
    """A regular spacing if there is one, as it shows the inspections that found nothing; else the times seen."""
    spacing = float(np.max(upper - lower))
    steps = np.concatenate([lower, upper[upper != end]]) / spacing
    if np.allclose(steps, steps.round(), rtol=1e-9, atol=1e-9):
        return spacing
    times = np.unique(np.concatenate([lower, upper]))
    if (np.searchsorted(times, upper) - np.searchsorted(times, lower) > 1).any():
        raise _Unclear("the units were not all inspected at the same times")
    return times[times > 0]


def _planned_profiles(data: Rows) -> tuple[Histories, Ints]:
    """Episodes end with the unit, so a unit that failed early takes its later steps from one that lasted longer."""
    if not data.from_episodes:
        return data.histories, data.history
    histories = list(data.histories)
    seen = data.last_seen
    planned: list[Course] = []
    followers: list[int] = []
    profile = np.empty(len(data), np.int64)
    by_opening: dict[bytes, list[int]] = {}
    for row in np.argsort(-seen, kind="stable"):
        own = histories[data.history[row]]
        candidates = by_opening.setdefault(own.pieces.stress[0].tobytes(), [])
        matches = [index for index in candidates if _agrees(planned[index], own, seen[row])]
        if len(matches) > 1:
            _unknown_future()
        if not matches:
            matches = [len(planned)]
            candidates += matches
            planned.append(own)
            followers.append(0)
        profile[row] = matches[0]
        followers[matches[0]] += 1
    if len(planned) > 1 and any(len(one.pieces.begin) > 1 for one in planned) and min(followers) == 1:
        _unknown_future()
    return Histories(planned), profile


def _unknown_future() -> NoReturn:
    raise _Unclear("the episodes do not show what stress each unit would have met had it lasted longer")


def _agrees(longer: Course, own: Course, until: float) -> bool:
    ours, theirs = (profile.pieces for profile in (own, longer))
    n, m = np.searchsorted(ours.begin, until), np.searchsorted(theirs.begin, until)
    return np.array_equal(ours.begin[:n], theirs.begin[:m]) and np.array_equal(ours.stress[:n], theirs.stress[:m])
