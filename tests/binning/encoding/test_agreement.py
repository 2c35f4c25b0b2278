"""The NumPy encoder and the one-row lookup give what the expression gives."""

import math

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal, assert_series_equal

import polars_optbin as ob
from polars_optbin.binning.encoding.in_memory import encode
from polars_optbin.binning.encoding.lookup import Lookup
from tests.cases import CASES, OUTPUTS
from tests.helpers import F, rows_of


def assert_all_ways_agree(bins, rows, output):
    expected = bins.transform(rows.lazy(), output).collect()
    assert_frame_equal(rows.with_columns(bins.exprs(output)), expected, check_exact=True)
    one_by_one = pl.concat(bins.transform(row, output) for row in rows.iter_slices(1))
    assert_frame_equal(one_by_one, expected, check_exact=True)
    [binning] = bins.values()
    encoded = encode(rows.to_series(), [Lookup.of(binning._fitted, output)])
    assert_series_equal(encoded, expected.to_series(1), check_names=False, check_exact=True)


@pytest.mark.parametrize("name", CASES)
def test_on_every_case(name):
    for output in OUTPUTS:
        assert_all_ways_agree(*CASES[name](), output)


numbers = st.one_of(st.integers(-5, 5), st.floats(allow_nan=False, allow_infinity=False))


@given(
    st.lists(numbers, unique=True, max_size=6),
    st.lists(numbers, unique=True, max_size=3),
    st.lists(st.floats(), max_size=5),
)
def test_on_any_floats_and_by_the_plain_rule(cuts, specials, others):
    fitted = rows_of([1.0, 2.0, 3.0, None], [*F, (5, 5)])
    bins = ob.fit(fitted, "y", cutpoints=sorted(cuts), special_values=specials)
    values = [float(value) for value in (*cuts, *specials, *others, math.nan)]
    rows = pl.DataFrame({"x": values})
    assert_all_ways_agree(bins, rows, "index")
    for value, index in bins.transform(rows, "index").rows():
        if value not in specials and not math.isnan(value):
            assert index == 1 + sum(value > cut for cut in cuts) or not cuts


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical, pl.Int32])
def test_on_a_long_column_of_levels_with_nulls_and_unseen_ones(dtype):
    index = pl.int_range(200_000)
    rows = pl.select(
        x=pl.when(index % 11 > 0).then(index % 50 + (index == 7) * 99), y=index % 50 < index % 37
    )
    rows = rows.with_columns(w=pl.col("x").ne_missing(7)).cast({"x": pl.String}).cast({"x": dtype})
    options = {"weights": "w", "categorical": True}
    found = rows.select(pl.col("x").optbin.index("y", **options))
    assert_frame_equal(found, ob.fit(rows, "y", **options).transform(rows, "index", "").select("x"))
    assert found["x"].min() == 0
    crossed = pl.col("x").optbin.woe("y", folds=pl.row_index() % 3, **options)
    assert_frame_equal(
        rows.select(crossed),
        rows.cast({"x": pl.String}).cast({"x": pl.Categorical}).select(crossed),
    )


def test_a_narrow_decimal_takes_a_cut_and_a_special_value_beyond_64_bits():
    rows = pl.DataFrame({"x": [1, 2, 3, 4], "y": [0, 0, 1, 0]}).cast({"x": pl.Decimal(9, 2)})
    options = {"cutpoints": [2, 10**25], "special_values": [-(10**25)]}
    index = rows.select(pl.col("x").optbin.index("y", **options))["x"]
    woe = rows.select(pl.col("x").optbin.woe("y", **options))["x"]
    assert index.to_list() == [1, 1, 2, 2]
    assert woe[0] == woe[1] < 0 < woe[2] == woe[3]
