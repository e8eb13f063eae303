"""Changing shape and scale."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from ssalt_ext.errors import DataError, EstimationError
from ssalt_ext.kernels.clocks.clock import CHANGING_SHAPE, NORMAL
from ssalt_ext.kernels.maximum import least_squares
from ssalt_ext.kernels.maximum.newton import CONVERGED, RUNAWAY
from ssalt_ext.models.coding import Coding, Entry, build_coding
from ssalt_ext.models.distributions import DISTRIBUTIONS, NORMAL_LIFE
from ssalt_ext.models.evidence import Evidence
from ssalt_ext.models.levels import LevelModel, as_levels, indicator_terms, levels_of
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats, Ints, Stress
from ssalt_ext.values.profile_set import Segments

_DISTRIBUTIONS = {"weibull": DISTRIBUTIONS["weibull"], "lognormal": DISTRIBUTIONS["lognormal"], "normal": NORMAL_LIFE}
_STEEP = 4.0  # in ln(shape)
_RUNAWAY = (
    "the shift of {} runs off to infinity: its failures do not tell its shape from its scale. "
    "Fix one of them with fixed= and method='mle', or add units that start at this level"
)


class ChangingShapeScale(LevelModel):
    """Each stress level has its own scale and shape, and at a change a unit keeps its value of the cdf.

    Parameters are `scale_k` and `beta_k` ("weibull"), `scale_k` and `sigma_k` ("lognormal"), or `mu_k` and
    `sigma_k` ("normal"). Level k is the kth of `levels` or, without it, the kth to appear in the data or plan.

    A normal's `mu_k` matters only to units that start at level k. For any other level it has to be `fixed`.
    """

    _settings = ("distribution", "levels")

    def __init__(self, distribution: str, levels: Sequence[Stress] | None = None) -> None:
        checks.choice("distribution", distribution, _DISTRIBUTIONS)
        self._set(
            distribution=distribution,
            levels=None if levels is None else as_levels(levels),
            _distribution=_DISTRIBUTIONS[distribution],
            _family=NORMAL if distribution == "normal" else CHANGING_SHAPE,
        )

    @property
    def _n_levels(self) -> int:
        return len(self.levels) if self.levels is not None else max((len(self._params or {}) + 1) // 2, 1)

    @property
    def param_names(self) -> tuple[str, ...]:
        return self._coding().names

    @property
    def _life_slots(self) -> slice:
        return slice(1, self._n_levels + 1)

    @property
    def formula(self) -> str:
        cdf = {
            "weibull": "1 - exp(-(t / scale_k)^beta_k)",
            "lognormal": "Phi(ln(t / scale_k) / sigma_k)",
            "normal": "Phi((t - mu_k) / sigma_k)",
        }[self.distribution]
        return f"F(t) = {cdf} at level k,  and a unit keeps its F when the level changes"

    def _coding(self, segments: Segments | None = None, fixed: Mapping[str, float] = {}) -> Coding:
        m, scale = self._n_levels, "mu" if self._family == NORMAL else "scale"
        entries = []
        for k in range(1, m + 1):
            entries += [Entry(f"{scale}_{k}", k, positive=True), *self._shape_entries(m + k, f"_{k}")]
        return build_coding(entries, np.zeros(2 * m + 1), indicator_terms(m))

    def _bind(self, segments: Segments) -> Self:
        if self.levels is not None:
            return self
        levels = levels_of(segments)
        if self._params is not None and len(levels) != self._n_levels:
            raise DataError(
                f"The model has parameters for {self._n_levels} level(s) but there are {len(levels)} here. "
                "Say which stress each is for with ChangingShapeScale(..., levels=[...])."
            )
        return self._replace(levels=levels)

    def _encode(self, segments: Segments, horizon: float) -> tuple[Floats, Ints]:
        numbers, m = self._level_numbers(segments), self._n_levels
        return np.equal.outer(numbers, np.arange(m)).astype(float), numbers + m + 1

    def _check_estimable(self, evidence: Evidence, fixed: Mapping[str, float]) -> None:
        opening = self._level_numbers(evidence.segments)[evidence.segments.first[:-1]]
        for level, failures in enumerate(self._failures_by_level(evidence)):
            free = [name for name in self.param_names[2 * level : 2 * level + 2] if name not in fixed]
            if self._family == NORMAL and level not in opening and f"mu_{level + 1}" in free:
                raise EstimationError(
                    f"mu_{level + 1} cannot be estimated: no unit starts in {self._name_level(evidence, level)}, and a "
                    "normal's mean drops out of the likelihood of units that come to it later. Add units that start "
                    f"there, hold it with fixed={{'mu_{level + 1}': ...}}, or use the Weibull or the lognormal."
                )
            if failures < len(free):
                raise EstimationError(
                    f"There are too few failures ({failures:g}) in {self._name_level(evidence, level)} to estimate "
                    f"{' and '.join(free)}. Hold them with fixed=, or use a model with one shape."
                )

    def _explain_failure(self, evidence: Evidence, theta: Floats, fixed: Mapping[str, float]) -> str | None:
        shapes = theta[self._n_levels + 1 :]
        level = int(np.argmax(shapes))
        if self._family != NORMAL and shapes[level] < _STEEP:  # nothing ran off: some direction is level
            level = int(np.argmin(self._failures_by_level(evidence)))
            return (
                f"the data do not tell the shape from the scale in {self._name_level(evidence, level)}. Fix one of them"
            )
        opening = self._level_numbers(evidence.segments)[evidence.segments.first[:-1]]
        if level in opening or self._family == NORMAL:
            return (
                f"the failures in {self._name_level(evidence, level)} do not determine its shape. Hold it with fixed="
            )
        return _RUNAWAY.format(self._name_level(evidence, level))

    def _further_starts(self, evidence: Evidence, theta: Floats) -> list[Floats]:
        try:
            return [self._least_squares(evidence, theta)[0]]
        except (DataError, EstimationError):
            return []

    def _check_least_squares(self, segments: Segments, all_exact: bool) -> None:
        """`all_exact`: every row is an exact failure or a survivor, watched from time 0."""
        if len(segments.period) > 1 or segments.begin[0] < 0:
            problem = "one profile for all units, and no prior service"
        elif not all_exact:
            problem = "exact failure times or survivors, in whole counts, watched from time 0"
        elif not np.array_equal(self._level_numbers(segments), np.arange(self._n_levels)):
            problem = "a new level in each step, in the order of the model's levels"
        else:
            return
        raise DataError(f"Least squares works on one probability plot, so it needs {problem}. Use method='mle'.")

    def _least_squares(self, evidence: Evidence, base: Floats) -> tuple[Floats, Floats]:
        """The estimate of theta, and the table of stages. A normal's later means stay as they are in `base`."""
        _, lower, upper, weight = evidence.terms
        usable = ((upper == lower) | (upper == np.inf)) & (weight >= 0) & (weight == np.floor(weight))
        self._check_least_squares(evidence.segments, bool(usable.all()))
        theta, stages = base.copy(), np.zeros((self._n_levels, least_squares.N_COLUMNS))
        status, step = least_squares.estimate(stages, theta, evidence.clock, evidence.terms)
        if status == RUNAWAY:
            raise EstimationError(
                f"Least squares has no solution: {_RUNAWAY.format(self._name_level(evidence, step))}."
            )
        if status != CONVERGED:
            raise EstimationError(
                f"There are too few distinct failure times in {self._name_level(evidence, step)} for least squares: "
                "the first step needs two, and each later one three. Try method='mle' with fixed=."
            )
        return theta, stages
