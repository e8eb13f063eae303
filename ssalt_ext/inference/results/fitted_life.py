"""A fit's life distribution, with bounds."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from numpy.typing import ArrayLike

from ssalt_ext.inference.confidence import answers
from ssalt_ext.inference.confidence.answers import Rival
from ssalt_ext.inference.confidence.bounds import Request
from ssalt_ext.inference.confidence.calibration import Calibration
from ssalt_ext.inference.confidence.intervals import Bounds
from ssalt_ext.inference.maximum import doubts
from ssalt_ext.inference.maximum.solution import Solution
from ssalt_ext.inference.parallel import Workers
from ssalt_ext.models.derived.prediction import Prediction
from ssalt_ext.models.derived.questions import Question
from ssalt_ext.models.life import Life, fit_factor
from ssalt_ext.storage import Front, State, record_of
from ssalt_ext.values.checks import Seed
from ssalt_ext.values.plan import Plan
from ssalt_ext.values.profile import Profile
from ssalt_ext.values.stresses.axes import StressValue


class FittedLife(Life):
    """A `Life` that can also give confidence bounds. Get one from `fit.at(...)`."""

    _fit: Front[Solution]

    def __init__(self, fit: Any, profile: Profile, prior_time: float | None, prior_stress: StressValue | None) -> None:
        solution = record_of(fit)
        prediction = solution.predict(record_of(profile), prior_time, prior_stress)
        self._set(_record=prediction, _fit=fit, model=fit.model, time_unit=solution.rows.time_unit, profile=profile)
        self._set(prior_time=prior_time, prior_stress=prior_stress, warnings=doubts.of_prediction(solution, prediction))

    def quantile_bounds(
        self,
        p: ArrayLike,
        level: float = 0.95,
        side: str = "two",
        method: str = "likelihood",
        *,
        seed: Seed = None,
        n_resamples: int = 2000,
        plan: Plan | Iterable[Plan] | None = None,
        workers: Workers = None,
    ) -> Bounds:
        """(lower, upper) bounds on `quantile(p)`. A bound that does not exist is 0 or inf.

        Parameters
        ----------
        side : "two", or "lower" or "upper" for a one-sided bound, whose other end is inf or 0.
        method : "wald", "likelihood" or "calibrated". The last corrects the likelihood bound by a parametric
            bootstrap, and is the one to use with few failures.
        seed, n_resamples, plan, workers : for "calibrated"; see `bootstrap`.
        """
        self.quantile(p)  # refuses a profile that the model cannot follow that far
        request = Request(level, side, method, Calibration(seed, n_resamples, plan, workers))
        return self._bounds(lambda life: Question.quantile(life, p), p, request)

    def sf_bounds(
        self,
        t: ArrayLike,
        level: float = 0.95,
        side: str = "two",
        method: str = "likelihood",
        *,
        seed: Seed = None,
        n_resamples: int = 2000,
        plan: Plan | Iterable[Plan] | None = None,
        workers: Workers = None,
    ) -> Bounds:
        """Bounds on the reliability `sf(t)`, within [0, 1]. The options are those of `quantile_bounds`."""
        request = Request(level, side, method, Calibration(seed, n_resamples, plan, workers))
        return self._bounds(lambda life: Question.sf(life, t), t, request)

    def cdf_bounds(
        self,
        t: ArrayLike,
        level: float = 0.95,
        side: str = "two",
        method: str = "likelihood",
        *,
        seed: Seed = None,
        n_resamples: int = 2000,
        plan: Plan | Iterable[Plan] | None = None,
        workers: Workers = None,
    ) -> Bounds:
        """Bounds on the fraction failed, `cdf(t)`. Unlike 1 less `sf_bounds`, tiny ones keep their digits."""
        request = Request(level, side, method, Calibration(seed, n_resamples, plan, workers))
        return self._bounds(lambda life: Question.cdf(life, t), t, request)

    def hazard_bounds(
        self,
        t: ArrayLike,
        level: float = 0.95,
        side: str = "two",
        method: str = "likelihood",
        *,
        seed: Seed = None,
        n_resamples: int = 2000,
        plan: Plan | Iterable[Plan] | None = None,
        workers: Workers = None,
    ) -> Bounds:
        """Bounds on the failure rate `hazard(t)`. The options are those of `quantile_bounds`."""
        request = Request(level, side, method, Calibration(seed, n_resamples, plan, workers))
        return self._bounds(lambda life: Question.hazard(life, t), t, request)

    def fit_rate_bounds(
        self,
        t: ArrayLike,
        level: float = 0.95,
        side: str = "two",
        method: str = "likelihood",
        *,
        seed: Seed = None,
        n_resamples: int = 2000,
        plan: Plan | Iterable[Plan] | None = None,
        workers: Workers = None,
    ) -> Bounds:
        """`hazard_bounds` in FIT, as for `fit_rate`."""
        request = Request(level, side, method, Calibration(seed, n_resamples, plan, workers))
        return self._bounds(lambda life: Question.hazard(life, t), t, request, fit_factor(self.time_unit))

    def mean_bounds(
        self,
        level: float = 0.95,
        side: str = "two",
        method: str = "likelihood",
        *,
        seed: Seed = None,
        n_resamples: int = 2000,
        plan: Plan | Iterable[Plan] | None = None,
        workers: Workers = None,
    ) -> Bounds:
        """Bounds on `mean()`. The options are those of `quantile_bounds`."""
        self.mean()
        request = Request(level, side, method, Calibration(seed, n_resamples, plan, workers))
        return self._bounds(Question.mean, 0.0, request)

    def _rivals(self, request: Request) -> list[tuple[Rival, Prediction]]:
        """The other fits that the bounds may reach over, each with its own prediction."""
        return []

    def _bounds(
        self, ask: Callable[[Prediction], Question], like: ArrayLike, request: Request, unit: float = 1.0
    ) -> Bounds:
        rivals = [(rival, ask(life)) for rival, life in self._rivals(request)]
        return answers.reported(record_of(self._fit), ask(self._record), request, rivals, like, unit)

    def _state(self) -> State:
        return {"fit": self._fit} | {name: getattr(self, name) for name in ("profile", "prior_time", "prior_stress")}

    def _restore(self, state: State) -> None:
        FittedLife.__init__(self, state["fit"], state["profile"], state["prior_time"], state["prior_stress"])
