"""How often `check_assumptions` rejects a true model: python -m tests.studies.assumptions [samples] [seed]."""

import sys
import warnings

import numpy as np

import ssalt_ext as ssalt
from ssalt_ext import CumulativeExposure, Plan, Profile
from tests.reference import SMALL_MODEL, small_plan

LOGNORMAL = CumulativeExposure("lognormal", "power").with_params(b0=12.6, b1=-2.5, sigma=0.6)
MODES = ssalt.CompetingModes({"wear": SMALL_MODEL, "bond": LOGNORMAL})


def at_levels(n, **options):
    return [Plan(Profile.constant(level), n, **{"end_time": 200} | options) for level in (20, 30, 40)]


DESIGNS = {
    "Three levels, 15 units": (SMALL_MODEL, at_levels(5)),
    "Three levels, 60 units, readouts": (LOGNORMAL, at_levels(20, inspections=25.0)),
    "Three steps, 30 units": (SMALL_MODEL, small_plan(30)),
    "Two ramps, 20 units": (SMALL_MODEL, [Plan(Profile.ramp(10, rate), 10) for rate in (0.05, 0.5)]),
    "Three steps, 260 units": (SMALL_MODEL, small_plan(260)),
    "Two modes, a third unknown, 60 units": (MODES, at_levels(20)),
}


def pvalues(model, plans, generator):
    """By the default method, then by the chi-square; NaN where no check is made."""
    data = ssalt.simulate(model, plans, seed=generator)
    if model is MODES:
        mode = np.where(generator.random(len(data)) < 1 / 3, None, data.mode)
        data = ssalt.LifeData(data.lower, data.failed, stress=np.repeat([20, 30, 40], 20), mode=mode)
    try:
        fit = ssalt.fit(model, data)
    except ssalt.EstimationError:
        return [np.nan] * 6
    both = (ssalt.check_assumptions(fit, n_resamples=most, seed=generator) for most in (99, 0))
    return [one.pvalue or np.nan for own in both for one in (own.relation, own.common_shape, own.distribution)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ssalt.ModelWarning)
    samples, seed = (*map(int, sys.argv[1:]), *(600, 2026)[len(sys.argv) - 1 :])
    print("| Design | Relation | Common shape | Distribution |\n|---|---|---|---|")
    for name, (model, plans) in DESIGNS.items():
        generator = np.random.default_rng(seed)
        found = np.array([pvalues(model, plans, generator) for _ in range(samples)])
        rates = (found <= 0.05).sum(axis=0) / np.maximum(np.isfinite(found).sum(axis=0), 1)
        cells = [f"{rates[at]:.1%} ({rates[at + 3]:.1%})" for at in range(3)]
        print("|", " | ".join([name, *cells]), "|", flush=True)
