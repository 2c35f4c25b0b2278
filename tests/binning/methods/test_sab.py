import numpy as np
import pytest
from hypothesis import given, settings

from tests.binning.methods import oracles
from tests.helpers import assert_hard_constraints, count_tables, fit_x, rows_of, values_for


@settings(max_examples=max(150, settings().max_examples))
@given(count_tables(8, largest=150))
def test_it_comes_within_one_percent_of_brute_force(cells):
    binning = fit_x(rows_of(values_for(False, len(cells)), cells), method="sab")
    assert binning.total_iv >= 0.99 * oracles.brute_force_groups(cells) - 1e-9
    assert_hard_constraints(binning)


@pytest.fixture(scope="module")
def rows():
    cells = np.random.default_rng(5).integers(1, 60, (40, 2)).tolist()
    return rows_of(values_for(False, 40), cells)


@pytest.mark.parametrize(
    "change",
    [
        {"initial_temperature": 1e-4},
        {"cooling_rate": 0.8},
        {"adaptive_cooling": False},
        {"convergence_threshold": 10.0},
        {"max_iterations": 3},
        {"seed": 1},
        {"max_n_prebins": 6},
        {"max_bins": 3},
        {"bin_cutoff": 0.3},
        {"prior_strength": 50},
        {"bin_separator": "+"},
    ],
    ids=str,
)
def test_every_argument_has_an_effect(rows, change):
    def outcome(**options):
        binning = fit_x(rows, method="sab", **options)
        return binning.iterations, binning.table().rows()

    assert outcome(**change) != outcome()
    assert outcome(**change) == outcome(**change)


def test_min_bins_is_kept_where_fewer_bins_would_have_more_iv():
    rows = rows_of(list("abc"), [(2, 8), (2, 8), (8, 2)])
    assert len(fit_x(rows, method="sab", min_bins=2, prior_strength=5).groups) == 2
    assert len(fit_x(rows, method="sab", min_bins=3, prior_strength=5).groups) == 3


def test_it_converges_only_after_a_window_with_no_gain(rows):
    full, short = fit_x(rows, method="sab"), fit_x(rows, method="sab", max_iterations=99)
    assert full.converged
    assert 100 <= full.iterations < 1000
    assert (short.converged, short.iterations) == (False, 99)
    assert_hard_constraints(short)
