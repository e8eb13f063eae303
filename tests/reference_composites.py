"""Spread, the generalized gamma, limited failure and competing modes, slowly in plain SciPy; see `reference`."""

import math
from functools import cache
from itertools import pairwise

import numpy as np
from scipy import integrate, stats

import ssalt_ext as ssalt
from tests import reference

FORM = ssalt.CumulativeExposure("weibull", "power")
WEAR = FORM.with_params(b0=45.8, b1=-7.0, beta=2.5)
BOND = ssalt.CumulativeExposure("lognormal", "arrhenius").with_params(b0=0.2, b1=0.14, sigma=0.9)
SPREAD = ssalt.CumulativeExposure("weibull", ssalt.Stress("s", "power"), spread="s")
MODELS = {
    "spread": SPREAD.with_params(b0=45.5, b1=-7.0, s0=6.5, s1=-1.2),
    "gamma": ssalt.CumulativeExposure("generalized_gamma", "power").with_params(b0=45.5, b1=-7, sigma=0.5, lam=-0.6),
    "limited": ssalt.LimitedFailure(BOND).with_params(fraction=0.6),
    "modes": ssalt.CompetingModes({"wear": WEAR, "bond": BOND}),
}
MODELS["mixed modes"] = ssalt.CompetingModes(
    {
        "weak": ssalt.LimitedFailure(FORM).with_params(b0=44.0, b1=-7.0, beta=0.8, fraction=0.3),
        "gamma": MODELS["gamma"].with_params(b0=46.0, lam=1.6),
        "spread": MODELS["spread"].with_params(b0=46.0),
    }
)


def gamma_law(sigma, lam):
    """Of the exposure at failure."""
    if lam == 0:
        return stats.lognorm(sigma)
    return stats.gengamma(lam**-2, lam / sigma, scale=(lam * lam) ** (sigma / lam))


def curve(model, history, served=0.0, served_at=None):
    """A function from a time to the survival and the density, of a unit as new before its service."""
    params = model.params
    if isinstance(model, ssalt.CompetingModes):
        each = [curve(part, history, served, served_at) for part in model.modes.values()]

        def both(t):
            survival, density = np.array([one(t) for one in each]).T
            return survival.prod(), sum(own * np.delete(survival, k).prod() for k, own in enumerate(density))

        return both
    if isinstance(model, ssalt.LimitedFailure):
        weak, share = curve(model.model, history, served, served_at), params["fraction"]
        return lambda t: np.array(weak(t)) * share + [1 - share, 0]
    if model.spread:
        return _spread_curve(params, history, served, served_at)
    is_gamma, relation = model.distribution == "generalized_gamma", model.life_stress
    law = gamma_law(params["sigma"], params["lam"]) if is_gamma else reference.standard_law(model.distribution, params)
    before = served and served * reference.rate(relation, params, served_at)

    @cache
    def at(t):
        exposure = before + reference.exposure(relation, params, history, t)
        return law.sf(exposure), law.pdf(exposure) * reference.rate(relation, params, history.stress(t)) if t else 0.0

    return at


def _spread_curve(params, history, served, served_at):
    """Weibull under a power law: a unit goes on as one that had reached its cumulative hazard at the present stress."""

    def beta(stress):
        return math.exp(-params["s0"] - params["s1"] * math.log(stress))

    def hazard(cumulative, stress):
        return beta(stress) * reference.rate("power", params, stress) * cumulative ** (1 - 1 / beta(stress))

    def as_new(time, stress):
        return (time * reference.rate("power", params, stress)) ** beta(stress)

    # In ln(time) and ln(cumulative hazard), from an instant so early that the stress has not moved.
    start, pieces = 1e-9, []
    state = math.log(as_new(served, served_at) if served else as_new(start, history.stress(0)))
    for low, high in pairwise([start, *(t for t in history.breaks if t < 600), 600]):

        def slope(x, z, low=low, high=high):
            stress = history.stress(min(max(math.exp(x), low * (1 + 1e-13)), high * (1 - 1e-13)))
            return math.exp(x) * hazard(np.exp(z), stress) / np.exp(z)

        path = integrate.solve_ivp(
            slope, np.log([low, high]), [state], "DOP853", rtol=1e-12, atol=1e-12, dense_output=True
        )
        pieces.append((high, path.sol))
        state = path.y[0, -1]

    def at(t):
        if t < start:
            return math.exp(-as_new(served, served_at)) if served else 1.0, 0.0
        cumulative = math.exp(next(path for high, path in pieces if t <= high)(math.log(t))[0])
        return math.exp(-cumulative), math.exp(-cumulative) * hazard(cumulative, history.stress(t))

    return at


def first_by(curves, mode, history, lower, upper):
    """The density or the chance that `mode` is the first to fail."""

    def density(t):
        return math.prod(one(t)[int(name == mode)] for name, one in curves.items())

    if lower == upper:
        return density(lower)
    edges = [lower, *(t for t in history.breaks if lower < t < upper), upper]
    return sum(integrate.quad(density, a, b, epsabs=0, epsrel=1e-9)[0] for a, b in pairwise(edges))


def loglik(model, data, history):
    @cache
    def curves(served, served_at):
        modes = model.modes if isinstance(model, ssalt.CompetingModes) else {}
        return curve(model, history, served, served_at), {
            k: curve(v, history, served, served_at) for k, v in modes.items()
        }

    total = 0.0
    for i, (lower, upper) in enumerate(zip(np.maximum(data.lower, data.entry), data.upper, strict=True)):
        whole, modes = curves(data.prior_time[i], data.prior_stress[i])
        if data.mode is not None and data.mode[i] and upper < np.inf:
            chance = first_by(modes, data.mode[i], history, lower, upper)
        else:
            chance = whole(lower)[1] if lower == upper else whole(lower)[0] - (whole(upper)[0] if upper < np.inf else 0)
        total += data.count[i] * math.log(chance / whole(data.entry[i])[0])
    return total


def observed(model, profile, n, seed):
    """Every kind of row, with counts, entry and prior service; and some failures of each mode and of none."""
    generator = np.random.default_rng(seed)
    t, kinds = generator.uniform(20, 150, n), np.resize(["exact", "exact", "right", "left", "interval"], n)
    names = [*model.modes, None] if isinstance(model, ssalt.CompetingModes) else None
    return ssalt.LifeData.intervals(
        np.select([kinds == "left", kinds == "interval"], [0 * t, 0.7 * t], t),
        np.select([kinds == "right", kinds != "exact"], [np.inf + t, 1.15 * t], t),
        profile=profile,
        count=generator.integers(1, 4, n),
        entry=0.4 * t * generator.integers(0, 2, n),
        prior_time=generator.choice([0, 40], n),
        prior_stress=np.full(n, 310),
        mode=names and np.where(kinds == "right", None, np.resize(np.array(names, object), n)),
    )
