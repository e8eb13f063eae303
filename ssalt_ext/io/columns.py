"""The numbers and labels of a table by role, and checks that concern the table as a whole."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssalt_ext.errors import warn
from ssalt_ext.io.header import shown
from ssalt_ext.io.numbers import read_numbers
from ssalt_ext.io.table import Table, cell_text, is_blank
from ssalt_ext.io.units import fold, parse_title
from ssalt_ext.values.checks import Floats

_TIME_ROLES = ("time", "lower", "upper", "entry", "prior_time", "profile_start", "profile_end")
_STRESS_ROLES = ("stress", "prior_stress", "profile_stress")
_MISSING = "the value is missing. Fill it in, or remove the row if it holds only units, notes or totals."
_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|mean|average|avg|median|st(an)?d(ard)?\.? ?dev\w*|summe|gesamt|mittelwert"
    r"|moyenne)( [a-z ]+)?\W*"
)
_SUMMARY_ROWS = 2000  # totals are looked for this far from the end: they belong to tables kept by hand
_LIKE_KELVIN = 200.0
_LOOKALIKES = {
    "count": r"n|qty|quantity|counts|freq|frequency|(n|no|num|number)( of)? (units|failures|failed|in state)"
    r"|(unit|sample|failure) count|count of .*|sample size|anzahl",
    "stress": r"stress .*",
    "profile_stress": r"stress .*",
    "entry": r"entry .*",
    "prior_time": r"prior .*",
}
_COUNT_OR_SERIAL = r"units|number|samples|weight"
_MORE_UNITS = r"time \d+|survived|survivors|suspensions|removed|removals|withdrawn"


class Columns:
    def __init__(self, table: Table) -> None:
        self.table = table
        self._numbers = read_numbers(table)

    def __contains__(self, role: str) -> bool:
        return role in self.table.roles

    def index(self, role: str) -> int:
        return self.table.roles[role][0]

    def numbers(self, role: str, may_be_empty: bool | NDArray[np.bool_] = False) -> Floats:
        """Shape (n,), or (n, k) for a stress. A cell that may be empty, and is, gives NaN."""
        columns = self.table.roles[role]
        for column in columns:
            values = self._numbers[column]
            if may_be_empty is not True and not np.isfinite(values).all():
                empty = np.isnan(values) & ~np.asarray(may_be_empty)
                self.table.refuse_any(empty, column, _MISSING)
                self.table.refuse_any(np.isinf(values), column, "the value is infinite. Give a finite number.")
        if role in _STRESS_ROLES:
            return np.column_stack([self._numbers[column] for column in columns])
        return self._numbers[columns[0]]

    def labels(self, role: str) -> tuple[NDArray[Any], list[str]]:
        """Each row's index into the distinct names of profiles, which are in order of first appearance."""
        codes, texts = self.table.words(self.index(role))
        if "" in texts:
            empty = np.array([not text for text in texts])[codes]
            self.table.refuse_any(empty, self.index(role), "the profile's name is missing. Fill it in.")
        number = {text: index for index, text in enumerate(dict.fromkeys(texts))}
        return codes if len(number) == len(texts) else np.array([number[t] for t in texts])[codes], [*number]

    def refuse_any(self, bad: NDArray[np.bool_], role: str, problem: str) -> None:
        self.table.refuse_any(bad, self.index(role), problem)


def check_units(tables: Sequence[Table]) -> None:
    """All times share one unit, and so does each stress, as far as the headers tell."""
    first: dict[int, tuple[str, Table, int]] = {}
    for table in tables:
        for role, columns in table.roles.items():
            for position, column in enumerate(columns if role in _TIME_ROLES + _STRESS_ROLES else ()):
                if not (unit := parse_title(table.header.cells[column]).unit):
                    continue
                quantity = -1 if role in _TIME_ROLES else position
                expected, other, at = first.setdefault(quantity, (unit, table, column))
                if unit != expected:
                    table.refuse(
                        -1,
                        column,
                        f"its unit is not that of {other.where(-1, at)}. Nothing is converted: give both in one unit.",
                    )


def refuse_totals(table: Table, times: Floats) -> None:
    """A row of totals can pass for a unit when its label stands in a column that is left alone."""
    tail = max(len(table) - _SUMMARY_ROWS, 0)
    for column in table.unused:
        cells = table.frame[column].iloc[tail:]
        if cells.dtype.kind == "O" and column < table.header.lead:
            for row, cell in enumerate(cells, tail):
                if _SUMMARY.fullmatch(fold(cell_text(cell))):
                    table.refuse(row, column, f"{shown(cell)} marks a summary, not a unit. Remove the row.")
    last = len(table) - 1
    if last >= 3 and np.isclose(times[last], times[:last].sum(), rtol=1e-9, atol=0):
        after_gap = table.file_row(last) > table.file_row(last - 1) + 1
        if after_gap or any(is_blank(table.frame[j]).argmax() == last for j in table.unused):
            table.refuse(last, table.header.lead, "this is the total of the rows above. Remove the row.")


def warn_of_lookalikes(table: Table, unnamed: Sequence[str]) -> None:
    """Point out a column that is left alone though its header suggests a role that changes the result."""
    for column in table.unused:
        name, unit = parse_title(table.header.cells[column])
        left_alone = f"{table.where(-1, column)} was left alone."
        if re.fullmatch(_MORE_UNITS, name) and (_numbers_in(table, column) > 1).any():
            warn(f"{left_alone} If it stands for further units, give them rows of their own.")
        if re.fullmatch(_COUNT_OR_SERIAL, name) and not unit and _are_counts(_numbers_in(table, column)):
            name = "counts"
        for role in unnamed:
            vacant = role not in table.roles or role in _STRESS_ROLES
            if vacant and role in _LOOKALIKES and unit != "hz" and re.fullmatch(_LOOKALIKES[role], name):
                warn(f"{left_alone} If it holds the {role.replace('_', ' ')}, name it with {role}=.")


def _numbers_in(table: Table, column: int) -> Floats:
    """NaN for a cell that is not a plain number."""
    return pd.to_numeric(table.frame[column], errors="coerce").to_numpy(dtype=float)


def _are_counts(values: Floats) -> bool:
    """Unlike serial numbers, counts repeat."""
    return bool((values == np.round(values)).all() and values.max() > 1 and len(np.unique(values)) < len(values))


def warn_of_degrees(columns: Columns) -> None:
    """A fit doubts a low temperature, but 257 °F passes for kelvin. Only the header can tell."""
    table = columns.table
    for role in {"stress", "profile_stress"} & table.roles.keys():
        for column, values in zip(table.roles[role], columns.numbers(role).T, strict=True):
            if parse_title(table.header.cells[column]).unit in ("c", "f") and values.min() >= _LIKE_KELVIN:
                warn(
                    f"{table.where(-1, column)} is in degrees, and nothing is converted. For 'arrhenius' or "
                    "'eyring', give it in kelvin."
                )
