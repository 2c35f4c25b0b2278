"""Spark and Dask frames give what the same rows give in Polars."""

import os
import sys
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polars_optbin as ob
from tests.helpers import loan_book
from tests.io.export.engines import spark_session

LOANS = loan_book()
on_spark, on_dask = pytest.mark.xdist_group("spark"), pytest.mark.xdist_group("dask")


def every_dtype():
    """A column of each dtype that Spark has too, each with nulls and a risk of its own."""
    rank = pl.col("income").rank("dense").cast(pl.Int64) // 20
    numbers = (pl.Int8, pl.Int16, pl.Int32, pl.Float32, pl.Decimal(12, 2), pl.Date)
    micros = rank * 3_600_000_001
    return LOANS.select(
        *(rank.cast(dtype).alias(str(dtype)) for dtype in numbers),
        "y",
        big=rank + 2**60,
        tenths=(rank / 10).fill_null(np.nan),
        cents=rank.cast(pl.Decimal(38, 20)) * Decimal("1e-20"),
        local=micros.cast(pl.Datetime("us")),
        instant=micros.cast(pl.Datetime("us", "UTC")),
        span=micros.cast(pl.Duration("us")),
        flag=rank > 40,
        **{"a.`b`": pl.col("housing")},
    )


@pytest.fixture
def spark():
    if os.environ.get("OPTBIN_ENGINES") != "all":
        pytest.skip("Spark's workers are slow to start; set OPTBIN_ENGINES=all")
    return spark_session()


def in_spark(spark, rows):
    from pyspark.sql.pandas.types import from_arrow_schema

    table = rows.to_arrow(compat_level=pl.CompatLevel.oldest())
    frame = spark.createDataFrame(table, from_arrow_schema(table.schema, prefer_timestamp_ntz=True))
    # The last partition of the union is empty.
    return frame.repartition(2).union(frame.coalesce(1).filter("rand(0) > 2 * y + 1"))


def in_dask(rows, partitions=3):
    frame = rows.to_pandas(use_pyarrow_extension_array=True)
    return pytest.importorskip("dask.dataframe").from_pandas(frame, partitions)


@on_spark
def test_spark_gives_the_bins_of_polars_for_every_dtype_and_scores_alike(spark):
    rows = every_dtype().with_columns(row=pl.int_range(pl.len()))
    frame = in_spark(spark, rows)
    bins = ob.fit(frame, "y", exclude="row")
    assert (bins, len(bins)) == (ob.fit(rows, "y", exclude="row"), rows.width - 2)
    scored = pl.DataFrame(bins.transform(frame, "index").toArrow()).sort("row")
    assert_frame_equal(scored, bins.transform(rows, "index").cast({pl.UInt32: pl.Int64}))


@on_spark
def test_spark_counts_cells_and_scores_and_reviews_a_card(spark, few_exact_values):
    frame, options = in_spark(spark, LOANS), {"weights": pl.col("year") - 2019}
    bins = ob.fit(frame, "y", **options)
    assert bins == ob.fit(LOANS, "y", **options)
    card = ob.Scorecard.fit(bins, LOANS, "y", folds=None).with_grades(LOANS, "y", 3)
    assert_frame_equal(card.evaluate(frame, "y"), card.evaluate(LOANS, "y"))
    scored = pl.DataFrame(card.transform(frame, reasons=2).toArrow())
    expected = card.transform(LOANS, reasons=2).cast({"reasons": pl.List(pl.String), "grade": str})
    assert sorted(scored.rows(), key=str) == sorted(expected.rows(), key=str)


@on_spark
def test_what_spark_cannot_do_is_a_clear_error(spark):
    frame = spark.range(50, numPartitions=2).selectExpr(
        "id", "id % 3 AS y", "make_interval(1, 0, 0, 2) AS term"
    )
    with pytest.raises(ob.OptBinError, match="target 'y' has the values 0, 1 and 2"):
        ob.fit(frame, "y", "id")
    with pytest.raises(ob.OptBinError, match=r"'term' cannot be binned.*Arrow cannot carry"):
        ob.fit(frame, "y", "term")
    with pytest.raises(ob.OptBinError, match=r"'term' has the Spark type interval.*Arrow cannot"):
        ob.fit(LOANS.rename({"age": "id"}), "y", "id").transform(frame)


@on_spark
def test_spark_knows_the_nulls_and_the_names_of_the_results(spark):
    bins = ob.fit(LOANS.drop_nulls("income").cast({"income": float}), "y", "income", unseen="null")
    frame = spark.createDataFrame([(float("nan"),), (5.0,)], "income double not null")
    assert bins.transform(frame, suffix="").filter("income is null").count() == 1
    with pytest.raises(ob.OptBinError, match="'INCOME_WOE', which Spark cannot tell from"):
        bins.transform(frame.selectExpr("*", "1 AS INCOME_WOE"))


