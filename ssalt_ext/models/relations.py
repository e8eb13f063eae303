"""Life-stress relations. Each adds b * g(S) + offset * ln S to ln L."""

from typing import NamedTuple

import numpy as np

from ssalt_ext.values.checks import Floats

BOLTZMANN = 8.617333262e-5  # eV/K


class Relation(NamedTuple):
    """g(S) = linear * S + logarithmic * ln S + inverse / S."""

    formula: str
    linear: float = 0.0
    logarithmic: float = 0.0
    inverse: float = 0.0
    offset: float = 0.0
    thresholded: bool = False

    def term(self, stress: Floats) -> Floats:
        if not (self.logarithmic or self.inverse):
            return self.linear * stress
        return self.linear * stress + self.logarithmic * np.log(stress) + self.inverse / stress

    @property
    def is_curved(self) -> bool:
        """Whether g is defined only above 0."""
        return bool(self.logarithmic or self.inverse or self.offset)

    @property
    def is_thermal(self) -> bool:
        return self.inverse == 1 / BOLTZMANN


RELATIONS = {
    "linear": Relation("{b} * {S}", linear=1.0),
    "power": Relation("{b} * ln({S})", logarithmic=1.0),
    "arrhenius": Relation("{b} / (k * {S})", inverse=1 / BOLTZMANN),
    "eyring": Relation("{b} / (k * {S}) - ln({S})", inverse=1 / BOLTZMANN, offset=-1.0),
    "threshold_power": Relation("{b} * ln({S} - threshold)", logarithmic=1.0, thresholded=True),
}
