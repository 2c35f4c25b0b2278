"""A table's rows: their figures, their order and their names."""

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from polars_optbin.binning.bins.fitted import Bin
from tests.helpers import F, applied, fit_x, rows_of


def test_a_joined_bin_has_the_sums_of_both_and_its_rows_only_if_both_are_known():
    known, unknown = Bin("regular", (3.0, 1.0), 2), Bin("missing", (1.0, 5.0), None, missing=True)
    assert known.joined(known) == Bin("regular", (6.0, 2.0), 4)
    assert known.joined(unknown) == Bin("regular", (4.0, 6.0), None, missing=True)
    assert unknown.joined(known) == Bin("missing", (4.0, 6.0), None, missing=True)


def test_an_empty_bin_has_a_null_rate_and_scores_the_overall_one():
    binning = fit_x(rows_of([1, 2], [(1, 9), (15, 15)]), cutpoints=[1, 5])
    table = binning.table()
    assert table["event_rate"].to_list() == [0.1, 0.5, None]
    assert table["share"].to_list() == [0.25, 0.75, 0]
    assert applied(binning, [1, 2, 9, None], "event_rate") == [0.1, 0.5, 0.4, 0.4]
    assert (table["woe"][2], table["iv"][2]) == (0, 0)
    assert not np.signbit(table["iv"][2])


def test_an_empty_bin_has_no_evidence_under_a_papers_smoothing_either():
    table = fit_x(rows_of([1, 2], [(1, 90), (5, 50)]), method="udt", cutpoints=[1, 5]).table()
    assert str(table.select("woe", "iv").row(2)) == "(0.0, 0.0)"


def test_groups_go_by_woe_where_smoothing_parts_it_from_the_event_rate():
    rows = rows_of(["few", "low", "many"], [(2, 0), (10, 190), (150, 50)])
    groups = [["many"], ["few"], ["low"]]
    # With 20 rows of prior at the overall rate of 0.4, the two events count as 10 in 22.
    assert fit_x(rows, groups=groups, prior_strength=20).groups == (("low",), ("few",), ("many",))


@pytest.mark.parametrize("unit", [1, 1e-20])
def test_groups_of_amounts_go_by_their_mean_in_any_unit(unit):
    rows = pl.DataFrame({"x": list("aabbcc"), "y": np.array([8.0, 9, 1, 2, 4, 5]) * unit})
    binning = fit_x(rows, target_type="continuous", groups=[["a"], ["b"], ["c"]])
    assert binning.groups == (("b",), ("c",), ("a",))


@pytest.mark.parametrize(
    ("options", "option"),
    [
        ({"method": "udt"}, "laplace_smoothing"),
        ({}, "prior_strength"),
        ({"target_type": "multiclass"}, "prior_strength"),
    ],
)
def test_an_infinite_woe_is_an_error_that_names_the_bin_and_the_option(options, option):
    rows = rows_of([1, 2], [(5, 5), (0, 5)])
    with pytest.raises(ob.OptBinError, match=rf"'\(1;inf\]' has rows of one class.* {option}=0"):
        fit_x(rows, cutpoints=[1], **options, **{option: 0})


def label_of(levels):
    rows = rows_of(levels, [(1, 1)] * len(levels))
    return fit_x(rows, groups=[levels], bin_separator="+").table()["bin"][0]


def test_a_label_shows_24_levels_and_200_characters_and_counts_the_rest():
    levels = [f"{n:02d}" for n in range(27)]
    assert label_of(levels[:24]) == "+".join(levels[:24])
    assert label_of(levels) == "+".join([*levels[:24], "… 3 more"])
    assert label_of(["a" * 150, "b" * 50, "c"]) == "a" * 150 + "+" + "b" * 50 + "+… 1 more"
    assert label_of(["a" * 201]) == "a" * 200 + "…"


def test_a_refused_merge_names_the_bins_by_their_ids():
    with pytest.raises(ob.OptBinError, match=r"the bins 1(,| and) 3 are not neighbours"):
        fit_x(rows_of([1, 2, 3], F)).merge(3, 1)


@pytest.mark.parametrize(("ids", "lost"), [((1, 2), True), ((2, 3), False)])
def test_a_merge_says_so_if_it_ends_a_judgement(ids, lost):
    merged = fit_x(rows_of([1, 2, 3], F)).with_woe({1: -2.0}).merge(*ids)
    assert merged.table()["judged"].to_list() == [not lost, False]
    assert ("no longer from judgement" in merged.notes[-1]) == lost


@pytest.mark.parametrize(
    "options",
    [
        {"fixed_cutpoints": [10], "monotonicity_direction": "increasing"},
        {"fixed_cutpoints": [0]},
        {"cutpoints": [1, 2, 10]},
        {"cutpoints": [0, 1, 2]},
        {"cutpoints": [1, 1.5, 2]},
    ],
    ids=str,
)
def test_an_empty_bin_has_no_say_in_the_trend(options):
    bins = ob.fit(rows_of([1, 2, 3], [(5, 35), (15, 25), (30, 10)]), "y", **options)
    assert bins["x"].trend == bins.summary()["trend"].item() == "increasing"
    assert not any("against" in note for note in bins["x"].notes)


def test_an_empty_bin_with_a_judged_woe_has_a_say():
    binning = fit_x(rows_of([1, 2, 3], F), cutpoints=[1, 2, 10])
    assert binning.with_woe({4: -1.0}).trend == "peak"
