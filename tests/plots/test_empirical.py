"""The nonparametric estimate, against hand-solved cases, SciPy and a plain maximisation."""

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose
from scipy import optimize, stats

from ssalt_ext.plots.parts.empirical import estimate


def solve(lower, upper, count=1.0, entry=-inf, model=lambda t: t / 10):
    columns = np.broadcast_arrays(*(np.array(column, float) for column in (lower, upper, count, entry)))
    return estimate(*columns, model)


@pytest.mark.parametrize(
    ("rows", "times", "surviving"),
    [
        # Intervals that touch do not overlap.
        (dict(lower=[0, 1, 2], upper=[1, 2, 3]), [1, 2, 3], [2 / 3, 1 / 3, 0]),
        (dict(lower=[0, 1, 2], upper=[1, 2, inf], count=[1, 3, 1]), [1, 2], [4 / 5, 1 / 5]),
        # A survivor outlives a failure at its own time; a row without units counts for nothing.
        (dict(lower=[1, 1, 2, 3, 4], upper=[1, inf, 2, 3, inf], count=[1, 1, 0, 1, 1]), [1, 3], [3 / 4, 3 / 8]),
        # A unit that enters at a failure's time was not at risk of it.
        (dict(lower=[2, 3, 4], upper=[2, 3, 4], entry=[-inf, 2, -inf]), [2, 3, 4], [1 / 2, 1 / 4, 0]),
        # The likelihood is p(1 - p)^2 * 1, as the wide interval holds both cells.
        (dict(lower=[0, 1, 0], upper=[1, 2, 2], count=[1, 2, 5]), [1, 2], [2 / 3, 0]),
        # Left-censored beside exact: p1 * p2 * (p1 + p2) * p3.
        (dict(lower=[1, 2, 0, 3], upper=[1, 2, 2.5, inf]), [1, 2], [5 / 8, 1 / 4]),
        # Failing before the late entry costs the late unit nothing: h * (1 - h).
        (dict(lower=[0, 3, 3], upper=[2, inf, inf], entry=[-inf, -inf, 1]), [1], [1 / 2]),
    ],
)
def test_hand_solved(rows, times, surviving):
    found = solve(**rows)
    assert_allclose(found.right, times)
    assert_allclose(np.exp(-found.after), surviving, atol=1e-6)
    assert not found.anchored


def test_plotting_positions():
    assert_allclose(-np.expm1(-solve([1, 2, 3, 4], [1, 2, 3, 4]).points()[1]), np.array([1, 3, 5, 7]) / 8)
    assert_allclose(solve([5, 5, 5], [5, 5, 5]).points(), [[5], [np.log(2)]])
    assert_allclose(solve([0, 1], [1, 2]).points(), [[1], [np.log(2)]])
    assert len(solve([1, 2], [inf, inf]).points()[0]) == 0


def test_each_stretch_at_risk_starts_from_the_model():
    """A lone early unit takes a plain Kaplan-Meier to 0 for good. The last hazard is far past a cdf of 1."""
    found = solve([2, 6, 7, 901, 902], [2, 6, inf, 901, inf], entry=[1, 5, 5, 900, 900])
    assert found.anchored
    assert_allclose(found.before, [0.1, 0.5, 90])
    assert_allclose(found.after, [inf, 0.5 + np.log(2), 90 + np.log(2)])


def test_exact_times_give_kaplan_meier():
    random = np.random.default_rng(0)
    time, failed, count = random.integers(1, 60, 300), random.random(300) < 0.6, random.integers(1, 4, 300)
    found = solve(time, np.where(failed, time, inf), count)
    reference = stats.ecdf(stats.CensoredData.right_censored(time.repeat(count), ~failed.repeat(count)))
    assert_allclose(np.exp(-found.after), reference.sf.evaluate(found.right), atol=1e-12)


@pytest.mark.parametrize("seed", range(25))
def test_no_distribution_is_more_likely(seed):
    """Against a general optimiser with a free hazard at every whole time and in every gap between them."""
    random = np.random.default_rng(seed)
    entry = random.integers(0, 4, 25) * (random.random(25) < 0.4)
    lower = entry + random.integers(0, 6, 25)
    upper = lower + random.choice([0, 1, 2, 4, inf], 25)
    upper[upper == entry] += 1
    # One unit that outlives the rest keeps every hazard finite.
    lower, upper, entry = np.append(lower, 13), np.append(upper, inf), np.append(entry, 0)
    count, ends = random.integers(1, 5, 26), np.arange(1, 27) / 2
    start = np.where(lower == upper, lower - 0.5, lower)
    survived = (ends > entry[:, None]) & (ends <= start[:, None])
    within = ((ends > start[:, None]) & (ends <= upper[:, None]))[upper < inf]

    def cost(hazards):
        spanned, weight = within @ hazards, count[upper < inf]
        value = count @ survived @ hazards - weight @ np.log(-np.expm1(-spanned))
        return value, count @ survived - (weight / np.expm1(spanned)) @ within

    best = optimize.minimize(cost, np.full(26, 0.1), jac=True, bounds=[(1e-12, None)] * 26, tol=1e-14)
    found, ours = solve(lower, upper, count, np.where(entry > 0, entry, -inf)), np.zeros(26)
    # A rise in an interval goes just before its end, and one at an exact time on it.
    np.add.at(ours, (2 * found.right).astype(int) - 1, found.after - found.before)
    assert cost(ours)[0] == pytest.approx(best.fun, abs=1e-6)


def test_overlapping_intervals_recover_the_truth():
    random = np.random.default_rng(1)
    life, visits = random.exponential(size=20_000), np.sort(random.uniform(0, 3, (20_000, 2)))
    edges = np.column_stack([np.zeros(20_000), visits, np.full(20_000, inf)])
    cell = (life[:, None] > visits).sum(axis=1)
    found = solve(edges[np.arange(20_000), cell], edges[np.arange(20_000), cell + 1])
    assert np.abs(np.exp(-found.after) - np.exp(-found.right))[found.right < 2.9].max() < 0.04
