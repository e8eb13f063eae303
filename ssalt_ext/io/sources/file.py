"""Open a file, and tell text from a workbook by its content."""

import os

from ssalt_ext.errors import DataError, Option
from ssalt_ext.io.sources.text import read_text
from ssalt_ext.io.sources.workbook import Workbook, open_workbook
from ssalt_ext.io.tables import limits
from ssalt_ext.io.tables.header import Layout
from ssalt_ext.io.tables.table import Table
from ssalt_ext.io.tables.tidy import stack_blocks


class File:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._source = os.fsdecode(path)
        self._raw = _read_bytes(self._source)
        self.workbook: Workbook | None = open_workbook(self._source, self._raw)

    def table(self, layout: Layout) -> Table:
        keyword = "sheet" if layout.section == "data" else "profile_sheet"
        if self.workbook is not None:
            table = self.workbook.table(layout, keyword)
        elif layout.options[keyword] is not None:
            raise DataError(f"{self._source} is a text file and has no sheets: leave out ", Option(keyword), ".")
        else:
            table = read_text(self._source, self._raw, layout)
        stack_blocks(table)
        return table


def _read_bytes(source: str) -> bytes:
    try:
        with open(os.path.expanduser(source), "rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.check(source, size, limits.FILE_BYTES, "bytes")
            raw = file.read() if size else file.read(limits.FILE_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise DataError(f"{source} cannot be read: {error.strerror}. Check the path.") from error
    limits.check(source, len(raw), limits.FILE_BYTES, "bytes")
    return raw
