"""What holding in every period costs: which period is named, and when that is a warning."""

import warnings

import polars as pl
import pytest

from tests.binning.methods import oracles
from tests.helpers import fit_x, rows_of


def over_periods(values=(1, 2, 3, 4), **periods):
    """The bins, their note on the periods, and whether that was a warning too."""
    rows = pl.concat(
        rows_of(values, cells).with_columns(p=pl.lit(name)) for name, cells in periods.items()
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        binning = fit_x(rows, periods="p")
    [note] = (note for note in binning.notes if "periods" in note)
    return binning, note, any(note in str(each.message) for each in caught)


def iv(cells):
    return sum(each for _, each in oracles.per_bin(cells, None))


def added(*tables):
    return [oracles.summed(cells) for cells in zip(*tables, strict=True)]


@pytest.mark.parametrize(("middle", "alarming"), [(12, True), (14, False)])
@pytest.mark.parametrize(("size", "thin"), [(9, True), (10, False)])
def test_losing_over_half_is_a_warning_that_says_if_the_period_is_thin(
    middle, alarming, size, thin
):
    # With a size of 10 the new period has 30 rows: just a quarter of the mean period's 120.
    old = [(10, 60), (middle, 70 - middle), (60, 10)]
    new = [(0, size), (size, 0), (3, size - 3)]
    cells = added(old, new)
    free, held = iv(cells), iv([cells[0], oracles.summed(cells[1:])])
    assert (held < free / 2) == alarming
    binning, note, warned = over_periods(old=old, new=new)
    assert binning.cutpoints == (1,)
    assert f"cost {free - held:.4g} of the IV of {free:.4g}" in note
    assert f"is new, with {3 * size} rows" in note
    assert (warned, "too few" in note) == (alarming, alarming and thin)


@pytest.mark.parametrize(("mild", "costly"), [("a", "c"), ("c", "a")])
def test_of_two_periods_that_run_against_a_step_the_costlier_is_named(mild, costly):
    periods = {
        "b": [(10, 190), (30, 170), (100, 100), (180, 20)],
        mild: [(2, 8), (1, 9), (5, 5), (9, 1)],
        costly: [(1, 19), (2, 18), (11, 9), (10, 10)],
    }
    assert f"bound most is {costly}, with 80 rows" in over_periods(**periods)[1]


@pytest.mark.parametrize("new", [[(5, 5), (10, 10)], [(0, 0), (1, 9)]], ids=["flat", "empty"])
def test_a_flat_step_or_an_empty_bin_in_a_period_costs_nothing(new):
    binning, note, warned = over_periods(old=[(10, 90), (40, 60)], new=new)
    assert (binning.cutpoints, warned) == ((1,), False)
    assert note == "Every step between bins holds in each of the 2 periods, at no cost in IV."


@pytest.mark.parametrize(("middle", "alarming"), [(10, True), (16, False)])
def test_what_the_missing_rows_tell_is_no_part_of_what_the_cuts_gain(middle, alarming):
    old, new = [(10, 60), (middle, 70 - middle), (60, 10)], [(0, 10), (10, 0), (3, 7)]
    cells, aside = added(old, new), [(95, 5)]
    free, held, uncut = (
        iv(bins + aside)
        for bins in (cells, [cells[0], oracles.summed(cells[1:])], [oracles.summed(cells)])
    )
    assert held > free / 2
    assert (held - uncut < (free - uncut) / 2) == alarming
    assert over_periods([1, 2, 3, None], old=old + aside, new=new)[2] == alarming
