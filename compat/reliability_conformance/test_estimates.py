"""Estimates, errors, intervals, tables and printed results against the real package."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from reliability import ALT_fitters as theirs
from reliability.Fitters import Fit_Weibull_2P

from compat.reliability_conformance.cases import CASES, QUIET, arguments
from ssalt_ext.reliability import ALT_fitters as ours

pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore:Method nelder", "error::ssalt_ext.ModelWarning"
)
NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?")
NO_PLOTS = {"show_probability_plot": False, "show_best_distribution_probability_plot": False}


def cells(table):
    """The cells as numbers; a blank is NaN, and a percentage the ratio of the shapes."""

    def number(cell):
        if isinstance(cell, str):
            return 1 + float(cell[:-1]) / 100 if cell.endswith("%") else np.nan
        return cell

    return table.map(number).to_numpy(float)


def assert_same_table(mine, other, rtol):
    assert list(mine.columns) == list(other.columns)
    # On pandas 3 the peer's ranking holds even its numbers as objects.
    assert list(mine.dtypes) == list(other.infer_objects().dtypes)
    assert list(mine.iloc[:, 0]) == list(other.iloc[:, 0])
    pd.testing.assert_index_equal(mine.index, other.index)
    np.testing.assert_allclose(cells(mine), cells(other), rtol=rtol)


def assert_same_text(mine, other):
    """The same words in the same lines, and the same numbers, but for what the docs list."""

    def lines(text):
        skipped = ("Optimizer:", "WARNING:", "The common shape", "Check whether", "This may indicate")
        plain = re.sub(r"\x1b\[\d+m", "", text).splitlines()
        return [" ".join(line.split()) for line in plain if not line.startswith(skipped) and "(>50%)" not in line]

    assert ("The common shape" in mine) == ("(>50%)" in other)
    assert [NUMBER.sub("#", line) for line in lines(mine)] == [NUMBER.sub("#", line) for line in lines(other)]
    numbers = [np.array(NUMBER.findall(" ".join(lines(text))), float) for text in (mine, other)]
    np.testing.assert_allclose(*numbers, rtol=1e-3, atol=0.05)  # percentages come from the peer's own optimiser


@pytest.mark.parametrize("case", CASES, ids=str)
def test_reaches_the_maximum_and_reports_it_as_the_peer_would(case, monkeypatch, capsys):
    """The peer's optimiser is replaced by our estimates; its own code gives everything else."""
    keywords = arguments(case.dataset) | QUIET | {"print_results": True, "CI": 0.9}
    mine, my_text = getattr(ours, case.fitter)(**keywords), capsys.readouterr().out
    assert mine.loglik == pytest.approx(case.maximum, abs=1e-5)

    estimates = {name: getattr(mine, name) for name in mine.results["Parameter"]}
    found = SimpleNamespace(**estimates, success=True, optimizer="TNC")
    monkeypatch.setattr(theirs, "ALT_MLE_optimization", lambda **_: found)
    other = getattr(theirs, case.fitter)(**keywords)
    assert_same_table(mine.results, other.results, 1e-5)
    assert_same_table(mine.goodness_of_fit, other.goodness_of_fit, 1e-10)
    assert_same_table(mine.change_of_parameters, other.change_of_parameters, 1e-3)
    for name, value in vars(other).items():
        if isinstance(value, float):
            assert getattr(mine, name) == pytest.approx(value, rel=1e-5), name
    distributions = mine.distribution_at_use_stress, other.distribution_at_use_stress
    np.testing.assert_allclose(*(distribution.parameters for distribution in distributions), rtol=1e-9)
    assert_same_text(my_text, capsys.readouterr().out)


@pytest.mark.parametrize("case", [case for case in CASES if case.recorded > case.maximum - 1e-6], ids=str)
def test_agrees_with_the_peer_where_it_reaches_the_maximum(case):
    mine, other = (getattr(module, case.fitter)(**arguments(case.dataset), **QUIET) for module in (ours, theirs))
    short = mine.loglik - other.loglik
    assert short > -1e-9
    # A point that far below the maximum is at most sqrt(2 * short) standard errors from it.
    allowed = 1.1 * np.sqrt(2 * (short + 1e-9)) * mine.results["Standard Error"]
    assert (abs(mine.results["Point Estimate"] - other.results["Point Estimate"]) <= allowed).all()
    if short < 1e-9:  # the peer's Hessian, taken in a, b and c themselves, is sensitive to any gradient left
        np.testing.assert_allclose(mine.results["Standard Error"], other.results["Standard Error"], rtol=1e-2)
        assert_same_table(mine.change_of_parameters, other.change_of_parameters, 1e-3)


def test_there_are_108_cases_and_the_peer_fell_short_on_22():
    shortfalls = [case.maximum - case.recorded for case in CASES]
    assert (len(CASES), sum(short > 1e-3 for short in shortfalls), round(max(shortfalls))) == (108, 22, 338)


def assert_is_the_peers_maximum(name, fit, times, stresses, censored=(), censored_stresses=((),)):
    """By the peer's own likelihood, which works where its fitter does not."""
    data = [np.array(column, float) for column in (times, censored, *stresses, *censored_stresses)]
    best, errors = fit.results["Point Estimate"].to_numpy(), fit.results["Standard Error"].to_numpy()
    assert -getattr(theirs, name).LL(best, *data) == pytest.approx(fit.loglik, abs=1e-8)
    for step in (*np.diag(errors), *-np.diag(errors)):
        assert -getattr(theirs, name).LL(best + 1e-4 * step, *data) < fit.loglik


