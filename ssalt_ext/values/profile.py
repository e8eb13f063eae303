"""Stress as a function of time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ssalt_ext.errors import DataError
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats, Frozen, Stress

MAX_STEPS = 2_000_000
_SMOOTH_AFTER = 256
# A time within rounding error of a change inside a duty cycle counts as being at the change.
CYCLE_ROUNDING = 1 - 4 * float(np.finfo(float).eps)


class Pieces(NamedTuple):
    """Straight pieces of a profile: piece i starts at `stress[i]` and covers (begin[i], begin[i + 1]]."""

    begin: Floats
    stress: Floats
    slope: Floats


class Profile(Frozen):
    """Stress over time. Build one with `constant`, `steps`, `staircase`, `ramp` or `piecewise_linear`.

    A step covers (start, end], so a failure at a change time belongs to the step that ends there. The last
    stress holds for ever. A stress is a number, or a tuple of numbers when several act at once.

    >>> Profile.steps([2.25, 2.44], [96]).stress_at([96, 97])
    array([2.25, 2.44])
    """

    _pieces: Pieces
    _hold: float  # above 0 for a staircase, whose one piece holds its increment in place of a slope
    _period: float

    def __init__(self) -> None:
        raise TypeError("Build a Profile with Profile.constant, .steps, .staircase, .ramp or .piecewise_linear.")

    @classmethod
    def _of(
        cls, begin: Floats, stress: Floats, slope: Floats | None = None, hold: float = 0.0, period: float = 0.0
    ) -> Profile:
        profile = object.__new__(cls)
        pieces = Pieces(begin, stress, np.zeros(stress.shape) if slope is None else slope)
        profile._set(_pieces=pieces, _hold=hold, _period=period)
        return profile

    @classmethod
    def constant(cls, stress: Stress) -> Profile:
        """One stress for ever."""
        return cls._of(np.zeros(1), checks.one_stress("stress", stress)[None])

    @classmethod
    def steps(cls, stresses: ArrayLike, change_times: ArrayLike) -> Profile:
        """Stresses held in turn, up or down. There is one change time fewer than stresses."""
        levels = checks.stress_rows("stresses", stresses)
        changes = checks.rising_times("change_times", change_times)
        if len(levels) == 0:
            raise DataError("stresses is empty: give at least one stress.")
        if len(changes) != len(levels) - 1:
            raise DataError(
                f"{len(levels)} stresses need {len(levels) - 1} change times, not {len(changes)}. "
                "Leave out time 0 and the end of the test: the last stress holds for ever."
            )
        return cls._of(np.concatenate(([0.0], changes)), levels)

    @classmethod
    def staircase(cls, first: Stress, increment: Stress, hold: float) -> Profile:
        """Equal steps without end: `first`, then `first + increment`, ..., each held for `hold`."""
        start, rise = _start_and_change("first", first, "increment", increment)
        hold = checks.positive("hold", hold)
        return cls._of(np.zeros(1), start, rise, hold=hold if rise.any() else 0.0)

    @classmethod
    def ramp(cls, start: Stress, rate: Stress) -> Profile:
        """The stress `start + rate * t`, without end."""
        return cls._of(np.zeros(1), *_start_and_change("start", start, "rate", rate))

    @classmethod
    def piecewise_linear(cls, times: ArrayLike, stresses: ArrayLike) -> Profile:
        """Straight lines between the points (time, stress), from time 0. A repeated time is a jump."""
        at = checks.times("times", times)
        levels = checks.stress_rows("stresses", stresses, len(at))
        if len(at) == 0 or at[0] != 0:
            raise DataError("times must start at 0: add a first point with the stress at the start of the test.")
        length = np.diff(at)
        if (length < 0).any():
            checks.refuse_row("times", at, np.append(False, length < 0), "the times must not decrease.")
        lasts = length > 0
        slope = np.diff(levels, axis=0)[lasts] / length[lasts, None]
        keep = np.append(lasts, True)
        return cls._of(at[keep], levels[keep], np.vstack([slope, np.zeros(levels.shape[1])]))

    @classmethod
    def combine(cls, *parts: Profile | float, until: float | None = None) -> Profile:
        """Several stresses at once, each with its own profile or constant.

        Staircases, and duty cycles that do not share a period, are written out as far as the time `until`.
        """
        profiles = [as_profile(part) for part in parts]
        periods = {profile._period for profile in profiles if not profile.is_constant}
        written_out = len(periods) > 1 or any(profile._hold for profile in profiles)
        if not profiles or (written_out and until is None):
            raise DataError(
                "combine needs profiles, and until= (the last time of interest) if one is a staircase "
                "or their periods differ."
            )
        horizon = checks.positive("until", until) if written_out else 0.0
        pieces = [profile._pieces_until(horizon, unroll=written_out) for profile in profiles]
        begin = np.unique(np.concatenate([piece.begin for piece in pieces]))
        stresses, slopes = [], []
        for piece in pieces:
            index = np.searchsorted(piece.begin, begin, side="right") - 1
            stresses.append(piece.stress[index] + piece.slope[index] * (begin - piece.begin[index])[:, None])
            slopes.append(piece.slope[index])
        period = 0.0 if written_out else max(periods, default=0.0)
        return cls._of(begin, np.hstack(stresses), np.hstack(slopes), period=period)

    def repeat(self, period: float) -> Profile:
        """A duty cycle: this profile's first `period` of time, over and over."""
        period = checks.positive("period", period)
        if not (self._hold or self._period) and period < self._pieces.begin[-1]:
            raise DataError(
                f"period is {period:g} but the profile still changes at {self._pieces.begin[-1]:g}: "
                "give a period that covers the whole cycle."
            )
        begin, stress, slope = self._pieces_until(period, unroll=True)
        keep = begin < period
        cycle = Profile._of(begin[keep], stress[keep], slope[keep], period=period)
        return Profile.constant(stress[0]) if cycle.is_constant else cycle

    @property
    def n_stresses(self) -> int:
        """How many stresses act at once."""
        return self._pieces.stress.shape[1]

    @property
    def stresses(self) -> Floats:
        """The stress at the start of each piece (of one period; of a staircase, the first alone)."""
        return checks.read_only(self._squeeze(self._pieces.stress))

    @property
    def change_times(self) -> Floats:
        """The times between the pieces that `stresses` lists."""
        return checks.read_only(self._pieces.begin[1:])

    @property
    def period(self) -> float | None:
        """The length of the duty cycle, if this is one."""
        return self._period or None

    @property
    def is_constant(self) -> bool:
        """Whether the stress never changes."""
        _, stress, slope = self._pieces
        return not slope.any() and bool((stress == stress[0]).all())

    def stress_at(self, t: ArrayLike) -> Floats:
        """The stress at the times `t`; with several stresses, along a new last axis."""
        at = checks.times("t", np.ravel(t))
        nudged = at
        if self._period:
            done = np.maximum(np.ceil(at * CYCLE_ROUNDING / self._period) - 1, 0) * self._period
            at, nudged = at - done, at * CYCLE_ROUNDING - done
        begin, stress, slope = self._pieces_until(at.max(initial=0.0))
        index = np.maximum(np.searchsorted(begin, nudged) - 1, 0)
        values = stress[index] + slope[index] * (at - begin[index])[:, None]
        return self._squeeze(values.reshape(*np.shape(t), self.n_stresses))[()]

    def _squeeze(self, values: Floats) -> Floats:
        return values[..., 0] if self.n_stresses == 1 else values

    @property
    def _endless(self) -> bool:
        """Whether the stress rises or falls without end."""
        return not self._period and bool(self._pieces.slope[-1].any())

    def _pieces_until(self, horizon: float, unroll: bool = False, smooth: bool = False) -> Pieces:
        """Pieces that are right up to `horizon`. A duty cycle stays one period long unless `unroll` is set.

        With `smooth`, a staircase goes on as the ramp through the middles of its steps. Hundreds of steps up,
        that gives the same exposure to about six digits.
        """
        begin, stress, slope = self._pieces
        span = self._hold or (self._period if unroll else 0.0)
        if not span:
            return self._pieces
        if horizon / span * len(begin) > MAX_STEPS:
            raise DataError(
                f"{self!r} has more than {MAX_STEPS:,} steps before time {horizon:g}. "
                "Check the time units, or describe a fine staircase as a ramp."
            )
        count = max(math.ceil(horizon * CYCLE_ROUNDING / span), 1)
        smooth = smooth and self._hold > 0
        count = max(count + 2, _SMOOTH_AFTER) if smooth else count
        starts = (span * np.arange(count)[:, None] + begin).ravel()
        # 3 * 0.7 is just below 2.1, which would put a failure at 2.1 into the wrong step.
        starts = np.maximum(starts, starts.round(14 - math.ceil(math.log10(span * count))))
        if not self._hold:
            return Pieces(starts, np.tile(stress, (count, 1)), np.tile(slope, (count, 1)))
        steps = Pieces(starts, stress + slope * np.arange(count)[:, None], np.zeros((count, self.n_stresses)))
        if smooth:
            steps.stress[-1] -= slope[0] / 2
            steps.slope[-1] = slope[0] / span
        return steps

    def _key(self) -> tuple[Any, ...]:
        return (self._hold, self._period, *((array + 0.0).tobytes() for array in self._pieces))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Profile) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        begin, stress, slope = self._pieces
        start, change = checks.stress_label(stress[0]), checks.stress_label(slope[0])
        if self._hold:
            text = f"staircase({start}, {change}, {self._hold:g})"
        elif len(begin) == 1:
            text = f"ramp({start}, {change})" if slope.any() else f"constant({start})"
        elif slope.any():
            text = f"piecewise_linear(<{len(begin)} pieces from stress {start}>)"
        else:
            text = f"steps({_short(stress)}, {_short(begin[1:])})"
        return f"Profile.{text}" + (f".repeat({self._period:g})" if self._period else "")


def as_profile(stress: Profile | Stress) -> Profile:
    return stress if isinstance(stress, Profile) else Profile.constant(stress)


def _start_and_change(start_name: str, start: Stress, change_name: str, change: Stress) -> tuple[Floats, Floats]:
    first, rise = checks.one_stress(start_name, start), checks.one_stress(change_name, change)
    if len(first) != len(rise):
        raise DataError(f"{start_name} has {len(first)} stresses and {change_name} {len(rise)}: give as many of each.")
    return first[None], rise[None]


def _short(values: Sequence[Any] | Floats) -> str:
    return f"[{', '.join(checks.stress_label(value) for value in values[:8])}{', ...' * (len(values) > 8)}]"
