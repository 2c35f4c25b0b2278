import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from sklearn.metrics import mutual_info_score, r2_score, roc_auc_score

import polars_optbin as ob
from tests.helpers import close, loan_book, rows_of


def book(seed):
    rows = loan_book(1500, seed)
    noise = pl.Series(np.random.default_rng(seed).normal(size=rows.height))
    return rows.with_columns(
        loss=noise + 2 * pl.col("y") + pl.col("age").clip(0) / 30
    ).with_columns(
        grade=(pl.col("loss") // 1.5).clip(0, 2).cast(int).replace_strict({0: "a", 1: "b", 2: "c"})
    )


THEN, COLUMNS = book(0), ["income", "age", "housing"]
LATER = book(1).with_columns(pl.col("housing").replace("own", "boat"), pl.col("loss") + 0.3)
AMOUNTS = ob.fit(THEN, "loss", COLUMNS, target_type="continuous", null_target="ignore")
CLASSES = ob.fit(THEN, "grade", COLUMNS, target_type="multiclass", null_target="ignore")
BOTH = pytest.mark.parametrize(
    ("bins", "target"), [(AMOUNTS, "loss"), (CLASSES, "grade")], ids=["continuous", "multiclass"]
)


def test_the_figures_of_amounts_agree_with_scikit_learn():
    found = AMOUNTS.evaluate(LATER, "loss", by="year")
    assert found.columns == [
        *("column", "year", "r2", "predictive_r2", "mean", "predicted_mean"),
        *("psi", "trend_holds", "r2_retained", "rows", "unseen_share"),
    ]
    for name, year, *figures, _, _, retained, _, _ in found.rows():
        rows = AMOUNTS.transform(LATER.filter(year=year), suffix="")
        loss, frozen = rows["loss"], rows[name]
        anew = rows.select(pl.mean("loss").over(name)).to_series()
        expected = r2_score(loss, anew), r2_score(loss, frozen), loss.mean(), frozen.mean()
        assert figures == close(expected, 1e-10)
        assert retained == close(expected[0] / AMOUNTS[name].r2)


def test_amounts_far_from_zero_lose_no_digits():
    far = pl.col("loss") + 1e9
    found = ob.fit(THEN, far, COLUMNS, target_type="continuous").evaluate(LATER, far)
    means = pl.exclude("mean", "predicted_mean")
    assert_frame_equal(
        found.select(means), AMOUNTS.evaluate(LATER, "loss").select(means), abs_tol=1e-6
    )


def test_the_figures_of_classes_agree_with_scikit_learn():
    found = CLASSES.evaluate(LATER, "grade")
    assert found.columns == [
        *("column", "mutual_information", "gini_a", "gini_b", "gini_c"),
        *("psi", "mutual_information_retained", "rows", "unseen_share"),
    ]
    rows = CLASSES.transform(CLASSES.transform(LATER), "index")
    for name, information, *ginis in found[:, :5].rows():
        assert information == close(mutual_info_score(rows["grade"], rows[f"{name}_index"]), 1e-12)
        aucs = [roc_auc_score(rows["grade"] == c, rows[f"{name}_woe_{c}"]) for c in "abc"]
        assert ginis == close([2 * auc - 1 for auc in aucs], 1e-12)


def test_a_class_may_be_absent_but_not_new():
    found = CLASSES.evaluate(LATER.filter(pl.col("grade") != "a"), "grade")
    assert found.select("^gini.*$").null_count().row(0) == (3, 0, 0)
    with pytest.raises(ob.OptBinError, match="'grade' has 'd'"):
        CLASSES.evaluate(LATER.with_columns(grade=pl.lit("d")), "grade")


@BOTH
def test_on_the_fitted_rows_nothing_has_changed(bins, target):
    found = bins.evaluate(THEN, target)
    assert found.select("^.*_retained$").to_series().to_list() == close([1] * 3)
    assert found["psi"].to_list() == bins.psi(THEN.drop(target))["psi"].to_list() == close([0] * 3)


@BOTH
def test_partitions_weights_and_rows_with_no_outcome(bins, target):
    rows = LATER.with_columns(pl.when(pl.col("age") < 70).then(target), w=pl.col("year") - 2020)
    repeated = pl.concat([rows.filter(pl.col("w") > 0), rows.filter(w=2)]).sort(target)
    found = bins.evaluate(rows.lazy(), target, weights="w")
    parts = list(repeated.iter_slices(200))
    assert_frame_equal(found, bins.evaluate(parts, target), check_dtypes=False)
    drift = bins.psi(rows, weights="w")
    assert_frame_equal(found.select(drift.columns), drift)
    assert drift["unseen_share"][2] == close(repeated["housing"].eq("boat").mean())
    power = pl.exclude(drift.columns)
    known = bins.evaluate(rows.drop_nulls(target), target, weights="w")
    assert_frame_equal(found.select(power), known.select(power))


@pytest.mark.parametrize("scale", [1e-15, 1, 1e15])
def test_the_trend_of_amounts_is_judged_in_any_unit(scale):
    def rows(*means):
        return pl.DataFrame({"x": [1, 2, 3], "y": np.array(means) * scale})

    bins = ob.fit(rows(1, 2, 3), "y", target_type="continuous", cutpoints=[1, 2])
    later = (0.1 + 0.2, 0.3, 5), (7, 7, 7), (1, 3, 2.9)
    holds = [bins.evaluate(rows(*each), "y")["trend_holds"].item() for each in later]
    assert holds == [True, True, False]
    assert bins.evaluate(rows(7, 7, 7), "y")["r2"].item() is None


def test_bins_that_an_empty_one_parts_are_no_neighbours():
    bins = ob.fit(rows_of([1, 2, 3], [(5, 35), (10, 30), (20, 20)]), "y", cutpoints=[1, 2])
    assert bins.evaluate(rows_of([1, 3], [(9, 1), (1, 9)]), "y")["trend_holds"].item()
    assert not bins.evaluate(rows_of([1, 2], [(9, 1), (1, 9)]), "y")["trend_holds"].item()


@pytest.mark.parametrize(("target", "kind"), [("y", "binary"), ("loss", "continuous")])
def test_bins_fitted_with_periods_hold_in_each(target, kind):
    rows = THEN.with_columns(month=pl.row_index().sqrt().floor() // 3)

    def holds(**given):
        bins = ob.fit(rows, target, COLUMNS, target_type=kind, **given)
        return bins.evaluate(rows, target, by="month")["trend_holds"].all()

    assert holds(periods="month") is True
    assert holds() is False


@BOTH
def test_what_needs_events_says_so(bins, target):
    kind = bins["age"].target_type
    for call in (
        lambda: ob.Scorecard.fit(bins, THEN, target),
        lambda: ob.Scorecard.build(THEN, target, target_type=kind),
        lambda: bins.screen(THEN, target),
        lambda: bins.correlation(THEN),
    ):
        with pytest.raises(ob.OptBinError, match=f"is for a binary target.* a {kind} one"):
            call()
