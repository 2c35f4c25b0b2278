"""A fit remembers in which bins the rows with a null target lie."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import F, rows_of

LACKING = pl.DataFrame({"x": ["a", "c", "c", "new", None], "y": [None] * 4 + [float("nan")]})
ROWS = pl.concat([rows_of(["c", "b", "a"], F), LACKING], how="vertical_relaxed")


def undecided(binning):
    return binning._fitted.undecided


@pytest.mark.parametrize("target_type", ["binary", "continuous", "multiclass"])
@pytest.mark.parametrize("data", [ROWS, ROWS.lazy(), [ROWS[:50], ROWS[50:]]], ids=type)
def test_they_are_counted_by_id_with_their_weight(data, target_type):
    options = {"null_target": "ignore", "target_type": target_type}
    with ThreadPoolExecutor(1) as pool:
        executor = pool if isinstance(data, list) else None
        bins = ob.fit(data, "y", weights=pl.lit(0.5), executor=executor, **options)
    assert bins["x"].groups == (("c",), ("b",), ("a",))
    assert undecided(bins["x"]) == (1, 1, 0, 0.5)


def test_they_follow_each_edit():
    bins = ob.fit(ROWS, "y", null_target="ignore")
    assert undecided(pickle.loads(pickle.dumps(bins["x"].with_woe({1: 0.0})))) == (2, 2, 0, 1)
    assert undecided(bins["x"].merge(2, 3)) == (2, 2, 1)
    assert undecided(bins.refit(ROWS[:-2], "y")["x"]) == (0, 2, 0, 1)
    assert undecided(bins.refit(ROWS[:-5], "y")["x"]) is None


def test_they_move_with_a_merged_group_that_changes_its_place():
    rows = pl.concat([ROWS, rows_of(["a"], [(300, 100)])], how="vertical_relaxed")
    merged = ob.fit(rows, "y", null_target="ignore")["x"].merge(1, 3)
    assert merged.groups == (("b",), ("c", "a"))
    assert undecided(merged) == (2, 0, 3)
