"""Numbers, dates and texts as people write them."""

import csv
import io
from datetime import UTC, date, datetime, time
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import polars_optbin as ob


def csv_of(cells, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([("id", "x"), *enumerate(cells)])
    return text.getvalue()


@pytest.fixture
def column(read):
    return lambda cells, between=",", **options: read(csv_of(cells, between), **options)["x"]


AUGUST_19 = date(2011, 8, 19)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("EUR 24000.00", 24000.0),
        ("R$ 1.234,50", 1234.5),
        ("(1,200)", -1200),
        ("($12.50)", -12.5),
        ("$ (12.50)", -12.5),
        ("12,5 €", 12.5),
        ("CHF 1'234.50", 1234.5),
        ("1\u202f234,5 zł", 1234.5),
        ("₹12,34,567", 1234567),
        ("83.70%", 83.7),
        ("12.5-", -12.5),
        ("\u221212", -12),
        ("\uff11\uff12", 12),
        ("1.234.567", 1234567),
        ("1,5E-3", 0.0015),
        ("-inf", float("-inf")),
        (str(2**70 + 1), 2**70 + 1),
        ("2011-08", date(2011, 8, 1)),
        ("Aug-2011", date(2011, 8, 1)),
        ("Aug-11", date(2011, 8, 1)),
        ("08/2011", date(2011, 8, 1)),
        ("19/08/2011", AUGUST_19),
        ("08/19/2011", AUGUST_19),
        ("19.08.2011", AUGUST_19),
        ("19AUG2011", AUGUST_19),
        ("19-Aug-11", AUGUST_19),
        ("19 août 2011", AUGUST_19),
        ("August 19th, 2011", AUGUST_19),
        ("2011/8/19", AUGUST_19),
        ("19/08/69", date(1969, 8, 19)),
        ("19AUG2011:13:05:09", datetime(2011, 8, 19, 13, 5, 9)),
        ("8/19/2011 12:05 AM", datetime(2011, 8, 19, 0, 5)),
        ("8/19/2011 1:05:09 pm", datetime(2011, 8, 19, 13, 5, 9)),
        ("2011-08-19T13:05:09.25-05:30", datetime(2011, 8, 19, 18, 35, 9, 250000, UTC)),
        ("TRUE", True),
        ("FALSCH", False),
    ],
)
def test_a_cell_is_read_as_what_it_means_and_that_is_told(column, read, cell, value):
    found = column([cell, ""]).to_list()
    assert (found, type(found[0])) == ([value, None], type(value))
    plain = cell in ("-inf", str(2**70 + 1), "TRUE", "FALSCH") or "T13" in cell
    assert plain or f"column 'x': {cell!r} is read as" in read.notes


