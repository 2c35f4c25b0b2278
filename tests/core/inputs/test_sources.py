"""Scans, partitions, executors, and tables from other libraries."""

import inspect
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from polars.io.plugins import register_io_source
from polars.testing import assert_frame_equal

import polars_optbin as ob
from tests.helpers import F, assert_ctrl_c_stops, counts_of, fit_x, loan_book, rows_of

LOANS = loan_book(3000)


@pytest.mark.parametrize("method", ["optimal", "udt", "ubsd", "sab"])
@pytest.mark.parametrize("kind", ["parquet", "csv", "ipc"])
def test_a_scan_of_many_files_gives_the_bins_of_one_frame(tmp_path, kind, method):
    for number, part in enumerate(LOANS.iter_slices(1100)):
        getattr(part, f"write_{kind}")(tmp_path / f"{number}.{kind}")
    scan = getattr(pl, f"scan_{kind}")(tmp_path / f"*.{kind}")
    options = {"method": method, "missing": "separate"}
    assert scan.optbin.fit("y", **options) == ob.fit(LOANS, "y", **options)


def test_a_frames_fit_takes_every_argument_of_fit():
    arguments = list(inspect.signature(ob.fit).parameters)
    assert ["data", *inspect.signature(LOANS.optbin.fit).parameters] == arguments
    given = {"exclude": "housing", "pairs": [("age", "income")]}
    bins = LOANS.optbin.fit("y", **given)
    assert bins == ob.fit(LOANS, "y", **given)
    assert (list(bins)[-1], list(bins.skipped)) == ("age_x_income", ["housing"])


@pytest.mark.parametrize("method", ["optimal", "udt", "ubsd"])
@pytest.mark.usefixtures("few_exact_values")
def test_the_passes_do_not_grow_with_the_columns(method):
    generator = np.random.default_rng(0)
    rows = pl.DataFrame(generator.normal(size=(5000, 40))).with_columns(y=pl.row_index() % 2)
    reads = []

    def source(columns, *_):
        reads.append(columns)
        yield from rows.select(columns or pl.all()).iter_slices(1000)

    assert len(ob.fit(register_io_source(source, schema=rows.schema), "y", method=method)) == 40
    assert len(reads) == (2 if method == "ubsd" else 1)


def test_partitions_may_be_empty_or_differ_in_width_of_dtype():
    rows = rows_of([1, 2, None], F)
    parts = [
        rows.head(40).cast({"x": pl.Int8}),
        rows.clear(),
        rows[40:80],
        rows.tail(40).with_columns(x=None),
    ]
    assert fit_x(parts) == fit_x(rows)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (LOANS.drop("age"), "differ in the columns 'age'"),
        (LOANS.cast({"age": pl.String}), "'age' has the dtypes"),
    ],
)
def test_partitions_that_disagree_are_an_error(other, message):
    with pytest.raises(ob.OptBinError, match=message):
        ob.fit([LOANS, other], "y")


@pytest.mark.usefixtures("few_exact_values")
def test_a_thread_pool_gives_the_bins_of_one_frame():
    with ThreadPoolExecutor(2) as pool:
        assert ob.fit(list(LOANS.iter_slices(700)), "y", executor=pool) == ob.fit(LOANS, "y")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    rows = loan_book(160_000).with_columns(pl.col("income") + pl.row_index() / 10**6)
    for number, part in enumerate(rows.iter_slices(45_000)):
        part.write_parquet(folder / f"{number}.parquet")
    return rows, [pl.scan_parquet(path) for path in sorted(folder.iterdir())]


@pytest.mark.xdist_group("dask")
@pytest.mark.parametrize("method", ["optimal", "udt", "ubsd", "sab"])
def test_dask_workers_give_the_bins_of_one_frame(client, files, method):
    rows, scans = files
    options = {"method": method, "missing": "separate"}
    assert ob.fit(scans, "y", executor=client, **options) == ob.fit(rows, "y", **options)


@pytest.mark.xdist_group("dask")
def test_a_failing_partition_stops_the_fit_with_its_error(client, files):
    broken = files[1][0].with_columns(pl.col("housing").cast(pl.Int8).cast(pl.String))
    with pytest.raises(pl.exceptions.InvalidOperationError, match="housing"):
        ob.fit([*files[1], broken], "y", executor=client)


@pytest.mark.xdist_group("dask")
def test_a_worker_that_dies_in_mid_fit_does_not_change_the_bins(client, files, tmp_path):
    rows, scans = files
    marker, this_process = str(tmp_path / "died"), os.getpid()

    def die_once(values):
        if os.getpid() != this_process and not os.path.exists(marker):
            os.mkdir(marker)
            os._exit(9)
        return values

    deadly = scans[-1].with_columns(pl.col("age").map_batches(die_once, pl.Int64))
    assert ob.fit([*scans[:-1], deadly], "y", executor=client) == ob.fit(rows, "y")
    assert os.path.exists(marker)


ENDLESS_FIT = """
import polars as pl, polars_optbin as ob
from polars.io.plugins import register_io_source
rows = pl.select(x=pl.int_range(50_000), y=pl.int_range(50_000) % 2)
def source(*_):
    print("reading", flush=True)
    for _ in range(10**6):
        yield rows
try:
    ob.fit(register_io_source(source, schema=rows.schema), "y")
except KeyboardInterrupt:
    print("stopped", flush=True)
"""


def test_ctrl_c_stops_a_long_fit():
    assert_ctrl_c_stops(ENDLESS_FIT, "reading\n", 0.5)


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (False, False), (None, False)])
def test_the_progress_bar_can_be_forced(capsys, progress, shown):
    ob.fit(LOANS.lazy(), "y", progress=progress)
    assert ("counting, pass 1" in capsys.readouterr().err) == shown


