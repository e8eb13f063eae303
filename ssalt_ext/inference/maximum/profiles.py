"""The likelihood around a solution, as a function of one target."""

import math

import numpy as np

from ssalt_ext.inference.maximum.solution import Solution
from ssalt_ext.kernels.confidence import profiles as kernels
from ssalt_ext.kernels.maximum.newton import Pull
from ssalt_ext.kernels.maximum.search import COLD, THOROUGH
from ssalt_ext.kernels.prediction.targets import PARAMETER, Targets
from ssalt_ext.values.checks import Floats

_EDGE_STEP = 0.1  # in theta: stands in for the standard error of a parameter on an edge


def wald(solution: Solution, targets: Targets, theta: Floats | None = None) -> tuple[Floats, Floats]:
    """Each target's estimate and standard error."""
    theta, curved = (solution.theta if theta is None else theta).copy(), solution.curved
    pairs = [kernels.wald(targets, which, curved, theta, solution.jet) for which in range(len(targets.kind))]
    estimates, errors = np.array(pairs).reshape(-1, 2).T
    if solution.on_boundary:
        errors[(targets.kind == PARAMETER) & targets.weights[:, solution.free != curved].any(axis=1)] = np.inf
        for which in np.flatnonzero(errors == 0).tolist():  # it may depend on nothing but the parameters on edges
            errors[which] = np.inf if kernels.wald(targets, which, solution.free, theta, solution.jet)[1] else 0.0
    return estimates, errors


def pull_on(targets: Targets, which: int, aim: float, error: float) -> Pull:
    """With a finite standard error, which only sets the size of the search's steps."""
    if not error < math.inf:
        error = _EDGE_STEP * np.abs(targets.weights[which]).max() if targets.kind[which] == PARAMETER else 1.0
    return Pull(targets, which, aim, error)


def profile_of(solution: Solution, which: int, aims: Floats) -> tuple[Floats, Floats]:
    """The profile log-likelihood of a parameter at values on its linked scale, and the theta at each."""
    targets = solution.parameter_targets
    estimate, error = (array[which] for array in wald(solution, targets))
    heights, thetas = np.empty(len(aims)), np.empty((len(aims), len(solution.theta)))
    # Work outwards from the estimate on each side, each fit starting from the last.
    last = {False: solution.theta, True: solution.theta}
    for at in np.argsort(np.abs(aims - estimate)):
        side, pull, climbs = bool(aims[at] > estimate), pull_on(targets, which, aims[at], error), []
        for theta, effort in ((last[side].copy(), THOROUGH), (solution.theta.copy(), COLD)):
            climbs.append((kernels.profile(solution.problem, pull, solution.free, theta, effort, -np.inf)[0], theta))
        heights[at], last[side] = max(climbs, key=lambda climb: climb[0])
        thetas[at] = last[side]
    return heights, thetas
