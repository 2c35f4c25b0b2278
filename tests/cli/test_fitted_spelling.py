"""Fit on one file and score another, which is written in another way."""

import subprocess
import sys
from datetime import date, datetime, timedelta
from pathlib import Path

import openpyxl
import polars as pl
import pyarrow.parquet
import pytest

import polars_optbin as ob
from tests.cli.conftest import files
from tests.helpers import ROOT
from tests.io.reader.conftest import small_blocks  # noqa: F401

LOW_AND_HIGH = [1, 2]


def rows_of(low, high):
    return [(low, 0)] * 40 + [(low, 1)] * 10 + [(high, 0)] * 10 + [(high, 1)] * 40


def write_workbook(name, rows, shown):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in book.active["A"][1:]:
        cell.number_format = shown
    book.save(name)


@pytest.fixture
def fit(optbin):
    """Fits `x` on two values, in a CSV file or in a workbook with a number format."""

    def fit(low, high, *flags, shown=None):
        rows = [("x", "y"), *rows_of(low, high)]
        if shown:
            write_workbook("f.xlsx", rows, shown)
        else:
            Path("f.csv").write_text("".join(f"{x},{y}\n" for x, y in rows), "utf-8")
        optbin(f"fit f.{'xlsx' if shown else 'csv'} --target y --out b.json", *flags)

    return fit


@pytest.fixture
def score(optbin):
    """The scored rows, or for a `status` the error. What was printed is in `score.err`."""

    def score(text, *flags, out="o.parquet", status=0):
        if "\n" in text:
            Path("n.csv").write_text(text, "utf-8")
        source = "n.csv" if "\n" in text else text
        done = optbin(f"score b.json {source} --output index --out {out}", *flags, status=status)
        score.err = done.err
        if status:
            return done.err.splitlines()[-1]
        return pl.read_csv(out, infer_schema=False) if out == "o.csv" else pl.read_parquet(out)

    return score


@pytest.mark.parametrize(
    "text", ['x,rate\n2.000,"1,5"\n9.000,"2,5"', "x;rate\n2.000;1,5\n9.000;2,5"]
)
@pytest.mark.parametrize(
    ("out", "flags"), [("o.csv", ()), ("o.parquet", ()), ("o.parquet", ("--keep", "x"))]
)
def test_the_decimal_mark_depends_on_the_file_alone(fit, score, text, out, flags):
    fit(1000, 8000)
    assert score(text, *flags, out=out)["x"].cast(pl.Float64).to_list() == [2000, 9000]


@pytest.mark.parametrize("flags", ["", "--columns x", "--exclude rate", "--dtype rate=text"])
def test_the_cut_is_the_same_whichever_columns_are_chosen(optbin, flags):
    lines = (f"{x},{y}\n" for x, y in rows_of('2.000,"1,5"', '9.000,"2,5"'))
    Path("f.csv").write_text("x,rate,y\n" + "".join(lines))
    optbin(f"fit f.csv --target y --out b.json {flags}")
    assert ob.load("b.json")["x"].cutpoints == (5000,)


def test_percentages_are_put_on_the_scale_of_the_fit(fit, score):
    fit(0.05, 0.9, shown="0%")
    assert score("x\n5%\n90%")["x_index"].to_list() == LOW_AND_HIGH
    with pytest.warns(ob.OptBinWarning):
        found = ob.load("b.json").transform(ob.read_table("n.csv"), "index").collect()
    assert found["x_index"].to_list() == LOW_AND_HIGH
    fit("5%", "90%")
    write_workbook("n.xlsx", [("X",), (0.05,), (0.9,)], "0%")
    assert score("n.xlsx").rows() == [(5, 1), (90, 2)]
    assert "converted" in score.err


