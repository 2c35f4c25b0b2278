"""Steps of the papers' methods that random data seldom reaches."""

import numpy as np
import pytest

from polars_optbin.binning.methods.merging import Bins, iv_lost, pool_adjacent_violators
from polars_optbin.binning.methods.partition import Counts
from polars_optbin.binning.methods.udt import merge_most_alike
from polars_optbin.core.targets.binary import Binary
from polars_optbin.core.targets.woe import Smoothing
from tests.binning.methods import oracles
from tests.helpers import close, counts_of, fit_x, rows_of, values_for


@pytest.mark.parametrize(("method", "numeric"), [("udt", True), ("udt", False), ("ubsd", True)])
@pytest.mark.parametrize("flip", [1, -1])
def test_without_smoothing_a_bin_of_either_class_alone_is_merged(method, numeric, flip):
    cells = [cell[::flip] for cell in [(10, 30), (20, 20), (40, 0)]]
    binning = fit_x(rows_of(values_for(numeric, 3), cells), method=method, laplace_smoothing=0)
    assert sorted(counts_of(binning)) == sorted([(10, 30)[::flip], (60, 20)[::flip]])


def test_a_pool_is_split_in_order_of_event_rate_and_not_of_events():
    cells = [(3, 0), (3, 27)] * 4 + [(15, 15)] * 4
    binning = fit_x(rows_of(values_for(False, 12), cells), method="udt", bin_cutoff=0.2, min_bins=2)
    assert counts_of(binning) == [(12, 108), (72, 60)]


@pytest.mark.parametrize("aside", [1, 2])
def test_candidate_bins_are_smoothed_over_the_missing_and_special_rows_too(aside):
    sums, others = np.array([(9.0, 1), (4, 6)]), np.ones((aside, 2))
    totals, target = sums.sum(axis=0) + aside, Binary(Smoothing("laplace", 0.5))
    counts = Counts(sums, others, totals, target, 0.0, None, None, None, None, 1.0)
    k = 2 + aside
    events, rest = (
        (sums[:, 1] + 0.5) / (totals[1] + k / 2),
        (sums[:, 0] + 0.5) / (totals[0] + k / 2),
    )
    assert counts.woe_and_iv(counts.pos, counts.neg, 2)[0] == close(np.log(events / rest), 1e-12)


def test_when_the_best_cuts_crowd_together_the_best_split_of_a_bin_makes_up_min_bins():
    # Every cut near 100 gains more than the one at 400, but leaves too small a bin between.
    cells = [(0, 2)] * 100 + [(2, 1)] * 300 + [(3, 0)] * 20
    binning = fit_x(rows_of(range(420), cells), method="udt", max_n_prebins=5)
    assert counts_of(binning) == [(0, 200), (600, 300), (60, 0)]


def bins_of(cells):
    sums, target = np.array(cells, np.float64)[:, ::-1], Binary(Smoothing("laplace", 0.5))
    counts = Counts(sums, sums[:0], sums.sum(axis=0), target, 0.0, None, None, None, None, 1.0)
    return Bins.of(counts, np.arange(len(cells)), len(cells))


def test_the_cost_of_a_join_is_the_iv_that_the_table_loses_by_it():
    cells = [(1, 9), (4, 6), (20, 15), (7, 1)]

    def iv(table):
        shares = np.add(table, 0.5) / np.add(table, 0.5).sum(axis=0)
        return ((shares[:, 0] - shares[:, 1]) * np.log(shares[:, 0] / shares[:, 1])).sum()

    left = [iv([*cells[:n], np.add(*cells[n : n + 2]), *cells[n + 2 :]]) for n in range(3)]
    assert np.diff(iv_lost(bins_of(cells))) == close(-np.diff(left), 1e-12)


def test_a_flat_step_does_not_violate_a_trend():
    bins = bins_of([(1, 9), (5, 5), (5, 5), (9, 1), (8, 2)])
    assert pool_adjacent_violators(bins, 1).members == ((0,), (1,), (2,), (3, 4))


def test_levels_are_alike_by_their_rates_whatever_their_sizes():
    bins = bins_of([(1, 9), (50, 50), (110, 890), (9, 1)])
    assert sorted(map(sorted, merge_most_alike(bins, 3).members)) == [[0, 2], [1], [3]]


def test_sab_pools_levels_of_few_rows_and_not_those_of_few_events():
    cells = [(2, 58)] * 10 + [(12, 48)] * 10 + [(27, 33)] * 10
    binning = fit_x(rows_of(values_for(False, 30), cells), method="sab", max_n_prebins=15)
    assert binning.total_iv == close(sum(iv for _, iv in oracles.bayes(cells, 0.5)), 0.02)
