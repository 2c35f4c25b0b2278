"""No row is dropped and no value is changed on a guess. What is unclear is refused by its cause."""

import gzip
import io
import os
import re
import tarfile

import openpyxl
import polars as pl
import pyreadstat
import pytest
import xlsxwriter
from polars.testing import assert_frame_equal

import polars_optbin as ob
from benchmarks import real_data
from tests.io.reader.test_workbook import TABLE, book, edited

SAS = real_data.FOLDER / "sas"


@pytest.mark.parametrize(
    ("text", "last", "warned"),
    [
        ("dept,x\nNord,1000\nSomme,8000", ("Somme", 8000), True),
        ("dept,x\nNord,8000\nSomme,8000", ("Somme", 8000), True),
        ("dept,x,y\nNord,1000,1\nAin,50,0\nSomme,8000,1", ("Somme", 8000, 1), True),
        ("id,x\na,1\nb,2\nc,4\n,7", (None, 7), True),
        ("id,x\na,100\nb,200\nc,300", ("c", 300), False),
        ("x,z\n1000,5\n--,--", ("--", "--"), False),
        ("x,z\n1000,5\n-,-", (None, None), False),
        ("h,x\nown,1000\n,\nrent,", ("rent", None), False),
        ("h,x\nown,1000\n\nlives with parents,", ("lives with parents", None), True),
        ("x,h\n1000,own\n\nNA,", (None, None), False),
    ],
)
def test_a_last_row_that_could_be_an_applicant_stays(read, text, last, warned):
    assert read(text).row(-1) == last
    assert ("[row-kept]" in read.notes) == warned


@pytest.mark.parametrize("label", ["Total", "Gesamtergebnis", "Total général", "Total loans"])
@pytest.mark.parametrize("form", ["{}00", "EUR {}00", "{}.000,50"])
def test_a_row_of_totals_is_known_by_its_sum(read, label, form):
    a, b, total = (form.format(n) for n in (1, 2, 3))
    text = f"id;x;rate\na;{a};4\nb;{b};6\n{label};{total.replace('0,50', '1,00')};5"
    assert read(text)["id"].to_list() == ["a", "b"]
    assert "line 4 is taken for a row of totals" in read.notes


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(("total", "rows"), [(6000, 3000), (5000, 3001)])
def test_the_sum_is_that_of_the_whole_file(read, total, rows):
    assert read("id,x\n" + "a,2\n" * 3000 + f"Total,{total}").height == rows


def test_prose_below_numbers_is_a_footer_even_if_it_is_padded(read):
    assert read("x,h\n1000,own\n,\nGenerated on 3 May,").rows() == [(1000, "own")]


@pytest.mark.parametrize("footer", ["Page 1 of 1", "Exported 2024-06-30", "---,---"])
def test_what_cannot_be_a_row_is_a_footer(read, footer):
    assert read(f"x,h\n1000,own\n\n{footer}").rows() == [(1000, "own")]


def test_an_empty_cell_in_a_sheet_of_one_column_is_a_missing_value(read):
    assert read(book(S=[["x"], [1], [], [3]]))["x"].to_list() == [1, None, 3]


def packed_in_tar(content):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        (member := tarfile.TarInfo("a.csv")).size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("id,income,debt,note\n1,900,50,\n2,1,250,70,", "line 3 has 5 fields"),
        ("id,income,debt,note\n2,1,250,70,", "line 2 has 5 fields"),
        ("id,income,debt,note,\n1,900,50,\n2,1,250,70,", "line 2 has 4 fields"),
        ("age,housing,y;;\n30,own,0;;", "each line is one cell that holds ','"),
        ('"age,housing,y"\n"30,own,0"', "each line is one cell that holds ','"),
        ('"age" "h"\n"1" 30 "own"\n"2" 41 "rent"', "R's write.table"),
        ('"age","h"\n"1",30,"own"\n"2",41,"rent"', "R's write.table"),
        ("% loans\n@RELATION loans\n@attribute a real\n@data\n1\n", "ARFF"),
        (gzip.compress(b"<stata_dta><header>"), "packed Stata file"),
        (packed_in_tar(b"a,b\n1,2\n"), "tar archive"),
    ],
    ids=lambda each: each if isinstance(each, str) else "bytes",
)
def test_a_refusal_names_the_cause(read, content, cause):
    with pytest.raises(ob.OptBinError, match=cause):
        read(content)


