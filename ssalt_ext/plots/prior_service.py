"""Remaining life against prior service."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ssalt_ext.errors import DataError
from ssalt_ext.inference.results.fit import Fit, solution_of
from ssalt_ext.models.model import Model
from ssalt_ext.plots import observed, style
from ssalt_ext.storage import front_of, record_of
from ssalt_ext.values import checks
from ssalt_ext.values.axes import StressValue, one_stress, plain_stress, stress_label
from ssalt_ext.values.life_data import LifeData
from ssalt_ext.values.profile import Profile, as_profile

_CURVE_POINTS, _MOST_ROWS = 41, 2000


def remaining_life(
    fit: Fit | Model,
    stress: Profile | StressValue | None = None,
    *,
    prior_stress: StressValue | None = None,
    prior_times: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The mean ± standard deviation of the life left under `stress`, against the time served at `prior_stress`.

    `fit` may also be a model with values. With a fit, `stress` and `prior_stress` default to the data's own, and the
    units that share both are marked. `prior_times` defaults to the range of theirs, or else reaches the time by
    which 90% have failed in service.
    """
    if not isinstance(fit, Model):
        solution_of(fit)
    data = fit.data if isinstance(fit, Fit) else None
    profile = as_profile(_own_profile(data) if stress is None else stress)
    service = plain_stress(
        one_stress("prior_stress", _own_service(data) if prior_stress is None else prior_stress)[0][0]
    )
    fit.at(profile, prior_time=1.0, prior_stress=service)  # refuses stresses that the model cannot take
    rows = np.empty(0, np.int64) if data is None else _rows_like(data, profile, service)
    if prior_times is None:
        longest = 0.0 if data is None else 1.05 * data.prior_time[rows].max(initial=0.0)
        if not 0 < (longest := longest or fit.at(service).quantile(0.9)) < np.inf:
            raise DataError("The life at prior_stress is infinite, so it sets no range: give prior_times=.")
        prior_times = np.linspace(0, longest, _CURVE_POINTS)
    served = np.sort(checks.times("prior_times", prior_times))
    lives = [fit.at(profile, prior_time=time, prior_stress=service) for time in served.tolist()]
    mean, spread = np.array([(life.mean(), life.std()) for life in lives]).reshape(-1, 2).T
    if not np.isfinite(mean).any():
        raise DataError("The mean remaining life is infinite under this stress, so there is nothing to draw.")

    ax = style.axes(ax)
    ax.plot(served, mean, color=style.BLUE, label="Mean")
    if (finite := np.isfinite(spread)).any():
        for sign, label in ((1, "Mean ± standard deviation"), (-1, None)):
            ax.plot(served[finite], mean[finite] + sign * spread[finite], ":", color=style.BLUE, label=label)
    if data is not None:
        failed, survived = rows[data.failed[rows]], rows[~data.failed[rows]]
        if len(failed):
            label = "Failed" + " (middle of the interval)" * bool((data.lower < data.upper)[failed].any())
            middle = (data.lower[failed] + data.upper[failed]) / 2
            ax.plot(data.prior_time[failed], middle, **style.dots(style.VERMILION), alpha=0.7, label=label)
        if len(survived):
            look = style.hollow(style.GREY, "^")
            ax.plot(data.prior_time[survived], data.lower[survived], **look, label="Survived")
    ax.set_ylim(bottom=0)
    ax.ticklabel_format(scilimits=(-3, 5), useMathText=True)
    xlabel = f"Prior service at stress {stress_label(service)}"
    note = None if finite.all() else "The standard deviation is infinite"
    return style.finish(ax, "Remaining life", xlabel, "Remaining life", note=note)


def _own_profile(data: LifeData | None) -> Profile:
    if data is None or len(record_of(data).histories) > 1:
        raise DataError("Give the stress or the Profile under which the remaining life is wanted.")
    return front_of(Profile, record_of(data).histories[0])


def _own_service(data: LifeData | None) -> StressValue:
    stresses = np.empty(0) if data is None else np.unique(data.prior_stress[data.prior_time > 0], axis=0)
    if len(stresses) != 1:
        raise DataError("Give prior_stress=, the stress at which the units served.")
    return plain_stress(np.atleast_1d(stresses[0]))


def _rows_like(data: LifeData, profile: Profile, service: StressValue) -> np.ndarray:
    """The rows that the curves describe: those tested under `profile`, new or after service at this stress."""
    in_service = (data.prior_stress.reshape(len(data), -1) == service).all(axis=1) | (data.prior_time == 0)
    rows = observed.sample_of(np.flatnonzero(in_service & (data.count > 0) & (data.entry == 0)), _MOST_ROWS)
    indices = record_of(data).history[rows]
    return rows[
        np.isin(
            indices,
            [
                index
                for index in np.unique(indices)
                if record_of(data).histories[index].key() == record_of(profile).key()
            ],
        )
    ]