@on_spark
def test_a_spark_worker_without_the_package_is_a_clear_error(spark, tmp_path, monkeypatch):
    (tmp_path / "polars_optbin.py").write_text("raise ModuleNotFoundError('not installed')")
    for name, value in {"PYTHONPATH": str(tmp_path), "PYTHONSAFEPATH": "1"}.items():
        monkeypatch.setitem(spark.sparkContext.environment, name, value)
    with pytest.raises(ob.OptBinError, match=r"install polars-optbin \S+ on every worker"):
        ob.fit(spark.range(9, numPartitions=1).selectExpr("id", "id > 4 AS y"), "y")


@on_dask
def test_a_dask_cluster_gives_the_bins_of_polars_for_every_dtype_and_scores_alike(client):
    rows = every_dtype()
    frame = in_dask(rows, 10)
    bins = ob.fit(frame, "y", executor=client)
    assert (bins, len(bins)) == (ob.fit(rows, "y"), rows.width - 1)
    added = bins.transform(frame).compute(scheduler=client).iloc[:, rows.width :]
    assert_frame_equal(pl.from_pandas(added), bins.transform(rows)[:, rows.width :])


@on_dask
def test_a_dask_worker_without_the_package_is_a_clear_error(client):
    client.run(lambda: sys.modules.update({"polars_optbin.version": None}))
    try:
        with pytest.raises(ob.OptBinError, match=r"install polars-optbin \S+ on every worker"):
            ob.fit(in_dask(LOANS), "y", executor=client)
    finally:
        client.run(lambda: sys.modules.pop("polars_optbin.version"))


@pytest.fixture
def one_thread():
    with pytest.importorskip("dask").config.set(scheduler="synchronous"):
        yield


def test_a_card_is_built_reviewed_and_scored_on_a_dask_frame(one_thread):
    frame = in_dask(LOANS, 2)
    card, expected = (ob.Scorecard.build(each, "y", folds=2) for each in (frame, LOANS))
    assert_frame_equal(card.table(), expected.table(), abs_tol=1e-3)
    assert_frame_equal(card.development(), expected.development(), abs_tol=1e-3)
    assert_frame_equal(card.psi(frame), card.psi(LOANS))
    assert card.bins.refit(frame, "y") == card.bins.refit(LOANS, "y")
    assert card.transform(frame).compute()["score"].tolist() == list(card.transform(LOANS)["score"])


def test_customers_and_declined_applicants_reach_the_workers(one_thread):
    declined = pl.int_range(pl.len()) % 5 == 0
    rows = LOANS.with_columns(
        y=pl.when(~declined).then("y"), no=declined, customer=pl.int_range(pl.len()) // 4
    )
    roles = {"cluster": "customer", "declined": "no", "odds_factor": 2, "folds": None}
    card, expected = (ob.Scorecard.build(each, "y", **roles) for each in (in_dask(rows, 1), rows))
    assert_frame_equal(card.table(), expected.table(), abs_tol=1e-3)


def test_dask_results_keep_their_dtype_with_nulls_and_can_be_written(one_thread, tmp_path):
    bins = ob.fit(LOANS.filter(pl.col("housing") != "own"), "y", "housing", unseen="null")
    card = ob.Scorecard.fit(ob.fit(LOANS, "y", "housing"), LOANS, "y", round_points=True)
    rows = LOANS.select("housing").sort("housing")
    indexed = bins.transform(in_dask(rows, 9), "index").compute()
    assert_frame_equal(pl.from_pandas(indexed), bins.transform(rows, "index"))
    assert str(bins.transform(in_dask(rows), "bin").dtypes.iloc[-1]) == "category"
    assert indexed.iloc[:, -1].isna().any()
    card.transform(in_dask(rows), reasons=1).to_parquet(tmp_path, write_index=False)
    written = pl.read_parquet(tmp_path / "*.parquet")["reasons"].to_list()
    assert written == card.transform(rows, reasons=1)["reasons"].to_list()


def test_dask_categories_need_not_be_known(one_thread):
    frame = in_dask(LOANS).astype({"housing": "category"})
    assert ob.fit(frame, "y")["housing"].groups == ob.fit(LOANS, "y")["housing"].groups


def test_a_dask_partition_that_breaks_its_declared_dtype_is_an_error(one_thread):
    frame = in_dask(LOANS)
    halves = frame.map_partitions(lambda part: part.assign(age=part["age"] / 2), meta=frame._meta)
    with pytest.raises(ob.OptBinError, match=r"'age' is Float64 in partition \d.*Int64"):
        ob.fit(halves, "y")


def test_a_target_that_needs_all_partitions_is_refused():
    with pytest.raises(ob.OptBinError, match="from 'age' must not depend on other rows"):
        ob.fit(in_dask(LOANS), pl.col("age") > pl.col("age").median())
