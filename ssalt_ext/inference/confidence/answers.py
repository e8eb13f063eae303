"""Bounds on the parameters and on questions about life, on the scales that users see."""

import numpy as np

from ssalt_ext.errors import warn
from ssalt_ext.inference.confidence.bounds import Request, of_targets
from ssalt_ext.inference.confidence.intervals import Bounds, pair
from ssalt_ext.inference.maximum.solution import Solution
from ssalt_ext.kernels.prediction.targets import FRACTION
from ssalt_ext.models.derived.questions import Question
from ssalt_ext.values.checks import Floats

_MOST_STEPS = 10_000  # of a profile that a step-by-step family has to write out


def on_parameters(solution: Solution, request: Request) -> dict[str, Bounds]:
    coding, result = solution.coding, {}
    *ends, n_failed = of_targets(solution, solution.parameter_targets, request)
    for name, own in zip(coding.names, coding.natural(np.array(ends)).T, strict=True):
        low, high = [solution.fixed[name]] * 2 if name in solution.fixed else own.clip(*coding.limits(name)).tolist()
        result[name] = pair(low, high, n_failed)
    return result


def on_question(solution: Solution, question: Question, request: Request) -> tuple[Floats, Floats, int | None]:
    """Lower and upper bounds for each of the question's arguments and, if calibrated, the number of resamples lost."""
    falling = question.kind == FRACTION  # the reliability falls as its target rises
    if falling:
        request = request._replace(side={"lower": "upper", "upper": "lower"}.get(request.side, request.side))
    ends = np.tile(np.where(question.arguments == 0, -np.inf, np.inf), (2, 1))
    is_open = ~question.settled
    asked, room = question._replace(arguments=question.arguments[is_open]), 4.0
    while True:
        targets = asked.targets(room)
        ends[0, is_open], ends[1, is_open], n_failed = of_targets(solution, targets, request)
        if not (beyond := asked.outruns(targets, ends)).any():
            break
        if len(targets.clock.begin) > _MOST_STEPS:
            warn(
                "A bound lies too many steps into this profile to be found, so none is claimed on that side.",
                code="bound-too-far",
            )
            ends[beyond] = np.broadcast_to([[-np.inf], [np.inf]], ends.shape)[beyond]
            break
        room *= 6
    lower, upper = question.natural(ends[::-1] if falling else ends)
    return lower, upper, n_failed
