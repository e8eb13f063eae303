"""Bounds and the bootstrap."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np

import ssalt_ext as ssalt
from compat.benchmark.timing import Row, best_time
from compat.benchmark.workload import as_episodes, by_surpyval, check_same_maximum, ours, weibull_test


def rows() -> Iterator[Row]:
    test = weibull_test(100)
    episodes = as_episodes(test)
    fit, peer = ours(test), by_surpyval(episodes)
    check_same_maximum(fit, peer.log_likelihood)

    def our_bounds() -> tuple[float, float]:
        return fit.at(10).quantile_bounds(0.1)

    def peer_bounds() -> np.ndarray:
        return peer.quantile_cb(0.1, [np.log(10)], method="lr")

    np.testing.assert_allclose(our_bounds(), np.ravel(peer_bounds()), rtol=1e-3)
    # The peer keeps its search for the next call, so each of its runs gets a new fit, whose time is taken off.
    peer_fit = best_time(partial(by_surpyval, episodes), 10)
    peer_time = best_time(lambda: by_surpyval(episodes).quantile_cb(0.1, [np.log(10)], method="lr"), 10) - peer_fit
    yield Row("Likelihood bounds on B10, 100 units", "SurPyval's", peer_time / best_time(our_bounds, 10), 100)
    on_b10 = best_time(lambda: ours(test).at(10).quantile_bounds(0.1), 20)
    on_mean = best_time(lambda: ours(test).at(10).mean_bounds(), 20)
    yield Row("Likelihood bounds on the mean, with the fit", "ours on B10", on_mean / on_b10, 3, at_most=True)

    one_core, two_cores = (best_time(partial(ssalt.bootstrap, fit, 10_000, seed=0, workers=n), 10) for n in (1, 2))
    yield Row("10,000 bootstrap refits, 100 units", "one SurPyval fit", two_cores / peer_fit, 2, at_most=True)
    yield Row("The same on two cores", "one core", one_core / two_cores, 1.7)

    cable = ssalt.fit(ssalt.CumulativeExposure("weibull", "threshold_power"), ssalt.datasets.load_cable())
    bins = {788400: [13, 15], 946080: [17, 19], 998640: [12, 13, 14]}
    komori = partial(ssalt.goodness_of_fit, cable, statistic="chi2", groups=cable.data.prior_time, bins=bins, seed=0)
    yield Row("Komori's 1,000 replicates", "one SurPyval fit", best_time(komori, 1) / peer_fit, 100, at_most=True)

    large, peaks = ours(weibull_test(10_000)), []
    for n_resamples in (100, 2000):
        tracemalloc.start()
        ssalt.bootstrap(large, n_resamples, seed=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    yield Row("Memory of 2,000 refits of 10,000 units", "that of 100", peaks[1] / peaks[0], 1.5, at_most=True)
