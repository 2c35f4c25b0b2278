"""Charts draw the numbers of the tables."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import binomtest, ks_2samp, mannwhitneyu

import polars_optbin as ob
from tests.helpers import close, loan_book

LOANS = loan_book()
BINS = ob.fit(LOANS, "y", ["income", "age", "housing"], special_values=[-999])
CARD = ob.Scorecard.fit(BINS, LOANS, "y", round_points=True)
LATER = loan_book(seed=3).with_columns(CARD.score(), CARD.probability())
BAD, GOOD = (LATER.filter(y=outcome)["score"].to_numpy() for outcome in (1, 0))


def drawn(kind, layer=None):
    chart = CARD.plot(LATER.lazy(), "y", kind).to_dict()
    return chart, pl.DataFrame(
        (chart if layer is None else chart["layer"][layer])["data"]["values"]
    )


def test_the_chart_shows_counts_rates_with_their_interval_and_woe():
    specification = BINS["age"].plot().to_dict()
    rows, table = specification["data"]["values"], BINS["age"].table()
    assert len(specification["hconcat"]) == 3
    shown = [
        (row["bin"], row["kind"], row["events"], row["non_events"], row["woe"]) for row in rows
    ]
    assert shown == table.select("bin", "kind", "count_pos", "count_neg", "woe").rows()
    interval = binomtest(table["count_pos"][0], table["count"][0]).proportion_ci(method="wilson")
    assert (rows[0]["lower"], rows[0]["upper"]) == close(tuple(interval))


def test_the_area_under_the_roc_curve_is_the_auc():
    curve = drawn("roc", 1)[1].filter(sample="Reviewed")
    auc = mannwhitneyu(GOOD, BAD).statistic / len(GOOD) / len(BAD)
    assert np.trapezoid(curve["events"], curve["non_events"]) == close(auc)


def test_the_gap_in_the_ks_chart_is_the_ks():
    [gap], test = drawn("ks", 1)[1].to_dicts(), ks_2samp(BAD, GOOD)
    assert (gap["upto"] - gap["share"], gap["score"]) == close(
        (test.statistic, test.statistic_location)
    )


def test_the_calibration_chart_has_the_rates_of_each_band():
    points = drawn("calibration", 2)[1].filter(sample="Reviewed")
    for point, band in zip(points.to_dicts(), CARD.gains(LATER, "y").to_dicts(), strict=True):
        rows = LATER.filter(pl.col("score").is_between(band["min_score"], band["max_score"]))
        assert point["event_rate"] == close(rows["y"].mean())
        assert point["predicted_rate"] == close(rows["probability"].mean())


def test_the_bars_of_scores_hold_each_class_whole():
    bars = drawn("scores")[1].filter(pl.col("class") == "Events")
    shares = [np.mean((low <= BAD) & (high > BAD)) for low, high in bars["score", "upto"].rows()]
    assert bars["share"].to_list() == close(shares)
    assert sum(shares) == close(1)


def test_each_cutoff_has_the_rates_of_the_rows_that_it_approves():
    for cutoff, approved, rate in drawn("cutoffs", 0)[1].rows():
        rows = LATER.filter(pl.col("score") >= cutoff)
        assert (approved, rate) == close((rows.height / LATER.height, rows["y"].mean()))


def test_a_chart_that_cannot_be_drawn_says_why():
    with pytest.raises(ob.OptBinError, match="'roc', 'ks', 'calibration', 'scores' or 'cutoffs'"):
        CARD.plot(LATER, "y", "lift")
    with pytest.raises(ob.OptBinError, match="one class"):
        CARD.plot(LATER.filter(y=0), "y", "ks")
    with pytest.raises(ob.OptBinError, match="needs a target"):
        CARD.plot(LATER, None, "ks")


@pytest.mark.parametrize("events_at_the_top", [0, 3])
def test_no_label_of_a_cutoff_lies_on_the_curve(events_at_the_top):
    rows = LATER.sort("score", descending=True)
    rows = rows.with_columns(y=(pl.row_index() < events_at_the_top) | (pl.col("y") == 1))
    curve, _, labels = CARD.plot(rows, "y", "cutoffs").to_dict()["layer"]
    height = curve["encoding"]["y"]["scale"]["domain"][1] * 11 / 210
    line = pl.DataFrame(curve["data"]["values"]).sort("approval_rate")
    lefts = [label["approval_rate"] for label in labels["data"]["values"]]
    assert len(lefts) >= 3
    assert -np.diff(lefts).max() > 4 * 6.2 / 250
    for label in labels["data"]["values"]:
        under = label["approval_rate"] + np.linspace(0, len(label["label"]) * 6.2 / 250)
        gap = np.interp(under, line["approval_rate"], line["event_rate"]) - label["event_rate"]
        assert not any((gap > 0) & (gap < height))


def test_a_set_draws_each_columns_own_chart_the_strongest_first():
    bins = ob.fit(LOANS, "y", ["year", "housing", "income"], pairs=[("age", "housing")])
    grid = bins.plot().to_dict()["concat"]
    assert [each["title"]["text"] for each in grid] == bins.summary()["column"].to_list()
    for each in grid:
        assert each["data"] == bins[each["title"]["text"]].plot().to_dict()["data"]
    with pytest.raises(ob.OptBinError, match="nothing to plot"):
        ob.BinningSet().plot()
