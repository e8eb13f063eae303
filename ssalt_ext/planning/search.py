"""The search for the best change times."""

from __future__ import annotations

import math

import numpy as np

from ssalt_ext.errors import DataError
from ssalt_ext.kernels.planning import information_search as kernels
from ssalt_ext.models.derived.experiment import Experiment, Units
from ssalt_ext.models.model import Model, with_spec
from ssalt_ext.planning.cohorts import Cohort, watch_of
from ssalt_ext.planning.evaluation import NO_GRADIENT, Forecast, cohort_information
from ssalt_ext.planning.exact import ExactLoss
from ssalt_ext.planning.goal import Goal, new_tape
from ssalt_ext.planning.lattice import Cuts, Score, best_cuts
from ssalt_ext.storage import record_of
from ssalt_ext.values.checks import Floats
from ssalt_ext.values.plan import Plan

_GRAIN = 2**24  # shares of three or more steps are found to one part in this many


class StepSearch:
    """A plan of steps whose change times are open: those of `template` mean nothing."""

    def __init__(self, model: Model, template: Plan, goal: Goal, min_share: float) -> None:
        self.template, self.goal, self.min_share = template, goal, min_share
        self.stresses, self.watch = template.profile.stresses, watch_of(template)
        self.experiment = experiment = Experiment(
            record_of(model), Units.of_plans((template.replace(n=1),)), fixed=goal.fixed
        )
        self.model = with_spec(model, experiment.spec)
        self.gradient = goal.gradient(experiment)
        if "threshold" in goal.known:
            self._check_threshold()
        self.exact = ExactLoss(model, (template,), goal) if goal.criterion == "exact_mse" else None

    def _check_threshold(self) -> None:
        for stress in self.stresses:
            if self.model.at(stress).median() == math.inf:
                raise DataError(f"The stress {stress} is not above the threshold, so nothing fails there: drop it.")

    def _open_steps(self) -> tuple[kernels.Steps, Floats]:
        """A workspace of its own for each use, and the part of it that holds the change times."""
        clock, theta = self.experiment.clock, self.experiment.theta
        begin, free = clock.begin.copy(), self.experiment.coding.free(self.goal.fixed)
        gradient = NO_GRADIENT if self.goal.criterion == "d" else self.gradient
        steps = kernels.Steps(clock._replace(begin=begin), self.watch, theta, free, gradient, new_tape(clock, theta))
        return steps, begin[1 - len(self.stresses) :]

    def cost(self, change_times: Floats) -> float:
        """ln of the large-sample criterion for one unit."""
        steps, times = self._open_steps()
        times[:] = change_times
        return kernels.cost(steps, np.empty(len(steps.clock.begin)))

    def forecast(self, change_times: Floats) -> Forecast:
        """For all the steps, even those of no length."""
        experiment, cohort = self.experiment, Cohort(0, 0, self.template.n, self.watch)
        experiment.clock.begin[1 - len(self.stresses) :] = change_times
        information, failures = cohort_information(experiment, cohort)
        return Forecast(experiment, [cohort], information, [failures], self.gradient)

    def solve(self) -> Floats:
        steps, times = self._open_steps()
        if self.exact is not None:
            return np.array([-self.exact.life * math.log1p(-self.exact.best_share(self.min_share))])
        if len(self.stresses) == 2:
            kernels.best_split(steps, self.min_share, np.empty(2))
        else:
            self._search_shares(steps)
        return times if self.template.inspections is None else self._search_inspections(times)

    def _search_shares(self, steps: kernels.Steps) -> None:
        spare, failed = 1 - len(self.stresses) * self.min_share, np.empty(len(steps.clock.begin))

        def score(cuts: Cuts) -> Score:
            parts = np.diff((0, *cuts, _GRAIN))
            kernels.set_shares(steps, self.min_share + parts * (spare / _GRAIN))
            return 0.0, kernels.cost(steps, failed) + kernels.TIE * int(np.count_nonzero(parts))

        score(best_cuts(score, len(self.stresses) - 1, _GRAIN))  # leaves the best times in `steps`

    def _search_inspections(self, unrestricted: Floats) -> Floats:
        """The best change times among the inspections, which are numbered from time 0."""
        (end, spacing, listed), (steps, times) = self.watch, self._open_steps()
        failed, listed = np.empty(len(steps.clock.begin)), np.unique([0.0, *listed, end])
        if spacing:
            last = max(self._nearly_all_failed(stress) for stress in self.stresses)
            top = math.ceil(min(end, last) / spacing) + len(self.stresses) * (last < end)
            nearest = np.minimum(np.rint(unrestricted / spacing), top)
        else:
            top, nearest = len(listed) - 1, np.searchsorted(listed, unrestricted)

        def score(cuts: Cuts) -> Score:
            numbers = np.array(cuts, float)
            times[:] = np.where(numbers < top, np.minimum(numbers * spacing, end), end) if spacing else listed[[*cuts]]
            cost, failures = kernels.cost(steps, failed), failed[-len(self.stresses) :]
            return float(np.maximum(self.min_share - failures / (failures.sum() or 1.0) - 1e-12, 0.0).sum()), cost

        if score(best_cuts(score, len(times), top, [tuple(map(int, nearest))]))[0] > 0:
            raise DataError(
                f"No choice among the inspections gives every step {self.min_share:g} of the failures: "
                "lower min_share, or inspect more often."
            )
        return times

    def _nearly_all_failed(self, stress: Floats) -> float:
        template = self.template
        life = self.model.at(stress, prior_time=template.prior_time, prior_stress=template.prior_stress)  # type: ignore[arg-type]
        return life.quantile(1 - 1e-6)
