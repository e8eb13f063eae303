"""By introspection: the same names, types and shapes as the real package, but for what docs/reliability.md lists."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest
from reliability import ALT_fitters as theirs

from compat.reliability_conformance.cases import CASES, QUIET, arguments
from ssalt_ext.reliability import ALT_fitters as ours

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::UserWarning")
NAMES = [name for name in vars(theirs) if name.startswith("Fit_") and name.split("_")[-1] not in ("2P", "1P")]
SINGLE_FITTERS = [name for name in NAMES if name != "Fit_Everything_ALT"]


def listed(heading):
    """The names in the first column of the docs' table that has this first heading."""
    page = (Path(__file__).parents[2] / "docs" / "reliability.md").read_text(encoding="utf-8")
    table = page.split(f"\n| {heading} |")[1].split("\n\n")[0]
    return set(re.findall(r"^\| `(\w+)`", table, re.MULTILINE))


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def is_alike(mine, other):
    if isinstance(other, str | bool | list) or other is None:
        return type(mine) is type(other) and mine == other
    if hasattr(other, "columns"):
        kinds = other.infer_objects().dtypes  # on pandas 3 the peer's ranking holds even its numbers as objects
        return type(mine) is type(other) and mine.shape == other.shape and mine.dtypes.equals(kinds)
    if inspect.isfunction(other):
        return inspect.isfunction(mine) and inspect.signature(mine) == inspect.signature(other)
    return isinstance(mine, type(other))


def assert_same_surface(mine, other, added):
    differing = {
        name for name in public(other) if not is_alike(getattr(mine, name, NotImplemented), getattr(other, name))
    }
    assert {re.sub(r"^\w+_(?=optimizer$)", "", name) for name in differing} == listed("Name")
    assert public(mine) - public(other) == added <= listed("Added name")
    assert public(other) <= public(mine)


def data_for(name):
    return arguments("ALT_temperature_voltage" if re.search("Dual|Power_Exp", name) else "ALT_load2")


def test_every_fitter_is_there():
    assert set(SINGLE_FITTERS) == {case.fitter for case in CASES}
    assert len(NAMES) == 25
    assert set(NAMES) <= set(ours.__all__)


def test_the_docs_list_no_added_name_that_is_missing():
    ranking = ours.Fit_Everything_ALT(**data_for(""), show_probability_plot=False)
    assert listed("Added name") <= public(ranking) | set(inspect.signature(ours.Fit_Weibull_Power).parameters)


@pytest.mark.parametrize("name", NAMES)
def test_same_arguments_in_the_same_order(name):
    mine, other = (
        [(p.name, p.kind, p.default) for p in inspect.signature(getattr(module, name)).parameters.values()]
        for module in (ours, theirs)
    )
    assert mine[: len(other)] == other
    for added, kind, _ in mine[len(other) :]:
        assert kind == inspect.Parameter.KEYWORD_ONLY
        assert added in listed("Added name")


@pytest.mark.parametrize("name", SINGLE_FITTERS)
def test_same_attributes_and_static_methods(name):
    keywords = data_for(name) | QUIET
    if name.startswith("Fit_Weibull_") and name.endswith("Power"):
        keywords |= {"show_probability_plot": True, "show_life_stress_plot": True}
    if name.endswith("Eyring"):
        del keywords["use_level_stress"]
    mine, other = (getattr(module, name)(**keywords) for module in (ours, theirs))
    assert_same_surface(mine, other, {"native_fit", "warnings"})

    values = 1.01 * mine.results["Point Estimate"].to_numpy()
    times = np.array(keywords["failures"], float)
    stresses = [np.array(column, float) for key, column in keywords.items() if key.startswith("failure_stress")]
    for method in ("logf", "logR"):
        for point in ((times, *stresses), (times, *(s[0] for s in stresses)), (times[0], *(s[0] for s in stresses))):
            found, wanted = (getattr(type(fit), method)(*point, *values) for fit in (mine, other))
            assert np.shape(found) == np.shape(wanted)
            np.testing.assert_allclose(found, wanted, rtol=1e-8, atol=1e-12)
    whole = (values, times, times[:3] / 2, *stresses, *(s[:3] for s in stresses))
    assert mine.LL(*whole) == pytest.approx(other.LL(*whole), rel=1e-9)


@pytest.mark.parametrize("dual", [False, True])
def test_same_attributes_of_the_ranking(dual):
    keywords = data_for("Dual" * dual) | {"print_results": False}
    if dual:  # all three models tie on three levels, so one is kept of each distribution
        del keywords["use_level_stress"]
        keywords["exclude"] = [name[4:] for name in SINGLE_FITTERS if name.endswith("_Exponential")]
        keywords |= {"show_probability_plot": False, "show_best_distribution_probability_plot": False}
    else:
        keywords["exclude"] = [name[4:] for name in SINGLE_FITTERS if not name.startswith("Fit_Lognormal")]
    mine, other = (module.Fit_Everything_ALT(**keywords) for module in (ours, theirs))
    assert_same_surface(mine, other, {"native_fit", "warnings", "fits", "skipped_models"})
