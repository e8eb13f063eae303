"""A kernel's Python to LLVM's IR, by Numba's public extension API."""

import inspect
import re
import warnings
from collections.abc import Iterator
from functools import cache
from itertools import count
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, register_jitable, type_callable

from ssalt_ext.kernels.compiling import layout
from ssalt_ext.kernels.compiling.declarations import Kernel, Table, signature_of
from ssalt_ext.kernels.compiling.fingerprint import reached
from ssalt_ext.kernels.compiling.layout import DATA, SHAPE, Array, Group, Layout

_WORD, _STATUS, _POINTER = ir.IntType(64), ir.IntType(32), ir.IntType(8).as_pointer()
_KERNEL = ir.FunctionType(_STATUS, [_POINTER] * 3)
_NUMBERS = {float: types.float64, int: types.int64, bool: types.boolean}
_TWO_POINTERS = (types.voidptr, types.voidptr)
_OPTIONS = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def to_llvm(kernel: Kernel) -> tuple[str, list[str]]:
    """The name of a function of (result, arguments), and the pieces of IR that define it."""
    for callee in reached(kernel.function):
        if isinstance(callee, Kernel | Table):
            _teach_call(callee)
        elif hasattr(callee, "emit"):
            _teach_instruction(callee)
    function = _between_words(kernel)
    try:
        from ssalt_ext.kernels.compiling import numba_internals

        return numba_internals.translate(function, _TWO_POINTERS)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
    translated = _translate_plainly(function)  # a fault in the kernel itself is raised here
    _say_slow(cause)
    return translated


@cache
def start_numba() -> None:
    """Its first compilation defines the C functions that its machine code may call."""
    numba.njit("void()")(lambda: None)


@cache
def _say_slow(cause: str) -> None:
    warnings.warn(
        f"The quick way of compiling does not work with Numba {numba.__version__} ({cause}), so compiling takes "
        "longer. Results are not affected. A newer ssalt_ext may know this Numba.",
        stacklevel=1,
    )


def _between_words(kernel: Kernel) -> Any:
    """The kernel as a function of two pointers."""
    (arguments, result), body = kernel.signature, kernel.function

    @intrinsic
    def take(_: Any, words: Any) -> Any:
        return _type(arguments)(words), lambda context, builder, _, args: _load(context, builder, arguments, args[0])

    @intrinsic
    def give(_: Any, words: Any, value: Any) -> Any:
        def store(context: Any, builder: Any, _: Any, args: Any) -> Any:
            _store(builder, result, args[1], _words(builder, args[0]))
            return context.get_dummy_value()

        return types.none(words, _type(result)), store

    def outer(result_words: Any, argument_words: Any) -> None:
        give(result_words, body(*take(argument_words)))

    vars(outer).update(inline=body.inline, calls=body)
    return outer


def _translate_plainly(outer: Any) -> tuple[str, list[str]]:
    for helper in reached(outer.calls):
        if hasattr(helper, "inline"):
            _teach_helper(helper)
    compiled = numba.njit(_TWO_POINTERS, fastmath=set(outer.inline), **_OPTIONS)(outer)
    text = compiled.inspect_llvm(_TWO_POINTERS)
    return re.findall(r"^define .*?@(\w+)\(", text, re.MULTILINE)[0], [text]


@cache
def _teach_helper(helper: Any) -> None:
    register_jitable(forceinline=True, fastmath=set(helper.inline), **_OPTIONS)(helper)


def _teach(callee: Any, signature: Any, lower: Any) -> None:
    def typer(*_: Any) -> Any:
        return signature

    names = [inspect.Parameter(f"x{at}", inspect.Parameter.POSITIONAL_OR_KEYWORD) for at in range(len(signature.args))]
    typer.__signature__ = inspect.Signature(names)  # type: ignore[attr-defined]
    type_callable(callee)(lambda _: typer)
    lower_builtin(callee, *signature.args)(lower)


@cache
def _teach_instruction(function: Any) -> None:
    arguments, result = signature_of(function)

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return function.emit(builder, context.get_value_type(_type(result)), *args)

    _teach(function, _type(result)(*map(_type, arguments.parts)), lower)


@cache
def _teach_call(callee: Kernel | Table) -> None:
    arguments, result = callee.signature
    chooses = isinstance(callee, Table)

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        with builder.goto_entry_block():
            given = builder.alloca(ir.ArrayType(_WORD, layout.words(arguments)))
            returned = builder.alloca(ir.ArrayType(_WORD, layout.words(result)))
        words = _words(builder, given)
        for part, value in zip(arguments.parts, args[chooses:], strict=True):
            _store(builder, part, value, words)
        module = builder.module
        row = module.globals.get(callee.symbol) or ir.GlobalVariable(module, _KERNEL.as_pointer(), callee.symbol)
        slot = builder.gep(row, [args[0]]) if chooses else row
        status = builder.call(builder.load(slot), [builder.bitcast(at, _POINTER) for at in (returned, given, slot)])
        with builder.if_then(builder.icmp_signed("!=", status, _STATUS(0)), likely=False):
            builder.ret(_STATUS(-1))  # which to Numba also means that a Python exception is set
        return _load(context, builder, result, returned)

    _teach(callee, _type(result)(*[types.int64] * chooses, *map(_type, arguments.parts)), lower)


@cache
def _type(part: Layout) -> Any:
    if isinstance(part, Array):
        return types.Array(numba.from_dtype(part.dtype), part.ndim, "C")
    if part == layout.NOTHING:
        return types.none
    if isinstance(part, Group):
        return types.BaseTuple.from_types([_type(inner) for inner in part.parts], part.kind)
    return _NUMBERS[part]


def _words(builder: Any, start: Any) -> Iterator[Any]:
    first = builder.bitcast(start, _WORD.as_pointer())
    return (builder.gep(first, [_WORD(at)], inbounds=True) for at in count())


def _store(builder: Any, part: Layout, value: Any, words: Iterator[Any]) -> None:
    if isinstance(part, Group):
        for at, inner in enumerate(part.parts):
            _store(builder, inner, builder.extract_value(value, at), words)
        return
    if isinstance(part, Array):
        numbers = [builder.extract_value(value, at) for at in (DATA, *([SHAPE, axis] for axis in range(part.ndim)))]
    else:
        numbers = [builder.zext(value, _WORD) if part is bool else value]
    for number in numbers:
        builder.store(number, builder.bitcast(next(words), number.type.as_pointer()))


def _load(context: Any, builder: Any, whole: Layout, start: Any) -> Any:
    words = _words(builder, start)

    def word(kind: Any) -> Any:
        return builder.load(builder.bitcast(next(words), kind.as_pointer()))

    def load(part: Layout) -> Any:
        kind = context.get_value_type(_type(part))
        value = kind(None)
        if isinstance(part, Group):
            for at, inner in enumerate(part.parts):
                value = builder.insert_value(value, load(inner), at)
            return value
        if not isinstance(part, Array):
            return builder.trunc(word(_WORD), kind) if part is bool else word(kind)
        data, shape = word(kind.elements[DATA]), [word(_WORD) for _ in range(part.ndim)]
        return layout.array_at(builder, kind, data, shape, part.dtype.itemsize)

    return load(whole)