@pytest.mark.parametrize(
    ("fitted", "text", "message"),
    [
        ((1000, 8000), "x\n9k\n1k", "plain numbers.*unit 'k'"),
        ((1000, 8000), "x\n9 K€", "plain numbers.*unit 'K€'"),
        ((1000, 8000), "x\nM$ 9", "plain numbers.*unit 'M\\$'"),
        (("9 K€", "80 K€"), "x\n9000", "unit 'K€'.*plain numbers"),
        (("9 T€", "80 T€"), "x\n9000 €", "unit 'T€'.*unit '€'"),
        (("EUR 1000", "EUR 8000"), "x\nJPY 9000\nJPY 1000", "'EUR'.*'JPY'"),
        (("€1000", "€8000"), "x\n$9000\n$1000", "'€'.*'\\$'"),
        ((0.05, 0.9), "x\n5%\n90%", "plain numbers.*percentages"),
        (("5%", "90%"), "x\n0.05\n0.9", "percentages.*plain numbers"),
    ],
)
def test_another_unit_stops_scoring_and_checking(optbin, fit, score, fitted, text, message):
    fit(*fitted)
    assert pl.Series([score(text, status=2)]).str.contains(f"'x' was fitted on .*{message}").item()
    assert "'x' was fitted on" in optbin("check b.json n.csv", status=2).err
    assert score(text, "--as-written", "x").height == text.count("\n")


@pytest.mark.parametrize("text", ["x\n€1000\n€9000", "x\n1000\n9000", "x\n1000 EUR\n9000 EUR"])
def test_the_same_currency_may_be_written_in_another_way(fit, score, text):
    fit("EUR 1000", "EUR 8000")
    assert score(text)["x_index"].to_list() == LOW_AND_HIGH


def test_a_card_remembers_the_unit_through_a_condition_and_a_holdout(optbin):
    lines = (f"EUR {x},{y}\n" for x, y in rows_of(1000, 8000) * 3)
    Path("f.csv").write_text("x,y\n" + "".join(lines))
    optbin("scorecard f.csv --target y --where x>0 --holdout 0.2 --grades 2 --out c.json")
    Path("n.csv").write_text("x\nJPY 9000\n")
    assert "'EUR'" in optbin("score c.json n.csv --out o.csv", status=2).err


def test_an_older_saved_file_scores_as_it_did(optbin):
    old = ROOT / "tests/data/version_2_card.json"
    card, rows = ob.load(old), pl.read_parquet(ROOT / "tests/data/version_2_scores.parquet")
    name = next(n for n in card.bins if rows.schema[n].is_float())
    rows = rows.select(list(card.bins)).filter(pl.col(name).is_finite()).head(5)
    rows.with_columns(pl.col(name).cast(pl.String) + "k").write_csv("n.csv")
    optbin(f"score {old} n.csv --out o.parquet")
    assert pl.read_parquet("o.parquet")["score"].equals(card.transform(rows)["score"])


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("rows", [3, 5000])
@pytest.mark.parametrize(("usual", "last"), [("0.05", "5%"), ("5%", "0.05"), ("€1", "$1")])
def test_a_mix_of_units_is_refused_however_late_it_comes(fit, score, rows, usual, last):
    fit(usual, usual.replace("5", "9").replace("1", "9"))
    error = score("x\n" + f"{usual}\n" * rows + last, status=2)
    assert "column 'x'" in error
    assert repr(last) in error or "mixes the units" in error


@pytest.mark.parametrize(
    ("first", "second", "status"),
    [("0%", "General", 2), ("General", "0%", 2), ('0"€"', '0"$"', 2), ('0"€"', "General", 0)],
)
def test_several_workbooks_must_show_one_unit(fit, score, first, second, status):
    fit(0.05, 0.9, shown=first)
    write_workbook("n1.xlsx", [("x",), (0.05,)], first)
    write_workbook("n2.xlsx", [("x",), (5,)], second)
    found = score("n?.xlsx", status=status)
    assert "column 'x' is shown with" in found if status else found.height == 2


def test_a_special_value_is_not_scaled_into_a_regular_bin(fit, score):
    fit("5%", "90%", "--special-values", "-999")
    write_workbook("n.xlsx", [("x",), (0.05,), (0.9,)], "0%")
    assert score("n.xlsx")["x_index"].to_list() == LOW_AND_HIGH
    write_workbook("n.xlsx", [("x",), (0.05,), (-999,)], "0%")
    assert "-999 could be the special value" in score("n.xlsx", status=2)
    fit(0.05, 0.9, "--special-values", "-999", shown="0%")
    assert "-999 could be the special value" in score("x\n5%\n-999%", status=2)


