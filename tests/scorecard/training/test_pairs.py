"""Pairs in `build` and `screen`, on books whose truth is known."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from tests.pairs import BOOK, PAIRS

QUICK = {"folds": None}


def book(seed, planted, rows=4000):
    draw = np.random.default_rng(seed)
    x = draw.normal(size=(4, rows)) + 0.4 * draw.normal(size=rows)
    log_odds = -1.5 + 0.6 * x[0] - 0.5 * x[1] + 0.4 * x[2] ** 2 + planted * (x[0] > 0) * (x[1] < 0)
    events = draw.random(rows) < 1 / (1 + np.exp(-log_odds))
    return pl.DataFrame(dict(zip("abcd", x, strict=True))).with_columns(y=events)


def pairs_of(card):
    return [name for name, binning in card.bins.items() if len(binning.columns) == 2]


@pytest.mark.parametrize("preset", ["predictive", "classic"])
def test_a_planted_pair_is_found_and_gains_on_new_rows(preset):
    rows, later = book(0, -1.8), book(1, -1.8, 30_000)
    plain, paired = (ob.Scorecard.build(rows, "y", pairs=n, preset=preset, **QUICK) for n in (0, 3))
    assert pairs_of(paired) == ["a_x_b"]
    assert paired.bins["a_x_b"].notes[0].code == "found-pair"
    assert paired.evaluate(later, "y")["auc"].item() > plain.evaluate(later, "y")["auc"].item()
    assert ob.Scorecard.from_dict(paired.to_dict()) == paired
    assert paired.bins.refit(rows, "y").table().equals(paired.bins.table())


@pytest.mark.parametrize("seed", range(4))
def test_an_additive_book_keeps_its_card(seed):
    rows = book(seed, 0)
    assert ob.Scorecard.build(rows, "y", pairs=3, **QUICK) == ob.Scorecard.build(rows, "y", **QUICK)


def test_two_flags_that_tell_nothing_alone_are_found_in_each_fold():
    draw = np.random.default_rng(0)
    a, b = draw.random((2, 2000)) < 0.5
    rows = pl.DataFrame({"a": a, "b": b, "y": draw.random(2000) < np.where(a != b, 0.45, 0.15)})
    card = ob.Scorecard.build(rows, "y", pairs=1)
    assert pairs_of(card) == ["a_x_b"]
    # Of the events 3/4 differ, and of the others 11/28.
    assert card.development()["cv_gini"].item() == pytest.approx(3 / 4 - 11 / 28, abs=0.06)


@pytest.mark.parametrize("preset", ["predictive", "classic"])
@pytest.mark.parametrize("dtype", [pl.Int8, pl.Boolean, pl.String])
def test_a_pair_is_found_where_every_column_has_an_iv_of_exactly_0(preset, dtype):
    a, b, place = np.indices((2, 2, 200)).reshape(3, -1)
    rows = pl.DataFrame({"a": a, "b": b}).cast(dtype)
    rows = rows.with_columns(y=place < np.where(a != b, 80, 20))
    card = ob.Scorecard.build(rows, "y", pairs=1, preset=preset, folds=2)
    assert list(card.bins) == ["a_x_b"]
    # Of the events 4/5 differ, and of the others 2/5.
    assert card.development()["gini"].item() == pytest.approx(4 / 5 - 2 / 5)
    with pytest.raises(ob.OptBinError, match="nothing to build a card from"):
        ob.Scorecard.build(rows.with_columns(y=place < 50), "y", pairs=1, preset=preset)


def test_a_found_pair_whose_name_a_column_has_is_turned_round():
    rows = book(0, -1.8)
    card = ob.Scorecard.build(rows, "y", pairs=1, **QUICK)
    turned = ob.Scorecard.build(rows.with_columns(a_x_b=1), "y", pairs=1, **QUICK)
    assert pairs_of(turned) == ["b_x_a"]
    assert turned.transform(rows)["score"].to_numpy() == pytest.approx(
        card.transform(rows)["score"].to_numpy()
    )


def test_the_search_is_the_same_on_partitions_and_under_a_common_weight():
    rows = book(0, -1.8)
    expected = ob.Scorecard.build(rows, "y", pairs=2, **QUICK).bins["a_x_b"].table()["bin"]
    with ThreadPoolExecutor(2) as executor:
        parts = [rows[1500:].lazy(), rows[:1500].lazy()]
        cards = [ob.Scorecard.build(parts, "y", pairs=2, executor=executor, **QUICK)]
    heavy = rows.with_columns(w=pl.lit(50))
    cards += [ob.Scorecard.build(heavy, "y", pairs=2, weights="w", weight_type="sampling", **QUICK)]
    for card in cards:
        assert pairs_of(card) == ["a_x_b"]
        assert card.bins["a_x_b"].table()["bin"].equals(expected)


def test_a_found_pair_is_held_to_the_limits():
    limits = {"bin_cutoff": 0.17, "min_events": 50, "max_bin_share": 0.34, "unseen": "null"}
    card = ob.Scorecard.build(book(0, -2.5), "y", pairs=1, **limits, **QUICK)
    table = card.bins["a_x_b"].table()
    assert table["share"].is_between(0.17, 0.34).all()
    assert table["count_pos"].min() >= 50
    unknown = pl.DataFrame({"a": [None], "b": [0.0]}, {"a": pl.Float64, "b": pl.Float64})
    assert card.bins.select("a_x_b").transform(unknown)["a_x_b_woe"].item() is None


@pytest.mark.parametrize("preset", ["predictive", "classic"])
def test_given_pairs_are_on_the_card_and_in_its_folds(preset):
    card = ob.Scorecard.build(BOOK, "y", ["debt"], pairs=PAIRS[:3], preset=preset, folds=2)
    assert pairs_of(card) == ["age_x_debt", "home_x_opened", "flag_x_age"]
    gini, estimate = card.development().select("gini", "cv_gini").row(0)
    assert 0.25 < estimate < gini


def test_a_pair_of_noise_is_not_flattered():
    draw = np.random.default_rng(5)
    noise = pl.DataFrame(draw.random((1500, 8))).with_columns(y=draw.random(1500) < 0.3)
    names = noise.columns[:-1]
    bins = ob.fit(noise, "y", [], pairs=list(zip(names[::2], names[1::2], strict=True)))
    gini, low = (
        ob.Scorecard.fit(bins, noise, "y", folds=3).development()[0, ["gini", "cv_gini_low"]].row(0)
    )
    assert low < 0 < 0.2 < gini
    assert len(bins.screen(noise, "y")) == 0


@pytest.mark.slow
@pytest.mark.parametrize("levels", [2, 6, 30, None])
def test_noise_passes_the_screen_as_seldom_as_its_p_value_says(levels):
    passed = 0
    for seed in range(100):
        draw = np.random.default_rng(seed)
        a = draw.random(2000) if levels is None else draw.integers(0, levels, 2000).astype(str)
        rows = pl.DataFrame({"a": a, "b": draw.random(2000), "y": draw.random(2000) < 0.2})
        passed += len(ob.fit(rows, "y", [], pairs=[("a", "b")]).screen(rows, "y", min_iv=None))
    assert passed <= 8


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"pairs": -1}, "pairs=-1"),
        ({"pairs": 1.5}, "pairs=1.5"),
        ({"pairs": "age"}, "two names for each pair"),
        ({"pairs": 1, "periods": "flag"}, "no steps between bins"),
        ({"pairs": 1, "max_bins": 3}, "allow 4 bins"),
        ({"pairs": PAIRS, "max_columns": 2}, "4 pairs are given"),
        ({"pairs": PAIRS, "exclude": "age"}, "'age' is in a pair"),
    ],
)
def test_bad_requests_are_refused(given, message):
    with pytest.raises(ob.OptBinError, match=message):
        ob.Scorecard.build(BOOK, "y", **given)
