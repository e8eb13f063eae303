import numpy as np
import openpyxl
import pytest

from ssalt_ext import DataError, Profile
from ssalt_ext.io import read_data


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "test.xlsx")
        return tmp_path / "test.xlsx"

    return workbook


@pytest.fixture
def read(write):
    """Read a text or a path, by default under a constant profile."""

    def read(content, **keywords):
        path = write(content) if isinstance(content, str | bytes) else content
        return read_data(path, **{"profile": Profile.constant(1)} | keywords)

    return read


@pytest.fixture
def refusal(read):
    def refusal(content, **keywords):
        with pytest.raises(DataError) as caught:
            read(content, **keywords)
        return str(caught.value)

    return refusal


@pytest.fixture
def assert_same():
    def assert_same(data, expected):
        for name in ("lower", "upper", "count", "entry", "prior_time", "prior_stress", "group"):
            np.testing.assert_array_equal(getattr(data, name), getattr(expected, name), err_msg=name)
        assert data.profiles == expected.profiles

    return assert_same