@pytest.mark.parametrize("shown", ['0"k"', "0\\k", '#,##0 "TEUR"', '0.0 "Mio. €"', '"$"0"K";-0'])
def test_a_workbook_that_holds_thousands_is_not_scored_as_ones(fit, score, shown):
    fit(1000, 8000)
    write_workbook("n.xlsx", [("x",), (1,), (9,)], shown)
    assert "plain numbers" in score("n.xlsx", status=2)


@pytest.mark.parametrize("shown", ['0,"k"', '#,##0.0,,"M"', '#,##0 "EUR"'])
def test_a_workbook_that_only_shows_thousands_is_scored(fit, score, shown):
    fit(1000, 8000)
    write_workbook("n.xlsx", [("x",), (1000,), (9000,)], shown)
    assert score("n.xlsx")["x_index"].to_list() == LOW_AND_HIGH


@pytest.mark.parametrize(("other", "status"), [('0 "JPY"', 2), ('0 "EUR"', 0)])
def test_a_workbook_of_two_currencies_does_not_pass_for_one(fit, score, other, status):
    fit("EUR 1000", "EUR 8000")
    write_workbook("n.xlsx", [("x",), (1000,), (9000,)], '0 "€"')
    book = openpyxl.load_workbook("n.xlsx")
    book.active["A3"].number_format = other
    book.save("n.xlsx")
    score("n.xlsx", status=status)


def test_a_copied_column_may_have_no_name_but_no_lists_in_a_text_file(fit, score):
    fit(1000, 8000)
    pl.DataFrame({"x": [1000], "": ["a"]}).write_parquet("n.parquet")
    assert score("n.parquet", out="o.csv").rows() == [("1000", "a", "1")]
    pl.DataFrame({"x": [1000], "tags": [["a"]]}).write_parquet("n.parquet")
    assert "'tags'; write a .parquet" in score("n.parquet", out="o.csv", status=2)


def test_the_scale_is_judged_by_values_however_many_are_missing(fit, score):
    fit(0.05, 0.9)
    assert "percentages" in score("x,id\n" + ",1\n0%,2\n" * 6000 + "5%,3", status=2)


@pytest.mark.filterwarnings("ignore::polars_optbin.OptBinWarning")
@pytest.mark.parametrize("text", ["x\n9.000", "id,x\n1,9.000", "id,x\n1,EUR 9.000\n2,EUR 750"])
def test_a_fit_on_decimal_commas_does_not_take_a_lone_point_for_decimals(fit, score, text):
    fit('"1.000,50"', '"8.000,50"')
    assert all(word in score(text, status=2) for word in ("'x'", "9.000", "decimal comma"))
    with pytest.raises(ob.OptBinError, match="decimal comma"):
        ob.load("b.json").transform(ob.read_table("n.csv"))
    assert score(text, "--decimal", ",").select("x", "x_index").row(0) == (9000, 2)
    assert score(text, "--decimal", ".").select("x", "x_index").row(0) == (9, 1)


@pytest.mark.parametrize(
    ("text", "value"), [("x\n9000.5", 9000.5), ("x\n9000", 9000), ("x,r\n9.125,0.5", 9.125)]
)
def test_a_fit_on_decimal_commas_scores_a_file_that_shows_points(fit, score, text, value):
    fit('"1.000,50"', '"8.000,50"')
    assert score(text)["x"].to_list() == [value]


def test_three_decimals_in_a_column_that_was_fitted_on_whole_numbers_are_told(fit, score):
    fit(1000, 8000)
    score("x\n9.000\n1.000")
    assert "--decimal ','" in score.err


@pytest.mark.parametrize("out", ["o.csv", "o.parquet"])
def test_a_copied_column_may_be_named_like_a_pattern(fit, score, out):
    fit(1000, 8000)
    found = score("^a.*$,*,x\na,b,1000", out=out)
    assert (found.columns[:2], found.row(0)[:2]) == (["^a.*$", "*"], ("a", "b"))


