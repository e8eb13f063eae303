"""The AFT fitters' `fit` against lifelines' own, on `load_rossi` and on 100,000 rows that are all different."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import lifelines
import numpy as np
import pandas as pd
from lifelines.datasets import load_rossi

import ssalt_ext.lifelines
from compat.benchmark.timing import Measures, Row, ratio

N_ROWS = 100_000
TARGET = 20.0
FITTERS = ("WeibullAFTFitter", "LogNormalAFTFitter", "LogLogisticAFTFitter")


def _large_frame() -> pd.DataFrame:
    """Weibull lives, seven continuous covariates (as many as `load_rossi` has) and random censoring."""
    rng = np.random.default_rng(1)
    covariates = rng.normal(size=(N_ROWS, 7))
    life = np.exp(3 + covariates @ np.linspace(-0.4, 0.5, 7)) * rng.weibull(1.5, N_ROWS)
    end = rng.uniform(1, 80, N_ROWS)
    return pd.DataFrame(covariates).add_prefix("x").assign(T=np.minimum(life, end), E=life < end)


def _fit(fitter: type, frame: pd.DataFrame) -> Any:
    return fitter().fit(frame, "T", "E")


def measures() -> Measures:
    rossi = load_rossi().rename(columns={"week": "T", "arrest": "E"})
    for work, frame in (("load_rossi", rossi), ("100,000 rows of 7 continuous covariates", _large_frame())):
        for name in FITTERS:
            yield f"{name}, {work}", partial(_against_lifelines, name, work, frame)


def _against_lifelines(name: str, work: str, frame: pd.DataFrame) -> Iterator[Row]:
    ours, theirs = (partial(_fit, getattr(side, name), frame) for side in (ssalt_ext.lifelines, lifelines))
    mine, peer = ours(), theirs()
    # lifelines stops when the mean log-likelihood per row changes by 1e-6, a little short of the maximum.
    np.testing.assert_allclose(mine.log_likelihood_, peer.log_likelihood_, rtol=0, atol=1e-5 * len(frame))
    np.testing.assert_allclose(mine.params_, peer.params_, rtol=1e-2, atol=5e-3)
    np.testing.assert_allclose(mine.standard_errors_, peer.standard_errors_, rtol=1e-2)
    yield Row(f"{name}, {work}", "lifelines", ratio(theirs, ours), TARGET)
