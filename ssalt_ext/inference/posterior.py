"""The Bayesian posterior, by MCMC."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ssalt_ext.errors import DataError, warn
from ssalt_ext.inference import chain_checks
from ssalt_ext.inference.bounds import profile_of
from ssalt_ext.inference.draws import Draws
from ssalt_ext.inference.parallel import Pool, Progress, Workers, private_copy
from ssalt_ext.inference.priors import build_priors, log_posterior
from ssalt_ext.inference.result import Fit, require_fit
from ssalt_ext.kernels.clocks.layout import threshold_slot
from ssalt_ext.kernels.maximum.newton import Problem
from ssalt_ext.kernels.monte_carlo import mcmc
from ssalt_ext.kernels.monte_carlo.mcmc import Priors, Proposal, Ridge
from ssalt_ext.models.experiment import random_key
from ssalt_ext.models.life import Seed
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats

if TYPE_CHECKING:
    import pandas as pd

_WARM_UP = (100, 100, 200, 400, 800)  # draws per chain in each round of tuning
_WARM_UP_THIN = 2
_MOST_THIN = 50
_POOR_RHAT, _POOR_SIZE = 1.01, 400


class PosteriorDraws(Draws):
    """Draws from the posterior. `conf_int` gives equal-tailed credible intervals.

    `chains` maps each free parameter to an array of shape (chain, draw), as in
    `arviz.from_dict(posterior=draws.chains)`. `rhat` and `ess` map them to the convergence diagnostics.
    """

    def __init__(self, fit: Fit, thetas: Floats) -> None:
        super().__init__(fit, thetas.reshape(-1, thetas.shape[-1]))
        self.chains = {
            name: values.reshape(thetas.shape[:2]).copy()
            for name, values in self.params.items()
            if name not in fit.fixed
        }
        self.rhat = {name: chain_checks.rhat(values) for name, values in self.chains.items()}
        self.ess = {name: chain_checks.effective_size(values) for name, values in self.chains.items()}

    def _table(self, rows: dict[str, tuple[float, Floats]], level: float, method: str) -> pd.DataFrame:
        shaped = [values.reshape(next(iter(self.chains.values())).shape) for _, values in rows.values()]
        varies = [values.min() < values.max() for values in shaped]
        return (
            super()
            ._table(rows, level, method)
            .assign(
                rhat=[
                    chain_checks.rhat(values) if moving else 1.0 for values, moving in zip(shaped, varies, strict=True)
                ],
                ess=[
                    chain_checks.effective_size(values) if moving else len(self)
                    for values, moving in zip(shaped, varies, strict=True)
                ],
            )
        )

    def _headline(self) -> str:
        return f"{len(self):,} draws from the posterior"


def sample_posterior(
    fit: Fit,
    n_draws: int = 4000,
    *,
    priors: Mapping[str, Any] | None = None,
    seed: Seed = None,
    n_chains: int = 4,
    workers: Workers = None,
) -> PosteriorDraws:
    """Sample the posterior of the fit's free parameters: `n_draws` in all, rounded up to fill the chains evenly.

    `priors` maps names to frozen `scipy.stats` `norm`, `lognorm` or `uniform` distributions. The others get
    wide defaults: ln L at the middle of the test's stresses is normal with sd 25 around ln(total time / failures);
    the change in ln L from there to the highest stress is normal(0, 25); ln(shape) is normal(0, 5); a threshold
    is uniform from 0. The sampler tunes and thins itself, and warns if R-hat or the effective size is poor.
    """
    require_fit(fit)
    n_chains = checks.whole("n_chains", n_chains)
    per_chain = math.ceil(checks.whole("n_draws", n_draws, 4 * n_chains) / n_chains)
    if fit.n_params == 0:
        raise DataError("Every parameter is fixed, so there is nothing to sample.")
    index, key = np.flatnonzero(fit._free), random_key(seed)
    table, centre, cov = build_priors(fit, priors or {})
    ridge = _ridge(fit)
    proposal = Proposal(index, centre[index], np.linalg.cholesky(cov).astype(float), ridge)
    starts = [
        2 * theta - _to_theta(fit, ridge, theta) for theta in _scattered(fit, table, centre, proposal, n_chains, key)
    ]

    with Pool(workers) as pool, Progress(n_chains * (sum(_WARM_UP) + per_chain), "posterior") as progress:
        chains = _Chains(pool, progress, fit._problem, table, key, starts)
        for length in _WARM_UP:
            draws = chains.advance(proposal, length, _WARM_UP_THIN)[:, length // 4 :, index]
            flat = draws.reshape(-1, len(index))
            cov = np.atleast_2d(np.cov(flat.T)) + 1e-3 * cov  # the old part keeps it positive definite
            proposal = Proposal(index, flat.mean(axis=0), np.linalg.cholesky(cov).astype(float), ridge)
        spacing = draws[..., 0].size / min(chain_checks.effective_size(values) for values in np.moveaxis(draws, 2, 0))
        positions = chains.advance(proposal, per_chain, min(math.ceil(_WARM_UP_THIN * spacing), _MOST_THIN))

    result = PosteriorDraws(fit, _to_theta(fit, ridge, positions))
    worst, fewest = max(result.rhat.values()), min(result.ess.values())
    if worst > _POOR_RHAT or fewest < _POOR_SIZE:
        warn(
            f"The chains have not mixed well (R-hat up to {worst:.3f}, effective sample size down to {fewest:.0f}). "
            "Ask for more draws, or give priors for the parameters that the data say little about."
        )
    return result


def _ridge(fit: Fit) -> Ridge:
    """How the other estimates move with the threshold, wherever the likelihood is not negligible."""
    grid, coding = fit._problem.thresholds, fit._evidence.coding
    if not len(grid):
        return Ridge(np.empty(0), np.empty((0, 0)))
    which = coding.names.index("threshold")
    heights, thetas = profile_of(fit, which, grid * coding.threshold_unit)
    thetas[:, coding.slot[which]] = fit._theta[coding.slot[which]]
    likely = heights > fit.loglik - 10
    return Ridge(grid[likely], thetas[likely] - fit._theta)


def _to_theta(fit: Fit, ridge: Ridge, positions: Floats) -> Floats:
    thetas = positions.copy()
    for theta in thetas.reshape(-1, len(fit._theta)) if len(ridge.thresholds) else ():
        mcmc.to_theta(theta, theta.copy(), ridge, threshold_slot(fit._problem.clock))
    return thetas


def _scattered(fit: Fit, priors: Priors, centre: Floats, proposal: Proposal, n_chains: int, key: int) -> list[Floats]:
    """Starting points spread more widely than the posterior, so that R-hat has something to detect."""
    generator, starts = np.random.default_rng(key), []
    for _ in range(n_chains):
        start, step = centre.copy(), 2 * proposal.factor @ generator.standard_normal(len(proposal.slots))
        for shrink in (1.0, 0.3, 0.1, 0.0):
            start[proposal.slots] = centre[proposal.slots] + shrink * step
            if log_posterior(fit, priors, start) > -np.inf:
                break
        starts.append(start)
    return starts


def _run_chain(
    problem: Problem, priors: Priors, proposal: Proposal, start: Floats, count: int, thin: int, key: int, first: int
) -> Floats:
    draws = np.empty((count, len(start)))
    problem, priors, proposal, start = map(private_copy, (problem, priors, proposal, start))
    mcmc.run_chain(draws, problem, priors, proposal, start, thin, key, first)
    return draws


class _Chains:
    """Chains that advance side by side, in stretches short enough for Ctrl-C."""

    def __init__(
        self, pool: Pool, progress: Progress, problem: Problem, priors: Priors, key: int, states: list[Floats]
    ) -> None:
        self._pool, self._progress, self._problem, self._priors = pool, progress, problem, priors
        self._key, self._states, self._done, self._moves = key, states, 0, 8.0

    def advance(self, proposal: Proposal, length: int, thin: int) -> Floats:
        """The next `length` draws, with shape (chain, draw, parameter)."""
        parts, end = [], self._done + length
        while self._done < end:
            count, started = min(max(int(self._moves / thin), 1), end - self._done), time.perf_counter()
            futures = [
                self._pool.executor.submit(
                    _run_chain,
                    self._problem,
                    self._priors,
                    proposal,
                    state,
                    count,
                    thin,
                    self._key,
                    (chain << 40) + self._done,
                )
                for chain, state in enumerate(self._states)
            ]
            parts.append(np.stack([future.result() for future in futures]))
            self._states, self._done = list(parts[-1][:, -1]), self._done + count
            self._moves = count * thin * min(0.25 / (time.perf_counter() - started), 16)
            self._progress.advance(count * len(futures))
        return np.concatenate(parts, axis=1)
