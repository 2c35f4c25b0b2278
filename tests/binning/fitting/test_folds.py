import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score

import polars_optbin as ob
from polars_optbin.core.inputs.folds import Dealer
from polars_optbin.core.inputs.labels import Labels
from tests.helpers import ALL_METHODS, close, fit_x, loan_book


def rows_for(numeric, seed=0):
    rows = loan_book(400, seed).with_row_index()
    level = pl.format("v{}", (pl.col("income") // 9000).cast(pl.Int64))
    x = pl.when(pl.col("age") < 0).then(-999).otherwise("income") if numeric else level
    return rows.select("y", "index", x=x, fold="year", w=(pl.col("index") % 7) / 10)


def options_for(method, numeric):
    return {"method": method, "missing": "separate", "special_values": [-999 if numeric else "v1"]}


@pytest.mark.parametrize(("method", "numeric"), ALL_METHODS)
@pytest.mark.parametrize("weights", [None, "w"])
def test_each_row_gets_the_woe_of_bins_fitted_on_the_other_folds(method, numeric, weights):
    rows, options = rows_for(numeric), options_for(method, numeric) | {"weights": weights}
    rows = rows.with_columns(found=pl.col("x").optbin.woe("y", folds="fold", **options))
    for fold in rows["fold"].unique():
        binning = fit_x(rows.filter(pl.col("fold") != fold), **options)
        held_out = rows.filter(fold=fold).with_columns(pl.col("x").optbin.apply(binning))
        assert held_out["found"].to_list() == close(held_out["x"].to_list(), 1e-9)


def flipping_changes_nothing(method, numeric, row, weights):
    rows = rows_for(numeric)
    flipped = rows.with_columns(y=pl.col("y") ^ (pl.col("index") == row).cast(pl.Int64))
    woe = pl.col("x").optbin.woe("y", folds="fold", weights=weights, **options_for(method, numeric))
    return rows.select(woe).row(row) == flipped.select(woe).row(row)


@given(st.sampled_from(ALL_METHODS), st.integers(0, 399), st.sampled_from([None, "w"]))
def test_a_rows_own_target_does_not_change_its_value(method, row, weights):
    assert flipping_changes_nothing(*method, row, weights)


@pytest.mark.parametrize("method", ["optimal", "udt", "ubsd"])
@pytest.mark.usefixtures("few_exact_values")
def test_nor_does_it_when_the_values_are_counted_in_cells(method):
    assert all(flipping_changes_nothing(method, True, row, "w") for row in (1, 100, 333))


def test_ubsd_by_folds_is_exact_in_cells_too(request):
    woe = pl.col("x").optbin.woe("y", folds="fold", **options_for("ubsd", True))
    exact = rows_for(True).select(woe)
    request.getfixturevalue("few_exact_values")
    assert rows_for(True).select(woe).equals(exact)


@pytest.mark.parametrize("method", ["optimal", "udt", "sab"])
def test_noise_of_many_levels_stays_noise(method):
    generator = np.random.default_rng(0)
    rows = pl.DataFrame(
        {"x": generator.integers(5000, size=20_000), "y": generator.random(20_000) < 0.3}
    )
    woe = pl.col("x").optbin.woe
    options = {"method": method, "categorical": True}
    assert roc_auc_score(rows["y"], rows.select(woe("y", **options))) > 0.6
    assert roc_auc_score(rows["y"], rows.select(woe("y", folds=5, **options))) == close(0.5, 0.02)


def test_dealt_folds_are_stratified_and_seeded():
    labels = Labels(np.random.default_rng(0).random(200_003) < 0.1)
    folds = Dealer(5, seed=0).deal(labels)
    assert np.ptp(np.bincount(folds[labels.events])) <= 1
    assert np.ptp(np.bincount(folds[~labels.events])) <= 1
    assert np.array_equal(folds, Dealer(5, seed=0).deal(labels))
    assert np.mean(folds == Dealer(5, seed=1).deal(labels)) == close(0.2, 0.01)


def test_rows_with_no_target_are_encoded_too():
    rows = rows_for(True).with_columns(pl.col("y").shift(20))
    woe = rows.select(pl.col("x").optbin.woe("y", folds=4, seed=3, null_target="ignore"))["x"]
    assert woe.is_finite().all()
    assert woe.head(20).n_unique() > 4


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical])
def test_a_level_of_one_fold_alone_is_unseen_there(dtype):
    rows = rows_for(False).with_columns(pl.col("x").shift(1, fill_value="alone").cast(dtype))
    assert rows.select(pl.col("x").optbin.woe("y", folds="fold"))["x"][0] == 0
    with pytest.raises(ob.OptBinError, match="alone"):
        rows.select(pl.col("x").optbin.woe("y", folds="fold", unseen="error"))


@pytest.mark.parametrize(
    ("folds", "message"),
    [
        (1, "from 2 to 255"),
        (2.5, "whole number"),
        ([0, 1], "name or an expression"),
        (pl.lit(1), "one fold"),
        (pl.col("fold").shift(1), "null in 1 rows"),
        ("index", "the limit is 255"),
        (pl.col("y"), "one class only"),
    ],
)
def test_wrong_folds_are_an_error(folds, message):
    with pytest.raises(ob.OptBinError, match=message):
        rows_for(True).select(pl.col("x").optbin.woe("y", folds=folds))


def test_the_iv_on_folds_takes_its_shares_from_held_out_rows():
    rows = loan_book().with_columns(w=pl.col("age") % 3)
    parts = []
    for year in range(2020, 2023):
        bins = ob.fit(rows.filter(pl.col("year") != year), "y", "income", weights="w")
        parts.append(bins.transform(rows.filter(year=year)))
    share = pl.col("w") / pl.col("w").sum().over("y")
    expected = pl.concat(parts).select((share * (2 * pl.col("y") - 1)).dot("income_woe")).item()
    found = rows.select(pl.col("income").optbin.iv("y", weights="w", folds="year")).item()
    assert found == close(expected, 1e-12)


def test_the_iv_on_folds_is_about_zero_for_noise():
    generator = np.random.default_rng(0)
    rows = pl.DataFrame(generator.integers(50, size=(1000, 40))).cast(pl.String)
    rows, iv = rows.with_columns(y=generator.random(1000) < 0.3), pl.exclude("y").optbin.iv
    assert rows.select(iv("y")).to_numpy().mean() > 0.15
    assert rows.select(iv("y", folds=5)).to_numpy().mean() == close(0, 0.03)


def test_a_table_of_counts_gets_a_warning_that_it_cannot_be_split():
    counts = pl.DataFrame(
        {"x": [1, 2, 3] * 2, "y": [1] * 3 + [0] * 3, "n": [10, 40, 90, 190, 160, 110]}
    )
    with pytest.warns(ob.OptBinWarning, match="counts-in-folds"):
        counts.select(pl.col("x").optbin.iv("y", weights="n", weight_type="frequency", folds=3))
