"""What a kernel's annotations mean. Arguments and results travel as a row of 8-byte words.

A number takes one word; an array its address and then its shape; a tuple or record its parts in order.
"""

from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple, TypeAlias, get_args, get_origin

import numpy as np


class Array(NamedTuple):
    """Contiguous and writable."""

    dtype: np.dtype
    ndim: int


class Group(NamedTuple):
    kind: type  # `tuple`, or a named tuple
    parts: tuple["Layout", ...]


Layout: TypeAlias = type | Array | Group  # the types are float, int and bool

NOTHING = Group(type(None), ())


def of_annotation(note: Any) -> Layout:
    if note is None:
        return NOTHING
    if get_origin(note) is Annotated:
        return get_args(note)[1]
    if get_origin(note) is tuple:
        return Group(tuple, tuple(map(of_annotation, get_args(note))))
    if hasattr(note, "_fields"):
        return Group(note, tuple(map(of_annotation, note.__annotations__.values())))
    if note not in (float, int, bool):
        raise TypeError(f"A kernel takes numbers, arrays, and tuples or named tuples of those, not {note!r}.")
    return note


def leaves(layout: Layout) -> Iterator[type | Array]:
    if isinstance(layout, Group):
        for part in layout.parts:
            yield from leaves(part)
    else:
        yield layout


def words(layout: Layout) -> int:
    return sum(1 + leaf.ndim if isinstance(leaf, Array) else 1 for leaf in leaves(layout))


def has_arrays(layout: Layout) -> bool:
    return any(isinstance(leaf, Array) for leaf in leaves(layout))


def assemble(layout: Layout, numbers: Iterator[Any]) -> Any:
    """The Python value whose leaves are the next of `numbers`."""
    if not isinstance(layout, Group):
        return layout(next(numbers))  # type: ignore[operator]
    if layout == NOTHING:
        return None
    parts = [assemble(part, numbers) for part in layout.parts]
    return tuple(parts) if layout.kind is tuple else layout.kind(*parts)


WORD_BYTES = 8
SIZE, ITEM_SIZE, DATA, SHAPE, STRIDES = range(2, 7)  # the members of Numba's array structure


def array_at(builder: Any, kind: Any, data: Any, shape: Any, item_bytes: int) -> Any:
    """For llvmlite's builder: a contiguous array, as a structure of this kind, whose first entry is at `data`."""
    word = kind.elements[SIZE]
    value, size = builder.insert_value(kind(None), data, DATA), word(1)
    for axis in reversed(range(len(shape))):
        value = builder.insert_value(value, shape[axis], [SHAPE, axis])
        value = builder.insert_value(value, builder.mul(size, word(item_bytes), flags=["nsw"]), [STRIDES, axis])
        size = builder.mul(size, shape[axis], flags=["nsw"])
    return builder.insert_value(builder.insert_value(value, size, SIZE), word(item_bytes), ITEM_SIZE)
