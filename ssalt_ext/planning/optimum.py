"""The best change times, and what they are compared with."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ssalt_ext.errors import DataError
from ssalt_ext.kernels.planning.information import log_criterion
from ssalt_ext.models.model import Model
from ssalt_ext.planning import display
from ssalt_ext.planning.cohorts import lay_out
from ssalt_ext.planning.evaluation import NO_GRADIENT, PlanEvaluation, announced, cohort_information
from ssalt_ext.planning.goal import USUAL_P, Goal
from ssalt_ext.planning.lattice import Cuts, Score, best_cuts
from ssalt_ext.planning.search import StepSearch
from ssalt_ext.storage import State, front_of
from ssalt_ext.values import checks
from ssalt_ext.values.axes import StressValue, stress_label, stress_table
from ssalt_ext.values.checks import Floats, Ints
from ssalt_ext.values.course import Course
from ssalt_ext.values.plan import Plan
from ssalt_ext.values.profile import Profile


class OptimalPlan(PlanEvaluation):
    """The result of `optimize_plan`: a `PlanEvaluation` of the best plan, and more. Print it for a summary.

    Attributes
    ----------
    stresses, change_times : all the steps that were offered. A step that the optimum drops has no length here
        and 0 in `expected_failures`, and `plan` leaves it out.
    on_boundary : whether a step is dropped, or held at `min_share`.
    """

    stresses: Floats
    change_times: Floats
    on_boundary: bool
    _search: StepSearch
    _kept: np.ndarray
    _held: np.ndarray
    _failures: Floats

    def __init__(self, search: StepSearch, times: Floats | None = None) -> None:
        times, template = search.solve() if times is None else times, search.template
        forecast = search.forecast(times)
        begin, failures = np.concatenate(([0.0], times, [search.watch.end])), forecast.failures[0]
        kept, held = begin[1:] > begin[:-1], failures <= search.min_share * (1 + 1e-6) * failures.sum()
        self._set(stresses=search.stresses, change_times=checks.read_only(times), on_boundary=bool(held.any()))
        self._set(_search=search, _kept=kept, _held=held, _failures=failures)
        plan = template.replace(profile=Profile.steps(search.stresses[kept], begin[:-1][kept][1:]))
        super().__init__(search.model, (plan,), search.goal, forecast._replace(failures=[failures[kept]]))

    @property
    def plan(self) -> Plan:
        """The best plan, as `simulate` and `simulation_study` take it."""
        return self.plans[0]

    @property
    def expected_failures(self) -> Floats:
        """At each of `stresses`."""
        return self._failures.copy()

    def objective_at(self, change_times: ArrayLike) -> float:
        """`objective` with these change times in place of the best; inf if that plan determines too little.

        Give one time fewer than `stresses`, in order. A step of no length, or after the end, is left out.
        """
        times = checks.column("change_times", change_times)
        if len(times) != len(self.change_times) or not (times >= np.append(0.0, times[:-1])).all():
            raise DataError(
                f"change_times is {times.tolist()}: give {len(self.change_times)} time(s) of 0 or more, in order."
            )
        if (exact := self._search.exact) is not None:
            return exact(float(times[0]) / exact.life)
        return self._in_named_units(self._search.cost(times) - self._order * math.log(self.n))

    def efficiency(self, **values: float) -> float:
        """How good this plan is if these are the true values: the best objective under them, over this plan's.

        At 0.8, a plan made with the true values would do as well with 80% of the units. For "d" the ratio is
        taken to the power 1 / (number of unknown parameters), so that it reads the same way.
        """
        search = self._search
        truth = StepSearch(self.model.with_params(**values), search.template, search.goal, search.min_share)
        best = truth.solve()
        if truth.exact is not None:
            return truth.exact(best[0] / truth.exact.life) / truth.exact(self.change_times[0] / truth.exact.life)
        if (lowest := truth.cost(best)) == math.inf:
            raise DataError(f"Under {values} no plan on these stresses determines the model: check the values.")
        return math.exp((lowest - truth.cost(self.change_times)) / self._order)

    @cached_property
    def constant_stress(self) -> PlanEvaluation:
        """The best way to divide the same units among the same stresses, each held until the same end.

        Every stress gets at least `min_share` of the units. For "exact_mse" it is judged by "scale".
        """
        search = self._search
        goal = search.goal._replace(criterion="scale") if search.exact else search.goal
        singles = tuple(search.template.replace(profile=stress, n=1) for stress in search.stresses)
        experiment, cohorts = lay_out(self.model, singles, goal.fixed)
        each = np.array([cohort_information(experiment, cohort)[0] for cohort in cohorts])
        gradient = NO_GRADIENT if goal.criterion == "d" else goal.gradient(experiment)
        least = min(math.ceil(search.min_share * self.n - 1e-9), self.n // len(singles))
        spare = self.n - least * len(singles)

        def sizes(cuts: Cuts) -> Ints:
            return least + np.diff((0, *cuts, spare))

        def score(cuts: Cuts) -> Score:
            return 0.0, log_criterion(np.tensordot(sizes(cuts), each, 1), self._free, gradient)

        best = sizes(best_cuts(score, len(singles) - 1, spare) if spare else (0,) * (len(singles) - 1))
        plans = tuple(plan.replace(n=size) for plan, size in zip(singles, best, strict=True) if size)
        return PlanEvaluation(self.model, plans, goal)

    @property
    def _order(self) -> int:
        """The objective falls with this power of n."""
        return int(self._free.sum()) if self.criterion == "d" else 1

    def _doubts(self) -> Iterable[str]:
        if not self._kept.all():
            dropped = ", ".join(map(stress_label, self.stresses[~self._kept]))
            yield (
                f"The optimum is on a boundary: it spends no time at stress {dropped}, so the plan leaves that out. "
                "To keep every step, ask for a share of the failures in each, such as min_share=0.1."
            )
        yield from super()._doubts()

    def __repr__(self) -> str:
        return display.optimum_text(self)

    def _state(self) -> State:
        search = self._search
        return super()._state() | {
            "template": search.template,
            "min_share": search.min_share,
            "change_times": self.change_times,
        }

    def _restore(self, state: State) -> None:
        goal = Goal(*(state[name] for name in Goal._fields))
        search = StepSearch(state["model"], state["template"], goal, state["min_share"])
        OptimalPlan.__init__(self, search, np.array(state["change_times"]))


def optimize_plan(
    model: Model,
    stresses: ArrayLike,
    use_stress: Profile | StressValue,
    *,
    n: int,
    criterion: str = "scale",
    p: float = USUAL_P,
    known: Iterable[str] = (),
    end_time: float | None = None,
    min_share: float = 0.0,
    inspections: ArrayLike | None = None,
    prior_time: float | None = None,
    prior_stress: StressValue | None = None,
) -> OptimalPlan:
    """The times at which to move `n` units through `stresses`, in that order, so that the criterion is smallest.

    Parameters
    ----------
    model, use_stress, criterion, p, known : as in `evaluate_plan`.
    min_share : the least share of the expected failures that each step must get. Without it, the optimum of
        three or more steps usually drops the middle ones.
    end_time, inspections, prior_time, prior_stress : as in `Plan`. With inspections, the stress changes at one.

    >>> from ssalt_ext import CumulativeExposure
    >>> model = CumulativeExposure("exponential", "linear").with_params(b0=math.log(10) + 1, b1=-1)
    >>> optimize_plan(model, [1, 2], 0, n=30).change_times.round(2)
    array([10.99])
    """
    goal, levels = Goal.checked(model, use_stress, criterion, p, known), stress_table("stresses", stresses)[0]
    if len(levels) < 2:
        raise DataError("optimize_plan needs two or more stresses; for a plan without a change, use evaluate_plan.")
    if (equal := (levels[1:] == levels[:-1]).all(axis=1)).any():
        at = int(np.argmax(equal))
        raise DataError(
            f"Steps {at + 1} and {at + 2} have equal stresses, {stress_label(levels[at])}, so the time of "
            "that change does not matter: give different stresses."
        )
    share = checks.floats("min_share", min_share)
    if share.ndim or not 0 <= share * len(levels) <= 1:
        raise DataError(f"min_share is {min_share!r}: for {len(levels)} steps, give 0 to 1/{len(levels)}.")
    if prior_time is not None and np.ndim(prior_time):
        raise DataError("prior_time must be one number here: evaluate_plan takes one per unit.")
    # All the steps begin before any end, so that the model checks every stress.
    profile = front_of(Profile, Course.of_steps(np.linspace(0.0, 1e-300, len(levels)), levels))
    template = Plan(
        profile, n, end_time=end_time, inspections=inspections, prior_time=prior_time, prior_stress=prior_stress
    )
    best = OptimalPlan(StepSearch(model, template, goal, float(share)))
    announced(best)
    return best
