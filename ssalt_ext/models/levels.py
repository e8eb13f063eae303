"""Families with a life of their own at each stress level, and no law between the levels."""

from collections.abc import Sequence

import numpy as np

from ssalt_ext.errors import DataError
from ssalt_ext.models.base import Model
from ssalt_ext.models.evidence import Evidence, UnusableStress
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats, Ints, Stress
from ssalt_ext.values.profile_set import Segments, distinct_rows

Level = float | tuple[float, ...]

_MOST_LEVELS = 100


class LevelModel(Model):
    """The kernels see each level as an indicator with a linear relation."""

    levels: tuple[Level, ...] | None

    def _level_numbers(self, segments: Segments) -> Ints:
        assert self.levels is not None
        known = np.array(self.levels).reshape(len(self.levels), -1)
        if known.shape[1] != segments.stress.shape[1]:
            raise DataError(
                f"The model's levels have {known.shape[1]} stress(es) each, not {segments.stress.shape[1]}."
            )
        matches = same_level(segments.stress[:, None], known)
        if not (found := matches.any(axis=1)).all():
            at = int(np.argmin(found))
            raise UnusableStress(
                f"The level {checks.stress_label(segments.stress[at])} was never tested, and {type(self).__name__} "
                f"has no law to reach it from its levels ({', '.join(map(checks.stress_label, self.levels))}). "
                "Use one of these, or fit CumulativeExposure.",
                segments,
                at,
            )
        return matches.argmax(axis=1)

    def _failures_by_level(self, evidence: Evidence) -> Floats:
        assert self.levels is not None
        numbers = self._level_numbers(evidence.segments)
        return np.bincount(numbers, evidence.failures_by_segment(), len(self.levels)).astype(float)

    def _name_level(self, evidence: Evidence, level: int) -> str:
        """Such as 'step 2 (stress 40)'."""
        assert self.levels is not None
        segments, stress = evidence.segments, f"stress {checks.stress_label(self.levels[level])}"
        found = np.flatnonzero((self._level_numbers(segments) == level) & (segments.begin >= 0))
        if not len(found):
            return f"the level with {stress}"
        start = np.flatnonzero(segments.begin[: found[0] + 1] == 0)[-1]
        if not (segments.begin[found] < evidence.horizon).any():
            stress += "; no unit got there, so drop it from the profile"
        return f"step {found[0] - start + 1} ({stress})"


def same_level(one: Floats, other: Floats) -> np.ndarray:
    """Levels that differ by rounding alone, as 0.1 + 0.2 and 0.3 do, are the same."""
    return np.asarray(np.isclose(one, other, rtol=1e-12, atol=0).all(axis=-1))


def as_levels(levels: Sequence[Stress] | Floats) -> tuple[Level, ...]:
    rows = checks.stress_rows("levels", np.asarray(levels))
    if len(rows) == 0 or same_level(rows[:, None], rows).sum() > len(rows):
        raise DataError(f"levels is {levels!r}: list each stress level once.")
    return tuple(checks.plain_stress(row) for row in rows)


def levels_of(segments: Segments) -> tuple[Level, ...]:
    """The distinct stresses in order of first appearance."""
    if len(segments.slope):
        raise DataError("A ramp has no stress levels: use CumulativeExposure.")
    rows = distinct_rows(segments.stress)[0]
    if len(rows) > _MOST_LEVELS:
        raise DataError(f"There are {len(rows)} stress levels, too many for a life at each: use CumulativeExposure.")
    repeated = np.tril(same_level(rows[:, None], rows), -1).any(axis=1)
    return tuple(checks.plain_stress(row) for row in rows[~repeated])


def indicator_terms(count: int) -> Floats:
    return np.tile([1.0, 0.0, 0.0, 0.0, 0.0, 1.0], (count, 1))
