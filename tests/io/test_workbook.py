import datetime
import zipfile
from math import inf

import pytest

from ssalt_ext import Profile
from ssalt_ext.io import limits

DATA = [["time", "failed"], [5, True], [20, False]]
STEPS = [["start", "end", "stress"], [0, 10, 1], [10, 20, 2]]
SHEET = "xl/worksheets/sheet1.xml"


def edit(path, old, new, member=SHEET):
    """Change a workbook's XML to what another program would have saved."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    assert old in members[member]
    members[member] = members[member].replace(old, new)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


def test_numbers_as_text_and_a_table_off_the_corner(read, workbook):
    rows = [["Lot 7"], [], [None, "Time", "Status"], [None, 1.234, 1], [], [None, " 12,5 ", "S", "a note"]]
    data = read(workbook(Data=rows))
    assert (data.lower.tolist(), data.upper.tolist()) == ([1.234, 12.5], [1.234, inf])


def test_sheets_are_found_or_chosen(read, refusal, workbook):
    path = workbook(Notes=[["Lot 7"]], A=DATA, B=DATA[:2], Steps=STEPS, Old=STEPS[:2])
    assert "the sheets 'A', 'B' all fit. Choose one with sheet=" in refusal(path)
    assert "Choose one with profile_sheet=" in refusal(path, profile=None, sheet="A")
    assert "sheet='C' names no sheet" in refusal(path, sheet="C")
    data = read(path, profile=None, sheet="b", profile_sheet="Steps")
    assert (len(data), data.profiles) == (1, {0: Profile.steps([1, 2], [10])})
    assert read("time\n5\n", profile=path, profile_sheet="Old").profiles == {0: Profile.constant(1)}


def test_a_sheet_named_profile_is_not_passed_over(refusal, workbook):
    path = workbook(Data=[["time", "stress"], [15, 2]], Profile=[["From", "To", "Volts"], *STEPS[1:]])
    assert "profile_start=" in refusal(path, profile=None)


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        (datetime.datetime(2024, 1, 5), "the cell is a date"),
        (datetime.time(12, 30), "the cell is a date"),
        (datetime.timedelta(hours=30), "the cell is a date"),
        ("=A2+1", "the formula has no saved result"),
        ("#N/A", "'#N/A' is not a number"),
        (True, "'TRUE' is not a number"),
        ("1,234", "'1,234' is ambiguous"),
        (1, "1 cannot be used"),
    ],
)
def test_a_cell_that_is_no_time_never_makes_a_survivor(refusal, workbook, cell, expected):
    path = workbook(Data=[["lower", "upper"], [1, 2], [], [3, cell]])
    assert f"test.xlsx, sheet 'Data', row 4, column 'upper': {expected}" in refusal(path)


def test_formulas(read, refusal, workbook):
    def saved(value):
        path = workbook(Data=[["time"], [5], ["=A2+1"], [7], ["=A4+1"]])
        return edit(path, "<v />", f"<v>{value}</v>")

    assert read(saved(6)).lower.tolist() == [5, 6, 7, 6]
    assert "row 3, column 'time': the formula has no saved result" in refusal(saved(""))
    assert "row 3, column 'time': the formula has no saved result" in refusal(saved(0))
    empty_text = edit(workbook(Data=[["lower", "upper"], [5, '=""']]), '<c r="B2">', '<c r="B2" t="str">')
    assert read(empty_text).upper.tolist() == [inf]


def test_rows_beyond_the_declared_size_are_read(read, workbook):
    assert len(read(edit(workbook(Data=DATA), 'ref="A1:B3"', 'ref="A1:B2"'))) == 2


def test_a_small_file_that_would_swell(refusal, workbook):
    path = workbook(Data=DATA)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 100_000)
        archive.filelist[-1].file_size = 3_000_000_000
    assert f"more than {limits.UNPACKED_BYTES:,} bytes unpacked" in refusal(path)

    path = workbook(Data=DATA)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 100_000)
        archive.filelist[-1].file_size = 10
    assert "is damaged" in refusal(path)

    entities = edit(workbook(Data=DATA), "<worksheet", '<!DOCTYPE w [<!ENTITY a "b">]><worksheet')
    assert "declares XML entities" in refusal(entities)


def test_a_far_row_or_column(refusal, workbook, monkeypatch):
    monkeypatch.setattr(limits, "SHEET_ROWS", 1000)
    assert "1,000 rows" in refusal(edit(workbook(Data=DATA), '<row r="3"', '<row r="999999999"'))
    assert "1,000 columns" in refusal(edit(workbook(Data=DATA), 'r="B3"', 'r="XFD3"'))


def test_a_damaged_workbook(refusal, workbook):
    assert "is damaged" in refusal(workbook(Data=DATA).read_bytes()[:-50])
    assert "is damaged" in refusal(edit(workbook(Data=DATA), "</sheetData>", ""))


def test_the_datas_own_start_and_end_are_no_profile_table(read, workbook):
    day = datetime.date(2024, 1, 1)
    data = [["Start", "End", "Time", "Stress"], [day, day, 5, 1], [day, day, 15, 2]]
    constant = read(workbook(Data=data), profile=None)
    assert list(constant.profiles.values()) == [Profile.constant(1), Profile.constant(2)]
    assert list(read(workbook(Data=data, Steps=STEPS), profile=None).profiles.values()) == [Profile.steps([1, 2], [10])]
