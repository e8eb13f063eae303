"""Priors as the sampler takes them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ssalt_ext.errors import DataError
from ssalt_ext.inference.result import Fit
from ssalt_ext.kernels.mcmc import LOGNORMAL_PRIOR, NORMAL_PRIOR, UNIFORM_PRIOR, Priors
from ssalt_ext.kernels.newton import first_shape
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats

# Standard deviations of the default priors. They are wide, but proper: the likelihood of a small test can level
# off at infinite slopes, where a flat prior would give no posterior at all.
LIFE_SD, SHAPE_SD = 25.0, 5.0


def build_priors(fit: Fit, given: Mapping[str, Any]) -> tuple[Priors, Floats]:
    """The priors, and for each a point well inside it, on the scale that is linear in theta."""
    coding, evidence = fit._evidence.coding, fit._evidence
    for name in given:
        checks.choice("free parameter in priors", name, [known for known in coding.names if known not in fit._fixed])
    neutral = evidence.model._start(evidence)
    weights, table, inside = [], [], []
    for i, (name, slot) in enumerate(zip(coding.names, coding.slot, strict=True)):
        if name in fit._fixed:
            continue
        if name in given:
            kind, first, second, location = _read(name, given[name], coding.positive[i] or name == "threshold")
            weights.append(coding.matrix[i])
            table.append((kind, coding.shift[i], coding.positive[i], first, second, location))
            low, high = given[name].cdf(0.0) if coding.positive[i] or name == "threshold" else 0.0, 1.0
            spots = given[name].ppf(low + (high - low) * np.array([0.02, 0.98]))
            inside.append(coding.linked(name, float(np.clip(fit.params[name], *spots))) - coding.shift[i])
        else:
            weights.append(np.eye(len(neutral))[slot])
            spread = SHAPE_SD if slot >= first_shape(evidence.clock) else LIFE_SD
            table.append(
                (UNIFORM_PRIOR, 0, 0, 0.0, np.inf, 0)
                if name == "threshold"
                else (NORMAL_PRIOR, 0, 0, neutral[slot], spread, 0)
            )
            inside.append(fit._theta[slot])
        if name == "threshold" and name in given:  # whatever its prior, it is not negative
            weights.append(coding.matrix[i])
            table.append((UNIFORM_PRIOR, 0, 0, 0.0, np.inf, 0))
            inside.append(inside[-1])
    return Priors(np.array(weights), np.array(table, float)), np.array(inside)


def _read(name: str, prior: Any, is_positive: bool) -> tuple[int, float, float, float]:
    family = getattr(getattr(prior, "dist", None), "name", None)
    if family not in ("norm", "lognorm", "uniform") or np.ndim(prior.median()) or not math.isfinite(prior.median()):
        raise DataError(
            f"The prior of {name} must be a frozen scipy.stats norm, lognorm or uniform with valid arguments, "
            "such as scipy.stats.norm(0.7, 0.1)."
        )
    if is_positive and prior.sf(0.0) < 1e-6:
        raise DataError(f"The prior of {name} lies below 0, where {name} cannot be. Move it above 0.")
    low, high = (float(end) for end in prior.support())
    if family == "norm":
        return NORMAL_PRIOR, float(prior.mean()), float(prior.std()), 0.0
    if family == "uniform":
        return UNIFORM_PRIOR, low, high, 0.0
    centre = math.log(prior.median() - low)
    return LOGNORMAL_PRIOR, centre, math.log(prior.ppf(0.5 * math.erfc(-math.sqrt(0.5))) - low) - centre, low
