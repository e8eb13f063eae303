"""Families whose ln L is linear in a term of each stress."""

from collections.abc import Mapping, Sequence

import numpy as np

from ssalt_ext.errors import DataError
from ssalt_ext.models.base import Model
from ssalt_ext.models.coding import Coding, Entry, build_coding
from ssalt_ext.models.evidence import Evidence, UnusableStress, segment_ends
from ssalt_ext.models.relations import RELATIONS, Relation
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats, Ints
from ssalt_ext.values.profile_set import Segments

_COLDEST_TEST = 200.0  # kelvin; temperatures below it are more likely Celsius


class LogLinearModel(Model):
    """ln L = b0 + b1 * g(S1) + b2 * g(S2) + ..."""

    life_stress: str | tuple[str, ...]
    _relations: tuple[Relation, ...]
    _in_kelvin = True  # False where Arrhenius's 1 / S stands for a stress of any kind

    def _set_relations(self, life_stress: str | Sequence[str]) -> None:
        several = isinstance(life_stress, Sequence) and not isinstance(life_stress, str)
        names = tuple(life_stress) if several else (life_stress,)
        relations = tuple(RELATIONS[checks.choice("life_stress", name, RELATIONS)] for name in names)
        if sum(relation.thresholded for relation in relations) > 1:
            raise DataError("Only one stress can have a threshold: use 'power' for the others.")
        self._set(life_stress=names[0] if len(names) == 1 else names, _relations=relations)

    @property
    def param_names(self) -> tuple[str, ...]:
        return self._coding().names

    @property
    def _life_formula(self) -> str:
        several = len(self._relations) > 1
        terms = [r.formula.format(b=f"b{j}", S=f"S{j}" if several else "S") for j, r in enumerate(self._relations, 1)]
        return " + ".join(["ln L = b0", *terms])

    def _coding(self, segments: Segments | None = None, fixed: Mapping[str, float] = {}) -> Coding:
        k, thresholded, unit = len(self._relations), -1, 1.0
        if segments is not None:
            self._check_width(segments)
        entries, terms = [Entry("b0", 0, shift=-self._distribution.log_unit)], np.empty((k, 6))
        for j, relation in enumerate(self._relations):
            centre, scale = (0.0, 1.0) if segments is None else _spread(relation, segments.stress[:, j])
            if relation.thresholded:
                thresholded, unit = j, float(np.exp(centre))
            # With b0 fixed, centring would tie the free slopes to it.
            terms[j] = (*relation[1:5], 0.0 if "b0" in fixed else centre, scale)
            entries.append(Entry(f"b{j + 1}", j + 1, scale))
        if thresholded >= 0:
            entries.append(Entry("threshold", k + 1, unit))
        size = len(entries) + 1
        coding = build_coding(entries + self._shape_entries(size - 1), self._base_theta(size), terms)
        coding.matrix[0, 1 : k + 1] = -terms[:, 4] * terms[:, 5]
        return coding._replace(thresholded=thresholded, threshold_unit=unit) if thresholded >= 0 else coding

    def _check_width(self, segments: Segments) -> None:
        if (given := segments.stress.shape[1]) != len(self._relations):
            raise DataError(
                f"{given} stress(es) act at once, but {self._label()} has {len(self._relations)} life-stress "
                "relation(s): give one relation per stress."
            )

    def _encode(self, segments: Segments, horizon: float) -> tuple[Floats, Ints]:
        self._check_width(segments)
        for j, relation in enumerate(self._relations):
            if relation.is_curved and not relation.thresholded:
                self._check_positive(segments, j, horizon)
        slot = len(self._relations) + 1 + any(relation.thresholded for relation in self._relations)
        return segments.stress, np.full(len(segments.begin), slot)

    def _check_positive(self, segments: Segments, j: int, horizon: float) -> None:
        stress, relation = segments.stress[:, j], self._relations[j]
        if not len(segments.slope) and stress.min() > 0:
            return
        lowest, bad = stress, stress <= 0
        if len(segments.slope):
            ends = segment_ends(segments, horizon)[:, j]
            lowest, highest = np.minimum(stress, ends), np.maximum(stress, ends)
            # A power law's ramp may start from 0 or end there.
            touches = (segments.slope[:, j] != 0) & (lowest >= -1e-12 * highest) & (not relation.inverse)
            bad = (lowest <= 0) & ~touches
        if (bad := bad & (segments.begin <= horizon)).any():
            at = int(np.argmax(bad))
            name = self.life_stress if isinstance(self.life_stress, str) else self.life_stress[j]
            remedy = "Give temperatures in kelvin" if relation.is_thermal else "Use 'linear' or 'threshold_power'"
            begin = segments.begin[at]
            when = "in prior service " if begin < 0 else f"after time {begin:g} " if begin else ""
            how = (
                f"is {stress[at]:g}"
                if stress[at] <= 0
                else f"falls to 0 at time {begin - stress[at] / segments.slope[at, j]:g}"
            )
            raise UnusableStress(
                f"The stress {when}{how}, but '{name}' needs a stress above 0. {remedy}.", segments, at
            )

    def _explain_failure(self, evidence: Evidence, theta: Floats, fixed: Mapping[str, float]) -> str | None:
        stresses, segments = evidence.reached_stresses(), evidence.segments
        free = [j for j in range(len(self._relations)) if f"b{j + 1}" not in fixed]
        plain_steps = not len(segments.slope) and not segments.period.any()
        failing = segments.stress[evidence.failures_by_segment() > 0] if plain_steps else stresses
        for j in free:
            what = f"stress {j + 1}" if len(self._relations) > 1 else "stress"
            remedy = f"or hold the slope at a known value with fixed={{'b{j + 1}': ...}}"
            if np.ptp(stresses[:, j]) == 0 and "b0" not in fixed:
                return (
                    f"the units saw one {what} level only ({stresses[0, j]:g}), so its effect on life cannot be told. "
                    f"Test at a second level, {remedy}"
                )
            if np.ptp(failing[:, j]) == 0:
                return (
                    f"all the failures are at one {what} level ({failing[0, j]:g}), so the likelihood keeps rising as "
                    f"life at the other levels grows. Get failures at a second level, {remedy}"
                )
            if self._relations[j].thresholded and "threshold" not in fixed and len(np.unique(failing[:, j])) == 2:
                return "a threshold needs failures at three stress levels or more. Use 'power', or fix the threshold"
        if len(free) > 1 and self._are_collinear(stresses, free):
            return "the stresses always changed together, so their effects cannot be told apart. Fix one of the slopes"
        return None

    def _are_collinear(self, stresses: Floats, columns: list[int]) -> bool:
        with np.errstate(all="ignore"):
            terms = np.column_stack([self._relations[j].term(stresses[:, j]) for j in columns])
            terms = terms[np.isfinite(terms).all(axis=1)]  # a ramp may start from 0
            terms = np.nan_to_num((terms - terms.mean(axis=0)) / np.ptp(terms, axis=0))
        return bool(np.linalg.matrix_rank(terms, tol=1e-7) < len(columns))

    def _doubts_of_stress(self, segments: Segments) -> list[str]:
        thermal = [j for j, relation in enumerate(self._relations) if relation.is_thermal and self._in_kelvin]
        coldest = [segments.stress[:, j].min() for j in thermal]
        return [
            f"A temperature of {value:g} looks like Celsius, but this relation needs kelvin: add 273.15."
            for value in coldest
            if value < _COLDEST_TEST
        ]

    def _doubts(self, evidence: Evidence, params: Mapping[str, float]) -> list[str]:
        doubts = self._doubts_of_stress(evidence.segments)
        for j, relation in enumerate(self._relations):
            slope = params[f"b{j + 1}"]
            hottest = evidence.segments.stress[:, j].max() if relation.offset else 0.0
            if slope * (relation.linear + relation.logarithmic - relation.inverse) + relation.offset * hottest > 0:
                doubts.append(
                    f"The fitted life grows with stress (b{j + 1} = {slope:.4g}). Check the stresses and their order; "
                    "if they are right, the test says little about acceleration, so do not extrapolate."
                )
        return doubts


def _spread(relation: Relation, stress: Floats) -> tuple[float, float]:
    """The middle of the stress term's range, and the factor that makes the range 2."""
    low, high = float(stress.min()), float(stress.max())
    if relation.is_curved and low <= 0:
        if high <= 0:
            return 0.0, 1.0
        low = float(stress[stress > 0].min())
    one, other = relation.term(np.array([low, high])).tolist()
    if relation.thresholded:  # a threshold is measured against the stress at the centre, so keep that high
        return other, 2 / max(other - one, 0.1)
    width = abs(other - one)
    return (one + other) / 2, 2 / width if width else 1 / (abs(one) or 1.0)
