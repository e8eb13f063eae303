"""Build the kernels' targets, and carry their values back to the user's scales."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ssalt_ext.kernels.prediction import life as life_kernels
from ssalt_ext.kernels.prediction.targets import FRACTION, MEAN, QUANTILE, Targets, values_at
from ssalt_ext.models.derived.prediction import LAST_HAZARD, Prediction, hazards_of
from ssalt_ext.values.checks import Floats


def target_values(targets: Targets, thetas: Floats) -> Floats:
    out = np.empty((len(thetas), len(targets.kind)))
    values_at(out, targets, np.array(thetas, order="C"))
    return out


class Question(NamedTuple):
    """Quantiles, reliabilities or the mean of one life distribution."""

    life: Prediction
    kind: int
    arguments: Floats

    @classmethod
    def quantile(cls, life: Prediction, p: ArrayLike) -> Question:
        return cls(life, QUANTILE, hazards_of(p))

    @classmethod
    def sf(cls, life: Prediction, t: ArrayLike) -> Question:
        return cls(life, FRACTION, life.checked_times(t))

    @classmethod
    def mean(cls, life: Prediction) -> Question:
        return cls(life, MEAN, np.zeros(1))

    @property
    def settled(self) -> np.ndarray:
        """Where the answer is the same at all parameter values, as for p = 0 or t = inf."""
        at_start = (self.arguments == 0) & (self.kind == QUANTILE or self.life.spec.has_log_time)
        return (at_start | (self.arguments == np.inf)) & (self.kind != MEAN)

    def targets(self, room: float = 4.0) -> Targets:
        """`room`: how many times the estimate's own horizon an endless profile is written out for."""
        life, latest = self.life, float(self.arguments[self.arguments < np.inf].max(initial=0.0))
        if self.kind == FRACTION:
            clock = life.clock(latest, latest)
        else:
            clock = life.clock(room * life.horizon(LAST_HAZARD if self.kind == MEAN else latest), 0.0)
        n = len(self.arguments)
        return Targets(np.full(n, self.kind), self.arguments, np.zeros((n, len(life.theta))), clock)

    def outruns(self, targets: Targets, values: Floats) -> np.ndarray:
        """Which answers lie beyond the steps that were written out, where they would be wrong."""
        if self.kind == FRACTION or not self.life.span or self.life.has_smooth_tail:
            return np.zeros(values.shape, bool)
        return np.isfinite(values) & (self.natural(values) * (8 if self.kind == MEAN else 1) > targets.clock.begin[-1])

    def natural(self, values: Floats) -> Floats:
        """Times, or fractions still working."""
        if self.kind == FRACTION:
            hazards = np.array(values, order="C")
            life_kernels.hazards_at(self.life.spec.distribution.law, hazards.reshape(-1))
            return np.exp(-hazards)
        with np.errstate(over="ignore"):
            return np.exp(values) if self.life.spec.has_log_time else values
