"""A long search heeds Ctrl-C."""

import pytest

import polars_optbin as ob
from tests.helpers import assert_ctrl_c_stops

LONG_SEARCH = """
import numpy as np
from polars_optbin.core.kernels.dynamic_programming import best_path

n = 1500
rate = np.add.outer(np.arange(n), np.arange(n)) / (2 * n)
bins = np.array([np.where(np.tri(n) > 0, -np.inf, 1.0), rate, rate])
periods = np.zeros((n, 240, 2))
periods[..., 0] = np.arange(n)[:, None]
# Only the last period vetoes a bin that ends past the middle, so each pair is tried in all.
periods[:, -1, 1] = -(np.arange(n) - n // 2).clip(0) ** 2
print("searching", flush=True)
try:
    best_path(bins, periods, None, (1,), 1e-12, 1e-12, 2, 0.0, np.ones(4))
except KeyboardInterrupt:
    print("stopped")
"""

# With a missing bin of infinite IV, no gain can be told from none, so the refining never ends.
LONG_REFINING = """
import numpy as np
from polars_optbin.core.kernels._search import best_cuts

sums = np.column_stack([np.ones(999), np.arange(999.0)])
terms = 0.0, 0.0, 1.0, 0.0, 0.0, *sums.sum(axis=0)
print("searching", flush=True)
try:
    best_cuts(sums, [[0.0, 1.0]], terms, 0.0, ((1,),), 0.0, 0.0, 2, 5, 128, 10**9, 0.0)
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.slow
def test_ctrl_c_stops_a_search_of_minutes():
    assert_ctrl_c_stops(LONG_SEARCH, "searching\n", 0.3)


@pytest.mark.slow
@pytest.mark.skipif(ob.backend() != "compiled", reason="the kernels are not compiled")
def test_ctrl_c_stops_the_compiled_search_between_many_short_steps():
    assert_ctrl_c_stops(LONG_REFINING, "searching\n", 0.3)
