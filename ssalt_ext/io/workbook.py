"""Read tables from the sheets of an xlsx workbook.

This calls openpyxl, pandas' own reader, directly: `pandas.read_excel` returns an error value and a formula
that was never calculated as empty cells, so that a survivor or a blank row would appear where there is none.
"""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from typing import Any

import openpyxl
import pandas as pd

from ssalt_ext.errors import DataError
from ssalt_ext.io import limits
from ssalt_ext.io.header import Header, Layout, Rows, listed
from ssalt_ext.io.table import Origin, Table, cell_text
from ssalt_ext.io.units import fold


class _Unusable(str):
    """Stands for a cell that must not be read, and says why."""


_UNCALCULATED = _Unusable(
    "the formula has no saved result. Open the workbook in a spreadsheet program, recalculate and save it."
)
_DATE = _Unusable(
    "the cell is a date, a clock time or a duration. Give a plain number in one unit, such as hours since "
    "the start of the test, and format the cell as a number."
)


class Workbook:
    def __init__(self, source: str, raw: bytes) -> None:
        self._source, self._raw = source, raw
        self._taken: set[str] = set()  # the data's own Start, End and Stress are no profile table
        with self._reading():
            self._awaits_calculation = _inspect_archive(source, raw)
            self._book = self._load(data_only=False)
            self._heads = {
                sheet.title: [list(map(cell_text, row)) for row in self._rows(sheet.title, limits.HEAD_ROWS)]
                for sheet in self._book.worksheets
            }

    @property
    def names(self) -> list[str]:
        return list(self._heads)

    @property
    def unread(self) -> set[str]:
        return self._heads.keys() - self._taken

    def sheets_with(self, layout: Layout) -> list[str]:
        """The visible sheets that hold such a table, and have not been read yet."""
        return [
            name
            for name, head in self._heads.items()
            if self._book[name].sheet_state == "visible" and name in self.unread and layout.find(head)
        ]

    def table(self, layout: Layout, sheet: str | None, keyword: str, decimal: str | None) -> Table:
        name = self._only_sheet(layout, keyword) if sheet is None else self._named_sheet(sheet, keyword)
        self._taken.add(name)
        origin = Origin(f"{self._source}, sheet {name!r}", lambda row: f"row {row + 1}")
        head: Rows = self._heads[name]
        if (header := layout.find(head)) is None:
            raise layout.not_found(origin.name, head)
        origin.check_header(layout, head, header)
        with self._reading():
            rows = list(islice(self._rows(name), header.row + 1, None))
        return _as_table(origin, header, rows, decimal)

    def _only_sheet(self, layout: Layout, keyword: str) -> str:
        names = self.sheets_with(layout)
        if len(names) > 1:
            raise DataError(f"{self._source}: the sheets {listed(names)} all fit. Choose one with {keyword}=.")
        if not names and len(self._heads) != 1:
            raise DataError(
                f"{self._source}: no header was found in the visible sheets of {listed(self.names)}. "
                f"{layout.advice} Choose the sheet with {keyword}= to see what it has."
            )
        return (names or self.names)[0]

    def _named_sheet(self, sheet: str, keyword: str) -> str:
        for name in sorted(self._heads, key=lambda name: name != sheet):
            if fold(name) == fold(sheet):
                return name
        raise DataError(f"{self._source}: {keyword}={sheet!r} names no sheet. There are: {listed(self.names)}.")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                # openpyxl warns of styles and extensions that it would lose on saving.
                warnings.filterwarnings("ignore", module="openpyxl")
                yield
        except (DataError, MemoryError):
            raise
        except Exception as error:  # a damaged archive fails in zipfile, zlib, XML or openpyxl, in any way
            raise DataError(
                f"{self._source} is damaged or is not an xlsx workbook ({error}). Save it as xlsx or CSV."
            ) from error

    def _load(self, data_only: bool) -> Any:
        book = openpyxl.load_workbook(io.BytesIO(self._raw), read_only=True, data_only=data_only, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs declare too few rows, and the rest would be lost
        return book

    @cached_property
    def _results(self) -> Any:
        """The workbook with each formula's saved result in its place."""
        return self._load(data_only=True)

    def _rows(self, name: str, most: int | None = None) -> Iterator[list[Any]]:
        """The values of each row, up to its last filled cell."""
        results, results_read, cells_read = None, 0, 0
        for number, cells in enumerate(islice(self._book[name].iter_rows(), most), 1):
            cells_read += len(cells)
            limits.check(self._source, number, limits.SHEET_ROWS, "rows in a sheet")
            limits.check(self._source, cells_read, limits.SHEET_CELLS, "cells in a sheet")
            values = [_plain(cell.value) for cell in cells]
            if formulas := [j for j, cell in enumerate(cells) if cell.data_type == "f"]:
                results = results or self._results[name].iter_rows()
                saved = next(islice(results, number - 1 - results_read, None))
                results_read = number
                for j in formulas:
                    values[j] = self._result(saved[j])
            while values and values[-1] is None:
                values.pop()
            limits.check(self._source, len(values), limits.COLUMNS, "columns")
            yield values

    def _result(self, cell: Any) -> Any:
        # A result of "" has the type "str". Some libraries save 0 and ask for a calculation on opening.
        missing = cell.value is None and cell.data_type != "str"
        return _UNCALCULATED if missing or (self._awaits_calculation and cell.value == 0) else _plain(cell.value)


def _inspect_archive(source: str, raw: bytes) -> bool:
    """Refuse an archive that would swell, and say whether its formulas still await calculation."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = archive.infolist()
        limits.check(source, sum(m.file_size for m in members), limits.UNPACKED_BYTES, "bytes unpacked")
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile(f"{member.filename} is packed in an unusual way")
            # Read in pieces, a member that is larger than it declares fails its checksum in little memory.
            with archive.open(member) as stream:
                before = b""
                while piece := stream.read(1 << 20).replace(b"\0", b" "):
                    if re.search(rb"< ?! ?E ?N ?T ?I ?T ?Y", before + piece):  # spaced out in UTF-16
                        raise zipfile.BadZipFile(f"{member.filename} declares XML entities")
                    before = piece[-16:]
        settings = b"".join(archive.read(m) for m in members if m.filename.endswith("workbook.xml"))
    return bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))


def _plain(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).upper()
    return _DATE if isinstance(value, datetime.date | datetime.time | datetime.timedelta) else value


def _as_table(origin: Origin, header: Header, rows: list[list[Any]], decimal: str | None) -> Table:
    width = max(map(len, [header.cells, *rows]))
    limits.check_shape(origin.name, len(rows), width, limits.SHEET_CELLS)
    # A column without a header is left alone, but may yet prove to be the status.
    header = header._replace(cells=[*header.cells, *[""] * (width - len(header.cells))])
    padded = [row + [None] * (width - len(row)) for row in rows]
    frame = pd.DataFrame(padded, columns=range(width), dtype=object)
    table = Table(origin, header, frame, decimal, point_is_usual=False)
    for column in header.used:
        for row, cell in enumerate(table.frame[column]):
            if isinstance(cell, _Unusable):
                table.refuse(row, column, cell)
    return table
