"""Files of many blocks, typed by their start."""

import csv
import io
import pickle
from datetime import date

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import polars_optbin as ob
from polars_optbin.io.reader import csv_file, decoding
from tests.helpers import loan_book

pytestmark = pytest.mark.usefixtures("small_blocks")
# Polars 1.44 wraps an error that is raised while a query runs.
LATE = (ob.OptBinError, pl.exceptions.ComputeError)


def ending_in(early, late):
    return "x,y\n" + f"{early},1\n" * 3000 + f"{late},0\n"


@pytest.mark.parametrize(
    ("early", "late", "message"),
    [
        ("5", "five", "'five' in row 3001 .line 3002., which is not a whole number"),
        ("5", "5.5", "row 3001.*pl.Float64"),
        ("5", "01234", "row 3001.*pl.String"),
        ("5", str(2**64), "row 3001"),
        ("5.5", '"5,5"', "row 3001.*decimal='.'"),
        ("$5", "€5", r"row 3001.*in \$"),
        ("5%", "0.05", "row 3001"),
        ("true", "maybe", "row 3001"),
        ("2024-01-31", "2024-02-31", "row 3001"),
        ("2024-01-31", "2024-01-31 10:00", "row 3001"),
        ("31/01/2024", "01/31/2024", "row 3001.*day first"),
        ("01/01/2024", "01/02/2024", "row 3001.*date_format"),
        ("5", "5,6", "line 3002 has 3 fields"),
        ("5", '"5', "line 3002"),
    ],
)
def test_a_late_value_that_does_not_fit_is_an_error_with_its_row(write, early, late, message):
    rows = ob.read_table(write(ending_in(early, late)))
    assert rows.head(3).collect().height == 3
    with pytest.raises(LATE, match=message):
        rows.collect()


def test_a_late_byte_of_another_encoding_is_an_error_with_its_line(read):
    with pytest.raises(LATE, match=r"line 3002 is not utf-8.*encoding="):
        read(ending_in("e", "é").encode("cp1252"))


@pytest.mark.parametrize(
    ("early", "late", "first", "last"),
    [
        ("", "5.5", None, 5.5),
        ("01/02/2024", "01/13/2024", date(2024, 1, 2), date(2024, 1, 13)),
        ("bad", "BAD ", "bad", "bad"),
        ("5", "NA", 5, None),
        ("5", "7.0", 5, 7),
    ],
)
def test_late_values_that_fit_or_settle_the_type(read, early, late, first, last):
    assert read(ending_in(early, late))["x"].gather([0, -1]).to_list() == [first, last]


def test_a_query_reads_only_its_columns_and_rows(write, engine):
    rows = ob.read_table(write(ending_in("5", "five")))
    assert rows.select(pl.col("y").sum()).collect(engine=engine).item() == 3000
    whole = ob.read_table(write(ending_in("5", "6"), "whole.csv"))
    assert whole.filter(y=0).select("x").collect(engine=engine).rows() == [(6,)]
    assert rows.head(2000).filter(y=0).collect(engine=engine).height == 0
    assert whole.slice(500, 1500).collect(engine=engine).height == 1500


def test_a_fit_of_the_file_is_that_of_the_frame(write):
    loans = loan_book(1000)
    rows = pickle.loads(pickle.dumps(ob.read_table(write(loans.write_csv()))))
    assert_frame_equal(rows.collect(), loans)
    assert ob.fit(rows, "y") == ob.fit(loans, "y")


def test_a_line_without_end_is_refused(read, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_ROW_BYTES", 5000)
    with pytest.raises(ob.OptBinError, match="line 2 is longer than 5,000 bytes"):
        read("a,b\n" + "x" * 10_000)


CELLS = st.text('ab,;"\n é\ufeff', max_size=4)


@settings(max_examples=40)
@given(
    st.lists(st.tuples(CELLS, CELLS), max_size=8),
    st.sampled_from(["utf-8", "utf-16"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.integers(1, 40),
)
def test_cells_survive_wherever_a_block_ends(read, monkeypatch, cells, encoding, line_end, size):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", size)
    rows = [(str(n), *each) for n, each in enumerate(cells)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator=line_end, quoting=csv.QUOTE_ALL)
    writer.writerows([("n", "a\nb", "c"), *rows])
    dtypes = dict.fromkeys(("n", "a\nb", "c"), pl.String)
    found = read(text.getvalue().encode(encoding), dtypes=dtypes, separator=",", header_row=1)
    assert found.fill_null("").rows() == rows


@settings(max_examples=400)
@given(st.lists(st.sampled_from(["a", ",", ",", '"', '""', '"a,\n"', "\n", " "]), max_size=12))
def test_the_fast_split_agrees_with_the_slow_one(pieces):
    block = ("a,b\n" + "".join(pieces) + "\n").encode()
    if b' "' not in block and (fast := csv_file.split_regular(block, ",", 2, 5)) is not None:
        slow = csv_file.split_any(block, ",", 2, 5)
        assert (fast.size, fast.lines.tolist()) == (slow.size, slow.lines.tolist())
        for ours, theirs in zip(fast.columns, slow.columns, strict=True):
            assert ours.fill_null("").to_list() == theirs.to_list()
