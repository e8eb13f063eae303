"""Calling a kernel from Python: its arguments are checked and unpacked in machine code, by a plan made once."""

import ctypes
import inspect
import struct
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ssalt_ext.kernels.compiling import layout, support
from ssalt_ext.kernels.compiling.declarations import Kernel
from ssalt_ext.kernels.compiling.layout import Array, Group, Layout

_STEPS: dict[Layout, int] = {float: support.FLOAT, int: support.INT, bool: support.BOOL}
_METH_VARARGS = 1
_refusals: list[Callable[[int], None]] = []  # plans hold only their addresses


class _Method(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("code", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p))


@cache
def _method(code: int) -> _Method:
    return _Method(b"kernel", code, _METH_VARARGS, None)


def entry(kernel: Kernel, slot: int, code: int) -> Callable[[tuple[Any, ...]], bytes]:
    """A function from the tuple of arguments to the result's words. `code` is the address of `ssalt.enter`."""
    arguments, result = kernel.signature
    if layout.has_arrays(result):
        raise TypeError(f"The kernel {kernel.symbol} returns an array, so only other kernels can call it.")
    steps: list[tuple[int, ...]] = []
    demands: list[str] = []

    def add(part: Layout, name: str, parent: int, item: int, word: int) -> None:
        if isinstance(part, Group):
            steps.append((support.GROUP, parent, item, word, id(part.kind), len(part.parts), 0))
            demands.append(f"{name or 'its arguments'} to be a {part.kind.__name__} of {len(part.parts)}")
            own = len(steps)
            fields = getattr(part.kind, "_fields", range(len(part.parts)))
            names = [f"{name}.{field}" for field in fields] if name else inspect.signature(kernel.function).parameters
            for position, (inner, label) in enumerate(zip(part.parts, names, strict=True)):
                add(inner, label, own, position, word)
                word += layout.words(inner)
        elif isinstance(part, Array):
            steps.append((support.ARRAY, parent, item, word, id(np.ndarray), part.ndim, id(part.dtype)))
            demands.append(f"{name} to be a contiguous, writable {part.ndim}-dimensional array of {part.dtype}")
        else:
            steps.append((_STEPS[part], parent, item, word, 0, 0, 0))
            demands.append(f"{name} to be of type {part.__name__}")

    def refuse(step: int) -> None:
        raise TypeError(f"The kernel {kernel.symbol} needs {demands[step]}.")

    add(arguments, "", 0, 0, 0)
    _refusals.append(refuse)
    header = slot, id(refuse), len(steps), layout.words(arguments), 8 * layout.words(result)
    plan = np.array([*header, *(number for step in steps for number in step)], np.uint64).tobytes()
    bind = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    return bind(("PyCFunction_NewEx", ctypes.pythonapi))(ctypes.addressof(_method(code)), plan, None)


def reader(result: Layout) -> Callable[[bytes], Any]:
    """From the result's words to its value."""
    unpack = struct.Struct("".join("d" if leaf is float else "q" for leaf in layout.leaves(result))).unpack
    if result == layout.NOTHING:
        return lambda _: None
    if result in (float, int):
        return lambda words: unpack(words)[0]
    return lambda words: layout.assemble(result, iter(unpack(words)))
