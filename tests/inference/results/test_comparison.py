import numpy as np
import pytest
from scipy import stats

import ssalt_ext as ssalt
from ssalt_ext import CumulativeExposure, DataError, ModelWarning, Plan
from tests.reference import SHAPES, SMALL_MODEL, small_plan


def test_compare_ranks_by_aicc(bulb_fit):
    fits = [ssalt.fit(CumulativeExposure(name, "power"), bulb_fit.data) for name in SHAPES]
    table = ssalt.compare(fits)
    assert table["aicc"].is_monotonic_increasing
    assert table.loc[1, "aicc"] == pytest.approx(2 * 291.768097 + 4 + 12 / 61)
    assert table["weight"].sum() == pytest.approx(1)
    with pytest.raises(DataError, match="different data"):
        ssalt.compare([bulb_fit, ssalt.fit(SMALL_MODEL, ssalt.simulate(SMALL_MODEL, small_plan(64), seed=1))])
    with pytest.raises(DataError, match="special case"):
        ssalt.likelihood_ratio_test(fits[0], fits[1])


def pooling_test(step_truth, seed, n=100, levels=(20, 40)):
    step = ssalt.simulate(step_truth, small_plan(n), seed=2 * seed)
    constant = ssalt.simulate(SMALL_MODEL, [Plan(level, n // 2, end_time=300) for level in levels], seed=2 * seed + 1)
    return ssalt.compare_constant_stress(SMALL_MODEL, step, constant, use_stress=10)


@pytest.mark.filterwarnings("ignore::ssalt_ext.ModelWarning")
@pytest.mark.parametrize(("levels", "df"), [((20, 40), 3), ((30,), 2)])
def test_the_pooling_statistic_is_chi_square_under_cumulative_exposure(levels, df):
    tests = [pooling_test(SMALL_MODEL, seed, levels=levels) for seed in range(300)]
    assert tests[0].df == df
    assert stats.kstest([test.pvalue for test in tests], "uniform").pvalue > 0.001


def test_pooling_is_rejected_when_cumulative_exposure_is_wrong():
    test = pooling_test(ssalt.TamperedFailureRate("power").with_params(**SMALL_MODEL.params), 1, n=1000)
    assert test.pvalue < 1e-6
    table = test.summary()
    assert list(table.index.unique("fit")) == ["step", "constant", "pooled"]
    life = test.pooled.at(10)
    np.testing.assert_allclose(table.loc["pooled", "B10"], [life.quantile(0.1), *life.quantile_bounds(0.1)])
    with pytest.warns(ModelWarning, match="borrows b1"):
        pooling_test(SMALL_MODEL, 1, levels=(30,))
