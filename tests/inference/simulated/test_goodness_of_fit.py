import numpy as np
import pytest
from scipy import integrate, stats

import ssalt_ext as ssalt
from ssalt_ext import CumulativeExposure, DataError
from tests.reference import SMALL_MODEL, small_plan
from tests.studies.cable import BINS

pytestmark = pytest.mark.filterwarnings("ignore::ssalt_ext.ModelWarning")


def statistics(fit):
    return [ssalt.goodness_of_fit(fit, statistic=name, n_resamples=2, seed=1).statistic for name in ("ad", "ks")]


def test_complete_data_give_the_classical_statistics():
    fit = ssalt.fit(SMALL_MODEL, ssalt.simulate(SMALL_MODEL, small_plan(40, end_time=None), seed=1))
    u = np.sort(fit.at(fit.data.profiles[0]).cdf(fit.data.lower))
    anderson = -40 - np.mean((2 * np.arange(1, 41) - 1) * np.log(u * (1 - u[::-1])))
    assert statistics(fit) == pytest.approx([anderson, stats.kstest(u, "uniform").statistic], rel=1e-9)


def test_censored_units_are_spread_over_their_range(cable_fit):
    data = cable_fit.data
    low, high = (-np.expm1(-cable_fit.residuals(at=end)) for end in ("lower", "upper"))
    u = np.union1d(np.linspace(0, 1, 100_001), [low, high])[1:-1]
    gap = np.clip((u[:, None] - low) / (high - low), 0, 1).mean(axis=1) - u
    expected = [len(data) * integrate.trapezoid(gap**2 / (u * (1 - u)), u), np.abs(gap).max()]
    assert statistics(cable_fit) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("plan", "options"),
    [
        (small_plan(30, end_time=140), {"statistic": "ad"}),
        (small_plan(30, end_failures=22), {"statistic": "ks"}),
        (small_plan(50, inspections=20), {"statistic": "ad"}),
        (small_plan(50), {"statistic": "chi2", "bins": [50, 80, 110, 130, 155]}),
    ],
)
def test_p_values_are_uniform_under_the_true_model(plan, options):
    fits = (ssalt.fit(SMALL_MODEL, ssalt.simulate(SMALL_MODEL, plan, seed=seed)) for seed in range(200))
    p = [
        ssalt.goodness_of_fit(fit, n_resamples=39, seed=seed, workers=1, **options).pvalue
        for seed, fit in enumerate(fits)
    ]
    assert stats.chisquare(np.histogram(p, np.linspace(0.001, 1.001, 6))[0]).pvalue > 0.001


@pytest.mark.parametrize("statistic", ["ad", "ks"])
@pytest.mark.parametrize("inspections", [None, 10])
def test_p_values_are_small_under_a_wrong_model(statistic, inspections):
    data = ssalt.simulate(SMALL_MODEL, small_plan(1000, inspections=inspections), seed=1)
    fit = ssalt.fit(CumulativeExposure("lognormal", "power"), data)
    assert ssalt.goodness_of_fit(fit, statistic=statistic, n_resamples=199, seed=1).pvalue == 1 / 200


def test_komoris_chi_square(cable_fit):
    test = ssalt.goodness_of_fit(
        cable_fit, statistic="chi2", groups=cable_fit.data.prior_time, bins=BINS, n_resamples=300, seed=1
    )
    groups = list(test.groups.values())
    assert [group.statistic for group in groups] == pytest.approx([22.016, 4.059, 11.328], abs=5e-4)
    assert [group.observed.tolist() for group in groups] == [[3, 4, 2], [3, 3, 3], [3, 3, 2, 3]]
    for group, of_1000 in zip(groups, (0, 103, 18), strict=True):
        table = [[group.n_exceeding, 300 - group.n_exceeding], [of_1000, 1000 - of_1000]]
        assert stats.fisher_exact(table).pvalue > 0.001
    assert (test.n_failed, test.n_exceeding_all) == (0, 0)
    assert test.summary().loc["overall", "pvalue"] == test.pvalue < 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "cvm"}, "ad, ks, chi2"),
        ({"statistic": "chi2"}, "needs bins="),
        ({"bins": [50]}, "belong to"),
        ({"statistic": "chi2", "bins": [90, 50]}, "increasing"),
        ({"statistic": "chi2", "bins": {"a": [50]}, "groups": ["b"] * 55}, "groups that exist"),
        ({"n_resamples": 0}, "1 or more"),
        ({"seed": "x"}, "seed"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_options(bulb_fit, options, message):
    with pytest.raises(DataError, match=message):
        ssalt.goodness_of_fit(bulb_fit, **options)
