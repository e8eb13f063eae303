"""The covariance at a maximum. It takes the log-likelihood's jet there, and gives the inverse of the information."""

import numpy as np

from ssalt_ext.kernels.maximum.newton import factorise
from ssalt_ext.kernels.numerics.compiler import Index, Matrix, Vector, kernel


@kernel(steers=True)
def covariance(out: Matrix, jet: Vector, free: Index, jacobian: Matrix) -> None:
    """Of the quantities whose gradients in theta are the rows of `jacobian`. Entries that are not `free` are known."""
    p = len(free)
    lower, whitened = np.empty((p, p)), np.empty((len(jacobian), p))
    factorise(lower, jet, free)
    for row in range(len(jacobian)):
        for i in range(p):
            entry = jacobian[row, i] if free[i] else 0.0
            for k in range(i):
                entry -= lower[i, k] * whitened[row, k]
            whitened[row, i] = entry / lower[i, i]
        for other in range(row + 1):
            total = 0.0
            for i in range(p):
                total += whitened[row, i] * whitened[other, i]
            out[row, other] = out[other, row] = total
