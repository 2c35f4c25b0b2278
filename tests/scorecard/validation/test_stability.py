import math

import numpy as np
import polars as pl
import pytest
from polars.io.plugins import register_io_source
from polars.testing import assert_frame_equal
from scipy.stats import ks_2samp
from sklearn.metrics import roc_auc_score

import polars_optbin as ob
from tests.helpers import F, close, loan_book, rows_of

LOANS, LATER = loan_book(), loan_book(1500, seed=1)
BINS = ob.fit(LOANS, "y", ["income", "age", "housing"], special_values=[-999])


def gini_and_ks(y, score):
    y, score = np.array(y, bool), np.array(score)
    return 2 * roc_auc_score(y, score) - 1, ks_2samp(score[y], score[~y], method="asymp").statistic


@pytest.mark.parametrize("method", ["optimal", "udt"])
def test_gini_and_ks_of_a_fit_agree_with_scikit_learn_and_scipy(real, method):
    bins = ob.fit(real, "y", method=method)
    encoded = bins.transform(real, suffix="")
    for name, binning in bins.items():
        assert (binning.gini, binning.ks) == close(gini_and_ks(real["y"], encoded[name]), 1e-9)


def test_so_do_those_on_other_rows_by_group():
    figures = BINS.evaluate(LATER, "y", by="year")
    assert figures.columns[:7] == ["column", "year", "total_iv", "gini", "ks", "psi", "trend_holds"]
    assert figures.height == 9
    for row in figures.iter_rows(named=True):
        name, part = row["column"], LATER.filter(year=row["year"])
        woe = BINS.transform(part, suffix="")[name]
        assert (row["gini"], row["ks"]) == close(gini_and_ks(part["y"], woe), 1e-9)
        then = BINS[name].table()["share"].to_numpy()
        now = np.bincount(BINS.transform(part, "index", "")[name])[1:] / part.height
        assert row["psi"] == close(np.sum((now - then) * np.log(now / then)), 1e-12)


def test_on_the_fitted_rows_nothing_has_changed():
    figures = BINS.evaluate(LOANS, "y")
    assert figures["total_iv"].to_list() == close([each.total_iv for each in BINS.values()], 1e-12)
    assert figures.select("psi", "trend_holds").unique().rows() == [(0, True)]


@pytest.mark.parametrize("unseen", ["neutral", "worst", "null", "error"])
def test_unseen_values_are_one_more_bin_and_an_empty_side_is_half_a_row(unseen):
    bins = ob.fit(rows_of(list("abc"), F), "y", unseen=unseen)
    shares = [(1 / 3, 6 / 10), (1 / 3, 3 / 10), (1 / 3, 0.5 / 10), (0.5 / 120, 1 / 10)]
    expected = sum((now - then) * math.log(now / then) for then, now in shares)
    found = bins.psi(pl.DataFrame({"x": list("aaaaaabbbz")}))
    assert found.select("psi", "unseen_share").row(0) == close((expected, 0.1))


def test_a_reversed_column_is_easy_to_spot():
    figures = BINS.evaluate(LATER.with_columns(y=1 - pl.col("y")), "y")
    assert (figures["gini"] < 0).all()
    assert not figures["trend_holds"].any()


def test_streams_partitions_and_other_tables_give_the_same_figures():
    rows = loan_book(300_000, seed=2).with_columns(pl.col("year").shift(5))
    by = ["year", (pl.col("age") > 50).alias("^old$")]
    expected = BINS.evaluate(rows, "y", by)
    assert expected["year"].null_count() > 0
    for data in (rows.lazy(), list(rows.iter_slices(70_000)), rows.to_arrow()):
        assert_frame_equal(BINS.evaluate(data, "y", by), expected)
    assert_frame_equal(BINS.psi(rows.lazy().drop("y"), by), expected[:, [0, 1, 2, 6, 9, 10]])


