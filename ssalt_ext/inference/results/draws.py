"""Samples of parameter values, from a bootstrap or a posterior, and what they predict."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ssalt_ext.inference.confidence.intervals import Bounds
from ssalt_ext.inference.confidence.sample import Sample
from ssalt_ext.inference.results.fit import Fit
from ssalt_ext.inference.results.fitted_life import FittedLife
from ssalt_ext.models.derived.questions import Question
from ssalt_ext.models.model import Model, with_spec
from ssalt_ext.storage import Front, State, Stored, record_of
from ssalt_ext.values import checks
from ssalt_ext.values.axes import StressValue
from ssalt_ext.values.checks import Floats, shaped
from ssalt_ext.values.profile import Profile

if TYPE_CHECKING:
    import pandas as pd

_COUNTS = ("n_failed", "n_on_boundary", "n_chains")


class Draws(Front[Sample]):
    """Parameter values drawn around `fit`. `n_failed` counts the resamples that had no estimate."""

    fit: Fit

    def __init__(self, fit: Fit, sample: Sample) -> None:
        self._set(fit=fit, _record=sample)

    def __len__(self) -> int:
        return len(self._record.thetas)

    @property
    def n_failed(self) -> int:
        return self._record.n_failed

    @cached_property
    def _values(self) -> Floats:
        """A row for each draw, and then for each runaway."""
        values = record_of(self.fit).coding.values(self._record.every_theta)
        for name, value in self.fit.fixed.items():
            values[:, list(self.fit.params).index(name)] = value
        return checks.read_only(values)

    @property
    def params(self) -> dict[str, Floats]:
        """The draws of each parameter, by name."""
        return dict(zip(self.fit.params, self._values[: len(self)].T, strict=True))

    def conf_int(self, level: float = 0.95, method: str = "percentile", *, side: str = "two") -> dict[str, Bounds]:
        """An interval for each parameter, by name.

        `method` is "percentile" or, for a bootstrap, "bias_corrected" (Efron's BC) or "lognormal" (from a
        lognormal fitted to the draws, which must be positive).
        """
        limits, estimates = record_of(self.fit).coding.limits, self.fit.params
        return {
            name: self._record.interval(values, estimates[name], level, side, method, *limits(name))
            for name, values in zip(estimates, self._values.T, strict=True)
        }

    def at(
        self, stress: Profile | StressValue, *, prior_time: float | None = None, prior_stress: StressValue | None = None
    ) -> DrawnLife:
        """What the draws predict at a stress or under a profile."""
        return DrawnLife(self, self.fit.at(stress, prior_time=prior_time, prior_stress=prior_stress))

    def summary(
        self, level: float = 0.95, method: str = "percentile", *, of: Callable[[Model], float] | None = None
    ) -> pd.DataFrame:
        """A row per parameter; or one row for any quantity that the function `of` computes from a model."""
        if of is None:
            rows = zip(self.fit.params.values(), self._values.T, strict=True)
            return self._record.table(dict(zip(self.fit.params, rows, strict=True)), level, method)
        values = np.full(len(self._values), np.nan)
        for at, row in enumerate(self._values.tolist()):
            spec = replace(record_of(self.fit).spec, params=dict(zip(self.fit.params, row, strict=True)))
            if at < len(self):
                values[at] = of(with_spec(self.fit.model, spec))
            else:
                with suppress(ValueError, ArithmeticError), np.errstate(all="ignore"):  # a runaway may overflow
                    values[at] = of(with_spec(self.fit.model, spec))
        return self._record.table({"value": (of(self.fit.model), values)}, level, method)

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self.summary().to_string(float_format='{:.5g}'.format)}"

    def _headline(self) -> str:
        return f"{len(self):,} draws"

    def _state(self) -> State:
        linked = record_of(self.fit).coding.linked_values(self._record.every_theta)
        facts = {name: getattr(self._record, name) for name in _COUNTS}
        return {"fit": self.fit, "linked": linked[: len(self)], "runaways": linked[len(self) :]} | facts

    def _restore(self, state: State) -> None:
        coding, linked = record_of(state["fit"]).coding, state["linked"]
        facts = {name: state[name] for name in _COUNTS if state.get(name) is not None}
        runaways = coding.thetas(state.get("runaways", linked[:0]))
        Draws.__init__(self, state["fit"], Sample(coding.thetas(linked), **facts, runaways=runaways))


class DrawnLife(Stored):
    """Predictions from `Draws`. `quantile`, `sf` and `mean` give one value per draw, along the first axis."""

    def __init__(self, draws: Draws, life: FittedLife) -> None:
        self._draws, self._life = draws, life

    def quantile(self, p: ArrayLike) -> Floats:
        return self._drawn(Question.quantile(record_of(self._life), p), p)

    def sf(self, t: ArrayLike) -> Floats:
        return self._drawn(Question.sf(record_of(self._life), t), t)

    def mean(self) -> Floats:
        return self._drawn(Question.mean(record_of(self._life)), 0.0)

    def quantile_bounds(
        self, p: ArrayLike, level: float = 0.95, side: str = "two", method: str = "percentile"
    ) -> Bounds:
        """Bounds on a quantile; `method` is as in `Draws.conf_int`."""
        return self._bounds(Question.quantile(record_of(self._life), p), self._life.quantile(p), level, side, method)

    def sf_bounds(self, t: ArrayLike, level: float = 0.95, side: str = "two", method: str = "percentile") -> Bounds:
        """Bounds on the reliability at `t`."""
        return self._bounds(Question.sf(record_of(self._life), t), self._life.sf(t), level, side, method, 1.0)

    def mean_bounds(self, level: float = 0.95, side: str = "two", method: str = "percentile") -> Bounds:
        """Bounds on the mean life."""
        return self._bounds(Question.mean(record_of(self._life)), self._life.mean(), level, side, method)

    def summary(
        self,
        p: Sequence[float] = (0.01, 0.1, 0.5),
        t: Sequence[float] = (),
        level: float = 0.95,
        method: str = "percentile",
    ) -> pd.DataFrame:
        """The table of `Draws.summary` for the quantiles `p`, the reliabilities at `t`, and the mean."""
        life, prediction = self._life, record_of(self._life)
        asked = {f"B{100 * one:g}": (life.quantile(one), Question.quantile(prediction, one)) for one in np.ravel(p)}
        asked |= {f"sf({one:g})": (life.sf(one), Question.sf(prediction, one)) for one in np.ravel(t)}
        asked["mean"] = life.mean(), Question.mean(prediction)
        rows = {name: (estimate, self._values(question)[:, 0]) for name, (estimate, question) in asked.items()}
        return record_of(self._draws).table(rows, level, method)

    def _drawn(self, question: Question, like: ArrayLike) -> Floats:
        return self._values(question)[: len(self._draws)].reshape(-1, *np.shape(like))

    def _values(self, question: Question) -> Floats:
        return question.values(record_of(self._draws).every_theta)

    def _bounds(
        self, question: Question, estimate: Any, level: float, side: str, method: str, highest: float = np.inf
    ) -> Bounds:
        pairs = [
            record_of(self._draws).interval(column, centre, level, side, method, 0.0, highest)
            for column, centre in zip(self._values(question).T, np.ravel(estimate), strict=True)
        ]
        return Bounds(*(shaped(np.array(ends), estimate) for ends in zip(*pairs, strict=True)))

    def _state(self) -> State:
        return {"draws": self._draws, "life": self._life}

    def _restore(self, state: State) -> None:
        self._draws, self._life = state["draws"], state["life"]
