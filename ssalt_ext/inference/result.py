"""The result of a fit."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ssalt_ext.errors import DataError
from ssalt_ext.inference import bounds, display
from ssalt_ext.inference.bounds import Bounds
from ssalt_ext.inference.fitted_life import FittedLife
from ssalt_ext.inference.parallel import Workers
from ssalt_ext.inference.targets import parameter_targets
from ssalt_ext.kernels.maximum.newton import Problem
from ssalt_ext.kernels.numerics import jets
from ssalt_ext.models.base import Model
from ssalt_ext.models.evidence import Evidence
from ssalt_ext.models.life import Seed, shaped
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats, Frozen, Ints, Stress
from ssalt_ext.values.life_data import LifeData
from ssalt_ext.values.plan import Plan
from ssalt_ext.values.profile import Profile, as_profile

if TYPE_CHECKING:
    import pandas as pd


class Fit(Frozen):
    """A model fitted to data; see `fit`. Print it for a summary.

    Attributes
    ----------
    model : the model with the estimates as its values.
    data : the `LifeData`.
    loglik : the full log-likelihood, on the time scale.
    on_boundary : the names of parameters whose estimate is on a boundary or a kink of the likelihood.
    warnings : the reasons to doubt the fit, in plain words.
    """

    method: ClassVar[str] = "mle"
    model: Model
    data: LifeData
    loglik: float
    on_boundary: tuple[str, ...]
    warnings: tuple[str, ...]
    _evidence: Evidence
    _fixed: dict[str, float]
    _theta: Floats
    _free: Ints
    _problem: Problem
    _jet: Floats
    _extreme_points: dict[float, Floats]  # kept by `bounds`, as every point of a band needs them

    def __init__(
        self,
        evidence: Evidence,
        fixed: Mapping[str, float],
        theta: Floats,
        problem: Problem,
        jet: Floats,
        on_edge: bool = False,
    ) -> None:
        coding = evidence.coding
        params = dict(zip(coding.names, coding.values(theta).tolist(), strict=True)) | dict(fixed)
        doubts = evidence.model._doubts(evidence, params)
        if on_edge:
            where = (
                "its boundary, 0"
                if params["threshold"] == 0
                else f"a kink of the likelihood, {params['threshold']:.6g}"
            )
            doubts.append(
                f"The threshold's estimate is on {where}. It has no standard error there, and the other standard "
                "errors and the Wald bounds treat it as known: use likelihood bounds."
            )
        if evidence.data._prior_time is not None and params.get("beta", 1) < 1:
            doubts.append(
                f"beta is {params['beta']:.3g}. Below 1, the model says that prior service makes a unit last longer, "
                "so it cannot describe wear."
            )
        self._set(
            model=evidence.model._replace(_params=params),
            data=evidence.data,
            loglik=float(jet[0]),
            on_boundary=("threshold",) * on_edge,
            warnings=tuple(doubts),
            _evidence=evidence,
            _fixed=dict(fixed),
            _theta=theta,
            _free=coding.free(fixed),
            _problem=problem,
            _jet=jet,
            _extreme_points={},
        )

    @property
    def params(self) -> dict[str, float]:
        """The estimates by name, with any fixed parameters at their values."""
        return self.model.params or {}

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held."""
        return dict(self._fixed)

    @property
    def n_params(self) -> int:
        """The number of parameters estimated."""
        return len(self.params) - len(self._fixed)

    @property
    def std_errors(self) -> dict[str, float]:
        """Standard errors from the observed information: 0 for a fixed parameter, inf for one on a boundary."""
        return dict(zip(self.params, np.sqrt(self.cov.diagonal()).tolist(), strict=True))

    @cached_property
    def cov(self) -> Floats:
        """The covariance matrix of the estimates, in the order of `params`."""
        coding = self._evidence.coding
        slopes = [
            value if positive else 1.0 for value, positive in zip(self.params.values(), coding.positive, strict=True)
        ]
        jacobian = coding.matrix * np.array(slopes)[:, None]
        cov = jacobian @ self._theta_cov @ jacobian.T
        for name in self.on_boundary:
            cov[(coding.names.index(name),) * 2] = np.inf
        return checks.read_only((cov + cov.T) / 2)

    @property
    def _curved(self) -> Ints:
        """The free entries of theta in which the likelihood has a smooth maximum."""
        return (
            self._evidence.coding.free(self._fixed | dict.fromkeys(self.on_boundary, 0.0))
            if self.on_boundary
            else self._free
        )

    @cached_property
    def _theta_cov(self) -> Floats:
        p = len(self._theta)
        both = np.outer(self._curved, self._curved)
        information = np.where(both, -self._jet[jets.hessian_index(p)], np.eye(p))
        return np.linalg.inv(information) * both

    @property
    def aic(self) -> float:
        return 2 * self.n_params - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC corrected for the number of units; inf if there are too few for the correction."""
        k, spare = self.n_params, self.data.n_units - self.n_params - 1
        return self.aic + 2 * k * (k + 1) / spare if spare > 0 else math.inf

    @property
    def bic(self) -> float:
        """With the number of units, failed or not, as the sample size."""
        return self.n_params * math.log(self.data.n_units) - 2 * self.loglik

    def conf_int(
        self,
        level: float = 0.95,
        method: str = "likelihood",
        *,
        side: str = "two",
        seed: Seed = None,
        n_resamples: int = 2000,
        plan: Plan | Iterable[Plan] | None = None,
        workers: Workers = None,
    ) -> dict[str, Bounds]:
        """Bounds on each parameter, by name. The options are those of `FittedLife.quantile_bounds`."""
        coding, calibration = self._evidence.coding, bounds.Calibration(seed, n_resamples, plan, workers)
        lower, upper, n_failed = bounds.of_targets(self, parameter_targets(coding), level, side, method, calibration)
        result = {}
        for name, low, high in zip(
            coding.names, coding.natural(lower).tolist(), coding.natural(upper).tolist(), strict=True
        ):
            if name in self._fixed:
                low = high = self._fixed[name]
            result[name] = bounds.pair(max(low, 0.0) if name == "threshold" else low, high, n_failed)
        return result

    def likelihood_profile(self, name: str, values: ArrayLike) -> Any:
        """The highest log-likelihood with the parameter `name` held at each of `values`."""
        coding = self._evidence.coding
        checks.choice("free parameter", name, [known for known in coding.names if known not in self._fixed])
        aims = [coding.linked(name, self.model._checked(name, {name: value})[name]) for value in np.ravel(values)]
        return shaped(bounds.profile_of(self, coding.names.index(name), np.array(aims))[0], values)

    def at(
        self, stress: Profile | Stress, *, prior_time: float | None = None, prior_stress: Stress | None = None
    ) -> FittedLife:
        """Life at a constant stress or under a profile; with `prior_time`, the life left after that service."""
        return FittedLife(self, as_profile(stress), prior_time, prior_stress)._announced()

    def acceleration_factor(self, stress: Stress, use_stress: Stress) -> float:
        """L(use_stress) / L(stress): the time in use that one unit of time at `stress` is worth."""
        use, test = (self._time_at(one, np.zeros(1))[0] for one in (use_stress, stress))
        if use == test == np.inf:
            raise DataError(
                "Both stresses are at or below the threshold, where life is infinite, so they have no ratio."
            )
        return float(use / test)

    def equivalent_times(self, stress: Stress, *, at: str = "lower") -> Floats:
        """For each row, the age at which a new unit at the constant `stress` would have the same cdf.

        It includes prior service. `at` says which of the row's times to convert: "lower" (the time of an exact
        failure or a survivor), "upper" or "entry".
        """
        return self._time_at(stress, self._trace(at)[0])

    def residuals(self, kind: str = "cox_snell", *, at: str = "lower") -> Floats:
        """One residual per row, censored as the row is; `at` is as in `equivalent_times`.

        "cox_snell" is the cumulative hazard since entry, which is standard exponential under the model.
        "standardized" is z, such as beta·ln(exposure), which follows the standard extreme value, normal or logistic.
        """
        z, hazard, _ = self._trace(at)
        if checks.choice("kind", kind, ("cox_snell", "standardized")) == "standardized":
            return z
        return hazard if self.data._entry is None else np.maximum(hazard - self._trace("entry")[1], 0.0)

    def _trace(self, at: str) -> Floats:
        times = getattr(self.data, checks.choice("at", at, ("lower", "upper", "entry")))
        out = self._evidence.trace(self._theta, np.where(times < np.inf, times, 0.0))
        out[:, times == np.inf] = np.inf
        return out

    def _time_at(self, stress: Stress, z: Floats) -> Floats:
        if isinstance(stress, Profile):
            raise DataError("Give a constant stress here, not a Profile.")
        life = self.at(stress)
        return life._invert(life._base_clock, np.ascontiguousarray(z), are_z=True)

    def summary(self, level: float = 0.95, method: str = "likelihood") -> pd.DataFrame:
        """The estimates with their standard errors and bounds, a row per parameter."""
        import pandas as pd

        return pd.DataFrame(self._columns(level, method), index=pd.Index(self.params, name="parameter"))

    def _columns(self, level: float, method: str) -> dict[str, list[float]]:
        lower, upper = zip(*self.conf_int(level, method).values(), strict=True)
        estimates, errors = list(self.params.values()), list(self.std_errors.values())
        return {"estimate": estimates, "std_error": errors, "lower": list(lower), "upper": list(upper)}

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)


def require_fit(fit: Fit) -> None:
    if not isinstance(fit, Fit):
        raise DataError(
            f"Expected the result of ssalt_ext.fit, not a {type(fit).__name__}. A reliability fitter has it as "
            ".native_fit, and a lifelines fitter as .native_fit_."
        )
