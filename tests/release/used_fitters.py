"""Fitters pickled after use, when they also hold what they work out lazily. Run on a release, this records them."""

import gzip
import pickle
import sys

import numpy as np
import pandas as pd

import ssalt_ext as ssalt
from ssalt_ext import lifelines
from ssalt_ext.reliability import ALT_fitters as alt

HOURS, VOLTS = [410.0, 650, 900, 1000, 120, 210, 260, 390, 45, 70, 115, 160], [10.0] * 4 + [20.0] * 4 + [30.0] * 4
FRAME = pd.DataFrame({"hours": HOURS, "failed": np.arange(12) != 3, "volts": VOLTS, "lot": [0, 1] * 6})


def fitters():
    quiet, steps = {"show_probability_plot": False, "use_level_stress": 10}, ssalt.Profile.steps([10, 20], [300])
    single = quiet | {"show_life_stress_plot": False}
    episodes = FRAME.assign(start=0)
    return {
        "life-stress": alt.Fit_Lognormal_Power(HOURS, VOLTS, **single),
        "without a use stress": alt.Fit_Exponential_Eyring(HOURS, VOLTS, **single | {"use_level_stress": None}),
        "partially accelerated": alt.Fit_Weibull_PALT(HOURS, steps, **single),
        "changing": alt.Fit_Weibull_CHSS(HOURS, VOLTS, **single),
        "ranking": alt.Fit_Everything_ALT(HOURS, VOLTS, **quiet, show_best_distribution_probability_plot=False),
        "formula": lifelines.LogLogisticAFTFitter().fit(FRAME, "hours", "failed", formula="np.log(volts) + C(lot)"),
        "by lifelines": lifelines.WeibullAFTFitter(penalizer=0.1).fit(FRAME, "hours", "failed"),
        "episodes": lifelines.WeibullTimeVaryingFitter().fit(episodes, "failed", stop_col="hours"),
    }


def use(fitter):
    """The figures that a user would read, as one array."""
    if hasattr(fitter, "fits"):
        return np.concatenate([[fitter.best_model_at_use_stress.mean], *map(use, fitter.fits.values())])
    if hasattr(fitter, "results"):
        tables = [table.select_dtypes("number") for table in (fitter.results, fitter.change_of_parameters)]
        life = getattr(fitter, "distribution_at_use_stress", None)
        return np.concatenate([[life.mean if life else 0], *map(np.ravel, tables)])
    fitter.print_summary()
    rows = FRAME.assign(start=0)
    figures = [fitter.log_likelihood_ratio_test().p_value, fitter.median_survival_time_, fitter.score(rows)]
    return np.concatenate([figures, np.ravel(fitter.summary), fitter.predict_median(rows)])


if __name__ == "__main__":
    stored = {name: (use(fitter).tolist(), pickle.dumps(fitter)) for name, fitter in fitters().items()}
    with open(sys.argv[1], "wb") as file:
        file.write(gzip.compress(pickle.dumps(stored), mtime=0))
