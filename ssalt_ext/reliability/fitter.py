"""What every fitter shares: run the native fit, and present it as `reliability` does."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from ssalt_ext.errors import DataError, EstimationError, warn
from ssalt_ext.inference.fitting import fit_quietly
from ssalt_ext.inference.result import Fit
from ssalt_ext.models.base import Model
from ssalt_ext.reliability import plotting, printing
from ssalt_ext.reliability.conventions import Dist, Parameter
from ssalt_ext.reliability.inputs import Sample, UseStress, check_options, read_use_stress
from ssalt_ext.reliability.levels import Level, change_table, read_levels
from ssalt_ext.values import checks

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

TOO_FEW_FOR_AICC = "Insufficient data"


class Options(NamedTuple):
    """The arguments that follow the data, in their order."""

    use_level_stress: Any
    CI: float
    optimizer: str | None
    show_probability_plot: bool | Axes = False
    show_life_stress_plot: bool | str | Axes = False
    print_results: bool = False
    fixed: Mapping[str, float] | None = None
    method: str = "mle"


class Fitter:
    """The constructor of a subclass reads its arguments and calls `_run`."""

    native_fit: Fit
    warnings: tuple[str, ...]
    success: bool
    optimizer: str
    loglik: float
    loglik2: float
    AICc: float | str
    BIC: float
    mean_life: float
    probability_plot: Axes | None
    life_stress_plot: Axes | None

    _dist: ClassVar[Dist]
    _model_name: ClassVar[str]
    _use_stress: UseStress = None

    def _native_model(self, sample: Sample) -> Model:
        raise NotImplementedError

    def _parameters_of(self, model: Model) -> tuple[Parameter, ...]:
        """The parameters in the order of `results`, for a model that knows its levels."""
        raise NotImplementedError

    def _check(self, sample: Sample, options: Options) -> None:
        """Refuse what this kind of fitter cannot use."""

    def _replaces_upstream(self, sample: Sample) -> bool:
        """Whether `reliability` itself would run this fit."""
        return False

    def _doubts_of_units(self) -> tuple[str, ...]:
        return ()

    def _run(self, sample: Sample, options: Options) -> None:
        self._fit(sample, options)
        if options.print_results:
            printing.print_fit(self)
        elif not self._replaces_upstream(sample):  # a script that was silent stays silent
            for message in self.warnings:
                warn(message)
        self.probability_plot = plotting.probability(self, options.show_probability_plot)
        self.life_stress_plot = plotting.life_stress(self, options.show_life_stress_plot)

    def _fit(self, sample: Sample, options: Options) -> None:
        check_options(options.CI, options.optimizer)
        plotting.check_flags(options.show_probability_plot, options.show_life_stress_plot)
        self._confidence = float(options.CI)
        self._use_stress = read_use_stress(options.use_level_stress, sample.data.n_stresses)
        self._check(sample, options)
        self._parameters = self._parameters_of(model := self._native_model(sample))
        fixed = self._native_values(options.fixed or {})
        try:
            self.native_fit = fit = fit_quietly(model, sample.data, fixed=fixed, method=options.method)
        except EstimationError as error:
            raise EstimationError(self._in_our_names(str(error))) from None
        self.warnings = tuple(map(self._in_our_names, fit.warnings))
        self.success, self.optimizer = True, "Newton" if fit.method == "mle" else "least squares"
        self.loglik, self.loglik2, self.BIC = np.array([fit.loglik, -2 * fit.loglik, fit.bic])
        self.AICc = np.float64(fit.aicc) if fit.aicc < math.inf else TOO_FEW_FOR_AICC
        self.probability_plot = self.life_stress_plot = None
        self._set_estimates()
        if self._use_stress is not None:
            self._set_use_level(self._use_stress)
        self.warnings += self._doubts_of_units()

    def _native_values(self, values: Mapping[str, float]) -> dict[str, float]:
        if not isinstance(values, Mapping):
            raise DataError(f"fixed is {values!r}: give a dict from parameter names to values.")
        by_name, native = {parameter.name: parameter for parameter in self._parameters}, {}
        for name, value in values.items():
            parameter, number = by_name[checks.choice("parameter in fixed", name, by_name)], checks.floats(name, value)
            native[parameter.native] = math.nan if number.ndim else parameter.native_value(float(number))
            least = -math.inf if parameter.native in ("b0", "b1", "b2", "threshold") else 0.0
            if not least < native[parameter.native] < math.inf:
                raise DataError(f"fixed has {name} = {value!r}: give one finite number that {name} can take.")
        return native

    def _in_our_names(self, message: str) -> str:
        """A native message with this fitter's parameter names and values."""
        for parameter in self._parameters:
            if (name := parameter.name) == (native := parameter.native):
                continue
            if f"({native} = " in message:
                value = parameter.value(self.native_fit.params[native])
                message = re.sub(rf"\({native} = [^)]*\)", f"({name} = {value:.4g})", message)
            # "scale" is also a plain word: it is a name only in quotes or after "Hold".
            before = "(?:(?<=')|(?<=Hold ))" if native.isalpha() else r"\b"
            message = re.sub(rf"{before}{native}\b", name, message)
        return message

    def _set_estimates(self) -> None:
        fit = self.native_fit
        if fit.method == "mle":
            errors, bounds = fit.std_errors, dict(fit.conf_int(self._confidence, "wald"))
        else:
            errors, bounds = {}, {}
            self.warnings += (
                "Least squares gives no standard errors or intervals: use ssalt_ext.bootstrap(fitter.native_fit).",
            )
        for parameter in self._parameters:
            name, native = parameter.name, fit.params[parameter.native]
            lower, upper = sorted(map(parameter.value, bounds.get(parameter.native, (math.nan, math.nan))))
            error = parameter.std_error(native, errors.get(parameter.native, math.nan))
            value = parameter.value(native)
            vars(self).update({name: value, f"{name}_SE": error, f"{name}_lower": lower, f"{name}_upper": upper})
            if parameter.link == "exp" and not 0 < value < math.inf:
                self.warnings += (
                    f"{name} is exp({native:.6g}), which a float cannot hold. The lives are right all the same; "
                    f"native_fit.params['{parameter.native}'] is ln({name}).",
                )

    def _set_use_level(self, stress: float | tuple[float, ...]) -> None:
        try:
            life = self.native_fit.at(stress)
        except DataError as error:
            raise DataError(f"use_level_stress cannot be used. {error}") from None
        self.mean_life, self._use_life = np.float64(life.mean()), life.quantile(self._dist.failed_at_life)
        setattr(self, f"{self._dist.scale.name}_at_use_stress", self._dist.scale.value(self._use_life))
        if self._use_life == math.inf:
            self.warnings += (
                "The fitted life at use_level_stress is infinite, so distribution_at_use_stress is None. "
                "See what the data rule out with native_fit.at(use_level_stress).quantile_bounds(0.1).",
            )

    def _shape_at(self, stress: float | tuple[float, ...]) -> float:
        shape = self._dist.shape
        return self._dist.weibull_shape if shape is None else shape.value(self.native_fit.params[shape.native])

    @cached_property
    def _levels(self) -> list[Level]:
        return read_levels(self.native_fit, self._dist)

    @cached_property
    def results(self) -> pd.DataFrame:
        """Each parameter's estimate, standard error and two-sided Wald interval."""
        import pandas as pd

        names = [parameter.name for parameter in self._parameters]
        columns = {"Point Estimate": "", "Standard Error": "_SE", "Lower CI": "_lower", "Upper CI": "_upper"}
        values = {column: [getattr(self, name + suffix) for name in names] for column, suffix in columns.items()}
        return pd.DataFrame({"Parameter": names, **values})

    @cached_property
    def goodness_of_fit(self) -> pd.DataFrame:
        """The log-likelihood, AICc and BIC."""
        import pandas as pd

        return pd.DataFrame(
            {"Goodness of fit": ["Log-likelihood", "AICc", "BIC"], "Value": [self.loglik, self.AICc, self.BIC]}
        )

    @cached_property
    def change_of_parameters(self) -> pd.DataFrame:
        """For each stress level with failures, the level's own fit beside the model's, and the acceleration factor."""
        return self._level_table()

    def _level_table(self) -> pd.DataFrame:
        use_life = None if self._use_stress is None else self._use_life
        return change_table(self._levels, self._dist, self._shape_at(0.0), use_life)

    @cached_property
    def distribution_at_use_stress(self) -> Any:
        """The life at `use_level_stress`, as one of `reliability`'s own distributions."""
        if self._use_stress is None:
            raise AttributeError("distribution_at_use_stress exists only if use_level_stress was given.")
        return self._dist.build(self._use_life, self._shape_at(self._use_stress)) if self._use_life < math.inf else None

    def __dir__(self) -> Iterable[str]:
        absent = {"distribution_at_use_stress"} if self._use_stress is None else set()
        return set(super().__dir__()) - absent

    def __getstate__(self) -> dict[str, Any]:
        # Loading a pickled figure would open its window again.
        return vars(self) | {"probability_plot": None, "life_stress_plot": None}

    def __repr__(self) -> str:
        values = ", ".join(
            f"{known.name}={getattr(self, known.name):.6g}" for known in vars(self).get("_parameters", ())
        )
        return f"<{type(self).__name__}: {values}>"
