"""`unimodal` turns when the likelihood-ratio statistic against monotone bins is above 14."""

import math

import numpy as np
import polars as pl
import pytest
from scipy import stats

from tests.helpers import fit_x, rows_of


def unimodal(rows, **options):
    return fit_x(rows, monotonicity_direction="unimodal", **options)


def assert_turn_follows(binning, statistic, turns):
    assert 12.5 < statistic < 15.5
    assert (statistic > 14) == turns
    assert binning.cutpoints == ((1, 2) if turns else (1,))
    said = f"a likelihood-ratio statistic of {statistic:.1f} against"
    assert [said in note for note in binning.notes if "turns" in note] == [True] * turns


@pytest.mark.parametrize(("events", "turns"), [(63, True), (64, False)])
@pytest.mark.parametrize("options", [{}, {"target_type": "multiclass", "classes": [0, 1]}])
def test_for_classes_the_statistic_is_that_of_a_g_test(events, turns, options):
    cells = [(30, 170), (100, 100), (events, 200 - events)]
    test = stats.chi2_contingency(cells[1:], correction=False, lambda_="log-likelihood")
    binning = unimodal(rows_of([1, 2, 3], cells), **options)
    assert_turn_follows(binning, test.statistic, turns)


@pytest.mark.parametrize(("drop", "turns"), [(0.78, True), (0.75, False)])
def test_for_amounts_the_statistic_is_that_of_a_normal_model(drop, turns):
    y = np.repeat([0, 3, 3 - drop], 50) + np.tile([-1, 1], 75)
    statistic = 150 * math.log((50 * y[:50].var() + 100 * y[50:].var()) / 150)
    rows = pl.DataFrame({"x": np.repeat([1, 2, 3], 50), "y": y})
    assert_turn_follows(unimodal(rows, target_type="continuous"), statistic, turns)


@pytest.mark.parametrize("limit", [{"fixed_cutpoints": [1, 2]}, {"max_bin_share": 0.4}])
def test_a_turn_that_a_limit_needs_is_taken_without_evidence(limit):
    binning = unimodal(rows_of([1, 2, 3], [(30, 70), (36, 64), (33, 67)]), **limit)
    assert (binning.cutpoints, binning.trend, binning.notes) == ((1, 2), "peak", ())


NOISE = {
    "many small bins": lambda r: (
        {"y": r.random(2000) < 0.2},
        {"max_bins": 10, "bin_cutoff": 0.01},
    ),
    "uneven weights": lambda r: (
        {"y": r.random(2000) < 0.2, "w": r.lognormal(size=2000)},
        {"weights": "w"},
    ),
    "a heavy tail": lambda r: ({"y": r.lognormal(0, 2, 2000)}, {"target_type": "continuous"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", NOISE)
def test_noise_seldom_turns(case):
    def turns(seed):
        generator = np.random.default_rng(seed)
        x = generator.normal(size=2000)
        columns, options = NOISE[case](generator)
        return unimodal(pl.DataFrame({"x": x, **columns}), **options).trend in ("peak", "valley")

    assert sum(map(turns, range(60))) <= 7


@pytest.mark.parametrize("case", NOISE)
def test_a_true_valley_is_found_all_the_same(case):
    generator = np.random.default_rng(0)
    x = generator.normal(size=2000)
    columns, options = NOISE[case](generator)
    columns["y"] = generator.logistic(size=2000) < np.abs(x) - 2
    if "target_type" in options:
        columns["y"] = generator.lognormal(np.abs(x), 1)
    assert unimodal(pl.DataFrame({"x": x, **columns}), **options).trend == "valley"


def test_whole_weights_are_evidence_as_repeated_rows_are():
    rows = rows_of([1, 2, 3], [(15, 85), (50, 50), (40, 60)])
    found = [unimodal(rows, weights=pl.lit(weight)).trend for weight in (1, 10, 10.5)]
    assert found == ["increasing", "peak", "increasing"]


def test_min_bins_does_not_force_a_turn():
    rows = rows_of([1, 2, 3], [(30, 70), (36, 64), (34, 66)])
    assert unimodal(rows, min_bins=3).cutpoints == (1,)
