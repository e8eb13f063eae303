"""Standard errors and Wald bounds. Those of a rough quantile are where the band around z(t) crosses its z.

Takes targets, and the log-likelihood's jet at its maximum. Gives a target's value and error, or one of its bounds.
"""

import math

import numpy as np

from ssalt_ext.kernels.clocks.clock import NORMAL
from ssalt_ext.kernels.clocks.layout import floors
from ssalt_ext.kernels.maximum.newton import factorise, whiten
from ssalt_ext.kernels.numerics import laws
from ssalt_ext.kernels.numerics.compiler import Index, Vector, kernel
from ssalt_ext.kernels.numerics.jets import VALUE, second
from ssalt_ext.kernels.prediction.targets import (
    FRACTION,
    PARAMETER,
    QUANTILE,
    STEADY_UNTIL,
    Targets,
    as_time,
    as_value,
    differentiate,
    is_rough,
)

FOR_EVER = 230.0  # in ln(time): where the search starts for a quantile that is never reached
_NOISE = 1e-9  # a standard error below this is the rounding of differences: the target is known
_FIRST_STRIDE, _DOUBLINGS = 0.05, 50  # the stride is in standard errors of ln(exposure)
_CLEAR = 0.01  # in ln(time): differences do not reach a change of stress that is this far off
_CLOSE, _TRIALS = 1e-11, 100


@kernel(steers=True)
def delta_method(targets: Targets, which: int, free: Index, theta: Vector, jet: Vector) -> tuple[float, float]:
    """A smooth target's value and standard error, given the log-likelihood's jet at the maximum `theta`."""
    p = len(theta)
    target, lower = np.empty(len(jet)), np.empty((p, p))
    curved = free.copy()
    for i in range(p - floors(targets.clock), p):  # in a test without survivors, ln(fraction) has no curvature at all
        curved[i] = free[i] if theta[i] > 0.0 and jet[second(p, i, i)] < 0.0 else 0
    differentiate(target, targets, which, curved, theta, np.empty((targets.clock.tape_rows, 1)))
    factorise(lower, jet, curved)
    error = math.sqrt(whiten(np.empty(p), lower, target, curved))
    return target[VALUE], 0.0 if error < _NOISE and targets.kind[which] != PARAMETER else error


@kernel(steers=True)
def wald_bound(targets: Targets, which: int, free: Index, theta: Vector, jet: Vector, root: float) -> float:
    """The bound `root` standard errors above the estimate, or below if that is negative. ±inf if there is none."""
    estimate, error = delta_method(targets, which, free, theta, jet)
    bound = estimate + root * error if math.isfinite(estimate + error) else math.copysign(math.inf, root)
    if not is_rough(targets, which) or targets.kind[which] != QUANTILE:
        return bound
    change = as_value(targets.clock, targets.weights[which, STEADY_UNTIL])
    if not estimate < change - _CLEAR:
        return _crossing(targets, which, free, theta, jet, root, estimate)
    # A change of stress that comes after the bound has no bearing on it.
    return bound if bound <= change else max(_crossing(targets, which, free, theta, jet, root, estimate), change)


@kernel(cold=True)
def _band(
    targets: Targets, which: int, value: float, free: Index, theta: Vector, jet: Vector, root: float
) -> tuple[float, float]:
    """How far the band's edge is from the quantile's z at `value`, above 0 until it crosses; and z's standard error."""
    kind, time = np.empty(1, np.int64), np.empty(1)
    kind[0], time[0] = FRACTION, as_time(targets.clock, value)
    z, error = delta_method(Targets(kind, time, targets.weights, targets.clock, targets.budget), 0, free, theta, jet)
    short = laws.z_at(targets.clock.law, targets.argument[which]) - z
    return math.copysign(1.0, root) * (short + root * error if math.isfinite(z + error) else short), error


@kernel(steers=True)
def _crossing(
    targets: Targets, which: int, free: Index, theta: Vector, jet: Vector, root: float, estimate: float
) -> float:
    """`wald_bound` for a rough quantile: step out from the `estimate` until the band is left, and close in."""
    sign, is_logged = math.copysign(1.0, root), targets.clock.family != NORMAL
    inside = min(estimate, FOR_EVER) if is_logged else estimate
    left, error = _band(targets, which, inside, free, theta, jet, root)
    if not math.isfinite(left + error):
        return sign * math.inf
    if not left > 0.0 or root == 0.0 or error == 0.0 or sign * estimate == math.inf:
        return estimate
    stride = _FIRST_STRIDE * error * math.exp(-theta[targets.clock.shape[0]])
    outside, beyond = inside, left
    for _ in range(_DOUBLINGS):
        inside, left, outside, stride = outside, beyond, outside + sign * stride, 2.0 * stride
        if is_logged and sign * outside > 2.0 * FOR_EVER:
            break
        beyond = _band(targets, which, outside, free, theta, jet, root)[0]
        if not beyond > 0.0:
            break
    if not beyond <= 0.0:
        return sign * math.inf
    # The band can be a staircase, so every third trial halves the bracket.
    for trial in range(_TRIALS):
        share = left / (left - beyond) if trial % 3 < 2 and math.isfinite(left - beyond) else 0.5
        value = inside + share * (outside - inside)
        gap = _band(targets, which, value, free, theta, jet, root)[0]
        if abs(gap) < _CLOSE or abs(outside - inside) < _CLOSE:
            break
        if gap > 0.0:
            inside, left = value, gap
        else:
            outside, beyond = value, gap
    return value
