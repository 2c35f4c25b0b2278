"""What other programs write: database clients, spreadsheets and statistical packages."""

import zipfile
from datetime import date, datetime

import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest

import polars_optbin as ob

TWO_ROWS = [{"age": 30, "y": 0}, {"age": 41, "y": 1}]
WRITERS = {"xpt": pyreadstat.write_xport, "sav": pyreadstat.write_sav, "dta": pyreadstat.write_dta}


@pytest.fixture
def workbook(tmp_path):
    def workbook(rows):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


@pytest.mark.parametrize(
    "text",
    [
        "age,y\n---,-\n30,0\n41,1\n\n(2 rows affected)",
        "age,y\n---,-\n30,0\n41,1",
        "age         y\n----------- ---\n         30   0\n         41   1\n\n(2 rows affected)\n",
        "age|y\n30|0\n41|1\n(2 rows)",
        " age | y \n-----+---\n  30 | 0\n  41 | 1\n(2 rows)\n\n",
        "+-----+---+\n| age | y |\n+-----+---+\n|  30 | 0 |\n|  41 | 1 |\n+-----+---+",
        "age,y\n30,0\n41,1\n\nSource: loan book",
    ],
)
def test_rules_and_footers_are_skipped_with_a_note(read, text):
    assert read(text).to_dicts() == TWO_ROWS
    assert "[lines-skipped]" in read.notes


def test_a_rule_gives_the_widths_of_aligned_cells(read):
    lines = ["home      job   y", "--------- ----- -", "own house       0", "rent      clerk 1"]
    assert read("\n".join(lines)).rows() == [("own house", None, 0), ("rent", "clerk", 1)]
    assert read("age y\n--- -\n30 0\n41 1\n").to_dicts() == TWO_ROWS


def test_a_workbooks_footer_is_skipped(read, workbook):
    rows = [("age", "y"), (30, 0), (41, 1), (), ("Source: loan book",)]
    assert read(workbook(rows)).to_dicts() == TWO_ROWS
    assert "Source: loan book" in read.notes


@pytest.mark.parametrize("last", ["52", "own", "\n52"])
def test_a_last_row_that_is_cut_short_is_no_footer(read, last):
    with pytest.raises(ob.OptBinError, match="has 1 field"):
        read(f"age,y\n30,0\n41,1\n{last}")


@pytest.mark.parametrize("first", ["30,own,0", "1,own,1", "a,own,b"])
def test_a_file_with_no_header(read, first):
    found = read(f"{first}\n41,rent,1\n52,own,1", header_row=0)
    assert found.columns == ["column_1", "column_2", "column_3"]
    assert found["column_2"].to_list() == ["own", "rent", "own"]


def test_cells_separated_by_spaces(read):
    assert read("age housing y\n30 own 0\n41 rent 1").rows() == [(30, "own", 0), (41, "rent", 1)]
    german = read("A11 6 A34 1169 1\nA12 48 A32 5951 2\nA14 12 A34 2096 1", header_row=0)
    assert (german.shape, german.row(0)) == ((3, 5), ("A11", 6, "A34", 1169, 1))


@pytest.mark.parametrize(
    "text",
    [
        "full name\nAnn Lee\nBo Chan",
        "loan term\n36 months\n60 months",
        "net income\nEUR 100\nEUR 200",
        "opened at\n2024-01-01 10:00:00\n2024-01-02 11:00:00",
        "address\n12 High Street\n14 Low Road",
        "street\n12 High\n14 Low",
    ],
)
def test_one_column_of_texts_with_spaces_stays_one(read, text):
    assert read(text).shape == (2, 1)


def test_a_stray_quote_swallows_no_rows(read):
    with pytest.raises(ob.OptBinError, match="quote that opens in line 2 swallows 2 more lines"):
        read('id,item,y\n1,"15 monitor,0\n2,desk,1\n3,screen 17",0\n4,lamp,1')
    assert read('id,item,y\n1,"a desk,\nand a lamp",0\n2,desk,1').height == 2
    assert not read.notes


