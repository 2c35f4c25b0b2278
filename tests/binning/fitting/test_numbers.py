"""Small inputs whose results were worked out by formula."""

import math

import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import (
    ALL_METHODS,
    F_WOE,
    F,
    applied,
    assert_hard_constraints,
    close,
    counts_of,
    fit_x,
    rows_of,
    values_for,
)

every_method = pytest.mark.parametrize(("method", "numeric"), ALL_METHODS)
WITH_MISSING = [-1.349927, -0.251314, 0.847298, 0.847298]


def unsmoothed(rows, method="optimal", **options):
    option = "prior_strength" if method in ("optimal", "sab") else "laplace_smoothing"
    return fit_x(rows, method=method, **{option: 0, "missing": "separate"} | options)


def woe(binning):
    return binning.table()["woe"].to_list()


@every_method
def test_three_values(method, numeric):
    binning = unsmoothed(rows_of(values_for(numeric, 3), F), method)
    assert woe(binning) == close(F_WOE)
    assert (binning.total_iv, binning.gini, binning.ks) == close((0.732408, 4 / 9, 1 / 3))


def test_the_table_has_its_columns_in_order():
    binning = unsmoothed(rows_of([1, 2, 3, None], [*F, (30, 10)]))
    table = binning.table()
    assert binning.cutpoints == (1, 2)
    names = "id bin count count_pos count_neg event_rate woe iv share kind"
    assert table.columns == [*names.split(), "rows", "lower", "upper", "levels", "judged"]
    assert table.row(0)[10:] == (40, None, "1", [], False)
    assert table.row(0)[:10] == (
        1,
        "(-inf;1]",
        40,
        10,
        30,
        0.25,
        close(-1.349927),
        close(0.428548),
        0.25,
        "regular",
    )
    assert table["bin"].to_list()[1:] == ["(1;2]", "(2;inf]", "Missing"]
    assert (table["id"].dtype, table["count"].dtype) == (pl.UInt32, pl.Int64)


@pytest.mark.parametrize("method", ["optimal", "udt", "ubsd"])
@pytest.mark.parametrize(
    "missing", [(None, None), (math.nan, math.nan), (None, math.nan), (-999, -999)]
)
def test_null_nan_and_a_special_value_give_the_same_numbers(method, missing):
    rows = rows_of([1, 2, 3, *missing], [*F, (15, 5), (15, 5)], pl.Float64)
    binning = unsmoothed(rows, method, special_values=[-999])
    assert woe(binning) == close(WITH_MISSING)
    assert binning.total_iv == close(0.767285)
    assert applied(binning, [-998.0, missing[0]], dtype=pl.Float64) == [1, 4]


@every_method
@pytest.mark.parametrize("divisor", [1, 1000])
def test_weights(method, numeric, divisor):
    rows = pl.DataFrame(
        {"x": values_for(numeric, 3) * 2, "y": [1] * 3 + [0] * 3, "w": [10, 20, 30, 30, 20, 10]}
    )
    binning = unsmoothed(rows, method, weights=pl.col("w") / divisor)
    assert woe(binning) == close(F_WOE)
    assert binning.total_iv == close(0.732408)


@pytest.mark.parametrize("method", ["optimal", "udt", "sab"])
def test_levels_and_booleans(method):
    levels = unsmoothed(rows_of(list("cab"), [(30, 70), (5, 95), (10, 90)]), method)
    assert woe(levels) == close([-1.209838, -0.462624, 0.887303])
    assert levels.total_iv == close(0.724733)
    flags = unsmoothed(rows_of([False, True], [(2, 8), (8, 2)]), method)
    assert woe(flags) == close([-1.386294, 1.386294])
    assert (flags.total_iv, flags.groups) == (close(1.663553), ((False,), (True,)))


@every_method
def test_a_rare_value_collapses_with_a_note_and_a_warning(method, numeric):
    rows = rows_of(values_for(numeric, 2), [(49, 931), (15, 5)])
    with pytest.warns(ob.OptBinWarning, match="'x'.*one bin.*bin_cutoff"):
        binning = unsmoothed(rows, method)
    assert woe(binning) == [0]
    assert any("bin_cutoff" in note for note in binning.notes)
    lower = unsmoothed(rows, method, bin_cutoff=0.01)
    assert (*woe(lower), lower.total_iv) == close((-0.261707, 3.781345, 0.925993))


def test_the_default_prior_adds_half_a_row_of_the_rarer_class():
    binning = fit_x(rows_of([1, 2], [(0, 90), (20, 90)]))
    assert woe(binning)[0] == close(math.log((0.5 / 21) / (94.5 / 189)))


def test_a_bin_of_exactly_the_cutoff_stands():
    rows = rows_of([1, 2], [(6, 1), (20, 73)])
    assert fit_x(rows, bin_cutoff=0.07).cutpoints == (1,)


@every_method
@pytest.mark.parametrize("null", [False, True])
def test_a_constant_or_all_null_column_has_one_bin_and_a_note(method, numeric, null):
    rows = rows_of(
        [None] if null else values_for(numeric, 1), [(9, 20)], pl.Int64 if numeric else pl.String
    )
    binning = fit_x(rows, method=method, missing="separate")
    assert binning.table().select("count", "woe", "iv").rows() == [(29, 0, 0)]
    assert (binning.gini, binning.ks) == (0, 0)
    assert binning.notes


@pytest.mark.parametrize("method", ["optimal", "udt", "ubsd", "sab"])
def test_a_column_of_the_null_dtype_has_one_bin(method):
    rows = rows_of([None], [(9, 20)])
    binning = fit_x(rows, method=method, missing="separate", special_values=[-1])
    assert applied(binning, [None, 1.5]) == applied(binning, [None, "a"]) == [1, 0]


@every_method
def test_one_value_and_nulls_make_two_rows(method, numeric):
    binning = unsmoothed(rows_of([*values_for(numeric, 1), None], [(2, 8), (8, 2)]), method)
    assert binning.total_iv == close(1.663553)


@every_method
@pytest.mark.parametrize("mostly_null", [False, True])
def test_a_column_that_is_nearly_all_one_thing_says_why_it_has_few_bins(
    method, numeric, mostly_null
):
    values = values_for(numeric, 4)
    rows = rows_of(
        [None if mostly_null else values[0], *values[1:]], [(200, 770), (1, 9), (5, 5), (9, 1)]
    )
    binning = fit_x(rows, method=method, missing="separate")
    assert_hard_constraints(binning)
    assert any("bin_cutoff" in note for note in binning.notes)


@every_method
def test_a_perfect_split_is_kept_with_a_finite_woe_and_a_warning(method, numeric):
    with pytest.warns(ob.OptBinWarning, match="leak"):
        binning = fit_x(rows_of(values_for(numeric, 2), [(0, 50), (50, 0)]), method=method)
    assert counts_of(binning) == [(0, 50), (50, 0)]
    assert all(map(math.isfinite, woe(binning)))
    assert binning.gini == 1


@every_method
def test_with_no_smoothing_a_bin_of_one_class_is_merged_or_an_error(method, numeric):
    values = values_for(numeric, 3)
    merged = unsmoothed(rows_of(values, [(0, 40), *F[1:]]), method)
    assert len(woe(merged)) == 2
    assert all(map(all, counts_of(merged)))
    with pytest.raises(ob.OptBinError, match=r"'Missing'.*(prior_strength|laplace_smoothing)=0"):
        unsmoothed(rows_of([*values, None], [*F, (0, 9)]), method)
