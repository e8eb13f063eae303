"""Numbers as people write them, with either decimal mark and with thousands separators."""

import re
from collections.abc import Iterable

import numpy as np

from ssalt_ext.io.header import shown
from ssalt_ext.io.table import Table
from ssalt_ext.values.checks import Floats

# What R, Minitab and people write for "no value". Most columns then refuse it, as they do an empty cell.
MISSING = ("", "NA", "N/A", "n/a", "NaN", "nan", "*", "-", "–", "—")
_OTHER_MARK = {".": ",", ",": "."}
_SPACERS = " \u00a0\u2009\u202f'’"


def _number_pattern(mark: str) -> str:
    other = re.escape(_OTHER_MARK[mark])
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{other}\d{{3}})+|(?:[{_SPACERS}]\d{{3}})+)"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    return rf"[-+−]?(?:(?:\d+|{grouped}{indian})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"


# A column is searched as one text with a cell to a line, which is many times faster than cell by cell.
_FLAGS = re.MULTILINE | re.ASCII
_POINT, _COMMA = _number_pattern("."), _number_pattern(",")
_CLUE = re.compile(rf"^(?:(?P<point>(?!{_COMMA}$){_POINT})|(?!{_POINT}$){_COMMA})$", _FLAGS)
_NOT_A_NUMBER = {
    mark: re.compile(rf"^(?!(?:{pattern}|(?i:[-+]?inf(?:inity)?|nan))$).*", _FLAGS)
    for mark, pattern in ((".", _POINT), (",", _COMMA))
}
# East Asian keyboards type these. Wider folding would read 10² as 102.
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")
_STAND_INS = dict.fromkeys(MISSING, "nan") | {"∞": "inf"}


def decimal_clue(texts: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read in one way only."""
    for text in texts:
        if ("." in text or "," in text) and (clue := _CLUE.search(text)):
            return "." if clue["point"] else ","
    return None


def has_separators(text: str, mark: str | None) -> bool:
    return any(separator in text for separator in _separators(mark))


def _separators(mark: str | None) -> str:
    return _SPACERS + _OTHER_MARK[mark or "."]


def read_numbers(table: Table) -> dict[int, Floats]:
    """Every column that has a role and should hold numbers. An empty cell is NaN."""
    numbers, texts = {}, {}
    for column in table.header.number_columns:
        cells = table.frame[column]
        if cells.dtype.kind in "iuf":
            numbers[column] = cells.to_numpy(dtype=np.float64)
            continue
        values = cells.tolist()
        numbers[column] = np.full(len(values), np.nan)
        if set(map(type, values)) != {str}:  # a sheet may mix true numbers with numbers stored as text
            numbers[column][:] = [np.nan if isinstance(v, str) or v is None else v for v in values]
            values = [v if isinstance(v, str) else "" for v in values]
        trimmed = [value.strip().replace("\n", "\r") for value in values]
        if not _STAND_INS.keys().isdisjoint(trimmed):
            trimmed = [_STAND_INS.get(value, value) for value in trimmed]
        text = "\n".join(trimmed)
        texts[column] = text if text.isascii() else text.translate(_FULL_WIDTH)
    mark = table.decimal or decimal_clue(texts.values())
    for column, text in texts.items():
        written = _parse(table, column, text, mark)
        numbers[column] = np.where(np.isnan(written), numbers[column], written)
    return numbers


def _parse(table: Table, column: int, text: str, mark: str | None) -> Floats:
    if bad := _NOT_A_NUMBER[mark or "."].search(text):
        if mark and not _NOT_A_NUMBER[_OTHER_MARK[mark]].search(bad[0]):
            problem = f"does not fit the decimal mark {mark!r} of this table. Write all numbers in one way."
        else:
            problem = "is not a number. Write a plain number, and keep units, notes and totals out of the rows."
        table.refuse(text.count("\n", 0, bad.start()), column, f"{shown(bad[0])} {problem}")
    doubtful = "," if table.point_is_usual else ".,"
    if mark is None and (found := re.search(rf"^.*[{doubtful}].*", text, _FLAGS)):
        table.refuse(
            text.count("\n", 0, found.start()),
            column,
            f"{shown(found[0])} is ambiguous: no other number shows whether that is a decimal mark or a "
            "thousands separator. Give the decimal mark with decimal='.' or decimal=','.",
        )
    for separator in _separators(mark):
        text = text.replace(separator, "")
    return np.array(text.replace(",", ".").replace("−", "-").split("\n"), dtype=np.float64)
