"""The cells below a header, with the place of each in its file."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssalt_ext.errors import DataError
from ssalt_ext.io.header import Header, Layout, Rows, shown


@dataclass(frozen=True)
class Origin:
    """A text file or a sheet."""

    name: str
    place: Callable[[int], str]  # from a row's number, counted from 0 at the very top, to "line 7"

    def refuse(self, row: int, problem: str) -> NoReturn:
        raise DataError(f"{self.name}, {self.place(row)}: {problem}") from None

    def check_header(self, layout: Layout, head: Rows, header: Header) -> None:
        if fault := layout.fault(header):
            self.refuse(header.row, fault)
        if (row := layout.data_above(head, header)) is not None:
            self.refuse(
                row,
                f"this looks like data, but the header is below it, in {self.place(header.row)}. "
                "Keep one table, with its header on top.",
            )


class Table:
    """The rows that are not blank. Its methods count them from 0."""

    def __init__(
        self, origin: Origin, header: Header, frame: pd.DataFrame, decimal: str | None, point_is_usual: bool
    ) -> None:
        self.origin, self.header, self.roles = origin, header, header.roles
        self.decimal = decimal
        self.point_is_usual = point_is_usual  # whether 1.234, with no other clue, is a little over 1
        self.frame = _without_blank_rows(frame, header.lead)
        if len(self.frame) == 0:
            origin.refuse(header.row, "there are no rows below the header. Give at least one.")

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def unused(self) -> list[int]:
        return sorted(set(range(len(self.header.cells))) - set(self.header.used))

    def file_row(self, row: int) -> int:
        """The row's number in its file; -1 stands for the header."""
        return self.header.row + (0 if row < 0 else 1 + int(self.frame.index[row]))

    def where(self, row: int, column: int) -> str:
        title = self.header.cells[column] if column < len(self.header.cells) else ""
        place = self.origin.place(self.file_row(row))
        return f"{self.origin.name}, {place}, column {shown(title) if title else column + 1}"

    def refuse(self, row: int, column: int, problem: str) -> NoReturn:
        raise DataError(f"{self.where(row, column)}: {problem}") from None

    def refuse_any(self, bad: NDArray[np.bool_], column: int, problem: str) -> None:
        if bad.any():
            self.refuse(int(bad.argmax()), column, problem)

    def words(self, column: int) -> tuple[NDArray[Any], list[str]]:
        """Each row's index into the column's distinct texts, which are trimmed and may include ""."""
        codes, distinct = pd.factorize(self.frame[column], use_na_sentinel=False)
        return codes, [label(cell) for cell in distinct]


def cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else str(cell).removesuffix(".0")
    return "" if cell is None else str(cell).strip()


def label(cell: Any) -> str:
    """A name in one spelling: an accent may be stored with its letter or after it."""
    return unicodedata.normalize("NFC", cell_text(cell))


def is_blank(cells: pd.Series) -> NDArray[np.bool_]:
    if cells.dtype.kind in "iufb":
        return cells.isna().to_numpy()
    if isinstance(cells.dtype, pd.CategoricalDtype):
        # A missing cell has the code -1.
        return np.append(is_blank(cells.cat.categories.to_series()), True)[cells.cat.codes.to_numpy()]
    return np.array([not cell_text(cell) for cell in cells.tolist()], dtype=bool)


def _without_blank_rows(frame: pd.DataFrame, lead: int) -> pd.DataFrame:
    blank = np.flatnonzero(is_blank(frame[lead]))
    for column in frame.columns:
        blank = blank[is_blank(frame[column].iloc[blank])]
    return frame.take(np.delete(np.arange(len(frame)), blank)) if len(blank) else frame
