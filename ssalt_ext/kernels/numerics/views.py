"""Views of an array in another shape. Numba's own `reshape` calls into its C library, which a kernel cannot."""

from typing import Any

import numpy as np

from ssalt_ext.kernels.numerics.compiler import Index, Matrix, Vector, instruction

_SIZE, _ITEM_SIZE, _DATA, _SHAPE, _STRIDES = range(2, 7)  # members of Numba's array structure


def _view(builder: Any, result: Any, source: Any, *shape: Any) -> Any:
    data = builder.bitcast(builder.extract_value(source, _DATA), result.elements[_DATA])
    item_size = builder.extract_value(source, _ITEM_SIZE)
    view, size = builder.insert_value(result(None), data, _DATA), item_size.type(1)
    for axis in reversed(range(len(shape))):
        view = builder.insert_value(view, shape[axis], [_SHAPE, axis])
        view = builder.insert_value(view, builder.mul(size, item_size), [_STRIDES, axis])
        size = builder.mul(size, shape[axis])
    return builder.insert_value(builder.insert_value(view, size, _SIZE), item_size, _ITEM_SIZE)


@instruction(_view)
def as_matrix(words: Index, rows: int, columns: int) -> Matrix:
    """The first words, which hold the bits of floats."""
    return words[: rows * columns].view(np.float64).reshape(rows, columns)


@instruction(_view)
def as_vector(matrix: Matrix, length: int) -> Vector:
    """The first entries, row after row."""
    return matrix.reshape(-1)[:length]
