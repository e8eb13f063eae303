"""A jet is a number with its exact first and second derivatives in p parameters, in one flat array:
the value, the gradient, then the Hessian's lower triangle row by row. With p = 0 it is just the value.
Every operation works in place on its first argument.
"""

import math
from functools import cache

import numpy as np

from ssalt_ext.kernels.numerics.compiler import Index, Vector, inline


@inline
def size(p: int) -> int:
    return 1 + p + p * (p + 1) // 2


@inline
def second(p: int, i: int, j: int) -> int:
    """Where the second derivative in parameters i >= j stands."""
    return 1 + p + i * (i + 1) // 2 + j


@inline
def constant(out: Vector, value: float, p: int) -> None:
    out[0] = value
    for at in range(1, size(p)):
        out[at] = 0.0


@inline
def copy(out: Vector, x: Vector, p: int) -> None:
    for at in range(size(p)):
        out[at] = x[at]


@inline
def assign(out: Vector, x: Vector) -> None:
    """`out[:] = x` for any vector, without the code for broadcasting that Numba would compile."""
    for at in range(len(out)):
        out[at] = x[at]


@inline
def add(out: Vector, factor: float, x: Vector, p: int) -> None:
    for at in range(size(p)):
        out[at] += factor * x[at]


@inline
def add_function(out: Vector, index: int, value: float, slope: float, curve: float, p: int) -> None:
    """Add a function of one parameter, given with its two derivatives."""
    out[0] += value
    if p:
        out[1 + index] += slope
        out[second(p, index, index)] += curve


@inline
def apply(out: Vector, value: float, slope: float, curve: float, p: int) -> None:
    """Replace x by f(x), given f and its two derivatives at x."""
    at = 1 + p
    for i in range(p):
        for j in range(i + 1):
            out[at] = slope * out[at] + curve * out[1 + i] * out[1 + j]
            at += 1
    for i in range(p):
        out[1 + i] *= slope
    out[0] = value


@inline
def times_power(out: Vector, index: int, base: float, sign: float, p: int) -> None:
    """Multiply by base**sign, where base = exp(parameter `index`) and `sign` is 1 or -1."""
    if p:
        for i in range(p):
            out[second(p, max(i, index), min(i, index))] += sign * out[1 + i]
        out[second(p, index, index)] += sign * out[1 + index] + out[0]
        out[1 + index] += sign * out[0]
    factor = base if sign > 0.0 else 1.0 / base
    for at in range(size(p)):
        out[at] *= factor


@inline
def _mix(out: Vector, x: Vector, own: float, other: float, p: int) -> None:
    """The derivatives of ln(exp(out) ± exp(x)), given the two terms' shares of the sum."""
    at = 1 + p
    for i in range(p):
        lead = own * (x[1 + i] - out[1 + i])
        for j in range(i + 1):
            out[at] = own * out[at] + other * x[at] + lead * (other * (x[1 + j] - out[1 + j]))
            at += 1
    for i in range(p):
        out[1 + i] = own * out[1 + i] + other * x[1 + i]


@inline
def log_add(out: Vector, x: Vector, shift: float, p: int) -> None:
    """out = ln(exp(out) + exp(x + shift))."""
    term = x[0] + shift
    if term == -math.inf:
        return
    if out[0] == -math.inf:
        copy(out, x, p)
        out[0] = term
        return
    ratio = math.exp(-abs(term - out[0]))
    larger = 1.0 / (1.0 + ratio)
    if term > out[0]:
        _mix(out, x, ratio * larger, larger, p)
    else:
        _mix(out, x, larger, ratio * larger, p)
    out[0] = max(term, out[0]) + math.log1p(ratio)


@inline
def log_subtract(out: Vector, x: Vector, p: int) -> None:
    """out = ln(exp(out) - exp(x))."""
    gap = x[0] - out[0]
    if not gap < 0.0:
        out[0] = -math.inf
    elif gap > -700.0:
        rest = -math.expm1(gap)
        _mix(out, x, 1.0 / rest, -math.exp(gap) / rest, p)
        out[0] += math.log(rest)


@cache
def hessian_index(p: int) -> Index:
    """For Python: `jet[hessian_index(p)]` is the whole Hessian."""
    return np.array([[second(p, max(i, j), min(i, j)) for j in range(p)] for i in range(p)])
