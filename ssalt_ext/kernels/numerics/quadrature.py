"""Rules for integrals over (0, 1), and the ratio that searches without derivatives cut an interval by."""

import math

import numpy as np

from ssalt_ext.kernels.numerics.compiler import Vector

GOLDEN = (3 - math.sqrt(5)) / 2


def gauss_rule(order: int) -> tuple[Vector, Vector]:
    """The nodes and weights of Gauss and Legendre."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


GAUSS_NODES, GAUSS_WEIGHTS = gauss_rule(10)
