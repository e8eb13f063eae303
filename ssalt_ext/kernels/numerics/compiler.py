"""How kernels are compiled, cached and linked. No other module sets a Numba option.

Numba copies a called function into its caller and optimises both again, so a bootstrap would compile the
likelihood of every model family five times over. A `kernel` is instead called through a pointer that is filled
in on first use, as in a shared library. Each is compiled once, and only if some input needs it.
"""

import ctypes
import pickle
import sys
from collections.abc import Callable
from functools import cache as once
from typing import Annotated, Any, TypeAlias, TypeVar, cast, get_args, get_origin

import llvmlite
import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin, register_jitable
from numpy.typing import NDArray

from ssalt_ext.kernels.compiling import cache
from ssalt_ext.kernels.compiling.fingerprint import fingerprint

# A kernel's annotations are its one signature. Arrays are contiguous and writable.
Vector: TypeAlias = Annotated[NDArray[np.float64], types.float64[::1]]
Matrix: TypeAlias = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Index: TypeAlias = Annotated[NDArray[np.int64], types.int64[::1]]

F = TypeVar("F", bound=Callable[..., Any])

_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean, None: types.none}
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}

_unlinked: dict[int, "_Kernel"] = {}  # by the address of the slot that waits for it
_symbols: set[str] = set()
_failures: list[BaseException] = []


class _LinkError(RuntimeError):
    """Compiling was interrupted or failed below a running kernel; the cause is in `_failures`."""


def inline(function: F) -> F:
    """A small helper that becomes part of each kernel that calls it. It cannot allocate."""
    options = {"forceinline": True, "_nrt": False, "fastmath": {"contract"}, **_OPTIONS}
    vars(function)["options"] = options
    return cast(F, register_jitable(**options)(function))


def kernel(*, python: bool = False, allocates: bool = False, sums: bool = False) -> Callable[[F], F]:
    """Compile a function on first use.

    `python`: Python may call it too. `allocates`: it creates arrays; without that, it needs no reference
    counts, which threads would fight over. `sums`: its own sums may be reordered, so that loops vectorise.
    """
    options = {
        "no_cpython_wrapper": not python,
        "_nrt": allocates,
        "fastmath": {"contract", "reassoc", "nsz"} if sums else {"contract"},
    }

    def declare(function: F) -> F:
        return cast(F, _Kernel(function, options))

    return declare


def table(*kernels: F) -> Callable[..., Any]:
    """Kernels of one signature as one function, whose extra first argument says which to call."""
    return _Table(cast(tuple[_Kernel, ...], kernels))


class _Kernel:
    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        notes = dict(function.__annotations__)
        self.signature = _numba_type(notes.pop("return"))(*map(_numba_type, notes.values()))
        self.symbol = _unique(f"{function.__module__}.{function.__qualname__}")
        self.py_func, self.__doc__ = function, function.__doc__
        self._options, self._dispatcher = options, None
        self._slots = _declare(self, (self,), self.symbol, chooses=False)

    def essence(self) -> Any:
        """All that a caller's machine code knows of this kernel."""
        return self.symbol, [_layout(kind) for kind in (self.signature.return_type, *self.signature.args)]

    def load(self) -> Any:
        with numba.core.compiler_lock.global_compiler_lock:
            if self._dispatcher is None:
                options = {"nogil": True, **_OPTIONS, **self._options}
                key = fingerprint(_toolchain(), self.essence(), self.py_func, options)
                self.py_func.__qualname__ = f"{self.py_func.__name__}_{key}"  # the name of its machine code
                dispatcher = numba.njit(**options)(self.py_func)
                dispatcher._cache = _Entry(f"{self.py_func.__name__}-{key}.kernel")
                dispatcher.compile(self.signature)
                dispatcher.disable_compile()
                self._dispatcher = dispatcher
        return self._dispatcher

    def address(self) -> int:
        compiled = self.load().overloads[self.signature.args]
        return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)

    def __call__(self, *args: Any) -> Any:
        if self._options["no_cpython_wrapper"]:
            raise TypeError(f"{self.symbol} is for other kernels; declare it with python=True to call it here.")
        try:
            return (self._dispatcher or self.load())(*args)
        except _LinkError:
            raise _failures.pop() from None


