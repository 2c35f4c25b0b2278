"""examples/bin_file.py reads files as people save them."""

import gzip
import importlib
import subprocess
import sys
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from benchmarks import real_data
from tests.helpers import REAL_SETS, ROOT, loan_book, real_set

PLAIN = 'amount,città,day,y\n1250.5,é,2024-01-31,1\n,b,2024-02-01,0\n-0.25,"x,;y",,0\n'
GERMAN = 'amount;città;day;y\n1.250,5;é;2024-01-31;1\nNA;b;2024-02-01;0\n-0,25;"x,;y";NA;0\n'
EXPECTED = pl.DataFrame(
    {
        "amount": [1250.5, None, -0.25],
        "città": ["é", "b", "x,;y"],
        "day": [date(2024, 1, 31), date(2024, 2, 1), None],
        "y": [1, 0, 0],
    }
)
SAVED = {
    "plain": PLAIN.encode(),
    "mark": PLAIN.encode("utf-8-sig"),
    "utf-16 with tabs": GERMAN.replace(";", "\t").replace("x,\ty", "x,;y").encode("utf-16"),
    "utf-16 with no mark": PLAIN.encode("utf-16-be"),
    "windows": GERMAN.replace("\n", "\r\n").encode("cp1252"),
    "gzip": gzip.compress(GERMAN.encode(), mtime=0),
    "quoted decimal commas": PLAIN.replace("1250.5", '"1250,5"')
    .replace("-0.25", '"-0,25"')
    .encode(),
    "thousands and currency": PLAIN.replace("1250.5", '"$1,250.50"')
    .replace("-0.25", "-$0.25")
    .encode(),
    "hint, title and blank lines": f"sep=;\nLoans;;;\n\n{GERMAN};;;\n\n".encode(),
    "trailing separators": PLAIN.replace("\n", ",\n").encode(),
}


@pytest.fixture
def read(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(ROOT / "examples")

    def read(content, **options):
        (tmp_path / "file").write_bytes(content)
        return (
            importlib.import_module("table_file").read_table(tmp_path / "file", **options).collect()
        )

    return read


@pytest.mark.filterwarnings("ignore:.*(Windows-1252|title)")
@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_table(read, form):
    assert_frame_equal(read(SAVED[form]), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"PK\x03\x04", "workbook"),
        (b"a,b\n1,2\n3\n4,5\n", "line 3 has 1 fields"),
        (b"a,b\n1,2\n1,2,3\n4,5\n", "line 3 has 3 fields"),
        (b'a,b\n1,2\n"3,4\n5,6\n', "quote"),
        (b"a,a\n1,2\n", "'a' twice"),
        (b"a;b\n1,250;1\n980;0\n", "'1,250'.*--decimal"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:30], "cut short"),
    ],
)
def test_what_cannot_be_read_is_told(read, content, message):
    with pytest.raises(importlib.import_module("table_file").UnreadableError, match=message):
        read(content)


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.25), (".", 1250)])
def test_an_unclear_decimal_mark_can_be_named(read, decimal, value):
    assert read(b"a;b\n1,250;1\n980;0\n", decimal=decimal)["a"][0] == value


def test_codes_stay_texts_and_doubtful_texts_are_told(read):
    with (
        pytest.warns(UserWarning, match="dates such as"),
        pytest.warns(UserWarning, match="'Own', 'own'"),
    ):
        table = read(b"zip,day,housing\n01234,01/02/2024,own\n90210,03/02/2024,Own\n")
    assert table["zip"].to_list() == ["01234", "90210"]


def command(*arguments):
    script = [sys.executable, "-X", "utf8", ROOT / "examples" / "bin_file.py"]
    return subprocess.run([*script, *arguments], capture_output=True, encoding="utf-8")


@pytest.mark.parametrize("name", REAL_SETS)
def test_the_command_ranks_every_real_file(name):
    rows, (target, event, _) = real_set(name), real_data.SETS[name]
    done = command(real_data.FOLDER / f"{name}.csv.gz", "--target", target, "--event", str(event))
    assert done.returncode == 0, done.stderr
    assert all(f"│ {column} " in done.stdout for column in rows.drop("y").columns)


def test_parquet_and_errors_with_no_traceback(tmp_path):
    loan_book().write_parquet(path := tmp_path / "loans [1].parquet")
    assert "Binning of 'income'" in command(path, "--target", "y").stdout
    for arguments, message in (
        ((path, "--target", "Y"), "did you mean 'y'"),
        (("absent", "--target", "y"), "cannot read"),
    ):
        done = command(*arguments)
        assert (done.returncode, done.stderr.startswith("error: ")) == (1, True)
        assert message in done.stderr


def test_long_integers_keep_their_digits_and_other_scripts_stay_text(read):
    table = read(f"a,b\n{2**70},1\n{2**70 + 1},\u0663\n".encode())
    assert table.rows() == [(2**70, "1"), (2**70 + 1, "\u0663")]
