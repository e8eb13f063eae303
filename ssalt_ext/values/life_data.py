"""What was observed in a life test."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ssalt_ext.errors import DataError
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats, Frozen, Ints
from ssalt_ext.values.episodes import read_episodes
from ssalt_ext.values.profile import Profile
from ssalt_ext.values.profile_set import ProfileSet

if TYPE_CHECKING:
    import pandas as pd

    from ssalt_ext.values.plan import Plan


class LifeData(Frozen):
    """Failure and survival times, each with the stress history of its unit.

    Parameters
    ----------
    time : each row's time from the start of the test.
    failed : True for a failure at `time`, False for a unit still working then. Default: all failed.
    profile : the `Profile` of every row, or a mapping of profiles with `group` naming each row's key.
    stress : in place of `profile`, each row's constant stress, of shape (n,) or (n, k).
    count : how many units each row stands for.
    entry : the time from which a unit was watched. Units that failed before it would not be in the data.
    prior_time, prior_stress : service that the unit survived before time 0.

    Errors count rows from 0. `LifeData.intervals` takes failures known only to lie between two times.

    >>> LifeData([80, 110, 140], [True, True, False], profile=Profile.steps([2.25, 2.44], [96]), count=[1, 1, 5])
    <LifeData: 7 units (2 exact failures, 5 survivors), 1 profile>
    """

    _lower: Floats
    _upper: Floats
    _count: Floats
    _entry: Floats | None
    _prior_time: Floats | None
    _prior_stress: Floats | None
    _profiles: ProfileSet
    _profile_index: Ints
    _keys: Sequence[Any] | None  # the user's name for each profile
    _plans: tuple[Plan, ...] | None = None  # how the test was run, when these data were simulated
    _intervals: bool = True  # False when it is known that every row is exact or a survivor
    _from_episodes: bool = False  # the profiles then say nothing about the time after each unit's last

    def __init__(
        self,
        time: ArrayLike,
        failed: ArrayLike | None = None,
        *,
        profile: Profile | Mapping[Any, Profile] | None = None,
        group: ArrayLike | None = None,
        stress: ArrayLike | None = None,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        prior_time: ArrayLike | None = None,
        prior_stress: ArrayLike | None = None,
    ) -> None:
        lower = _at_change_times(checks.times("time", time), time, profile)
        upper = lower
        if failed is not None:  # several times quicker than np.where, which branches on each row
            upper = np.array([np.inf, 0.0]).take(checks.yes_no("failed", failed, len(lower)).astype(np.uint8))
            upper += lower
        self._fill(
            lower, upper, *_histories(len(lower), profile, group, stress), count, entry, prior_time, prior_stress
        )
        self._set(_intervals=False)

    @classmethod
    def intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        profile: Profile | Mapping[Any, Profile] | None = None,
        group: ArrayLike | None = None,
        stress: ArrayLike | None = None,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        prior_time: ArrayLike | None = None,
        prior_stress: ArrayLike | None = None,
    ) -> LifeData:
        """Each unit failed in (lower, upper]. Equal bounds: exactly then. An `upper` of inf: it survived."""
        low = _at_change_times(checks.times("lower", lower), lower, profile)
        high = _at_change_times(checks.column("upper", upper, len(low)), upper, profile)
        if np.isnan(high).any():
            checks.refuse_row("upper", high, np.isnan(high), "give a time, or inf for a unit that survived.")
        if (bad := high < low).any():
            checks.refuse_row("upper", high, bad, f"it is below lower, {low[bad][0]:g}. Swap or correct them.")
        data = object.__new__(cls)
        data._fill(low, high, *_histories(len(low), profile, group, stress), count, entry, prior_time, prior_stress)
        return data

    @classmethod
    def from_episodes(
        cls,
        frame: pd.DataFrame,
        *,
        id_col: Hashable,
        start_col: Hashable,
        stop_col: Hashable,
        event_col: Hashable,
        stress_cols: str | Sequence[Hashable],
    ) -> LifeData:
        """One row per unit, in order of first appearance, from a frame with one row per spell (start, stop]."""
        columns = [stress_cols] if isinstance(stress_cols, str) else stress_cols
        units = read_episodes(frame, id_col, start_col, stop_col, event_col, columns)
        data = object.__new__(cls)
        upper = np.where(units.failed, units.time, np.inf)
        data._fill(units.time, upper, ProfileSet(units.histories), np.arange(len(upper)), units.ids)
        data._set(_from_episodes=True)
        return data

    @classmethod
    def concat(cls, parts: Iterable[LifeData]) -> LifeData:
        """The rows of several data sets in turn, each keeping its own stress history."""
        parts = list(parts) if isinstance(parts, Iterable) else []
        if not parts or not all(isinstance(part, LifeData) for part in parts):
            raise DataError("concat takes a list of one or more LifeData.")
        profiles = ProfileSet([profile for part in parts for profile in part._profiles.to_list()])
        offsets = np.cumsum([0, *(len(part._profiles) for part in parts)])
        index = np.concatenate([part._profile_index + at for part, at in zip(parts, offsets, strict=False)])
        keys = [key for part in parts for key in part._keys or ()]

        def joined(name: str) -> Floats:
            return np.concatenate([getattr(part, name) for part in parts])

        data = object.__new__(cls)
        named = len(set(keys)) == len(profiles)
        data._fill(
            joined("lower"),
            joined("upper"),
            profiles,
            index,
            keys if named else None,
            None,
            joined("entry"),
            joined("prior_time"),
            joined("prior_stress"),
        )
        data._set(_count=joined("_count"), _from_episodes=any(part._from_episodes for part in parts))
        if all(part._plans for part in parts):
            data._set(_plans=tuple(plan for part in parts for plan in part._plans or ()))
        return data

    def _fill(
        self,
        lower: Floats,
        upper: Floats,
        profiles: ProfileSet,
        profile_index: Ints,
        keys: Sequence[Any] | None,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        prior_time: ArrayLike | None = None,
        prior_stress: ArrayLike | None = None,
    ) -> None:
        n = len(lower)
        if n == 0:
            raise DataError("There are no rows: give at least one unit.")
        if upper.min() == 0:
            checks.refuse_row(
                "The failure time",
                upper,
                upper == 0,
                "no life model allows a failure at time 0. Remove a unit that was dead on arrival, or give "
                "the interval (0, first inspection] with LifeData.intervals.",
            )
        served, served_at = checks.prior_service(prior_time, prior_stress, n, profiles.n_stresses)
        if served is not None and not served.any():
            served = served_at = None
        self._set(
            _lower=lower,
            _upper=upper,
            _count=_counts(count, n),
            _entry=_entries(entry, lower, upper),
            _prior_time=served,
            _prior_stress=served_at,
            _profiles=profiles,
            _profile_index=profile_index,
            _keys=keys,
        )

    def _weighted(self, weights: Floats) -> LifeData:
        """The same rows with case weights, which unlike counts need not be whole."""
        data = copy.copy(self)
        data._set(_count=checks.times("weights", weights, len(self)), _plans=None)
        return data

    @property
    def lower(self) -> Floats:
        """The last time each row was known to be working."""
        return checks.read_only(self._lower)

    @property
    def upper(self) -> Floats:
        """The first time each row was known to have failed; inf for a survivor."""
        return checks.read_only(self._upper)

    @property
    def failed(self) -> NDArray[np.bool_]:
        """Whether each row failed, at a known time or not."""
        return self._upper < np.inf

    @property
    def count(self) -> NDArray[Any]:
        """The number of units in each row."""
        whole = self._count.astype(np.int64)
        return checks.read_only(whole if (whole == self._count).all() else self._count)

    @property
    def entry(self) -> Floats:
        """The time from which each row was watched."""
        return checks.read_only(np.zeros(len(self)) if self._entry is None else self._entry)

    @property
    def prior_time(self) -> Floats:
        """Each row's time in service before the test."""
        return checks.read_only(np.zeros(len(self)) if self._prior_time is None else self._prior_time)

    @property
    def prior_stress(self) -> Floats:
        """Each row's stress in service, shaped like `stress=`. It means nothing where `prior_time` is 0."""
        stress = np.zeros((len(self), self.n_stresses)) if self._prior_stress is None else self._prior_stress
        return checks.read_only(stress[:, 0] if self.n_stresses == 1 else stress)

    @property
    def profiles(self) -> dict[Any, Profile]:
        """The profiles by the keys in `group`: the user's own, or else 0, 1, ..."""
        return dict(zip(self._keys or range(len(self._profiles)), self._profiles.to_list(), strict=True))

    @property
    def group(self) -> NDArray[Any]:
        """Each row's key in `profiles`."""
        if self._keys is None:
            return checks.read_only(self._profile_index)
        return np.fromiter(self._keys, dtype=object)[self._profile_index]

    @property
    def n_stresses(self) -> int:
        """How many stresses act at once."""
        return self._profiles.n_stresses

    @property
    def n_units(self) -> float:
        """The number of units: the sum of `count`."""
        return _tidy(self._count.sum())

    @property
    def n_failures(self) -> float:
        """The number of units that failed."""
        return _tidy(np.einsum("i,i", self._count, self.failed))

    @property
    def _horizon(self) -> float:
        """The latest time recorded."""
        if self._intervals:
            return float(np.where(self.failed, self._upper, self._lower).max())
        return float(self._lower.max())

    def to_frame(self) -> pd.DataFrame:
        """The rows in the order given. `stress` appears if every row's is constant, `profile` otherwise."""
        import pandas as pd

        def per_stress(name: str, values: Floats) -> dict[str, Floats]:
            return {f"{name}_{j + 1}" if self.n_stresses > 1 else name: v for j, v in enumerate(values.T)}

        columns = {"lower": self.lower, "upper": self.upper, "failed": self.failed, "count": self.count}
        table = self._profiles.segments(self._horizon)
        constant = len(table.begin) == len(table.period) and not len(table.slope)
        if constant:
            columns |= per_stress("stress", table.stress[self._profile_index])
        if not constant or self._keys is not None:
            columns["profile"] = self.group
        if self._entry is not None:
            columns["entry"] = self._entry
        if self._prior_stress is not None:
            columns |= {"prior_time": self.prior_time, **per_stress("prior_stress", self._prior_stress)}
        return pd.DataFrame(columns, copy=True)

    def __len__(self) -> int:
        return len(self._lower)

    def _describe(self) -> str:
        exact = self._lower == self._upper
        kinds = {"exact failure": exact, "interval-censored failure": self.failed & ~exact, "survivor": ~self.failed}
        parts = [_plural(self._count[rows].sum(), kind) for kind, rows in kinds.items() if rows.any()]
        return f"{_plural(self.n_units, 'unit')} ({', '.join(parts)}), {_plural(len(self._profiles), 'profile')}"

    def __repr__(self) -> str:
        return f"<LifeData: {self._describe()}>"


