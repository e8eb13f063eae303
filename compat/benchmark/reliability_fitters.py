"""The 108 fits of `reliability` to its own data sets, with plots and printing off."""

import contextlib
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from reliability import ALT_fitters as theirs

from compat.benchmark.timing import Measures, Row, best_time, best_times
from compat.reliability_conformance.cases import CASES, QUIET, arguments
from ssalt_ext.reliability import ALT_fitters as ours

TARGET = 50.0


def _with_tables(fit: Callable[[], Any]) -> object:
    """Ours builds these on first use; `reliability` always builds them."""
    fitter = fit()
    return fitter.results, fitter.goodness_of_fit, fitter.change_of_parameters, fitter.distribution_at_use_stress


def measures() -> Measures:
    yield "all fits", _all_fits


def _all_fits() -> Iterator[Row]:
    bare, full = [], []
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):  # the peer's noise
        for case in CASES:
            keywords = arguments(case.dataset) | QUIET
            our_fit, their_fit = (partial(getattr(module, case.fitter), **keywords) for module in (ours, theirs))
            # Where the peer stops short of the maximum, its time still counts as it stands.
            loglik = our_fit().loglik
            if abs(loglik - case.maximum) > 1e-5 or their_fit().loglik > loglik + 1e-5:
                raise AssertionError(f"{case}: the log-likelihood {loglik} is not the maximum.")
            peer = best_time(their_fit, repeat=1)  # which takes most of the benchmark's time as it is
            own, with_tables = best_times(our_fit, partial(_with_tables, our_fit), repeat=3)
            bare.append(peer / own)
            full.append(peer / with_tables)
    work = f"Constant-stress fit, median of {len(CASES)}"
    yield Row(work, "reliability", np.median(bare, axis=0), TARGET)
    yield Row(f"{work}, with every table read", "reliability", np.median(full, axis=0), 1.0)
