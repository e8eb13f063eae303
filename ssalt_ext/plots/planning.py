"""A plan's criterion against a change time."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ssalt_ext.errors import DataError
from ssalt_ext.planning import OptimalPlan
from ssalt_ext.plots import style
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats

_CURVE_POINTS = 120
_WORST_SHOWN = 3.0  # times the optimum: the criterion runs off to infinity at both ends
_CRITERIA = {
    "scale": "Variance of ln L at the use stress",
    "quantile": "Variance of ln(quantile) at the use stress",
    "d": "Determinant of the covariance",
    "exact_mse": "Exact expected loss in L at the use stress",
}


def plan(best: OptimalPlan, change_times: ArrayLike | None = None, *, which: int = 1, ax: Axes | None = None) -> Axes:
    """The criterion of the result of `optimize_plan` as one change time moves. A flat curve means a forgiving plan.

    `which` chooses the change, counting from 1; the others stay at their optimum. `change_times` are the values
    to try. Default: those between its neighbours, with the axis cut at three times the best value.
    """
    if not isinstance(best, OptimalPlan):
        raise DataError(f"Expected the result of optimize_plan, not a {type(best).__name__}.")
    optimum = np.array(best.change_times)
    if checks.whole("which", which) > len(optimum):
        raise DataError(f"which is {which}, but the plan has {len(optimum)} change time(s), counted from 1.")
    moved = np.arange(1, len(optimum) + 1) == which
    times = (
        _times_to_try(best, int(which)) if change_times is None else np.sort(checks.times("change_times", change_times))
    )
    values = np.array([best.objective_at(np.where(moved, time, optimum)) for time in times])

    ax, at = style.axes(ax), float(optimum[moved][0])
    ax.plot(times, values, color=style.BLUE, label=f"{best.plan.n:,} units")
    if at < np.inf:
        ax.plot(at, best.objective, **(style.dots(style.VERMILION) | {"markersize": 8}), label=f"Optimum {at:.4g}")
    if change_times is None:
        ax.set_ylim(
            0, min(_WORST_SHOWN * best.objective, 1.15 * values[np.isfinite(values)].max(initial=best.objective))
        )
    xlabel = "Change time" if len(optimum) == 1 else f"Time of change {which}, the others held"
    note = "The optimum drops a step,\nor is held by min_share" if best.on_boundary else None
    return style.finish(
        ax, "Criterion against the change time", xlabel, _CRITERIA.get(best.criterion, best.criterion), note=note
    )


def _times_to_try(best: OptimalPlan, which: int) -> Floats:
    edges = np.concatenate(([0.0], best.change_times, [best.plan.end_time or np.inf]))
    earliest, at, latest = edges[which - 1 : which + 2]
    if earliest == np.inf:
        raise DataError(
            f"The optimum ends before change {which - 1}, so change {which} has no effect: plot an earlier one."
        )
    # A change after nearly every unit has failed tells nothing more.
    nearly_all = earliest + best.model.at(best.stresses[which - 1]).quantile(0.99)
    latest = min(latest, max(nearly_all, 1.5 * at if at < np.inf else 0.0))
    if latest == np.inf:  # a step at or below a threshold
        latest = 3 * max(earliest, best.model.at(best.plan.profile).quantile(0.99))
    return np.union1d(np.linspace(earliest, latest, _CURVE_POINTS), [at] if at < np.inf else [])
