"""Products, functions, spreads and rests, under every kind of history, against plain SciPy."""

import math
from math import log

import numpy as np
import pytest
from scipy import integrate

from ssalt_ext.kernels.clocks.build import Column, Product, Spread, new_tape
from ssalt_ext.kernels.clocks.clock import CHANGING_SHAPE, TAMPERED
from ssalt_ext.kernels.likelihood.buckets import Terms
from ssalt_ext.kernels.numerics import jets
from ssalt_ext.kernels.planning import information
from ssalt_ext.kernels.prediction import moments
from tests.kernels.cases import Case, assert_derivatives_match_differences, jet_of, joined, mixed_terms, path

HEAT, VOLTS = Column(inverse=1000, centre=2.9, scale=2), Column(logarithmic=1, centre=2)
BY_ROOT = Column(function=lambda volts: np.sqrt(volts) + np.sin(volts / 3) / 5, centre=2.5)
CROSS, SQUARE = Product(0, 1, 2.9, 2, 2), Product(1, 1, 2, 2)


def heat(kelvin):
    return 2 * (1000 / kelvin - 2.9)


def by_power(b, kelvin, volts):
    return b[0] + b[1] * heat(kelvin) + b[2] * (log(volts) - 2) if volts > 0 else math.inf


def with_products(b, kelvin, volts):
    if volts <= 0:
        return math.inf
    return by_power(b, kelvin, volts) + b[3] * heat(kelvin) * (log(volts) - 2) + b[4] * (log(volts) - 2) ** 2


def by_root(b, kelvin, volts):
    g = math.sqrt(volts) + math.sin(volts / 3) / 5
    return b[0] + b[1] * heat(kelvin) + b[2] * (g - 2.5) + b[3] * heat(kelvin) * (g - 2)


PRODUCTS = Case({"columns": [HEAT, VOLTS], "products": [CROSS, SQUARE]}, (4.5, 1, -1.5, 0.4, 0.2, 0.5), with_products)
FUNCTION = Case({"columns": [HEAT, BY_ROOT], "products": [CROSS]}, (4.5, 1, -1.1, 0.3, 0.5), by_root, law="logistic")
THRESHOLD = Case(
    PRODUCTS.form | {"thresholded": 1, "threshold_unit": 4.0},
    (4.2, 1, -1.5, 0.4, 0.2, 0.5, 0.5),
    lambda b, kelvin, volts: with_products(b, kelvin, volts - 4 * b[5]),
)
SPREAD = Case(
    {"columns": [HEAT, VOLTS], "spreads": [Spread(0, 2.9, 2), Spread(1, 2)]},
    (4.5, 1, -1.5, -0.3, 0.4, 0.5),
    by_power,
    lambda b, kelvin, volts: b[5] + b[3] * heat(kelvin) + b[4] * (log(volts) - 2),
    CHANGING_SHAPE,
)
CASES = {
    "products": PRODUCTS,
    "function": FUNCTION,
    "threshold": THRESHOLD,
    "tampered products": PRODUCTS._replace(family=TAMPERED),
    "tampered function": FUNCTION._replace(family=TAMPERED, law="extreme", theta=(4.5, 1, -1.1, 0.3, -0.5)),
    "spread": SPREAD,
    "spread by heat": SPREAD._replace(
        form={"columns": [HEAT, VOLTS], "spreads": [Spread(0, 2.9, 2)]},
        theta=(4.5, 1, -1.5, 0.5, 0.5),
        log_shape=lambda b, kelvin, _: b[4] + b[3] * heat(kelvin),
        law="normal",
    ),
    "spread by function": Case(
        FUNCTION.form | {"spreads": [Spread(1, 2.5)]},
        (4.5, 1, -1.1, 0.3, -0.3, 0.5),
        by_root,
        lambda b, _, volts: b[5] + b[4] * (math.sqrt(volts) + math.sin(volts / 3) / 5 - 2.5),
        CHANGING_SHAPE,
    ),
    "spread with a threshold": Case(
        SPREAD.form | {"thresholded": 1, "threshold_unit": 4.0},
        (4.2, 1, -1.5, 0.5, -0.3, 0.4, 0.5),
        lambda b, kelvin, volts: by_power(b, kelvin, volts - 4 * b[3]),
        lambda b, kelvin, volts: b[6] + b[4] * heat(kelvin) + b[5] * (log(volts - 4 * b[3]) - 2),
        CHANGING_SHAPE,
    ),
}
HISTORIES = {
    "steps": path([0, 30, 60], [(330, 5), (360, 8), (340, 12)]),
    "ramp": path([0], [(320, 4)], [(0.3, 0.08)]),
    "ramps": path(
        [0, 25, 50, 90], [(330, 9), (330, 5), (370, 5), (350, 11)], [(0, -0.2), (1.5, 0), (-0.5, 0.15), (0, 0)]
    ),
    "cycle": path([0, 9], [(330, 5), (360, 11)], [(2, 0.5), (0, 0)], period=14),
    "rests": path([0, 4, 13], [(330, 0), (350, 12), (350, 0)], period=24),
    "service": path([-20, 0, 40], [(340, 6), (330, 5), (350, 9)], [(0, 0), (0.5, 0.1), (0, 0)]),
}
HAZARDS = np.array([1.1, 0.02, 0.4, 0.1, 2.0, 0.7, 0.9, 0.25])


