"""What the plots ask of a solution and its rows. A stress here is a vector in the model's order."""

from dataclasses import replace

import numpy as np

from ssalt_ext.inference.maximum.solution import Solution
from ssalt_ext.inference.results.best import BestOf, best_fit
from ssalt_ext.inference.results.fit import Fit, solution_of
from ssalt_ext.models.derived.prediction import Prediction
from ssalt_ext.models.specs.competing import Competing
from ssalt_ext.plots.parts.empirical import Empirical, estimate
from ssalt_ext.values import survey
from ssalt_ext.values.checks import Floats, Ints
from ssalt_ext.values.modes import first_failures
from ssalt_ext.values.rows import Rows
from ssalt_ext.values.stresses.course import Course

ANCHORED = "Points are conditional on entry,\nand anchored there on the model"


def whole_lives(fit: Fit | BestOf) -> Solution:
    """The solution with a row for each unit's life, which ends at its first failure. It is not for bounds."""
    solution = solution_of(best_fit(fit))
    if solution.rows.units is None:
        return solution
    evidence = solution.spec.evidence(first_failures(solution.rows), scaled=False)[1]
    return replace(solution, evidence=evidence, theta=evidence.coding.theta(solution.params), memo={})


def predicts_the_data(solution: Solution) -> bool:
    """It does not if its predictions leave out a mode that the test showed."""
    return solution.spec.active_modes == solution.spec.mode_names


def each_mode(solution: Solution) -> dict[str, Solution]:
    """Solutions that each predict one of several modes alone."""
    if not isinstance(spec := solution.spec, Competing) or len(names := spec.active_modes) < 2:
        return {}
    return {name: replace(solution, spec=spec.without(tuple(set(names) - {name})), memo={}) for name in names}


def sample_of(rows: Ints, most: int) -> Ints:
    """All of a few rows, or the same random choice from many each time."""
    return rows if len(rows) <= most else np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


def life_at(solution: Solution, stress: Floats) -> Prediction:
    return solution.predict(Course.constant(stress, solution.rows.axes))


def share_that_fails(life: Prediction) -> float:
    """In the end."""
    return 1.0 if not life.course.is_constant else float(-np.expm1(-life.hazards_at(np.array([np.inf]))[0][0]))


def typical_stress(solution: Solution) -> Floats:
    """The stress at which the middle failure came: one that was tested, and under which units do fail."""
    rows = solution.rows
    failures = np.flatnonzero(rows.failed & (rows.count > 0))
    failures = sample_of(failures[np.argsort(rows.upper[failures])], 101)
    stresses = survey.stresses_at(rows, failures, rows.upper[failures])
    ordered = stresses[np.lexsort(stresses.T[::-1])]
    candidates = [*ordered[len(ordered) // 2 :], *survey.tested_stresses(rows)[::-1]]
    return next(one for one in candidates if share_that_fails(life_at(solution, one)))


def kinds_of(rows: Rows) -> dict[str, np.ndarray]:
    """Which rows are of each kind."""
    exact, present = rows.lower == rows.upper, rows.count > 0
    return {
        "Failed": present & exact,
        "Found failed": present & rows.failed & ~exact,
        "Survived": present & ~rows.failed,
    }


def equivalent_times(solution: Solution, stress: Floats, times: Floats) -> Floats:
    """For each row at its entry of `times`, the age at which a new unit at `stress` would have the same cdf."""
    return life_at(solution, stress).times_at_z(solution.trace(times)[0])


def empirical_at(
    solution: Solution, stress: Floats, chosen: Ints | slice = slice(None), convert: bool = True
) -> Empirical:
    """The estimate from the `chosen` rows' equivalent times at `stress`; without `convert`, from their own times."""
    rows, life = solution.rows, life_at(solution, stress)
    lower, upper, entry = (
        equivalent_times(solution, stress, times) if convert else times
        for times in (rows.lower, rows.upper, rows.or_zeros(rows.entry))
    )
    entry = np.where((rows.or_zeros(rows.entry) > 0) | (rows.or_zeros(rows.prior_time) > 0), entry, -np.inf)
    return estimate(lower[chosen], upper[chosen], rows.count[chosen], entry[chosen], lambda t: life.hazards_at(t)[0])
