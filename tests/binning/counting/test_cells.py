"""Columns of more values than are counted exactly."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import polars_optbin as ob
from polars_optbin.binning.counting.cell_tally import CellTally
from polars_optbin.binning.counting.grids import EdgeGrid, LogGrid
from polars_optbin.binning.counting.passes import run_in_memory
from polars_optbin.binning.counting.plans import count_numbers
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.values.types import value_type
from tests.helpers import NUMERIC_METHODS, assert_hard_constraints, assert_table_is_transform, fit_x

SHAPES = {
    "normal": lambda z, u: z,
    "heavy tail": lambda z, u: np.exp(4 * z),
    "all magnitudes": lambda z, u: 10.0 ** np.clip(z * 80, -300, 300),
    "outlier": lambda z, u: np.where(u == u.max(), 1e300, z),
    "spike at zero": lambda z, u: np.where(u < 0.4, 0, z),
    "spike inside": lambda z, u: np.where(u < 0.4, 0.7, z),
    "far from zero": lambda z, u: 1.7e9 + z,
    "far below zero": lambda z, u: -1.7e9 + z,
    "sentinel": lambda z, u: np.where(u < 0.01, 0, 1.7e18 + z * 1e9).astype(np.int64),
    "whole int64": lambda z, u: (np.tanh(z) * 9.2e18).astype(np.int64),
    "infinities": lambda z, u: np.where(u < 0.02, np.inf * z, z),
    "nan": lambda z, u: np.where(u < 0.3, np.nan, z),
    "float32": lambda z, u: z.astype(np.float32),
    "decimal": lambda z, u: pl.Series(z * 1e6).cast(pl.Decimal(38, 18)),
}


def column_of(shape, rows):
    generator = np.random.default_rng(0)
    z, u = generator.normal(size=rows), generator.random(rows)
    return pl.DataFrame({"x": SHAPES[shape](z, u), "y": generator.logistic(size=rows) < z})


@pytest.mark.parametrize("shape", SHAPES)
def test_no_cell_of_several_values_holds_over_half_a_percent(shape):
    rows = column_of(shape, 260_000)
    kind = value_type(rows["x"].dtype)
    table = run_in_memory(count_numbers(kind, [], 1), rows["x"], Labels(rows["y"].to_numpy()))
    sizes, several = table.sums.sum(axis=1), table.low != table.high
    assert several.any()
    assert sizes[several].max() <= 0.005 * rows.height
    assert (table.high[:-1] < table.low[1:]).all()
    assert sizes.sum() + table.aside.sum() == rows.height


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("method", NUMERIC_METHODS)
@pytest.mark.usefixtures("few_exact_values")
def test_cells_give_the_same_exact_table_from_any_source(shape, method):
    rows = column_of(shape, 4000).with_columns(pl.col("x").shift(30), w=pl.row_index() % 3)
    options = {"method": method, "missing": "separate", "monotonicity_direction": "auto"}
    options["special_values"] = [0]
    binning = fit_x(rows, **options)
    assert_hard_constraints(binning)
    assert_table_is_transform(binning, rows)
    assert fit_x([part.lazy() for part in rows.reverse().iter_slices(999)], **options) == binning
    ordered = rows.sort("x")
    with ThreadPoolExecutor(1) as pool:
        for parts in (
            [ordered.clear(), *ordered.iter_slices(1500)],
            [rows.head(9), rows.slice(9)],
            list(rows.iter_slices(1500)),
        ):
            assert fit_x(parts, **options) == fit_x(parts, executor=pool, **options) == binning
    repeated = pl.concat([rows.filter(pl.col("w") > 0), rows.filter(w=2)])
    assert fit_x(rows, weights="w", **options).cutpoints == fit_x(repeated, **options).cutpoints


@pytest.mark.parametrize("method", NUMERIC_METHODS)
def test_a_large_column_is_the_same_in_a_query_a_frame_and_a_scan(method):
    rows = column_of("spike inside", 700_000)
    binning = fit_x(rows, method=method)
    assert_table_is_transform(binning, rows)
    assert fit_x(rows.lazy(), method=method) == binning
    in_query = rows.select(pl.col("x").optbin.woe("y", method=method))
    assert in_query.equals(rows.select(pl.col("x").optbin.apply(binning)))


@pytest.mark.parametrize("options", [{"method": "ubsd"}, {"cutpoints": [-1, 0.5, 99]}], ids=str)
def test_ubsd_and_manual_cuts_are_exact_at_any_size(options, request):
    rows = column_of("normal", 3000)
    exact = fit_x(rows, **options)
    request.getfixturevalue("few_exact_values")
    assert fit_x(rows, **options) == exact


@given(
    st.lists(st.one_of(st.none(), st.floats(), st.sampled_from([0.0, -0.0, 1.0, 7.0])), min_size=1),
    st.booleans(),
    st.integers(0, 99),
)
def test_the_kernels_equal_a_polars_group_by(values, on_edges, seed):
    generator = np.random.default_rng(seed)
    size = len(values)
    y, w, fold = (
        generator.random(size) < 0.5,
        generator.integers(1, 4, size) / 2,
        generator.integers(2, size=size),
    )
    x = pl.Series("x", values, pl.Float64)
    finite = [value for value in values if value is not None and math.isfinite(value)] or [0.0]
    grid = EdgeGrid([-1.0, 0.0, 1.0]) if on_edges else LogGrid.covering(min(finite), max(finite))
    tally = CellTally(value_type(pl.Float64()), grid, [[7.0]], False)
    tally.add(x, Labels(y, w, fold.astype(np.uint8), 2))
    table = tally.table()

    rows = pl.DataFrame({"x": x, "y": y, "w": w, "fold": fold}).filter(
        pl.col("x").is_not_nan(), pl.col("x") != 7
    )
    sums = [
        pl.col("w").filter(fold=f, y=event).sum().alias(f"{f}{event}")
        for f in (0, 1)
        for event in (False, True)
    ]
    expected = (
        rows.with_columns(key=(grid if on_edges else grid.scale).keys(rows["x"].to_numpy(), 2))
        .group_by("key")
        .agg(pl.min("x").alias("low"), pl.max("x").alias("high"), *sums)
        .sort("low")
        .drop("key")
    )
    found = np.column_stack([table.low, table.high, table.cells[..., 0].reshape(-1, 4)])
    assert found.tolist() == expected.to_numpy().tolist()
    assert table.aside[..., 0].sum() == w.sum() - rows["w"].sum()


@pytest.mark.usefixtures("few_exact_values")
def test_data_that_changes_between_passes_is_an_error():
    generator = np.random.default_rng(0)

    def noise(values):
        return pl.Series(generator.normal(size=values.len()))

    rows = column_of("normal", 1000).lazy()
    with pytest.raises(ob.OptBinError, match="changed between two passes"):
        fit_x(rows.with_columns(pl.col("x").map_batches(noise, pl.Float64)), method="ubsd")
    # The default method reads twice only if its first batch does not tell the grid.
    noisy = rows.with_columns(pl.col("x").map_batches(noise, pl.Float64))
    with pytest.raises(ob.OptBinError, match="changed between two passes"):
        fit_x([noisy.head(9), noisy])
