"""One fit, from 100 units to ten million."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import ssalt_ext as ssalt
from compat.benchmark.timing import Row, best_time
from compat.benchmark.workload import Arrays, as_episodes, by_scipy, by_surpyval, check_same_maximum, ours, weibull_test


def rows() -> Iterator[Row]:
    for n, repeat, over_surpyval, over_scipy in [(100, 20, 200, 5), (100_000, 3, 600, 10)]:
        test = weibull_test(n)
        episodes = as_episodes(test)
        check_same_maximum(ours(test), by_surpyval(episodes).log_likelihood)
        check_same_maximum(ours(test), by_scipy(test))
        own = best_time(partial(ours, test), repeat)
        yield Row(
            f"{n:,} units", "SurPyval fit_tvc", best_time(partial(by_surpyval, episodes), repeat) / own, over_surpyval
        )
        yield Row(f"{n:,} units", "the SciPy fit", best_time(partial(by_scipy, test), repeat) / own, over_scipy)
    yield from _large()
    yield from _own_profiles()


def _large() -> Iterator[Row]:
    complete = weibull_test(10**6, survivors=0)
    assert complete.failed.all()
    ratio = best_time(partial(ours, complete)) / best_time(lambda: np.exp(np.log(complete.time)))
    yield Row("1,000,000 failures", "NumPy exp(log(x))", ratio, 30, at_most=True)

    million = weibull_test(10**6)
    base = best_time(partial(ours, million))
    many_steps = weibull_test(10**6, steps=400)
    check_same_maximum(ours(many_steps), by_scipy(many_steps))
    yield Row("400 steps", "our 4 steps", best_time(partial(ours, many_steps)) / base, 2, at_most=True)
    for distribution in ("lognormal", "loglogistic"):
        yield Row(distribution, "our Weibull", best_time(partial(ours, million, distribution)) / base, 3, at_most=True)

    huge = weibull_test(10**7)
    yield Row("10,000,000 units", "our 1,000,000", best_time(partial(ours, huge)) / base, 12, at_most=True)
    tracemalloc.start()  # everything that grows with the units is a NumPy array, which this sees
    ours(huge)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield Row("10,000,000 units", "bytes a unit at the peak", peak / 10**7, 100, at_most=True)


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
    ratio = best_time(partial(by_surpyval, episodes), 3) / best_time(from_episodes, 3)
    yield Row("20,000 own profiles of 10 steps", "SurPyval fit_tvc", ratio, 30)
