"""`read_data`, the way in from a file."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from ssalt_ext.errors import DataError
from ssalt_ext.io.header import Layout, Names
from ssalt_ext.values import checks
from ssalt_ext.values.life_data import LifeData
from ssalt_ext.values.profile import Profile


def read_data(
    path: str | os.PathLike[str],
    *,
    profile: Profile | Mapping[Any, Profile] | str | os.PathLike[str] | None = None,
    time: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    failed: str | None = None,
    censored: str | None = None,
    count: str | None = None,
    group: str | None = None,
    stress: str | Sequence[str] | None = None,
    entry: str | None = None,
    prior_time: str | None = None,
    prior_stress: str | Sequence[str] | None = None,
    profile_start: str | None = None,
    profile_end: str | None = None,
    profile_stress: str | Sequence[str] | None = None,
    profile_name: str | None = None,
    sheet: str | None = None,
    profile_sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> LifeData:
    """Read a life test from a CSV, TSV or xlsx file.

    The table has a column `time`, or `lower` and `upper`; a status, unless every unit failed; and optionally
    `count`, `profile`, `stress`, `entry`, `prior_time` and `prior_stress`. Headers may be in any case and
    carry a unit. Other columns are left alone. Whatever is ambiguous or broken raises a `DataError` with the
    file, line and column.

    Parameters
    ----------
    profile : a `Profile`, a mapping of them by the names in the column `profile`, or the path of a table with
        the columns `start`, `end`, `stress` and optionally `profile`. Default: such a sheet in the same
        workbook, or else the constant stresses in the column `stress`.
    time, lower, upper, count, entry, prior_time : the header of that column, if it is the lab's own.
        For any column, "" means that there is none, even if one has the usual header.
    failed, censored : the header of the status: `failed` if 1 marks a failure, `censored` if a survivor.
    group : the header of the column that names each row's profile.
    stress, prior_stress : a header, or several in a list or separated by commas.
    profile_start, profile_end, profile_stress, profile_name : the same for the profile table.
    sheet, profile_sheet : the name of the sheet with that table, if more than one could be.
    decimal : "." or ",", for files whose numbers do not show which is the decimal mark.
    encoding : the code page of text files that are neither Unicode nor Western European, such as "cp1251".

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "bulbs.csv")
    ...     _ = path.write_text("Time (h);Status\\n80,5;F\\n140;S\\n")
    ...     read_data(path, profile=Profile.steps([2.25, 2.44], [96]))
    <LifeData: 2 units (1 exact failure, 1 survivor), 1 profile>
    """
    # These load pandas.
    from ssalt_ext.io.columns import Columns, check_units, warn_of_degrees, warn_of_lookalikes
    from ssalt_ext.io.files import File
    from ssalt_ext.io.observations import read_observations
    from ssalt_ext.io.profiles import Known, read_profiles

    data_layout = Layout(
        dict(time=time, lower=lower, upper=upper, failed=failed, censored=censored, count=count, group=group)
        | dict(stress=stress, entry=entry, prior_time=prior_time, prior_stress=prior_stress),
        needs=[{"time"}, {"lower", "upper"}],
        advice="The data need a column 'time', or 'lower' and 'upper'. Name your own with time=, or with "
        "lower= and upper=.",
    )
    steps_layout = Layout(
        dict(profile_start=profile_start, profile_end=profile_end)
        | dict(profile_stress=profile_stress, profile_name=profile_name),
        needs=[{"profile_start", "profile_end", "profile_stress"}],
        advice="A profile table needs the columns 'start', 'end' and 'stress'. Name your own with "
        "profile_start=, profile_end= and profile_stress=.",
    )
    options = dict(sheet=sheet, profile_sheet=profile_sheet, encoding=encoding)
    _check_arguments(path, profile, decimal, {**data_layout.names, **steps_layout.names, **options})

    file = File(path, decimal, encoding)
    tables = [file.table(data_layout, sheet, "sheet")]
    steps_named = profile_sheet is not None or any(steps_layout.names.values())
    if isinstance(profile, str | os.PathLike):
        tables.append(File(profile, decimal, encoding).table(steps_layout, profile_sheet, "profile_sheet"))
    elif profile is None and file.is_workbook and (steps_named or file.has_profile_sheet(steps_layout, data_layout)):
        tables.append(file.table(steps_layout, profile_sheet, "profile_sheet"))
    elif steps_named:
        raise DataError("The profile_ keywords describe a profile table: give its path as profile=.")
    check_units(tables)

    known = None
    if len(tables) > 1:
        known = read_profiles(steps := Columns(tables[1]))
        warn_of_degrees(steps)
        warn_of_lookalikes(tables[1], steps_layout.unnamed)
    elif isinstance(profile, Profile | Mapping):
        known = Known({None: profile} if isinstance(profile, Profile) else profile, ends={})
    return read_observations(Columns(tables[0]), data_layout, known)


def _check_arguments(path: Any, profile: Any, decimal: str | None, names: Mapping[str, Names]) -> None:
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"path is a {type(path).__name__}: give the path of a CSV, TSV or xlsx file.")
    if not isinstance(profile, Profile | Mapping | str | os.PathLike | None):
        raise DataError(f"profile is a {type(profile).__name__}: give a Profile, a mapping of them or a path.")
    if decimal is not None:
        checks.choice("decimal mark", decimal, (".", ","))
    for keyword, name in names.items():
        several = keyword.endswith("stress") and isinstance(name, list | tuple)
        if name is not None and not all(isinstance(part, str) for part in (name if several else [name])):
            raise DataError(f"{keyword} is {name!r}: give a name, as text.")