def test_a_code_finds_its_level_without_its_leading_zeros(fit, score):
    fit("01234", "90210")
    expected = score("x\n01234\n90210")["x_index"].to_list()
    assert score("x\n1234\n90210").rows() == list(zip(["01234", "90210"], expected, strict=True))
    assert "leading zeros" in score.err
    pl.DataFrame({"x": [1234, 90210]}).write_parquet("n.parquet")
    assert score("n.parquet")["x_index"].to_list() == expected


def test_a_time_of_day_gets_the_bin_of_its_day(fit, score):
    fit("2020-03-01", "2023-03-01")
    assert score("x\n2020-03-01\n2023-03-01 10:15:00")["x_index"].to_list() == LOW_AND_HIGH


@pytest.mark.parametrize(
    ("fitted", "values"),
    [
        (("false", "true"), [0.0, 1.0]),
        ((1000, 8000), ["1000", "8,000.50"]),
        (("2020-03-01", "2023-03-01"), [datetime(2020, 3, 1, 23), datetime(2023, 3, 1)]),
        (("2020-03-01", "2023-03-01"), ["01.03.2020", "01.03.2023"]),
        (("2020-03-01 00:00:00", "2023-03-01 10:00:00"), [date(2020, 3, 1), date(2023, 3, 2)]),
    ],
)
def test_a_typed_file_may_hold_a_fitted_column_in_another_dtype(fit, score, fitted, values):
    fit(*fitted)
    pl.DataFrame({"x": values}).write_parquet("n.parquet")
    expected = score("x\n{}\n{}".format(*fitted))["x_index"]
    assert score("n.parquet")["x_index"].equals(expected)
    assert sorted(expected) == LOW_AND_HIGH


def test_the_century_of_the_fit_is_remembered(fit, score):
    fit("19/08/55", "23/01/82", "--year-cutoff", "1930")
    assert score("x\n19/08/55\n")["x"].to_list() == [date(1955, 8, 19)]


@pytest.mark.parametrize(
    "ids",
    [
        ["1e5", "12E3"],
        ["1.10", "1.1"],
        ["+4915112345678", "1"],
        ["12345678901234567890", "12345678901234567891"],
        ["007", "8"],
        ["NA", " 1"],
        ["TRUE", "false"],
        ["01/02/2024", "2024-02-01"],
    ],
)
@pytest.mark.parametrize("flags", [(), ("--where", "id is not null or x > 0")])
def test_a_copied_column_keeps_its_cells(fit, score, ids, flags):
    fit(1000, 8000)
    text = "id,x\n" + "".join(f"{each},1000\n" for each in ids)
    if flags and ids[0] == "01/02/2024":
        flags = ()
    assert score(text, *flags, out="o.csv")["id"].to_list() == ids
    score(text, *flags)
    assert pyarrow.parquet.read_table("o.parquet")["id"].to_pylist() == ids


def test_no_text_runs_as_a_formula_and_numbers_stay_numbers(optbin, fit, score):
    fit("=1+1", "b")
    texts = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1"]
    numbers = ["-5", "-1.5e-3", "+49151", "-$12", "-5%", "-", "a=b"]
    Path("n.csv").write_text("=id,x\n" + "".join(f"{each},=1+1\n" for each in texts + numbers))
    done = optbin("score b.json n.csv --output bin --out o.csv")
    found = pl.read_csv("o.csv", infer_schema=False)
    assert found["'=id"].to_list() == [f"'{each}" for each in texts] + numbers
    assert found.row(0)[1:] == ("'=1+1", "'=1+1")
    assert "'=id', 'x' and 'x_bin'" in done.err
    assert "--no-escape-formulas" in done.err
    for out, flags in (("o.csv", ["--no-escape-formulas"]), ("o.parquet", [])):
        assert score("n.csv", *flags, out=out)["=id"].to_list() == texts + numbers


