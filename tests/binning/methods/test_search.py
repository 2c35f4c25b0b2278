"""The search over more values than pre-bins, and the limits that yield, on planted answers."""

from itertools import combinations, pairwise

import numpy as np
import polars as pl
import pytest

from tests.binning.methods import oracles
from tests.helpers import F, close, counts_of, fit_x, rows_of

STAIRS = (437, 1219, 1603)


def stairs(heights):
    x = np.arange(2000)
    return pl.DataFrame({"x": x, "y": np.array(heights, float)[np.searchsorted(STAIRS, x)]})


def fit_amounts(rows, **options):
    return fit_x(rows, target_type="continuous", max_bins=4, max_n_prebins=16, **options)


@pytest.mark.parametrize(
    ("trend", "heights"),
    [
        ("auto", (0, 1, 2, 3)),
        ("auto", (3, 2, 1, 0)),
        ("peak", (0, 1, 2, 0)),
        ("valley", (2, 0, 1, 2)),
        ("none", (0, 1, 0, 1)),
    ],
)
def test_each_step_of_a_staircase_is_found_to_the_row(trend, heights):
    binning = fit_amounts(stairs(heights), monotonicity_direction=trend)
    assert (binning.cutpoints, binning.converged) == (STAIRS, True)
    assert 1 < binning.iterations < 10


def test_the_steps_between_classes_are_found_to_the_row():
    rows = stairs((0, 2, 1, 3)).cast({"y": pl.Int64})
    assert fit_x(rows, target_type="multiclass", max_bins=4, max_n_prebins=16).cutpoints == STAIRS


@pytest.mark.parametrize("threshold", [0, 1e-6, 10])
def test_any_threshold_ends_the_refining_but_only_at_single_values(threshold):
    binning = fit_amounts(stairs((0, 1, 2, 3)), convergence_threshold=threshold, max_iterations=20)
    assert (binning.cutpoints, binning.converged) == (STAIRS, True)


def test_as_many_values_as_pre_bins_are_solved_in_one_run():
    cells = [(n, 20 - n) for n in (1, 2, 4, 7, 8, 12, 13, 18)]
    binning = fit_x(rows_of(range(8), cells), max_n_prebins=8)
    assert binning.total_iv == close(oracles.brute_force(cells, {}), 1e-9)
    assert (binning.converged, binning.iterations) == (True, 1)
    assert fit_x(rows_of(range(8), cells), max_n_prebins=7).iterations > 1


@pytest.mark.parametrize(("risky", "cut"), [(range(30), 99), (range(1970, 2000), 1899)])
def test_risk_at_the_very_end_gets_a_bin_of_exactly_the_cutoff(risky, cut):
    rows = pl.DataFrame({"x": range(2000)}).with_columns(y=pl.col("x").is_in(risky))
    for most in (1, 1000):
        assert fit_x(rows, max_bins=2, max_n_prebins=8, max_iterations=most).cutpoints == (cut,)


def test_a_cap_with_no_room_to_spare_is_met_without_refining():
    rows = stairs((0, 1, 2, 3)).with_columns(y=pl.col("x") ** 2)
    binning = fit_amounts(rows, max_bin_share=0.25, max_iterations=1)
    assert binning.cutpoints == (499, 999, 1499)


