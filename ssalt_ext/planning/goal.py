"""What a test is for: the criterion, and the quantity at the use stress that is to be estimated."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ssalt_ext.errors import DataError
from ssalt_ext.kernels.clocks.clock import Clock
from ssalt_ext.kernels.numerics import jets
from ssalt_ext.kernels.planning import information
from ssalt_ext.models.derived.experiment import Experiment
from ssalt_ext.models.derived.prediction import Prediction
from ssalt_ext.models.model import Model, spec_of
from ssalt_ext.storage import record_of
from ssalt_ext.values import checks
from ssalt_ext.values.axes import StressValue
from ssalt_ext.values.checks import Floats
from ssalt_ext.values.profile import Profile, as_profile

CRITERIA = ("scale", "quantile", "d", "exact_mse")
USUAL_P = 0.1


class Goal(NamedTuple):
    use: Profile
    criterion: str
    p: float
    known: tuple[str, ...]

    @classmethod
    def checked(
        cls, model: Model, use_stress: Profile | StressValue, criterion: str, p: float, known: Iterable[str]
    ) -> Goal:
        if not spec_of(model, "Planning").has_log_time:
            raise DataError("Planning works on the logarithm of life, which a normal life lacks: use the lognormal.")
        if isinstance(known, Mapping) or not isinstance(known, Iterable):
            raise DataError("known lists names, such as known=['beta']: give their values with model.with_params.")
        params = model.params or {}
        names = {
            checks.choice("known parameter", name, params) for name in ([known] if isinstance(known, str) else known)
        }
        if len(names) == len(params):
            raise DataError("Every parameter is known, so there is nothing to test for: take one out of known.")
        if "threshold" in params and "threshold" not in names:
            raise DataError(
                "The likelihood is not smooth in the threshold, so expected information does not describe its "
                "estimate. Pass known=['threshold'], or try the plan with simulation_study."
            )
        goal = cls(
            as_profile(use_stress),
            checks.choice("criterion", criterion, CRITERIA),
            checks.fraction("p", p),
            tuple(name for name in params if name in names),
        )
        if goal.is_about_scale and isinstance(use_stress, Profile) and not use_stress.is_constant:
            raise DataError("L needs a constant use stress: for life under a profile, use criterion='quantile'.")
        return goal

    @property
    def is_about_scale(self) -> bool:
        return self.criterion in ("scale", "exact_mse")

    @property
    def quantity(self) -> str:
        return "L" if self.is_about_scale else f"B{100 * self.p:g}"

    @property
    def fixed(self) -> dict[str, float]:
        """`known` as a coding takes it, which reads the names alone."""
        return dict.fromkeys(self.known, 0.0)

    def gradient(self, experiment: Experiment) -> Floats:
        """Of the logarithm of the quantity, in theta."""
        life, theta = (
            Prediction(experiment.spec, record_of(self.use), coding=experiment.coding, theta=experiment.theta),
            experiment.theta,
        )
        hazard = -math.log1p(-self.p)
        clock, gradient = life.clock(life.horizon(hazard), 0.0), np.empty(len(theta))
        hazard = math.nan if self.is_about_scale else hazard
        if not 0 < information.quantile_gradient(gradient, clock, hazard, theta, new_tape(clock, theta)) < math.inf:
            raise DataError(
                f"{self.quantity} at the use stress is 0 or infinite under these planning values. Check them, and "
                "that the use stress is above any threshold."
            )
        if self.known and self.criterion != "d" and not gradient[experiment.coding.free(self.fixed) > 0].any():
            raise DataError(
                f"The known parameters already fix {self.quantity} at the use stress: take one out of known, or "
                "choose another criterion."
            )
        return gradient


def new_tape(clock: Clock, theta: Floats) -> Floats:
    return np.zeros((clock.tape_rows, jets.size(len(theta))))
