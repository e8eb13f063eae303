"""The loop behind every Monte Carlo method: draw a data set, refit it, and record what was asked for."""

import math
from typing import NamedTuple

import numpy as np

from ssalt_ext.kernels.clocks.layout import (
    threshold_slot,
)
from ssalt_ext.kernels.confidence import bounds, profiles
from ssalt_ext.kernels.likelihood.buckets import arrange
from ssalt_ext.kernels.maximum import least_squares
from ssalt_ext.kernels.maximum.newton import CONVERGED, IMPOSSIBLE, ON_EDGE, Problem, Pull, no_pull
from ssalt_ext.kernels.maximum.search import THOROUGH, search
from ssalt_ext.kernels.maximum.threshold_grid import GRID_SIZE, fill_grid
from ssalt_ext.kernels.monte_carlo import discrepancy, sampling
from ssalt_ext.kernels.monte_carlo.discrepancy import Test
from ssalt_ext.kernels.monte_carlo.sampling import Cases, Design
from ssalt_ext.kernels.numerics import jets, random
from ssalt_ext.kernels.numerics.compiler import Index, Matrix, Vector, kernel
from ssalt_ext.kernels.numerics.jets import VALUE
from ssalt_ext.kernels.prediction.targets import Targets

EDGE_ERROR = 0.1  # in theta: stands in for the standard error of a threshold on an edge, to size a search's steps


class Job(NamedTuple):
    """What each replicate does."""

    design: Design
    cases: Cases  # if it has units, they are resampled, and the design is not used
    start: Vector  # of each refit, with its fixed parameters
    by_least_squares: bool
    targets: Targets
    truth: Vector  # per target, where to take the signed likelihood root
    roots: Vector  # the signed roots at which to find each target's likelihood bounds
    test: Test


class Record(NamedTuple):
    """A row per replicate. A matrix without columns is not wanted."""

    status: Index
    theta: Matrix
    error: Matrix  # per target
    root: Matrix  # per target; positive when the estimate is above the truth
    bound: Matrix  # per target and signed root
    statistic: Matrix


@kernel()
def run(
    record: Record, base: Problem, job: Job, free: Index, theta: Vector, scratch: Index, key: int, first: int
) -> None:
    """Fill `record` with the replicates numbered `first` onwards, drawn from the model at `theta` with this `key`.

    It overwrites the terms and buckets of `base`. `scratch` comes with those buckets from `allocate`.
    """
    clock, terms, p = base.clock, base.terms, len(theta)
    stream, tape, jet = np.empty(1, np.int64), np.empty((clock.tape_rows, 1)), np.empty(jets.size(p))
    grid, counts = np.empty(GRID_SIZE), np.empty((2, len(job.test.cuts) + len(job.test.cut_first)))
    stages = np.empty((len(clock.begin) if job.by_least_squares else 0, least_squares.N_COLUMNS))
    for row in range(len(record.status)):
        random.seed(stream, key, first + row)
        estimate, record.status[row] = record.theta[row], IMPOSSIBLE
        jets.assign(estimate, job.start)
        if len(job.cases.row):
            sampling.resample(terms.weight, job.cases, stream)
        elif not sampling.simulate(terms, clock, job.design, theta, stream, tape):
            continue
        if job.by_least_squares:
            status, _ = least_squares.estimate(stages, estimate, clock, terms)
        else:
            arrange(clock, terms, base.buckets, scratch)
            thresholds = grid[: fill_grid(grid, clock, terms) if len(base.thresholds) else 0]
            problem = Problem(clock, terms, base.buckets, thresholds)
            status = search(jet, problem, no_pull(job.targets), free, estimate, THOROUGH)
            if status <= ON_EDGE and record.error.shape[1]:
                _bound_targets(record, row, problem, job, free, jet, status)
        record.status[row] = status
        if status <= ON_EDGE and record.statistic.shape[1]:
            discrepancy.measure(record.statistic[row], counts, clock, terms, job.test, estimate)


@kernel()
def _bound_targets(record: Record, row: int, problem: Problem, job: Job, free: Index, jet: Vector, status: int) -> None:
    """Fill in one row's errors, roots and bounds, given the `jet` and `status` of its refit."""
    estimate, curved, index = record.theta[row], free.copy(), threshold_slot(problem.clock)
    if status != CONVERGED:
        curved[index] = 0  # the likelihood has no curvature in a threshold that is on an edge
    for which in range(len(job.truth)):
        value, error = profiles.wald(job.targets, which, curved, estimate, jet)
        record.error[row, which] = error
        if status != CONVERGED and error == 0.0 and job.targets.weights[which, index]:
            record.error[row, which], error = math.inf, EDGE_ERROR * job.targets.weights[which, index]
        if record.root.shape[1]:
            pull = Pull(job.targets, which, job.truth[which], error)
            height, _ = profiles.profile(problem, pull, free, estimate.copy(), THOROUGH, -math.inf)
            record.root[row, which] = math.copysign(math.sqrt(max(2.0 * (jet[VALUE] - height), 0.0)), value - pull.aim)
        for at in range(len(job.roots)):
            pull = Pull(job.targets, which, value, error)
            bound = bounds.likelihood_bound(problem, pull, free, estimate, jet[VALUE], job.roots[at])
            record.bound[row, which * len(job.roots) + at] = job.roots[at] * math.inf if math.isnan(bound) else bound
