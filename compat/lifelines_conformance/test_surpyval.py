"""The time-varying fitters beside SurPyval's `fit_tvc`, which fits the same model independently."""

import numpy as np
import pandas as pd
import pytest
import surpyval
from lifelines.datasets import load_stanford_heart_transplants

import ssalt_ext as ssalt
import ssalt_ext.lifelines


def _heart():
    return load_stanford_heart_transplants().assign(w=1)


def _step_test():
    """Three steps, the last of them downwards, with units counted more than once."""
    starts, stops, stresses = np.array([0, 100, 150]), np.array([100, 150, 220]), np.array([2.0, 4.0, 3.0])
    truth = ssalt.CumulativeExposure("weibull", "linear").with_params(b0=7, b1=-0.7, beta=1.6)
    data = ssalt.simulate(truth, ssalt.Plan(ssalt.Profile.steps(stresses, starts[1:]), 200, end_time=220), seed=0)
    unit, step = np.nonzero(data.lower[:, None] > starts)
    time = data.lower[unit]
    event = data.failed[unit] & (time <= stops[step])
    columns = {"start": starts[step], "stop": np.minimum(time, stops[step]), "event": event.astype(int)}
    return pd.DataFrame({"id": unit, **columns, "stress": stresses[step], "w": 1 + unit % 3})


# Our intercept and shape coefficient from SurPyval's baseline parameters.
BASELINES = {
    "Weibull": np.log,
    "LogNormal": lambda params: [params[0], np.log(params[1])],
    "LogLogistic": np.log,
    "Exponential": lambda params: -np.log(params),
}


@pytest.mark.parametrize("load", [_heart, _step_test])
@pytest.mark.parametrize("family", BASELINES)
def test_agrees_with_fit_tvc(family, load):
    frame = load()
    ours = getattr(ssalt_ext.lifelines, f"{family}TimeVaryingFitter")().fit(
        frame, "event", id_col="id", weights_col="w"
    )
    covariates = sorted(set(frame) - {"id", "start", "stop", "event", "w"})
    theirs = surpyval.AFT(getattr(surpyval, family)).fit_tvc(
        frame.id, frame.start, frame.stop, 1 - frame.event, frame[covariates].to_numpy(float), frame.w
    )
    k = len(covariates)
    assert ours.log_likelihood_ == pytest.approx(-theirs.neg_ll(), abs=1e-6)
    # SurPyval's coefficients act on the rate of ageing, ours on life.
    expected = [*-theirs.params[-k:], *BASELINES[family](theirs.params[:-k])]
    np.testing.assert_allclose(ours.params_, expected, rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(ours.standard_errors_.iloc[:k], np.sqrt(np.diag(theirs.covariance()))[-k:], rtol=1e-3)
