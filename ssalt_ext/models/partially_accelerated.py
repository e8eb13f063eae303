"""Partially accelerated tests."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from ssalt_ext.errors import DataError, EstimationError
from ssalt_ext.kernels.clocks.clock import EXPOSURE
from ssalt_ext.models.coding import Coding, Entry, build_coding
from ssalt_ext.models.distributions import DISTRIBUTIONS
from ssalt_ext.models.evidence import Evidence
from ssalt_ext.models.levels import Level, LevelModel, as_levels, indicator_terms, levels_of, same_level
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats, Ints, Stress
from ssalt_ext.values.profile_set import Segments


class PartiallyAccelerated(LevelModel):
    """Cumulative exposure with no life-stress law: L = scale at `use_stress`, and scale / acceleration elsewhere.

    This is the tampered random variable model. The test must include `use_stress`, first, last or between.
    With several other levels the factors are `acceleration_1`, `acceleration_2`, ... by rising stress. A factor
    below 1 is legal. The levels are taken from the data or the plan, unless `levels` lists them.
    """

    use_stress: Level
    _family = EXPOSURE
    _settings = ("distribution", "use_stress")

    def __init__(self, distribution: str, use_stress: Stress, levels: Sequence[Stress] | None = None) -> None:
        checks.choice("distribution", distribution, DISTRIBUTIONS)
        use = checks.plain_stress(checks.one_stress("use_stress", use_stress))
        self._set(distribution=distribution, _distribution=DISTRIBUTIONS[distribution], use_stress=use, levels=None)
        if levels is not None:
            self._set(levels=self._ordered(as_levels(levels)))

    def _ordered(self, levels: tuple[Level, ...]) -> tuple[Level, ...]:
        use = np.atleast_1d(self.use_stress)
        if np.size(levels[0]) != len(use):
            raise DataError(f"use_stress has {len(use)} stress(es) but the levels have {np.size(levels[0])}.")
        return (self.use_stress, *sorted(level for level in levels if not same_level(np.atleast_1d(level), use)))

    @property
    def _n_factors(self) -> int:
        if self.levels is not None:
            return len(self.levels) - 1
        return max(sum(name.startswith("acceleration") for name in self._params or {}), 1)

    @property
    def param_names(self) -> tuple[str, ...]:
        return self._coding().names

    @property
    def formula(self) -> str:
        return (
            f"F(t) = {self._distribution.cdf},  e = integral of dt / L,  "
            f"L = scale at stress {checks.stress_label(self.use_stress)}, else scale / acceleration"
        )

    def _coding(self, segments: Segments | None = None, fixed: Mapping[str, float] = {}) -> Coding:
        k = self._n_factors
        entries = [Entry("scale", 0, shift=-self._distribution.log_unit, positive=True)]
        entries += [Entry(f"acceleration{f'_{j}' * (k > 1)}", j, -1.0, positive=True) for j in range(1, k + 1)]
        return build_coding(entries + self._shape_entries(k + 1), self._base_theta(k + 2), indicator_terms(k))

    def _bind(self, segments: Segments) -> Self:
        if self.levels is not None:
            return self
        levels = self._ordered(levels_of(segments))
        if self._params is None or len(levels) - 1 == self._n_factors:
            return self._replace(levels=levels)
        if len(levels) > 1:
            raise DataError(
                f"The model has {self._n_factors} acceleration factor(s) but there are {len(levels) - 1} level(s) "
                "besides use_stress. Say which level each factor is for with PartiallyAccelerated(..., levels=[...])."
            )
        return self

    def _encode(self, segments: Segments, horizon: float) -> tuple[Floats, Ints]:
        k, n = self._n_factors, len(segments.begin)
        # Without levels, `_bind` has found the use stress alone.
        numbers = np.zeros(n, np.int64) if self.levels is None else self._level_numbers(segments)
        return np.equal.outer(numbers, np.arange(1, k + 1)).astype(float), np.full(n, k + 1)

    def _check_estimable(self, evidence: Evidence, fixed: Mapping[str, float]) -> None:
        if self._n_factors == 0:
            raise EstimationError("The units saw one stress level only, so there is no acceleration to estimate.")
        if not fixed and not (self._level_numbers(evidence.segments) == 0).any():
            raise EstimationError(
                f"No unit ran at use_stress, {checks.stress_label(self.use_stress)}, and without a life-stress law "
                "nothing links the test to it. Check use_stress, or fit CumulativeExposure."
            )

    def _explain_failure(self, evidence: Evidence, theta: Floats, fixed: Mapping[str, float]) -> str | None:
        for level, failures in enumerate(self._failures_by_level(evidence)):
            if failures == 0 and self.param_names[level] not in fixed:
                return (
                    f"{self._name_level(evidence, level)} has no failures, so the life there could be anything. "
                    f"Hold {self.param_names[level]} with fixed=, or fit CumulativeExposure"
                )
        return None
