"""Standard errors and Wald bounds. Those of a rough quantile are where the band around its margin crosses 0."""

import math

import numpy as np

from ssalt_ext.kernels.clocks.clock import NORMAL
from ssalt_ext.kernels.maximum.newton import factorise, whiten
from ssalt_ext.kernels.numerics.compiler import Index, Vector, kernel
from ssalt_ext.kernels.numerics.jets import VALUE
from ssalt_ext.kernels.prediction.targets import PARAMETER, Targets, differentiate, is_rough, pinned, value_of

FOR_EVER = 230.0  # in ln(time): where the margin of a quantile that is never reached is taken
_NOISE = 1e-9  # a standard error below this is the rounding of differences: the target is known
_FIRST_STRIDE, _DOUBLINGS = 0.25, 14  # in standard errors of the margin; a band that gets no further never crosses
_CLOSE, _TRIALS = 1e-11, 100


@kernel()
def delta_method(targets: Targets, which: int, free: Index, theta: Vector, jet: Vector) -> tuple[float, float]:
    """A smooth target's value and standard error, given the log-likelihood's jet at the maximum `theta`."""
    p = len(theta)
    target, lower = np.empty(len(jet)), np.empty((p, p))
    differentiate(target, targets, which, free, theta, np.empty((targets.clock.tape_rows, 1)))
    factorise(lower, jet, free)
    error = math.sqrt(whiten(np.empty(p), lower, target, free))
    return target[VALUE], 0.0 if error < _NOISE and targets.kind[which] != PARAMETER else error


@kernel(cold=True)
def wald_bound(targets: Targets, which: int, free: Index, theta: Vector, jet: Vector, root: float) -> float:
    """The bound `root` standard errors above the estimate, or below if that is negative. ±inf if there is none."""
    if is_rough(targets, which):
        return _crossing(targets, which, free, theta, jet, root)
    estimate, error = delta_method(targets, which, free, theta, jet)
    return estimate + root * error if math.isfinite(estimate + error) else math.copysign(math.inf, root)


@kernel(cold=True)
def _band(
    targets: Targets, which: int, value: float, free: Index, theta: Vector, jet: Vector, root: float
) -> tuple[float, float]:
    """How far the band's edge is from crossing at `value`, above 0 while it has not; and the margin's error."""
    margin, error = delta_method(pinned(targets, which, value), 0, free, theta, jet)
    return math.copysign(1.0, root) * (margin + root * error if math.isfinite(margin + error) else margin), error


@kernel(cold=True)
def _crossing(targets: Targets, which: int, free: Index, theta: Vector, jet: Vector, root: float) -> float:
    estimate, sign = value_of(targets, which, theta, np.empty((targets.clock.tape_rows, 1))), math.copysign(1.0, root)
    inside = estimate if targets.clock.family == NORMAL else min(estimate, FOR_EVER)
    left, error = _band(targets, which, inside, free, theta, jet, root)
    if not math.isfinite(left + error):
        return sign * math.inf
    if not left > 0.0 or root == 0.0 or error == 0.0 or sign * estimate == math.inf:
        return estimate
    stride = _FIRST_STRIDE * (error if estimate == inside else 1.0)
    outside, beyond = inside, left
    for _ in range(_DOUBLINGS + int(math.log2(1.0 + 1.0 / stride))):
        inside, left, outside, stride = outside, beyond, outside + sign * stride, 2.0 * stride
        if sign * outside > FOR_EVER and targets.clock.family != NORMAL:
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
