"""A pair's rectangles against brute force over all trees of cuts."""

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from benchmarks.brute_force import found_and_best, rows_of


@pytest.mark.parametrize("seed", range(40))
def test_the_iv_is_that_of_brute_force(seed):
    found, best = found_and_best(seed)
    assert found == pytest.approx(best, abs=1e-10)


def test_two_flags_that_are_risky_only_when_they_differ():
    rows = rows_of(np.array([[[90, 10], [60, 40]], [[60, 40], [90, 10]]]))
    rows = rows.with_columns(pl.col("a").cast(bool))
    bins = ob.fit(rows, "y", pairs=[("a", "b")])
    assert bins["a"].total_iv == bins["b"].total_iv == 0
    assert dict(bins["a_x_b"].table().select("bin", "event_rate").rows()) == {
        "a false and b (-inf;0]": 0.1,
        "a true and b (0;inf]": 0.1,
        "a false and b (0;inf]": 0.4,
        "a true and b (-inf;0]": 0.4,
    }


def test_levels_of_equal_risk_are_grouped_by_their_pattern():
    counts = np.array([[[60, 40] if (a + b) % 2 else [90, 10] for b in range(6)] for a in range(6)])
    found = ob.fit(rows_of(counts), "y", [], pairs=[("a", "b")], categorical=True, max_bins=4)
    assert found["a_x_b"].table()["event_rate"].to_list() == [0.1, 0.1, 0.4, 0.4]
