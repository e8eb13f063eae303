"""What the plots ask about the rows of a data set."""

from collections.abc import Iterator

import numpy as np

from ssalt_ext.inference.results.fit import Fit
from ssalt_ext.plots.empirical import Empirical, estimate
from ssalt_ext.storage import record_of
from ssalt_ext.values.axes import StressValue, plain_stress
from ssalt_ext.values.checks import Floats, Ints
from ssalt_ext.values.life_data import LifeData

ANCHORED = "Points are conditional on entry,\nand anchored there on the model"


def has_log_time(fit: Fit) -> bool:
    return record_of(fit).spec.has_log_time


def last_seen(data: LifeData) -> Floats:
    return np.where(data.failed, data.upper, data.lower)


def rows_by(number: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct number, in rising order, and the rows that have it."""
    order = np.argsort(number, kind="stable")
    found, first = np.unique(number[order], return_index=True)
    return zip(found.tolist(), np.split(order, first[1:]), strict=False)


def sample_of(rows: Ints, most: int) -> Ints:
    """All of a few rows, or the same random choice from many each time."""
    return rows if len(rows) <= most else np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


def constant_stresses(data: LifeData) -> Floats | None:
    """The stress of each profile, if none of them changes during the test."""
    segments = record_of(data).histories.segments(record_of(data).horizon)
    opening = segments.stress[segments.first[:-1]]
    same = (segments.stress == np.repeat(opening, np.diff(segments.first), axis=0)).all()
    return opening if same and not len(segments.slope) else None


def stresses_at(data: LifeData, rows: Ints, times: Floats) -> Floats:
    """The stress on each of `rows` at its entry of `times`, with a column per stress."""
    stresses = np.empty((len(rows), data.n_stresses))
    for index, own in rows_by(record_of(data).history[rows]):
        stresses[own] = np.reshape(record_of(data).histories[index].stress_at(times[own]), (len(own), -1))
    return stresses


def tested_stresses(data: LifeData) -> Floats:
    """The distinct stresses that some unit met in the test, with ramps given by their ends."""
    segments = record_of(data).histories.segments(record_of(data).horizon)
    latest = np.zeros(len(record_of(data).histories))
    np.maximum.at(latest, record_of(data).history, last_seen(data))
    latest = np.repeat(latest, np.diff(segments.first))
    met = (segments.begin < latest) | (segments.begin == 0)
    if not len(segments.slope):
        return np.unique(segments.stress[met], axis=0)
    ends = segments.ends(record_of(data).horizon)
    cut = segments.stress + segments.slope * (latest - segments.begin)[:, None]
    ends = np.where(np.abs(cut - segments.stress) < np.abs(ends - segments.stress), cut, ends)
    return np.unique(np.concatenate([segments.stress[met], ends[met]]), axis=0)


def typical_stress(fit: Fit) -> StressValue:
    """The stress at which the middle failure came: one that was tested, and under which life is finite."""
    data = fit.data
    rows = np.flatnonzero(data.failed & (data.count > 0))
    rows = sample_of(rows[np.argsort(data.upper[rows])], 101)
    stresses = stresses_at(data, rows, data.upper[rows])
    ordered = stresses[np.lexsort(stresses.T[::-1])]
    candidates = [*ordered[len(ordered) // 2 :], *tested_stresses(data)[::-1]]
    return plain_stress(next(one for one in candidates if np.isfinite(median_life(fit, one))))


def median_life(fit: Fit, stress: Floats) -> float:
    return fit.at(plain_stress(stress)).median()


def watched_from(data: LifeData, entry: Floats) -> Floats:
    """`entry`, with -inf for the rows that were watched from new."""
    return np.where((data.entry > 0) | (data.prior_time > 0), entry, -np.inf)


def empirical_at(fit: Fit, stress: StressValue, rows: Ints | slice = slice(None), convert: bool = True) -> Empirical:
    """The estimate from the rows' equivalent times at `stress`; without `convert`, from their own times."""
    data = fit.data
    lower, upper, entry = (
        fit.equivalent_times(stress, at=at) if convert else getattr(data, at) for at in ("lower", "upper", "entry")
    )
    entry = watched_from(data, entry)
    return estimate(
        lower[rows], upper[rows], record_of(data).count[rows], entry[rows], fit.at(stress).cumulative_hazard
    )
