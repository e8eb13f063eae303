"""The plots of a test yet to be run show the plan's own numbers."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import ssalt_ext as ssalt
from ssalt_ext import Plan, Profile, plots

MODEL = ssalt.CumulativeExposure("weibull", "power").with_params(b0=12.8, b1=-2.5, beta=2)


def lines(plot, *arguments, **options):
    return [line.get_xydata() for line in plot(*arguments, ax=Figure().add_subplot(), **options).lines]


def test_stress_and_precision():
    plans = [
        Plan(Profile.ramp(10, 0.2), 40, end_time=100),
        Plan(Profile.steps([20, 40], [150]), 40, inspections=[150, 170]),
    ]
    result = ssalt.evaluate_plan(MODEL, plans, 10)
    ramp, steps, looks, use = lines(plots.planned_stress, result)
    assert ramp.tolist() == [[0, 10], [100, 30]]
    assert steps.tolist() == [[0, 20], [150, 20], [150, 40], [170, 40]]
    assert (looks[:, 0].tolist(), use[0, 1]) == ([150, 170], 10)
    eightfold = ssalt.evaluate_plan(MODEL, [plan.replace(n=320) for plan in plans], 10)
    assert lines(plots.planned_precision, result, level=0.9)[0][-1] == pytest.approx([640, eightfold.precision(0.9)])


def test_a_design_lies_at_the_foot_of_its_curve():
    test = ssalt.design_test(MODEL, 10, highest=40, n=50, end_time=200)
    curve = lines(plots.plan, test)[0]
    assert curve[np.argmin(curve[:, 1])] == pytest.approx([test.change_times[0], test.objective])


def test_the_time_that_a_demonstration_takes():
    need = {"reliability": 0.9, "time": 100, "failures": 1}
    n, time = lines(plots.demonstration_time, ssalt.plan_demonstration(MODEL, 20, 10, n=9, **need))[0][-1]
    assert time == pytest.approx(ssalt.plan_demonstration(MODEL, 20, 10, n=n, **need).end_time)
