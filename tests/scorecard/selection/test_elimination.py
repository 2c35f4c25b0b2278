"""Which column leaves the regression, where Wald's z would mislead."""

import numpy as np
import polars as pl

import polars_optbin as ob
from tests.books import book, noise_in


def test_a_strong_flag_with_no_event_outranks_weaker_columns():
    rows = book(20_000, level=-1.5)
    safe = pl.Series(np.random.default_rng(1).random(rows.height) < 0.2)
    rows = rows.with_columns(secured=safe, y=pl.col("y") & ~safe)
    kept = ob.fit(rows, "y").screen(rows, "y", max_columns=2)
    assert set(kept) == {"x0", "secured"}


def test_a_flag_with_no_event_leaves_if_another_column_explains_that():
    rows = book(5000).with_columns(y=pl.col("y") & (pl.col("x0") > 0), echo=pl.col("x0") < -1)
    assert "echo" in ob.fit(rows, "y", "echo").screen(rows, "y")
    assert "echo" not in ob.fit(rows, "y").screen(rows, "y", max_correlation=None)


def shops(seed):
    generator = np.random.default_rng(seed)
    shop, x = generator.integers(600, size=30_000), generator.normal(size=30_000)
    risk = x - 2 + np.random.default_rng(9).normal(0, 0.25, 600)[shop]
    return pl.DataFrame(
        {"shop": shop.astype(str), "x": x, "y": generator.logistic(size=30_000) < risk}
    )


def test_many_levels_that_are_significant_but_mostly_noise_leave():
    rows, later = shops(0), shops(1)
    bins = ob.fit(rows, "y")
    kept = bins.screen(rows, "y")
    assert kept.skipped["shop"].code == "adds-nothing"
    cards = [ob.Scorecard.fit(each, rows, "y") for each in (kept, bins)]
    without, with_shop = (card.evaluate(later, "y")["auc"].item() for card in cards)
    assert without > with_shop
    # On other rows the regression sees what the levels are really worth, and they are of some use.
    assert "shop" in bins.screen(later, "y")


def test_beside_a_strong_model_noise_passes_at_about_the_given_rate():
    passed = 0
    for seed in range(30):
        rows = book(3000, seed, noise=20)
        luck = pl.Series(np.random.default_rng(seed + 100).logistic(size=3000))
        rows = rows.with_columns(y=2.5 * pl.col("x0") + 1.5 * pl.col("x1") - 1 > luck)
        passed += noise_in(ob.fit(rows, "y").screen(rows, "y", min_iv=None))
    assert 0.02 < passed / 600 < 0.08


def test_a_classic_card_names_no_argument_for_its_fixed_limits():
    rows = book(3000, noise=20).with_columns(twin=pl.col("x0") + pl.col("noise0") / 100)
    skipped = ob.Scorecard.build(rows, "y", preset="classic", folds=None).bins.skipped
    by_code = {why.code: why for why in skipped.values()}
    assert "above the limit of 0.05" in by_code["not-significant"]
    assert "above the limit of 5" in by_code["collinear"]
