"""Which kernels run, and the threads that run them."""

import os
import subprocess
import sys
import threading

import polars as pl
import pytest

import polars_optbin as ob
from polars_optbin.core.kernels import threads
from tests.helpers import assert_ctrl_c_stops, loan_book

FIT = """
import sys, polars as pl, polars_optbin as ob
rows = pl.read_parquet(sys.argv[1])
ob.fit(rows, "y", special_values=[-999], monotonicity_direction="unimodal").save(sys.argv[2])
print(ob.backend())
"""


def test_the_numpy_twins_can_be_asked_for_and_give_the_same_bins(tmp_path):
    rows = loan_book(150_000).with_columns(fine=pl.col("income") + pl.row_index() / 1e6)
    rows.write_parquet(tmp_path / "rows.parquet")
    command = [sys.executable, "-c", FIT, tmp_path / "rows.parquet", tmp_path / "bins.json"]
    environment = os.environ | {"POLARS_OPTBIN_BACKEND": "numpy"}
    assert subprocess.check_output(command, env=environment, text=True) == "numpy\n"
    bins = ob.fit(rows, "y", special_values=[-999], monotonicity_direction="unimodal")
    assert ob.load(tmp_path / "bins.json") == bins


NOT_COMPILED = """
import sys, warnings
sys.modules["polars_optbin.core.kernels._rows"] = None
import polars as pl, polars_optbin as ob
for size in 1000, 200_000, 200_000:
    rows = pl.select(x=pl.int_range(size) % 7, y=pl.int_range(size) % 3 == 0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        rows.select(pl.col("x").optbin.woe("y")), ob.fit(rows, "y")
    print([each.message.code for each in caught].count("not-compiled"))
"""


@pytest.mark.parametrize(("asked", "counts"), [("", "0 1 0"), ("numpy", "0 0 0")])
def test_absent_kernels_give_one_warning_unless_the_twins_were_asked_for(asked, counts):
    environment = os.environ | {"POLARS_OPTBIN_BACKEND": asked}
    printed = subprocess.check_output(
        [sys.executable, "-c", NOT_COMPILED], env=environment, text=True
    )
    assert printed.split() == counts.split()


def test_only_the_main_thread_and_our_helpers_count_as_outside_polars():
    found = []
    other = threading.Thread(target=lambda: found.append(threads.surely_outside_polars()))
    other.start()
    other.join()
    assert found == [False]
    assert all(threads.spread(lambda _: threads.surely_outside_polars(), range(50)))


WIDE_FIT = """
import numpy as np, polars as pl, polars_optbin as ob
z = np.random.default_rng(0).integers(2000, size=(40, 60_000))
rows = pl.DataFrame(z.T).with_columns(y=pl.row_index() % 3 == 0)
options = dict(method="sab", categorical=True, max_n_prebins=2000, max_iterations=10**6)
print("fitting", flush=True)
try:
    ob.fit(rows, "y", **options, adaptive_cooling=False, cooling_rate=0.999999)
except KeyboardInterrupt:
    print("stopped", flush=True)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_ctrl_c_does_not_wait_for_the_column_that_another_thread_is_on():
    """Each column would take hours."""
    assert_ctrl_c_stops(WIDE_FIT, "fitting\n", 1.5)
