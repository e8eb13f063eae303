"""Sizes far above any real test. Past them a file is refused before it can exhaust time or memory."""

from ssalt_ext.errors import DataError

FILE_BYTES = 500_000_000
UNPACKED_BYTES = 300_000_000
LINES = 20_000_000
SHEET_ROWS = 1_048_576
COLUMNS = 1_000
TEXT_CELLS = 100_000_000
SHEET_CELLS = 20_000_000
CELL_LETTERS = 32_767  # as in a spreadsheet
MEMBERS = 10_000
# The texts of an xlsx workbook are in one table, which is read whole. A real one has few that no cell uses.
SHARED_STRINGS, SHARED_BYTES, SPARE_STRINGS = 2_000_000, 80_000_000, 100_000
# XML outside the rows of a sheet is held in memory whole, at up to a kilobyte a tag.
TAGS_AT_ONCE, BYTES_AT_ONCE = 250_000, 50_000_000
# A part of a real workbook unpacks to less than this for each of its bytes. All parts share the spare.
BYTES_PER_BYTE, SPARE_BYTES = 100, 20_000_000
TAGS_PER_BYTE, SPARE_TAGS = 4, 500_000
# The header is looked for in this many rows at the top.
HEAD_ROWS = 200


def sheet_cells(packed: int) -> int:
    """Several times what a real workbook of that many bytes can hold."""
    return min(2_000_000 + 10 * packed, SHEET_CELLS)


def check(source: str, size: int, limit: int, what: str) -> None:
    if size > limit:
        raise DataError(
            f"{source} is too large: it has more than {limit:,} {what}. Save only the table of the test, "
            "and merge equal rows with a count column."
        )


def check_shape(source: str, rows: int, columns: int, most_cells: int) -> None:
    check(source, columns, COLUMNS, "columns")
    check(source, rows * columns, most_cells, "cells")
