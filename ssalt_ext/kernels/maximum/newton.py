"""Damped Newton ascent of the log-likelihood, which tells a true maximum from a slope that flattens out."""

import math
from typing import NamedTuple

import numpy as np

from ssalt_ext.kernels.clocks.clock import Clock
from ssalt_ext.kernels.likelihood.buckets import Buckets, Terms
from ssalt_ext.kernels.likelihood.likelihood import loglik
from ssalt_ext.kernels.numerics import jets
from ssalt_ext.kernels.numerics.compiler import Index, Matrix, Vector, inline, kernel
from ssalt_ext.kernels.prediction.targets import Targets, differentiate

# ON_EDGE: a maximum with the threshold at 0 or at a kink. FLAT and RUNAWAY: no maximum was reached.
CONVERGED, ON_EDGE, FLAT, RUNAWAY, IMPOSSIBLE = range(5)

# Tolerances on the Newton decrement, which is about twice the log-likelihood still to gain.
EXACT, ROUGH = 1e-9, 1e-2
# Less than this is a standard error of 100,000 in a centred and scaled parameter: the likelihood is flat.
_LEAST_INFORMATION = 1e-10
# A pull is this many times stiffer than the likelihood.
STIFFNESS = 100.0


class Problem(NamedTuple):
    clock: Clock
    terms: Terms
    buckets: Buckets
    thresholds: Vector  # the values to scan; empty unless the threshold is free


class Pull(NamedTuple):
    """A spring that draws one target towards `aim`. Wherever it settles is a point of the profile likelihood."""

    targets: Targets
    which: int  # -1 for no pull
    aim: float
    error: float  # the target's standard error


@kernel()
def factorise(lower: Matrix, jet: Vector, free: Index) -> bool:
    """The Cholesky factor of minus the Hessian, and whether that is positive definite.

    If not, the factor is that of a nearby matrix that is, so that the Newton step still leads uphill.
    """
    p, definite = len(free), True
    for i in range(p):
        for j in range(i + 1):
            entry = -jet[jets.second(p, i, j)] if free[i] and free[j] else (1.0 if i == j else 0.0)
            floor = 1e-11 * abs(entry) + 1e-14
            for k in range(j):
                entry -= lower[i, k] * lower[j, k]
            if j < i:
                lower[i, j] = entry / lower[j, j]
            else:
                definite &= entry > floor + _LEAST_INFORMATION
                lower[i, i] = math.sqrt(max(abs(entry), floor))
    return definite


@inline
def whiten(out: Vector, lower: Matrix, jet: Vector, free: Index) -> float:
    """Solve lower · out = gradient, and return |out|²: the Newton decrement, or a target's variance."""
    total = 0.0
    for i in range(len(free)):
        entry = jet[1 + i] if free[i] else 0.0
        for k in range(i):
            entry -= lower[i, k] * out[k]
        out[i] = entry / lower[i, i]
        total += out[i] * out[i]
    return total


@kernel(allocates=True)
def _add_pull(out: Vector, pull: Pull, free: Index, theta: Vector) -> None:
    p = len(theta)
    spring = np.empty(jets.size(p))
    differentiate(spring, pull.targets, pull.which, free, theta, np.empty((pull.targets.clock.tape_rows, 1)))
    stiffness, gap = STIFFNESS / pull.error**2, spring[0] - pull.aim
    # Far from the aim the force dwarfs what it will be at rest, and would bend the Hessian with it.
    force, most = -stiffness * gap, 8.0 / pull.error
    bend = min(max(force, -most), most) / force if force else 1.0
    for at in range(1 + p, len(spring)):
        spring[at] *= bend
    jets.apply(spring, 0.5 * force * gap, force, -stiffness, p)
    jets.add(out, 1.0, spring, p)


