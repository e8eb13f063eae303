"""How often 95% one-sided bounds on B10 cover it, by method and number of units."""

import warnings

import numpy as np

import ssalt_ext as ssalt
from tests.reference import SMALL_MODEL, small_plan

SAMPLES, RESAMPLES = 4000, 499


def bounds_by_method(fit, generator):
    """Two-sided 90% bounds, each of which is a one-sided 95% bound."""
    life, options = fit.at(10), {"n_resamples": RESAMPLES, "seed": generator}
    return [
        life.quantile_bounds(0.1, 0.9, method="wald"),
        life.quantile_bounds(0.1, 0.9, method="likelihood"),
        ssalt.bootstrap(fit, **options).at(10).quantile_bounds(0.1, 0.9),
        life.quantile_bounds(0.1, 0.9, method="calibrated", **options),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ssalt.ModelWarning)
    truth = SMALL_MODEL.at(10).quantile(0.1)
    print("| Units | Wald | Likelihood | Percentile | Calibrated | Samples without a fit |\n|---|---|---|---|---|---|")
    for n in (10, 20, 40):
        generator, covered = np.random.default_rng(n), []
        for _ in range(SAMPLES):
            try:
                fit = ssalt.fit(SMALL_MODEL, ssalt.simulate(SMALL_MODEL, small_plan(n), seed=generator))
            except ssalt.EstimationError:
                continue
            covered.append([(lower <= truth, truth <= upper) for lower, upper in bounds_by_method(fit, generator)])
        cells = [f"{lower:.1f} / {upper:.1f}" for lower, upper in 100 * np.mean(covered, axis=0)]
        print(f"| {n} | {' | '.join(cells)} | {SAMPLES - len(covered)} |", flush=True)
