"""Views of an array in another shape. Numba's own `reshape` calls into its C library, which a kernel cannot."""

from typing import Any

import numpy as np

from ssalt_ext.kernels.compiling.layout import DATA, WORD_BYTES, array_at
from ssalt_ext.kernels.numerics.compiler import Index, Matrix, Vector, instruction


def _view(builder: Any, result: Any, source: Any, *shape: Any) -> Any:
    data = builder.bitcast(builder.extract_value(source, DATA), result.elements[DATA])
    return array_at(builder, result, data, shape, WORD_BYTES)


@instruction(_view)
def as_matrix(words: Index, rows: int, columns: int) -> Matrix:
    """The first words, which hold the bits of floats."""
    return words[: rows * columns].view(np.float64).reshape(rows, columns)


@instruction(_view)
def as_vector(matrix: Matrix, length: int) -> Vector:
    """The first entries, row after row."""
    return matrix.reshape(-1)[:length]
