"""Turn the columns of a data table into `LifeData`."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssalt_ext.errors import DataError
from ssalt_ext.io.columns import Columns, refuse_totals, warn_of_degrees, warn_of_lookalikes
from ssalt_ext.io.header import STATUS_ROLES, Layout
from ssalt_ext.io.profiles import Known, check_recorded_stress, history_keywords
from ssalt_ext.io.status import read_status, refuse_unnamed_status
from ssalt_ext.values.checks import Floats
from ssalt_ext.values.life_data import LifeData

_ROW_ERROR = re.compile(r"(?P<name>[\w ]+) in row (?P<row>\d+) is (?P<value>.*?): (?P<remedy>.*)", re.DOTALL)


def read_observations(columns: Columns, layout: Layout, known: Known | None) -> LifeData:
    table = columns.table
    lower = columns.numbers("time" if "time" in columns else "lower")
    refuse_totals(table, lower)
    failed = read_status(table, named=any(layout.names[role] for role in STATUS_ROLES))
    upper = lower if "time" in columns else _upper(columns, lower, failed)
    if failed is None and layout.names["failed"] is None and (upper < np.inf).all():
        refuse_unnamed_status(table, upper)
    keywords = history_keywords(columns, known, lower, upper) | _optional_keywords(columns)
    try:
        if "time" in columns:
            data = LifeData(lower, failed, **keywords)
        else:
            data = LifeData.intervals(lower, upper, **keywords)
    except DataError as error:
        raise _located(columns, str(error)) from None
    if known is None:
        warn_of_degrees(columns)
    elif "stress" in columns:
        check_recorded_stress(columns, data)
    warn_of_lookalikes(table, [role for role in layout.unnamed if role != "stress" or known is None])
    return data


def _upper(columns: Columns, lower: Floats, failed: NDArray[np.bool_] | None) -> Floats:
    upper = columns.numbers("upper", may_be_empty=True)
    upper = np.where(np.isnan(upper), np.inf, upper)
    if failed is None:
        return upper
    bounded = upper != np.inf
    columns.refuse_any(
        failed & ~bounded, "upper", "the status is a failure, so give the time by which the unit had failed."
    )
    columns.refuse_any(
        ~failed & bounded & (upper != lower),
        "upper",
        "the status is a survivor, but this says when it had failed. Empty the cell or correct the status.",
    )
    return np.where(failed, upper, np.inf)


def _optional_keywords(columns: Columns) -> dict[str, Any]:
    keywords = {role: columns.numbers(role) for role in ("count", "entry", "prior_time") if role in columns}
    for role, partner in (("prior_time", "prior_stress"), ("prior_stress", "prior_time")):
        if role in columns and partner not in columns:
            problem = f"this needs a column {partner!r} too. Add it, or name it with {partner}=."
            columns.table.refuse(-1, columns.index(role), problem)
    if "prior_time" in columns:
        keywords["prior_stress"] = columns.numbers("prior_stress", may_be_empty=keywords["prior_time"] == 0)
    return keywords


def _located(columns: Columns, message: str) -> DataError:
    """An error of `LifeData`, with the place in the file instead of a row's number."""
    table = columns.table
    if not (found := _ROW_ERROR.fullmatch(message)):
        return DataError(f"{table.origin.name}: {message}")
    # The one name that is no keyword is that of the failure time.
    role = next(role for role in (found["name"], "time", "upper") if role in columns)
    remedy = found["remedy"].replace("with LifeData.intervals", "in the columns lower and upper")
    where = table.where(int(found["row"]), columns.index(role))
    return DataError(f"{where}: {found['value'].removesuffix('.0')} cannot be used: {remedy}")
