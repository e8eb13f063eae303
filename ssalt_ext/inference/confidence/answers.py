"""Bounds on the parameters and on questions about life, on the scales that users see.

They can reach over `Rival` fits to the same data. Each adds the part of its own region that is as likely as the edge
of the first fit's. That falls short on the side where the true law reaches furthest, so to calibrated bounds each adds
its own whole.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ssalt_ext.errors import Option, Part, warn
from ssalt_ext.inference.confidence.bounds import Request, at_roots, roots_of
from ssalt_ext.inference.confidence.intervals import Bounds, pair
from ssalt_ext.inference.maximum.solution import Solution
from ssalt_ext.kernels.clocks.layout import CENTRE
from ssalt_ext.kernels.prediction.targets import parameter_targets
from ssalt_ext.models.derived.questions import FIRST_ROOM, MORE_ROOM, Question
from ssalt_ext.values.checks import Floats, shaped

_MOST_STEPS = 50_000  # of a profile that a step-by-step family has to write out


class Rival(NamedTuple):
    solution: Solution
    shortfall: float  # of its log-likelihood from the highest of all

    def roots(self, roots: Floats) -> Floats:
        """What is left to it of the signed `roots`; NaN where nothing is."""
        left = roots**2 - 2 * self.shortfall
        return np.copysign(np.sqrt(np.where(left > 0, left, np.nan)), roots)


def on_parameters(solution: Solution, request: Request, rivals: Sequence[Rival] = ()) -> dict[str, Bounds]:
    """Only slopes reach over the `rivals`, and only over those with the same terms: the rest differ in meaning."""
    coding, labels, result = solution.coding, solution.spec.labels, {}
    roots, n_failed = roots_of(solution, solution.parameter_targets, request)
    ends = coding.natural(at_roots(solution, solution.parameter_targets, roots, request.method)[0])
    slopes = [at for at, name in enumerate(coding.names) if name in labels and name not in solution.fixed]
    for rival in rivals:
        if slopes and _terms(rival.solution) == _terms(solution):
            own = rival.solution.coding
            rows = [own.names.index(coding.names[at]) for at in slopes]
            targets, linked = parameter_targets(own.matrix[rows], own.shift[rows]), np.zeros((2, len(own.names)))
            is_whole = request.method == "calibrated"
            left = roots_of(rival.solution, targets, request)[0] if is_whole else rival.roots(roots[:, slopes])
            linked[:, rows] = at_roots(rival.solution, targets, left, request.method)[0]
            ends[:, slopes] = _outermost(ends[:, slopes], own.natural(linked)[:, rows], roots[:, slopes] > 0)
    for name, both in zip(coding.names, ends.T, strict=True):
        low, high = [solution.fixed[name]] * 2 if name in solution.fixed else both.clip(*coding.limits(name)).tolist()
        result[name] = pair(low, high, n_failed)
    return result


def _terms(solution: Solution) -> tuple[object, ...]:
    form = solution.coding.form
    return solution.spec.labels, form.terms[:, :CENTRE].tolist(), form.thresholded


def on_question(
    solution: Solution, question: Question, request: Request, rivals: Sequence[tuple[Rival, Question]] = ()
) -> tuple[Floats, Floats, int | None]:
    """Lower and upper bounds for each of the question's arguments and, if calibrated, the number of resamples lost."""
    if question.falls:
        request = request._replace(side={"lower": "upper", "upper": "lower"}.get(request.side, request.side))
    ends, roots, n_failed = _answer(solution, question, request)
    is_open = ~question.settled
    for rival, own in rivals:
        left = None if request.method == "calibrated" else rival.roots(roots)
        if left is None or np.isfinite(left).any():
            others = _answer(rival.solution, own, request, left)[0][:, is_open]
            ends[:, is_open] = _outermost(ends[:, is_open], others, (roots > 0) != question.falls)
    lower, upper = ends[::-1] if question.falls else ends
    return lower, upper, n_failed


def reported(
    solution: Solution,
    question: Question,
    request: Request,
    rivals: Sequence[tuple[Rival, Question]],
    like: ArrayLike = 0.0,
    unit: float = 1.0,
) -> Bounds:
    """`on_question` for a user: shaped `like` the arguments, times `unit`, and with a warning if it says nothing."""
    lower, upper, n_failed = on_question(solution, question, request, rivals)
    says_nothing = (lower <= 0) & (upper == question.highest) & ~question.is_limit
    if request.side == "two" and says_nothing.any():
        warn(*_no_bounds(request.method), code="no-bounds")
    return pair(shaped(lower * unit, like), shaped(upper * unit, like), n_failed)


def _no_bounds(method: str) -> tuple[Part, ...]:
    if method == "wald":
        return "Wald's method sets no limit on this prediction: try ", Option("method", "likelihood"), "."
    return (
        "The bounds put no limit on this prediction, on either side, so its estimate means little. Get failures at "
        "more stress levels, or hold a slope or the shape at a known value with ",
        *(Option("fixed"), "."),
    )


def _outermost(ends: Floats, others: Floats, upwards: np.ndarray) -> Floats:
    return np.where(upwards, np.fmax(ends, others), np.fmin(ends, others))


def _answer(
    solution: Solution, question: Question, request: Request, given: Floats | None = None
) -> tuple[Floats, Floats, int | None]:
    """The answers at the targets' lower and upper bounds; the signed roots, unless `given`; and the resamples lost."""
    asked, room = question.unsettled, FIRST_ROOM
    while True:
        targets = asked.targets(room)
        roots, n_failed = roots_of(solution, targets, request) if given is None else (given, None)
        found, witnesses = at_roots(solution, targets, roots, request.method)
        if not (beyond := asked.outruns(room, witnesses, found) & np.isfinite(roots)).any():
            break
        if len(targets.clock.begin) > _MOST_STEPS:
            warn(
                "A bound lies too many steps into this profile to be found, so none is claimed on that side.",
                code="bound-too-far",
            )
            found[beyond] = np.copysign(np.inf, roots)[beyond]
            break
        room *= MORE_ROOM
    ends = np.tile(question.settled_values, (2, 1))
    ends[:, ~question.settled] = found
    return question.natural(ends), roots, n_failed
