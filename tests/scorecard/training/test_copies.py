"""Copies of a loan never flatter `cv_gini`, and different loans are not taken for copies."""

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from tests.books import book, codes


def estimate(card):
    return card.development().select("cv_gini_low", "cv_gini", "cv_gini_high").row(0)


def with_bads(rows, times):
    return pl.concat([rows, *[rows.filter("y")] * (times - 1)])


def zips_and_ages():
    r = np.random.default_rng(0)
    columns = {"zip": r.integers(400, size=20_000).astype(str), "age": r.integers(20, 70, 20_000)}
    return with_bads(pl.DataFrame({**columns, "y": r.random(20_000) < 0.05}), 10)


def test_a_few_bads_that_stand_three_times():
    rows = book(3000, noise=20).drop("x0", "x1", "x2").with_columns(y=pl.int_range(pl.len()) < 45)
    low, _, high = estimate(ob.Scorecard.build(with_bads(rows, 3), "y"))
    assert low <= 0 <= high


def test_coarse_columns_with_bads_ten_times():
    card = ob.Scorecard.build(zips_and_ages(), "y")
    low, gini, high = estimate(card)
    assert abs(gini) < 0.05
    # 1,000 bads give a Gini a standard error of 0.019, however often they are copied.
    assert high - low > 4 * 0.018
    assert "copied-rows" in codes(card.notes)


def test_one_column_of_levels_gets_a_warning_and_its_copies_are_dealt_together():
    with pytest.warns(ob.OptBinWarning, match="multiples of 10.*multiplied-rows"):
        card = ob.Scorecard.build(zips_and_ages(), "y", "zip")
    assert estimate(card)[0] < 0 < estimate(card)[2]


def test_few_loans_that_a_join_has_multiplied():
    def judged(seed):
        rows = book(500, seed, noise=5).drop("x0", "x1", "x2")
        return estimate(
            ob.Scorecard.build(rows[np.repeat(np.arange(500), 1 + np.arange(500) % 5)], "y")
        )

    low, gini, _ = np.array([judged(seed) for seed in range(4)]).T
    assert low.max() < 0
    assert abs(gini.mean()) < 0.12


def test_merchants_with_many_real_rows_are_no_copies():
    merchant = np.repeat(np.arange(100), 100)
    rows = pl.DataFrame(
        {"m": merchant.astype(str), "y": (merchant < 5) & (np.arange(10_000) % 2 == 0)}
    )
    card = ob.Scorecard.build(rows, "y")
    assert estimate(card)[1] == pytest.approx(0.97, abs=0.01)
    assert not {"copied-rows", "multiplied-rows", "looks-like-panel"} & {*codes(card.notes)}


def test_frequency_weights_find_the_pairs_and_the_estimate_of_the_repeated_rows():
    """The pair is at the edge of being found, so any other dealing of the folds may show."""
    r = np.random.default_rng(10)
    a, b, c = r.normal(size=(3, 600)).round()
    y = r.logistic(size=600) < -1 + 0.5 * a + 0.8 * ((b > 0) ^ (c > 0))
    rows = pl.DataFrame({"a": a, "b": b, "c": c, "y": y, "w": r.integers(1, 4, 600)})
    how = {"pairs": 2, "folds": 3}
    weighted = ob.Scorecard.build(rows, "y", weights="w", weight_type="frequency", **how)
    repeated = ob.Scorecard.build(rows[np.repeat(np.arange(600), rows["w"])].drop("w"), "y", **how)
    assert list(weighted.bins) == list(repeated.bins)
    assert estimate(weighted) == pytest.approx(estimate(repeated))


def test_copies_with_numbers_of_their_own_are_not_taken_for_customers():
    rows = with_bads(book(1500).with_columns(pl.selectors.float().round(2)), 8).with_row_index("id")
    with pytest.warns(ob.OptBinWarning, match="different customers.*multiplied-rows"):
        ob.Scorecard.build(rows, "y", cluster="id", folds=2)
