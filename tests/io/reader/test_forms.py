"""However a table is saved, it is read as the clean file, or the refusal names the cause."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polars_optbin as ob
from benchmarks import real_data
from tests.helpers import real_set

PLAIN = 'amount,città,day,y\n1250.5,é,2024-01-31,1\n,b,2024-02-01,0\n-0.25,"x,;y",,0\n'
GERMAN = 'amount;città;day;y\n1.250,5;é;31.01.2024;1\nNA;b;01.02.2024;0\n-0,25;"x,;y";NA;0\n'
EXPECTED = pl.DataFrame(
    {
        "amount": [1250.5, None, -0.25],
        "città": ["é", "b", "x,;y"],
        "day": [date(2024, 1, 31), date(2024, 2, 1), None],
        "y": [1, 0, 0],
    }
)


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return packed.getvalue()


SAVED = {
    "mark": PLAIN.encode("utf-8-sig"),
    "utf-16 with tabs": GERMAN.replace(";", "\t").replace("x,\ty", "x,;y").encode("utf-16"),
    "utf-16 with no mark": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "windows": GERMAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac and dos": PLAIN.replace("\n", "\r") + "\x1a",
    "no last line end": PLAIN.rstrip(),
    "accents apart": PLAIN.replace("é", "e\u0301").replace("à", "a\u0300"),
    "gzip": gzip.compress(GERMAN.encode(), mtime=0),
    "bzip2": bz2.compress(GERMAN.encode()),
    "xz": lzma.compress(GERMAN.encode()),
    "zip": zipped(loans=GERMAN),
    "pipes": PLAIN.replace(",", "|").replace("x|;y", "x,;y"),
    "spaces after separators": PLAIN.replace(",", ", ").replace("x, ;y", "x,;y"),
    "quoted decimal commas": PLAIN.replace("1250.5", '"1250,5"').replace("-0.25", '"-0,25"'),
    "currency": PLAIN.replace("1250.5", '"$1,250.50"').replace("-0.25", "-$0.25"),
    "hint, title and blank lines": f"sep=;\nLoans;;;\n\n{GERMAN};;;\n\n",
    "title of two cells": f"Loans,June\n{PLAIN}",
    "padded title of two cells": f"Loans,as of June,,\n{PLAIN}",
    "details of the export": f"Exported:,2024-06-30,,\nRows:,3,,\n\n{PLAIN}",
    "names of groups": f"Loan,,Outcome,\n{PLAIN}",
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "a separator after the header alone": PLAIN.replace("\n", ",\n", 1),
    "empty rows": PLAIN.replace("1\n,", "1\n\n  \n,,,\n,"),
    "joined end to end": PLAIN.replace("0\n-", "0\n\ufeffamount,città,day,y\n-"),
    "totals": f"{PLAIN}1250.25,Total,,1\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_table(read, form):
    assert_frame_equal(read(SAVED[form]), EXPECTED)


def test_a_clean_file_is_read_in_silence(read):
    assert_frame_equal(read(PLAIN), EXPECTED)
    assert read.notes == ""


@pytest.mark.parametrize(
    ("form", "told"),
    [
        ("windows", "Windows-1252, so line 1 has 'città'"),
        ("windows", "'amount': '1.250,5' is read as 1250.5"),
        ("windows", "'day': '31.01.2024' is read as 2024-01-31"),
        ("windows", "columns 'amount' and 'day': 'NA' is read as missing"),
        ("title of two cells", "header is taken from line 2"),
        ("totals", "line 5 is taken for a row of totals"),
    ],
)
def test_what_was_converted_is_told(read, form, told):
    read(SAVED[form])
    assert told in read.notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (b"PK\x03\x04", "damaged"),
        (b"PAR1 and no more", "damaged"),
        (zipped(a="a,b", b="a,b"), "zip archive of 2 files"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:30], "cut short"),
        (bytes(range(256)), "neither Parquet"),
        ("<html><table>\n<tr>", "HTML"),
        ("a,b\n1,2\n3\n4,5\n", "line 3 has 1 field,"),
        ("a,b\n1,2\n1,2,3\n4,5\n", "line 3 has 3 fields"),
        ("a,b\n1\n1,2,3\n4,5\n6,7\n", "line 2 has 1 field,"),
        ("a,b\n1,2,3\n4,5,6\n7,8,9\n", "line 2 has 3 fields"),
        ("a,b,\n1,2,\n3,4,5\n6,7,\n", "line 3 has '5' in column 3"),
        ('a,b\n1,2\n"3,4\n5,6\n', "opens in line 3"),
        ('a,b\n1,2\n"3"x,4\n', "line 3 has a stray"),
        ("a,b\n1,x\0\n", "line 2 holds a null"),
        (b"a," * 20_000 + b"b", "20,001 columns"),
        ("a,a\n1,2\n", "'a' twice"),
        ("a,b\n,EUR\n1,2\n3,4\n", "line 2 has no figures.*units"),
        ("a,b,c\n-,$,-\n1,2,x\n3,4,y\n", "line 2 has no figures.*units"),
        ("a,b\n1,Москва\n".encode("cp1251"), "line 2.*encoding="),
        ("a,b\n1,é\n2,".encode() + "é\n".encode("cp1252"), "line 3 is not UTF-8"),
    ],
    ids=lambda each: each if isinstance(each, str) else "bytes",
)
def test_what_cannot_be_read_is_refused_at_the_call(write, content, message):
    with pytest.raises(ob.OptBinError, match=f"^cannot read 'file.csv': .*{message}"):
        ob.read_table(write(content))


@pytest.mark.parametrize(
    ("content", "options", "rows"),
    [
        ("a,b\n1,Москва\n".encode("cp1251"), {"encoding": "cp1251"}, [(1, "Москва")]),
        ("a:b\n1:2\n", {"separator": ":"}, [(1, 2)]),
        ("a b\n1  2\n", {"separator": " "}, [(1, 2)]),
        ("A,B\na,b\nc,d\n", {"header_row": 2}, [("c", "d")]),
        ("Loans,2024\na,b\n1,2\n3,4\n", {}, [(1, 2), (3, 4)]),
        ("Loans,June\na,b\n1,2\n3,4\n", {}, [(1, 2), (3, 4)]),
        ("# Loans, June\n# by branch\na,b\n1,2\n3,4\n", {}, [(1, 2), (3, 4)]),
        ("Loans,June,\na,b,c\nd,e,f\n", {}, [("d", "e", "f")]),
        ("a,b\nunknown,x\n1,x\n2,y\n", {}, [("unknown", "x"), ("1", "x"), ("2", "y")]),
        ("Loans\na,b\nc,d\n", {}, [("c", "d")]),
        (",a\nx,b\ny,c\n", {}, [("x", "b"), ("y", "c")]),
        ("Sales\nid,2023,2024\n1,2,3\n4,5,6\n", {}, [(1, 2, 3), (4, 5, 6)]),
        ('"a\nb",c\n1,"d\ne"\n', {}, [(1, "d\ne")]),
        ('a,b\n5" pipe,1\n6" pipe,2\n', {}, [('5" pipe', 1), ('6" pipe', 2)]),
        ("x\n1\n\n3\n", {}, [(1,), (None,), (3,)]),
        ("x\nown\nrent, shared\n", {"separator": ";"}, [("own",), ("rent, shared",)]),
        ("a,b\n", {}, []),
        ("brand,n\nTotal,1\nShell,2\nTotal,3\n", {}, [("Total", 1), ("Shell", 2), ("Total", 3)]),
        ("a;b,c\n1,5;2,5\n", {}, [(1.5, 2.5)]),
    ],
)
def test_layouts(read, content, options, rows):
    assert read(content, **options).rows() == rows


def test_a_header_that_looks_like_data_is_told(read):
    read("1,2.5\n3,4.5\n5,6.5\n")
    assert "line 1 is taken for the header, though it looks like data" in read.notes


@pytest.mark.parametrize(
    "options",
    [
        {"decimal": ";"},
        {"separator": ",,"},
        {"encoding": "klingon"},
        {"encoding": "zip"},
        {"sheet": 1},
        {"header_row": -1},
        {"header_row": 99},
        {"date_format": "dd/mm/yyyy"},
        {"date_format": "%Q"},
        {"date_format": "%Y %H"},
        {"dtypes": {"amount": "text"}},
    ],
    ids=str,
)
def test_a_wrong_argument_is_named(read, options):
    with pytest.raises(ob.OptBinError, match=f"{next(iter(options))}="):
        read(PLAIN, **options)


def test_patterns_lists_and_names_with_brackets(write, tmp_path):
    first, second = write("a,b\n1,x\n", "1 [a].csv"), write("Title\nb,a\ny,2.5\n", "2.csv")
    assert ob.read_table(first).collect().rows() == [(1, "x")]
    for paths in (tmp_path / "*.csv", [first, str(second)]):
        assert ob.read_table(paths).collect().rows() == [(1, "x"), (2.5, "y")]
    for content, message in (("a,c\n1,2\n", "differs.*'b' and 'c'"), ("a;b\n1;x\n", "separator")):
        with pytest.raises(ob.OptBinError, match=rf"'3\.csv'.*{message}"):
            ob.read_table([first, write(content, "3.csv")])
    with pytest.raises(FileNotFoundError):
        ob.read_table(tmp_path / "*.xlsx")
    with pytest.raises(ob.OptBinError, match="folder"):
        ob.read_table(tmp_path)


def test_a_folder_is_its_parquet_files_with_the_columns_of_their_folders(tmp_path):
    EXPECTED.write_parquet(tmp_path / "loans", partition_by="y")
    (tmp_path / "loans" / "_SUCCESS").touch()
    for path in (tmp_path / "loans").rglob("*.parquet"):
        pl.read_parquet(path, hive_partitioning=False).drop("y", strict=False).write_parquet(path)
    assert_frame_equal(ob.read_table(tmp_path / "loans").collect(), EXPECTED, check_row_order=False)


def test_parquet_and_arrow_keep_their_own_types(tmp_path):
    for name in ("a [1].parquet", "b.parquet"):
        EXPECTED.write_parquet(tmp_path / name)
    EXPECTED.write_ipc(tmp_path / "c")
    assert_frame_equal(ob.read_table(tmp_path / "*.parquet").collect(), pl.concat([EXPECTED] * 2))
    assert_frame_equal(ob.read_table(tmp_path / "c").collect(), EXPECTED)
    with pytest.raises(ob.OptBinError, match="decimal=',' does not apply"):
        ob.read_table(tmp_path / "b.parquet", decimal=",")


@pytest.mark.parametrize("name", ["bank_marketing", "lending_club_2007_2011", "telco_churn"])
def test_real_files_are_read_as_polars_reads_them_but_for_numbers_in_texts(name):
    expected = real_set(name).drop("y")
    figures = pl.col("^(revol_util|TotalCharges)$").str.strip_chars(" %").replace("", None)
    found = ob.read_table(real_data.FOLDER / f"{name}.csv.gz").select(expected.columns).collect()
    assert_frame_equal(found, expected.with_columns(figures.cast(pl.Float64)), check_exact=True)
