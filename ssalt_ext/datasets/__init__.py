"""Two real step-stress tests."""

import math
from importlib.resources import files

import numpy as np

from ssalt_ext.values.checks import Floats
from ssalt_ext.values.life_data import LifeData
from ssalt_ext.values.profile import Profile

__all__ = ["load_cable", "load_light_bulbs"]


def load_cable() -> LifeData:
    """Breakdown of 74 cross-linked polyethylene cables (22 kV class) taken out of service after 3 to 22 years.

    Time is in steps of ten minutes, and stress in units of the service voltage (22/√3 kV to earth), so the
    use stress is 1. The voltage rose by 5 kV a step, and only the step in which each cable failed is known.

    The data are H. Hirose's (1997), as tabulated by Y. Komori in "Properties of the Weibull cumulative
    exposure model", Table 2, and without the one value that Komori sets aside as an outlier.
    """
    served, lower, upper = _columns("cable.csv")
    rise = 5 * math.sqrt(3) / 22
    profile = Profile.staircase(rise, rise, hold=1)
    return LifeData.intervals(lower, upper, profile=profile, prior_time=served, prior_stress=1)


def load_light_bulbs() -> LifeData:
    """Lives in hours of 64 miniature light bulbs: 2.25 V until 96 h, then 2.44 V until the end at 140 h.

    The data are Y. Zhu's (2010, PhD thesis, Rutgers University), by way of later authors' analyses.
    """
    time, failed, count, _batch = _columns("light_bulbs.csv")
    return LifeData(time, failed, count=count, profile=Profile.steps([2.25, 2.44], [96]))


def _columns(name: str) -> Floats:
    return np.loadtxt(files(__name__).joinpath(name).read_text().splitlines(), delimiter=",", skiprows=1).T
