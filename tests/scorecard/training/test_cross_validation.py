"""`cv_gini` tells what a card does on rows that it has not seen."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from polars_optbin.scorecard.training import folds
from tests.books import book, codes

ROWS = book(3000, noise=3)
CARD = ob.Scorecard.build(ROWS, "y")


def estimate(card):
    return card.development().select("cv_gini_low", "cv_gini", "cv_gini_high").row(0)


def test_it_is_near_the_gini_on_new_rows_where_the_own_figure_is_not():
    later, gaps = book(50_000, 99, noise=30), []
    for seed in range(12):
        card = ob.Scorecard.build(book(1000, seed, noise=30), "y")
        own, judged = card.development().select("gini", "cv_gini").row(0)
        gaps.append(np.array([own, judged]) - card.evaluate(later, "y")["gini"].item())
    own, judged = np.mean(gaps, axis=0)
    assert own > 0.08
    assert abs(judged) < 0.04


def test_on_pure_noise_it_is_near_0_and_the_card_says_so():
    cards = [
        ob.Scorecard.build(book(1500, seed, noise=10).drop("x0", "x1", "x2"), "y")
        for seed in range(10)
    ]
    assert abs(np.mean([estimate(card)[1] for card in cards])) < 0.05
    assert sum("no-signal" in codes(card.notes) for card in cards) >= 9


def test_levels_that_only_remember_their_rows_gain_nothing():
    rows = book(4000).select("y", code=pl.int_range(pl.len()).shuffle(0).mod(400).cast(pl.String))
    card = ob.Scorecard.fit(ob.fit(rows, "y"), rows, "y", folds=5)
    assert card.development()["gini"].item() > 0.4
    assert estimate(card)[0] < 0 < estimate(card)[2]


def test_the_points_are_the_same_with_no_folds_or_another_seed():
    plain, other = (ob.Scorecard.build(ROWS, "y", **how) for how in ({"folds": None}, {"seed": 1}))
    assert plain.table().equals(CARD.table())
    assert other.table().equals(CARD.table())
    assert estimate(plain) == (None, None, None)
    assert estimate(other) != estimate(CARD)


def test_order_partitions_and_executors_give_the_same_estimate(tmp_path):
    ROWS.write_parquet(tmp_path / "rows.parquet")
    parts = [ROWS.head(1000).lazy(), ROWS.tail(2000).lazy()]
    with ThreadPoolExecutor(2) as executor:
        cards = [
            ob.Scorecard.build(ROWS.sample(fraction=1, shuffle=True, seed=0), "y"),
            ob.Scorecard.build(pl.scan_parquet(tmp_path / "rows.parquet"), "y"),
            ob.Scorecard.build(parts, "y", executor=executor),
        ]
    for card in cards:
        assert estimate(card) == pytest.approx(estimate(CARD), abs=1e-6)


def test_it_is_saved_and_pickled():
    for again in ob.Scorecard.from_dict(CARD.to_dict()), pickle.loads(pickle.dumps(CARD)):
        assert estimate(again) == estimate(CARD)


def test_rows_with_no_outcome_or_no_weight_have_no_say():
    others = book(500, 1, noise=3)
    undecided = pl.concat([ROWS, others.with_columns(y=pl.lit(None, pl.Boolean))])
    weighted = pl.concat([ROWS.with_columns(w=1), others.with_columns(w=0)])
    assert estimate(ob.Scorecard.build(undecided, "y", null_target="ignore")) == estimate(CARD)
    assert estimate(ob.Scorecard.build(weighted, "y", weights="w")) == pytest.approx(estimate(CARD))


def test_counted_rows_are_split_among_the_folds():
    """Held out whole, each of these few lines would take all its rows' evidence with it."""
    rows = book(20_000).select(pl.col("x0", "x1").round(), "y")
    counted = rows.group_by(pl.all()).len()
    given = ob.Scorecard.build(counted, "y", weights="len", weight_type="frequency")
    assert estimate(given) == pytest.approx(estimate(ob.Scorecard.build(rows, "y")), abs=0.015)


def test_weights_that_are_no_rows_never_put_a_row_on_both_sides():
    rows = book(1500, noise=10).drop("x0", "x1", "x2")
    rows = rows.with_columns(w=pl.when("y").then(20).otherwise(50))
    assert estimate(ob.Scorecard.build(rows, "y", weights="w"))[0] < 0


def repeated(rows):
    return rows[np.repeat(np.arange(len(rows)), rows["w"])].drop("w")


