"""Probability plots."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ssalt_ext.errors import DataError
from ssalt_ext.inference.results.fit import Fit, solution_of
from ssalt_ext.plots import observed, style
from ssalt_ext.plots.bands import quantile_bands
from ssalt_ext.plots.paper import Paper
from ssalt_ext.storage import record_of
from ssalt_ext.values.axes import StressValue, one_stress, plain_stress, stress_label
from ssalt_ext.values.checks import Floats
from ssalt_ext.values.profile import as_course

_MOST_LEVELS = 30
_BAND_POINTS = 21
_NONE = np.empty(0)


class _Series(NamedTuple):
    """Points, as times and cumulative hazards, and the stress of the line that goes with them."""

    label: str
    stress: StressValue | None
    times: Floats = _NONE
    hazards: Floats = _NONE
    anchored: bool = False


def probability(
    fit: Fit,
    stress: StressValue | None = None,
    *,
    use_stress: StressValue | None = None,
    level: float | None = 0.95,
    method: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The data and the fitted lines on the paper of the fit's distribution.

    Constant-stress data get points and a line for each level. Other data, and any data if `stress` is given, are
    pooled as equivalent times at `stress`: by default, the stress at which the middle failure came.

    Parameters
    ----------
    use_stress : adds the line for this stress.
    level : of the pointwise bounds on each line; None for no bounds. A least-squares fit has none.
    method : "likelihood" or "wald". Default: likelihood where that is quick. The legend says which.
    """
    solution_of(fit)
    series = _levels(fit) if stress is None else None
    xlabel = "Time" if record_of(fit.data).prior_time is None else "Equivalent time, with prior service"
    if series is None:
        stress = observed.typical_stress(fit) if stress is None else _finite_life(fit, stress)
        empirical, label = observed.empirical_at(fit, stress), stress_label(stress)
        series = [_Series(f"Stress {label}", stress, *empirical.points(), empirical.anchored)]
        xlabel = f"Equivalent time at stress {label}"
    return _draw(fit, series, xlabel, use_stress, level, method, ax)


def steps(fit: Fit, *, pooled: bool = False, stress: StressValue | None = None, ax: Axes | None = None) -> Axes:
    """The failures of each stress level on probability paper, as for changing shape and scale.

    Apart, each level's failures stand at their shifted times, on that level's own line. `pooled`, all are
    equivalent times at `stress` (by default the level of the last failure), on one line.
    """
    solution_of(fit)
    data = fit.data
    failures = np.flatnonzero(data.failed & (data.count > 0))
    if stress is not None and not pooled:
        raise DataError("stress= says where to pool the steps: add pooled=True, or leave it out.")
    reference = observed.typical_stress(fit)
    empirical = observed.empirical_at(fit, reference)
    times, hazards = empirical.points()
    # A point belongs to the level of the first failure that is known to have come by its time.
    ends = fit.equivalent_times(reference, at="upper")[failures]
    order = np.argsort(ends, kind="stable")
    owners = failures[order[np.minimum(np.searchsorted(ends[order], times), len(order) - 1)]]
    levels, number = np.unique(observed.stresses_at(data, owners, data.upper[owners]), axis=0, return_inverse=True)
    if len(levels) > _MOST_LEVELS or len(record_of(fit).evidence.segments.slope):
        raise DataError(
            f"This plot is for a test with up to {_MOST_LEVELS} stress levels and no ramp: use probability."
        )
    number, z, series = number.ravel(), Paper(fit).z(fit.at(reference).cumulative_hazard(times)), []
    if pooled:
        last = plain_stress(levels[number[-1]]) if len(levels) else reference
        stress = _finite_life(fit, last if stress is None else stress)
    for k, row in enumerate(levels):
        own, label = plain_stress(row), f"Stress {stress_label(row)}"
        shifted = record_of(fit).predict(as_course(own if stress is None else stress)).times_at_z(z[number == k])
        series.append(_Series(label, None if pooled else own, shifted, hazards[number == k], empirical.anchored))
    if stress is None:
        ax = _draw(fit, series, "Equivalent time at the step's own stress", None, None, None, ax)
    else:
        xlabel = f"Equivalent time at stress {stress_label(stress)}"
        ax = _draw(fit, [*series, _Series("Fitted", stress)], xlabel, None, None, None, ax)
    ax.set_title(f"Steps {'pooled' if pooled else 'apart'}, on {Paper(fit).name} paper")
    return ax


