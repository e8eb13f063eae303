"""Set up the compiled loop of simulate and refit, run it on the workers, and account for every replicate."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ssalt_ext.errors import EstimationError, Option, warn
from ssalt_ext.inference.maximum.solution import Solution
from ssalt_ext.inference.parallel import Workers, in_chunks, private_copy
from ssalt_ext.inference.resampling import design
from ssalt_ext.kernels.clocks.clock import Clock
from ssalt_ext.kernels.clocks.layout import threshold_slot
from ssalt_ext.kernels.likelihood import buckets
from ssalt_ext.kernels.likelihood.buckets import Terms
from ssalt_ext.kernels.maximum.newton import ON_EDGE, Problem
from ssalt_ext.kernels.monte_carlo import replicates
from ssalt_ext.kernels.monte_carlo.discrepancy import Test
from ssalt_ext.kernels.monte_carlo.replicates import Job, Record
from ssalt_ext.kernels.monte_carlo.sampling import Cases
from ssalt_ext.kernels.prediction.targets import NO_TARGETS, Targets
from ssalt_ext.models.derived.experiment import Experiment, Units, build_design, random_key
from ssalt_ext.models.specs.changing_shape_scale import for_least_squares
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats, Ints, Seed
from ssalt_ext.values.plan import Plan

# A larger share of replicates without a maximum draws a warning.
LARGE_SHARE = 0.05

_VECTOR, _INDEX = np.empty(0), np.empty(0, np.int64)
_PLAIN_JOB = Job(
    build_design([], _INDEX, _VECTOR),
    Cases(_INDEX, _INDEX, _INDEX),
    _VECTOR,
    False,
    NO_TARGETS,
    _VECTOR,
    _VECTOR,
    Test(0, _VECTOR, _INDEX, _INDEX, _VECTOR),
)


@dataclass(frozen=True)
class Task:
    """Everything a worker needs, in a form that pickles. Calling it runs a chunk of replicates."""

    clock: Clock
    terms: Terms
    job: Job
    free: Ints
    theta: Floats
    wants_roots: bool = False
    n_statistics: int = 0
    key: int = 0

    def with_targets(self, targets: Targets, truth: Floats | None = None, roots: Floats = _VECTOR) -> Task:
        """Also record the targets' standard errors, their signed roots at `truth`, and their bounds at `roots`."""
        aims = np.zeros(len(targets.kind)) if truth is None else np.array(truth)
        return replace(
            self, job=self.job._replace(targets=targets, truth=aims, roots=roots), wants_roots=truth is not None
        )

    def with_test(self, test: Test, n_statistics: int) -> Task:
        return replace(self, job=self.job._replace(test=test), n_statistics=n_statistics)

    def __call__(self, first: int, count: int) -> Record:
        clock, terms, job, free, theta = map(private_copy, (self.clock, self.terms, self.job, self.free, self.theta))
        n = len(job.truth)
        widths = (len(theta), n, n * self.wants_roots, n * len(job.roots), self.n_statistics)
        record = Record(np.empty(count, np.int64), *(np.zeros((count, width)) for width in widths))
        empty, scratch = buckets.allocate(clock, terms)
        # Each replicate makes its own grid of thresholds; here it only matters whether there is one.
        thresholds = np.zeros(int(clock.thresholded >= 0 and free[threshold_slot(clock)]))
        replicates.run(record, Problem(clock, terms, empty, thresholds), job, free, theta, scratch, self.key, first)
        return record


def simulations(experiment: Experiment, fixed: Mapping[str, float], method: str) -> Task:
    if method == "lse":
        exact = experiment.units.entry is None and all(plan.inspections is None for plan in experiment.units.plans)
        for_least_squares(experiment.spec, fixed).check_least_squares(experiment.segments, exact)
    start = experiment.coding.theta(fixed, experiment.theta)
    job = _PLAIN_JOB._replace(design=experiment.design, start=start, by_least_squares=method == "lse")
    return Task(experiment.clock, experiment.terms, job, experiment.coding.free(fixed), experiment.theta)


def repeated_test(solution: Solution, units: Units) -> Experiment:
    return Experiment(solution.spec, units, solution.coding)


def refits(solution: Solution, plan: Plan | Iterable[Plan] | None) -> Task:
    """The parametric bootstrap."""
    return simulations(repeated_test(solution, design.units_of(solution.rows, plan)), solution.fixed, solution.method)


def resamples(solution: Solution) -> Task:
    """The bootstrap by cases."""
    job = _PLAIN_JOB._replace(
        cases=design.cases_of(solution.evidence), start=solution.theta, by_least_squares=solution.method == "lse"
    )
    return Task(solution.evidence.clock, solution.evidence.terms, job, solution.free, solution.theta)


def run(task: Task, n: int, seed: Seed, workers: Workers, label: str) -> Record:
    """The records of those of `n` replicates that have an estimate; the caller reports how many do not."""
    n = checks.whole("The number of resamples", n)
    chunks = in_chunks(replace(task, key=random_key(seed)), n, workers, label)
    record = Record._make(np.concatenate(parts) for parts in zip(*chunks, strict=True))
    usable = record.status <= ON_EDGE
    lost = n - int(usable.sum())
    if lost == n:
        raise EstimationError(
            f"None of the {n} simulated data sets could be fitted. The test has too few failures or stress levels "
            "for this model, or never ends."
        )
    if lost > LARGE_SHARE * n:
        warn(
            f"{lost} of {n} simulated data sets ({lost / n:.0%}) had no finite estimate. The results describe only the "
            "others, and so understate the uncertainty. Test more units, or hold a parameter with ",
            *(Option("fixed"), "."),
            code="lost-resamples",
        )
    return Record._make(column[usable] for column in record)
