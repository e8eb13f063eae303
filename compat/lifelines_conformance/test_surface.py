"""Our fitters have lifelines' public surface, but for what the tables in docs/lifelines.md list."""

import inspect
import re
from pathlib import Path

import lifelines
import numpy as np
import pandas as pd
import pytest
from lifelines import datasets
from lifelines.calibration import survival_probability_calibration
from lifelines.utils import k_fold_cross_validation
from matplotlib import pyplot as plt

import ssalt_ext.lifelines

PAGE = Path(__file__).parents[2] / "docs" / "lifelines.md"
ABSENT = object()


@pytest.fixture(autouse=True)
def _no_windows():
    plt.switch_backend("Agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module", params=["WeibullAFTFitter", "LogNormalAFTFitter", "LogLogisticAFTFitter"])
def classes(request):
    return getattr(ssalt_ext.lifelines, request.param), getattr(lifelines, request.param)


@pytest.fixture(scope="module")
def fitted(classes):
    return tuple(fitter().fit(datasets.load_rossi(), "week", "arrest") for fitter in classes)


def documented(heading):
    """The names in the first column of the table under `heading`."""
    section = PAGE.read_text(encoding="utf-8").split(f"### {heading}")[1].split("\n#")[0]
    cells = [line.split("|")[1] for line in section.splitlines() if line.startswith("|")]
    return set(re.findall(r"`(\w+)`", " ".join(cells)))


def public(fitter):
    return {name for name in dir(fitter) if not name.startswith("_")}


def form(value):
    """The type and shape of an attribute, or the parameters of a method."""
    if inspect.ismethod(value):
        return [(p.name, p.kind, p.default) for p in inspect.signature(value).parameters.values()]
    if isinstance(value, pd.Series | pd.DataFrame):
        return type(value), value.shape, value.index.nlevels
    return float if isinstance(value, float) else type(value), getattr(value, "shape", ())


def same(ours, theirs):
    if form(ours) != form(theirs):
        return False
    if isinstance(ours, pd.Series | pd.DataFrame):
        if not all(a.equals(b) and a.names == b.names for a, b in zip(ours.axes, theirs.axes, strict=True)):
            return False
        return np.allclose(ours, theirs, rtol=0.02, atol=0.02)  # lifelines' default stopping rule is loose
    if isinstance(ours, float | np.ndarray):
        return np.allclose(ours, theirs, rtol=1e-3)
    if hasattr(ours, "mappings"):
        return list(ours.keys()) == list(theirs.keys())
    return inspect.ismethod(ours) or ours == theirs


def test_aft_names_differ_only_as_documented(fitted):
    ours, theirs = fitted
    names = public(ours) | public(theirs)
    different = {name for name in names if not same(getattr(ours, name, ABSENT), getattr(theirs, name, ABSENT))}
    by_position = {"predict_percentile"} if isinstance(theirs, lifelines.LogLogisticAFTFitter) else set()
    assert different | by_position == documented("Names on the AFT fitters")
    assert isinstance(ours, type(theirs))
    assert form(ours.__init__) == form(theirs.__init__)
    assert repr(ours) == repr(theirs)


@pytest.mark.parametrize("family", ["Weibull", "LogNormal", "LogLogistic", "Exponential"])
def test_time_varying_names_differ_only_as_documented(family):
    ours, theirs = (
        fitter().fit(datasets.load_stanford_heart_transplants(), "event", id_col="id")
        for fitter in (getattr(ssalt_ext.lifelines, f"{family}TimeVaryingFitter"), lifelines.CoxTimeVaryingFitter)
    )

    def differs(name):
        mine, peer = getattr(ours, name, ABSENT), getattr(theirs, name)
        if inspect.ismethod(mine) and inspect.ismethod(peer):
            return not {p[0] for p in form(peer)} <= {p[0] for p in form(mine)}
        return form(mine) != form(peer)

    assert set(filter(differs, public(theirs))) == documented("Names of `CoxTimeVaryingFitter`")
    assert form(ours.__init__) == form(theirs.__init__)
    assert form(ours.fit) == form(theirs.fit)
    pd.testing.assert_frame_equal(ours.start_stop_and_events, theirs.start_stop_and_events)


@pytest.mark.parametrize("style", ["ascii", "html", "latex"])
def test_printed_summary_has_the_same_words(fitted, style, capsys):
    texts = []
    for fitter in fitted:
        fitter.print_summary(style=style, note="mine")
        texts.append(re.sub(r"[-\d.]+", " ", capsys.readouterr().out).split())
    assert "prio" in "".join(texts[0])
    assert texts[0] == texts[1]


@pytest.mark.parametrize(
    "draw",
    [
        lambda fitter: fitter.plot(),
        lambda fitter: fitter.plot_partial_effects_on_outcome("prio", [0, 5]),
        lambda fitter: fitter.plot_partial_effects_on_outcome(["fin", "age"], [[0, 20], [1, 30]], y="hazard"),
    ],
)
def test_plots_draw_the_same_lines(fitted, draw):
    lines = []
    for fitter in fitted:
        plt.figure()
        lines.append(np.concatenate([line.get_xydata() for line in draw(fitter).lines]))
    np.testing.assert_allclose(*lines, rtol=1e-2, atol=5e-3)


@pytest.mark.parametrize("scoring", ["log_likelihood", "concordance_index"])
def test_cross_validation(classes, scoring):
    ours, theirs = k_fold_cross_validation(
        [fitter() for fitter in classes], datasets.load_larynx(), "time", "death", k=2, scoring_method=scoring, seed=0
    )
    np.testing.assert_allclose(ours, theirs, rtol=5e-3)


def test_calibration():
    rossi = datasets.load_rossi()
    ours, theirs = (
        survival_probability_calibration(side.WeibullAFTFitter().fit(rossi, "week", "arrest"), rossi, t0=25)[1:]
        for side in (ssalt_ext.lifelines, lifelines)
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_followup_hazard_ratios():
    frame = datasets.load_leukemia()
    ours, theirs = (
        side.WeibullAFTFitter().fit(frame, "t", "status").compute_followup_hazard_ratios(frame, [20])
        for side in (ssalt_ext.lifelines, lifelines)
    )
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-3)
