"""Values compare in their own type."""

import math
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

import polars_optbin as ob
from tests.helpers import (
    CATEGORICAL_METHODS,
    F_WOE,
    NUMERIC_METHODS,
    ORDERED,
    F,
    applied,
    close,
    counts_of,
    fit_x,
    rows_of,
)

every_dtype = pytest.mark.parametrize(("dtype", "values"), ORDERED.items(), ids=str)
TWO = [(10, 30), (30, 10)]


@every_dtype
@pytest.mark.parametrize("method", NUMERIC_METHODS)
def test_neighbouring_values_of_every_dtype_are_separable(dtype, values, method):
    rows = rows_of([*values, None], [*F, (5, 5)], dtype)
    options = {"method": method, "missing": "separate"}
    binning = fit_x(rows, **options)
    # UBSD's edges are spread over the range, and so pass by two values that are close within it.
    spread = method == "ubsd" and dtype in (pl.Int128, pl.Date, pl.Duration, pl.UInt8)
    expected = rows.select(pl.col("x").optbin.apply(binning, "index"))
    assert rows.select(pl.col("x").optbin.index("y", **options)).equals(expected)
    assert (
        expected["x"].value_counts().sort("x")["count"].to_list()
        == binning.table()["count"].to_list()
    )
    assert spread or counts_of(binning) == [*F, (5, 5)]
    assert binning.table()["bin"].is_unique().all()


@every_dtype
def test_a_value_on_a_manual_cut_is_in_the_lower_bin(dtype, values):
    rows = rows_of(values, F, dtype)
    binning = fit_x(rows, cutpoints=values[:2])
    assert counts_of(binning) == F
    assert applied(binning, values, dtype=dtype) == [1, 2, 3]
    assert fit_x(rows, cutpoints=binning.cutpoints) == binning


@every_dtype
def test_any_dtype_can_be_levels_or_special(dtype, values):
    rows = rows_of(values, F, dtype)
    levels = fit_x(rows, categorical=True, prior_strength=0)
    assert levels.cutpoints is None
    assert applied(levels, values, "woe", dtype) == close(F_WOE)
    assert applied(fit_x(rows, special_values=values[:1]), values, dtype=dtype) == [3, 1, 2]


@pytest.mark.parametrize("method", NUMERIC_METHODS)
@pytest.mark.parametrize("values", [[1e300, 2e300], [-1.7e308, 1.7e308], [0, 5e-324], [-1e-310, 0]])
def test_the_ends_of_the_floats_are_separable(method, values):
    assert counts_of(fit_x(rows_of(values, TWO, pl.Float64), method=method)) == TWO


@pytest.mark.parametrize("method", ["optimal", "udt"])
def test_infinities_are_extremes_with_finite_edges(method):
    binning = fit_x(rows_of([-math.inf, 5.0, math.inf], F), method=method)
    assert counts_of(binning) == F
    assert all(map(math.isfinite, binning.cutpoints))


def test_zero_and_minus_zero_are_one_value():
    rows = rows_of([-0.0, 0.0, 1.0], F)
    assert (
        counts_of(fit_x(rows)) == counts_of(fit_x(rows, categorical=True)) == [(30, 50), (30, 10)]
    )
    assert applied(fit_x(rows, categorical=True), [0.0, -0.0]) == [1, 1]
    assert fit_x(rows, categorical=True).table()["bin"][0] == "0"


@pytest.mark.parametrize(
    ("values", "cut"),
    [
        ([649.9987, 650.31], 650),
        ([0.1234, 0.1299], 0.127),
        ([-3.5, 2.5], 0),
        ([1.0, 2.0], 1),
        ([649, 1200], 1000),
        ([-17, -11], -14),
        ([Decimal("1.049"), Decimal("1.200")], Decimal("1.1")),
        ([datetime(2024, 3, 1, 22, 7), datetime(2024, 3, 2, 3, 1)], datetime(2024, 3, 2)),
    ],
)
def test_a_cut_is_the_shortest_that_splits_the_same_way(values, cut):
    [found] = fit_x(rows_of(values, TWO)).cutpoints
    assert found == cut
    assert type(found) is type(values[0])


@given(
    st.sampled_from([32, 64]).flatmap(
        lambda w: st.tuples(st.just(w), *[st.floats(width=w, allow_nan=False)] * 2)
    )
)
@example((64, 1.7976931348623157e308, math.inf))
def test_any_two_floats_are_split_in_their_own_width_and_in_float64(drawn):
    width, *values = drawn
    assume(values[0] < values[1] and values[1] > -1.79e308)
    dtype = pl.Float32 if width == 32 else pl.Float64
    for method in ("optimal", "udt"):
        binning = fit_x(rows_of(values, TWO, dtype), method=method)
        assert values[0] <= binning.cutpoints[0] < values[1]
        assert applied(binning, values, dtype=dtype) == applied(binning, values) == [1, 2]


