"""Run as a script: the bytes of an xls or ods workbook come in, and its sheets go out as a pickle."""

import contextlib
import io
import pickle
import sys


def main() -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system can limit memory
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[1]), int(sys.argv[1])))
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = {}
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            merged = [(first[1], first[0], last[0]) for first, last in sheet.merged_cell_ranges or ()]
            rows = sheet.to_python(skip_empty_area=False)
            sheets[about.name] = (about.visible == SheetVisibleEnum.Visible, rows, merged)
    pickle.dump(sheets, sys.stdout.buffer)


if __name__ == "__main__":
    main()
