"""lifelines' AFT fitters with the optimiser replaced. Arguments, predictions, summaries and plots are inherited."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property, wraps
from typing import Any

import lifelines
import numpy as np
import pandas as pd
from lifelines import utils
from lifelines.fitters import ParametericAFTRegressionFitter
from lifelines.utils import CensoringType

from ssalt_ext.errors import warn
from ssalt_ext.lifelines.base import NativeFitter
from ssalt_ext.lifelines.design import LOGLOGISTIC, LOGNORMAL, WEIBULL, Design
from ssalt_ext.values.life_data import LifeData

# A subclass that overrides one of these fits a model of its own.
_MODEL_METHODS = (
    "_cumulative_hazard",
    "_hazard",
    "_log_hazard",
    "_survival_function",
    "_log_1m_sf",
    "_log_likelihood_right_censoring",
    "_log_likelihood_left_censoring",
    "_log_likelihood_interval_censoring",
    "_add_penalty",
)


class _Engine(NativeFitter):
    """Takes over at `_fit`, to which lifelines' three public methods pass the arguments they have read."""

    def _fit(self, likelihood: Any, df: pd.DataFrame, Ts: tuple[Any, Any], **options: Any) -> _Engine:
        self._unserved = self._beyond_the_engine(options)
        if self._unserved:
            super()._fit(likelihood, df, Ts, **options)
        else:
            self._fit_rows(df, Ts, options)
        if not self.fit_intercept and self._has_formula_intercept(options["regressors"]):
            warn("fit_intercept=False does not remove a formula's own intercept: end the formula with '- 1' as well.")
        return self

    def _beyond_the_engine(self, options: Mapping[str, Any]) -> str | None:
        reasons = {
            "the penalizer": np.any(self.penalizer),
            "the ancillary covariates": options["regressors"].get(self._family.ancillary) != "1",
            "robust=True": options["robust"],
            "the fit_options": options["fit_options"],
            "the subclass's own likelihood": any(
                not getattr(self, name).__module__.startswith("lifelines.") for name in _MODEL_METHODS
            ),
        }
        return " and ".join(reason for reason, applies in reasons.items() if applies) or None

    def _has_formula_intercept(self, terms: Mapping[str, Any]) -> bool:
        location = self._family.location
        return isinstance(terms[location], str) and (location, "Intercept") in self.params_.index

    def _fit_rows(self, df: pd.DataFrame, Ts: tuple[Any, Any], options: Mapping[str, Any]) -> None:
        """`df` is lifelines' private copy, less the time columns."""
        self.robust, self._n_examples = options["robust"], len(df)
        events = _column(df, self.event_col, True, "E")
        utils.check_nans_or_infs(events)
        self.event_observed = events.astype(bool)
        self.weights = _column(df, self.weights_col, 1.0, "weights").astype(float)
        self.entry = _column(df, self.entry_col, 0.0, "entry").astype(float)
        for name in {self.event_col, self.weights_col, self.entry_col} - {None}:
            del df[name]
        design = self._learn_design(df, options["regressors"][self._family.location])
        self._check_values_pre_fitting(
            design.covariates, utils.coalesce(Ts[1], Ts[0]), self.event_observed, self.weights, self.entry
        )
        timeline = options["timeline"]
        self.timeline = np.unique(utils.coalesce(*Ts)) if timeline is None else np.sort(np.asarray(timeline, float))
        if CensoringType.is_interval_censoring(self):
            observed = self.lower_bound, self.upper_bound
        else:
            observed = self.durations, self.event_observed
        data = self._life_data(design, *observed, self.entry, self.weights)
        self._fit_natively(design, data, options["initial_point"], options["show_progress"])

    def _life_data(
        self, design: Design, first: pd.Series, second: pd.Series, entry: pd.Series, weights: pd.Series
    ) -> LifeData:
        """`first` and `second` are the two bounds under interval censoring, or else the duration and the event."""
        # As in lifelines, a unit that came under watch before time 0 was watched from new.
        rows: dict[str, Any] = {"stress": design.stress, "entry": None if self.entry_col is None else entry.clip(0)}
        if CensoringType.is_interval_censoring(self):
            data = LifeData.intervals(first, second, **rows)
        elif CensoringType.is_left_censoring(self):
            data = LifeData.intervals(np.where(second, first, 0.0), first, **rows)
        else:
            data = LifeData(first, second, **rows)
        return data if self.weights_col is None else data._weighted(weights.to_numpy())

    @cached_property
    def _predicted_median(self) -> pd.Series:
        if self._frame is None:
            raise AttributeError("There are no results yet: call fit first.")
        return self.predict_median(self._frame.reset_index(drop=True))

    def score(self, df: pd.DataFrame, scoring_method: str = "log_likelihood") -> float:
        """The mean log-likelihood of `df` per unit of weight, or its "concordance_index"."""
        if self._unserved or scoring_method != "log_likelihood":
            return super().score(df, scoring_method)
        if CensoringType.is_interval_censoring(self):
            observed = df[self.lower_bound_col], df[self.upper_bound_col]
        else:
            events = _column(df, self.event_col, True, "E")
            utils.check_nans_or_infs(events)
            observed = df[self.duration_col], events.astype(bool)
        # As in lifelines, held-out rows need not have weights.
        weights = _column(df, self.weights_col if self.weights_col in df else None, 1.0, "weights")
        entry = _column(df, self.entry_col, 0.0, "entry")
        return self._mean_loglik(self._life_data(self._design(df), *observed, entry, weights))


