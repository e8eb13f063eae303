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
