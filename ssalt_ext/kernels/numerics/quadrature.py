"""Rules for integrals over (0, 1), and the ratio that searches without derivatives cut an interval by."""

import math

import numpy as np

from ssalt_ext.kernels.numerics.compiler import Vector, inline

GOLDEN = (3 - math.sqrt(5)) / 2


def gauss_rule(order: int) -> tuple[Vector, Vector]:
    """The nodes and weights of Gauss and Legendre."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


GAUSS_NODES, GAUSS_WEIGHTS = gauss_rule(10)

# A panel's size is how far the logarithm of its integrand moves, or BEND_SIZE times the root of that logarithm's
# second difference, or LARGEST_SIZE times its width over the distance to a singularity. Up to these sizes, Gauss's
# rules of these orders are good to about 1e-13.
_ORDERS, _SIZES = (3, 4, 6, 10), (0.05, 0.25, 1.4, 5.0)
MOST_NODES, LARGEST_SIZE, BEND_SIZE = _ORDERS[-1], _SIZES[-1], 4.0
NODES, WEIGHTS = (np.concatenate(parts) for parts in zip(*map(gauss_rule, _ORDERS), strict=True))


@inline
def rule_for(size: float) -> tuple[int, int]:
    """Where in NODES and WEIGHTS the cheapest rule for a panel of this size starts and stops."""
    first = at = 0
    while at < len(_ORDERS) - 1 and not size <= _SIZES[at]:
        first, at = first + _ORDERS[at], at + 1
    return first, first + _ORDERS[at]