def _column(df: pd.DataFrame, name: Hashable, default: float, default_name: str) -> pd.Series:
    if name is None:
        return pd.Series(np.full(len(df), default), df.index, name=default_name)
    return pd.to_numeric(df[name])


def _afresh(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def fit(self: NativeFitter, *args: Any, **kwargs: Any) -> Any:
        with self._fresh_fit():
            return method(self, *args, **kwargs)

    return fit


class _AFTFitter(ParametericAFTRegressionFitter, _Engine):
    """lifelines reaches `_fit` through `super()`, so `_Engine` has to come after its class among the bases."""

    fit = _afresh(ParametericAFTRegressionFitter.fit)
    fit_left_censoring = _afresh(ParametericAFTRegressionFitter.fit_left_censoring)
    fit_interval_censoring = _afresh(ParametericAFTRegressionFitter.fit_interval_censoring)


class WeibullAFTFitter(lifelines.WeibullAFTFitter, _AFTFitter):
    """S(t) = exp(-(t / lambda)^rho), with ln lambda linear in the covariates. See `lifelines.WeibullAFTFitter`.

    `native_fit_` has likelihood bounds and can be bootstrapped. With a penalizer, ancillary covariates,
    `robust=True` or `fit_options`, lifelines itself makes the fit.

    >>> from lifelines.datasets import load_rossi
    >>> round(WeibullAFTFitter().fit(load_rossi(), "week", "arrest").log_likelihood_, 3)
    -679.917
    """

    _family = WEIBULL


class LogNormalAFTFitter(lifelines.LogNormalAFTFitter, _AFTFitter):
    """S(t) = 1 - Phi((ln t - mu) / sigma), with mu linear in the covariates. Used like `WeibullAFTFitter`."""

    _family = LOGNORMAL


class LogLogisticAFTFitter(lifelines.LogLogisticAFTFitter, _AFTFitter):
    """S(t) = 1 / (1 + (t / alpha)^beta), with ln alpha linear in the covariates. Used like `WeibullAFTFitter`."""

    _family = LOGLOGISTIC

    def __init__(
        self,
        alpha: float = 0.05,
        penalizer: Any = 0.0,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        model_ancillary: bool = False,
    ) -> None:
        super().__init__(alpha, penalizer, l1_ratio, fit_intercept)
        self.model_ancillary = model_ancillary  # lifelines' constructor drops it