@kernel()
def _objective(out: Vector, problem: Problem, pull: Pull, free: Index, theta: Vector, tape: Matrix) -> None:
    clock, p = problem.clock, len(theta)
    if len(problem.thresholds) and theta[clock.terms.shape[0] + 1] < 0.0:
        out[0] = -math.inf
        return
    loglik(out, clock, problem.terms, problem.buckets, theta, p, tape)
    if pull.which >= 0:
        _add_pull(out, pull, free, theta)
    for at in range(len(out)):
        if not abs(out[at]) < math.inf:
            out[0] = -math.inf


@kernel(allocates=True)
def newton(jet: Vector, problem: Problem, pull: Pull, free: Index, theta: Vector, tolerance: float) -> int:
    """Move the free parameters of `theta` uphill; leave the objective's jet there in `jet`; return a status.

    Where the supremum is at infinity the gains die away but the steps do not, so both must be small. Beside a
    ridge that is level but bent, the curvature along it dies away with the gradient, so it must be steady too.
    """
    p = len(theta)
    tape, work = np.empty((problem.clock.tape_rows, len(jet))), np.empty((p + 4, len(jet)))
    lower, step, start, trial, trial_jet = work, work[p], work[p + 1], work[p + 2][:p], work[p + 3]
    _objective(jet, problem, pull, free, theta, tape)
    if jet[0] == -math.inf:
        return IMPOSSIBLE
    for i in range(p):
        start[i] = theta[i]
    radius, stalls, stretch, volume = 2.0, 0, 1.0, math.nan
    if pull.which >= 0:  # only the height matters, and the pull's derivatives are good to about this
        tolerance = max(tolerance, 1e-8)
    # At a kink of a free threshold the steps shrink without end, and `threshold.scan` has a better way there.
    at_risk_of_kinks = len(problem.thresholds) > 0 and free[problem.clock.terms.shape[0] + 1] > 0
    evaluations_left = 100 if tolerance == ROUGH or at_risk_of_kinks else 600
    while evaluations_left > 0:
        definite = factorise(lower, jet, free)
        decrement = whiten(step, lower, jet, free)
        longest, last_volume, volume = 0.0, volume, 0.0
        for i in range(p - 1, -1, -1):
            for k in range(i + 1, p):
                step[i] -= lower[k, i] * step[k]
            step[i] /= lower[i, i]
            longest, volume = max(longest, abs(step[i])), volume + math.log(lower[i, i])
        if decrement < tolerance:
            steady = abs(volume - last_volume) < 0.02
            if tolerance > EXACT or (definite and steady and longest < (1e-4 if stalls else 1e-7)):
                for i in range(p):
                    theta[i] += step[i] if definite and longest < 0.5 else 0.0
                jet[0] += 0.5 * decrement
                return CONVERGED if definite else FLAT
            stalls += 1
            if stalls > 4:
                return FLAT

        length, noise = min(stretch, radius / longest), 1e-12 * abs(jet[0]) + 0.1 * min(tolerance, 1e-8)
        capped = length < stretch
        for _ in range(30):
            for i in range(p):
                trial[i] = theta[i] + length * step[i]
            _objective(trial_jet, problem, pull, free, trial, tape)
            evaluations_left -= 1
            if trial_jet[0] >= jet[0] + 1e-4 * length * decrement - noise:
                break
            length, capped = 0.4 * length, False
            radius = max(min(radius, 2.0 * length * longest), 0.5)
        else:
            return FLAT
        radius *= 2.0 if capped else 1.0
        # Deep in the tail of exp(z), plain Newton steps would lower z by only 1 each.
        stretch = 2.0 * length if decrement > 1e4 and trial_jet[0] - jet[0] > 0.6 * decrement else 1.0
        jets.copy(jet, trial_jet, p)
        for i in range(p):
            theta[i] = trial[i]
        for i in range(p):
            if abs(theta[i] - start[i]) > (18.0 if i >= first_shape(problem.clock) else 1e6):
                return RUNAWAY
    return RUNAWAY


@inline
def first_shape(clock: Clock) -> int:
    return clock.terms.shape[0] + (2 if clock.thresholded >= 0 else 1)