def test_a_fit_inside_a_polars_callback_does_not_hang():
    def fit_group(rows):
        return ob.fit(rows, "y").summary().select("column")

    rows = LOANS.lazy().group_by(pl.col("age") % 8).map_groups(fit_group, {"column": pl.String})
    assert rows.collect().height == 8 * 4


def test_pandas_keeps_its_index_and_its_other_columns():
    frame = LOANS.to_pandas().set_index(pd.Index([n // 2 for n in range(3000)][::-1], name="id"))
    frame["note"] = [{"any": "thing"}, 1, "text"] * 1000
    bins = ob.fit(frame, "y")
    assert bins == ob.fit(LOANS, "y")
    assert list(bins.skipped) == ["note"]
    result = bins.transform(frame)
    pd.testing.assert_frame_equal(result[frame.columns], frame)
    assert result["income_woe"].tolist() == bins.transform(LOANS)["income_woe"].to_list()
    replaced = bins.transform(frame, "bin", suffix="")
    assert list(replaced.columns) == list(frame.columns)
    assert replaced["age"].tolist() == bins.transform(LOANS, "bin")["age_bin"].to_list()
    assert frame["age"].dtype == "int64"


def test_pandas_categories_of_numbers_are_levels_whatever_type_the_numbers_take():
    frame = rows_of([1, 2, 3], F).to_pandas().astype("category")
    bins = ob.fit(frame, "y")
    assert (bins["x"].groups, counts_of(bins["x"])) == (((1,), (2,), (3,)), F)
    new = pd.DataFrame({"x": [3, 1, None]}).astype("category")
    assert bins.transform(new, "index")["x_index"].tolist() == [3, 1, 0]
    assert fit_x(frame, categorical=False).cutpoints == (1, 2)


@pytest.mark.parametrize("nothing", [None, np.nan, pd.NA])
def test_a_pandas_column_with_no_values_is_missing_whatever_its_dtype(nothing):
    bins = ob.fit(LOANS, "y", ["income", "housing"])
    scored = bins.transform(pd.DataFrame([{"income": nothing, "housing": nothing}]), "bin", "")
    assert scored.iloc[0].tolist() == ["Missing", "Unseen"]


def test_what_polars_cannot_hold_is_skipped():
    table = rows_of([1, 2, 3], F).to_arrow()
    table = table.append_column("wide", table["x"].cast(pa.decimal256(50, 2)))
    table = table.append_column("span", pa.array([(1, 1, 1)] * 120, pa.month_day_nano_interval()))
    assert list(ob.fit(table, "y").skipped) == ["wide", "span"]
    mixed = rows_of([1, 2, 3], F).to_pandas().assign(mixed=pd.Categorical([1, "1"] * 60))
    assert list(ob.fit(mixed, "y").skipped) == ["mixed"]


@pytest.mark.parametrize(
    "roles",
    [
        {"target": "y", "weights": 1 / pl.len().over("y")},
        {"target": "y", "weights": pl.col("year") / pl.sum("year")},
        {"target": pl.col("income").fill_null(0) > pl.col("income").median()},
    ],
)
def test_a_target_or_weight_that_needs_other_rows_sees_all_partitions(roles):
    rows = LOANS.sort("income", maintain_order=True)
    parts = [rows.head(400), rows.slice(400).lazy()]
    bins = ob.fit(rows, columns="age", **roles)
    assert_frame_equal(ob.fit(parts, columns="age", **roles).table(), bins.table())
    by = (pl.col("age") > pl.mean("age")).alias("older")
    assert_frame_equal(bins.evaluate(parts, by=by, **roles), bins.evaluate(rows, by=by, **roles))
    with ThreadPoolExecutor(1) as pool:
        assert ob.fit(parts, pl.col("y") == 1, "age", executor=pool)["age"].total_iv > 0
        with pytest.raises(ob.OptBinError, match="depend on other rows"):
            ob.fit(parts, columns="age", executor=pool, **roles)


def test_partitions_may_disagree_on_columns_that_are_not_asked_for():
    parts = [LOANS.head(9).drop("year"), LOANS.slice(9).cast({"age": pl.String})]
    bins = ob.fit(parts, "y", "income")
    assert bins == ob.fit(LOANS, "y", "income")
    assert bins.psi(parts)["psi"].to_list() == [0]


@pytest.mark.parametrize("suffix", [None, ""])
def test_arrow_gives_arrow(suffix):
    table = LOANS.to_arrow()
    bins = ob.fit(table, "y")
    result = bins.transform(table, suffix=suffix)
    assert type(result) is type(table)
    assert pl.DataFrame(result).equals(ob.fit(LOANS, "y").transform(LOANS, suffix=suffix))


@pytest.mark.parametrize("data", ["loans.csv", {"x": [1]}, [], None, np.zeros((2, 2))], ids=str)
def test_what_is_no_table_is_an_error(data):
    with pytest.raises(ob.OptBinError, match=r"table|frame"):
        ob.fit(data, "y")


@pytest.mark.parametrize("other", [pl.Float64, pl.Int64, pl.Float16])
def test_partitions_that_would_widen_a_narrow_float_are_refused(other):
    rows = pl.DataFrame({"x": [0.1, 0.2, 3.0] * 20, "y": [0, 1] * 30})
    parts = [rows.cast({"x": pl.Float32}), rows.cast({"x": other})]
    for call in (lambda: ob.fit(parts, "y"), lambda: ob.fit(rows, "y").psi(parts)):
        with pytest.raises(ob.OptBinError, match=r"'x' has the dtypes .* cast it to one"):
            call()
