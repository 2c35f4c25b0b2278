import io
import re
import zipfile
from datetime import date, datetime

import openpyxl
import pytest

import polars_optbin as ob
from polars_optbin.io.reader import workbook
from tests.helpers import DATA

TABLE = [["a", "b"], [1, "x"], [2, "y"]]


def book(formats=None, **sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for name, rows in sheets.items():
        sheet = made.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell, shown in (formats or {}).items():
            sheet[cell].number_format = shown
    made.save(content := io.BytesIO())
    return content.getvalue()


def edited(content, pattern, replacement):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(result := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return result.getvalue()


def test_cells_keep_their_values_below_a_title(read):
    rows = [
        [None, "Loans", "June"],
        [],
        [None, "rate", "day", "at", "zip", "share", "typed", "y"],
        [None, 5.125, date(2011, 1, 2), datetime(2011, 1, 2, 3, 4), 1234, 0.12, "1.234,5", True],
        [],
        [None, 0.1234567890123456, None, date(2011, 1, 3), 90210, "#DIV/0!", "2,5", False],
    ]
    found = read(book({"E4": "00000", "F4": "0%"}, Loans=rows))
    assert found.columns == rows[2][1:]
    assert found.rows() == [
        (5.125, date(2011, 1, 2), datetime(2011, 1, 2, 3, 4), "01234", 0.12, 1234.5, True),
        (0.1234567890123456, None, datetime(2011, 1, 3), "90210", None, 2.5, False),
    ]
    assert all(told in read.notes for told in ("sheet row 3", "12% is 0.12", "'#DIV/0!'"))


def test_a_library_warning_that_is_raised_is_not_called_damage(read, monkeypatch):
    def load_workbook(file):
        raise DeprecationWarning("an old call")

    monkeypatch.setattr("python_calamine.load_workbook", load_workbook)
    with pytest.raises(DeprecationWarning):
        read(book(Loans=TABLE))


def test_the_older_format(read):
    assert read(DATA / "loans.xls").rows() == [
        (5.125, date(2011, 8, 19), "01234", True),
        (2, date(2024, 1, 2), "90210", False),
    ]


def test_the_first_sheet_with_a_table_is_read_unless_another_is_named(read):
    content = book(Cover=[["Read me"]], Loans=TABLE, More=[["c", "d"], [3, 4]])
    assert read(content).columns == ["a", "b"]
    assert "'Loans' is read; for another, give sheet=" in read.notes
    assert read(content, sheet="More").rows() == read(content, sheet=3).rows() == [(3, 4)]
    for sheet, message in (("more", "did you mean 'More'"), (4, "no sheet 4")):
        with pytest.raises(ob.OptBinError, match=message):
            read(content, sheet=sheet)


def test_rows_beyond_the_stated_size_are_read(read):
    assert read(edited(book(S=TABLE), b'ref="A1:B3"', b'ref="A1:A2"')).shape == (2, 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: book(S=[]), "empty"),
        (lambda: book(S=[*TABLE, ["=A2+A3", "z"]]), "formula in cell A4 has no saved result"),
        (lambda: book(S=[["a", "b"], ["5.000", 1.5]]), r"'5.000' in row 1 \(sheet row 2\)"),
        (lambda: book(S=TABLE)[:-100], "damaged"),
        (lambda: edited(book(S=TABLE), b"</sheetData>", b"<"), "damaged"),
        (lambda: (DATA / "loans.xls").read_bytes()[:2000], "damaged|no workbook"),
    ],
)
def test_what_cannot_be_read_is_refused(read, content, message):
    with pytest.raises(ob.OptBinError, match=message):
        read(content())


def test_a_workbook_that_unpacks_to_far_more_than_its_size_is_refused(read):
    with pytest.raises(ob.OptBinError, match="over 100 times its size"):
        read(edited(book(S=TABLE), b"</sheetData>", b"<row/>" * 3_000_000 + b"</sheetData>"))


def test_limits_hold_for_a_small_file_that_unpacks_to_much(read, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 100_000)
    monkeypatch.setattr(workbook, "MAX_CELLS", 10_000)
    monkeypatch.setattr(workbook, "MAX_ROWS", 1000)
    for content, message in (
        (edited(book(S=TABLE), b"<sheetData>", b"<sheetData>" + b" " * 200_000), "100,000 bytes"),
        (book(S=[["a", "b"], *[[1, "x" * 30_000]] * 10]), "100,000 bytes"),
        (edited(book(S=TABLE), b'r="B3"', b'r="XFD3"'), "10,000 cells"),
        (edited(book(S=TABLE), b'r="B3"', b'r="B999999999"'), "1,000 rows"),
    ):
        with pytest.raises(ob.OptBinError, match=message):
            read(content)