def _finite_life(fit: Fit, stress: StressValue) -> StressValue:
    vector = one_stress("stress", stress)[0][0]
    if not np.isfinite(observed.median_life(fit, vector)):
        raise DataError(
            f"The fitted life at stress {stress_label(stress)} is infinite, as at or below a threshold, "
            "so there are no equivalent times. Give a higher stress."
        )
    return plain_stress(vector)


def _levels(fit: Fit) -> list[_Series] | None:
    """A series for each level of a constant-stress test, unless there are too many to tell apart."""
    data = fit.data
    if (stresses := observed.constant_stresses(data)) is None:
        return None
    levels, number = np.unique(stresses, axis=0, return_inverse=True)
    if len(levels) > _MOST_LEVELS:
        return None
    series = []
    for k, rows in observed.rows_by(number.ravel()[record_of(data).history]):
        stress, label = plain_stress(levels[k]), f"Stress {stress_label(levels[k])}"
        if data.count[rows][data.failed[rows]].any():
            empirical = observed.empirical_at(fit, stress, rows, convert=record_of(data).prior_time is not None)
            series.append(_Series(label, stress, *empirical.points(), empirical.anchored))
        else:
            series.append(_Series(f"{label} (no failures)", stress))
    return series


def _draw(
    fit: Fit,
    series: list[_Series],
    xlabel: str,
    use_stress: StressValue | None,
    level: float | None,
    method: str | None,
    ax: Axes | None,
) -> Axes:
    paper, looks = Paper(fit), style.looks(len(series))
    if use_stress is not None:
        use_stress = plain_stress(one_stress("use_stress", use_stress)[0][0])
        series = [*series, _Series(f"Use stress {stress_label(use_stress)}", use_stress)]
        looks.append((style.BLACK, ""))
    heights = [paper.z(one.hazards) for one in series]
    span = paper.span(np.concatenate(heights))
    lines = {
        k: record_of(fit).predict(as_course(one.stress)).times_at_z(np.array(span))
        for k, one in enumerate(series)
        if one.stress is not None
    }
    endless = {k for k, line in lines.items() if not np.isfinite(line).all()}
    # A use stress that was also tested gets one band, not two.
    banded = {one.stress: k for k, one in enumerate(series) if one.stress is not None and k not in endless}
    band_z = np.linspace(*span, _BAND_POINTS)
    bands = quantile_bands(fit, [fit.at(stress) for stress in banded], paper.hazards(band_z), level, method)
    times = style.limits(np.concatenate([_NONE, *lines.values(), *(one.times for one in series)]), paper.log_time)

    ax, key = style.axes(ax), dict[str, Any]()
    for k, (one, z, (colour, marker)) in enumerate(zip(series, heights, looks, strict=True)):
        label, handles = one.label + " (infinite life)" * (k in endless), []
        if k in lines:
            dashed = use_stress is not None and k == len(series) - 1
            line = ([], []) if k in endless else (lines[k], span)
            handles += ax.plot(*line, color=colour, linewidth=1.3, linestyle="--" if dashed else "-", label=label)
        if len(z):
            shown = style.thinned(z)
            handles += ax.plot(one.times[shown], z[shown], **style.dots(colour, marker), label=f"{label}: data")
        key[label] = tuple(handles)
    if bands is not None and banded:
        alpha = 0.16 if len(banded) < 7 else 0.07
        for k, ends in zip(banded.values(), style.within(bands.ends, times, paper.log_time), strict=True):
            key[bands.label] = ax.fill_betweenx(band_z, *ends, color=looks[k][0], alpha=alpha, linewidth=0)
    paper.rule(ax, times, span)
    note = observed.ANCHORED if any(one.anchored for one in series) else None
    return style.finish(ax, f"{paper.name} probability plot", xlabel, "Failed (%)", key, note, outside=len(lines) > 2)
