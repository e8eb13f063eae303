"""Life against stress."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ssalt_ext.errors import DataError
from ssalt_ext.inference.results.fit import Fit, solution_of
from ssalt_ext.models.families import LevelModel, LogLinearModel
from ssalt_ext.models.specs.log_linear import LogLinear
from ssalt_ext.models.specs.relations import Relation
from ssalt_ext.plots import observed, style
from ssalt_ext.plots.bands import Bands, quantile_bands
from ssalt_ext.storage import record_of
from ssalt_ext.values.axes import StressValue, one_stress, plain_stress, stress_label
from ssalt_ext.values.checks import Floats

_CURVE_POINTS, _SURFACE_POINTS = 33, 13
_MOST_BARS, _MOST_ROWS = 30, 1000
_SPREAD = (0.1, 0.5, 0.9)
_SPREAD_LABEL = "10% and 90% failed"


class _Lives(NamedTuple):
    """The fitted quantiles `_SPREAD` at some stresses, with bounds on the medians. A use stress is the last."""

    stresses: Floats
    quantiles: Floats
    bands: Bands | None


def life_stress(
    fit: Fit,
    *,
    use_stress: StressValue | None = None,
    level: float | None = 0.95,
    method: str | None = None,
    swap: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The median life against stress, with its bounds, and the times seen in a constant-stress test.

    Two stresses give a surface, on 3-D axes. A model with no law between its levels gets a point at each.
    `swap` exchanges the horizontal axis with the vertical one or, in 3-D, with the other stress.
    The other options are those of `probability`.
    """
    solution_of(fit)
    width = fit.data.n_stresses
    if width > 2:
        raise DataError(f"Life can be drawn against one or two stresses, and there are {width}: use probability.")
    use = np.empty((0, width))
    if use_stress is not None:
        use = one_stress("use_stress", use_stress)[0][0][None]
        fit.at(use_stress)  # refuses a stress that the model cannot take
    tested = observed.tested_stresses(fit.data)
    if isinstance(fit.model, LevelModel):
        stresses = np.reshape(fit.model.levels or (), (-1, width))
    elif width == 1:
        stresses = _grid(fit, np.vstack([tested, use]), 0, _CURVE_POINTS)[:, None]
    else:
        usable = tested[[_is_usable(fit, row) for row in tested]] if len(tested) <= _MOST_BARS else tested[:0]
        stresses = usable if len(usable) or len(use) else np.atleast_2d(observed.typical_stress(fit))
    stresses = np.vstack([stresses, use])
    lives = [fit.at(plain_stress(row)) for row in stresses]
    quantiles = np.array([life.quantile(_SPREAD) for life in lives])
    found = _Lives(stresses, quantiles, quantile_bands(fit, lives, np.log(2), level, method))
    draw = _draw_curve if width == 1 else _draw_surface
    return draw(fit, found, tested, use_stress, swap, style.axes(ax, three_d=width == 2))


def _is_usable(fit: Fit, stress: Floats) -> bool:
    """A power law's ramp may start from 0, where life is not defined."""
    relations = _relations(fit)
    return all(value > 0 or not relation.is_curved for value, relation in zip(stress, relations, strict=False))


def _grid(fit: Fit, stresses: Floats, column: int, count: int) -> Floats:
    """Values of one stress over the range of `stresses`, at all of which the model's relation is defined."""
    assert isinstance(fit.model, LogLinearModel)
    relation, values = _relations(fit)[column], stresses[:, column]
    floor = fit.params["threshold"] if relation.thresholded else 0.0
    if not relation.is_curved:
        return np.linspace(*style.limits(values, log=False), count)
    excess = values[values > floor] - floor
    if (values <= floor).any():
        excess = np.append(excess, excess.max() / 20)
    return floor + np.geomspace(*style.limits(excess, log=True), count)


