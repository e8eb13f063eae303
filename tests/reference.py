"""The models written out slowly in plain SciPy, sharing no code with the package, and the cases the tests share."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize, stats

import ssalt_ext as ssalt

K = 8.617333262e-5
SHAPES = {
    "weibull": {"beta": 1.7},
    "exponential": {},
    "rayleigh": {},
    "lognormal": {"sigma": 0.6},
    "loglogistic": {"sigma": 0.35},
}
# At stresses from 300 to 400 each gives lives from some hundreds down to some tens.
SLOPES = {
    "linear": {"b0": 12.0, "b1": -0.021},
    "power": {"b0": 45.5, "b1": -7.0},
    "arrhenius": {"b0": -2.7, "b1": 0.22},
    "eyring": {"b0": 4.1, "b1": 0.19},
    "threshold_power": {"b0": 12.6, "b1": -1.8, "threshold": 260.0},
}


class History(NamedTuple):
    """A profile, and the same thing as a plain function with the times at which it bends."""

    profile: ssalt.Profile
    stress: object
    breaks: tuple


HISTORIES = {
    "constant": History(ssalt.Profile.constant(350), lambda t: 350, ()),
    "steps": History(
        ssalt.Profile.steps([300, 360, 330, 400], [70, 100, 130]),
        lambda t: 300 if t <= 70 else 360 if t <= 100 else 330 if t <= 130 else 400,
        (70, 100, 130),
    ),
    "staircase": History(
        ssalt.Profile.staircase(250, 20, 25), lambda t: 230 + 20 * max(math.ceil(t / 25), 1), tuple(range(25, 2000, 25))
    ),
    "ramp": History(ssalt.Profile.ramp(240, 0.9), lambda t: 240 + 0.9 * t, (20 / 0.9,)),
    "piecewise": History(
        ssalt.Profile.piecewise_linear([0, 40, 70, 70, 120, 150], [300, 360, 360, 400, 250, 380]),
        lambda t: (
            np.interp(t, [0, 40, 70], [300, 360, 360]) if t <= 70 else np.interp(t, [70, 120, 150], [400, 250, 380])
        ),
        (40, 70, 70 + 140 / 3, 120, 120 + 30 / 13, 150),
    ),
    "cycle": History(
        ssalt.Profile.steps([300, 390], [20]).repeat(32),
        lambda t: 300 if 0 < t % 32 <= 20 or t == 0 else 390,
        tuple(sorted([*range(20, 3000, 32), *range(32, 3000, 32)])),
    ),
    "sawtooth": History(
        ssalt.Profile.ramp(290, 2.5).repeat(44),
        lambda t: 290 + 2.5 * (t % 44 or 44 * (t > 0)),
        tuple(range(44, 3000, 44)),
    ),
}


def true_model(distribution, relation):
    return ssalt.CumulativeExposure(distribution, relation).with_params(**SLOPES[relation], **SHAPES[distribution])


def standard_law(distribution, params):
    """The distribution of the exposure at failure."""
    return {
        "weibull": lambda: stats.weibull_min(params["beta"]),
        "exponential": stats.expon,
        "rayleigh": stats.rayleigh,
        "lognormal": lambda: stats.lognorm(params["sigma"]),
        "loglogistic": lambda: stats.fisk(1 / params["sigma"]),
    }[distribution]()


def rate(relations, params, stress):
    """1 / L."""
    log_life = params["b0"]
    for j, (relation, s) in enumerate(zip(np.atleast_1d(relations), np.atleast_1d(stress), strict=True), 1):
        b = params[f"b{j}"]
        if relation == "threshold_power":
            if s <= params["threshold"]:
                return 0.0
            log_life += b * math.log(s - params["threshold"])
        elif relation == "linear":
            log_life += b * s
        elif relation == "power":
            log_life += b * math.log(s)
        else:
            log_life += b / (K * s) - (math.log(s) if relation == "eyring" else 0)
    return math.exp(-log_life)


def exposure(relations, params, history, t):
    edges = [0, *(b for b in history.breaks if b < t), t]
    return sum(
        integrate.quad(lambda u: rate(relations, params, history.stress(u)), a, b, epsabs=0, epsrel=1e-12)[0]
        for a, b in pairwise(edges)
    )


def loglik(model, data, history):
    params, relations = model.params, model.life_stress
    law, total = standard_law(model.distribution, params), 0.0
    for i, (lower, upper) in enumerate(zip(data.lower, data.upper, strict=True)):
        served = data.prior_time[i] and data.prior_time[i] * rate(relations, params, data.prior_stress[i])
        entry, low = (
            served + exposure(relations, params, history, t) for t in (data.entry[i], max(lower, data.entry[i]))
        )
        if lower == upper:
            term = law.logpdf(low) + math.log(rate(relations, params, history.stress(lower)))
        elif upper == np.inf:
            term = law.logsf(low)
        else:
            term = math.log(law.sf(low) - law.sf(served + exposure(relations, params, history, upper)))
        total += data.count[i] * (term - law.logsf(entry))
    return total


CENSORING = ("exact", "right", "left", "interval", "mixed")


def observed(model, profile, censoring, n, seed):
    """A sample with one kind of censoring; "mixed" has them all, with counts, entry and prior service."""
    generator = np.random.default_rng(seed)
    t = model.at(profile).rvs(n, seed=generator)
    kinds = generator.choice(CENSORING[:4] if censoring == "mixed" else ("exact", censoring), n)
    lower = np.select([kinds == "left", kinds == "interval"], [0 * t, 0.8 * t], t)
    upper = np.select([kinds == "right", kinds != "exact"], [np.inf + t, 1.15 * t], t)
    if censoring != "mixed":
        return ssalt.LifeData.intervals(lower, upper, profile=profile)
    return ssalt.LifeData.intervals(
        lower,
        upper,
        profile=profile,
        count=generator.integers(1, 4, n),
        entry=0.4 * t * generator.integers(0, 2, n),
        prior_time=generator.choice([0, 15, 60], n),
        prior_stress=np.tile(generator.choice([280, 310], (n, 1)), profile.n_stresses),
    )


def step_weibull_loglik(x, data, stresses, changes):
    """Weibull, power law, exact and right-censored: quick enough to maximise by brute force. x = b0, b1, ln beta."""
    begin, t, failed = np.append(0, changes), data.lower, data.failed
    with np.errstate(all="ignore"):
        rates, beta = np.exp(-x[0] - x[1] * np.log(stresses)), np.exp(x[2])
        e = np.clip(t[:, None] - begin, 0, np.diff(begin, append=np.inf)) @ rates
        density = np.log(beta * rates[np.searchsorted(changes, t)]) + (beta - 1) * np.log(e)
        value = data.count @ (np.where(failed, density, 0) - e**beta)
    return value if np.isfinite(value) else -1e300


def maximum(function, start):
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 20000, "maxiter": 20000}
    return -optimize.minimize(lambda x: -function(x), start, method="Nelder-Mead", options=options).fun


# A small three-step test with B10 wanted at stress 10: ln L = 7 - 2.5 ln(S / 10).
SMALL_MODEL = ssalt.CumulativeExposure("weibull", "power").with_params(b0=7 + 2.5 * math.log(10), b1=-2.5, beta=2)
SMALL_STEPS = ([20, 30, 40], [100, 150])


def small_plan(n, **options):
    return ssalt.Plan(ssalt.Profile.steps(*SMALL_STEPS), n, **{"end_time": 180} | options)
