"""Where a value goes when the scored column is not of the fitted type."""

import numpy as np
import polars as pl
import pytest

from tests.helpers import F, applied, fit_x, rows_of

NARROW_TENTH = float(np.float32(0.1))


@pytest.mark.parametrize("closed", ["right", "left"])
@pytest.mark.parametrize("dtype", [pl.Int8, pl.UInt8])
def test_edges_at_and_beyond_the_ends_of_a_narrow_integer_keep_each_value_in_its_bin(dtype, closed):
    edges = [-300, -129, -128, 0, 126, 127, 128, 255, 300]
    binning = fit_x(rows_of([-500, 5, 500], F), cutpoints=edges, closed=closed)
    values = range(-128, 128) if dtype == pl.Int8 else range(256)
    expected = [1 + sum(v > e if closed == "right" else v >= e for e in edges) for v in values]
    assert applied(binning, list(values), dtype=dtype) == expected


def test_of_two_levels_that_are_one_float32_the_first_bin_keeps_it():
    levels = [0.1, NARROW_TENTH, 7.0]
    binning = fit_x(rows_of(levels, F), categorical=True)
    assert applied(binning, levels) == [1, 2, 3]
    assert applied(binning, levels, dtype=pl.Float32) == [1, 1, 3]
