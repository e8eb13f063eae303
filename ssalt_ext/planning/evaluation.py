"""What a given plan can be expected to tell."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssalt_ext.errors import DataError, warn
from ssalt_ext.inference.confidence.intervals import normal_quantile
from ssalt_ext.kernels.planning import information as kernels
from ssalt_ext.models.derived.experiment import NEVER_ENDS, Experiment
from ssalt_ext.models.model import Model, with_spec
from ssalt_ext.planning import display, outlook
from ssalt_ext.planning.cohorts import MOST_CYCLES, Cohort, hazards_by, lay_out
from ssalt_ext.planning.exact import ExactLoss
from ssalt_ext.planning.goal import USUAL_P, Goal, new_tape
from ssalt_ext.storage import Frozen, State, record_of
from ssalt_ext.values import checks
from ssalt_ext.values.axes import StressValue
from ssalt_ext.values.checks import Floats, Ints
from ssalt_ext.values.histories import Histories
from ssalt_ext.values.plan import Plan, as_plans
from ssalt_ext.values.profile import Profile

NO_GRADIENT = np.empty(0)  # asks the kernels for the determinant
_FEW_FAILURES = 5.0
_RISKY = 0.05


class Forecast(NamedTuple):
    """The expected information of a test, in theta, and each group's expected failures by step."""

    experiment: Experiment
    cohorts: list[Cohort]
    information: Floats
    failures: list[Floats]
    gradient: Floats

    @classmethod
    def of(cls, model: Model, plans: tuple[Plan, ...], goal: Goal) -> Forecast:
        experiment, cohorts = lay_out(model, plans, goal.fixed)
        parts: list[list[Floats]] = [[] for _ in plans]
        total = np.zeros((len(experiment.theta),) * 2)
        for cohort in cohorts:
            information, failures = cohort_information(experiment, cohort)
            total += information
            parts[cohort.group].append(failures)
        steps = [outlook.by_step(plan.profile, np.sum(own, axis=0)) for plan, own in zip(plans, parts, strict=True)]
        return cls(experiment, cohorts, total, steps, goal.gradient(experiment))


def cohort_information(experiment: Experiment, cohort: Cohort) -> tuple[Floats, Floats]:
    """Its information, and its expected failures in each segment of the test."""
    clock, theta, (_, path, units, watch) = experiment.clock, experiment.theta, cohort
    if watch.end > (limit := MOST_CYCLES * clock.period[path]) > 0:
        if hazards_by(experiment, path, np.array([limit]))[0] < 9:
            raise DataError(f"Some units outlast {MOST_CYCLES:g} duty cycles: give the plan an earlier end_time.")
        watch = watch._replace(end=limit)
    information, failed = np.zeros((len(theta), len(theta))), np.zeros(len(clock.begin))
    status = kernels.unit_information(information, failed, clock, path, watch, theta, new_tape(clock, theta))
    if status == kernels.NEVER_ENDS:
        raise DataError(NEVER_ENDS)
    if status == kernels.TOO_FINE:
        raise DataError("The plan has millions of inspections and changes of stress: give it an earlier end_time.")
    tested = slice(clock.first[path] + (clock.begin[clock.first[path]] < 0), clock.first[path + 1])
    if not (watch.spacing or len(watch.inspections)):
        _check_resolution(experiment, path, clock.begin[tested][failed[tested] > 0])
    return units * information, units * failed[tested]


def _check_resolution(experiment: Experiment, path: int, changes: Floats) -> None:
    """Failures that come within rounding error of a change cannot be told from those before it."""
    surviving = np.exp(-hazards_by(experiment, path, np.concatenate([changes, changes * (1 + 1e-12)])))
    if (sudden := surviving[: len(changes)] - surviving[len(changes) :] > 0.01).any():
        raise DataError(
            f"After the change at {changes[sudden][0]:g}, life is about 1e10 times shorter or more, so the units "
            "fail at once. Check the planning values and the units of the stresses, or take a smaller step."
        )


