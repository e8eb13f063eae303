"""The benchmark's step-stress test, and each contender's way from its raw arrays to estimates with covariance."""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import ssalt_ext as ssalt


class Arrays(NamedTuple):
    time: np.ndarray
    failed: np.ndarray
    stresses: np.ndarray
    changes: np.ndarray


def weibull_test(n: int, steps: int = 4, survivors: float = 0.45) -> Arrays:
    """Weibull lives (beta 2, power law) under equal steps from stress 20 to 35, stopped with this share alive."""
    stresses, edges = np.linspace(20, 35, steps), np.linspace(0, 100, steps + 1)
    exposure = np.append(0, np.cumsum(np.diff(edges) * stresses**2.5))
    exposure *= np.sqrt(-np.log(max(survivors, 1e-12))) / exposure[-1]
    needed = np.random.default_rng(0).weibull(2, n)
    return Arrays(np.interp(needed, exposure, edges), needed < exposure[-1], stresses, edges[1:-1])


def ours(test: Arrays, distribution: str = "weibull") -> ssalt.Fit:
    data = ssalt.LifeData(test.time, test.failed, profile=ssalt.Profile.steps(test.stresses, test.changes))
    fit = ssalt.fit(ssalt.CumulativeExposure(distribution, "power"), data)
    assert fit.cov[0, 0] > 0
    return fit


class Episodes(NamedTuple):
    unit: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    failed: np.ndarray
    stress: np.ndarray


def as_episodes(test: Arrays) -> Episodes:
    """The layout that SurPyval takes. `test.stresses` may have a row per unit."""
    steps = np.searchsorted(test.changes, test.time) + 1
    unit = np.repeat(np.arange(len(steps)), steps)
    step = np.arange(len(unit)) - np.repeat(np.cumsum(steps) - steps, steps)
    edges = np.concatenate([[0], test.changes, [np.inf]])
    stress = test.stresses[step] if test.stresses.ndim == 1 else test.stresses[unit, step]
    failed = (step == steps[unit] - 1) & test.failed[unit]
    return Episodes(unit, edges[step], np.minimum(edges[step + 1], test.time[unit]), failed, stress)


def by_surpyval(episodes: Episodes) -> Any:
    import surpyval

    unit, start, stop, failed, stress = episodes
    model = surpyval.WeibullAFT.fit_tvc(unit, start, stop, 1 - failed, np.log(stress)[:, None])
    assert model.covariance()[0, 0] > 0
    return model


def by_scipy(test: Arrays) -> float:
    """What an expert would write: vectorised, centred, with an analytic gradient and BFGS's own inverse Hessian."""
    begin = np.append(0, test.changes)
    step = np.searchsorted(test.changes, test.time)
    x = np.log(test.stresses) - np.log(test.stresses).mean()
    elapsed, lengths, failed, x_own = test.time - begin[step], np.diff(begin), test.failed.astype(float), x[step]
    failures, failed_x = failed.sum(), failed @ x_own

    def objective(theta: np.ndarray) -> tuple[float, np.ndarray]:
        rates, beta = np.exp(-theta[0] - theta[1] * x), np.exp(theta[2])
        gained = lengths * rates[:-1]
        own = rates[step] * elapsed
        exposure = np.append(0, np.cumsum(gained))[step] + own
        mean_x = (np.append(0, np.cumsum(gained * x[:-1]))[step] + own * x_own) / exposure
        y = np.log(exposure)
        hazard = np.exp(beta * y)
        by_y = (beta - 1) * failed - beta * hazard
        value = failures * (theta[2] - theta[0]) - theta[1] * failed_x + (beta - 1) * (failed @ y) - hazard.sum()
        gradient = [-failures - by_y.sum(), -failed_x - by_y @ mean_x, failures + beta * (y @ (failed - hazard))]
        return -value / len(y), -np.array(gradient) / len(y)

    start = [np.log(test.time.sum() / failures), 0.0, 0.0]
    result = optimize.minimize(objective, start, jac=True, method="BFGS", options={"gtol": 1e-6})
    assert result.hess_inv[0, 0] > 0
    return -result.fun * len(step)


def check_same_maximum(fit: ssalt.Fit, peer_loglik: float) -> None:
    assert abs(fit.loglik - peer_loglik) < 1e-3, (fit.loglik, peer_loglik)
