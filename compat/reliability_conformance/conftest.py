from functools import cache

import matplotlib.pyplot as plt
import pytest
from reliability import ALT_fitters, Fitters


@cache
def _level_fit(name, failures, right_censored):
    quiet = {"print_results": False, "show_probability_plot": False}
    return getattr(Fitters, name)(list(failures), list(right_censored), **quiet)


@pytest.fixture(autouse=True)
def _quick_peer(monkeypatch):
    """Most of the peer's time goes on fitting each level alone, and the same levels come up in many tests."""
    for name in ("Fit_Weibull_2P", "Fit_Lognormal_2P", "Fit_Normal_2P"):

        def remembered(failures, right_censored, name=name, **_):
            return _level_fit(name, tuple(failures), tuple(right_censored or ()))

        monkeypatch.setattr(ALT_fitters, name, remembered)


@pytest.fixture(autouse=True)
def _no_windows():
    plt.switch_backend("Agg")
    yield
    plt.close("all")
