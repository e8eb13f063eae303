"""Samples of parameter values, from a bootstrap or a posterior, and what they predict."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ssalt_ext.errors import DataError
from ssalt_ext.inference.bounds import Bounds, normal_quantile, tail_probabilities
from ssalt_ext.inference.result import Fit
from ssalt_ext.inference.targets import Question, target_values
from ssalt_ext.models.base import Model
from ssalt_ext.models.life import Life, shaped
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats, Stress
from ssalt_ext.values.profile import Profile

if TYPE_CHECKING:
    import pandas as pd


class Draws:
    """Parameter values drawn around `fit`. `n_failed` counts the resamples that had no estimate."""

    _methods: tuple[str, ...] = ("percentile",)

    def __init__(self, fit: Fit, thetas: Floats, n_failed: int = 0) -> None:
        self.fit, self.n_failed, self._thetas = fit, n_failed, thetas

    def __len__(self) -> int:
        return len(self._thetas)

    @cached_property
    def _values(self) -> Floats:
        values = self.fit._evidence.coding.values(self._thetas)
        for name, value in self.fit.fixed.items():
            values[:, list(self.fit.params).index(name)] = value
        return checks.read_only(values)

    @property
    def params(self) -> dict[str, Floats]:
        """The draws of each parameter, by name."""
        return dict(zip(self.fit.params, self._values.T, strict=True))

    def conf_int(self, level: float = 0.95, method: str = "percentile", *, side: str = "two") -> dict[str, Bounds]:
        """An interval for each parameter, by name.

        `method` is "percentile" or, for a bootstrap, "bias_corrected" (Efron's BC) or "lognormal" (from a
        lognormal fitted to the draws, which must be positive).
        """
        coding = self.fit._evidence.coding
        return {
            name: self._interval(
                values, self.fit.params[name], level, side, method, 0.0 if positive or name == "threshold" else -np.inf
            )
            for (name, values), positive in zip(self.params.items(), coding.positive, strict=True)
        }

    def at(
        self, stress: Profile | Stress, *, prior_time: float | None = None, prior_stress: Stress | None = None
    ) -> DrawnLife:
        """What the draws predict at a stress or under a profile."""
        return DrawnLife(self, self.fit.at(stress, prior_time=prior_time, prior_stress=prior_stress))

    def summary(
        self, level: float = 0.95, method: str = "percentile", *, of: Callable[[Model], float] | None = None
    ) -> pd.DataFrame:
        """A row per parameter; or one row for any quantity that the function `of` computes from a model."""
        if of is None:
            return self._table(
                {name: (self.fit.params[name], values) for name, values in self.params.items()}, level, method
            )
        models = (
            self.fit.model._replace(_params=dict(zip(self.fit.params, row, strict=True)))
            for row in self._values.tolist()
        )
        return self._table({"value": (of(self.fit.model), np.array([of(model) for model in models]))}, level, method)

    def _table(self, rows: dict[str, tuple[float, Floats]], level: float, method: str) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame.from_dict(
            {
                name: self._describe(estimate, values)
                | self._interval(values, estimate, level, "two", method)._asdict()
                for name, (estimate, values) in rows.items()
            },
            orient="index",
        )

    def _describe(self, estimate: float, values: Floats) -> dict[str, float]:
        with np.errstate(over="ignore"):
            spread = float(values.std(ddof=len(values) > 1)) if np.isfinite(values).all() else np.inf
            return {
                "estimate": estimate,
                "mean": float(values.mean()),
                "median": float(np.median(values)),
                "std": spread,
            }

    def _interval(
        self,
        values: Floats,
        estimate: float,
        level: float,
        side: str,
        method: str,
        lowest: float = -np.inf,
        highest: float = np.inf,
    ) -> Bounds:
        tails = tail_probabilities(level, side)
        checks.choice("method", method, self._methods)
        ordered = np.sort(values)
        if method == "lognormal":
            if not 0 < ordered[0] <= ordered[-1] < np.inf:
                raise DataError("A lognormal fits only draws that are positive and finite: use method='percentile'.")
            centre, spread = np.log(ordered).mean(), np.log(ordered).std(ddof=len(values) > 1)
        below = (np.sum(values < estimate) + np.sum(values <= estimate) + 1) / (2 * len(values) + 2)
        shift = 2 * normal_quantile(below) if method == "bias_corrected" else 0.0
        ends = []
        for tail, limit in zip(tails, (lowest, highest), strict=True):
            if tail in (0, 1):
                ends.append(limit)
            elif method == "lognormal":
                ends.append(min(float(np.exp(centre + spread * normal_quantile(tail))), highest))
            else:
                ends.append(_percentile(ordered, NormalDist().cdf(normal_quantile(tail) + shift)))
        return Bounds(*ends)

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self.summary().to_string(float_format='{:.5g}'.format)}"

    def _headline(self) -> str:
        return f"{len(self):,} draws"


def _percentile(ordered: Floats, probability: float) -> float:
    """As `np.quantile`, but infinite draws give an infinite answer rather than NaN."""
    position = probability * (len(ordered) - 1)
    low, high = ordered[int(np.floor(position))], ordered[int(np.ceil(position))]
    return float(low + (position % 1) * (high - low) if high < np.inf else high)


class DrawnLife:
    """Predictions from `Draws`. `quantile`, `sf` and `mean` give one value per draw, along the first axis."""

    def __init__(self, draws: Draws, life: Life) -> None:
        self._draws, self._life = draws, life

    def quantile(self, p: ArrayLike) -> Floats:
        return self._values(Question.quantile(self._life, p)).reshape(-1, *np.shape(p))

    def sf(self, t: ArrayLike) -> Floats:
        return self._values(Question.sf(self._life, t)).reshape(-1, *np.shape(t))

    def mean(self) -> Floats:
        return self._values(Question.mean(self._life))[:, 0]

    def quantile_bounds(
        self, p: ArrayLike, level: float = 0.95, side: str = "two", method: str = "percentile"
    ) -> Bounds:
        """Bounds on a quantile; `method` is as in `Draws.conf_int`."""
        return self._bounds(self.quantile(p), self._life.quantile(p), level, side, method)

    def sf_bounds(self, t: ArrayLike, level: float = 0.95, side: str = "two", method: str = "percentile") -> Bounds:
        """Bounds on the reliability at `t`."""
        return self._bounds(self.sf(t), self._life.sf(t), level, side, method, highest=1.0)

    def mean_bounds(self, level: float = 0.95, side: str = "two", method: str = "percentile") -> Bounds:
        """Bounds on the mean life."""
        return self._bounds(self.mean(), self._life.mean(), level, side, method)

    def summary(
        self,
        p: Sequence[float] = (0.01, 0.1, 0.5),
        t: Sequence[float] = (),
        level: float = 0.95,
        method: str = "percentile",
    ) -> pd.DataFrame:
        """The table of `Draws.summary` for the quantiles `p`, the reliabilities at `t`, and the mean."""
        life = self._life
        rows = {f"B{100 * one:g}": (life.quantile(one), self.quantile(one)) for one in np.ravel(p)}
        rows |= {f"sf({one:g})": (life.sf(one), self.sf(one)) for one in np.ravel(t)}
        return self._draws._table(rows | {"mean": (life.mean(), self.mean())}, level, method)

    def _values(self, question: Question) -> Floats:
        room = 4.0
        while True:
            targets = question.targets(room)
            values = target_values(
                targets._replace(argument=np.where(question.settled, 1.0, targets.argument)), self._draws._thetas
            )
            values[:, question.settled] = np.where(question.arguments[question.settled] == 0, -np.inf, np.inf)
            if not question.outruns(targets, values).any():
                return question.natural(values)
            room *= 16

    def _bounds(
        self, values: Floats, estimate: Any, level: float, side: str, method: str, highest: float = np.inf
    ) -> Bounds:
        pairs = [
            self._draws._interval(column, centre, level, side, method, 0.0, highest)
            for column, centre in zip(values.reshape(len(values), -1).T, np.ravel(estimate), strict=True)
        ]
        return Bounds(*(shaped(np.array(ends), estimate) for ends in zip(*pairs, strict=True)))