class _Table:
    def __init__(self, kernels: tuple[_Kernel, ...]) -> None:
        assert all(member.signature == kernels[0].signature for member in kernels)
        self._kernels, self._symbol = kernels, _unique(f"{kernels[0].symbol}.table")
        self._slots = _declare(self, kernels, self._symbol, chooses=True)

    def essence(self) -> Any:
        return self._symbol, self._kernels

    def __call__(self, which: int, *args: Any) -> Any:
        raise TypeError("A table of kernels can be called only from a kernel.")


class _Entry:
    """Stands in for a dispatcher's own cache."""

    def __init__(self, name: str) -> None:
        self._name = name

    def load_overload(self, _: Any, context: Any) -> Any:
        context.refresh()
        content = cache.read(self._name)
        return content and numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, _: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:
            cache.write(self._name, numba.core.serialize.dumps(compiled._reduce()))


@once
def _toolchain() -> str:
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = [repr(getattr(numba.config, name)) for name in ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE")]
    processor = numba.core.registry.cpu_target.target_context.codegen().magic_tuple()
    return fingerprint(versions, settings, processor, _declare.__code__)


def _unique(symbol: str) -> str:
    while symbol in _symbols:
        symbol += "_"
    _symbols.add(symbol)
    return symbol


def _layout(kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        return getattr(kind, "instance_class", None), [_layout(part) for part in kind]
    return str(kind)


def _numba_type(note: Any) -> Any:
    if get_origin(note) is Annotated:
        return get_args(note)[1]
    if get_origin(note) is tuple:
        return types.BaseTuple.from_types([_numba_type(part) for part in get_args(note)])
    if hasattr(note, "_fields"):
        return types.BaseTuple.from_types([_numba_type(part) for part in note.__annotations__.values()], note)
    return _SCALARS[note]


def _declare(callee: Any, kernels: tuple[_Kernel, ...], symbol: str, chooses: bool) -> Any:
    """Teach Numba to call `callee` through a row of pointer slots, which cached code finds by `symbol`."""
    slots = (ctypes.c_void_p * len(kernels))()
    binding.add_symbol(symbol, ctypes.addressof(slots))
    for position, member in enumerate(kernels):
        _unlinked[ctypes.addressof(slots) + position * ctypes.sizeof(ctypes.c_void_p)] = member
    target = kernels[0].signature
    signature = target.return_type(types.int64, *target.args) if chooses else target
    template = type("Call", (ConcreteTemplate,), {"key": callee, "cases": [signature]})
    infer_global(callee, types.Function(template))

    @lower_builtin(callee, *signature.args)
    def call(context: Any, builder: Any, _: Any, args: Any) -> Any:
        module, pointer, convention = builder.module, cgutils.voidptr_t, context.call_conv
        row = module.globals.get(symbol) or ir.GlobalVariable(module, ir.ArrayType(pointer, len(kernels)), symbol)
        zero = context.get_constant(types.int64, 0)
        slot = builder.gep(row, [zero, args[0] if chooses else zero])
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
            link = cgutils.get_or_insert_function(module, ir.FunctionType(ir.VoidType(), [slot.type]), "ssalt_link")
            builder.call(link, [slot])
            with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
                convention.return_user_exc(builder, _LinkError)
        function_type = convention.get_function_type(target.return_type, target.args)
        function = builder.bitcast(builder.load(slot), function_type.as_pointer())
        status, result = convention.call_function(builder, function, target.return_type, target.args, args[chooses:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return slots


@ctypes.CFUNCTYPE(None, ctypes.c_void_p)
def _link(slot: int) -> None:
    try:
        ctypes.c_void_p.from_address(slot).value = _unlinked[slot].address()
    except BaseException as failure:  # ctypes would swallow it, Ctrl-C included
        _failures.append(failure)


binding.add_symbol("ssalt_link", ctypes.cast(_link, ctypes.c_void_p).value)