@pytest.mark.parametrize("history", HISTORIES)
@pytest.mark.parametrize("case", CASES)
def test_predictions_and_likelihood(case, history):
    case, served, history = CASES[case], history == "service", HISTORIES[history]
    times = case.times_of(history, HAZARDS)
    z, hazards, _ = case.trace(history, times)
    np.testing.assert_allclose(hazards, HAZARDS, rtol=1e-9)
    np.testing.assert_allclose(z, case.reference(history, times)[0], atol=1e-10, rtol=0)
    clock, terms = case.clock(history), mixed_terms(times)
    if served:
        terms = Terms(*map(np.append, terms, (0, 0.0, np.inf, -terms.weight.sum())))
    assert jet_of(clock, terms, case.theta)[0] == pytest.approx(case.reference_loglik(history, terms), abs=1e-8)
    assert_derivatives_match_differences(clock, terms, case.theta)


@pytest.mark.parametrize("case", ["products", "tampered products", "spread by heat"])
def test_a_ramp_from_zero_and_back(case):
    case, history = CASES[case], path([0, 60, 120], [(340, 0), (350, 15), (350, 0)], [(0.1, 0.25), (0, -0.25), (0, 0)])
    times = np.array([20, 119.9, 50, 100, 61, 130])
    np.testing.assert_allclose(case.trace(history, times)[0], case.reference(history, times)[0], atol=1e-9, rtol=0)
    assert_derivatives_match_differences(case.clock(history), mixed_terms(times), case.theta)
    assert case.times_of(history, [50.0])[0] == np.inf


@pytest.mark.parametrize("case", ["products", "tampered function", "spread"])
def test_the_mean_and_the_information_on_a_ramp(case):
    case, history = CASES[case], HISTORIES["ramp"]
    clock, theta, p = case.clock(history), np.array(case.theta), len(case.theta)
    end = case.times_of(history, [40.0])[0]
    mean = integrate.quad(lambda t: math.exp(-case.trace(history, [t], clock)[1, 0]), 0, end, epsrel=1e-10)[0]
    assert moments.mean_and_variance(clock, theta, new_tape(clock))[0] == pytest.approx(mean, rel=1e-7)

    def weighted_hessian(t, upper):
        jet = jet_of(clock, Terms(np.zeros(1, int), np.array([t]), np.array([upper]), np.ones(1)), theta)
        return -math.exp(jet[0]) * jet[jets.hessian_index(p)]

    expected = integrate.quad_vec(lambda x: 4 * x**3 * weighted_hessian(x**4, x**4), 0, 80**0.25, epsrel=1e-7)[0]
    found, watch = np.zeros((p, p)), information.Watch(80.0, 0.0, np.empty(0))
    information.unit_information(found, np.zeros(1), clock, 0, watch, theta, new_tape(clock, p))
    np.testing.assert_allclose(found, expected + weighted_hessian(80.0, np.inf), atol=1e-5 * found.max())


@pytest.mark.parametrize("law", ["extreme", "normal", "logistic"])
def test_products_and_rests_when_every_unit_has_steps_of_its_own(law):
    case, generator = PRODUCTS._replace(law=law), np.random.default_rng(0)
    paths = [
        path([0, 10, 30], np.column_stack([generator.uniform(330, 360, 3), [0, 9, i % 2 * 12]])) for i in range(60)
    ]
    times = np.where(np.arange(60) % 4 == 1, np.linspace(1, 90, 60), generator.uniform(12, 30, 60))
    clock, terms = case.clock(joined(paths)), mixed_terms(times)._replace(path=np.arange(60))
    rows = [Terms(*(column[i : i + 1] for column in terms)) for i in range(60)]
    assert jet_of(clock, terms, case.theta)[0] == pytest.approx(sum(map(case.reference_loglik, paths, rows)), rel=1e-11)
    assert_derivatives_match_differences(clock, terms, case.theta)
    terms.lower[0] = terms.upper[0] = 35.0
    assert jet_of(clock, terms, case.theta)[0] == -np.inf


def test_switched_off_uses_no_life():
    case = Case({"columns": [Column(logarithmic=1)]}, (12, -2, log(2)), None)
    assert case.times_of(path([0, 8], [10, 0], period=24), [log(2)])[0] == pytest.approx(4059.02, abs=0.005)


@pytest.mark.parametrize("slope", [-3000.0, -40.0, 40.0, 3000.0])
def test_an_absurdly_steep_ramp_is_still_exact(slope):
    case = Case({"columns": [Column(linear=1)]}, (0, slope, 0), None)
    exact = max(-slope * 5, 0) + log(-math.expm1(-abs(slope) * 5) / abs(slope))
    assert case.trace(path([0], [0], [1]), [5.0])[0, 0] == pytest.approx(exact, rel=1e-13, abs=1e-11)
