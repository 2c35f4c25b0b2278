"""Books in which a customer has many rows: with `cluster`, and the warning without it."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from polars.testing import assert_frame_equal

import polars_optbin as ob
from benchmarks.books import panel
from polars_optbin.core.inputs.clusters import cluster_hashes
from polars_optbin.scorecard.design import customers
from polars_optbin.scorecard.training import folds
from tests.books import book, codes

ROWS = panel(600, 8, seed=0, noise=2)
CARD = ob.Scorecard.build(ROWS, "y", cluster="customer", preset="classic")


def estimate(card):
    return card.development().select("cv_gini_low", "cv_gini", "cv_gini_high").row(0)


def fixed_noise(size=1000, months=12):
    """A fifth of the customers are bad, and no column tells which."""
    r = np.random.default_rng(0)
    noise = {f"n{k}": r.normal(size=size) for k in range(10)}
    each = pl.DataFrame({"customer": range(size), **noise, "y": r.random(size) < 0.2})
    return each[np.repeat(np.arange(size), months)]


@pytest.mark.parametrize("preset", ["classic", "predictive"])
def test_noise_that_is_fixed_for_each_customer_leaves(preset):
    card = ob.Scorecard.build(fixed_noise(), "y", cluster="customer", preset=preset)
    assert len(card.bins) <= 3
    assert estimate(card)[0] < 0 < estimate(card)[2]
    assert card.development()["clusters"].item() == 1000


def test_screen_weighs_a_column_by_its_customers():
    rows = fixed_noise()
    bins = ob.fit(rows, "y")
    assert len(bins.screen(rows, "y", min_iv=None)) >= 9
    chosen = bins.screen(rows, "y", min_iv=None, cluster="customer")
    assert len(chosen) <= 1
    assert chosen.skipped["customer"].code == "has-a-role"


def test_real_columns_stay():
    assert {"fixed", "monthly"} <= set(CARD.bins)


@pytest.mark.parametrize("text", [False, True])
def test_a_panel_with_no_cluster_gets_a_warning_that_names_its_column(text):
    rows = ROWS.cast({"customer": pl.String}) if text else ROWS
    with pytest.warns(ob.OptBinWarning, match="cluster='customer'.*looks-like-panel"):
        ob.Scorecard.build(rows, "y", folds=None, exclude=None if text else "customer")
    assert "looks-like-panel" not in codes(CARD.notes)


def test_independent_rows_that_share_a_branch_or_a_number_are_no_panel():
    r = np.random.default_rng(0)
    branch = r.integers(300, size=6000)
    y = r.logistic(size=6000) < -2 + 0.4 * r.normal(size=300)[branch]
    rows = pl.DataFrame({"x": r.integers(900, size=6000), "branch": branch.astype(str), "y": y})
    assert "looks-like-panel" not in codes(ob.Scorecard.build(rows, "y", folds=None).notes)


def test_standard_errors_are_those_of_statsmodels():
    woe = CARD.bins.transform(ROWS, suffix="").select(list(CARD.bins)).to_numpy()
    model = sm.GLM(ROWS["y"].to_numpy() * 1.0, sm.add_constant(woe), sm.families.Binomial())
    theirs = model.fit(cov_type="cluster", cov_kwds={"groups": ROWS["customer"].to_numpy()}).bse
    ours = CARD.statistics().filter(pl.col("column").is_in(list(CARD.bins)))["std_error"]
    assert ours.to_list() == pytest.approx(theirs[1:], rel=1e-4)


def test_repeating_each_customers_rows_adds_no_evidence():
    once = book(1500).with_row_index("customer")
    bins = ob.fit(once, "y", exclude="customer")
    plain, repeated = (
        ob.Scorecard.fit(bins, pl.concat([once] * times), "y", cluster="customer", folds=5)
        for times in (1, 6)
    )
    errors = [each.statistics()["std_error"].drop_nulls().to_list() for each in (plain, repeated)]
    assert errors[1] == pytest.approx(errors[0], rel=0.01)
    widths = [estimate(each)[2] - estimate(each)[0] for each in (plain, repeated)]
    assert widths[1] == pytest.approx(widths[0], rel=0.1)


def test_order_partitions_and_executors_give_the_same_card():
    shuffled = ROWS.sample(fraction=1, shuffle=True, seed=0)
    parts = [shuffled.head(1000).lazy(), shuffled.tail(-1000).lazy()]
    with ThreadPoolExecutor(2) as executor:
        card = ob.Scorecard.build(
            parts, "y", cluster=pl.col("customer"), preset="classic", executor=executor
        )
    assert_frame_equal(card.table(), CARD.table())
    assert estimate(card) == pytest.approx(estimate(CARD), abs=1e-6)


def test_of_very_many_customers_a_share_stands_for_all(monkeypatch):
    rows = panel(6000, 4, seed=1, noise=0)
    bins = ob.fit(rows, "y", exclude="customer")
    whole = ob.Scorecard.fit(bins, rows, "y", cluster="customer", folds=3)
    monkeypatch.setattr(customers, "MAX_VALUES", 1000)
    monkeypatch.setattr(folds, "MAX_ROWS", 12_000)
    share = ob.Scorecard.fit(bins, rows.lazy(), "y", cluster="customer", folds=3)
    errors = [each.statistics()["std_error"].drop_nulls().to_list() for each in (whole, share)]
    assert errors[1] != errors[0]
    assert errors[1] == pytest.approx(errors[0], rel=0.15)
    assert estimate(share) != estimate(whole)
    assert estimate(share) == pytest.approx(estimate(whole), abs=0.06)


def test_an_interaction_of_customers_noise_is_no_pair():
    card = ob.Scorecard.build(fixed_noise(500, 24), "y", cluster="customer", pairs=3, folds=None)
    assert all(len(each.columns) == 1 for each in card.bins.values())


def test_the_card_remembers_its_cluster():
    saved = ob.Scorecard.from_dict(CARD.to_dict())
    assert saved.development().equals(CARD.development())
    with pytest.raises(ob.OptBinError, match="cluster 'customer' is null"):
        saved.evaluate(ROWS.with_columns(customer=None), "y")
    assert saved.evaluate(ROWS.drop("customer"), "y").height == 1


def test_the_cluster_is_never_a_characteristic():
    card = ob.Scorecard.build(
        ROWS, "y", pl.selectors.integer() | pl.selectors.float(), cluster="customer", folds=None
    )
    assert card.bins.skipped["customer"].code == "has-a-role"
    with pytest.raises(ob.OptBinError, match="'customer' cannot be binned"):
        ob.Scorecard.build(ROWS, "y", ["customer", "fixed"], cluster="customer")


@pytest.mark.parametrize(
    ("cluster", "message"),
    [
        (pl.col("customer").replace(3, None), "is null in some rows"),
        (pl.col("customer") % 4, "only 4 distinct values, fewer than folds=5"),
        ("custmer", "no cluster column 'custmer'"),
    ],
)
def test_wrong_input(cluster, message):
    with pytest.raises(ob.OptBinError, match=message):
        ob.Scorecard.build(ROWS, "y", cluster=cluster)
    if not isinstance(cluster, str):
        with pytest.raises(ob.OptBinError, match=message):
            ROWS.select(pl.col("fixed").optbin.woe("y", folds=5, cluster=cluster))


def test_an_encoding_cannot_remember_a_customer():
    rows = fixed_noise().select("y", "customer", code=(pl.col("customer") // 2).cast(pl.String))
    encode = pl.col("code").optbin.woe
    leaky, fair = (
        rows.select(pl.corr(encode("y", folds=5, **how), "y")).item()
        for how in ({}, {"cluster": "customer"})
    )
    assert leaky > 0.4
    assert abs(fair) < 0.1
    with pytest.raises(ob.OptBinError, match="give a number of folds"):
        encode("y", cluster="customer")


def test_hashes_depend_on_the_value_alone():
    """SplitMix64 with the seed 0 begins with this number."""
    for dtype in pl.Int8, pl.UInt64, pl.Float32:
        assert cluster_hashes(pl.Series([0], dtype=dtype), "c")[0] == 0xE220A8397B1DCDAF
    texts = pl.Series(["", "a", "a ", "ab", "ba", "é", "a"])
    hashes = cluster_hashes(texts, "c").tolist()
    assert len(set(hashes)) == 6
    assert cluster_hashes(texts.cast(pl.Categorical).reverse(), "c").tolist() == hashes[::-1]


def test_steps_of_bins_and_of_grades_are_tested_by_customer():
    rows = panel(400, 24, seed=2, noise=0)

    def greatest_p_value(steps):
        steps, y, who = rows.select(steps.to_physical(), "y", "customer").to_numpy().T
        found = [0.0]
        for pair in pairwise(np.unique(steps)):
            own = np.isin(steps, pair)
            model = sm.OLS(y[own] * 1.0, sm.add_constant((steps[own] == pair[1]) * 1.0))
            found.append(model.fit(cov_type="cluster", cov_kwds={"groups": who[own]}).pvalues[1])
        return max(found)

    card = ob.Scorecard.build(rows, "y", cluster="customer", max_pvalue=0.05, folds=None)
    # One design effect serves all steps, so a single step may miss 5% by a little.
    assert greatest_p_value(pl.col("fixed").optbin.apply(card.bins["fixed"], "index")) < 0.1
    assert greatest_p_value(card.with_grades(rows, "y", 12).grade()) < 0.1
    assert "multiplied-rows" not in codes(CARD.notes)
