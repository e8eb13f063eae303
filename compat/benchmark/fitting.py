"""One fit, from 100 units to ten million."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import ssalt_ext as ssalt
from compat.benchmark.timing import Measures, Row, best_times, on_one_core, ratio
from compat.benchmark.workload import Arrays, as_episodes, by_scipy, by_surpyval, check_same_maximum, ours, weibull_test


def measures() -> Measures:
    yield "100 units", partial(_against_peers, 100, 450, 5)
    yield "100,000 units", partial(_against_peers, 100_000, 600, 10)
    yield "a million units", _million
    yield "ten million units", _ten_million
    yield "own profiles", _own_profiles


def _against_peers(n: int, over_surpyval: float, over_scipy: float) -> Iterator[Row]:
    test = weibull_test(n)
    episodes = as_episodes(test)
    check_same_maximum(ours(test), by_surpyval(episodes).log_likelihood)
    check_same_maximum(ours(test), by_scipy(test))
    own, surpyval, scipy = best_times(partial(ours, test), partial(by_surpyval, episodes), partial(by_scipy, test))
    yield Row(f"{n:,} units", "SurPyval fit_tvc", surpyval / own, over_surpyval)
    yield Row(f"{n:,} units", "the SciPy fit", scipy / own, over_scipy)


def _million() -> Iterator[Row]:
    million, many_steps = partial(ours, weibull_test(10**6)), weibull_test(10**6, steps=400)
    check_same_maximum(ours(many_steps), by_scipy(many_steps))
    yield Row("1,000,000 units in 400 steps", "4 steps", ratio(partial(ours, many_steps), million), 2, at_most=True)
    for law in ("lognormal", "loglogistic"):
        yield Row(f"1,000,000 units, {law}", "Weibull", ratio(partial(million, law), million), 3, at_most=True)


def _ten_million() -> Iterator[Row]:
    million, huge = partial(ours, weibull_test(10**6)), weibull_test(10**7)
    one, two, base = best_times(partial(on_one_core, ours, huge), partial(ours, huge), partial(on_one_core, million))
    assert on_one_core(ours, huge).params == ours(huge).params, "the sums must not depend on the cores"
    yield Row("10,000,000 units on one core", "1,000,000", one / base, 12, at_most=True)
    yield Row("10,000,000 units on all cores", "one core", one / two, 1.6)
    tracemalloc.start()  # everything that grows with the units is a NumPy array, which this sees
    ours(huge)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield Row("Peak memory of 10,000,000 units", "a byte a unit", peak / 10**7, 100, at_most=True)


def _own_profiles() -> Iterator[Row]:
    generator, n, edges = np.random.default_rng(0), 20_000, np.linspace(0, 100, 11)
    stresses = generator.uniform(20, 35, (n, 10))
    exposure = np.column_stack([np.zeros(n), np.cumsum(10 * stresses**2.5, axis=1)])
    needed = generator.weibull(2, n) * exposure[:, -1].mean() / 0.89
    time = np.array([np.interp(one, row, edges) for one, row in zip(needed, exposure, strict=True)])
    episodes = as_episodes(Arrays(time, needed < exposure[:, -1], stresses, edges[1:-1]))

    def from_episodes() -> ssalt.Fit:
        data = ssalt.LifeData.from_episodes(
            pd.DataFrame(episodes._asdict()),
            id_col="unit",
            start_col="start",
            stop_col="stop",
            event_col="failed",
            stress_cols=["stress"],
        )
        fit = ssalt.fit(ssalt.CumulativeExposure("weibull", "power"), data)
        assert fit.cov[0, 0] > 0
        return fit

    check_same_maximum(from_episodes(), by_surpyval(episodes).log_likelihood)
    yield Row(
        "20,000 own profiles of 10 steps", "SurPyval fit_tvc", ratio(partial(by_surpyval, episodes), from_episodes), 30
    )
