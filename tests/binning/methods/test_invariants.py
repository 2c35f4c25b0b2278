"""What holds for every method, on generated and on real columns."""

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import polars_optbin as ob
from tests.helpers import (
    ALL_METHODS,
    CLASSIC_METHODS,
    assert_hard_constraints,
    assert_table_is_transform,
    close,
    count_tables,
    fit_x,
    rows_of,
    values_for,
)

methods = st.sampled_from(ALL_METHODS + CLASSIC_METHODS)
SMOOTHING = {"udt": "laplace_smoothing", "ubsd": "laplace_smoothing"}


@pytest.mark.parametrize("method", ["optimal", "udt", "ubsd", "sab"])
def test_real_columns_keep_the_constraints_and_equal_their_transform(real, method):
    # One set has numbers alone, so a text is added for the categorical methods.
    real = real.with_columns(first_as_text=pl.nth(1).cast(pl.String))
    bins = ob.fit(real, "y", method=method, missing="separate")
    for name, binning in bins.items():
        if binning.method == method:
            assert_hard_constraints(binning, monotone=method != "udt" or bool(binning.groups))
            assert_table_is_transform(binning, real)
            in_query = pl.col(name).optbin.woe("y", method=method, missing="separate")
            expected = real.select(pl.col(name).optbin.apply(binning))
            assert_frame_equal(real.lazy().select(in_query).collect(), expected, check_exact=True)


@given(
    methods,
    count_tables(25),
    st.integers(1, 7),
    st.sampled_from([0.01, 0.05, 0.2, 0.6]),
    st.sampled_from([0, 0.5, 20]),
    st.sampled_from([1, 1000]),
)
def test_hard_constraints_always_hold(method, cells, max_bins, cutoff, smoothing, iterations):
    name, numeric = method
    rows = rows_of(values_for(numeric, len(cells)), cells)
    options = {SMOOTHING.get(name, "prior_strength"): smoothing, "max_iterations": iterations}
    options |= {"monotonicity_direction": "auto"} if numeric else {}
    binning = fit_x(rows, method=name, max_bins=max_bins, bin_cutoff=cutoff, **options)
    assert_hard_constraints(binning, max_bins, cutoff)
    assert_table_is_transform(binning, rows)
    if binning.table().height < min(max_bins, 3 if name in ("udt", "ubsd", "sab") else 2):
        assert any("bin" in note for note in binning.notes)


@given(methods, count_tables(15), st.integers(0, 99), st.integers(1, 5))
def test_row_order_chunks_partitions_and_engine_change_nothing(method, cells, seed, parts):
    name, numeric = method
    rows = rows_of(values_for(numeric, len(cells)), cells)
    expected = fit_x(rows, method=name)
    pieces = list(
        rows.sample(fraction=1, shuffle=True, seed=seed).iter_slices(1 + rows.height // parts)
    )
    chunked = pl.concat(pieces, rechunk=False)
    for data in (chunked, chunked.lazy(), pieces):
        assert fit_x(data, method=name) == expected
    for engine in ("in-memory", "streaming"):
        table = chunked.lazy().select(pl.col("x").optbin.table("y", method=name)).unnest("x")
        assert_frame_equal(table.collect(engine=engine), expected.table(), check_exact=True)


def weighted_rows(values, cells):
    rows = [
        (x, y, w)
        for x, cell in zip(values, cells, strict=True)
        for y, w in zip((1, 0), cell, strict=True)
    ]
    return pl.DataFrame(rows, schema=["x", "y", "w"], orient="row")


@given(methods, count_tables(25))
def test_integer_weights_give_the_result_of_repeated_rows(method, cells):
    name, numeric = method
    values = values_for(numeric, len(cells))
    repeated = fit_x(rows_of(values, cells), method=name)
    weighted = fit_x(weighted_rows(values, cells), weights="w", method=name)
    assert (weighted.cutpoints, weighted.groups) == (repeated.cutpoints, repeated.groups)
    tables = (each.table().drop("rows") for each in (weighted, repeated))
    assert_frame_equal(*tables, check_dtypes=False, check_exact=True)
    assert weighted.table()["rows"].sum() == sum(map(bool, sum(cells, ())))
    assert weighted.table()["count"].dtype == pl.Float64


@given(methods, count_tables(25))
def test_weights_that_sum_to_one_give_the_result_of_no_weights(method, cells):
    name, numeric = method
    rows = rows_of(values_for(numeric, len(cells)), cells)
    plain, scaled = (
        fit_x(rows, method=name),
        fit_x(rows, weights=1 / pl.lit(rows.height), method=name),
    )
    assert scaled.groups == plain.groups
    assert scaled.cutpoints == pytest.approx(plain.cutpoints)
    assert scaled.table()["woe"].to_list() == close(plain.table()["woe"].to_list(), 1e-9)