def _observations(fit: Fit) -> dict[str, tuple[Floats, Floats]]:
    """The stresses and times of the rows that are plain lives at one stress, by kind."""
    data = fit.data
    if (stresses := observed.constant_stresses(data)) is None:
        return {}
    new, exact, times = (data.prior_time == 0) & (data.count > 0), data.lower == data.upper, observed.last_seen(data)
    kinds = {"Failed": exact, "Found failed": data.failed & ~exact, "Survived": ~data.failed & (times > 0)}
    chosen = {label: observed.sample_of(np.flatnonzero(new & rows), _MOST_ROWS) for label, rows in kinds.items()}
    return {
        label: (stresses[record_of(data).history[rows]], times[rows]) for label, rows in chosen.items() if len(rows)
    }


def _observation_style(label: str, swap: bool = False) -> dict[str, Any]:
    if label == "Survived":
        return style.hollow(style.GREY, ">" if swap else "^")
    return style.dots(style.VERMILION, "o" if label == "Failed" else "s") | {"alpha": 0.7}


def _widened(span: tuple[float, float], bounds: Floats, log: bool) -> tuple[float, float]:
    """Room for the bounds too, except those so far out that they would squash all the rest."""
    return style.limits(np.append(span, bounds[style.within(bounds, span, log) == bounds]), log, margin=0.02)


def _use_label(use_stress: StressValue, median: float) -> str:
    return f"Use stress {stress_label(use_stress)}" + " (infinite life)" * bool(median == np.inf)


def _draw_curve(fit: Fit, found: _Lives, tested: Floats, use_stress: StressValue | None, swap: bool, ax: Axes) -> Axes:
    def plot(stress: Any, life: Any, **look: Any) -> Any:
        return ax.plot(*((life, stress) if swap else (stress, life)), **look)[0]

    log, seen, key = observed.has_log_time(fit), _observations(fit), dict[str, Any]()
    span = style.limits(np.concatenate([found.quantiles.ravel(), *(times for _, times in seen.values())]), log)
    ends = None if found.bands is None else found.bands.ends
    own, has_law = slice(None if use_stress is None else -1), not isinstance(fit.model, LevelModel)
    if ends is not None:
        span = _widened(span, ends[-1:] if has_law else ends, log)
        ends = style.within(ends, span, log)
    stress, (early, median, late) = found.stresses[own, 0], found.quantiles[own].T
    look: dict[str, Any] = {"linewidth": 1.6} if has_law else style.dots(style.BLUE, "D") | {"markersize": 7}
    key["Median life"] = plot(stress, median, **(look | {"color": style.BLUE, "label": "Median life"}))
    if found.bands is not None and ends is not None:
        if has_law:
            fill = ax.fill_betweenx if swap else ax.fill_between
            key[found.bands.label] = fill(stress, *ends[own].T, color=style.BLUE, alpha=0.18, linewidth=0)
        else:
            bars = ax.hlines if swap else ax.vlines
            key[found.bands.label] = bars(stress, *ends[own].T, color=style.BLUE, alpha=0.35, linewidth=6)
    look = {"linestyle": ":", "linewidth": 1.1} if has_law else {"linestyle": "", "marker": "|" if swap else "_"}
    for life in (early, late):
        key[_SPREAD_LABEL] = plot(stress, life, color=style.BLUE, markersize=12, **look)
    for label, (stresses, times) in seen.items():
        key[label] = plot(stresses[:, 0], times, label=label, **_observation_style(label, swap))
    stress_range = style.limits(found.stresses[:, 0], log=False, margin=0.02 if has_law else 0.15)
    stress_axis, life_axis = (ax.yaxis, ax.xaxis) if swap else (ax.xaxis, ax.yaxis)
    if has_law and not seen:
        shade = ax.axhspan if swap else ax.axvspan
        key["Stresses tested"] = shade(tested.min(), tested.max(), color=style.GREY, alpha=0.1, linewidth=0)
    if getattr(fit.model, "life_stress", None) in ("power", "threshold_power") and found.stresses.min() > 0:
        style.logarithmic(stress_axis)
        stress_range = style.limits(found.stresses[:, 0], log=True, margin=0.02)
    if use_stress is not None:
        at, life = found.stresses[-1, 0], found.quantiles[-1, 1]
        line = (ax.axhline if swap else ax.axvline)(at, color=style.BLACK, linestyle="--", linewidth=1)
        key[_use_label(use_stress, life)] = (line, plot(at, life, **style.dots(style.BLACK)))
    if log:
        style.logarithmic(life_axis)
    ax.set(xlim=span if swap else stress_range, ylim=stress_range if swap else span)
    xlabel, ylabel = ("Life", "Stress") if swap else ("Stress", "Life")
    return style.finish(ax, "Life against stress", xlabel, ylabel, key, outside=True)


