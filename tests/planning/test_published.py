"""The published optimum plans.

loglogistic_change_times.csv holds Tables 1 to 4 of A.-Q. Al-Masri and M. Al-Haj Ebrahem, "Optimum times for
step-stress cumulative exposure model using log-logistic distribution with known scale parameter". The other
figures are from C. Xiong (1998), "Optimum design on step-stress life testing".
"""

import math
from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
import pytest

from ssalt_ext import CumulativeExposure, DataError, Plan, Profile
from ssalt_ext.planning import evaluate_plan, optimize_plan


def loglogistic_optimum(sigma, x1, x2, mu1, slope=-1.0):
    model = CumulativeExposure("loglogistic", "linear").with_params(b0=mu1 - slope * x1, b1=slope, sigma=sigma)
    return optimize_plan(model, [x1, x2], 0, n=1000, known=["sigma"]).change_times[0]


@pytest.fixture(scope="module")
def table():
    frame = pd.read_csv(Path(__file__).with_name("loglogistic_change_times.csv"))
    return frame.assign(ours=[loglogistic_optimum(*row[:4]) for row in frame.to_numpy()])


def test_all_loglogistic_change_times(table):
    assert len(table) == 180
    np.testing.assert_array_equal(table.ours.round(1), table.change_time)


@pytest.mark.parametrize(("name", "sign"), [("sigma", 1), ("mu1", 1), ("x2", 1), ("x1", -1)])
def test_loglogistic_trends(table, name, sign):
    others = [column for column in ("sigma", "x1", "x2", "mu1") if column != name]
    changes = table.sort_values(name).groupby(others).ours.diff().dropna()
    assert len(changes) >= 120
    assert (sign * changes > 0).all()


def test_loglogistic_optimum_is_free_of_the_second_life():
    assert loglogistic_optimum(2, 0.3, 0.8, 2, slope=-12) == pytest.approx(loglogistic_optimum(2, 0.3, 0.8, 2), 1e-5)


def exponential(first_life=10.0):
    """With the first stress at 0 and the second at 1, the use stress is -xi."""
    return CumulativeExposure("exponential", "linear").with_params(b0=math.log(first_life), b1=-1)


def exact_optimum(xi=1.0, n=30):
    return optimize_plan(exponential(), [0, 1], -xi, n=n, criterion="exact_mse")


def exact_loss(change, first_life=10.0, xi=1.0, n=30):
    plan = Plan(Profile.steps([0, 1], [change]), n)
    return evaluate_plan(exponential(first_life), plan, -xi, criterion="exact_mse").objective


def equation_3(change, n, life=10):
    """Term by term as the paper prints it, for xi = 1."""
    p, total = -mpmath.expm1(-change / life), 0
    mean = life - change * (1 - p) / p
    for k in range(1, n - 1):
        g1, g2 = (2**-a * mpmath.gamma(n - k - a) / mpmath.gamma(n - k) for a in (1, 0.5))
        h1 = k * (2 * life**2 - change * (change + 2 * life) * (1 - p) / p) + k * (k - 1) * mean**2
        h1 += 2 * k * (n - k) * change * mean + ((n - k) * change) ** 2
        h2 = k * mean + (n - k) * change
        term = (2 * n - 2 * k) * h1 * g1 / (k * life) ** 2 - 2 * (2 * n - 2 * k) ** 0.5 * h2 * g2 / (k * life)
        total += term * mpmath.binomial(n, k) * p**k * (1 - p) ** (n - k)
    return 1 + total / (1 - (1 - p) ** n - n * p ** (n - 1) * (1 - p) - p**n)


