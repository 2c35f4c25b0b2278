"""Special values, policies, manual bins and edits."""

import math

import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import (
    ALL_METHODS,
    AWKWARD_LEVELS,
    CATEGORICAL_METHODS,
    F,
    applied,
    assert_table_is_transform,
    close,
    counts_of,
    fit_x,
    rows_of,
    values_for,
)

every_method = pytest.mark.parametrize(("method", "numeric"), ALL_METHODS)
NUMBERS, LEVELS = rows_of([1, 2, 3], F), rows_of(list("abc"), F)


def test_special_values_have_their_own_rows_and_leave_the_intervals():
    rows = rows_of([1, 2, 3, 2.5, -1, -2, None], [*F, (1, 1), (2, 2), (3, 3), (4, 4)], pl.Float64)
    binning = fit_x(rows, special_values={"No file": [-1, -2, -3], "Odd": 2.5, "Never": [77]})
    assert binning.table().select("bin", "kind", "count").rows()[3:] == [
        ("No file", "special", 10),
        ("Odd", "special", 2),
        ("Missing", "missing", 8),
    ]
    assert applied(binning, [-3.0, 2.5, 2.6, 77.0]) == [4, 5, 3, 0]
    assert any("77" in note for note in binning.notes)
    assert fit_x(rows, special_values=[-2, -1]).table()["bin"].to_list()[-3:-1] == ["-2", "-1"]


def test_a_special_zero_is_not_a_null():
    binning = fit_x(rows_of([0, 2, None], F), special_values=[0])
    assert counts_of(binning) == [F[1], F[0], F[2]]


@every_method
@pytest.mark.parametrize(("policy", "joins"), [("nearest", 1), ("worst", 2)])
def test_missing_values_can_join_a_regular_bin(method, numeric, policy, joins):
    rows = rows_of([*values_for(numeric, 3), None], [*F, (9, 11)])
    binning = fit_x(rows, method=method, missing=policy)
    expected = [(pos + 9, neg + 11) if n == joins else (pos, neg) for n, (pos, neg) in enumerate(F)]
    assert counts_of(binning) == expected
    assert_table_is_transform(binning, rows)


def test_missing_values_that_bend_the_trend_get_a_note():
    binning = fit_x(rows_of([1, 2, 3, None], [*F, (0, 60)]), missing="worst")
    assert binning.trend == "peak"
    assert any("bend the trend" in note for note in binning.notes)


@pytest.mark.parametrize("method", CATEGORICAL_METHODS)
def test_missing_as_a_category_is_grouped_like_any_level(method):
    rows = rows_of(["a", "b", None], [(10, 30), (30, 10), (11, 30)])
    binning = fit_x(rows, method=method, missing="category", max_bins=2)
    assert binning.groups == (("a", None), ("b",))
    assert binning.table()["bin"].to_list() == ["a%;%Missing", "b"]
    assert counts_of(fit_x(rows, groups=binning.groups)) == counts_of(binning)


@every_method
def test_missing_can_be_an_error(method, numeric):
    with pytest.raises(ob.OptBinError, match=r"'x' has missing values \(40 rows\)"):
        fit_x(rows_of([*values_for(numeric, 2), None], F), method=method, missing="error")


@pytest.mark.parametrize(
    ("rows", "special", "new"),
    [(NUMBERS, -9, [None, math.nan, -9.0]), (LEVELS, "?", [None, "z", "?"])],
    ids=["numbers", "levels"],
)
def test_every_unseen_policy(rows, special, new):
    def outputs(policy):
        binning = fit_x(rows, unseen=policy, special_values=[special], prior_strength=0)
        found = [applied(binning, new, output) for output in ("woe", "index", "bin", "event_rate")]
        [only] = set(zip(*found, strict=True))
        return only

    assert outputs("neutral") == (0, 0, "Unseen", 0.5)
    assert outputs("null") == (None,) * 4
    assert outputs("worst") == (close(1.098612), 3, fit_x(rows).table()["bin"][2], 0.75)
    with pytest.raises(ob.OptBinError, match="'x' has values that the fit never met, such as null"):
        outputs("error")
    assert_table_is_transform(fit_x(rows, unseen="error"), rows)