def test_a_separator_after_every_row_but_the_header_is_told(read):
    assert read("a,b\n1,2,\n3,4,").rows() == [(1, 2), (3, 4)]
    assert "[separator-assumed]" in read.notes


def test_a_word_in_the_first_row_does_not_make_it_the_header(read):
    found = read("id,income\nA1,unknown\nA2,500\nA3,700\nA4,900")
    assert (found.columns, found.height) == (["id", "income"], 4)


@pytest.mark.usefixtures("small_blocks")
def test_a_leading_zero_marks_a_code_with_a_point(read):
    assert read("nace\n01.1\n01.11\n45.10\n45.1")["nace"].to_list() == [
        *("01.1", "01.11", "45.10", "45.1")
    ]
    assert read("x\n01.5\n0.5", dtypes={"x": pl.Float64})["x"].to_list() == [1.5, 0.5]
    with pytest.raises((ob.OptBinError, pl.exceptions.ComputeError), match=r"'01\.1' in row 3001"):
        read("nace\n" + "45.1\n" * 3000 + "01.1")


def test_a_formula_that_holds_a_writers_placeholder_is_refused(read, tmp_path):
    rows, path = pl.DataFrame({"debt": [100, 900], "income": [1000, 1000]}), tmp_path / "a.xlsx"
    rows.write_excel(path, formulas={"dti": "=[@debt]/[@income]"})
    with pytest.raises(ob.OptBinError, match="formula in cell C2 has no saved result"):
        read(path)
    calculated = edited(path.read_bytes(), b' fullCalcOnLoad="1"', b"")
    assert read(calculated)["dti"].to_list() == [0, 0]
    with xlsxwriter.Workbook(path) as made:
        (sheet := made.add_worksheet()).write(0, 0, "x")
        for row in (0, 1):
            sheet.write_formula(row + 1, 0, f"={row}*2", value=row * 2)
    assert read(path)["x"].to_list() == [0, 2]


def test_the_totals_row_of_a_table_is_skipped(read, tmp_path):
    rows = pl.DataFrame({"id": ["a", "b"], "debt": [100, 900]})
    rows.write_excel(tmp_path / "a.xlsx", position="B3", column_totals=True)
    assert read(tmp_path / "a.xlsx").equals(rows)
    assert "sheet row 6 is a row of totals" in read.notes


def test_merged_cells_and_escaped_characters(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as made:
        (sheet := made.add_worksheet()).write_row(0, 0, ["region", "home"])
        sheet.merge_range("A2:A4", "North")
        sheet.write_column(1, 1, ["own\r", "R&D <1>"])
    assert read(tmp_path / "a.xlsx").rows() == [("North", "own"), ("North", "R&D <1>")]
    assert "[cells-merged]" in read.notes


def test_empty_cells_with_a_format_do_not_count(read):
    made = openpyxl.Workbook()
    for row in range(1, 1302):
        (
            made.active.cell(row, 1, row - 1 or "a"),
            made.active.cell(row, 2, row % 2 if row > 1 else "b"),
        )
        made.active.cell(row, 16_384).number_format = "0.0"
    made.save(content := io.BytesIO())
    assert read(content.getvalue()).shape == (1300, 2)


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [
        (rb' r="[A-Z]*\d+"', b""),
        (rb' r="B\d+"', b""),
        (
            rb"(?s)<worksheet.*",
            lambda x: re.sub(rb"(</?)", rb"\1x:", x[0]).replace(b"ns=", b"ns:x="),
        ),
    ],
)
def test_formats_are_found_however_the_sheet_is_spelled(read, pattern, replacement):
    content = book({"B2": "000", "B3": "000"}, S=[["a", "b"], [1, 7], ["#N/A", 80]])
    assert read(edited(content, pattern, replacement)).rows() == [(1, "007"), (None, "080")]
    assert "'#N/A' is read as missing" in read.notes


def test_columns_beyond_z_keep_their_formats_and_a_negative_date_its_number(read):
    rows = [[f"c{n}" for n in range(704)], [5] * 703 + [-999]]
    found = read(book({"Z2": "00", "AA2": "00", "AAA2": "00", "AAB2": "yyyy-mm-dd"}, S=rows))
    assert found.select(pl.col(pl.String)).columns == ["c25", "c26", "c702"]
    assert found["c703"].item() == -999