@pytest.mark.parametrize("seed", range(8))
def test_a_cap_that_cannot_hold_yields_by_the_fewest_rows(seed):
    sizes = np.random.default_rng(seed).integers(20, 40, 8).tolist()
    cells = [(size * (n + 1) // 9, size - size * (n + 1) // 9) for n, size in enumerate(sizes)]
    ways = (
        [oracles.summed(cells[a:b]) for a, b in pairwise([0, *cuts, 8])]
        for cuts in combinations(range(1, 8), 2)
    )
    best = min(ways, key=lambda bins: (max(map(sum, bins)), -oracles.score(bins, {})))
    assert counts_of(fit_x(rows_of(range(8), cells), max_bins=3, max_bin_share=0.25)) == best


@pytest.mark.parametrize("limit", [{"bin_cutoff": 0.2}, {"min_events": 5}])
def test_fixed_cuts_may_leave_a_small_bin_and_the_search_goes_on_beside_it(limit):
    rows = rows_of(range(5), [(1, 9), *F, (4, 0)])
    binning = fit_x(rows, fixed_cutpoints=[0], **limit)
    assert counts_of(binning) == [(1, 9), (10, 30), (20, 20), (34, 10)]
    assert any("kept all the same" in note for note in binning.notes)


def test_small_fixed_bins_may_outnumber_what_the_cutoff_would_allow():
    cells = [(1, 9), (2, 8), (20, 30), (40, 10)]
    rows = rows_of(range(4), cells)
    assert counts_of(fit_x(rows, fixed_cutpoints=[0, 1], bin_cutoff=0.4)) == cells


@pytest.mark.parametrize("fixed", [[-5], [9], [-5, 9]])
def test_an_empty_fixed_bin_counts_towards_min_bins_and_max_bins(fixed):
    rows = rows_of(range(5), [(n, 40 - n) for n in (5, 10, 20, 30, 35)])
    assert len(fit_x(rows, fixed_cutpoints=fixed, max_bins=4).cutpoints) == 3
    # Beside so much smoothing a third bin with rows loses IV, and only min_bins asks for it.
    rows = rows_of(range(3), [(5, 35), (6, 34), (35, 5)])
    for min_bins in (2, 3):
        options = {"min_bins": min_bins + len(fixed), "prior_strength": 40}
        binning = fit_x(rows, fixed_cutpoints=fixed, **options)
        assert len(binning.cutpoints) + 1 == options["min_bins"]


@pytest.mark.parametrize("options", [{}, {"target_type": "continuous"}])
def test_without_a_trend_neighbours_of_one_rate_are_still_one_bin(options):
    rows = rows_of(range(3), [(10, 30), (20, 60), (30, 10)])
    assert fit_x(rows, monotonicity_direction="none", min_bins=3, **options).cutpoints == (1,)


@pytest.mark.parametrize(
    ("trend", "heights"),
    [("increasing", (0, 1, 1, 1)), ("decreasing", (1, 1, 0, 0)), ("peak", (0, 1, 1, 0))],
)
def test_the_grid_alone_has_a_clean_step_in_the_direction_of_the_trend(trend, heights):
    binning = fit_amounts(stairs(heights), monotonicity_direction=trend, max_iterations=1)
    assert binning.cutpoints == tuple(np.array(STAIRS)[np.diff(heights) != 0])


@pytest.mark.parametrize("spike", [437, 900, 1219])
def test_among_many_values_one_that_is_above_the_cap_gets_a_bin_to_itself(spike):
    x = np.append(np.arange(2000), np.full(3000, spike))
    rows = pl.DataFrame({"x": x, "y": x * 1.0})
    binning = fit_amounts(rows, max_bin_share=0.4, max_iterations=1)
    assert 3001 in binning.table()["count"]
    assert sorted(binning.table()["count"])[-2] <= 2000


def test_a_cut_after_the_first_value_can_be_fixed_against_the_best_one():
    rows = rows_of(range(3), [(10, 30), (11, 29), (35, 5)])
    assert fit_x(rows, max_bins=2, fixed_cutpoints=[0]).cutpoints == (0,)


def test_a_bin_with_exactly_the_least_events_and_non_events_stands():
    assert counts_of(fit_x(rows_of(range(3), F), min_events=10, min_non_events=10)) == F


def test_a_limit_that_no_bin_meets_is_not_blamed_on_fixed_cuts():
    notes = fit_x(rows_of(range(3), F), min_events=100).notes
    assert notes
    assert not any("fixed_cutpoints" in note for note in notes)


@pytest.mark.parametrize("rare", [1, 2])
def test_pooling_gets_a_note_from_two_rare_levels_on(rare):
    cells = [(50, 150), (150, 50), (2, 3), *[(2, 2)] * rare]
    notes = fit_x(rows_of(list("abcde")[: len(cells)], cells)).notes
    expected = ["2 levels of fewer than 5 rows each were pooled."] * (rare - 1)
    assert [note for note in notes if "pooled" in note] == expected


def test_the_cap_does_not_yield_to_the_bin_that_ends_just_before_a_spike():
    cells = [(5, 25), (6, 24), (100, 100), (20, 10)]
    binning = fit_x(rows_of(range(4), cells), max_bin_share=0.15, prior_strength=40)
    assert counts_of(binning) == cells


def test_many_values_that_go_against_the_trend_make_one_bin():
    binning = fit_amounts(stairs((3, 2, 1, 0)), monotonicity_direction="increasing")
    assert (binning.cutpoints, binning.converged) == ((), True)


def curve():
    x = np.arange(400)
    return pl.DataFrame({"x": x, "y": np.exp(x / 70)})


def test_refining_goes_on_while_it_gains_and_counts_its_runs():
    def fit(**options):
        return fit_x(curve(), target_type="continuous", max_n_prebins=8, **options)

    exact = fit_x(curve(), target_type="continuous", max_n_prebins=400)
    full, hasty = fit(convergence_threshold=0), fit(convergence_threshold=1)
    assert full.cutpoints == exact.cutpoints
    assert hasty.iterations < fit(convergence_threshold=1e-12).iterations == full.iterations
    for most in range(1, full.iterations + 1):
        stopped = fit(convergence_threshold=0, max_iterations=most)
        assert (stopped.iterations, stopped.converged) == (most, most == full.iterations)


def test_a_step_of_exactly_min_event_rate_diff_stands():
    assert counts_of(fit_x(rows_of(range(3), F), min_event_rate_diff=0.25)) == F


@pytest.mark.parametrize("flip", [1, -1])
def test_the_trend_under_which_the_cap_yields_least_beats_one_of_more_iv(flip):
    # Falling, the bins have 30 and 90 rows. Rising, they have 60 each and far less IV.
    cells = [(25, 5), (0, 30), (15, 15), (15, 15)][::flip]
    binning = fit_x(rows_of(range(4), cells), max_bins=2, max_bin_share=0.3)
    assert counts_of(binning) == [(25, 35), (30, 30)][::flip]


def test_the_grid_for_classes_reaches_the_middle_of_the_values():
    rows = stairs((0, 0, 1, 1)).with_columns(y=(pl.col("x") >= 1000) * 2 + pl.col("x") % 2)
    options = {"max_bins": 2, "max_n_prebins": 16, "max_iterations": 1}
    [cut] = fit_x(rows, target_type="multiclass", **options).cutpoints
    assert abs(cut - 1000) < 2000 / 16
