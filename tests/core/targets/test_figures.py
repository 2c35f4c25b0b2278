"""Each kind of target's figures on a few rows, against SciPy or a calculation by hand."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy import stats

from polars_optbin.core.targets.base import shape_of
from polars_optbin.core.targets.binary import Binary
from polars_optbin.core.targets.continuous import Continuous, centre_of
from polars_optbin.core.targets.multiclass import Multiclass
from polars_optbin.core.targets.woe import Smoothing, default_strength, gini_and_ks
from tests.helpers import close, fit_x, rows_of

BINARY, AMOUNTS = Binary(Smoothing("per_bin", 0.5)), Continuous(0.0)
CLASSES = Multiclass((0, 1, 2), (Smoothing("per_bin", 0.5),) * 3)


def sums_of(*groups):
    return np.array([(len(g), sum(g), sum(y * y for y in g)) for g in groups], np.float64)


def assert_differ_at(target, first, second, pvalue):
    for pair in ((first, second), (second, first)):
        assert target.differ(*pair, pvalue * 1.001)
        assert not target.differ(*pair, pvalue * 0.999)


@pytest.mark.parametrize(
    "groups", [([1, 2], [4, 7]), ([1, 2, 4], [3, 9, 8, 15, 4]), ([0.1, 0.4], [0.5, 0.6, 0.9])]
)
def test_means_differ_from_exactly_the_p_value_of_welch(groups):
    assert_differ_at(AMOUNTS, *sums_of(*groups), stats.ttest_ind(*groups, equal_var=False).pvalue)


def test_constant_bins_differ_but_a_bin_of_one_row_passes_no_test():
    one, two, others, spread = sums_of([1], [1, 1], [9, 9], [8, 9, 10])
    assert AMOUNTS.differ(two, others, 1e-5)
    for pair in product([one, one / 2], [others, spread]):
        assert not AMOUNTS.differ(*pair, 0.99)
        assert not AMOUNTS.differ(*pair[::-1], 0.99)


@pytest.mark.parametrize("table", [[(9, 1), (3, 4)], [(9990, 10), (470, 3)]])
def test_rates_differ_from_exactly_the_p_value_of_the_pooled_test(table):
    pvalue = stats.chi2_contingency(table, correction=False).pvalue
    assert_differ_at(BINARY, *np.array(table, np.float64), pvalue)


@pytest.mark.parametrize("weight", [1, 0.1, 1e-9])
def test_a_bin_of_one_row_has_no_deviation_and_one_of_two_has(weight):
    rows = pl.DataFrame({"x": [1, 2, 2, 3, 3, 3], "y": [5.0, 1, 3, 4, 7, 10], "w": float(weight)})
    table = fit_x(rows, target_type="continuous", cutpoints=[1, 2], weights="w").table()
    assert table["std"].to_list() == [None, close(math.sqrt(2)), close(3)]
    assert table["mean"].to_list() == close([5, 2, 7])


def test_standardised_sums_are_those_of_the_z_scores():
    groups = [1, 2, 6], [9, 14]
    sums, z = sums_of(*groups), stats.zscore(np.concatenate(groups))
    assert AMOUNTS.standardised(sums, sums.sum(axis=0)) == close(sums_of(z[:3], z[3:]), 1e-12)


def test_r2_leaves_out_empty_bins_and_is_between_0_and_1():
    assert AMOUNTS.power(sums_of([0, 2], [], [6])) == close(1 - 2 / (56 / 3), 1e-12)
    assert AMOUNTS.power(sums_of([1], [3])) == 1
    assert AMOUNTS.power(sums_of([0, 2])) == AMOUNTS.power(sums_of([2], [2])) == 0


def test_a_target_varies_as_soon_as_two_rows_differ():
    for neg, pos in product([0, 0.25, 1, 2], repeat=2):
        assert BINARY.varies(np.array([neg, pos])) == bool(neg and pos)
        assert CLASSES.varies(np.array([neg, 0, pos])) == bool(neg and pos)
    assert AMOUNTS.varies(sums_of([0.1, 0.2])[0])
    assert not AMOUNTS.varies(sums_of([0.1] * 7)[0])


def test_the_distance_between_class_shares_is_their_total_variation():
    bins = np.array([(2.0, 2, 4), (0, 0, 3), (10, 30, 60)])
    assert CLASSES.distance(bins, np.array([1.0, 3, 6])) == close([0.15, 0.4, 0])


def test_bins_that_tell_no_class_have_no_information_and_bins_that_tell_all_have_the_entropy():
    assert CLASSES.power(np.array([(1.0, 2, 3), (2, 4, 6)])) == close(0, 1e-15)
    assert CLASSES.power(np.diag([1.0, 2, 3])) == close(stats.entropy([1, 2, 3]), 1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_gini_and_ks_count_ties_as_rank_tests_do(seed):
    generator = np.random.default_rng(seed)
    score = generator.integers(-2, 3, 7) / 4
    pos, neg = generator.integers(1, 9, (2, 7))
    events, others = np.repeat(score, pos), np.repeat(score, neg)
    gini = np.sign(events[:, None] - others).mean()
    ks = stats.ks_2samp(events, others, method="asymp").statistic
    assert gini_and_ks(score, pos * 1.0, neg * 1.0) == close((gini, ks), 1e-12)


@pytest.mark.parametrize(
    ("score", "pos", "neg"),
    [([0, 1], [0, 0], [1, 2]), ([0, 1], [1, 2], [0, 0]), ([1, 1], [1, 2], [2, 1])],
)
def test_one_class_or_one_score_ranks_nothing(score, pos, neg):
    assert gini_and_ks(*np.array([score, pos, neg], np.float64)) == (0, 0)


def test_the_default_strength_is_half_a_row_of_the_rarer_class():
    totals = [(1, 9999), (30, 10), (0, 5)]
    assert [default_strength(*each) for each in totals] == [5000, 2, 0.5]


@pytest.mark.parametrize("options", [{}, {"target_type": "multiclass", "prior_strength": 3}])
def test_weights_that_sum_to_one_smooth_no_more_than_rows(options):
    rows = rows_of([1, 2], [(1, 9), (6, 4)]).with_columns(w=1 / 20)
    woe = pl.selectors.starts_with("woe")
    weighted = fit_x(rows, weights="w", **options).table().select(woe).to_numpy()
    assert weighted == close(fit_x(rows, **options).table().select(woe).to_numpy(), 1e-9)


@pytest.mark.parametrize(
    ("values", "shape"),
    [
        ([1], "none"),
        ([1, 1 + 1e-14, 1], "none"),
        ([1, 1, 1 + 1e-9], "increasing"),
        ([2, 1, 1], "decreasing"),
        ([1, 2, 2, 1], "peak"),
        ([3, 2, 1, 2], "valley"),
        ([1, 2, 1, 2], "none"),
    ],
)
def test_a_trend_is_named_by_its_steps_and_flat_ones_do_not_count(values, shape):
    assert shape_of(np.array(values, np.float64)) == shape


@pytest.mark.parametrize(("start", "unit"), [(2**40, 1), (2**30, 2.0**-20), (-(2**30), 2.0**-20)])
def test_far_from_zero_the_centre_is_near_the_mean_and_distances_from_it_are_exact(start, unit):
    low, mean, high = (start + each * unit for each in (0, 1.1, 3))
    centre = centre_of(mean, low, high)
    assert abs(centre - mean) <= (high - low) / 6
    assert all(Fraction(y - centre) == Fraction(y) - Fraction(centre) for y in (low, high))


def test_the_overall_mean_is_measured_from_the_centre():
    assert Continuous(100.0).overall(sums_of([1, 2], [6])) == 103