def test_durations_are_binned_in_order_and_written_to_csv(fit, score):
    waits = [timedelta(hours=2, minutes=30), timedelta(hours=26)]
    fit(*waits, shown="[h]:mm:ss")
    write_workbook("n.xlsx", [("x",), *zip(waits)], "[h]:mm:ss")
    assert score("n.xlsx", out="o.csv").rows() == [("2:30:00", "1"), ("26:00:00", "2")]
    assert score("o.csv", "--keep", "x")["x"].to_list() == waits


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("command", ["fit", "scorecard --no-folds"])
def test_a_late_fraction_needs_no_flag(optbin, command):
    Path("f.csv").write_text("age,y\n" + "30,0\n41,1\n30,1\n41,1\n30,0\n" * 1000 + "41.5,0\n")
    optbin(f"{command} f.csv --target y --out a.json")
    optbin(f"{command} f.csv --target y --out b.json --dtype age=number")
    assert ob.load("a.json") == ob.load("b.json")


def test_a_dtype_applies_to_a_parquet_file(optbin):
    rows = pl.DataFrame({"branch": [1, 2, 3, 4] * 50, "y": [0, 1, 1, 0] * 50})
    rows.write_parquet("f.parquet")
    rows.write_csv("f.csv")
    for kind in ("parquet", "csv"):
        optbin(f"fit f.{kind} --target y --dtype branch=text --out {kind}.json")
    assert ob.load("parquet.json") == ob.load("csv.json")
    assert {*sum(ob.load("parquet.json")["branch"].groups, ())} == {"1", "2", "3", "4"}


def test_a_file_with_no_header(optbin):
    Path("f.data").write_text("".join(f"A{x} {x} {y}\n" for x, y in rows_of(1, 8)))
    found = optbin("fit f.data --header-row 0 --target column_3 --json").json
    assert {each["column"] for each in found["columns"]} == {"column_1", "column_2"}
    assert sum(each["count"] for each in found["bins"]) == 200


@pytest.mark.parametrize(
    "line", ["fit long.csv --target y --out old.csv", "score b.json long.csv --out old.csv"]
)
def test_an_early_error_in_a_long_file_is_one_sentence_and_no_abort(fit, line):
    fit("a", "b", "--unseen", "error")
    Path("long.csv").write_text("x,y\nc,2\n" + "a,0\nb,1\n" * 2_000_000)
    Path("old.csv").write_text("yesterday")
    before = files()
    command = [sys.executable, "-m", "polars_optbin", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n"), files()) == (2, 1, before), done.stderr


@pytest.mark.filterwarnings("ignore::polars_optbin.OptBinWarning")
def test_files_that_are_read_like_the_fit_score_rightly_after_any_step(fit):
    fit("5%", "90%")
    bins = ob.load("b.json")
    write_workbook("a.xlsx", [("X",), (0.05,), (0.9,)], "0%")
    Path("b.csv").write_text("x\n5%\n90%\n")
    pl.DataFrame({"x": [5, 90]}, {"x": pl.Int16}).write_parquet("c.parquet")
    frames = [ob.read_table(name, like=bins) for name in ("a.xlsx", "b.csv", "c.parquet")]
    for rows in (pl.concat(frames), *frames):
        found = bins.transform(rows, "index").collect()
        assert set(found.rows()) == {(5, 1), (90, 2)}
    write_workbook("a.xlsx", [("x",), (0.055,)], "0.0%")
    assert ob.read_table("a.xlsx", like=bins["x"]).collect().item() == 5.5


@pytest.mark.filterwarnings("ignore::polars_optbin.OptBinWarning")
def test_like_gives_a_card_its_codes_and_levels_and_refuses_other_units(optbin, card):
    Path("n.csv").write_text("id,income,age,housing,zip\n7,30000,50, RENT,1234\n")
    rows = ob.read_table("n.csv", like=card).select("id", "zip", card.score()).collect()
    applicant = pl.DataFrame({"income": 30000.0, "age": 50, "housing": "rent", "zip": "01234"})
    assert rows.row(0) == (7, "01234", card.transform(applicant)["score"].item())
    Path("k.csv").write_text("income,age,housing,zip\n30k,50,rent,01234\n")
    Path("short.csv").write_text("income\n1\n")
    for name, like, told in (
        ("k", card, "'k'"),
        ("short", card, "'age'"),
        ("n", "card.json", "like"),
    ):
        with pytest.raises(ob.OptBinError, match=told):
            ob.read_table(f"{name}.csv", like=like)
