"""The likelihood ratio of two candidates, and its p-value."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssalt_ext.errors import DataError, ModelWarning
from ssalt_ext.inference.assumptions.widening import Candidate
from ssalt_ext.inference.maximum.solution import Solution
from ssalt_ext.inference.resampling import design
from ssalt_ext.kernels.clocks.clock import Clock
from ssalt_ext.kernels.likelihood.buckets import Terms
from ssalt_ext.kernels.likelihood.whole import allocate
from ssalt_ext.kernels.maximum.newton import EXACT, NO_PULL, ROUGH, Problem
from ssalt_ext.kernels.monte_carlo import contests
from ssalt_ext.kernels.monte_carlo.contests import Contest, Side
from ssalt_ext.kernels.numerics import jets
from ssalt_ext.models.derived.experiment import Experiment
from ssalt_ext.values.checks import Floats, Ints
from ssalt_ext.values.histories import Segments

# With more failures than this the chi-square is close enough; with more units, simulating them all is too slow.
MANY_FAILURES, _MANY_UNITS = 200, 100_000
_ENOUGH = 30  # simulated statistics that reach the observed one: the p-value is then known to about a fifth
_FEWEST = 19  # simulated tests that can give a p-value of 0.05
_TELLING = 1e-3  # information, in a scaled parameter, below which the data say nothing of a direction
_SURPRISING = 2.0  # the statistic of a level without failures where one was expected
_NONE = np.empty(0, np.int64)


class Pairing(NamedTuple):
    """The last two are as in `Contest`."""

    narrow: Candidate
    wide: Candidate
    level: Ints = _NONE
    shapes: Ints = _NONE


class Ratio(NamedTuple):
    statistic: float
    df: int
    pvalue: float
    method: str
    theta: Floats  # the wider model's


@dataclass
class Bench:
    """A fit, and the means to repeat its test."""

    solution: Solution
    n_resamples: int
    key: int

    @cached_property
    def experiment(self) -> Experiment | None:
        """None if simulation is not called for, or the test cannot be told from its data."""
        solution, rows = self.solution, self.solution.rows
        if rows.n_failures > MANY_FAILURES or rows.n_units > _MANY_UNITS or not self.n_resamples:
            return None
        try:
            with warnings.catch_warnings(action="ignore", category=ModelWarning):
                return Experiment(solution.spec, design.units_of(rows, None), solution.coding)
        except DataError:
            return None

    def ratio(self, pair: Callable[[Candidate, Segments], Pairing]) -> Ratio | None:
        """None if the data say nothing about what the wider model adds. `pair` makes both from the fitted model."""
        evidence = self.solution.evidence
        contest = self._contest(pair, evidence.clock, evidence.segments, evidence.terms)
        rough, statistic = (contests.statistic(contest, NO_PULL, tolerance) for tolerance in (ROUGH, EXACT))
        df = int(contest.wide.free.sum() - contest.narrow.free.sum())
        if (
            math.isnan(statistic)
            or df < 1
            or (_rank(contest.wide) <= _rank(contest.narrow) and statistic < _SURPRISING)
        ):
            return None
        if (experiment := self.experiment) is not None:
            clock = experiment.clock._replace(begin=experiment.clock.begin.copy())
            repeat = self._contest(pair, clock, experiment.segments, experiment.terms)
            repeat = repeat._replace(start=contest.narrow.theta)
            exceeding, made = contests.count_exceeding(
                repeat, NO_PULL, experiment.design, rough, _ENOUGH, self.n_resamples, self.key
            )
            if made >= min(_FEWEST, self.n_resamples):  # Besag and Clifford's sequential p-value
                pvalue = exceeding / made if exceeding == _ENOUGH else (exceeding + 1) / (made + 1)
                return Ratio(statistic, df, pvalue, "simulation", contest.wide.theta)
        return Ratio(statistic, df, chi_square_tail(statistic, df), "chi-square", contest.wide.theta)

    def _contest(
        self, pair: Callable[[Candidate, Segments], Pairing], clock: Clock, segments: Segments, terms: Terms
    ) -> Contest:
        narrow, wide, level, shapes = pair(Candidate.of(clock, self.solution.theta, self.solution.free), segments)
        sides = []
        for one in (narrow, wide):
            buckets, scratch = allocate(one.clock, terms)
            problem = Problem(one.clock, terms, buckets, self.solution.problem.thresholds)
            sides.append(Side(problem, one.free.copy(), one.theta.copy(), np.empty(jets.size(len(one.theta))), scratch))
        return Contest(sides[0], sides[1], narrow.theta, wide.theta, wide.slots, level, shapes)


def _rank(side: Side) -> int:
    free = np.flatnonzero(side.free)
    information = -side.jet[jets.hessian_index(len(side.free))][np.ix_(free, free)]
    return int((np.abs(np.linalg.eigvalsh(information)) > _TELLING).sum())


def chi_square_tail(statistic: float, df: int) -> float:
    """By its finite series, which spares the command the import of SciPy."""
    half = statistic / 2
    if not half:
        return 1.0
    orders = np.arange(df % 2 / 2, df / 2).tolist()
    series = sum(math.exp(order * math.log(half) - half - math.lgamma(order + 1)) for order in orders)
    return min(series + df % 2 * math.erfc(math.sqrt(half)), 1.0)
