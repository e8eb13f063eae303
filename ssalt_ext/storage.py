"""Objects that users have pickled open in every later release."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Version 1 named each class by the module that it stood in then.
_MOVED = {
    "kernels.clock": "kernels.clocks.clock",
    "kernels.buckets": "kernels.likelihood.buckets",
    "kernels.newton": "kernels.maximum.newton",
    "kernels.sampling": "kernels.monte_carlo.sampling",
    "kernels.replicates": "kernels.monte_carlo.replicates",
    "kernels.information": "kernels.planning.information",
    "planning._goal": "planning.goal",
    "planning._search": "planning.search",
    "planning._evaluation": "planning.evaluation",
    "planning._optimum": "planning.optimum",
    "planning._cohorts": "planning.cohorts",
    "reliability._conventions": "reliability.conventions",
    "lifelines._episodes": "lifelines.episodes",
    "lifelines._aft": "lifelines.aft",
    "lifelines._time_varying": "lifelines.time_varying",
}


class _OldClock:
    """A clock of version 1 had a shorter tape, and neither spreads nor curves."""

    def __new__(cls, *fields: Any) -> Any:
        empty = importlib.import_module("ssalt_ext.kernels.clocks.build").NO_CLOCK
        return empty._make((*fields[:-1], fields[-1] + 5, 0, empty.curves))


class _OldModules:
    """Lets `pickle` import a module of version 1 that has since moved."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        is_ours = name.startswith("ssalt_ext.") and name.removeprefix("ssalt_ext.") in _MOVED
        return ModuleSpec(name, self) if is_ours else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        moved = importlib.import_module("ssalt_ext." + _MOVED[module.__name__.removeprefix("ssalt_ext.")])
        vars(module)["__getattr__"] = lambda name: _OldClock if name == "Clock" else getattr(moved, name)


sys.meta_path.append(_OldModules())