@pytest.mark.parametrize("method", CATEGORICAL_METHODS)
def test_awkward_levels_are_seven_different_things(method):
    rows = rows_of(AWKWARD_LEVELS, [(10 * n, 80 - 10 * n) for n in range(1, 8)])
    binning = fit_x(rows, method=method, max_bins=7)
    assert applied(binning, [*AWKWARD_LEVELS, "a"]) == [1, 2, 3, 4, 5, 6, 7, 0]
    assert len(set(applied(binning, [*AWKWARD_LEVELS, "a"], "bin"))) == 8


@pytest.mark.parametrize(
    ("cuts", "counts", "note"),
    [
        ([1, 1.5, 9], [F[0], (0, 0), (51, 41), (0, 0)], "empty"),
        ([3], [(60, 60), (1, 11)], "bin_cutoff"),
        ([1, 3], [F[0], (50, 30), (1, 11)], "trend"),
    ],
)
@pytest.mark.parametrize("method", ["optimal", "udt", "ubsd"])
def test_manual_cuts_are_kept_exactly_with_a_note(cuts, counts, note, method):
    rows = rows_of([1, 2, 3, 4], [*F, (1, 11)])
    binning = fit_x(
        rows, method=method, cutpoints=cuts, bin_cutoff=0.1, monotonicity_direction="auto"
    )
    assert (binning.cutpoints, counts_of(binning)) == (tuple(cuts), counts)
    assert any(note in each for each in binning.notes)
    assert binning.table().filter(count=0).select(pl.col("woe", "iv").abs().sum()).row(0) == (0, 0)
    assert_table_is_transform(binning, rows)


def test_levels_in_no_group_share_one_more_bin_and_new_ones_stay_unseen():
    binning = fit_x(LEVELS, groups=[["c", "planned"]])
    assert binning.groups == (("a", "b"), ("c", "planned"))
    assert applied(binning, ["a", "planned", "new"]) == [1, 2, 0]


def test_merging_equals_a_fit_with_the_cut_left_out():
    rows = rows_of([1, 2, 3, None], [*F, (5, 9)])
    binning = fit_x(rows, method="udt")
    assert binning.merge(3, 2).table().equals(fit_x(rows, method="udt", cutpoints=[1.5]).table())
    assert binning.cutpoints == (1.5, 2.5)
    assert "merged" in binning.merge(1, 2).notes[-1]


@pytest.mark.parametrize("ids", [(1, 4), (2, 5), (4, 5), (1, 2, 4, 5)])
@pytest.mark.parametrize("values", [[1, 2, 3, -9, None], ["a", "b", "c", "?", None]])
def test_special_and_missing_bins_merge_with_any(ids, values):
    rows = rows_of(values, [*F, (19, 1), (5, 9)])
    merged = fit_x(rows, special_values=[values[3]]).merge(*ids)
    assert merged.table().height == 6 - len(ids)
    assert_table_is_transform(merged, rows)
    assert ob.BinningSet.from_dict(ob.BinningSet([merged]).to_dict())["x"] == merged


def test_merged_levels_are_put_back_in_order_of_woe():
    merged = fit_x(rows_of(list("abc"), [(10, 30), (12, 28), (30, 10)]), min_bins=3).merge(1, 3)
    assert merged.groups == (("b",), ("a", "c"))


@pytest.mark.parametrize("ids", [(1,), (1, 1), (1, 3), (0, 1), (3, 4), ([1, 2],), ()])
def test_a_wrong_merge_is_an_error(ids):
    with pytest.raises(ob.OptBinError, match="column 'x'"):
        fit_x(NUMBERS).merge(*ids)
