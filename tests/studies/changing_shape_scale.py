"""Least squares against maximum likelihood on the designs of Lantiéri, Guérin and Voiculescu."""

import warnings

import numpy as np

import ssalt_ext as ssalt
from tests.studies.designs import CHANGING

SAMPLES, RESAMPLES = 300, 99


def study(model, plan, method):
    """Per sample with an estimate: the estimates, those of stage 1, and whether 90% intervals cover the truth."""
    generator, truth, rows = np.random.default_rng(0), np.array(list(model.params.values())), []
    for seed in range(SAMPLES):
        try:
            fit = ssalt.fit(model, ssalt.simulate(model, plan, seed=seed), method=method)
        except ssalt.EstimationError:
            continue
        lower, upper = np.transpose(
            list(ssalt.bootstrap(fit, RESAMPLES, kind="cases", seed=generator).conf_int(0.9).values())
        )
        first = fit.stage_1_params if method == "lse" else fit.params
        rows.append([list(fit.params.values()), list(first.values()), (lower <= truth) & (truth <= upper)])
    return truth, *np.moveaxis(np.array(rows), 1, 0)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ssalt.ModelWarning)
    print("| Design | Method | No estimate | Median error: last scale, last shape | 90% bootstrap cover: the same |")
    print("|---" * 5 + "|")
    medians = {}
    for name, (model, plan) in CHANGING.items():
        for method in ("lse", "mle"):
            truth, estimates, first, covered = study(model, plan, method)
            error, cover = np.median(np.abs(estimates / truth - 1), axis=0), covered.mean(axis=0)
            cells = [
                f"{1 - len(estimates) / SAMPLES:.1%}",
                f"{error[-2]:.0%}, {error[-1]:.0%}",
                f"{cover[-2]:.0%}, {cover[-1]:.0%}",
            ]
            print(f"| {name} | {method} | {' | '.join(cells)} |", flush=True)
            medians[name, method] = np.median(estimates, axis=0)
            if method == "lse":
                medians[name, "stage 1"] = np.median(first, axis=0)
    for key, values in medians.items():
        print("medians", *key, values.round(2))
