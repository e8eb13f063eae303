"""The tampered failure rate model."""

from collections.abc import Sequence

from ssalt_ext.kernels.clocks.clock import TAMPERED
from ssalt_ext.models.distributions import DISTRIBUTIONS
from ssalt_ext.models.log_linear import LogLinearModel


class TamperedFailureRate(LogLinearModel):
    """Khamis and Higgins's model: the hazard is the Weibull hazard of the present stress at the unit's age.

    H(t) = Σ (t_k^beta - t_(k-1)^beta) / L_k^beta over the steps, with ln L as in `CumulativeExposure`. The two
    agree at constant stress and at beta = 1. Fit both to see whether a conclusion rests on the choice.
    """

    distribution = "weibull"
    _distribution = DISTRIBUTIONS["weibull"]
    _family = TAMPERED
    _settings = ("life_stress",)

    def __init__(self, life_stress: str | Sequence[str]) -> None:
        self._set_relations(life_stress)

    @property
    def formula(self) -> str:
        return f"hazard(t) = beta * t^(beta - 1) / L^beta,  {self._life_formula}"
