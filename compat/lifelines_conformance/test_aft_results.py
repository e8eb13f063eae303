"""The AFT fitters beside lifelines' own, on lifelines' data sets."""

import lifelines
import numpy as np
import pandas as pd
import pytest
from lifelines import datasets
from pandas.testing import assert_frame_equal, assert_series_equal

import ssalt_ext.lifelines

NAMES = ["WeibullAFTFitter", "LogNormalAFTFitter", "LogLogisticAFTFitter"]
# lifelines' default stopping rules leave errors in the third digit, so it is asked to go all the way.
THOROUGH = {
    "WeibullAFTFitter": {"ftol": 1e-15, "maxiter": 2000},
    "LogNormalAFTFitter": {"gtol": 1e-7},
    "LogLogisticAFTFitter": {"ftol": 1e-15, "maxiter": 2000},
}
CLOSE = {"rtol": 1e-4, "atol": 1e-5}


def _weighted_larynx():
    frame = datasets.load_larynx()
    return frame.assign(w=np.random.default_rng(0).uniform(0.5, 3, len(frame)))


# The frame, the method, its positional arguments and its keywords.
CASES = {
    "rossi": (datasets.load_rossi, "fit", ("week", "arrest"), {}),
    "no event column": (lambda: datasets.load_regression_dataset().drop(columns="E"), "fit", ("T",), {}),
    "no covariates": (lambda: datasets.load_waltons()[["T", "E"]], "fit_right_censoring", ("T", "E"), {}),
    "no intercept": (datasets.load_leukemia, "fit", ("t", "status"), {"fit_intercept": False}),
    "formula": (datasets.load_gbsg2, "fit", ("time", "cens"), {"formula": "horTh * tsize + tgrade + np.log(pnodes)"}),
    "formula without intercept": (
        datasets.load_waltons,
        "fit",
        ("T", "E"),
        {"formula": "group - 1", "fit_intercept": False, "timeline": [30, 10, 20]},
    ),
    "weights": (_weighted_larynx, "fit", ("time", "death"), {"weights_col": "w"}),
    "entry": (
        lambda: datasets.load_multicenter_aids_cohort_study().assign(AIDSY=lambda frame: frame.AIDSY - 1993),
        "fit",
        ("T", "D"),
        {"entry_col": "W"},
    ),
    "left censoring": (datasets.load_lcd, "fit_left_censoring", ("T", "E"), {"formula": "group"}),
    "interval censoring": (datasets.load_diabetes, "fit_interval_censoring", ("left", "right"), {"formula": "gender"}),
    "open intervals": (datasets.load_mice, "fit_interval_censoring", ("l", "u"), {"formula": "grp"}),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning:lifelines", "ignore::RuntimeWarning:autograd")
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("case", CASES)
def test_estimates_and_predictions_agree(case, name):
    load, method, args, options = CASES[case]
    frame = load()
    if name == "LogNormalAFTFitter" and method == "fit_interval_censoring":
        frame[args[0]] = np.maximum(frame[args[0]], 1e-9)  # lifelines' gradient is NaN at a lower bound of 0
    ours = getattr(getattr(ssalt_ext.lifelines, name)(alpha=0.1), method)(frame, *args, **options)
    theirs = getattr(getattr(lifelines, name)(alpha=0.1), method)(frame, *args, **options, fit_options=THOROUGH[name])

    assert ours.native_fit_.loglik == ours.log_likelihood_ == pytest.approx(theirs.log_likelihood_, abs=1e-6)
    assert_series_equal(ours.params_, theirs.params_, **CLOSE)
    assert_series_equal(ours.standard_errors_, theirs.standard_errors_, **CLOSE)
    assert_frame_equal(ours.variance_matrix_, theirs.variance_matrix_, **CLOSE)
    assert_frame_equal(ours.confidence_intervals_, theirs.confidence_intervals_, **CLOSE)
    for column in ("event_observed", "weights", "entry"):
        assert_series_equal(getattr(ours, column), getattr(theirs, column))
    np.testing.assert_array_equal(ours.timeline, theirs.timeline)
    assert ours.median_survival_time_ == pytest.approx(theirs.median_survival_time_, rel=1e-4)
    # lifelines fits its null model with its default stopping rule.
    assert ours.log_likelihood_ratio_test().test_statistic == pytest.approx(
        theirs.log_likelihood_ratio_test().test_statistic, abs=1e-3
    )

    some, times = frame.iloc[:40:8], np.quantile(ours.timeline, [0.6, 0.9])
    for after in (None, np.linspace(0.1, 1, len(some)) * times[0]):
        for curve in ("predict_survival_function", "predict_cumulative_hazard", "predict_hazard"):
            mine, peer = (getattr(f, curve)(some, times=times, conditional_after=after) for f in (ours, theirs))
            assert_frame_equal(mine, peer, **CLOSE)
        mine, peer = (f.predict_percentile(some, p=0.9, conditional_after=after) for f in (ours, theirs))
        assert_series_equal(mine, peer, **CLOSE)
    assert_series_equal(ours.predict_expectation(some), theirs.predict_expectation(some), rtol=1e-3)
    assert ours.score(frame) == pytest.approx(theirs.log_likelihood_ / theirs.weights.sum())
    if theirs.event_col is not None:
        assert ours.score(frame.iloc[::3]) == pytest.approx(theirs.score(frame.iloc[::3]), rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "options", "reason"),
    [
        ({"penalizer": 0.1, "l1_ratio": 0.2}, {}, "penalizer"),
        ({"penalizer": np.array([0.0, 0.5, 0.0])}, {}, "penalizer"),
        ({"model_ancillary": True}, {}, "ancillary"),
        ({}, {"ancillary": "Rx"}, "ancillary"),
        ({}, {"ancillary": datasets.load_leukemia()[["Rx"]]}, "ancillary"),
        ({}, {"robust": True}, "robust"),
        ({}, {"fit_options": {"ftol": 1e-3}}, "fit_options"),
    ],
)
def test_what_the_engine_lacks_is_served_by_lifelines(settings, options, reason):
    frame = datasets.load_leukemia().drop(columns="sex")
    ours, theirs = (
        side.WeibullAFTFitter(**settings).fit(frame, "t", "status", **options)
        for side in (ssalt_ext.lifelines, lifelines)
    )
    assert_frame_equal(ours.summary, theirs.summary, check_exact=True)
    assert ours.score(frame) == theirs.score(frame)
    assert ours.concordance_index_ == theirs.concordance_index_
    assert ours.log_likelihood_ratio_test().p_value == theirs.log_likelihood_ratio_test().p_value
    with pytest.raises(AttributeError, match=f"lifelines itself.*{reason}"):
        _ = ours.native_fit_