@pytest.mark.parametrize("zero", [" $-   ", " $ -   "])
@pytest.mark.parametrize("others", [1, 200])
def test_the_accounting_format_shows_zero_as_a_dash(read, zero, others):
    found = read(f"balance,y\n $12.00 ,0\n{zero},1\n" + " $35.50 ,0\n" * others)
    assert found["balance"].to_list()[:3] == [12, 0, 35.5]


def test_one_cell_may_settle_both_marks(read):
    assert read("amount;y\n2.499,90;0\n1.000;1")["amount"].to_list() == [2499.9, 1000]


@pytest.mark.parametrize("options", [{}, {"decimal": ","}])
def test_a_number_cell_keeps_its_value_beside_texts(read, workbook, options):
    path = workbook([("rate", "y"), (1.125, 0), ("2,5", 1), ("3,75", 0)])
    assert read(path, **options)["rate"].to_list() == [1.125, 2.5, 3.75]


@pytest.mark.parametrize("options", [{}, {"date_format": "%d/%m/%y"}])
def test_short_years_in_the_future_are_told_and_the_century_can_be_chosen(read, options):
    text = "born,y\n19/08/55,0\n23/01/82,1"
    read(text, **options)
    assert all(part in read.notes for part in ("'born'", "in the future", "year_cutoff="))
    found = read(text, year_cutoff=1930, **options)
    assert found["born"].to_list() == [date(1955, 8, 19), date(1982, 1, 23)]


@pytest.mark.parametrize(
    "options", [{}, {"dtypes": {"closed": pl.Date}}, {"date_format": "%Y-%m-%d"}]
)
def test_the_first_and_the_last_day_stand_for_never(read, options):
    found = read("closed,y\n2020-03-01,0\n0001-01-01,1\n9999-12-31,0", **options)
    assert found["closed"].to_list() == [date(2020, 3, 1), date.min, date.max]


def test_a_strict_workbook(read, workbook, tmp_path):
    usual, strict = b"schemas.openxmlformats.org/%b/2006/%b", b"purl.oclc.org/ooxml/%b/%b"
    with (
        zipfile.ZipFile(workbook([("age", "y"), (30, 0), (41, 1)])) as old,
        zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as new,
    ):
        for name in old.namelist():
            part = old.read(name)
            for words in ((b"spreadsheetml", b"main"), (b"officeDocument", b"relationships")):
                part = part.replace(usual % words, strict % words)
            new.writestr(name, part)
    assert read(tmp_path / "strict.xlsx").to_dicts() == TWO_ROWS


@pytest.mark.parametrize("kind", WRITERS)
def test_statistical_files_keep_dates_and_missing_values_across_chunks(
    read, tmp_path, monkeypatch, kind
):
    monkeypatch.setattr("polars_optbin.io.reader.statistical_files.CHUNK_CELLS", 8)
    rows = {
        "age": [None, None, 30.5, 41.0],
        "home": ["own", None, "rent", "own"],
        "born": [date(1955, 8, 19), date(2024, 2, 29), None, None],
        "seen": [datetime(2024, 1, 2, 10, 15), None, datetime(1959, 12, 31, 23, 59, 59), None],
    }
    WRITERS[kind](pl.DataFrame(rows), str(path := tmp_path / f"loans.{kind}"))
    assert read(path).to_dict(as_series=False) == rows
    path.write_bytes(path.read_bytes()[: -120 if kind == "dta" else -45])
    with pytest.raises((ob.OptBinError, pl.exceptions.ComputeError), match="cut short"):
        read(path)