def test_weights_act_as_repeated_rows():
    weight = pl.col("year") - 2020
    repeated = pl.concat([LATER.filter(weight > 0), LATER.filter(weight > 1)])
    expected = BINS.evaluate(repeated, "y")
    assert_frame_equal(BINS.evaluate(LATER, "y", weights=weight), expected, check_dtypes=False)
    assert BINS.psi(LATER, weights=weight)["psi"].to_list() == close(expected["psi"].to_list())


def test_the_event_of_the_fit_is_remembered():
    status = pl.col("y").replace_strict({0: "good", 1: "bad"})
    bins = ob.fit(LOANS.with_columns(status), "y", list(BINS), event="bad", special_values=[-999])
    for target in ("y", pl.col("y") == "bad"):
        assert_frame_equal(
            bins.evaluate(LATER.with_columns(status), target), BINS.evaluate(LATER, "y")
        )
    with pytest.raises(ob.OptBinError, match="'bad' never occurs"):
        bins.evaluate(LATER, "y")


def test_a_group_of_one_class_has_drift_but_no_power():
    figures = BINS.evaluate(LATER, "y", by=pl.col("y").alias("outcome"))
    assert figures["gini"].null_count() == figures["trend_holds"].null_count() == figures.height
    assert figures["psi"].is_finite().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BINS.psi(LATER.clear()), "0 rows"),
        (lambda: BINS.psi(LATER.drop("age")), "no column 'age'"),
        (lambda: BINS.psi(LATER, by="month"), "no column 'month'"),
        (lambda: BINS.psi(LATER, by=pl.col("year").alias("psi")), "alias"),
        (lambda: BINS.evaluate(LATER, pl.col("y").shift(1)), "null"),
    ],
)
def test_wrong_input(call, message):
    with pytest.raises(ob.OptBinError, match=message):
        call()


