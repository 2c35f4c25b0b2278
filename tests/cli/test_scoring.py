"""`score`, `check` and `export`: what is done with a saved file."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polars_optbin as ob
from tests.cli.conftest import LOANS, files
from tests.helpers import link_to
from tests.io.reader.conftest import small_blocks  # noqa: F401

HEADER = "id,income,age,housing,zip\n"


@pytest.mark.parametrize("source", ["loans.csv", "loans.parquet"])
def test_scores_are_those_of_the_library(optbin, bins, card, source):
    LOANS.write_parquet("loans.parquet")
    assert optbin(f"score card.json {source} --out a.parquet --json").json["rows"] == LOANS.height
    assert_frame_equal(pl.read_parquet("a.parquet"), card.transform(LOANS))
    optbin(f"score bins.json {source} --out a.arrow --output index")
    assert_frame_equal(pl.read_ipc("a.arrow"), bins.transform(LOANS, "index"))


def test_points_and_reasons_beside_the_kept_columns(optbin, card):
    optbin("score card.json loans.csv --out a.csv --keep id --points --reasons 2")
    found = pl.read_csv("a.csv", schema_overrides={"id": pl.String})
    reasons = {f"reason_{n + 1}": card.reasons(2).list.get(n, null_on_oob=True) for n in (0, 1)}
    expected = LOANS.select("id", card.score(), card.probability(), *card.points(), **reasons)
    assert_frame_equal(found, expected)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ("25000,50,own,01234", (25000, 50, "own", "01234")),
        ("25000,50,own,90210", (25000, 50, "own", "90210")),
        (",NA,,", (None, None, None, None)),
        ('"$25,000.00",50.5, OWN ,01234', (25000, 50.5, "own", "01234")),
    ],
)
def test_one_row_is_read_in_the_fitted_dtypes(optbin, card, cells, values):
    Path("one.csv").write_text(f"{HEADER.upper()}1/2/2024,{cells}\n")
    optbin("score card.json one.csv --out a.parquet")
    row = pl.DataFrame([values], list(card.bins), orient="row")
    found = pl.read_parquet("a.parquet")
    assert found.row(0)[:-1] == (
        "1/2/2024",
        *values,
        pytest.approx(row.select(card.score()).item()),
    )


def test_levels_fitted_in_python_are_met_as_they_are_written(optbin):
    rows = pl.DataFrame({"x": ["WD ", "NULL", "a", "A"] * 25, "y": [0, 1, 1, 0, 0] * 20})
    (bins := ob.fit(rows, "y", groups=[["WD "], ["NULL"], ["a"], ["A"]])).save("own.json")
    rows.write_csv("own.csv")
    optbin("score own.json own.csv --out a.parquet --output index")
    assert_frame_equal(pl.read_parquet("a.parquet"), bins.transform(rows, "index"))


def test_unseen_values_are_counted(optbin):
    Path("new.csv").write_text(HEADER + "1,9000,50,boat,01234\n" * 2 + "2,9000,50,own,01234\n")
    done = optbin("score card.json new.csv --out a.csv --json")
    assert done.json["unseen"] == {"housing": 2}
    assert "'housing' (2 rows)" in done.err


@pytest.mark.usefixtures("small_blocks")
def test_a_late_fraction_or_a_late_word_in_a_copied_column_is_no_fault(optbin):
    Path("new.csv").write_text(HEADER + "1,9000,50,own,01234\n" * 1000 + "x,9000,50.5,own,01234\n")
    assert optbin("score card.json new.csv --out a.parquet --json").json["rows"] == 1001
    assert pl.read_parquet("a.parquet").row(-1)[:3] == ("x", 9000, 50.5)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("out", ["old.parquet", "new.csv"])
def test_a_late_fault_leaves_every_file_as_it_was(optbin, out):
    Path("in.csv").write_text(HEADER + "1,9000,50,own,01234\n" * 1000 + "1,9000,old,own,01234\n")
    Path("old.parquet").write_text("yesterday")
    before = files()
    error = optbin(f"score card.json in.csv --out {out}", status=2).err
    assert error.startswith("error: cannot read 'in.csv': column 'age' has 'old' in row 1001")
    assert files() == before


@pytest.mark.parametrize("out", ["loans.csv", "./loans.csv", "link.csv", "twin.csv", "card.json"])
def test_no_input_is_overwritten(optbin, out):
    if out == "link.csv":
        link_to("loans.csv", out)
    os.link("loans.csv", "twin.csv")
    before = files()
    assert "overwrite an input" in optbin(f"score card.json lo*.csv --out {out}", status=2).err
    assert files() == before


def test_a_file_of_no_rows_gives_one(optbin):
    Path("none.csv").write_text(HEADER)
    optbin("score card.json none.csv --out a.csv")
    assert Path("a.csv").read_text() == HEADER.strip() + ",score,probability\n"


def test_check_passes_the_fitted_rows(optbin, card):
    LOANS.with_columns(pl.col("status").str.to_uppercase()).write_csv("loans.csv")
    found = optbin("check card.json loans.csv --target status --by opened:quarter --json").json
    assert [each for each in found["alerts"] if each["level"] == "act"] == []
    assert [each["group"] for each in found["score"]][:2] == [None, "opened 2024-Q1"]
    expected = card.evaluate(LOANS, "status", by=pl.col("opened").dt.quarter())["gini"]
    assert [each["gini"] for each in found["score"][1:]] == pytest.approx(expected.to_list())


@pytest.mark.parametrize("saved", ["bins.json", "card.json"])
def test_check_exits_with_1_for_an_alert_of_the_higher_level_alone(optbin, saved):
    LOANS.with_columns(pl.col("income") * 1.22).write_csv("some.csv")
    LOANS.with_columns(pl.col("income") * 2).write_csv("much.csv")
    assert "Alerts to watch\n- " in optbin(f"check {saved} some.csv").out
    done = optbin(
        f"check {saved} much.csv", *["--report=a.html"] * (saved == "bins.json"), status=1
    )
    assert done.out.split("\n\n")[1].startswith("Alerts to act on\n- ")
    assert "income has shifted" in done.out
    assert saved != "bins.json" or "has shifted" in Path("a.html").read_text("utf-8")


def test_the_printed_query_runs_and_gives_the_scores(optbin, card):
    query = optbin("export card.json --sql sqlite --table loans --pmml a.pmml --excel a.xlsx").out
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("CREATE TABLE loans (income REAL, age INTEGER, housing TEXT, zip TEXT)")
        rows = LOANS.select(list(card.bins))
        database.executemany("INSERT INTO loans VALUES (?, ?, ?, ?)", rows.rows())
        scores = [row[4] for row in database.execute(query)]
    assert scores == pytest.approx(rows.select(card.score())["score"].to_list())
    assert "<Scorecard" in Path("a.pmml").read_text("utf-8")
    assert Path("a.xlsx").read_bytes().startswith(b"PK")


def test_the_query_of_bins_goes_to_a_file(optbin, bins):
    optbin("export bins.json --sql postgres --table a.b --output index --out a.sql")
    assert Path("a.sql").read_text("utf-8") == bins.to_sql("a.b", "postgres", "index") + "\n"
