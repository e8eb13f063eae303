"""Life distributions: each is a standard law of z = shape * ln(exposure), and a way to report the shape."""

import math
from typing import NamedTuple

from ssalt_ext.kernels.numerics.laws import LAW_NUMBER


class Distribution(NamedTuple):
    law: int
    cdf: str  # at exposure e
    shape_name: str | None = None
    shape_sign: float = 1.0  # -1 if the reported parameter is 1 / shape
    log_shape: float = 0.0  # if there is no parameter for it
    log_unit: float = 0.0  # z is 0 at this ln(exposure)


DISTRIBUTIONS = {
    "weibull": Distribution(LAW_NUMBER["extreme"], "1 - exp(-e^beta)", "beta"),
    "exponential": Distribution(LAW_NUMBER["extreme"], "1 - exp(-e)"),
    "rayleigh": Distribution(
        LAW_NUMBER["extreme"], "1 - exp(-e^2 / 2)", log_shape=math.log(2), log_unit=math.log(2) / 2
    ),
    "lognormal": Distribution(LAW_NUMBER["normal"], "Phi(ln(e) / sigma)", "sigma", -1.0),
    "loglogistic": Distribution(LAW_NUMBER["logistic"], "expit(ln(e) / sigma)", "sigma", -1.0),
}

# Normal on the time scale, which only some families can use.
NORMAL_LIFE = Distribution(LAW_NUMBER["normal"], "Phi((t - L) / sigma)", "sigma", -1.0)
