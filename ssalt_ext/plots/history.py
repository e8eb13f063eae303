"""Plots in test time: the stress profiles, and the fraction failed."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ssalt_ext.errors import DataError
from ssalt_ext.inference.results.fit import Fit, solution_of
from ssalt_ext.kernels.prediction import life as kernels
from ssalt_ext.plots import observed, style
from ssalt_ext.plots.empirical import Empirical, estimate
from ssalt_ext.storage import record_of
from ssalt_ext.values import checks
from ssalt_ext.values.axes import stress_label
from ssalt_ext.values.checks import Floats, Ints
from ssalt_ext.values.course import Course
from ssalt_ext.values.life_data import LifeData

_MOST_NAMED, _MOST_PROFILES = 12, 200
_MOST_CYCLES, _MOST_MARKS = 100, 2000
_CURVE_POINTS, _MOST_AVERAGED = 250, 2000


def profile(data: LifeData | Fit, *, which: int = 1, ax: Axes | None = None) -> Axes:
    """Stress over time, with the failures and survivors on it. A larger mark stands for more units.

    `which` chooses among several stresses, counting from 1. A failure known only to lie in an interval is marked
    at the end of it. A duty cycle too fine to see is drawn as a band between its extremes.
    """
    data = data.data if isinstance(data, Fit) else data
    if not isinstance(data, LifeData):
        raise DataError(f"Expected LifeData or the result of ssalt_ext.fit, not a {type(data).__name__}.")
    if checks.whole("which", which) > data.n_stresses:
        raise DataError(f"which is {which}, but the data have {data.n_stresses} stress(es), counted from 1.")
    ax, key, times, column = style.axes(ax), dict[str, Any](), observed.last_seen(data), int(which) - 1
    latest, total = np.zeros(len(record_of(data).histories)), len(record_of(data).histories)
    np.maximum.at(latest, record_of(data).history, times)
    drawn = observed.sample_of(np.arange(total), _MOST_PROFILES)
    if total <= _MOST_NAMED:
        for index, (colour, _) in zip(_in_order(data), style.looks(total), strict=True):
            key[_profile_label(data, index, key)] = _trace(
                ax, record_of(data).histories[index], latest[index], column, colour
            )
    else:
        label = f"{total:,} profiles" if total == len(drawn) else f"{len(drawn)} of {total:,} profiles"
        for index in drawn:
            key[label] = _trace(ax, record_of(data).histories[index], latest[index], column, style.BLUE, alpha=0.3)
    present, exact = np.isin(record_of(data).history, drawn) & (data.count > 0), data.lower == data.upper
    kinds = (("Failed", exact, "x"), ("Found failed", data.failed & ~exact, "s"), ("Survived", ~data.failed, ">"))
    for label, chosen, marker in kinds:
        if len(rows := np.flatnonzero(present & chosen)):
            places, first, number = np.unique(
                record_of(data).history[rows] + 1j * times[rows], return_index=True, return_inverse=True
            )
            shown = observed.sample_of(np.arange(len(places)), _MOST_MARKS)
            units, rows = np.bincount(number, record_of(data).count[rows])[shown], rows[first[shown]]
            stress = observed.stresses_at(data, rows, times[rows])[:, column]
            hollow: dict[str, Any] = {"c": "k"} if marker == "x" else {"facecolors": "none", "edgecolors": "k"}
            area = 24 * np.clip(np.sqrt(units), 1, 6)
            ax.scatter(times[rows], stress, area, marker=marker, linewidths=0.9, zorder=3, label=label, **hollow)
            label += "" if len(shown) == len(places) else f" ({len(shown):,} of {len(places):,} times)"
            key[label] = Line2D([], [], color="k", marker=marker, markerfacecolor="none", linestyle="")
    ax.set_xlim(left=0)
    ax.margins(y=0.1)
    ylabel = "Stress" if data.n_stresses == 1 else f"Stress {which}"
    return style.finish(ax, "Stress profile", "Time", ylabel, key, outside=total > 1)


def _in_order(data: LifeData) -> list[int]:
    """The profiles' numbers; constant stresses rise, so that they have the colours of the probability plot."""
    stresses = observed.constant_stresses(data)
    return list(range(len(record_of(data).histories))) if stresses is None else np.lexsort(stresses.T[::-1]).tolist()


def _profile_label(data: LifeData, index: int, taken: dict[str, Any]) -> str:
    one = record_of(data).histories[index]
    if (keys := record_of(data).keys) is not None:
        label = f"Profile {style.plain(keys[index])}"
    elif one.is_constant:
        label = f"Stress {stress_label(one.pieces.stress[0])}"
    else:
        label = "Profile" if len(record_of(data).histories) == 1 else f"Profile {index}"
    return f"{label} ({index})" if label in taken else label


def _trace(ax: Axes, one: Course, end: float, column: int, colour: Any, alpha: float = 1.0) -> Any:
    period = one.period or np.inf
    is_blur = end / period > _MOST_CYCLES
    until = period if is_blur else end
    begin, stress, slope = one.pieces_until(until, unroll=not is_blur)
    met = (begin < until) | (begin == 0)
    begin, stress, slope = begin[met], stress[met, column], slope[met, column]
    stop = np.append(begin[1:], until)
    times, values = np.column_stack([begin, stop]), np.column_stack([stress, stress + slope * (stop - begin)])
    if is_blur and np.ptp(values):
        return ax.fill_between([0, end], values.min(), values.max(), color=colour, alpha=0.3 * alpha, linewidth=0)
    return ax.plot(times.ravel() * (end / period if is_blur else 1), values.ravel(), color=colour, alpha=alpha)[0]


