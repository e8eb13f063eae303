"""Exposure gained on a ramp: in closed form under a power law, by Gauss quadrature otherwise."""

import math

from ssalt_ext.kernels.clocks.clock import (
    NODE,
    PIECE,
    Clock,
    active_stress,
    is_curved,
    log_rate,
)
from ssalt_ext.kernels.clocks.layout import (
    FIRST_SLOPE,
    INVERSE,
    LINEAR,
    LOGARITHMIC,
    OFFSET,
    SCALE,
    threshold_slot,
)
from ssalt_ext.kernels.numerics import jets
from ssalt_ext.kernels.numerics.compiler import Matrix, Vector, inline, kernel
from ssalt_ext.kernels.numerics.jets import VALUE
from ssalt_ext.kernels.numerics.quadrature import GAUSS_NODES, GAUSS_WEIGHTS


@kernel()
def integrate(clock: Clock, segment: int, length: float, theta: Vector, p: int, tape: Matrix) -> None:
    """Put the jet of ln(exposure gained in the ramp's first `length`) into the tape's PIECE row."""
    moving, which = 0, 0
    for j in range(clock.terms.shape[0]):
        if clock.slope[segment, j] != 0.0:
            moving, which = moving + 1, j
    term = clock.terms[which]
    if moving == 1 and term[LINEAR] == 0.0 and term[INVERSE] == 0.0 and term[OFFSET] == 0.0:
        _power_law(tape[PIECE], clock, segment, which, length, theta, p)
    else:
        _quadrature(tape[PIECE], clock, segment, length, theta, p, tape[NODE])


@inline
def _log_mean_decay(x: float) -> tuple[float, float, float]:
    """ln((1 - exp(-x)) / x) and its two derivatives."""
    if abs(x) < 0.03:
        x2 = x * x
        value = -x / 2 + x2 * (1 / 24 - x2 * (1 / 2880 - x2 / 181440))
        return value, -1 / 2 + x * (1 / 12 - x2 * (1 / 720 - x2 / 30240)), 1 / 12 - x2 * (1 / 240 - x2 / 6048)
    inverse = 1.0 / math.expm1(x)
    value = max(-x, 0.0) + math.log(-math.expm1(-abs(x)) / abs(x))
    return value, inverse - 1.0 / x, 1.0 / (x * x) - inverse * (1.0 + inverse)


@kernel()
def _power_law(out: Vector, clock: Clock, segment: int, j: int, length: float, theta: Vector, p: int) -> None:
    """With rate ∝ S**(k - 1): exposure = rate(high) * high / speed * (1 - exp(-k * w)) / k, w = ln(high / low)."""
    speed = abs(clock.slope[segment, j])
    top = length if clock.slope[segment, j] > 0.0 else 0.0
    log_rate(out, clock, segment, top, theta, p)
    if out[VALUE] == -math.inf:
        return
    high = active_stress(clock, segment, j, top, theta)
    low = active_stress(clock, segment, j, length - top, theta)
    k_slope = -clock.terms[j, LOGARITHMIC] * clock.terms[j, SCALE]
    k = 1.0 + k_slope * theta[FIRST_SLOPE + j]
    unit, index = clock.threshold_unit, threshold_slot(clock)
    out[VALUE] += math.log(high / speed)
    if j == clock.thresholded:
        jets.add_function(out, index, 0.0, -unit / high, -((unit / high) ** 2), p)
    if low <= 0.0:
        value = -math.log(k) if k > 0.0 else math.inf
        jets.add_function(out, FIRST_SLOPE + j, value, -k_slope / k, (k_slope / k) ** 2, p)
        return
    w = math.log1p(speed * length / low)
    value, slope, curve = _log_mean_decay(k * w)
    jets.add_function(out, FIRST_SLOPE + j, math.log(w) + value, k_slope * w * slope, (k_slope * w) ** 2 * curve, p)
    if p and j == clock.thresholded:
        w_slope = unit * speed * length / (low * high)
        w_curve = w_slope * (unit / low + unit / high)
        by_w = 1.0 / w + k * slope
        curvature = by_w * w_curve + (k * k * curve - 1.0 / (w * w)) * w_slope * w_slope
        jets.add_function(out, index, 0.0, by_w * w_slope, curvature, p)
        out[jets.second(p, index, FIRST_SLOPE + j)] += (slope + k * w * curve) * k_slope * w_slope


@inline
def _panel_width(clock: Clock, segment: int, at: float, theta: Vector, span: float) -> float:
    """A width over which no curved stress doubles or halves, and ln(rate) moves by a few units at most."""
    width, steepness = span, 0.0
    for j in range(clock.terms.shape[0]):
        speed, term = abs(clock.slope[segment, j]), clock.terms[j]
        gradient = abs(theta[FIRST_SLOPE + j] * term[SCALE])
        steepness += speed * gradient * abs(term[LINEAR])
        if speed > 0.0 and is_curved(clock, j):
            stress = max(active_stress(clock, segment, j, at, theta), 1e-15 * speed * span)
            width = min(width, 0.5 * stress / speed)
            bend = gradient * (abs(term[LOGARITHMIC]) + abs(term[INVERSE]) / stress) + abs(term[OFFSET])
            steepness += speed * bend / stress
    # The floor bounds the work at absurd parameter values, where the rate spans thousands of e-folds.
    return max(min(width, 4.0 / steepness), width / 256)


@kernel()
def _quadrature(out: Vector, clock: Clock, segment: int, length: float, theta: Vector, p: int, node: Vector) -> None:
    jets.constant(out, -math.inf, p)
    at, end = 0.0, length
    for j in range(clock.terms.shape[0]):
        slope = clock.slope[segment, j]
        if slope != 0.0 and is_curved(clock, j):
            crossing = -active_stress(clock, segment, j, 0.0, theta) / slope
            at, end = (max(at, crossing), end) if slope > 0.0 else (at, min(end, crossing))
    span = end - at
    while at < end:
        stop = min(at + max(_panel_width(clock, segment, at, theta, span), 1e-15 * at), end)
        for i in range(len(GAUSS_NODES)):
            log_rate(node, clock, segment, at + (stop - at) * GAUSS_NODES[i], theta, p)
            jets.log_add(out, node, math.log((stop - at) * GAUSS_WEIGHTS[i]), p)
        at = stop


@kernel()
def time_to_gain(clock: Clock, segment: int, length: float, goal: float, theta: Vector, tape: Matrix) -> float:
    """The time into the ramp at which ln(exposure gained) reaches `goal`, by bracketed Newton steps in ln(time)."""
    low, high = -math.inf, math.log(length)
    x, stride = min(high, 0.0), 1.0
    for _ in range(200):
        integrate(clock, segment, math.exp(x), theta, 0, tape)
        gained = tape[PIECE, VALUE]
        log_rate(tape[NODE], clock, segment, math.exp(x), theta, 0)
        step = (goal - gained) / math.exp(x + tape[NODE, VALUE] - gained)
        if abs(step) < 1e-9 and abs(goal - gained) < 1e-7:
            return min(math.exp(x + step), length)
        low, high = (x, high) if gained < goal else (low, x)
        if abs(step) < stride and low < x + step < high:
            x += step
        elif high - low < 2.0 * stride:
            x = 0.5 * (low + high)
        else:
            x += stride if gained < goal else -stride
            stride *= 2.0
        if high - low < 1e-15 or abs(x) > 700.0:
            break
    return math.inf if x > 700.0 else math.exp(x)
