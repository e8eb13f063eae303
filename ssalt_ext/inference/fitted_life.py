"""A fit's life distribution, with bounds."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ssalt_ext.errors import warn
from ssalt_ext.inference import bounds
from ssalt_ext.inference.bounds import Bounds, Calibration
from ssalt_ext.inference.parallel import Workers
from ssalt_ext.inference.targets import Question
from ssalt_ext.kernels.prediction.targets import FRACTION
from ssalt_ext.models.life import Life, Seed, shaped
from ssalt_ext.values.checks import Stress
from ssalt_ext.values.plan import Plan
from ssalt_ext.values.profile import Profile
from ssalt_ext.values.profile_set import Segments

if TYPE_CHECKING:
    from ssalt_ext.inference.result import Fit

_MOST_STEPS = 10_000  # of a profile that a step-by-step family has to write out


class FittedLife(Life):
    """A `Life` that can also give confidence bounds. Get one from `fit.at(...)`."""

    def __init__(self, fit: Fit, profile: Profile, prior_time: float | None, prior_stress: Stress | None) -> None:
        self._fit = fit
        super().__init__(fit.model, fit._evidence.coding, fit._theta, profile, prior_time, prior_stress)

    def _doubts(self, segments: Segments) -> list[str]:
        """Those that the fit has not raised about its own stresses already."""
        doubts = super()._doubts(segments)
        return [] if doubts and super()._doubts(self._fit._evidence.segments) else doubts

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
        return self._bounds(
            Question.quantile(self, p), p, level, side, method, Calibration(seed, n_resamples, plan, workers)
        )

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
        return self._bounds(Question.sf(self, t), t, level, side, method, Calibration(seed, n_resamples, plan, workers))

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
        return self._bounds(
            Question.mean(self), 0.0, level, side, method, Calibration(seed, n_resamples, plan, workers)
        )

    def _bounds(
        self, question: Question, like: ArrayLike, level: float, side: str, method: str, calibration: Calibration
    ) -> Bounds:
        falling = question.kind == FRACTION  # the reliability falls as its target rises
        if falling:
            side = {"lower": "upper", "upper": "lower"}.get(side, side)
        ends = np.tile(np.where(question.arguments == 0, -np.inf, np.inf), (2, 1))
        is_open = ~question.settled
        asked, room = question._replace(arguments=question.arguments[is_open]), 4.0
        while True:
            targets = asked.targets(room)
            ends[0, is_open], ends[1, is_open], n_failed = bounds.of_targets(
                self._fit, targets, level, side, method, calibration
            )
            if not (beyond := asked.outruns(targets, ends)).any():
                break
            if len(targets.clock.begin) > _MOST_STEPS:
                warn("A bound lies too many steps into this profile to be found, so none is claimed on that side.")
                ends[beyond] = np.broadcast_to([[-np.inf], [np.inf]], ends.shape)[beyond]
                break
            room *= 6
        lower, upper = question.natural(ends[::-1] if falling else ends)
        return bounds.pair(shaped(lower, like), shaped(upper, like), n_failed)
