import math

import pytest

import ssalt_ext as ssalt


def test_komoris_cable_fit(cable_fit):
    params = cable_fit.params
    assert (params["beta"], params["b1"], params["threshold"]) == pytest.approx(
        (5.016812, -1.603875, 0.944054), abs=5e-7
    )
    assert math.exp(params["b0"]) == pytest.approx(5482.37, abs=5e-3)
    assert cable_fit.loglik == pytest.approx(-244.4626, abs=5e-5)
    profile = cable_fit.likelihood_profile("threshold", [0, 0.5, 0.8, 0.999])
    assert profile == pytest.approx([-251.914, -248.900, -245.661, -247.771], abs=5e-4)
    life = cable_fit.at(cable_fit.data.profiles[0], prior_time=788400, prior_stress=1)
    assert (life.cdf(12), life.cdf(14) - life.cdf(12), life.sf(14)) == pytest.approx(
        (0.122186, 0.067105, 0.810709), abs=1e-6
    )


def test_the_voltage_example_of_reliasoft_alta():
    profile = ssalt.Profile.steps([2, 3, 4, 5, 6, 7], [250, 350, 370, 380, 390])
    data = ssalt.LifeData([280, 310, 330, 352, 360, 366, 371, 374, 378, 381, 385], profile=profile)
    fit = ssalt.fit(ssalt.CumulativeExposure("weibull", "power"), data)
    assert (*fit.params.values(), fit.loglik) == pytest.approx((9.842124, -3.998468, 2.678288, -48.888821), abs=1e-6)
    assert fit.at(2).quantile(0.1) == pytest.approx(507.9438, abs=5e-4)
    assert fit.at(2).quantile_bounds(0.1, 0.9, "lower", "wald") == pytest.approx((300.504, math.inf), abs=5e-4)


def test_the_light_bulbs(bulb_fit):
    assert (*bulb_fit.params.values(), bulb_fit.loglik) == pytest.approx(
        (10.19252, -6.719785, 1.394742, -289.609160), abs=5e-6
    )
    fit = ssalt.fit(ssalt.CumulativeExposure("exponential", "linear"), bulb_fit.data)
    assert (*fit.params.values(), fit.loglik) == pytest.approx((17.195178, -5.474331, -291.768097), abs=1e-6)


def test_xiongs_closed_form_estimates():
    data = ssalt.datasets.load_light_bulbs()
    early, late = data.lower.clip(max=96) @ data.count, (data.lower - 96).clip(min=0) @ data.count
    fit = ssalt.fit(ssalt.CumulativeExposure("exponential", "linear"), data)
    assert (fit.at(2.25).mean(), fit.at(2.44).mean()) == pytest.approx((early / 34, late / 19), rel=1e-10)
    assert fit.std_errors["b1"] == pytest.approx(math.sqrt(1 / 34 + 1 / 19) / 0.19, rel=1e-7)