def _tidy(total: float) -> float:
    return int(total) if float(total).is_integer() else float(total)


def _plural(number: float, noun: str) -> str:
    return f"{number:,.10g} {noun}{'s' * bool(number != 1)}"


def _at_change_times(times: Floats, given: ArrayLike, profile: Any) -> Floats:
    """Put single-precision times that mean a change time exactly on it, so that they stay in their step."""
    if getattr(given, "dtype", None) == np.float32 and len(times):
        horizon = times[np.isfinite(times)].max(initial=0.0)
        for one in profile.values() if isinstance(profile, Mapping) else [profile]:
            if isinstance(one, Profile):
                begin = one._pieces_until(horizon).begin
                rounded = begin.astype(np.float32).astype(np.float64)
                nearest = np.minimum(np.searchsorted(rounded, times), len(begin) - 1)
                times = np.where(rounded[nearest] == times, begin[nearest], times)
    return times


def _histories(
    n: int, profile: Profile | Mapping[Any, Profile] | None, group: ArrayLike | None, stress: ArrayLike | None
) -> tuple[ProfileSet, Ints, list[Any] | None]:
    """The distinct profiles, each row's number among them, and their names if they have any."""
    if (profile is None) == (stress is None):
        raise DataError("Give either profile= (stress over time) or stress= (each row's constant stress).")
    if isinstance(profile, Mapping):
        return _grouped(n, profile, group)
    if group is not None:
        raise DataError("group= picks from a mapping of profiles: give profile={key: Profile, ...}, or drop group=.")
    if stress is not None:
        if isinstance(stress, Profile):
            raise DataError("stress= takes numbers: pass a Profile as profile=.")
        return *ProfileSet.of_constants(checks.stress_rows("stress", stress, n)), None
    if not isinstance(profile, Profile):
        raise DataError(f"profile is a {type(profile).__name__}: give a Profile, or a mapping of them with group=.")
    return ProfileSet([profile]), np.zeros(n, np.int64), None