def test_a_level_without_failures_keeps_survivors_with_their_own_level():
    times, stress = [300, 420, 610, 90, 150, 260], [20, 20, 20, 30, 30, 30]
    censored, at = [100, 100, 700, 280], [25, 25, 20, 30]
    fit = ours.Fit_Weibull_Power(times, stress, censored, at, print_results=False)
    assert_is_the_peers_maximum("Fit_Weibull_Power", fit, times, [stress], censored, [at])
    alone = Fit_Weibull_2P(times[:3], [700], print_results=False, show_probability_plot=False)
    row = fit.change_of_parameters.set_index("stress").loc[20]
    assert (row["original alpha"], row["original beta"]) == pytest.approx((alone.alpha, alone.beta), rel=1e-4)
    other = theirs.Fit_Weibull_Power(times, stress, censored, at, **QUIET).change_of_parameters
    assert other.set_index("stress").loc[20, "original alpha"] != pytest.approx(alone.alpha, rel=1e-2)


def test_a_pair_of_stresses_without_failures():
    given = arguments("ALT_temperature_voltage")
    data = given["failures"], given["failure_stress_1"], given["failure_stress_2"], [1000, 1000], [330, 330], [3, 3]
    with pytest.raises(ValueError, match="does not appear"):
        theirs.Fit_Lognormal_Dual_Power(*data, **QUIET)
    fit = ours.Fit_Lognormal_Dual_Power(*data)
    assert_is_the_peers_maximum("Fit_Lognormal_Dual_Power", fit, data[0], data[1:3], data[3], data[4:])
    assert len(fit.change_of_parameters) == 3


def test_a_level_with_only_ties():
    times, stress = [300, 420, 610, 90, 150, 260, 50, 50], [20, 20, 20, 30, 30, 30, 40, 40]
    with pytest.raises(ValueError):
        theirs.Fit_Weibull_Power(times, stress, **QUIET)
    fit = ours.Fit_Weibull_Power(times, stress)
    assert_is_the_peers_maximum("Fit_Weibull_Power", fit, times, [stress])
    assert [beta == "" for beta in fit.change_of_parameters["original beta"]] == [True, False, False]


def test_eleven_levels_with_default_plots():
    stress = np.repeat(np.arange(10.0, 21.0), 3)
    times = 1e5 / stress**2 * np.tile([0.6, 1.0, 1.3], 11)
    fit = ours.Fit_Lognormal_Power(times, stress)
    assert_is_the_peers_maximum("Fit_Lognormal_Power", fit, times, [stress])
    assert sum(line.get_linestyle() == "--" for line in fit.probability_plot.lines) == 11


def test_ranking_agrees_with_the_peer(capsys):
    keywords = arguments("ALT_load2") | NO_PLOTS | {"exclude": ["weibull_power", "NORMAL_EYRING"], "sort_by": "aic"}
    mine, my_text = ours.Fit_Everything_ALT(**keywords), capsys.readouterr().out
    other, their_text = theirs.Fit_Everything_ALT(**keywords), capsys.readouterr().out
    assert_same_table(mine.results, other.results, 1e-3)
    assert (mine.best_model_name, mine.excluded_models) == (other.best_model_name, other.excluded_models)
    assert_same_text(my_text.replace("Newton", "TNC"), their_text)


@pytest.mark.parametrize("name", ["Lognormal_Dual_Power", "Exponential_Power_Exponential"])
def test_best_dual_model_at_use_stress_is_that_of_the_single_fitter(name):
    given = arguments("ALT_temperature_voltage")
    others = [case.fitter[4:] for case in CASES if case.fitter[4:] != name]
    best = ours.Fit_Everything_ALT(**given, **NO_PLOTS, exclude=others).best_model_at_use_stress
    assert best.mean == pytest.approx(getattr(ours, f"Fit_{name}")(**given, **QUIET).mean_life)


@pytest.mark.parametrize(
    "change",
    [
        {"failures": [1.0, 2.0]},
        {"failures": [0.0, 2.0, 3.0, 4.0]},
        {"failures": [5.0, 5.0, 2.0, 2.0]},
        {"failure_stress": [1.0, 1.0, 1.0, 1.0]},
        {"failure_stress": None},
        {"right_censored": [9.0]},
        {"right_censored": [0.0], "right_censored_stress": [1.0]},
        {"right_censored": [9.0], "right_censored_stress": [1.0, 2.0]},
        {"right_censored": [], "right_censored_stress": [1.0]},
        {"CI": 95},
        {"CI": "0.9"},
        {"optimizer": "bfgs"},
        {"optimizer": 1},
        {"use_level_stress": [1.0]},
        {"use_level_stress": "1"},
        {"use_level_stress": True},
    ],
    ids=str,
)
def test_what_the_peer_refuses_is_a_value_error_here_too(change):
    good = {"failures": [8.0, 5.0, 3.0, 2.0], "failure_stress": [1.0, 1.0, 2.0, 2.0]} | QUIET
    assert ours.Fit_Weibull_Power(**good).success
    for module in (theirs, ours):
        with pytest.raises(ValueError):
            module.Fit_Weibull_Power(**good | change)
