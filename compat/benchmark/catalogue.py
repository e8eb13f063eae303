"""A simulated test of each kind, and its whole fit from raw arrays to the covariance. All its units fail."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import ssalt_ext as ssalt
from ssalt_ext import LifeData, Profile

STEPS = Profile.steps([20, 25, 30, 35], [25, 50, 75])
WEIBULL = ssalt.CumulativeExposure("weibull", "power").with_params(b0=12, b1=-2.5, beta=2)
_MODES = ssalt.CompetingModes(ssalt.CumulativeExposure("weibull", "power"))
_SPREAD = ssalt.CumulativeExposure("weibull", [ssalt.Stress("load", "power")], spread=["load"])

# Each of these draws a test's arrays, and returns what makes LifeData of them.
Maker = Callable[[], LifeData]


def _failures(model, n: int, generator: np.random.Generator, profile: Profile = STEPS) -> Maker:
    return partial(LifeData, model.at(profile).rvs(n, seed=generator), profile=profile)


def _late_entry(model, n: int, generator: np.random.Generator) -> Maker:
    life, entry = model.at(STEPS), generator.uniform(0, 40, n)
    return partial(LifeData, life.quantile(1 - life.sf(entry) * generator.random(n)), profile=STEPS, entry=entry)


def _intervals(model, n: int, generator: np.random.Generator) -> Maker:
    width = generator.uniform(2, 10, n)
    lower = np.maximum(model.at(STEPS).rvs(n, seed=generator) - width * generator.random(n), 0)
    return partial(LifeData.intervals, lower, lower + width, profile=STEPS)


def _two_ramps(model, n: int, generator: np.random.Generator) -> Maker:
    profiles = {0: Profile.ramp(10, 0.3), 1: Profile.ramp(10, 1)}
    times = np.concatenate([model.at(profile).rvs(n // 2, seed=generator) for profile in profiles.values()])
    return partial(LifeData, times, profile=profiles, group=np.repeat([0, 1], n // 2))


def _prior_service(model, n: int, generator: np.random.Generator) -> Maker:
    """With beta 2, exposure is the root of the cumulative hazard."""
    served = generator.uniform(10, 200, n)
    before = np.sqrt(model.at(15).cumulative_hazard(served))
    gained = np.sqrt(before**2 + generator.exponential(size=n)) - before
    times = model.at(STEPS).quantile(-np.expm1(-(gained**2)))
    return partial(LifeData, times, profile=STEPS, prior_time=served, prior_stress=15)


def _two_modes(_, n: int, generator: np.random.Generator) -> Maker:
    parts = (WEIBULL, WEIBULL.with_params(b0=9, b1=-1.5, beta=1.3))
    times = np.array([part.at(STEPS).rvs(n, seed=generator) for part in parts])
    return partial(LifeData, times.min(axis=0), profile=STEPS, mode=np.array(["wear", "crack"])[times.argmin(axis=0)])


def _limited(_, n: int, generator: np.random.Generator) -> Maker:
    """The units that cannot fail come as one more row."""
    times = np.append(WEIBULL.at(STEPS).rvs(n, seed=generator), 200)
    failed = np.arange(n + 1) < n
    return partial(LifeData, times, failed, profile=STEPS, count=np.where(failed, 1, 4 * n))


def _two_modes_at_readouts(_, n: int, generator: np.random.Generator) -> Maker:
    exact = _two_modes(_, n, generator)
    before = exact.args[0] // 8 * 8
    return partial(LifeData.intervals, before, before + 8, **exact.keywords)


def _by_weibull(draw: Callable[..., Maker]) -> Callable[..., Maker]:
    """The same test on Weibull lives, for a model that has no values of its own."""
    return lambda _, n, generator: draw(WEIBULL, n, generator)


class Kind(NamedTuple):
    name: str
    model: object
    draw: Callable[..., Maker]
    target: float | None = None  # in passes of NumPy, at 100,000 units

    def fit(self, n: int, seed: int = 0) -> Callable[[], ssalt.Fit | None]:
        """The work to time. It gives None if the fit is refused."""
        with warnings.catch_warnings(action="ignore"):
            return partial(_fit, self.model, self.draw(self.model, n, np.random.default_rng(seed)))


def _fit(model, make: Maker) -> ssalt.Fit | None:
    with warnings.catch_warnings(action="ignore"):
        try:
            fit = ssalt.fit(model, make())
        except ssalt.EstimationError:
            return None
    assert fit.cov.size
    return fit


KINDS = (
    Kind("Steps", WEIBULL, _failures, 20),
    Kind("Late entry", WEIBULL, _late_entry, 80),
    Kind("Tampered failure rate", ssalt.TamperedFailureRate("power").with_params(**WEIBULL.params), _failures, 80),
    Kind("Duty cycle", WEIBULL, partial(_failures, profile=Profile.steps([20, 35], [16]).repeat(24)), 120),
    Kind("Each unit with its own interval", WEIBULL, _intervals, 150),
    Kind("Two ramps under a power law", WEIBULL, _two_ramps, 150),
    Kind("Each unit with its own prior service", WEIBULL, _prior_service, 250),
    Kind(
        "Changing shape and scale",
        ssalt.ChangingShapeScale("weibull").with_params(scale_1=90, beta_1=2, scale_2=40, beta_2=1.4),
        partial(_failures, profile=Profile.steps([20, 30], [60])),
        250,
    ),
    Kind(
        "Threshold",
        ssalt.CumulativeExposure("weibull", "threshold_power").with_params(b0=9.3, b1=-2, threshold=10, beta=2),
        _failures,
        300,
    ),
    Kind(
        "One Arrhenius ramp",
        ssalt.CumulativeExposure("weibull", "arrhenius").with_params(b0=-13, b1=0.6, beta=2),
        partial(_failures, profile=Profile.ramp(330, 0.5)),
        300,
    ),
    Kind("Two modes", _MODES, _two_modes, 250),
    Kind("Limited failure", ssalt.LimitedFailure(ssalt.CumulativeExposure("weibull", "power")), _limited, 250),
    Kind("Spread", _SPREAD.with_params(b0=12, b1=-2.5, s0=0.8, s1=-0.45), _failures, 250),
)

# No sample of these has a maximum.
REFUSALS = (
    Kind("Refused: one stress level", WEIBULL, partial(_failures, profile=Profile.steps([30], []))),
    Kind("Refused: one ramp from zero under a power law", WEIBULL, partial(_failures, profile=Profile.ramp(0, 0.5))),
)

# Crossings in which every term needs an integral of its own.
SLOW_KINDS = (
    Kind("Two modes, found at readouts", _MODES, _two_modes_at_readouts),
    Kind("Spread on two ramps", _SPREAD, _by_weibull(_two_ramps)),
    Kind(
        "Generalized gamma, each unit with its own interval",
        ssalt.CumulativeExposure("generalized_gamma", "power"),
        _by_weibull(_intervals),
    ),
)
