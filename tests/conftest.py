import signal

import pytest

import ssalt_ext as ssalt


@pytest.fixture
def ctrl_c():
    """A background job ignores Ctrl-C, and a test that waits for one would never end."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture(scope="session")
def bulb_fit():
    return ssalt.fit(ssalt.CumulativeExposure("weibull", "power"), ssalt.datasets.load_light_bulbs())


@pytest.fixture(scope="session")
def cable_fit():
    return ssalt.fit(ssalt.CumulativeExposure("weibull", "threshold_power"), ssalt.datasets.load_cable())
