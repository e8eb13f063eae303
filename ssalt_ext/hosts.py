"""Any import from `reliability` or `lifelines` also works with `ssalt_ext.` in front.

A module to which we add nothing is the host's own module object under a second name. One that holds a fitter of
ours is a module of ours, which borrows every other name from the host's. Nothing is ever set on a host's module.
"""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

_PREFIX = "ssalt_ext."
_ADAPTERS = ("ssalt_ext.reliability", "ssalt_ext.lifelines")
# The modules that have no file here and yet differ from the host's, each with the names that are ours.
_OVERLAID: dict[str, tuple[str, ...]] = {
    "ssalt_ext.lifelines.fitters": (),
    "ssalt_ext.lifelines.fitters.weibull_aft_fitter": ("WeibullAFTFitter",),
    "ssalt_ext.lifelines.fitters.log_normal_aft_fitter": ("LogNormalAFTFitter",),
    "ssalt_ext.lifelines.fitters.log_logistic_aft_fitter": ("LogLogisticAFTFitter",),
}


def borrowing(module: str, own: Sequence[str]) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """`__getattr__` and `__dir__` for our `module`, whose public names are `own`. They load the host on first use."""

    def get(name: str) -> Any:
        child = f"{module}.{name}"
        if child in _OVERLAID:
            return importlib.import_module(child)
        # Python asks for these while it imports our own files, which must not load the host.
        if name == "__path__" or _is_our_file(child):
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        if name == "__all__":
            starred = [known for known in vars(_host(module)) if not known.startswith("_")]
            return list(dict.fromkeys([*own, *getattr(_host(module), "__all__", starred)]))
        return getattr(_host(module), name)

    return get, lambda: sorted({*own, *dir(_host(module))} - {"__path__"})


def _host(module: str) -> ModuleType:
    return importlib.import_module(module.removeprefix(_PREFIX))


def _is_our_file(module: str) -> bool:
    package = module.rpartition(".")[0]
    return package in _ADAPTERS and PathFinder.find_spec(module, sys.modules[package].__path__) is not None


def _find_without_importing(module: str) -> ModuleSpec | None:
    package = module.rpartition(".")[0]
    if not package:
        return importlib.util.find_spec(module)
    above = _find_without_importing(package)
    return PathFinder.find_spec(module, above.submodule_search_locations or []) if above else None


class _Prefixed(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith(tuple(f"{adapter}." for adapter in _ADAPTERS)) or _is_our_file(name):
            return None
        found = _find_without_importing(name.removeprefix(_PREFIX))
        return found and ModuleSpec(name, self, is_package=found.submodule_search_locations is not None)

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        if name not in _OVERLAID:
            sys.modules[name] = _host(name)  # an import gives whatever its module leaves here
            return
        own = {known: getattr(sys.modules["ssalt_ext.lifelines"], known) for known in _OVERLAID[name]}
        get, listing = borrowing(name, list(own))
        vars(module).update(own, __getattr__=get, __dir__=listing, __doc__=_host(name).__doc__)


# First, or Python would find a file in a host's folder and run it a second time under our name.
sys.meta_path.insert(0, _Prefixed())
