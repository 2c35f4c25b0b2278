"""The rounding errors of long sums decide nothing."""

import numpy as np
import polars as pl
import pytest

from tests.helpers import NUMERIC_METHODS, fit_x


def repeated(times, **columns):
    return pl.DataFrame({name: np.repeat(values, times) for name, values in columns.items()})


@pytest.mark.parametrize("scale", [1, 10, 0.7])
def test_a_tie_in_a_period_of_uneven_weights_vetoes_nothing(scale):
    first, second = [1e5, 9e5, 3e5, 7e5, 5e5, 5e5], [1e4, 1e5, 0.1, 0.3, 0.2, 0.6]
    rows = pl.DataFrame({"x": [1, 1, 2, 2, 3, 3] * 2, "y": [1, 0] * 6, "p": [1] * 6 + [2] * 6})
    rows = rows.with_columns(w=pl.Series(first + second) * scale)
    assert fit_x(rows, periods="p", weights="w").cutpoints == (1, 2)


@pytest.mark.parametrize("options", [{}, {"cutpoints": [1]}, {"categorical": True}])
def test_a_tie_in_a_period_of_amounts_vetoes_nothing(options):
    sizes = [100_000] * 3 + [300_000]
    rows = repeated(sizes, x=[1, 2, 1, 2], y=[0.1, 1.1, 0.1, 0.1], p=[1, 1, 2, 2])
    binning = fit_x(rows, periods="p", target_type="continuous", **options)
    assert binning.table()["count"].to_list() == [200_000, 400_000]
    assert [note for note in binning.notes if note.level != "info"] == []


def test_a_slight_reversal_in_a_period_still_vetoes():
    rows = repeated(1000, x=[1, 2, 1, 2], y=[0.1, 1.1, 0.1, 0.1 - 1e-8], p=[1, 1, 2, 2])
    assert fit_x(rows, periods="p", target_type="continuous").cutpoints == ()


EVEN = repeated([100_000] * 2 + [300_000] * 2, x=[1, 1, 2, 2], y=[0, 1, 0, 1])


@pytest.mark.parametrize("method", NUMERIC_METHODS)
@pytest.mark.parametrize("weight", [0.1, 1 / 3, 1.7])
def test_a_constant_weight_changes_no_cut(weight, method):
    plain, weighted = (fit_x(EVEN, method=method, weights=w) for w in (None, pl.lit(weight)))
    assert (weighted.cutpoints, weighted.trend) == (plain.cutpoints, "none")


@pytest.mark.parametrize(
    "weight", [0.1 + 0.6 * pl.col("y"), 0.1 + 0.6 * (pl.row_index() % 2)], ids=["class", "row"]
)
def test_uneven_weights_make_no_step_of_equal_rates(weight):
    assert fit_x(EVEN, weights=weight).cutpoints == ()
    assert fit_x(EVEN, weights=weight, cutpoints=[1]).trend == "none"


def test_a_bin_of_exactly_the_cutoff_stands_under_a_constant_weight():
    rows = repeated([100_000, 150_000, 4_650_000, 100_000], x=[1, 1, 2, 2], y=[0, 1, 0, 1])
    assert fit_x(rows, weights=pl.lit(0.1)).cutpoints == (1,)


def test_equal_means_make_no_cut():
    rows = EVEN.with_columns(y=0.1 + 0.6 * pl.col("y"))
    assert fit_x(rows, target_type="continuous").cutpoints == ()


@pytest.mark.parametrize("unit", [1, 1e-8, 1e6])
def test_a_variance_lost_to_cancellation_is_unknown_and_passes_no_test(unit):
    amounts = np.array([0, 1, 1e8 - 10, 1e8 + 10, 1e8 - 9, 1e8 + 11]) * unit
    rows = repeated(20, x=[1, 1, 2, 2, 3, 3], y=amounts)
    assert fit_x(rows, target_type="continuous", max_pvalue=0.05, min_bins=3).cutpoints == (1,)
    deviations = fit_x(rows, target_type="continuous", cutpoints=[1, 2]).table()["std"]
    assert deviations.to_list() == [pytest.approx(unit * (10 / 39) ** 0.5), None, None]