def _draw_surface(fit: Fit, found: _Lives, tested: Floats, use_stress: StressValue | None, swap: bool, ax: Any) -> Axes:
    log, seen, key = observed.has_log_time(fit), _observations(fit), dict[str, Any]()
    order, medians = ([1, 0] if swap else [0, 1]), found.quantiles[:, 1]
    shown, surface = [medians, *(times for _, times in seen.values())], None
    if not isinstance(fit.model, LevelModel):
        stresses = np.vstack([tested, found.stresses])
        mesh = np.stack(np.meshgrid(*(_grid(fit, stresses, j, _SURFACE_POINTS) for j in range(2))), axis=-1)
        surface = np.array([[observed.median_life(fit, stress) for stress in row] for row in mesh])
        shown.append(surface.ravel())
    span = style.limits(np.concatenate(shown), log)
    if found.bands is not None:
        span = _widened(span, found.bands.ends, log)

    def height(life: Any) -> Floats:
        """3-D axes have no logarithmic scale of their own, and do not clip."""
        return np.log10(np.clip(life, *span)) if log else np.clip(life, *span)

    def plot(stresses: Floats, life: Floats, **look: Any) -> Any:
        finite = np.isfinite(life)
        return ax.plot(*stresses[finite].T[order], height(life[finite]), **look)[0]

    if surface is not None:
        x, y = (mesh[..., j] for j in order)
        ax.plot_surface(x, y, height(surface), color=style.BLUE, alpha=0.2, linewidth=0, shade=False)
        ax.plot_wireframe(x, y, height(surface), color=style.BLUE, alpha=0.4, linewidth=0.5, rstride=2, cstride=2)
    own = slice(None if use_stress is None else -1)
    key["Median life"] = plot(found.stresses[own], medians[own], label="Median life", **style.dots(style.BLUE, "D"))
    if found.bands is not None:
        for stress, ends in zip(found.stresses, found.bands.ends, strict=True):
            key[found.bands.label] = plot(np.tile(stress, (2, 1)), np.clip(ends, *span), color=style.BLUE)
    for label, (stresses, times) in seen.items():
        key[label] = plot(stresses, times, label=label, **(_observation_style(label) | {"markersize": 3.5}))
    if use_stress is not None:
        look = style.dots(style.BLACK) | {"markersize": 7}
        key[_use_label(use_stress, medians[-1])] = plot(found.stresses[-1:], medians[-1:], **look)
    if log:
        ticks = style.log_ticks(*span)
        ax.set_zticks(np.log10(ticks), [style.number(tick) for tick in ticks])
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(5))
    ax.set_zlim(*height(np.array(span)))
    ax.set_zlabel("Life", labelpad=12)
    ax.tick_params(axis="z", pad=6)
    ax.view_init(elev=22, azim=35)  # from the high stresses, so that the surface faces the reader
    ax.set_box_aspect(None, zoom=0.9)
    xlabel, ylabel = (f"Stress {j + 1}" for j in order)
    return style.finish(ax, "Life against stress", xlabel, ylabel, key, outside=True)


def _relations(fit: Fit) -> tuple[Relation, ...]:
    spec = record_of(fit).spec
    return spec.effects.relations if isinstance(spec, LogLinear) else ()
