import pytest

import ssalt_ext as ssalt


@pytest.fixture(scope="session")
def bulb_fit():
    return ssalt.fit(ssalt.CumulativeExposure("weibull", "power"), ssalt.datasets.load_light_bulbs())


@pytest.fixture(scope="session")
def cable_fit():
    return ssalt.fit(ssalt.CumulativeExposure("weibull", "threshold_power"), ssalt.datasets.load_cable())