def test_log_normal_takes_a_lower_bound_of_zero():
    mice = datasets.load_mice()
    ours = ssalt_ext.lifelines.LogNormalAFTFitter().fit_interval_censoring(mice, "l", "u", formula="grp")
    nudged = mice.assign(l=np.maximum(mice.l, 1e-9))
    theirs = lifelines.LogNormalAFTFitter().fit_interval_censoring(nudged, "l", "u", formula="grp")
    assert_series_equal(ours.params_, theirs.params_, rtol=1e-3)


def test_log_logistic_obeys_model_ancillary():
    frame = datasets.load_leukemia()
    ours = ssalt_ext.lifelines.LogLogisticAFTFitter(model_ancillary=True).fit(frame, "t", "status")
    theirs = lifelines.LogLogisticAFTFitter().fit(frame, "t", "status", ancillary=True)
    assert_series_equal(ours.params_, theirs.params_)


@pytest.mark.parametrize(
    ("change", "options"),
    [
        ({"logWBC": np.nan}, {}),
        ({"logWBC": np.nan}, {"formula": "logWBC + Rx"}),
        ({"logWBC": np.inf}, {}),
        ({"logWBC": "high"}, {}),
        ({"t": 0}, {}),
        ({"t": np.nan}, {}),
        ({"status": np.nan}, {}),
        ({"logWBC": 0}, {"weights_col": "logWBC"}),
        ({"logWBC": 99}, {"entry_col": "logWBC"}),
        ({}, {"entry_col": "absent"}),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning:lifelines", "ignore::RuntimeWarning:pandas")
def test_bad_input_raises_what_lifelines_raises(change, options):
    frame = datasets.load_leukemia()
    for column, value in change.items():
        frame[column] = pd.Series([value, *frame[column][1:]])
    with pytest.raises((TypeError, ValueError, KeyError)) as theirs:
        lifelines.WeibullAFTFitter().fit(frame, "t", "status", **options)
    with pytest.raises(theirs.type):
        ssalt_ext.lifelines.WeibullAFTFitter().fit(frame, "t", "status", **options)
