"""A long search heeds Ctrl-C."""

import pytest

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


@pytest.mark.slow
def test_ctrl_c_stops_a_search_of_minutes():
    assert_ctrl_c_stops(LONG_SEARCH, "searching\n", 0.3)