class PlanEvaluation(Frozen):
    """What a plan can be expected to tell; see `evaluate_plan`. Print it for a summary.

    Attributes
    ----------
    model, plans, criterion : what was evaluated. `plans` is a tuple with one `Plan` per group.
    objective : the criterion's value for all the plan's units. Smaller is better, for every criterion.
    warnings : the reasons to doubt the figures, in plain words.
    """

    model: Model
    plans: tuple[Plan, ...]
    criterion: str
    objective: float
    warnings: tuple[str, ...]
    _goal: Goal
    _forecast: Forecast
    _free: Ints

    def __init__(self, model: Model, plans: tuple[Plan, ...], goal: Goal, forecast: Forecast | None = None) -> None:
        forecast = forecast or Forecast.of(model, plans, goal)
        self._set(model=with_spec(model, forecast.experiment.spec), plans=plans, criterion=goal.criterion, _goal=goal)
        self._set(_forecast=forecast, _free=forecast.experiment.coding.free(goal.fixed))
        if goal.criterion == "exact_mse":
            loss = ExactLoss(model, plans, goal)
            objective = loss(plans[0].profile.change_times[0] / loss.life)
        else:
            objective = self._in_named_units(self._log_criterion(goal.criterion == "d"))
        if not objective < math.inf:
            raise DataError(self._why_undetermined())
        self._set(objective=objective, warnings=tuple(self._doubts()))

    @property
    def plan(self) -> Plan | tuple[Plan, ...]:
        """The plan, or the plans if there are several groups, as `simulate` and `simulation_study` take it."""
        return self.plans[0] if len(self.plans) == 1 else self.plans

    @property
    def n(self) -> int:
        """The number of units in all groups."""
        return sum(plan.n for plan in self.plans)

    @property
    def param_names(self) -> tuple[str, ...]:
        """The parameters that are not known, in the order of `cov` and `information`."""
        return tuple(name for name in self._forecast.experiment.coding.names if name not in self._goal.known)

    @property
    def information(self) -> Floats:
        """The expected Fisher information of all the units."""
        inverse = np.linalg.inv(self._jacobian)
        return inverse.T @ self._free_information @ inverse

    @property
    def cov(self) -> Floats:
        """The large-sample covariance matrix of the estimates."""
        if self._log_criterion(True) == math.inf:
            raise DataError(self._why_undetermined())
        return self._jacobian @ np.linalg.solve(self._free_information, self._jacobian.T)

    @property
    def std_errors(self) -> dict[str, float]:
        """The standard errors to expect, by name."""
        return dict(zip(self.param_names, np.sqrt(self.cov.diagonal()).tolist(), strict=True))

    @property
    def expected_failures(self) -> Floats:
        """In each step, group after group. A duty cycle's steps are summed over its cycles."""
        return np.concatenate(self._forecast.failures)

    @cached_property
    def empty_step_probability(self) -> float:
        """The chance that some step of some group sees no failure."""
        chance = 0.0
        for plan, failures in zip(self.plans, self._forecast.failures, strict=True):
            if plan.step_failures and plan.end_time is None:  # the counts are fixed
                own = float(failures.min() < 0.5)
            else:
                own = outlook.chance_of_empty_step(failures, plan.n)
            chance += (1 - chance) * own
        return chance

    @cached_property
    def expected_duration(self) -> float:
        """The mean time until the last unit is off test, with all groups run at once; inf if the tail is too heavy."""
        return outlook.expected_duration(self._forecast.experiment, self._forecast.cohorts)

    def precision(self, level: float = 0.95) -> float:
        """The factor R for which two-sided bounds can be expected at estimate / R and estimate × R.

        The estimate is of L at the use stress for "scale" and "exact_mse", and of the p-quantile there otherwise.
        """
        return _exp(self._log_precision(level))

    def sample_size(self, precision: float, level: float = 0.95) -> int:
        """The fewest units that reach this `precision`, with groups and counts of failures kept in proportion."""
        if checks.positive("precision", precision) <= 1:
            raise DataError(f"precision is {precision!r}: give a factor above 1, such as 1.5 for bounds within 50%.")
        return max(math.ceil(self.n * (self._log_precision(level) / math.log(precision)) ** 2 * (1 - 1e-12)), 1)

    def under(self, **values: float) -> PlanEvaluation:
        """The same plan, evaluated as if these were the true parameter values."""
        return announced(PlanEvaluation(self.model.with_params(**values), self.plans, self._goal))

    def _log_precision(self, level: float) -> float:
        return normal_quantile((1 + checks.fraction("level", level)) / 2) * _exp(self._log_criterion(False) / 2)

    def _log_criterion(self, determinant: bool) -> float:
        forecast = self._forecast
        return kernels.log_criterion(
            forecast.information, self._free, NO_GRADIENT if determinant else forecast.gradient
        )

    def _in_named_units(self, log_criterion: float) -> float:
        """The kernels' determinant is that of theta, which is scaled to suit the stresses."""
        return _exp(log_criterion + (2 * np.linalg.slogdet(self._jacobian)[1] if self.criterion == "d" else 0.0))

    @property
    def _free_information(self) -> Floats:
        return self._forecast.information[np.ix_(self._free > 0, self._free > 0)]

    @cached_property
    def _jacobian(self) -> Floats:
        """Of the unknown parameters, in the free entries of theta."""
        coding, params = self._forecast.experiment.coding, self.model.params or {}
        rows = [
            row * (params[name] if positive else 1.0)
            for name, positive, row in zip(coding.names, coding.positive, coding.matrix, strict=True)
            if name not in self._goal.known
        ]
        return np.array(rows)[:, self._free > 0]

    def _why_undetermined(self) -> str:
        failures = self.expected_failures
        if failures.sum() < 1e-3:
            return f"Almost nothing fails ({failures.sum():.2g} of {self.n} units): {_MORE_FAILURES}."
        return (
            f"This plan cannot determine all of {', '.join(self.param_names)}. It needs failures at more different "
            "stress levels (are the stresses equal, or does the test end before a change?), stresses that do not "
            "all change together, more inspections, or a second rate of ramp. Or name some parameters in known=."
        )

    def _doubts(self) -> Iterable[str]:
        spec, axes = record_of(self.model), self._forecast.experiment.segments.axes
        courses = [record_of(one).conformed(axes) for one in (*(plan.profile for plan in self.plans), self._goal.use)]
        yield from spec.doubts_of_stress(Histories(courses).segments(0.0))
        if self._goal.is_about_scale and self._goal.p != USUAL_P:
            yield f"p has no effect under criterion={self.criterion!r}: for a quantile, give criterion='quantile'."
        failures = self.expected_failures
        if self._log_criterion(True) == math.inf:
            yield (
                f"This plan determines {self._goal.quantity} at the use stress but not every parameter, so a fit of "
                "its data will need fixed=."
            )
        if (total := failures.sum()) < _FEW_FAILURES - 1e-6:
            yield (
                f"Only {total:.2g} failures are expected among {self.n} units, too few for large-sample figures to "
                f"hold: {'test more units' if total > self.n / 2 else _MORE_FAILURES}."
            )
        elif self._rests_on_two_stresses and failures.min() < 3 and self.empty_step_probability > _RISKY:
            yield (
                f"There is a {self.empty_step_probability:.0%} chance that one of the two stresses sees no "
                "failure, and then the fit may have no estimate. Test more units, or spread the failures."
            )

    @property
    def _rests_on_two_stresses(self) -> bool:
        """Whether the life and its change with stress are both unknown, and must come from just two levels."""
        ramps = len(self._forecast.experiment.clock.slope)
        return len(self.expected_failures) == 2 and not ramps and bool(self._free[:2].all())

    def __repr__(self) -> str:
        return display.evaluation_text(self)

    def _state(self) -> State:
        return {"model": self.model, "plans": self.plans, **self._goal._asdict()}

    def _restore(self, state: State) -> None:
        PlanEvaluation.__init__(self, state["model"], state["plans"], Goal(*(state[name] for name in Goal._fields)))


