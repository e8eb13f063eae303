"""Cumulative exposure with a life-stress relation."""

from collections.abc import Sequence

from ssalt_ext.kernels.clocks.clock import EXPOSURE
from ssalt_ext.models.distributions import DISTRIBUTIONS
from ssalt_ext.models.log_linear import LogLinearModel
from ssalt_ext.values import checks


class CumulativeExposure(LogLinearModel):
    """Nelson's cumulative exposure model: F(t) = F0(e(t)), with the exposure e(t) = ∫ dt / L(S(t)).

    ln L = b0 + b1·g(S1) + b2·g(S2) + ..., with one term for each stress.

    Parameters
    ----------
    distribution : "weibull" (shape `beta`), "exponential", "rayleigh", "lognormal" or "loglogistic" (`sigma`).
    life_stress : "linear", "power", "arrhenius", "eyring" or "threshold_power", or one of these per stress.
        Temperatures are in kelvin, and their b is the activation energy in eV.

    >>> model = CumulativeExposure("weibull", "power").with_params(b0=10, b1=-2, beta=1.5)
    >>> round(model.at(5).quantile(0.1), 2)
    196.54
    """

    _family = EXPOSURE
    _takes_ramps = True
    _settings = ("distribution", "life_stress")

    def __init__(self, distribution: str, life_stress: str | Sequence[str]) -> None:
        checks.choice("distribution", distribution, DISTRIBUTIONS)
        self._set(distribution=distribution, _distribution=DISTRIBUTIONS[distribution])
        self._set_relations(life_stress)

    @property
    def formula(self) -> str:
        return f"F(t) = {self._distribution.cdf},  e = integral of dt / L,  {self._life_formula}"
