"""The simulation designs of Saxena et al. and of Lantiéri et al."""

import ssalt_ext as ssalt

PARTIAL_PLAN = ssalt.Plan(ssalt.Profile.steps([1, 2], [2]), 100, end_time=5)


def partial_model(scale, acceleration):
    return ssalt.PartiallyAccelerated("rayleigh", 1).with_params(scale=scale, acceleration=acceleration)


def _changing(levels, stresses, changes, n, end):
    model = ssalt.ChangingShapeScale("weibull", stresses)
    values = dict(zip(model.param_names, [value for level in levels for value in level], strict=True))
    return model.with_params(**values), ssalt.Plan(ssalt.Profile.steps(stresses, changes), n, end_time=end)


CHANGING = {
    "two steps": _changing([(3.76, 2.94), (96, 1.43)], [2, 1], [3.1564], 200, 108.18),
    # The paper gives no change times for three steps. These share the failures about evenly.
    "three steps": _changing([(3.76, 2.94), (48.3, 2.18), (96, 1.43)], [3, 2, 1], [2.65, 19], 200, 108.18),
    "four steps": _changing([(100, 1.5), (80, 2), (5, 3), (150, 1.2)], [2, 3, 4, 1], [30, 50, 52], 300, 132),
}
