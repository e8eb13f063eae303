"""The two halves of a fitter class: a distribution and a model.

Each points to its row of the table, and declares the attributes that it brings, so that editors can see them.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

from ssalt_ext.reliability import conventions as table
from ssalt_ext.reliability.fitter import Fitter, OneStress, TwoStresses, WithLevels, WithPriorService
from ssalt_ext.reliability.levels import law_model
from ssalt_ext.reliability.likelihood import static_methods

_TEMPLATE = """{summary}

At a constant stress F(t) = {cdf}, with {life}.

Parameters
----------
failures : the failure times, or a (lower, upper) pair for each failure known only to lie in an interval.
{failure_stress} : a number per failure, one number or `Profile` for all, or a `Profile` per failure.
right_censored : the times at which the other units were last seen working.
{survivor_stress} : their stresses, in the same forms.
use_level_stress : {use}.
CI : the confidence of the two-sided Wald intervals.
optimizer : checked, but without effect: every fit uses Newton's method and verifies its maximum.
show_probability_plot : True, False, or the Axes to draw on.
show_life_stress_plot : the same, or "swap" to exchange the axes.
print_results : whether to print the tables.
fixed : parameters to hold at known values, by name.
{extra}
Attributes
----------
{parameters} : the estimates. Each has `_SE`, `_lower` and `_upper` too.
loglik, loglik2, AICc, BIC : the log-likelihood, -2 times it, and the information criteria.
results, goodness_of_fit, change_of_parameters : the printed tables.
{scale}_at_use_stress, mean_life, distribution_at_use_stress : present if there is a use stress.
probability_plot, life_stress_plot : the Axes, or None.
warnings : the reasons to doubt the fit, in plain words.
native_fit : the `ssalt_ext.Fit`, for likelihood bounds, the bootstrap, and life under any profile.
"""
_PRIOR_SERVICE = """failure_prior_time, failure_prior_stress : each failed unit's service before the test.
right_censored_prior_time, right_censored_prior_stress : the same for the other units.
"""
_CHSS = """method : "MLE", or "LS" for least squares on the probability plot, which gives no standard errors.
levels : the stresses in the order in which to number them. Default: as they first appear.
"""


class _Documented(Fitter):
    def __init_subclass__(cls) -> None:
        """Complete the one-line docstring of each fitter of ours from the table."""
        super().__init_subclass__()
        if not cls.__module__.startswith("ssalt_ext.") or not cls.__name__.startswith("Fit_"):
            return
        dist, law, dual = cls._dist, cls._law, issubclass(cls, TwoStresses)
        names, extra = (
            [known.name for known in law.parameters + dist.shapes],
            _PRIOR_SERVICE * issubclass(cls, WithPriorService),
        )
        use = "the pair of stresses in use" if dual else "the stress in use"
        if law == table.PALT:
            names = [dist.scale.name, "acceleration", *names]
            use += ", which is required and must be one of the test's levels"
        elif law == table.CHSS:
            names = [f"{name}_k" for name in (dist.scale.name, *names)]
            use, extra = use + ", which must be one of the test's levels", _CHSS
        cls.__doc__ = _TEMPLATE.format(
            summary=cls.__doc__,
            cdf=dist.cdf,
            life="L = " * bool(law.relations) + law.formula,
            failure_stress="failure_stress_1, failure_stress_2" if dual else "failure_stress",
            survivor_stress="right_censored_stress_1, right_censored_stress_2" if dual else "right_censored_stress",
            use=use,
            extra=extra,
            parameters=", ".join(names),
            scale=dist.scale.name,
        )


class _LifeStress(Fitter):
    """A fitter whose life follows a law of the stress."""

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


class _ByLevel(Fitter):
    """A fitter with no law between its stress levels. `levels` lists them in the order of the parameters."""

    levels: tuple[float, ...]

    if TYPE_CHECKING:  # how many parameters there are depends on the data

        def __getattr__(self, name: str) -> float: ...


class _HasA:
    a: float
    a_SE: float
    a_lower: float
    a_upper: float


class _HasB:
    b: float
    b_SE: float
    b_lower: float
    b_upper: float


class _HasC:
    c: float
    c_SE: float
    c_lower: float
    c_upper: float


class _HasM:
    m: float
    m_SE: float
    m_lower: float
    m_upper: float


class _HasN:
    n: float
    n_SE: float
    n_lower: float
    n_upper: float


class _HasThreshold:
    threshold: float
    threshold_SE: float
    threshold_lower: float
    threshold_upper: float


class _HasBeta:
    beta: float
    beta_SE: float
    beta_lower: float
    beta_upper: float


class _HasSigma:
    sigma: float
    sigma_SE: float
    sigma_lower: float
    sigma_upper: float


class WeibullDist(_Documented, _HasBeta):
    _dist = table.WEIBULL
    alpha_at_use_stress: float


class LognormalDist(_Documented, _HasSigma):
    _dist = table.LOGNORMAL
    mu_at_use_stress: float


class NormalDist(_Documented, _HasSigma):
    _dist = table.NORMAL
    mu_at_use_stress: float


class ExponentialDist(_Documented):
    _dist = table.EXPONENTIAL
    Lambda_at_use_stress: float


class LoglogisticDist(_Documented, _HasBeta):
    _dist = table.LOGLOGISTIC
    alpha_at_use_stress: float


class RayleighDist(_Documented):
    _dist = table.RAYLEIGH
    scale_at_use_stress: float


class ExponentialModel(OneStress, _LifeStress, _HasA, _HasB):
    _law = table.EXPONENTIAL_LAW


class EyringModel(OneStress, _LifeStress, _HasA, _HasC):
    _law = table.EYRING


class PowerModel(OneStress, _LifeStress, _HasA, _HasN):
    _law = table.POWER


class DualExponentialModel(TwoStresses, _LifeStress, _HasA, _HasB, _HasC):
    _law = table.DUAL_EXPONENTIAL


class PowerExponentialModel(TwoStresses, _LifeStress, _HasA, _HasC, _HasN):
    _law = table.POWER_EXPONENTIAL


class DualPowerModel(TwoStresses, _LifeStress, _HasC, _HasM, _HasN):
    _law = table.DUAL_POWER


class ThresholdPowerModel(WithPriorService, _LifeStress, _HasA, _HasN, _HasThreshold):
    _law = table.THRESHOLD_POWER


class PALTModel(OneStress, _ByLevel):
    _law = table.PALT


class CHSSModel(WithLevels, _ByLevel):
    _law = table.CHSS
