"""Komori's goodness-of-fit test of the cable model, with the bias and variance of the estimates."""

import numpy as np

import ssalt_ext as ssalt

BINS = {788400: [13, 15], 946080: [17, 19], 998640: [12, 13, 14]}

if __name__ == "__main__":
    data = ssalt.datasets.load_cable()
    fit = ssalt.fit(ssalt.CumulativeExposure("weibull", "threshold_power"), data)
    test = ssalt.goodness_of_fit(fit, statistic="chi2", groups=data.prior_time, bins=BINS, n_resamples=1000, seed=0)
    print(test.summary())
    print(
        f"all three at once: {test.n_exceeding_all}; lost: {test.n_failed}; on a boundary: {test.draws.n_on_boundary}"
    )
    for name, convert in {
        "beta": lambda p: p["beta"],
        "n = -b1": lambda p: -p["b1"],
        "zeta = exp(b0) / 10^4": lambda p: np.exp(p["b0"]) / 1e4,
        "threshold": lambda p: p["threshold"],
    }.items():
        values = convert(test.draws.params)
        print(f"{name}: bias {values.mean() - convert(fit.params):.4g}, variance {values.var(ddof=1):.4g}")
