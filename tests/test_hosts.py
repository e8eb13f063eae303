"""`ssalt_ext.` in front of any import from either host."""

import importlib
import pkgutil
import subprocess
import sys

import lifelines
import pytest
import reliability

import ssalt_ext.lifelines
import ssalt_ext.reliability

MODULES = [
    name
    for host in (lifelines, reliability)
    for name in (host.__name__, *(found.name for found in pkgutil.walk_packages(host.__path__, f"{host.__name__}.")))
]


def replacement(value):
    """Our class in place of the host's, if we have one."""
    home = ssalt_ext.reliability.ALT_fitters if "ALT_fitters" in str(getattr(value, "__module__", "")) else None
    name = getattr(value, "__name__", "")
    return vars(home or ssalt_ext.lifelines).get(name, value) if isinstance(value, type) else value


@pytest.mark.parametrize("module", MODULES)
def test_every_form_of_import_gives_the_hosts_objects_or_our_fitters(module):
    host = importlib.import_module(module)
    theirs, ours = {}, {}
    exec(f"from {module} import *", theirs)
    exec(f"from ssalt_ext.{module} import *", ours)
    for name, value in theirs.items():
        if getattr(value, "__name__", "") not in ("lifelines.fitters", "reliability.ALT_fitters"):
            assert ours[name] is replacement(value) or name == "__builtins__", name
    package, _, last = f"ssalt_ext.{module}".rpartition(".")
    exec(f"import ssalt_ext.{module} as aliased; from {package} import {last} as named", ours)
    exec(f"import ssalt_ext.{module}; dotted = ssalt_ext.{module}", ours)
    assert ours["aliased"] is ours["named"] is ours["dotted"]
    assert set(dir(host)) - set(dir(ours["named"])) <= {"__path__"}
    is_ours = module.endswith(("aft_fitter", "ALT_fitters")) or module in (
        "lifelines",
        "lifelines.fitters",
        "reliability",
    )
    assert (ours["named"] is host) != is_ours


def test_a_fitter_is_ours_from_its_own_module_too():
    from ssalt_ext.lifelines.fitters.weibull_aft_fitter import WeibullAFTFitter

    assert WeibullAFTFitter is ssalt_ext.lifelines.WeibullAFTFitter is not lifelines.WeibullAFTFitter
    assert ssalt_ext.lifelines.fitters.log_normal_aft_fitter.LogNormalAFTFitter.__module__.startswith("ssalt_ext")
    assert (ssalt_ext.reliability.__version__, ssalt_ext.lifelines.__version__) == (
        reliability.__version__,
        lifelines.__version__,
    )


@pytest.mark.parametrize("module", ["lifelines.nothing", "lifelines.utils.nothing", "reliability.Datasets.nothing"])
def test_what_the_host_lacks_is_not_found(module):
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module(f"ssalt_ext.{module}")
    with pytest.raises(ImportError):
        exec("from ssalt_ext.{} import {}".format(*module.rsplit(".", 1)))


def test_the_hosts_modules_are_left_as_they_were():
    script = f"""
import importlib, sys
def state():
    return {{(name, key): id(value) for name in {MODULES} for key, value in vars(sys.modules[name]).items()
             if key != "__warningregistry__"}}
for name in {MODULES}: importlib.import_module(name)
before = state()
for name in {MODULES}: importlib.import_module("ssalt_ext." + name)
print(state() == before)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "True\n"