@pytest.mark.parametrize(
    "times", [1 + pl.int_range(pl.len()) % 4, pl.when("y").then(8).otherwise(1)]
)
def test_copies_of_a_row_never_make_noise_look_like_a_signal(times):
    rows = book(1000, noise=5).drop("x0", "x1", "x2").with_columns(w=times)
    copied = ob.Scorecard.build(repeated(rows), "y")
    low, _, high = estimate(copied)
    assert low < 0 < high
    # About 110 events give a Gini a standard error of 0.058, however often they are copied.
    assert high - low > 4 * 0.058
    assert {"copied-rows", "no-signal"} <= {*codes(copied.notes)}
    weighted = ob.Scorecard.build(rows, "y", weights="w", weight_type="frequency")
    assert estimate(weighted) == pytest.approx(estimate(copied))


def test_different_loans_with_equal_values_are_no_copies():
    rows = book(10_000).select(pl.col("x0", "x1").round(1), "y")
    assert "copied-rows" not in codes(ob.Scorecard.build(rows, "y").notes)


def test_of_a_large_book_only_so_many_rows_are_held(monkeypatch):
    rows = book(60_000, level=-4)
    whole = estimate(ob.Scorecard.build(rows, "y"))
    monkeypatch.setattr(folds, "MAX_ROWS", 8000)
    drawn = estimate(ob.Scorecard.build(rows.lazy(), "y"))
    assert drawn != whole
    assert drawn == pytest.approx(whole, abs=0.03)


def test_manual_bins_are_only_counted_anew():
    bins = ob.fit(ROWS, "y", ["x0"], cutpoints=[0])
    own, judged = ob.Scorecard.fit(bins, ROWS, "y", folds=5).development()["gini", "cv_gini"].row(0)
    assert judged == pytest.approx(own, abs=0.002)


def test_a_choice_of_columns_that_the_folds_cannot_repeat_is_told():
    chosen = ob.fit(ROWS, "y").screen(ROWS, "y")
    card = ob.Scorecard.fit(chosen, ROWS, "y", folds=5)
    assert "chosen-before-folds" in codes(card.notes)
    assert repr(card).splitlines()[2].startswith("It is too high if the columns were chosen")


def test_bins_that_the_folds_cannot_search_again_are_told():
    searched = ob.fit(ROWS, "y", ["x0", "x1"])
    edited = searched.refit(ROWS, "y", overrides={"x1": {"cutpoints": searched["x1"].cutpoints}})
    with pytest.warns(ob.OptBinWarning, match="of 'x1' were set by hand.*bins-before-folds"):
        fitted = ob.Scorecard.fit(edited, ROWS, "y", folds=5)
    built = ob.Scorecard.build(ROWS, "y", overrides={"x1": {"cutpoints": [0]}})
    for card in fitted, built:
        assert repr(card).splitlines()[2].startswith("It is too high if the bins of 'x1' were")
    for card in CARD, ob.Scorecard.fit(edited, ROWS, "y"):
        assert "too high" not in repr(card)
        assert "bins-before-folds" not in codes(card.notes)


def test_a_column_that_one_fold_cannot_bin_does_not_cost_the_estimate():
    lonely = pl.Series([1.0]).extend_constant(None, ROWS.height - 1)
    # Rows are sorted by their columns in order of name, so these names leave the folds as they are.
    rows = ROWS.with_columns(z_lonely=lonely, z_word=lonely.cast(pl.String))
    assert estimate(ob.Scorecard.build(rows, "y")) == pytest.approx(estimate(CARD), abs=0.01)


@pytest.mark.parametrize(("events", "made"), [(1, False), (3, False), (12, True)])
def test_with_very_few_events_the_interval_is_wide_or_absent(events, made):
    rows = book(10_000).with_columns(y=pl.int_range(pl.len()) < events)
    card = ob.Scorecard.build(rows, "y")
    assert ("no-estimate" not in codes(card.notes)) == made
    assert (estimate(card)[0] is not None and estimate(card)[0] < 0) == made


@pytest.mark.parametrize("given", [{"folds": 1}, {"folds": True}, {"folds": 2.5}, {"seed": -1}])
def test_wrong_input(given):
    with pytest.raises(ob.OptBinError, match=next(iter(given))):
        ob.Scorecard.build(ROWS, "y", **given)


def test_a_fold_in_which_a_text_looks_like_an_identifier_does_without_it():
    rows = book(2000)
    texts = [f"remark {n}" for n in [0, *range(29)]] + [None] * 1970
    with_text = rows.with_columns(remark=pl.Series(texts))
    built = ob.Scorecard.build(with_text, "y")
    assert estimate(built)[0] == pytest.approx(estimate(ob.Scorecard.build(rows, "y"))[0], abs=0.02)
    for columns in (None, "remark"):
        card = ob.Scorecard.fit(ob.fit(with_text, "y", columns), with_text, "y", folds=5)
        assert estimate(card)[0] is not None