_MORE_FAILURES = "give a later end_time, higher stresses or more units, and check the planning values"


def _exp(value: float) -> float:
    return math.exp(value) if value < 709 else math.inf


def announced(result: PlanEvaluation) -> PlanEvaluation:
    for message in result.warnings:
        warn(message)
    return result


def evaluate_plan(
    model: Model,
    plan_or_plans: Plan | Iterable[Plan],
    use_stress: Profile | StressValue,
    *,
    criterion: str = "scale",
    p: float = USUAL_P,
    known: Iterable[str] = (),
) -> PlanEvaluation:
    """What a test would tell about life at `use_stress`, from its expected Fisher information.

    Parameters
    ----------
    model : a model with planning values, from `with_params` or `fit.model`.
    plan_or_plans : a `Plan`, or one per group. Rules that count failures are taken at their expected times.
    criterion : what `objective` is. It is for all the units, and smaller is better.
        "scale": the variance of the estimated ln L at the use stress.
        "quantile": the variance of the logarithm of the estimated `p`-quantile there.
        "d": the determinant of the covariance matrix of the unknown parameters, 1 / det(information).
        "exact_mse": Xiong's finite-sample loss; exponential life, two steps and no censoring only.
    known : the names of parameters that the fit will hold at their planning values.

    >>> from ssalt_ext import CumulativeExposure
    >>> model = CumulativeExposure("weibull", "power").with_params(b0=12.8, b1=-2.5, beta=2)
    >>> plan = Plan(Profile.steps([20, 40], [150]), 50, end_time=200)
    >>> evaluate_plan(model, plan, 10).expected_failures.round(1)
    array([21.1, 28.4])
    """
    goal = Goal.checked(model, use_stress, criterion, p, known)
    return announced(PlanEvaluation(model, as_plans(plan_or_plans), goal))