def test_a_plain_number_beside_a_percentage_is_refused_as_in_csv(read):
    with pytest.raises(ob.OptBinError, match=r"'5' in row 1.*like '90%'"):
        read(book({"A3": "0%"}, S=[["x"], [5], [0.9]]))
    assert read(book({"A3": "0%"}, S=[["x"], [0], [0.9]]))["x"].to_list() == [0, 0.9]
    assert read(book({"A1": "0%"}, S=TABLE))["a"].to_list() == [1, 2]


def test_a_folder_is_read_without_what_spark_hides_and_a_delta_table_is_refused(read, tmp_path):
    table = tmp_path / "_data" / "loans"
    for name in ("a", "_temporary/0/a", ".trash/a", "_b"):
        (table / name).parent.mkdir(parents=True, exist_ok=True)
        pl.DataFrame({"x": [1]}).write_parquet(table / f"{name}.parquet")
    assert read(table).height == read(table / "**/*.parquet").height == 1
    (table / "_delta_log").mkdir()
    for path in (table, table / "*.parquet", tmp_path):
        with pytest.raises(ob.OptBinError, match="Delta table"):
            read(path)
    assert read(table / "a.parquet").height == 1


def test_parquet_files_share_a_dtype_as_partitions_do(read, tmp_path):
    pl.DataFrame({"x": [1], "y": [0]}).write_parquet(tmp_path / "a.parquet")
    pl.DataFrame({"y": [1], "x": [2.5]}).write_parquet(tmp_path / "b.parquet")
    assert read(tmp_path).rows() == [(1, 0), (2.5, 1)]
    for other in ({"x": ["a"], "y": [1]}, {"x": [1]}):
        pl.DataFrame(other).write_parquet(tmp_path / "b.parquet")
        with pytest.raises(ob.OptBinError, match=r"'b\.parquet'.*column"):
            read(tmp_path)


def test_a_name_that_polars_cannot_open_is_the_cause(read, write):
    pl.DataFrame({"x": [1]}).write_parquet(content := io.BytesIO())
    with pytest.raises(ob.OptBinError, match=r"name .* is not UTF-8"):
        read(write(content.getvalue(), os.fsdecode(b"caf\xe9.parquet")))


@pytest.mark.parametrize("encoding", ["latin-1", "latin_1", "L1", "mac_roman"])
def test_any_name_of_an_encoding_serves_for_a_stata_file(read, tmp_path, encoding):
    pyreadstat.write_dta(pl.DataFrame({"cittQ": ["cafQ"]}), str(tmp_path / "a.dta"), version=13)
    content, letter = (tmp_path / "a.dta").read_bytes(), "é".encode(encoding)
    content = re.sub(b"(citt|caf)Q", lambda found: found[1] + letter, content)
    assert read(content, encoding=encoding).to_dicts() == [{"citté": "café"}]


@pytest.mark.skipif(not SAS.exists(), reason="the files that SAS wrote are absent")
@pytest.mark.parametrize(
    "name", ["all_rand_normal_with_deleted", "charset_wvie", "comp_deleted", "mixed_data_one"]
)
def test_files_that_sas_wrote(read, name):
    found = read(SAS / f"{name}.sas7bdat")
    expected = pl.read_csv(SAS / f"{name}.csv", schema_overrides=found.dtypes)
    assert_frame_equal(found, expected, rel_tol=1e-12)


@pytest.mark.skipif(not SAS.exists(), reason="the files that SAS wrote are absent")
def test_the_date_formats_of_sas(read):
    found = read(SAS / "date_formats.sas7bdat").select(
        pl.selectors.date() | pl.selectors.datetime()
    )
    assert found.width == 61
    assert set(map(str, found.row(0))) == {"2017-03-14", "2017-03-14 15:36:56.546000"}


@pytest.mark.parametrize("swapped", [False, True])
def test_a_table_of_bins_joins_the_rows_of_a_file(read, swapped):
    table = ob.fit(pl.DataFrame({"x": [0, 0, 1, 1] * 20, "y": [0, 1, 0, 1] * 20}), "y").table()
    left, right = (table, read("column,label\nx,Income"))[:: -1 if swapped else 1]
    assert set(left.join(right, on="column")["label"]) == {"Income"}
    assert left.update(right, on="column").height
    assert left.join_where(right, pl.col("column") == pl.col("column_right")).height == len(table)
