"""How plans print."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ssalt_ext.errors import DataError
from ssalt_ext.inference.results.display import aligned
from ssalt_ext.values.axes import stress_label

if TYPE_CHECKING:
    from ssalt_ext.planning.evaluation import PlanEvaluation
    from ssalt_ext.planning.optimum import OptimalPlan

_MOST_STEPS = 12


def _heading(result: PlanEvaluation) -> list[str]:
    goal = result._goal
    use = f"at stress {stress_label(goal.use.stresses[0])}" if goal.use.is_constant else f"under {goal.use!r}"
    meaning = {
        "d": f"the determinant of the covariance of {', '.join(result.param_names)}",
        "exact_mse": f"the exact expected loss in L {use}",
    }.get(goal.criterion, f"the variance of ln {goal.quantity} {use}")
    known = f" Known: {', '.join(goal.known)}." if goal.known else ""
    return [repr(result.model), f"Objective: {meaning}; smaller is better.{known}"]


def _figures(results: dict[str, PlanEvaluation]) -> list[str]:
    first = next(iter(results.values()))
    names = ["objective", f"95% bounds on {first._goal.quantity}, factor", "expected failures"]
    columns = [["", *names, "chance of an empty step", "expected duration"]]
    for title, result in results.items():
        chance = result.empty_step_probability
        columns.append(
            [
                title,
                f"{result.objective:.5g}" if result.criterion == first.criterion else "",
                f"{result.precision():.4g}",
                f"{result.expected_failures.sum():.1f}",
                f"{chance:.2%}" if chance >= 1e-4 else "< 0.01%",
                f"{result.expected_duration:.5g}",
            ]
        )
    return aligned(list(zip(*columns, strict=True)))


def _page(*blocks: list[str], notes: Iterable[str]) -> str:
    return "\n\n".join("\n".join(block) for block in (*blocks, [textwrap.fill(note, 100) for note in notes]) if block)


def evaluation_text(result: PlanEvaluation) -> str:
    groups = []
    for plan, failures in zip(result.plans, result._forecast.failures, strict=True):
        shown = ", ".join(f"{count:.1f}" for count in failures[:_MOST_STEPS]) + ", ..." * (len(failures) > _MOST_STEPS)
        groups += [textwrap.shorten(repr(plan), 200, placeholder=" ...)"), f"    expected failures by step: {shown}"]
    notes = [f"Warning: {message}" for message in result.warnings]
    if any(plan.end_failures or plan.step_failures or plan.removals for plan in result.plans):
        notes.insert(0, "Rules that count units are taken at their large-sample equivalents.")
    return _page(_heading(result), groups, _figures({"": result})[1:], notes=notes)


def optimum_text(best: OptimalPlan) -> str:
    results: dict[str, PlanEvaluation] = {"step stress": best}
    notes = [f"Warning: {message}" for message in best.warnings]
    if (held := np.flatnonzero(best._held & best._kept) + 1).size:
        notes.insert(0, f"On a boundary: min_share holds up step {', '.join(map(str, held))}.")
    try:
        results["constant stress"] = constant = best.constant_stress
    except DataError:
        notes.append("No constant-stress plan with these units and stresses determines the model.")
    else:
        groups = ", ".join(f"{plan.n} at {stress_label(plan.profile.stresses[0])}" for plan in constant.plans)
        notes.insert(0, f"The best constant-stress plan puts {groups}.")
    edges = [0.0, *best.change_times, best._search.watch.end]
    cells = [[f"{best.n} units", "stress", "from", "until", "expected failures"]]
    for at, (stress, failures) in enumerate(zip(best.stresses, best.expected_failures, strict=True)):
        until = f"{edges[at + 1]:.5g}" if edges[at + 1] < np.inf else "all fail"
        rest = [f"{edges[at]:.5g}", until, f"{failures:.1f}"] if best._kept[at] else ["", "", "dropped"]
        cells.append([f"step {at + 1}", stress_label(stress), *rest])
    return _page(_heading(best), aligned(cells), _figures(results), notes=notes)
