"""Failure modes in the rows, and units that ran on after a first failure and so have several rows."""

from dataclasses import replace

import numpy as np

from ssalt_ext.errors import DataError
from ssalt_ext.values.checks import Ints
from ssalt_ext.values.rows import Labels, Rows


def failures_by_mode(rows: Rows) -> dict[str, float]:
    """For each mode that some failure has. A word on survivors alone, such as "censored", is no mode."""
    if rows.mode is None:
        return {}
    names, number = rows.mode
    counts = np.bincount(number + 1, rows.count * rows.failed, len(names) + 1)[1:]
    return {name: count for name, count in zip(names, counts.tolist(), strict=True) if count}


def checked_units(rows: Rows) -> tuple[Ints, Ints]:
    """Each row's unit and each unit's first row, once the rows of every unit are known to agree."""
    assert rows.units is not None and rows.unit_id is not None
    (unit, first), ids = rows.units, rows.unit_id.by_row()
    lead = first[unit]
    columns = {"count": rows.count, "entry": rows.entry, "prior_time": rows.prior_time}
    columns |= {"prior_stress": rows.prior_stress}
    differing = {
        name: np.flatnonzero((own != own[lead]).reshape(len(own), -1).any(axis=1)).tolist()
        for name, own in columns.items()
        if own is not None
    }
    differing["stress"] = [
        row
        for row in np.flatnonzero(rows.history != rows.history[lead]).tolist()
        if rows.histories[rows.history[row]].key() != rows.histories[rows.history[lead[row]]].key()
    ]
    for name, found in differing.items():
        if found:
            raise DataError(
                f"The rows of unit {ids[found[0]]} differ in their {name}. Rows with one id are one unit, with a row "
                "for each failure mode: give different units different ids."
            )
    mode = np.full(len(rows), -1) if rows.mode is None else rows.mode.number
    if (bad := rows.failed & (mode < 0) & (np.bincount(unit)[unit] > 1)).any():
        raise DataError(
            f"Unit {ids[bad][0]} has several rows, and a failure without a mode. Name the mode, or keep only the "
            "unit's first failure."
        )
    _, row, repeats = np.unique((unit * (mode.max() + 1) + mode)[mode >= 0], return_index=True, return_counts=True)
    if (repeats > 1).any():
        twice = np.flatnonzero(mode >= 0)[row[np.argmax(repeats > 1)]]
        assert rows.mode is not None
        raise DataError(
            f"Unit {ids[twice]} has the mode {rows.mode.names[mode[twice]]!r} twice, but a unit fails at most once in "
            "each mode. Keep the first, or give different units different ids."
        )
    return unit, first


def first_failures(rows: Rows) -> Rows:
    """A row for each unit, up to its first failure, or to the time at which one of its modes was last watched."""
    if rows.units is None:
        return rows
    unit, first = checked_units(rows)
    lower, upper, watched = np.full((3, len(first)), np.inf)
    failed = rows.failed
    np.minimum.at(lower, unit[failed], rows.lower[failed])
    np.minimum.at(upper, unit, rows.upper)
    np.minimum.at(watched, unit[~failed], rows.lower[~failed])
    is_cut = watched < lower
    kept = replace(
        rows.taken(first), lower=np.where(is_cut, watched, lower), upper=np.where(is_cut, np.inf, upper), unit_id=None
    )
    if rows.mode is None:
        return kept
    # Of modes that tie, or that were found at one readout, none is known to have come first.
    is_early = failed & ~is_cut[unit] & ((rows.lower < upper[unit]) | (rows.upper == upper[unit]))
    mode = np.full(len(first), -1)
    mode[unit[is_early]] = rows.mode.number[is_early]
    mode[np.bincount(unit, is_early) > 1] = -1
    return replace(kept, mode=Labels(rows.mode.names, mode), later_modes=tuple(failures_by_mode(rows)))
