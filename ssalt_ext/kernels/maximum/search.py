"""Find the highest maximum."""

from ssalt_ext.kernels.maximum import rivals
from ssalt_ext.kernels.maximum.newton import CONVERGED, EXACT, IMPOSSIBLE, ROUGH, Problem, Pull, newton
from ssalt_ext.kernels.maximum.threshold import scan
from ssalt_ext.kernels.numerics.compiler import Index, Vector, kernel

# How hard to look. LOCAL: climb from the start. THOROUGH: also look for other maxima. COLD: the same, from
# a start that may be poor.
LOCAL, THOROUGH, COLD = range(3)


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
        return scan(jet, problem, pull, free, theta, effort == COLD)
    if effort == LOCAL or not rivals.may_exist(problem, effort == COLD):
        return newton(jet, problem, pull, free, theta, EXACT)
    return rivals.climb_all(jet, problem, pull, free, theta, EXACT)