@pytest.mark.parametrize(
    "cells",
    [
        ["01234", "90210"],
        ["1", "2", "3+"],
        ["36 months", "60 months"],
        ["R1", "R2"],
        ["ABC 123"],
        ["1,23,4"],
        ["1.2.3"],
        ["10²"],
        ["\u0663"],
        ["--5", "(5", "5)", "-(5)", "$5%"],
        ["1-5", "6-10"],
        ["2011-12", "2012-13"],
        ["9" * 40],
        ["NA", "US", "None"],
        ["a", "A", "b"],
        ["Aa", "AA", "B"],
        ["yes", "no"],
        ["may", "jun"],
        ["25:00:00"],
    ],
    ids=str,
)
def test_what_only_looks_like_a_value_stays_text(column, cells):
    assert column(cells).to_list() == cells


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("x;rate\n5.000;83.7\n750;9.4\n", {}, "'x' has '5.000' in row 1.*decimal="),
        ("x;y\n5.000;1\n83.7;0\n", {}, "'x' has '5.000'.*decimal="),
        ("x;y\n5.000;1\n83.7;0\n", {"decimal": ","}, "'83.7' in row 2.*decimal=','"),
        ("x;y\n1,250;1\n980;0\n", {}, "'x' has '1,250'.*decimal="),
        ("x,y\n01/02/2024,1\n03/02/2024,0\n", {}, "'x'.*date_format='%d/%m/%Y'"),
        ("x,y\n01-02-24,1\n", {}, "'x'.*date_format='%m-%d-%y'"),
        ("x,y\n1/2/2024,1\n1/13/2024,0\n", {"date_format": "%d/%m/%Y"}, "'1/13/2024' in row 2"),
        ("x,y\n2024-01-31,1\n", {"date_format": {"x": "%d/%m/%Y"}}, "row 1.*in the format"),
        ("x,y\n24-01-31,1\n", {}, "date_format='%y-%m-%d'"),
        ("x,y\n$5,1\n€5,0\n", {}, r"'x' mixes the units '\$' and '€'"),
        ("x,y\n5%,1\n0.05,0\n", {}, "'0.05' in row 2"),
        ("x,y\n1e999,1\n", {}, "'1e999' in row 1"),
        ("x,y\n2024-01-01 10:00Z,1\n2024-01-01 10:00,1\n", {}, "row 2.*time zone"),
        ("x,y\n1.5,1\n", {"dtypes": {"x": pl.Int64}}, "'1.5' in row 1"),
        ("x,y\n300,1\n", {"dtypes": {"x": pl.Int8}}, "'300' in row 1"),
        ("x,y\n1.25,1\n", {"dtypes": {"x": pl.Decimal(5, 1)}}, "'1.25' in row 1"),
        ("x,y\nb,1\n", {"dtypes": {"x": pl.Enum(["a"])}}, "'b' in row 1"),
        ("x,y\n2024-01-01 10:00,1\n", {"dtypes": {"x": pl.Date}}, "row 1"),
        ("x,y\n1,1\n", {"dtypes": {"X": pl.Int64}}, "did you mean 'x'"),
        ("x,y\n1,1\n", {"dtypes": {"x": pl.Binary}}, "cannot be read from text"),
    ],
)
def test_what_is_unclear_or_does_not_fit_is_refused(read, content, options, message):
    with pytest.raises(ob.OptBinError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "options", "first"),
    [
        ("x;rate\n5.000;83.7\n", {"decimal": ","}, (5000, 83.7)),
        ("x;rate\n5.000;83.7\n", {"decimal": "."}, (5.0, 83.7)),
        ("x;rate\n5.000;83,7\n", {}, (5000, 83.7)),
        ("x,rate\n5.125,83.7\n", {}, (5.125, 83.7)),
        ('x,rate\n"5,125","83,7"\n', {}, (5.125, 83.7)),
        ("x;y\n93.994;1\n93.2;0\n", {}, (93.994, 1)),
        ("x,y\n01/02/2024,1\n", {"date_format": "%m/%d/%Y"}, (date(2024, 1, 2), 1)),
        ("x,y\n1/2/24 9:30,1\n", {"date_format": "%d/%m/%y"}, (datetime(2024, 2, 1, 9, 30), 1)),
        ("x,y\n20110819,7\n", {"date_format": "%Y%m%d"}, (AUGUST_19, 7)),
        ("x,y\n201108,201109\n", {"date_format": {"x": "%Y%m"}}, (date(2011, 8, 1), 201109)),
        ("x,y\n01/01/2024,10:15:00\n", {}, (date(2024, 1, 1), time(10, 15))),
    ],
)
def test_an_argument_or_the_rest_of_the_file_settles_it(read, content, options, first):
    assert read(content, **options).row(0) == first


