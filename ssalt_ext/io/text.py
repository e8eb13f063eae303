"""Read a table from delimited text."""

import io

import numpy as np
import pandas as pd

from ssalt_ext.io import limits
from ssalt_ext.io.decode import to_utf8
from ssalt_ext.io.header import Header, Layout
from ssalt_ext.io.numbers import MISSING, decimal_clue, has_separators
from ssalt_ext.io.records import Records
from ssalt_ext.io.table import Table, is_blank

# Correct rounding triples pandas' time. Its fast parser differs only past a number's 15th digit.
_EXACT_UP_TO_BYTES = 2_000_000


def read_text(source: str, raw: bytes, layout: Layout, decimal: str | None, encoding: str | None) -> Table:
    data, guessed = to_utf8(source, raw, encoding)
    lines = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n"))) + (not data.endswith(b"\n"))
    limits.check(source, lines, limits.LINES, "lines")
    text, header = _find_header(source, data, layout, decimal, guessed)
    text.check_head()
    text.origin.check_header(layout, text.head, header)
    first = header.row + 1
    body = text.bytes_from(first)
    lines -= text.line(first) - 1
    commas = text.delimiter == ","
    sample = "\n".join(cells[j].strip() for j in header.number_columns for cells in text.head[first:] if j < len(cells))
    decimal = decimal or decimal_clue([sample])

    def parse(width: int, as_text: bool) -> pd.DataFrame:
        limits.check_shape(source, lines, width, limits.TEXT_CELLS)
        try:
            return _parse(body, text.delimiter, header, width, decimal, as_text)
        except pd.errors.ParserError:  # an open quotation mark, or rows of very different lengths
            _check_quotes(text, header)
            return text.frame(first, width)

    # pandas may read the numbers itself unless they have thousands separators, or a point could be one.
    as_text = has_separators(sample, decimal) or (decimal is None and not commas and b"." in body)
    frame = parse(max(map(len, text.head[header.row :])), as_text)
    if not as_text and any(frame[j].dtype.kind not in "iuf" for j in header.number_columns):
        frame = parse(frame.shape[1], as_text=True)
    if len(frame) != lines:
        _check_quotes(text, header)
    table = Table(text.origin, header, frame, decimal, point_is_usual=commas)
    _check_widths(table, text)
    return table


def _find_header(
    source: str, data: bytes, layout: Layout, decimal: str | None, guessed: bool
) -> tuple[Records, Header]:
    """The delimiter is the one that makes the best header."""
    # Ties go to the first. Commas come last since they also occur inside headers and numbers.
    texts = [Records(source, data, delimiter) for delimiter in "\t;|,"]
    widest = max((len(cells) for text in texts for cells in text.head), default=0)
    limits.check(source, widest, limits.COLUMNS, "columns")
    found = [(text, header) for text in texts if (header := layout.find(text.head))]
    if not found:
        text = max(texts, key=lambda text: sum(map(len, text.head)))
        text.check_head()
        hint = " If its letters look wrong, give the code page with encoding=." if guessed else ""
        raise layout.not_found(source, text.head, hint)

    def merit(pair: tuple[Records, Header]) -> tuple[int, bool, bool]:
        text, header = pair
        alone = len(header.cells) == 1
        # Below a lone header, 12,1 may be two cells unless the caller says that it is one number.
        return len(header.roles), not alone, alone and (text.delimiter == ",") != (decimal == ",")

    return max(found, key=merit)


def _parse(body: bytes, delimiter: str, header: Header, width: int, decimal: str | None, as_text: bool) -> pd.DataFrame:
    numbers = header.number_columns
    types = {j: "category" for j in header.used if j not in numbers}
    # "NA" as a time stays text, so that its row cannot pass for a blank one.
    may_be_missing = () if as_text else set(numbers) - {header.lead}
    return pd.read_csv(
        io.BytesIO(body),
        sep=delimiter,
        header=None,
        names=range(width),
        index_col=False,
        dtype=types | dict.fromkeys(numbers if as_text else (), "object"),
        decimal=decimal or ".",
        float_precision="round_trip" if len(body) <= _EXACT_UP_TO_BYTES else None,
        keep_default_na=False,
        na_values={j: list(MISSING) if j in may_be_missing else [""] for j in range(width)},
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,  # in chunks, pandas cuts short an overlong row that happens to open one
    )


def _check_quotes(text: Records, header: Header) -> None:
    """A stray quotation mark makes one cell of all the lines up to the next one."""
    if b'"' not in text.data:
        return

    def is_row(line: str) -> bool:
        cells = line.split(text.delimiter)
        return len(cells) > max(header.used) and cells[header.lead].strip()[:1].isdigit()

    for row, cells in text.with_line_breaks(header.row + 1):
        if sum(map(is_row, text.delimiter.join(cells).split("\n"))) > 1:
            column = next(j for j, cell in enumerate(cells, 1) if "\n" in cell)
            text.origin.refuse(
                row,
                f"a quotation mark in column {column} takes what looks like the next row into its cell. "
                "Remove the mark, or the line break in the cell.",
            )


def _check_widths(table: Table, text: Records) -> None:
    """Refuse a row whose cells may have slipped into other columns."""
    frame, named = table.frame, len(table.header.cells)
    for column in frame.columns[named:]:
        table.refuse_any(
            ~is_blank(frame[column]),
            column,
            f"this row has more cells than the header's {named}. Name every column, and put quotation marks "
            f"round a cell that contains {text.delimiter!r}.",
        )
    if frame.shape[1] == named and not frame[named - 1].isna().any():
        return
    widths = text.widths(table.header.row + 1)[frame.index]
    # Only notes may be left off: a row that slipped then has a note or nothing where a number belongs.
    slipped = widths <= max(table.header.used)
    for column in range(max(widths.min(), max(table.header.used) + 1), named):
        if pd.to_numeric(frame[column].dropna(), errors="coerce").notna().any():
            slipped |= widths <= column
    # A comma too many may be one inside a number, unless every row has it.
    if text.delimiter == "," and widths.min() < widths.max():
        slipped |= widths > named
    if slipped.any():
        row = int(slipped.argmax())
        table.refuse(
            row,
            min(int(widths[row]), named),
            f"this row has {widths[row]} cell(s) but the header has {named}. Give every row a cell for each "
            "column, and keep notes and totals out of the rows.",
        )
