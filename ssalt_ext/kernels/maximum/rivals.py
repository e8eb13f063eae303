"""Look for other maxima. Under a changing stress a steep life-stress law can stand in for a steep shape, so the
likelihood may have several. At constant stress, cumulative exposure has only one.

Takes and gives what `newton` does, for the highest of several climbs.
"""

import math

import numpy as np

from ssalt_ext.kernels.clocks.clock import COMPETING, EXPOSURE, NORMAL, has_served
from ssalt_ext.kernels.clocks.composite.parts import family_of, n_modes
from ssalt_ext.kernels.clocks.layout import (
    first_shape,
)
from ssalt_ext.kernels.maximum.newton import CONVERGED, FLAT, ON_EDGE, ROUGH, Problem, Pull, climb, is_pulled, newton
from ssalt_ext.kernels.numerics import jets
from ssalt_ext.kernels.numerics.compiler import Index, Vector, kernel
from ssalt_ext.kernels.numerics.jets import VALUE
from ssalt_ext.kernels.numerics.vecmath import if_below

_HOP = 1.5  # in ln(shape)
# A refit that starts from a known maximum looks elsewhere only below this many failures. In simulated two- and
# three-step tests of new units, fewer than 1 in 300 larger samples had a higher maximum elsewhere.
_FEW_FAILURES = 40
_FEW_FAILURES_OTHERWISE = 1000
_LOW_SHAPE = -0.5  # in ln(shape). From below this, one hop up would not reach the maxima of wear-out
_SAME_SHAPE, _SAME_HEIGHT = 0.02, 0.01  # a rough climb that ends this close to the best maximum has found it again
TIE = 1e-6  # of two log-likelihoods this close, a maximum beats a climb that ended nowhere


@kernel(cold=True)
def _are_like_one(problem: Problem) -> bool:
    """Whether competing modes are all of cumulative exposure, and each has the failures that it would need alone."""
    clock, terms, count = problem.clock, problem.terms, n_modes(problem.clock)
    is_constant, failures = len(clock.begin) == len(clock.period) and not len(clock.slope), np.zeros(count)
    for i in range(len(terms.upper)):
        if terms.upper[i] < math.inf and terms.mode[i] >= 0:
            failures[terms.mode[i] % count] += terms.weight[i]
    for mode in range(count):
        if family_of(clock, mode) != EXPOSURE or not (is_constant or failures[mode] >= _FEW_FAILURES):
            return False
    return True


@kernel(cold=True)
def may_exist(problem: Problem, cold: bool) -> bool:
    """Whether other maxima are worth looking for; with `cold`, however many failures there are."""
    clock, terms, failures = problem.clock, problem.terms, 0.0
    is_exposure = clock.family == EXPOSURE or (clock.family == COMPETING and not cold and _are_like_one(problem))
    if is_exposure and len(clock.begin) == len(clock.period) and not len(clock.slope):
        return False
    few = _FEW_FAILURES if is_exposure else _FEW_FAILURES_OTHERWISE
    for path in range(len(clock.period)):
        if has_served(clock, path):
            few = _FEW_FAILURES_OTHERWISE
            break
    for i in range(0 if cold else len(terms.upper)):
        failures += terms.weight[i] * if_below(terms.upper[i], math.inf, 1)
        if failures >= few:
            return False
    return True


@kernel(steers=True)
def climb_all(jet: Vector, problem: Problem, pull: Pull, free: Index, theta: Vector, tolerance: float) -> int:
    """Like `newton`, but also from a lower and a higher value of each shape."""
    home, trial, trial_jet, held = theta.copy(), theta.copy(), np.empty(len(jet)), free.copy()
    outcome = newton(jet, problem, pull, free, theta, tolerance)
    if outcome == CONVERGED:
        jets.assign(home, theta)
    for i in range(first_shape(problem.clock), len(theta)):
        if not free[i]:
            continue
        far = 1 if home[i] < _LOW_SHAPE and problem.clock.family != NORMAL else 0
        for start in range(2 + far):
            jets.assign(trial, home)
            trial[i] = (home[i] - _HOP, home[i] + _HOP, _HOP)[start]
            if outcome == FLAT and not is_pulled(pull) and theta[i] < trial[i] - _HOP and trial[i] < home[i]:
                continue  # the best climb came down a ridge through here, and this one would only follow it
            held[i] = 0
            newton(trial_jet, problem, pull, held, trial, ROUGH)
            held[i] = 1
            status = newton(trial_jet, problem, pull, free, trial, ROUGH)
            same = abs(trial[i] - theta[i]) < _SAME_SHAPE and trial_jet[VALUE] < jet[VALUE] + _SAME_HEIGHT
            if same and status == outcome == CONVERGED:
                continue
            status = climb(trial_jet, problem, pull, free, trial, tolerance, jet[VALUE] - TIE)
            margin = -TIE if status == CONVERGED and outcome > ON_EDGE else TIE
            if trial_jet[VALUE] > -math.inf and trial_jet[VALUE] > jet[VALUE] + margin:
                outcome = status
                jets.assign(theta, trial)
                jets.assign(jet, trial_jet)
    return outcome