@pytest.mark.filterwarnings("ignore::ssalt_ext.ModelWarning")
class TestXiong:
    @pytest.mark.parametrize(
        ("xi", "exact", "asymptotic"),
        [
            (3.0, 8.96, 8.47),
            (2.5, 9.21, 8.75),
            (2.0, 9.58, 9.16),
            (1.75, 9.84, 9.45),
            (1.5, 10.16, 9.81),
            (1.25, 10.60, 10.30),
            (1.0, 11.23, 10.99),
            (0.75, 12.18, 12.04),
            (0.5, 13.88, 13.86),
            (0.25, 17.84, 17.91),
        ],
    )
    def test_table_1(self, xi, exact, asymptotic):
        assert exact_optimum(xi).change_times[0] == pytest.approx(exact, abs=0.01)
        best = optimize_plan(exponential(), [0, 1], -xi, n=30)
        assert best.change_times[0] == pytest.approx(asymptotic, abs=0.01)
        assert best.change_times[0] == pytest.approx(10 * math.log((1 + 2 * xi) / xi), rel=1e-5)
        assert best.objective == pytest.approx((1 + 2 * xi) ** 2 / 30, rel=1e-8)

    @pytest.mark.parametrize(
        ("ratio", "increase"),
        [(2, 51.62), (1.75, 32.34), (1.5, 16.79), (1.25, 5.26), (1, 0), (0.75, 14.33), (0.5, 166.77), (0.25, 1015.37)],
    )
    def test_table_2_with_the_ratio_as_true_over_assumed(self, ratio, increase):
        """The paper prints 1015.36 in the last row, where its equation 3 gives 1015.3667."""
        assert exact_loss(11.23, 10 * ratio) == pytest.approx(float(equation_3(11.23, 30, 10 * ratio)), rel=1e-11)
        assert 100 * (exact_loss(11.23, 10 * ratio) / exact_loss(11.23) - 1) == pytest.approx(increase, abs=0.005)

    def test_efficiency_is_table_2_at_the_unrounded_optimum(self):
        best = exact_optimum()
        expected = best.objective / exact_loss(best.change_times[0], 20)
        assert best.efficiency(b0=math.log(20)) == pytest.approx(expected, rel=1e-9)

    def test_effect_of_n(self):
        """The paper has "about 11.12" from n = 80 to 200. That is the middle of a slow fall to the asymptote."""
        times = {n: exact_optimum(n=n).change_times[0] for n in (10, 20, 30, 50, 80, 100, 150, 200)}
        for n, time in times.items():
            assert equation_3(time, n) < min(equation_3(time - 0.001, n), equation_3(time + 0.001, n))
        late = [time for n, time in times.items() if n >= 80]
        assert np.mean(late) == pytest.approx(11.12, abs=0.005)
        assert (np.diff(late) < 0).all()
        assert exact_optimum(n=10_000).change_times[0] == pytest.approx(10 * math.log(3), abs=0.005)

    def test_large_n_meets_the_asymptotic_variance(self):
        assert exact_optimum(n=10_000).objective == pytest.approx(9 / 10_000 / 2**2, rel=2e-3)

    def test_insulating_fluid(self):
        # The paper's b0 and b1 are rounded; this b0 gives its mean life of 1380 minutes at 26 kV.
        b0 = math.log(1380) + 17.704 * math.log(26)
        model = CumulativeExposure("exponential", "power").with_params(b0=b0, b1=-17.704)
        for criterion, published in (("exact_mse", 1729), ("scale", 1707)):
            best = optimize_plan(model, [26, 38], 20, n=76, criterion=criterion)
            assert best.change_times[0] == pytest.approx(published, abs=1)

    @pytest.mark.parametrize(("xi", "n", "change"), [(1.0, 30, 11.23), (0.25, 8, 6.0), (0.5, 15, 2.0)])
    def test_exact_loss_against_simulation(self, xi, n, change):
        hazards = np.random.default_rng(1).standard_exponential((200_000, n))
        first = (hazards <= change / 10).sum(axis=1)
        hazards, first = hazards[(first >= 1) & (first <= n - 2)], first[(first >= 1) & (first <= n - 2)]
        low = np.minimum(hazards, change / 10).sum(axis=1) / first
        high = np.maximum(hazards - change / 10, 0).sum(axis=1) / (n - first)
        loss = (low / high ** (xi / (1 + xi)) - 1) ** 2
        assert exact_loss(change, xi=xi, n=n) == pytest.approx(loss.mean(), abs=4 * loss.std() / math.sqrt(len(loss)))

    def test_the_false_dip_is_not_taken_even_when_it_is_lower(self):
        best = exact_optimum(n=10)
        assert best.objective_at([1.0]) < best.objective
        assert 10 < best.change_times[0] < 13

    @pytest.mark.parametrize("n", [1, 2, 3, 6])
    def test_too_few_units(self, n):
        with pytest.raises(DataError, match=f"n is {n}, too small"):
            exact_optimum(n=n)

    @pytest.mark.parametrize(
        ("changes", "cause"),
        [
            ({"end_time": 50}, "no end_time"),
            ({"inspections": 2}, "inspections"),
            ({"stresses": [0, 1, 2]}, "two steps"),
            ({"stresses": [1, 0]}, "between the use stress"),
            ({"known": ["b1"]}, "both unknown"),
            ({"model": CumulativeExposure("weibull", "linear").with_params(b0=2, b1=-1, beta=2)}, "exponential"),
        ],
    )
    def test_exact_loss_is_refused_elsewhere(self, changes, cause):
        arguments = {"model": exponential(), "stresses": [0, 1], "use_stress": -1, "n": 30} | changes
        with pytest.raises(DataError, match=cause):
            optimize_plan(**arguments, criterion="exact_mse")
