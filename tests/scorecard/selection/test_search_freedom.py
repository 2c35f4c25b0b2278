"""Noise passes `screen` at about the rate of `max_pvalue`, however its bins were searched."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import chi2, norm

import polars_optbin as ob
from polars_optbin.scorecard.regression.design_matrix import z_alone
from polars_optbin.scorecard.selection.search_freedom import adjusted_z, degrees_of_freedom
from tests.books import book, noise_in
from tests.helpers import real_set

KINDS = {
    "normal": lambda r, n: r.normal(size=n),
    "with nulls": lambda r, n: np.where(r.random(n) < 0.1, np.nan, r.normal(size=n)),
    "ten values": lambda r, n: r.integers(10, size=n),
    "flag": lambda r, n: r.random(n) < 0.1,
    "4 levels": lambda r, n: pl.Series(r.integers(4, size=n)).cast(pl.String),
    "30 levels": lambda r, n: pl.Series(r.integers(30, size=n)).cast(pl.String),
    "300 levels": lambda r, n: pl.Series(r.integers(300, size=n)).cast(pl.String),
}


def passing(kind, events, rows, columns=200, **options):
    generator = np.random.default_rng(0)
    noise = {f"x{n}": KINDS[kind](generator, rows) for n in range(columns)}
    fits = ob.fit(pl.DataFrame(noise | {"y": np.arange(rows) < events}), "y", **options)._fits
    varying = [each for each in fits if each.n_regular > 1]
    z = [adjusted_z(each, z_alone(each.woe, *each.sums.T) ** 2) for each in varying]
    return np.count_nonzero(np.array(z) > norm.ppf(0.95)) / columns


# Of 200 columns that pass at 5%, more than 10% do so in one of 1,000 tries.
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("events", "rows"), [(50, 5000), (600, 2000)])
def test_no_kind_of_noise_passes_too_often(kind, events, rows):
    assert passing(kind, events, rows) <= 0.1


@pytest.mark.parametrize(
    "options",
    [
        {"monotonicity_direction": "none"},
        {"monotonicity_direction": "none", "max_bins": 10, "bin_cutoff": 0.01},
        {"monotonicity_direction": "peak"},
        {"monotonicity_direction": "unimodal", "round_cuts": True},
        {"max_bins": 16, "bin_cutoff": 0.005},
        {"method": "udt"},
    ],
    ids=str,
)
def test_a_freer_search_is_charged_more(options):
    assert passing("normal", 600, 2000, **options) <= 0.1


def test_the_allowance_is_not_so_large_that_nothing_passes():
    assert passing("normal", 600, 2000, 400) >= 0.02


@pytest.mark.parametrize("statistic", [0.5, 3.0, 9.0, 40.0, 900.0])
def test_bins_that_were_given_get_the_textbook_test(statistic):
    [fitted] = ob.fit(book(2000), "y", ["x0"], cutpoints=[-1, 0, 1])._fits
    assert degrees_of_freedom(fitted) == 3
    assert adjusted_z(fitted, statistic) == pytest.approx(norm.isf(chi2.sf(statistic, 3)), abs=0.02)


def test_of_twenty_columns_of_noise_about_one_stays_and_the_real_ones_do():
    chosen = [
        ob.fit(rows, "y").screen(rows, "y") for rows in (book(2000, n, 20) for n in range(10))
    ]
    assert np.mean([noise_in(each) for each in chosen]) <= 1.6
    assert all({"x0", "x1"} <= set(each) for each in chosen)


def test_the_zip_code_of_a_real_book_leaves():
    rows = real_set("lending_club_2007_2011")
    chosen = ob.fit(rows, "y").screen(rows, "y")
    assert "zip_code" in chosen.skipped
    assert len(chosen) >= 4