@pytest.mark.parametrize(
    ("kind", "shown", "number"),
    [
        ("xpt", "DATE9.", 99999999),
        ("dta", "%td", 1e18),
        ("dta", "%tm", -1e5),
        ("sav", "DATE11", 1e15),
    ],
)
def test_a_number_that_is_no_date_is_refused(read, tmp_path, kind, shown, number):
    path = tmp_path / f"loans.{kind}"
    WRITERS[kind](pl.DataFrame({"due": [0.0, number]}), str(path), variable_format={"due": shown})
    with pytest.raises((ob.OptBinError, pl.exceptions.ComputeError), match=r"'due'.*1 to 9999"):
        read(path)


@pytest.mark.parametrize("version", [5, 8])
@pytest.mark.parametrize("cells", [1, 7, 40, 200, 1000])
@pytest.mark.parametrize("names", [["home"], ["home", "age", "note"]])
def test_a_transport_file_has_the_same_rows_in_parts_of_any_size(
    read, tmp_path, monkeypatch, version, cells, names
):
    monkeypatch.setattr("polars_optbin.io.reader.statistical_files.CHUNK_CELLS", cells)
    rows = pl.DataFrame(
        {
            "home": [None, "own", None, None, "rent"] * 20,
            "age": [float(n) if n % 3 else None for n in range(100)],
            "note": ["x" * 90, None] * 50,
        }
    ).select(names)
    pyreadstat.write_xport(rows, str(tmp_path / "a.xpt"), file_format_version=version)
    assert read(tmp_path / "a.xpt").equals(rows)


@pytest.mark.parametrize("version", [5, 8])
def test_the_header_of_a_second_table_is_not_read_as_rows(read, tmp_path, version):
    path = tmp_path / "a.xpt"
    pyreadstat.write_xport(pl.DataFrame(TWO_ROWS), str(path), file_format_version=version)
    one = path.read_bytes()
    # The first three records are the header of the library, and the others are its table.
    with pytest.raises((ob.OptBinError, pl.exceptions.ComputeError), match="several tables"):
        read(one + one[3 * 80 :])


def test_a_transport_file_has_as_many_rows_as_it_states(read, tmp_path):
    path = tmp_path / "a.xpt"
    pyreadstat.write_xport(pl.DataFrame({"age": [30.0] * 100}), str(path), file_format_version=8)
    with pytest.raises((ob.OptBinError, pl.exceptions.ComputeError), match="cut short"):
        read(path.read_bytes()[:-160])


@pytest.mark.parametrize(("shown", "per_day"), [("DATE9.", 1), ("DATETIME20.", 86_400)])
def test_sas_has_no_leap_day_in_4000_and_8000(read, tmp_path, shown, per_day):
    february = (date(4000, 2, 28) - date(1960, 1, 1)).days
    # SAS itself writes its last day as 2936547, and other programs as 2936549.
    days = pl.Series([0.0, february, february + 1, 2936546, 2936547, 2936549, None])
    rows = pl.DataFrame({"due": days * per_day})
    pyreadstat.write_xport(rows, str(tmp_path / "a.xpt"), variable_format={"due": shown})
    assert read(tmp_path / "a.xpt")["due"].cast(pl.Date).to_list() == [
        *(date(1960, 1, 1), date(4000, 2, 28), date(4000, 3, 1)),
        *(date(9999, 12, 30), date.max, date.max, None),
    ]


def test_missing_values_that_spss_declares_are_null(read, tmp_path):
    rows = pd.DataFrame({"age": [30.0, -9.0]})
    pyreadstat.write_sav(rows, str(tmp_path / "a.sav"), missing_ranges={"age": [-9]})
    assert read(tmp_path / "a.sav")["age"].to_list() == [30, None]


def test_json_lines(read):
    assert read('{"age":30,"y":0}\n{"age":41,"y":1}').to_dicts() == TWO_ROWS
    found = read('{"rate":1.125}\n\n{"rate":null,"id":"007","own":true}\n')
    assert found.rows() == [(1.125, None, None), (None, "007", True)]
    with pytest.raises(ob.OptBinError, match="line 2 is not a JSON object"):
        read('{"age":30}\n{"age":4')
