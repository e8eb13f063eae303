"""The records of delimited text as they stand in the file.

pandas pads short rows and knows no line numbers, so the `csv` module walks the same records whenever a count
is off or an error needs its line.
"""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ssalt_ext.errors import DataError
from ssalt_ext.io import _limits
from ssalt_ext.io._table import Origin
from ssalt_ext.values.checks import Ints


class Records:
    """UTF-8 text, split at one delimiter. Records count from 0, and a blank line is one too."""

    def __init__(self, source: str, data: bytes, delimiter: str) -> None:
        self.data, self.delimiter = data, delimiter
        self.origin = Origin(source, lambda row: f"line {self.line(row)}")
        self.head: list[list[str]] = []
        with suppress(csv.Error):  # `check_head` reports it, if this proves to be the delimiter
            self.head.extend(islice(self._reader(data), _limits.HEAD_ROWS))

    def _reader(self, data: bytes, strict: bool = False) -> Any:
        lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="\n")
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)

    def _refuse(self, line: int, error: csv.Error) -> NoReturn:
        raise DataError(
            f"{self.origin.name}, line {line}: a quotation mark is left open or misplaced, or a cell is too "
            f"long ({error}). Correct the line."
        ) from None

    def check_head(self) -> None:
        self.line(_limits.HEAD_ROWS)

    def line(self, row: int) -> int:
        """The line on which a record begins."""
        reader, line = self._reader(self.data), 1
        try:
            for _ in islice(reader, row):
                line = reader.line_num + 1
        except csv.Error as error:
            self._refuse(line, error)
        return line

    def bytes_from(self, first: int) -> bytes:
        return self.data[sum(map(len, islice(io.BytesIO(self.data), self.line(first) - 1))) :]

    def walk(self, first: int, strict: bool = False) -> Iterator[list[str]]:
        start = self.line(first)
        reader = self._reader(self.bytes_from(first), strict)
        line = start
        try:
            for cells in reader:
                yield cells
                line = start + reader.line_num
        except csv.Error as error:
            self._refuse(line, error)

    def frame(self, first: int, least_width: int) -> pd.DataFrame:
        """Every cell as text. Slow, but no mixture of long and short rows defeats it."""
        widths = self.widths(first)
        width = int(widths.max(initial=least_width))
        _limits.check_shape(self.origin.name, len(widths), width, _limits.TEXT_CELLS)
        rows = [
            [cell or None for cell in cells] + [None] * (width - len(cells)) for cells in self.walk(first)
        ]
        return pd.DataFrame(rows, columns=range(width), dtype=object)

    def widths(self, first: int) -> Ints:
        """The number of cells in each record from `first` on; a blank line has one."""
        text = np.frombuffer(b"\n" + self.bytes_from(first).removesuffix(b"\n") + b"\n", np.uint8)
        newline, delimiter, quote = ord("\n"), ord(self.delimiter), ord('"')
        breaks = np.flatnonzero((text == newline) | (text == delimiter))
        if len(quotes := np.flatnonzero(text == quote)):
            # Counting quotation marks tells inside from outside only if each pair opens a cell.
            if len(quotes) % 2 or not np.isin(text[quotes[::2] - 1], (newline, delimiter, quote)).all():
                return np.maximum(np.fromiter(map(len, self.walk(first)), np.int64), 1)
            breaks = breaks[~np.logical_xor.accumulate(text == quote)[breaks]]
        return np.diff(np.flatnonzero(text[breaks] == newline))