def test_one_expression_can_give_several_keys():
    halves = (pl.col("year", "age") // 1011).name.suffix("_half")
    expected = BINS.psi(LATER.with_columns(halves), by=["year_half", "age_half"])
    assert_frame_equal(BINS.psi(LATER, by=halves), expected)


@pytest.mark.parametrize(
    "key",
    [
        pl.col("year").cast(pl.String).cast(pl.Categorical),
        pl.col("year").replace_strict({2020: None, 2021: float("nan")}, default=-0.5),
        pl.date("year", 1, 1),
        pl.concat_list("year"),
    ],
    ids=["categorical", "nan and null", "date", "list"],
)
def test_groups_that_first_come_in_later_batches_get_their_own_rows(key):
    rows = LATER.sort("year", descending=True).with_columns(key.alias("period"))
    parts = [rows.clear(), *rows.iter_slices(rows.height // 5)]
    found = BINS.evaluate(parts, "y", "period")
    expected = pl.concat(
        BINS.evaluate(group, "y").with_columns(group["period"].head(1).new_from_index(0, len(BINS)))
        for group in rows.partition_by("period")
    )
    assert found.height == 3 * len(BINS)
    order = {"by": ["column", "period"], "nulls_last": True}
    assert_frame_equal(found.sort(**order), expected.select(found.columns).sort(**order))


@pytest.mark.parametrize("by", [None, "year", ["housing", "year"]], ids=str)
def test_rows_with_no_outcome_yet_count_in_the_drift_and_not_in_the_power(by):
    bins = ob.fit(LOANS, "y", ["income", "age"], null_target="ignore")
    known = (pl.col("year") > 2020) & (pl.col("age") < 60)
    rows = LATER.with_columns(pl.when(known).then("y"))
    found, drift = bins.evaluate(rows.lazy(), "y", by), bins.psi(rows, by)
    assert_frame_equal(found.select(drift.columns), drift)
    power = pl.exclude("psi", "rows", "unseen_share")
    expected = bins.evaluate(rows.filter(known), "y", by)
    assert_frame_equal(found.drop_nulls("gini").select(power), expected.select(power))
    assert bins.evaluate(rows.with_columns(y=None), "y", by)["gini"].null_count() == drift.height


def test_rows_with_no_outcome_keep_their_weights_and_take_no_second_pass():
    bins = ob.fit(LOANS, "y", ["income", "age"], null_target="ignore")
    known = pl.col("age") < 40
    rows = LATER.with_columns(pl.when(known).then("y"), w=pl.row_index() % 4 / 8)
    reads = []

    def source(columns, *_):
        reads.append(columns)
        yield from rows.select(columns or pl.all()).iter_slices(400)

    found = bins.evaluate(register_io_source(source, schema=rows.schema), "y", "year", weights="w")
    assert len(reads) == 1
    drift = bins.psi(rows, "year", weights="w")
    assert_frame_equal(found.select(drift.columns), drift)
    power = pl.exclude("psi", "rows", "unseen_share")
    expected = bins.evaluate(rows.filter(known), "y", "year", weights="w")
    assert_frame_equal(found.select(power), expected.select(power))


def test_pandas_keys():
    table = LATER.to_pandas()
    table["period"] = table["year"].astype(str).astype("period[Y]")
    found = BINS.psi(table, by="period").with_columns(pl.col("period").dt.year())
    assert found.rows() == BINS.psi(LATER, by="year").rows()
    table["mixed"] = table["housing"].astype(object).where(table["y"] == 1, 0)
    with pytest.raises(ob.OptBinError, match="'mixed' holds Python objects"):
        BINS.psi(table, by="mixed")


def test_each_group_has_the_figures_that_it_would_have_alone_whatever_the_others_weigh():
    rows = pl.concat(
        part.with_columns(w=pl.lit(weight, float), size=part.height)
        for part in (LOANS, LOANS.head(6))
        for weight in (0.01, 1, 5)
    )
    found = BINS.evaluate(rows, "y", ["w", "size"], weights="w")
    for group in rows.partition_by("w", "size"):
        alone = BINS.evaluate(group, "y", ["w", "size"], weights="w")
        assert_frame_equal(found.join(alone, ["w", "size"], "semi"), alone, check_row_order=False)
    drift = BINS.psi(rows, ["w", "size"], weights="w")
    assert_frame_equal(found.select(drift.columns), drift)
    light, plain = (found.filter(w=weight).drop("w", "rows") for weight in (0.01, 1))
    assert_frame_equal(light, plain)
    assert light.filter(size=LOANS.height)["iv_retained"].to_list() == close([1] * 3)


def test_bins_fitted_on_small_weights_keep_their_iv_on_plain_rows():
    bins = ob.fit(LOANS, "y", list(BINS), weights=pl.lit(0.001))
    assert bins.evaluate(LOANS, "y")["iv_retained"].to_list() == close([1] * 3)


@pytest.mark.parametrize(
    ("then", "now", "holds"),
    [
        ([(10, 30), (20, 20)], [(10, 30), (10, 30)], True),
        ([(10, 30), (10, 30)], [(20, 20), (10, 30)], True),
        ([(10, 30), (20, 20)], [(11, 29), (10, 30)], False),
    ],
)
def test_a_flat_step_then_or_now_breaks_no_trend(then, now, holds):
    bins = ob.fit(rows_of([1, 2], then), "y", cutpoints=[1])
    assert bins.evaluate(rows_of([1, 2], now), "y")["trend_holds"].item() is holds


@pytest.mark.parametrize(
    ("target", "event", "later"),
    [
        (pl.col("y") == 0, 0, pl.col("y") == 0),
        (pl.col("y") == 0, False, pl.col("y") == 0),
        (pl.col("y") == 0, 1, pl.col("y") == 0),
        ("y", 0, "y"),
        ("y", 0, pl.col("y") == 0),
        (1 - pl.col("y"), 0, 1 - pl.col("y")),
    ],
)
def test_the_event_is_one_and_the_same_throughout(target, event, later):
    bins = ob.fit(LOANS, target, "income", event=event)
    assert bins.evaluate(LOANS, later)["gini"].item() == close(bins["income"].gini)
    card = ob.Scorecard.fit(bins, LOANS, later)
    assert card.coefficients["income"] == close(1, 0.05)
    assert card.evaluate(LOANS, later)["gini"].item() == close(bins["income"].gini)
