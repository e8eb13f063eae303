"""Find the highest maximum."""

import math

import numpy as np

from ssalt_ext.kernels import jets
from ssalt_ext.kernels.clock import EXPOSURE
from ssalt_ext.kernels.compiler import Index, Vector, inline, kernel
from ssalt_ext.kernels.newton import CONVERGED, EXACT, IMPOSSIBLE, ON_EDGE, ROUGH, Problem, Pull, first_shape, newton
from ssalt_ext.kernels.threshold import scan

# How hard to look. LOCAL: climb from the start. THOROUGH: also look for other maxima. COLD: the same, from
# a start that may be poor.
LOCAL, THOROUGH, COLD = range(3)

_HOP = 1.5  # in ln(shape)
_ENOUGH_FAILURES = 40


@kernel(python=True, allocates=True)
def search(jet: Vector, problem: Problem, pull: Pull, free: Index, theta: Vector, effort: int) -> int:
    """Like `newton`, but global as far as `effort` says."""
    if effort == COLD:
        # With the shapes held, the problem is close to a Poisson regression, which has one maximum.
        held = free.copy()
        for i in range(problem.clock.terms.shape[0] + 1, len(held)):
            held[i] = 0
        shift = 1.0
        while newton(jet, problem, pull, held, theta, ROUGH) == IMPOSSIBLE and free[0] and shift < 1e3:
            theta[0] += shift  # too short a life overflows the likelihood; too long a one does not
            shift *= 2.0
    if len(problem.thresholds) and free[problem.clock.terms.shape[0] + 1]:
        if effort == LOCAL and newton(jet, problem, pull, free, theta, EXACT) == CONVERGED:
            return CONVERGED
        return scan(jet, problem, pull, free, theta)
    if effort == LOCAL or not _may_have_rivals(problem):
        return newton(jet, problem, pull, free, theta, EXACT)
    return _explore(jet, problem, pull, free, theta)


@inline
def _may_have_rivals(problem: Problem) -> bool:
    """Whether to look for other maxima. At constant stress, cumulative exposure has only one."""
    clock, terms, failures = problem.clock, problem.terms, 0.0
    if clock.family == EXPOSURE and len(clock.begin) == len(clock.period) and not len(clock.slope):
        return False
    for i in range(len(terms.upper)):
        failures += terms.weight[i] if terms.upper[i] < math.inf else 0.0
        if failures >= (_ENOUGH_FAILURES if clock.family == EXPOSURE else 25 * _ENOUGH_FAILURES):
            return False
    return True


@kernel(allocates=True)
def _explore(jet: Vector, problem: Problem, pull: Pull, free: Index, theta: Vector) -> int:
    """Under a changing stress, a steep life-stress law can stand in for a steep shape, so a small sample may
    have several maxima. Climb also from a lower and a higher value of each shape."""
    home, trial, trial_jet, held = theta.copy(), theta.copy(), np.empty(len(jet)), free.copy()
    outcome = newton(jet, problem, pull, free, theta, EXACT)
    if outcome == CONVERGED:
        jets.assign(home, theta)
    for i in range(first_shape(problem.clock), len(theta)):
        if not free[i]:
            continue
        for hop in (-_HOP, _HOP):
            jets.assign(trial, home)
            trial[i] += hop
            held[i] = 0
            newton(trial_jet, problem, pull, held, trial, ROUGH)
            held[i] = 1
            status = newton(trial_jet, problem, pull, free, trial, EXACT)
            margin = -1e-6 if status == CONVERGED and outcome > ON_EDGE else 1e-6
            if trial_jet[0] > -math.inf and trial_jet[0] > jet[0] + margin:
                outcome = status
                jets.assign(theta, trial)
                jets.assign(jet, trial_jet)
    return outcome
