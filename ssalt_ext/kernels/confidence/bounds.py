"""Likelihood bounds: the extreme values of a target over the parameters whose likelihood is high enough.

Takes a `Problem`, its maximum, a target and a signed root. Gives the bound, and the theta at which it is reached.
"""

import math

import numpy as np

from ssalt_ext.kernels.confidence import region
from ssalt_ext.kernels.confidence.crossings import FOR_EVER
from ssalt_ext.kernels.confidence.profiles import profile
from ssalt_ext.kernels.maximum.newton import Problem, Pull
from ssalt_ext.kernels.maximum.search import THOROUGH
from ssalt_ext.kernels.numerics import jets
from ssalt_ext.kernels.numerics.compiler import Index, Vector, kernel
from ssalt_ext.kernels.prediction.targets import (
    is_rough,
    is_spent,
    pinned,
    value_at_margin,
    value_of,
    with_budget,
)

# The work that one search may spend on each entry of its target's jet. It pays for some 20,000 jets of a quantile; a
# plain search takes 30, and one along a threshold 1,500.
_BUDGET = 1e7
_JUST = 1e-9  # a margin that puts a time before the last rest


@kernel(steers=True)
def likelihood_bound(problem: Problem, pull: Pull, free: Index, start: Vector, top: float, root: float) -> float:
    """`furthest`, for a caller that has no use for the point."""
    return furthest(problem, pull, free, start, top, root, start.copy())


@kernel(steers=True)
def furthest(
    problem: Problem, pull: Pull, free: Index, start: Vector, top: float, root: float, witness: Vector
) -> float:
    """The furthest value at which the signed likelihood root is `root`: below the estimate if that is negative.

    `start` is a point within the bound, `pull.aim` the target's value there, and `top` the maximum. The result is
    ±inf if the root is never reached, and NaN if the search does not settle within its budget. `witness` becomes the
    point at the bound, or the furthest found.
    """
    jets.assign(witness, start)
    budget = np.empty(1)
    budget[0] = _BUDGET * jets.size(len(start))
    pull = Pull(with_budget(pull.targets, budget), pull.which, pull.aim, pull.error)
    if root == 0.0 or pull.error == 0.0 or pull.aim * root == math.inf:
        return pull.aim
    if pull.aim == math.inf and is_rough(pull.targets, pull.which):
        bound = _from_never(problem, pull, free, start, top, root, witness)
    else:
        bound = region.extreme(problem, pull, free, start, top, root, witness)
    return math.nan if is_spent(pull.targets) else bound


@kernel(steers=True)
def _from_never(
    problem: Problem, pull: Pull, free: Index, start: Vector, top: float, root: float, witness: Vector
) -> float:
    """The lower bound on a quantile that `start` never reaches, as when the stress is switched off for good."""
    targets, which, theta = pull.targets, pull.which, start.copy()
    lowest, tape = top - 0.5 * root * root, np.empty((targets.clock.tape_rows, 1))
    if not profile(problem, Pull(targets, which, FOR_EVER, pull.error), free, theta, THOROUGH, lowest)[0] > lowest:
        return math.inf
    never = pinned(targets, which, FOR_EVER)
    value = value_at_margin(never, value_of(never, 0, theta, tape) + _JUST, theta, tape)
    return region.extreme(problem, Pull(targets, which, value, pull.error), free, theta, top, root, witness)