def _grouped(n: int, profiles: Mapping[Any, Profile], group: Any) -> tuple[ProfileSet, Ints, list[Any]]:
    if group is None:
        raise DataError("A mapping of profiles needs group=, the key of each row's profile.")
    if isinstance(group, str) or not isinstance(group, Iterable):
        group = [group] * n
    labels = group.tolist() if hasattr(group, "tolist") else list(group)
    checks.same_length("group", len(labels), n)
    used = set(labels)
    if not used <= profiles.keys():
        row = next(row for row, label in enumerate(labels) if label not in profiles)
        raise DataError(
            f"group in row {row} is {labels[row]!r}, which has no profile. Use one of: {list(profiles)[:20]}."
        )
    keys = [key for key in profiles if key in used]
    for key in keys:
        if not isinstance(profiles[key], Profile):
            raise DataError(f"profile[{key!r}] is {profiles[key]!r}: give a Profile, such as Profile.constant(...).")
    if n == 0:
        raise DataError("There are no rows: give at least one unit.")
    number = {key: index for index, key in enumerate(keys)}
    return (ProfileSet([profiles[key] for key in keys]), np.fromiter(map(number.get, labels), np.int64, n), keys)


def _counts(count: ArrayLike | None, n: int) -> Floats:
    if count is None:
        return np.ones(n)
    counts = checks.times("count", count, n)
    if (bad := counts != np.floor(counts)).any():
        checks.refuse_row("count", counts, bad, "a count of units must be a whole number.")
    if not counts.any():
        raise DataError("Every count is 0: give at least one unit.")
    return counts


def _entries(entry: ArrayLike | None, lower: Floats, upper: Floats) -> Floats | None:
    if entry is None:
        return None
    entries = checks.times("entry", entry, len(lower))
    # A lower bound of 0 says only "failed by upper", which for a late entrant means since its entry.
    left_censored = (lower == 0) & (upper < np.inf)
    if (bad := (entries >= upper) | ((entries > lower) & ~left_censored)).any():
        checks.refuse_row("entry", entries, bad, "a unit must enter before the time recorded for it. Correct the row.")
    return entries if entries.any() else None
