"""How well a planned test would estimate the model, by simulation."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ssalt_ext.errors import DataError
from ssalt_ext.inference import replicates
from ssalt_ext.inference.bounds import normal_quantile
from ssalt_ext.inference.least_squares import check_least_squares
from ssalt_ext.inference.parallel import Workers
from ssalt_ext.inference.targets import Question, parameter_targets, target_values
from ssalt_ext.kernels.clocks.clock import NORMAL
from ssalt_ext.kernels.monte_carlo.replicates import Record
from ssalt_ext.kernels.prediction.targets import Targets
from ssalt_ext.models.base import Model
from ssalt_ext.models.experiment import Experiment, Units
from ssalt_ext.models.life import Life, Seed
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats, Stress
from ssalt_ext.values.plan import Plan, as_plans
from ssalt_ext.values.profile import Profile, as_profile

if TYPE_CHECKING:
    import pandas as pd


class SimulationStudy:
    """`estimates` maps each quantity to its estimates, and `truth` to its true value.

    `n_failed` of the `n_replicates` had no estimate. The summary describes the others.
    """

    def __init__(
        self,
        names: list[str],
        logged: np.ndarray,
        truth: Floats,
        estimates: Floats,
        record: Record,
        levels: list[float],
        n_replicates: int,
    ) -> None:
        self._names, self._logged, self._record, self._levels = names, logged, record, levels
        self._truth, self._linked = self._natural(truth), estimates
        self.n_replicates, self.n_failed = n_replicates, n_replicates - len(estimates)
        self.truth = dict(zip(names, self._truth.tolist(), strict=True))
        self.estimates = dict(zip(names, self._natural(estimates).T, strict=True))

    def _natural(self, linked: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(linked, out=np.array(linked), where=self._logged)

    def _intervals(self, level: float) -> tuple[Floats, Floats]:
        if self._record.bound.shape[1] == 0:
            half = normal_quantile((1 + checks.fraction("level", level)) / 2) * self._record.error
            return self._natural(self._linked - half), self._natural(self._linked + half)
        if level not in self._levels:
            raise DataError(
                f"Likelihood intervals were found at {self._levels} only: run the study with level={level}."
            )
        bounds = self._record.bound.reshape(*self._linked.shape, len(self._levels), 2)[:, :, self._levels.index(level)]
        return self._natural(bounds[..., 0]), self._natural(bounds[..., 1])

    def summary(self, level: float | None = None) -> pd.DataFrame:
        """A row per quantity. `relative_error` is sqrt(MSE) / |true|; `width` is the intervals' mean width.

        `coverage` is that of two-sided intervals at `level`; `lower_coverage` and `upper_coverage` are of each end.
        """
        import pandas as pd

        values, truth = self._natural(self._linked), self._truth
        with np.errstate(all="ignore"):  # a true value of 0, or an infinite estimate, gives inf
            bias, mse = values.mean(axis=0) - truth, np.mean((values - truth) ** 2, axis=0)
            columns = {
                "true": truth,
                "mean": values.mean(axis=0),
                "median": np.median(values, axis=0),
                "bias": bias,
                "relative_absolute_bias": np.abs(bias / truth),
                "variance": np.where(np.isfinite(mse), values.var(axis=0), np.inf),
                "mse": mse,
                "relative_error": np.sqrt(mse) / np.abs(truth),
            }
            if self._record.error.shape[1]:
                lower, upper = self._intervals(self._levels[0] if level is None else level)
                below, above = lower <= truth, truth <= upper
                columns |= {
                    "width": np.mean(np.where(upper < np.inf, upper - lower, np.inf), axis=0),
                    "coverage": np.mean(below & above, axis=0),
                    "lower_coverage": below.mean(axis=0),
                    "upper_coverage": above.mean(axis=0),
                }
        return pd.DataFrame(columns, index=self._names).assign(n_failed=self.n_failed)

    def __repr__(self) -> str:
        table = self.summary().drop(columns="n_failed").T.to_string(float_format="{:.5g}".format)
        return f"{self.n_replicates:,} simulated tests, of which {self.n_failed:,} had no estimate\n{table}"


def simulation_study(
    model: Model,
    plan_or_plans: Plan | Iterable[Plan],
    n_replicates: int,
    *,
    seed: Seed = None,
    use_stress: Profile | Stress | None = None,
    p: float | Sequence[float] = 0.1,
    level: float | Sequence[float] = 0.95,
    interval: str = "wald",
    fixed: Mapping[str, float] | Iterable[str] = (),
    method: str = "mle",
    workers: Workers = None,
) -> SimulationStudy:
    """Simulate the test `n_replicates` times from `model`, which has values, and fit each result.

    Parameters
    ----------
    use_stress, p : also study these quantiles (B10 by default) of life at the use stress.
    level, interval : the level or levels of the intervals, and their kind: "wald" or "likelihood".
    fixed : the names of parameters that the fits hold at their true values, or a mapping to the values to hold.
    method : "mle", or "lse", which has no intervals.
    seed, workers : see `bootstrap`.
    """
    if not isinstance(model, Model):
        raise DataError("simulation_study takes a model with values: model.with_params(...), or fit.model.")
    checks.choice("interval", interval, ("wald", "likelihood"))
    levels = [checks.fraction("level", one) for one in np.ravel(level)]
    if not isinstance(fixed, Mapping):
        fixed = {name: (model.params or {}).get(name, 1.0) for name in ([fixed] if isinstance(fixed, str) else fixed)}
    experiment = Experiment(model, Units.of_plans(as_plans(plan_or_plans)), fixed=fixed)
    coding, fixed = experiment.coding, experiment.model._checked("fixed", fixed)
    if checks.choice("method", method, ("mle", "lse")) == "lse":
        check_least_squares(experiment.model, fixed)

    free = np.array([name not in fixed for name in coding.names])
    kind, argument, weights, clock = parameter_targets(coding)
    targets = Targets(kind[free], argument[free], weights[free], clock)
    names, logged = [name for name in coding.names if name not in fixed], np.array(coding.positive)[free]
    if use_stress is not None:
        fractions = [checks.fraction("p", one) for one in np.ravel(p)]
        life = Life(experiment.model, coding, experiment.theta, as_profile(use_stress))
        extra = Question.quantile(life, fractions).targets(room=64.0)
        kind, argument, weights = (np.concatenate(pair) for pair in zip(targets[:3], extra[:3], strict=True))
        targets = Targets(kind, argument, weights, extra.clock)
        names += [f"B{100 * one:g}" for one in fractions]
        logged = np.append(logged, np.full(len(fractions), model._family != NORMAL))

    task = replicates.simulations(experiment, fixed, method)
    if method == "mle":
        roots = [
            sign * normal_quantile((1 + one) / 2) for one in levels for sign in (-1, 1) if interval == "likelihood"
        ]
        task = task.with_targets(targets, roots=np.array(roots))
    record = replicates.run(task, n_replicates, seed, workers, "simulation study")
    truth, estimates = target_values(targets, experiment.theta[None])[0], target_values(targets, record.theta)
    return SimulationStudy(names, logged, truth, estimates, record, levels, int(n_replicates))
