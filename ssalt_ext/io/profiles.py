"""Read a profile table, and give each row of the data its stress history."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ssalt_ext.io.columns import Columns
from ssalt_ext.io.header import listed, shown
from ssalt_ext.io.table import label
from ssalt_ext.values.checks import Floats, Ints
from ssalt_ext.values.life_data import LifeData
from ssalt_ext.values.profile import Profile

# Times that a spreadsheet adds up from durations meet only to rounding error.
_ROUNDING = 1e-12


class Known(NamedTuple):
    """The profiles on offer. One that has no name has the key None."""

    profiles: Mapping[Any, Profile]
    ends: Mapping[Any, float]  # how far its table describes each


def read_profiles(columns: Columns) -> Known:
    start, stress = columns.numbers("profile_start"), columns.numbers("profile_stress")
    end = columns.numbers("profile_end", may_be_empty=True)
    end = np.where(np.isnan(end), np.inf, end)
    columns.refuse_any(end <= start, "profile_end", "a step must end after its start. Correct the row.")
    codes, names = _groups(columns, "profile_name")
    profiles, ends = {}, {}
    for name, rows in zip(names, _rows_by_code(codes), strict=True):
        rows = rows[np.argsort(start[rows], kind="stable")]
        _check_continuity(columns, name, rows, start[rows], end[rows])
        profiles[name] = Profile.steps(stress[rows], end[rows[:-1]])
        ends[name] = float(end[rows[-1]])
    return Known(profiles, ends)


def _groups(columns: Columns, role: str) -> tuple[Ints, list[Any]]:
    return columns.labels(role) if role in columns else (np.zeros(len(columns.table), np.int64), [None])


def _rows_by_code(codes: Ints) -> list[Ints]:
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def _check_continuity(columns: Columns, name: str | None, rows: Ints, start: Floats, end: Floats) -> None:
    before = np.append(0.0, end[:-1])
    apart = np.abs(start - before) > _ROUNDING * start
    if not apart.any():
        return
    at = int(apart.argmax())
    profile = "the profile" if name is None else f"the profile {shown(name)}"
    if at == 0:
        problem = f"{profile} starts at {start[0]:.15g}. Give the stress from time 0."
    elif np.isinf(before[at]):
        columns.table.refuse(rows[at - 1], columns.index("profile_end"), "only the last step may have no end.")
    elif start[at] > before[at]:
        problem = f"{profile} has a gap from {before[at]:.15g} to {start[at]:.15g}. Give the stress in it."
    else:
        problem = (
            f"this step starts at {start[at]:.15g} and overlaps one that ends at {before[at]:.15g}. Correct "
            "the times or, if these are different profiles, name each in a column 'profile'."
        )
    columns.table.refuse(rows[at], columns.index("profile_start"), problem)


def history_keywords(columns: Columns, known: Known | None, lower: Floats, upper: Floats) -> dict[str, Any]:
    """The keywords of `LifeData` that give each row its stress history."""
    if known is None:
        return {"stress": _constant_stress(columns)}
    codes, labels = _groups(columns, "group")
    keys = _keys(columns, known, codes, labels)
    if known.ends:
        _check_ends(columns, np.array([known.ends[key] for key in keys]), codes, lower, upper)
    if keys == [None]:
        return {"profile": known.profiles[None]}
    return {"profile": known.profiles, "group": np.fromiter(keys, dtype=object)[codes]}


def _constant_stress(columns: Columns) -> Floats:
    table = columns.table
    if "stress" not in columns:
        table.origin.refuse(
            table.header.row,
            "nothing gives the stress. Pass profile=, add a sheet with the columns start, end and stress, "
            f"or name a column of constant stresses with stress=. "
            f"The columns are: {listed(table.header.cells)}.",
        )
    stress = columns.numbers("stress")
    if "group" in columns:
        codes, labels = columns.labels("group")
        first = np.empty(len(labels), np.int64)
        first[codes[::-1]] = np.arange(len(codes))[::-1]
        columns.refuse_any(
            (stress != stress[first[codes]]).any(axis=1),
            "stress",
            "the stress differs between rows of one profile, but no profile table was given. Pass profile=, "
            "or group='' if each unit's stress was constant.",
        )
    return stress


def _keys(columns: Columns, known: Known, codes: Ints, labels: list[Any]) -> list[Any]:
    """The key in `known` that each label stands for."""
    table, keys = columns.table, list(known.profiles)
    if labels == [None]:
        if len(keys) != 1:
            table.origin.refuse(
                table.header.row,
                f"no column says which of the profiles ({listed(keys)}) each row had. Add a column "
                "'profile', or name it with group=.",
            )
        return keys
    if keys == [None]:
        columns.refuse_any(
            codes > 0,
            "group",
            f"the rows name several profiles ({listed(labels)}) but only one, without a name, was given. "
            "Give each its own, or pass group='' if all had this one.",
        )
        return keys
    # A key of 1 answers to a cell "1", but a key of "1" has the first claim.
    by_text = {label(key): key for key in keys} | {str(key): key for key in keys} | {k: k for k in keys}
    for code, name in enumerate(labels):
        if name not in by_text:
            problem = f"there is no profile {shown(name)}. Use one of: {listed(keys)}."
            if not name.isascii():
                problem += " If its letters look wrong, save the file as UTF-8 or give encoding=."
            columns.refuse_any(codes == code, "group", problem)
    return [by_text[name] for name in labels]


def _check_ends(columns: Columns, ends: Floats, codes: Ints, lower: Floats, upper: Floats) -> None:
    limit = (ends * (1 + _ROUNDING))[codes]
    for role, times in (("time", lower),) if "time" in columns else (("lower", lower), ("upper", upper)):
        if (late := (times > limit) & (times < np.inf)).any():
            row = int(late.argmax())
            columns.table.refuse(
                row,
                columns.index(role),
                f"{times[row]:.15g} is past the end of the profile table, {ends[codes[row]]:.15g}, so the "
                "stress is not known. Correct the time or extend the table.",
            )


def check_recorded_stress(columns: Columns, data: LifeData) -> None:
    """Beside a profile, a stress column can only be the stress at which each unit ended. It must agree."""
    recorded = columns.numbers("stress")
    agrees = np.zeros(len(data), dtype=bool)
    if recorded.shape[1] == data.n_stresses:
        profiles, group = data.profiles, data.group
        last_seen = np.where(data.failed, data.upper, data.lower)
        for rows in _rows_by_code(_groups(columns, "group")[0]):
            profile = profiles[group[rows[0]]]
            for times in (data.lower, last_seen):
                expected = profile.stress_at(times[rows]).reshape(len(rows), -1)
                agrees[rows] |= np.isclose(recorded[rows], expected, rtol=1e-6, atol=0).all(axis=1)
    columns.refuse_any(
        ~agrees,
        "stress",
        "this is not the profile's stress at the row's time. Correct one of them, or pass stress='' to go "
        "by the profile alone.",
    )
