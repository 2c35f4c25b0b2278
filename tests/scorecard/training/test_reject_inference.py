"""Declined applicants move the points, and are never evidence."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm

import polars_optbin as ob
from benchmarks.books import applicants
from tests.books import codes

ROWS = applicants(5000, 0).drop("truth")
BOOKED = ROWS.filter(~pl.col("declined")).drop("declined")
HOW = {"declined": "declined", "odds_factor": 3}
CARD = ob.Scorecard.build(ROWS, "y", **HOW)
PLAIN = ob.Scorecard.build(BOOKED, "y")


def inferred_risk(card, factor):
    risk = card.probability()
    return ROWS.filter("declined").select(factor * risk / (1 - risk + factor * risk)).to_series()


def test_the_points_are_those_of_a_weighted_regression_on_all_applicants():
    bins = ob.fit(BOOKED, "y", ["x0", "x1"])
    risk = inferred_risk(ob.Scorecard.fit(bins, BOOKED, "y"), 3)
    rows = pl.concat([BOOKED, ROWS.filter("declined").drop("declined")])
    woe = sm.add_constant(rows.select(bins.exprs()).to_numpy())
    outcomes = np.append(BOOKED["y"].to_numpy(), risk)
    expected = sm.GLM(outcomes, woe, sm.families.Binomial()).fit().params
    card = ob.Scorecard.fit(bins, ROWS, "y", **HOW, folds=3)
    assert [card.intercept, *card.coefficients.values()] == pytest.approx(expected, abs=1e-6)
    assert card.bins == bins
    assert card.development()["cv_gini"].item() < card.development()["gini"].item() + 0.02


def test_the_development_figures_keep_known_and_inferred_outcomes_apart():
    figures = CARD.development().row(0, named=True)
    assert (figures["rows"], figures["events"]) == (BOOKED.height, BOOKED["y"].sum())
    assert figures["gini"] == pytest.approx(CARD.evaluate(BOOKED, "y")["gini"].item())
    assert figures["declined"] == ROWS.height - BOOKED.height
    assert figures["inferred_events"] == pytest.approx(inferred_risk(PLAIN, 3).sum())
    assert PLAIN.development().select("declined", "inferred_events").row(0) == (None, None)
    assert "inferred-outcomes" in codes(CARD.notes)


def test_the_bins_do_not_take_later_weights_for_sampling_weights():
    heavy = BOOKED.with_columns(w=20)
    unsaid, frequency, sampling = (
        CARD.bins.screen(heavy.head(300), "y", weights="w", weight_type=kind, min_iv=None).keys()
        for kind in (None, "frequency", "sampling")
    )
    assert unsaid == frequency != sampling


def test_the_card_predicts_the_known_and_the_inferred_events_together():
    events = sum(CARD.development().select("events", "inferred_events").row(0))
    assert ROWS.select(CARD.probability().sum()).item() == pytest.approx(events, rel=0.01)


@pytest.mark.parametrize("preset", ["classic", "predictive"])
def test_inferred_outcomes_are_no_evidence(preset):
    plain = ob.Scorecard.build(BOOKED, "y", preset=preset)
    many = pl.concat([ROWS, *[ROWS.filter("declined")] * 5])
    card = ob.Scorecard.build(many, "y", preset=preset, declined="declined", odds_factor=10)
    assert list(card.bins) == list(plain.bins)
    assert card.statistics()["p_value"].to_list() == pytest.approx(
        plain.statistics()["p_value"].to_list(), rel=1e-6
    )
    theirs, ours = (each.development()["cv_gini"].item() for each in (plain, card))
    assert ours == pytest.approx(theirs, abs=0.05)


def test_lazy_partitions_an_executor_and_weights_give_the_same_card():
    parts = [ROWS.head(2000).lazy(), ROWS.tail(-2000).lazy()]
    with ThreadPoolExecutor(2) as executor:
        remote = ob.Scorecard.build(parts, "y", **HOW, executor=executor)
    weighted = ob.Scorecard.build(ROWS.with_columns(w=1), "y", **HOW, weights="w")
    for card in remote, weighted:
        assert card.table()["points"].to_list() == pytest.approx(CARD.table()["points"].to_list())
        assert card.development().row(0) == pytest.approx(CARD.development().row(0), abs=1e-4)


def test_the_target_may_be_a_text_and_declined_a_condition():
    rows = ROWS.with_columns(
        pl.col("y").replace_strict({True: "bad", False: "good"}),
        pl.col("declined").replace_strict({True: "no", False: "yes"}),
    )
    how = {"declined": pl.col("declined") == "no", "odds_factor": 3, "folds": None}
    card = ob.Scorecard.build(rows, "y", event="bad", **how)
    assert card.table()["points"].to_list() == pytest.approx(CARD.table()["points"].to_list())


def test_a_declined_applicant_with_an_outcome_counts_as_known():
    marked = ROWS.with_columns(pl.col("declined") | (pl.int_range(pl.len()) < 500))
    assert ob.Scorecard.build(marked, "y", **HOW, folds=None).table().equals(CARD.table())


def test_it_works_with_customers_and_pairs():
    rows = ROWS.with_columns(who=pl.int_range(pl.len()) // 2)
    card = ob.Scorecard.build(rows, "y", **HOW, cluster="who", pairs=[("x0", "x1")], folds=2)
    assert "x0_x_x1" in card.bins
    assert None not in card.development().select("clusters", "declined", "cv_gini").row(0)


def test_the_record_is_saved_and_pickled():
    for again in ob.Scorecard.from_dict(CARD.to_dict()), pickle.loads(pickle.dumps(CARD)):
        assert again == CARD
        assert again.development().equals(CARD.development())


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"declined": "declined"}, "needs odds_factor"),
        ({"odds_factor": 2}, "who was declined"),
        (HOW | {"odds_factor": 0}, "odds_factor=0 is not valid"),
        (HOW | {"declined": pl.col("declined").cast(pl.Int8)}, "must be Boolean"),
        (HOW | {"declined": pl.col("declined").replace(False, None)}, "null in some rows"),
        (HOW | {"declined": pl.col("declined") & False, "null_target": "ignore"}, "marks no row"),
        (HOW | {"declined": pl.col("declined") & (pl.col("x3") > 0)}, "that are not declined"),
    ],
)
def test_wrong_input(how, message):
    with pytest.raises(ob.OptBinError, match=message):
        ob.Scorecard.build(ROWS, "y", **how)


def test_a_characteristic_that_the_policy_reads_does_not_leave_in_silence():
    policy = pl.col("x0") > 1
    rows = BOOKED.with_columns(y=pl.when(~policy).then("y"))
    with pytest.warns(ob.OptBinWarning, match="'x0'.*declined reads it"):
        card = ob.Scorecard.build(rows, "y", declined=policy, odds_factor=2, folds=None)
    assert card.bins.skipped["x0"].code == "read-by-declined"
