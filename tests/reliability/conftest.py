import matplotlib
import numpy as np
import pytest

import ssalt_ext as ssalt


@pytest.fixture
def quiet():
    return {"print_results": False, "show_probability_plot": False, "show_life_stress_plot": False}


@pytest.fixture
def bulbs():
    """The light bulb test, as a fitter's arguments."""
    data, volts = ssalt.datasets.load_light_bulbs(), ssalt.Profile.steps([2.25, 2.44], [96])
    hours, failed = np.repeat(data.lower, data.count), np.repeat(data.failed, data.count)
    return {
        "failures": hours[failed],
        "failure_stress": volts,
        "right_censored": hours[~failed],
        "right_censored_stress": volts,
    }


@pytest.fixture
def loads():
    """A small constant-stress test."""
    return {
        "failures": [810.0, 430.0, 1250.0, 310.0, 190.0, 420.0, 60.0, 130.0, 95.0],
        "failure_stress": [10.0, 10.0, 10.0, 20.0, 20.0, 20.0, 40.0, 40.0, 40.0],
        "right_censored": [1300.0, 450.0],
        "right_censored_stress": [10.0, 20.0],
    }


@pytest.fixture
def plt():
    matplotlib.use("Agg")
    from matplotlib import pyplot

    pyplot.close("all")
    yield pyplot
    pyplot.close("all")