def cdf(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The fitted fraction failed against the empirical one in test time, for each profile.

    Both are conditional on surviving any prior service. Where units of different histories are pooled, the fitted
    curve follows the average hazard of those at risk, which is what the empirical one estimates.
    """
    solution_of(fit)
    data, ax, key, anchored = fit.data, style.axes(ax), dict[str, Any](), False
    separate = len(record_of(data).histories) <= _MOST_NAMED
    groups, alone = (_in_order(data), "Fitted") if separate else ([0], "Fitted, all profiles pooled")
    for index, (colour, marker) in zip(groups, style.looks(len(groups)), strict=True):
        if not len(rows := np.flatnonzero((record_of(data).history * separate == index) & (record_of(data).count > 0))):
            continue
        times, hazards = _expected_hazard(fit, rows)
        label = _profile_label(data, index, key) if len(groups) > 1 else alone
        key[label] = ax.plot(times, -np.expm1(-hazards), color=colour, label=label)[0]
        entry = np.where(data.entry > 0, data.entry, -np.inf)[rows]
        curve: Any = partial(np.interp, xp=times, fp=hazards)
        empirical = estimate(data.lower[rows], data.upper[rows], record_of(data).count[rows], entry, curve)
        anchored |= empirical.anchored
        _draw_empirical(ax, empirical, times[-1], colour if len(groups) > 1 else style.VERMILION, marker, label)
    colour = style.GREY if len(groups) > 1 else style.VERMILION
    has_intervals = bool((data.failed & (data.lower < data.upper)).any())
    look = style.dots(colour) if has_intervals else {"color": colour, "linewidth": 1.0}
    key["Data (points)" if has_intervals else "Data (steps)"] = Line2D([], [], **look)
    ax.set(xlim=(0, None), ylim=(0, None))
    ylabel = "Fraction failed" + ", given prior service" * (record_of(data).prior_time is not None)
    return style.finish(ax, "Fitted and empirical cdf", "Time", ylabel, key, observed.ANCHORED if anchored else None)


def _draw_empirical(ax: Axes, empirical: Empirical, end: float, colour: Any, marker: str, label: str) -> None:
    left, right, before, after, _ = empirical
    before, after, label = -np.expm1(-before), -np.expm1(-after), f"{label}: data"
    if (left < right).any():  # inside an interval the estimate is unknown, so no line crosses it
        shown = style.thinned(after)
        ax.plot(right[shown], after[shown], **style.dots(colour, marker), label=label, clip_on=False)
    elif len(right):
        shown = np.union1d(style.thinned(after), np.append(style.thinned(right), len(right) - 1))
        times, values = np.repeat(right[shown], 2), np.column_stack([before[shown], after[shown]]).ravel()
        ax.plot(np.append(times, end), np.append(values, after[-1]), color=colour, linewidth=1.0, label=label)


def _expected_hazard(fit: Fit, rows: Ints) -> tuple[Floats, Floats]:
    """Times, and the cumulative hazard that the model expects of whichever of `rows` are at risk."""
    data, evidence = fit.data, record_of(fit).evidence
    end, paths = observed.last_seen(data)[rows].max(), evidence.terms.path[rows]
    times = np.linspace(0, end, _CURVE_POINTS)
    if (record_of(data).history[rows] == record_of(data).history[rows[0]]).all():
        one = record_of(data).histories[record_of(data).history[rows[0]]]
        changes = one.pieces_until(end).begin[:_CURVE_POINTS]
        times = np.union1d(times, changes[changes < end])
    rows = rows[:1] if np.ptp(paths) == 0 else observed.sample_of(rows, _MOST_AVERAGED)
    traced, grid = np.empty((3, len(rows) * len(times))), np.tile(times, len(rows))
    paths, tape = np.repeat(evidence.terms.path[rows], len(times)), np.empty((evidence.clock.tape_rows, 1))
    kernels.trace(evidence.clock, record_of(fit).theta, paths, grid, traced, tape)
    hazard = traced[1].reshape(len(rows), -1)
    if len(rows) == 1:
        return times, hazard[0]
    # A unit is at risk until it was last seen working, and after that with its chance of not having failed yet.
    low, high = (record_of(fit).trace(getattr(data, at))[1][rows, None] for at in ("lower", "upper"))
    unsure = (times >= data.lower[rows, None]) & (times < data.upper[rows, None]) & (high > low) & (high < np.inf)
    with np.errstate(all="ignore"):
        chance = np.where(unsure, np.exp(low - hazard) * np.expm1(hazard - high) / np.expm1(low - high), 0.0)
    weight = (chance + (times < data.lower[rows, None])) * (times >= data.entry[rows, None])
    weight = np.where(weight.any(axis=0), weight, 1.0)[:, :-1] * record_of(data).count[rows, None]
    surviving = (weight * np.exp(-np.diff(hazard))).sum(axis=0) / weight.sum(axis=0)
    return times, np.cumsum(np.append(hazard[:, 0].mean(), -np.log(np.maximum(surviving, 1e-300))))
