"""Open a file, and tell text from a workbook by its content."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from ssalt_ext.errors import DataError
from ssalt_ext.io import limits
from ssalt_ext.io.header import Layout
from ssalt_ext.io.table import Table
from ssalt_ext.io.text import read_text
from ssalt_ext.io.units import fold

if TYPE_CHECKING:
    from ssalt_ext.io.workbook import Workbook


class File:
    def __init__(self, path: str | os.PathLike[str], decimal: str | None, encoding: str | None) -> None:
        self._source, self._decimal, self._encoding = os.fspath(path), decimal, encoding
        self._raw = _read_bytes(self._source)
        self._workbook: Workbook | None = None
        if self._raw.startswith(b"PK\x03\x04"):
            from ssalt_ext.io import workbook

            self._workbook = workbook.Workbook(self._source, self._raw)
        elif self._raw.startswith(b"\xd0\xcf\x11\xe0"):
            raise DataError(f"{self._source} is an old xls workbook or has a password. Save it as plain xlsx or CSV.")

    @property
    def is_workbook(self) -> bool:
        return self._workbook is not None

    def has_profile_sheet(self, steps: Layout, data: Layout) -> bool:
        """A sheet named "Profile" counts whatever its headers, so that it is never passed over in silence."""
        if self._workbook is None:
            return False
        others = self._workbook.unread - set(self._workbook.sheets_with(data))
        named = any(fold(name) in ("profile", "profiles") for name in others)
        return named or bool(self._workbook.sheets_with(steps))

    def table(self, layout: Layout, sheet: str | None, keyword: str) -> Table:
        if self._workbook is not None:
            return self._workbook.table(layout, sheet, keyword, self._decimal)
        if sheet is not None:
            raise DataError(f"{self._source} is a text file and has no sheets: leave out {keyword}=.")
        return read_text(self._source, self._raw, layout, self._decimal, self._encoding)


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
