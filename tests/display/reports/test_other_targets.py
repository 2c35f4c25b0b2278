"""Charts, alerts, reports and workbooks of bins against amounts and classes."""

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from polars_optbin.scorecard.validation.alerts import ACT
from tests.display.reports.test_report import text_of
from tests.display.reports.test_workbook import values, written
from tests.helpers import close
from tests.scorecard.validation.test_alerts import kinds, raised

CLASSES = ["pos", "a.b[0]", "=share"]
OPTIONS = {"amount": {"target_type": "continuous"}, "grade": {"classes": CLASSES}}


def book(seed, rows=6000):
    random = np.random.default_rng(seed)
    x = random.integers(0, 100, rows)
    grade = np.digitize(x / 50 + random.normal(size=rows), [0.5, 1.5])
    return pl.DataFrame(
        {
            "x": x,
            "part": random.integers(0, 3, rows),
            "amount": 1e9 + x / 30 + random.lognormal(size=rows),
            "grade": np.array(CLASSES)[grade],
        }
    )


THEN, NOW = book(0), book(1)
BINS = {target: ob.fit(THEN, target, "x", **options) for target, options in OPTIONS.items()}


def in_the_last_part(x):
    return NOW.with_columns(x=pl.when(part=2).then(x).otherwise("x"))


@pytest.mark.parametrize("target", BINS)
@pytest.mark.parametrize("groups", [1, 200])
def test_the_same_book_raises_nothing(target, groups):
    assert (
        raised(BINS[target], NOW.with_columns(part=pl.row_index() % groups), target, "part") == []
    )


@pytest.mark.parametrize(
    ("target", "measure"), [("amount", "r2_retained"), ("grade", "mutual_information_retained")]
)
def test_a_column_that_has_become_noise_has_lost_power(target, measure):
    found = raised(BINS[target], in_the_last_part(pl.col("x").reverse()), target, "part")
    assert kinds(found) == {("x", measure): (ACT, ("part 2",))}


def test_means_that_run_the_other_way_and_one_huge_amount():
    found = kinds(raised(BINS["amount"], in_the_last_part(99 - pl.col("x")), "amount", "part"))
    assert found["x", "predictive_r2"] == (ACT, ("part 2",))
    assert ("x", "trend_holds") in found
    outlier = NOW.with_columns(NOW["amount"].clone().scatter(NOW["x"].arg_min(), 2e9))
    assert BINS["amount"].evaluate(outlier, "amount")["r2_retained"].item() < 0.01
    assert raised(BINS["amount"], outlier, "amount") == []


def test_the_charts_draw_the_tables():
    table, rows = BINS["amount"].table(), BINS["amount"]["x"].plot().to_dict()["data"]["values"]
    assert [row["mean"] for row in rows] == table["mean"].to_list()
    half = 1.959964 * table["std"][0] / table["count"][0] ** 0.5
    assert rows[0]["upper"] - rows[0]["mean"] == close(half)
    table, rows = BINS["grade"].table(), BINS["grade"]["x"].plot().to_dict()["data"]["values"]
    assert [row["woe"][1] for row in rows] == table["woe_a.b[0]"].to_list()


def test_the_report_and_the_workbook_of_amounts(tmp_path):
    bins = BINS["amount"]
    rows = NOW.filter(pl.col("x") <= bins["x"].cutpoints[0], part=1)
    text = text_of(bins, tmp_path, NOW, "amount", "part")
    assert f"{rows['amount'].mean():,.2f}" in text
    assert "WoE" not in text
    sheet = pl.DataFrame(
        values(written(bins, tmp_path, NOW, "amount", "part")["Bins by group"]), strict=False
    )
    found = sheet.filter(pl.col("Sample") == "part 1")["Mean"][0]
    assert found == close(rows["amount"].mean(), 1e-5)


def test_the_report_and_the_workbook_of_classes(tmp_path):
    bins = BINS["grade"]
    text = text_of(bins, tmp_path, NOW, "grade", "part")
    assert all(f"{title}: {name}" in text for title in ("Rows", "WoE", "Gini") for name in CLASSES)
    sheet = values(written(bins, tmp_path, NOW, "grade")["Bins"])
    assert sheet["Rows: pos"] == bins.table()["count_pos"].to_list()
    assert sheet["WoE: =share"] == close(bins.table()["woe_=share"].to_list())