@pytest.mark.parametrize(
    ("cell", "dtype", "value"),
    [
        (" 01234 ", pl.String, " 01234 "),
        ("01234", pl.Int32, 1234),
        ("12.0", pl.Int8, 12),
        ("1e+05", pl.Int64, 100_000),
        ("12 kg", pl.Float32, 12),
        ("1.234,50", pl.Decimal(10, 2), Decimal("1234.50")),
        ("NA", pl.Int64, None),
        ("", pl.Date, None),
        ("1", pl.Boolean, True),
        ("2011-08-19 00:00:00", pl.Date, AUGUST_19),
        ("2011-08-19", pl.Datetime("ms"), datetime(2011, 8, 19)),
        ("2011-08-19 02:00", pl.Datetime("ns", "Europe/Berlin"), datetime(2011, 8, 19, tzinfo=UTC)),
    ],
)
def test_a_given_dtype(column, cell, dtype, value):
    found = column([cell], dtypes={"x": dtype})
    assert (found.dtype, found[0]) == (dtype, value)


def test_spellings_of_a_level_become_the_most_frequent(column, read):
    cells = ["bad", "Bad", "bad", " good", "good", "GOOD", "good.", "NULL"]
    assert column(cells).to_list() == ["bad"] * 3 + ["good"] * 4 + [None]
    assert "'Bad' as 'bad'" in read.notes
    assert column(cells, dtypes={"x": pl.String}).to_list() == cells
    assert column(["Y", "y", "Y", "N"]).to_list() == ["Y", "Y", "Y", "N"]


def test_a_rare_word_among_numbers_is_refused_and_a_common_one_is_told(column, read):
    with pytest.raises(ob.OptBinError, match=r"'x' has 'about 5' in row 201 \(line 202\)"):
        column([*range(200), "about 5"])
    assert column([*range(20), "about 5"]).dtype == pl.String
    assert "'about 5' in row 21 (line 22) is not a number" in read.notes
    assert column([1, "#DIV/0!", "n/a", "-"]).to_list() == [1, None, None, None]


@pytest.mark.parametrize("content", ["x,y\n5.000,1\n750,0\n", "x\ty\n5.125\t83.7\n"])
def test_a_point_that_may_stand_between_thousands_is_told(read, content):
    assert read(content)["x"][0] < 6
    assert "give decimal=','" in read.notes


def test_keys_keep_their_case(column):
    keys = [f"key{n}" for n in range(30)] + ["KEY1"]
    assert column(keys).to_list() == keys


def test_a_spreadsheets_count_of_days_is_told(read):
    assert read("start_date,amount\n45322,45322\n").row(0) == (45322, 45322)
    assert "column 'start_date': '45322'" in read.notes


@settings(max_examples=25)
@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=5),
    st.integers(0, 4),
    st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]),
    st.sampled_from(["-{}", "({})", "{}-", "\u2212{}"]),
    st.sampled_from(["{}", "${}", "EUR {}", "{} kr", "{}%"]),
)
def test_numbers_in_any_style_are_right_or_refused(column, wholes, places, marks, minus, unit):
    values = [Decimal(each).scaleb(-places) for each in wholes]
    style = {ord("."): marks[0], ord(","): marks[1]}
    cells = [
        (minus if each < 0 else "{}").format(unit.format(f"{abs(each):,f}".translate(style)))
        for each in values
    ]
    expected = [float(each) for each in values]
    assert column(cells, ";", decimal=marks[0]).to_list() == expected
    try:
        found = column(cells, ";").to_list()
    except ob.OptBinError as error:
        found = expected if "decimal=" in str(error) else error
    assert found == expected


@settings(max_examples=20)
@given(
    st.lists(st.dates(date(1969, 1, 1), date(2068, 12, 31)), min_size=1, max_size=4),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%Y", "%d%b%Y", "%B %d, %Y"]),
)
def test_dates_in_any_format_are_right_or_refused(column, days, spelling):
    cells = [day.strftime(spelling) for day in days]
    assert column(cells, date_format=spelling).to_list() == days
    try:
        found = column(cells).to_list()
    except ob.OptBinError as error:
        found = days if "date_format=" in str(error) else error
    assert found == days
