"""The sheets of an xls or ods workbook, through python-calamine.

It lays out every cell up to the farthest, and aborts the process if memory runs out, so it gets a process of its
own. It gives an error value as an empty cell, and no merged cells of an ods file: those are looked up here.
"""

import os
import pickle
import re
import struct
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.parsers import expat

from ssalt_ext.io.sources.sheets import Marks
from ssalt_ext.io.tables import limits
from ssalt_ext.io.tables.table import ERROR_VALUE, UNCALCULATED

# The BOOLERR and FORMULA records of an xls file that hold an error, with their row and column.
_XLS_ERROR = re.compile(rb"\x05\x02\x08\x00(....)...\x01|\x06\x00.[\x00-\x20](....)..\x02.....\xff\xff", re.DOTALL)
_XLS_SHEET = b"\x09\x08\x10\x00\x00\x06\x10\x00"


class Calamine:
    def __init__(self, raw: bytes, archive: zipfile.ZipFile | None) -> None:
        self._raw, self._archive = raw, archive
        child = [sys.executable, "-P", str(Path(__file__).with_name("calamine_child.py"))]
        done = subprocess.run(
            [*child, str(200_000_000 + 200 * len(raw))],
            input=raw,
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "RUST_BACKTRACE": "0"},
            timeout=20 + len(raw) / 100_000,
        )
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip().splitlines() or ["no reason given"]
            raise ValueError("it unpacks to too many cells" if "emory" in "".join(said) else said[-1][:200])
        self._sheets = pickle.loads(done.stdout)
        self.visible = {name: visible for name, (visible, _, _) in self._sheets.items()}

    def rows(self, name: str, most: int | None = None) -> Iterator[list[Any]]:
        return iter(self._sheets[name][1][:most])

    def marks(self, name: str) -> Marks:
        _, rows, merged = self._sheets[name]
        if self._archive is None:
            # Each sheet's records follow its opening one. If those cannot be told apart, any error may be this sheet's.
            parts = self._raw.split(_XLS_SHEET)[1:]
            own = parts[list(self._sheets).index(name)] if len(parts) == len(self._sheets) else self._raw
            places = (struct.unpack("<HH", found[1] or found[2]) for found in _XLS_ERROR.finditer(own))
            empty = [(i, j) for i, j in places if j < 256 and (i >= len(rows) or rows[i][j : j + 1] in ([], [""]))]
            return Marks(merged, dict.fromkeys(empty, ERROR_VALUE))
        scan, parser = _OdsScan(name), expat.ParserCreate()
        parser.StartElementHandler = scan.start
        with self._archive.open("content.xml") as stream:
            parser.ParseFile(stream)
        return scan.marks


class _OdsScan:
    def __init__(self, name: str) -> None:
        self.marks = Marks([], {})
        self._name, self._is_inside = name, False
        self._row = self._next_row = self._column = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._is_inside = attributes.get("table:name") == self._name
        elif self._is_inside and tag == "table:table-row":
            self._row, self._column = self._next_row, 0
            self._next_row += int(attributes.get("table:number-rows-repeated", 1))
        elif self._is_inside and tag in ("table:table-cell", "table:covered-table-cell"):
            if (span := int(attributes.get("table:number-rows-spanned", 1))) > 1:
                self.marks.merged.append((self._column, self._row, self._row + span - 1))
            repeats = int(attributes.get("table:number-columns-repeated", 1))
            is_error = attributes.get("calcext:value-type") == "error"
            if is_error or ("table:formula" in attributes and "office:value-type" not in attributes):
                for column in range(self._column, min(self._column + repeats, limits.COLUMNS)):
                    self.marks.faults[self._row, column] = ERROR_VALUE if is_error else UNCALCULATED
            self._column += repeats
