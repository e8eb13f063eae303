"""Normal life with a common sigma, which the `reliability` package offers for constant stress."""

from collections.abc import Sequence

import numpy as np

from ssalt_ext.errors import DataError
from ssalt_ext.kernels.clocks.clock import NORMAL
from ssalt_ext.models.distributions import NORMAL_LIFE
from ssalt_ext.models.log_linear import LogLinearModel
from ssalt_ext.values.checks import Floats, Ints
from ssalt_ext.values.profile_set import Segments


class NormalLife(LogLinearModel):
    """Life is normal with mean L and a `sigma`, in units of time, that is the same at every stress."""

    distribution = "normal"
    _distribution = NORMAL_LIFE
    _family = NORMAL
    _takes_ramps = True  # so that `_encode` gives the real reason
    _settings = ("life_stress",)

    def __init__(self, life_stress: str | Sequence[str]) -> None:
        self._set_relations(life_stress)

    @property
    def formula(self) -> str:
        return f"F(t) = {self._distribution.cdf},  {self._life_formula}"

    def _encode(self, segments: Segments, horizon: float) -> tuple[Floats, Ints]:
        opening = np.repeat(segments.stress[segments.first[:-1]], np.diff(segments.first), axis=0)
        if len(segments.slope) or (segments.stress != opening).any():
            raise DataError(
                "A normal life with a common sigma cannot take a changing stress: the first step would fix each "
                "unit's fate, and later steps could not affect it. Use the lognormal or the Weibull."
            )
        return super()._encode(segments, horizon)
