"""The constructors, and what sets the life-stress, partially accelerated and changing-shape fitters apart."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ssalt_ext.errors import DataError
from ssalt_ext.models.base import Model
from ssalt_ext.models.changing_shape_scale import ChangingShapeScale
from ssalt_ext.models.evidence import Evidence
from ssalt_ext.models.levels import same_level
from ssalt_ext.models.partially_accelerated import PartiallyAccelerated
from ssalt_ext.reliability.conventions import LOGLOGISTIC, RAYLEIGH, THRESHOLD_POWER, Law, Parameter
from ssalt_ext.reliability.fitter import Fitter, Options
from ssalt_ext.reliability.inputs import Sample, Stresses, Units, check_enough_failures, read_choice, read_sample
from ssalt_ext.reliability.levels import doubts_of_celsius, law_model
from ssalt_ext.reliability.likelihood import static_methods

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class OneStress(Fitter):
    _needs_positive_stress: ClassVar[bool] = True

    def __init__(
        self,
        failures: ArrayLike,
        failure_stress: Stresses,
        right_censored: ArrayLike | None = None,
        right_censored_stress: Stresses | None = None,
        use_level_stress: float | None = None,
        CI: float = 0.95,
        optimizer: str | None = None,
        show_probability_plot: bool | Axes = True,
        show_life_stress_plot: bool | str | Axes = True,
        print_results: bool = True,
        *,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        """Fit the model. A stress argument takes a number per unit, one `Profile`, or a `Profile` per unit."""
        failed, survived = Units(failures, [failure_stress]), Units(right_censored, [right_censored_stress])
        shown = show_probability_plot, show_life_stress_plot, print_results
        sample = read_sample(failed, survived, positive=self._needs_positive_stress)
        self._run(sample, Options(use_level_stress, CI, optimizer, *shown, fixed))


class TwoStresses(Fitter):
    def __init__(
        self,
        failures: ArrayLike,
        failure_stress_1: Stresses,
        failure_stress_2: Stresses,
        right_censored: ArrayLike | None = None,
        right_censored_stress_1: Stresses | None = None,
        right_censored_stress_2: Stresses | None = None,
        use_level_stress: ArrayLike | None = None,
        CI: float = 0.95,
        optimizer: str | None = None,
        show_probability_plot: bool | Axes = True,
        show_life_stress_plot: bool | str | Axes = True,
        print_results: bool = True,
        *,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        """Fit the model. Each stress takes a number, a number per unit, one `Profile`, or a `Profile` per unit."""
        failed = Units(failures, [failure_stress_1, failure_stress_2])
        survived = Units(right_censored, [right_censored_stress_1, right_censored_stress_2])
        shown = show_probability_plot, show_life_stress_plot, print_results
        self._run(read_sample(failed, survived), Options(use_level_stress, CI, optimizer, *shown, fixed))


class LifeStress(Fitter):
    """A fitter whose life follows a law of the stress."""

    _law: ClassVar[Law]
    logf: ClassVar[Callable[..., Any]]
    logR: ClassVar[Callable[..., Any]]
    LL: ClassVar[Callable[..., Any]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if hasattr(cls, "_law") and hasattr(cls, "_dist") and not hasattr(cls, "LL"):
            model, parameters = law_model(cls._dist, cls._law.relations), cls._law.parameters + cls._dist.shapes
            for name, function in static_methods(model, parameters, len(cls._law.relations)).items():
                function.__module__, function.__qualname__ = cls.__module__, f"{cls.__qualname__}.{name}"
                setattr(cls, name, staticmethod(function))

    def _native_model(self, sample: Sample) -> Model:
        return law_model(self._dist, self._law.relations)

    def _parameters_of(self, model: Model) -> tuple[Parameter, ...]:
        return self._law.parameters + self._dist.shapes

    def _check(self, sample: Sample, options: Options) -> None:
        if not options.fixed:
            check_enough_failures(sample)

    def _doubts_of_units(self) -> tuple[str, ...]:
        return doubts_of_celsius(self.native_fit, self._law, self._use_stress)

    def _replaces_upstream(self, sample: Sample) -> bool:
        return sample.stress is not None and self._dist not in (LOGLOGISTIC, RAYLEIGH) and self._law != THRESHOLD_POWER


class WithPriorService(Fitter):
    def __init__(
        self,
        failures: ArrayLike,
        failure_stress: Stresses,
        right_censored: ArrayLike | None = None,
        right_censored_stress: Stresses | None = None,
        use_level_stress: float | None = None,
        CI: float = 0.95,
        optimizer: str | None = None,
        show_probability_plot: bool | Axes = True,
        show_life_stress_plot: bool | str | Axes = True,
        print_results: bool = True,
        *,
        fixed: Mapping[str, float] | None = None,
        failure_prior_time: ArrayLike | None = None,
        failure_prior_stress: ArrayLike | None = None,
        right_censored_prior_time: ArrayLike | None = None,
        right_censored_prior_stress: ArrayLike | None = None,
    ) -> None:
        """Fit the model. The `prior` arguments give the service that units survived before the test."""
        failed = Units(failures, [failure_stress], failure_prior_time, failure_prior_stress)
        survived = Units(
            right_censored, [right_censored_stress], right_censored_prior_time, right_censored_prior_stress
        )
        shown = show_probability_plot, show_life_stress_plot, print_results
        self._run(
            read_sample(failed, survived, positive=False), Options(use_level_stress, CI, optimizer, *shown, fixed)
        )


class ByLevel(Fitter):
    """A fitter with no law between its stress levels. `levels` lists them in the order of the parameters."""

    levels: tuple[float, ...]

    def _bound(self, model: Model, sample: Sample) -> Model:
        bound: Any = Evidence(model, sample.data).model
        self.levels = bound.levels
        return bound

    if TYPE_CHECKING:  # how many parameters there are depends on the data

        def __getattr__(self, name: str) -> float: ...


class PALT(ByLevel, OneStress):
    _model_name = "PALT"
    _needs_positive_stress = False

    def _native_model(self, sample: Sample) -> Model:
        if self._use_stress is None:
            raise DataError(
                "A partially accelerated test needs use_level_stress: say which of its levels is normal use."
            )
        return self._bound(PartiallyAccelerated(self._dist.native, self._use_stress), sample)

    def _parameters_of(self, model: Model) -> tuple[Parameter, ...]:
        factors = [Parameter(name, name) for name in model.param_names if name.startswith("acceleration")]
        return (self._dist.scale, *factors, *self._dist.shapes)


class CHSS(ByLevel):
    _model_name = "CHSS"

    def __init__(
        self,
        failures: ArrayLike,
        failure_stress: Stresses,
        right_censored: ArrayLike | None = None,
        right_censored_stress: Stresses | None = None,
        use_level_stress: float | None = None,
        CI: float = 0.95,
        optimizer: str | None = None,
        show_probability_plot: bool | Axes = True,
        show_life_stress_plot: bool | str | Axes = True,
        print_results: bool = True,
        *,
        fixed: Mapping[str, float] | None = None,
        method: str = "MLE",
        levels: Sequence[float] | None = None,
    ) -> None:
        """Fit the model by maximum likelihood ("MLE") or least squares ("LS"). `levels` numbers the stresses."""
        failed, survived = Units(failures, [failure_stress]), Units(right_censored, [right_censored_stress])
        native_method = "mle" if read_choice("method", method, ("MLE", "LS", "LSE")) == "MLE" else "lse"
        shown = show_probability_plot, show_life_stress_plot, print_results
        self._unbound = ChangingShapeScale(self._dist.native, levels)
        options = Options(use_level_stress, CI, optimizer, *shown, fixed, native_method)
        self._run(read_sample(failed, survived, positive=False), options)

    def _native_model(self, sample: Sample) -> Model:
        return self._bound(self._unbound, sample)

    def _parameters_of(self, model: Model) -> tuple[Parameter, ...]:
        pair = (self._dist.scale, *self._dist.shapes)
        return tuple(known.at_level(k) for k in range(1, len(self.levels) + 1) for known in pair)

    def _shape_at(self, stress: float | tuple[float, ...]) -> float:
        number = int(np.argmax(same_level(np.array(self.levels)[:, None], np.atleast_1d(stress)))) + 1
        return getattr(self, self._dist.shapes[0].at_level(number).name)

    def _level_table(self) -> pd.DataFrame:
        import pandas as pd

        estimates = np.reshape([getattr(self, known.name) for known in self._parameters], (-1, 2))
        names = [self._dist.scale.name, self._dist.shapes[0].name]
        return pd.DataFrame({"stress": self.levels, **dict(zip(names, estimates.T, strict=True))})