@pytest.mark.parametrize(
    ("scored", "dtype"),
    [
        ([0.1, 0.10000001], pl.Float32),
        ([0.1, math.nextafter(0.1, 1)], pl.Float64),
        ([Decimal("0.10"), Decimal("0.11")], pl.Decimal(5, 2)),
        ([0, 1], pl.UInt8),
    ],
)
def test_a_float_cut_holds_in_other_dtypes(scored, dtype):
    binning = fit_x(rows_of([0.0, 1.0], TWO), cutpoints=[0.1])
    assert applied(binning, scored, dtype=dtype) == [1, 2]


def test_a_float32_column_does_not_round_a_cut_up():
    binning = fit_x(rows_of([0, 2**25], TWO), cutpoints=[16_777_219])
    assert applied(binning, [16_777_218.0, 16_777_220.0], dtype=pl.Float32) == [1, 2]


def test_integer_bins_score_floats_and_narrower_integers():
    binning = fit_x(rows_of([-500, 2, 500], F), cutpoints=[-300, 2.5, 300])
    assert applied(binning, [-math.inf, 2.5, 2.6, 1e9, math.inf, math.nan]) == [1, 2, 3, 4, 4, 0]
    assert applied(binning, [-128, 2, 3, 127], dtype=pl.Int8) == [2, 2, 3, 3]
    codes = fit_x(rows_of([1, 2, 3], F), categorical=True)
    assert applied(codes, [1.0, 2.5, 3.0]) == [1, 0, 3]


def test_a_special_value_is_found_as_a_float32_holds_it():
    rows = rows_of([1.0, 2.0, 99_999_999.0], F, pl.Float32)
    assert fit_x(rows, special_values=[99_999_999]).table()["kind"][-1] == "special"


@pytest.mark.parametrize("method", CATEGORICAL_METHODS)
@pytest.mark.parametrize("dtype", [pl.Categorical, pl.Enum(["z", "c", "b", "a"])], ids=str)
def test_text_dtypes_are_interchangeable(method, dtype):
    binning = fit_x(rows_of(list("abc"), F), method=method)
    assert fit_x(rows_of(list("abc"), F, dtype), method=method) == binning
    assert applied(binning, ["c", "a", "z", None], dtype=dtype) == [3, 1, 0, 0]


def test_dates_get_date_labels():
    binning = fit_x(rows_of([date(2024, 1, 31), date(2024, 2, 1)], TWO))
    assert binning.table()["bin"].to_list() == ["(-inf;2024-01-31]", "(2024-01-31;inf]"]


def test_datetimes_score_across_units_and_zones_but_not_without_a_zone():
    noon = datetime(2024, 1, 1, 12, tzinfo=UTC)
    rows = rows_of([noon, noon + timedelta(days=1)], TWO, pl.Datetime("ms", "UTC"))
    bins = ob.fit(rows, "y", cutpoints=[noon])
    new = pl.DataFrame({"x": np.array([0, 1]) + int(noon.timestamp()) * 10**9})
    zoned = new.cast(pl.Datetime("ns", "Asia/Tokyo"))
    assert bins.transform(zoned, "index")["x_index"].to_list() == [1, 2]
    with pytest.raises(ob.OptBinError, match="'x' has the dtype"):
        bins.transform(new.cast(pl.Datetime("ns")))


def test_a_cut_between_nanoseconds_is_given_exactly():
    rows = rows_of([1001, 1002], TWO).cast({"x": pl.Datetime("ns")})
    assert fit_x(rows).cutpoints == (np.datetime64(1001, "ns"),)
    assert counts_of(fit_x(rows, cutpoints=fit_x(rows).cutpoints)) == TWO


@pytest.mark.parametrize("wrong", [["1", "2"], [date(2024, 1, 1)], [True], [[1]]], ids=str)
def test_scoring_another_kind_of_column_is_an_error_that_names_it(wrong):
    bins = ob.fit(rows_of([1, 2, 3], F), "y")
    frame = pl.DataFrame({"x": wrong})
    with pytest.raises(ob.OptBinError, match="'x' has the dtype"):
        bins.transform(frame.lazy())
    # Polars 1 has no way for a native expression to raise an error of ours.
    error = ob.OptBinError if hasattr(pl.Expr, "pipe_with_dtype") else pl.exceptions.PolarsError
    with pytest.raises(error, match="x"):
        frame.select(bins.exprs())


def test_a_column_of_nulls_alone_is_scored_as_missing():
    binning = fit_x(rows_of([1, 2, None], F))
    assert applied(binning, [None]) == [3]


def test_a_time_beyond_the_columns_range_is_an_error():
    rows = rows_of([1001, 1002], TWO).cast({"x": pl.Datetime("ns")})
    for option in ("special_values", "cutpoints"):
        with pytest.raises(ob.OptBinError, match=f"'x'.*cannot hold all of {option}"):
            fit_x(rows, **{option: [datetime(9999, 12, 31)]})


def test_apply_takes_another_unit_or_scale():
    days = [datetime(2024, 1, 1), datetime(2024, 1, 2)]
    assert applied(fit_x(rows_of(days, TWO)), days, dtype=pl.Datetime("ns")) == [1, 2]
    amounts = [Decimal("0.10"), Decimal("0.11")]
    assert applied(fit_x(rows_of(amounts, TWO)), amounts, dtype=pl.Decimal(12, 3)) == [1, 2]
