"""What we lean on that Polars does not promise. Each test fails when that stops holding."""

import os
import subprocess
import sys

import polars as pl
import pytest

from polars_optbin.binning.encoding import planning
from polars_optbin.core.inputs.columns import are_rowwise

Y = pl.col("y")


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        *((each, True) for each in (Y, Y == 1, Y.is_in([1, 2]), pl.lit(False), Y.fill_null(0) * 2)),
        *((each, False) for each in (Y.median() < Y, Y.shift(), pl.len().over(Y), Y.cum_sum())),
    ],
    ids=str,
)
def test_plans_tell_which_expressions_need_other_rows(expression, expected):
    assert are_rowwise([expression], pl.Schema({"y": pl.Int64})) == expected


def test_if_plans_told_nothing_no_computation_would_count_as_rowwise(monkeypatch):
    monkeypatch.setattr(pl.LazyFrame, "explain", lambda _: "")
    assert not are_rowwise([Y == 1], pl.Schema({"y": pl.Int64}))


def test_a_fit_shortens_the_read_ahead_in_csv_and_leaves_no_trace(tmp_path):
    (tmp_path / "rows.csv").write_text("x,y\n1,0\n1,1\n2,1\n")
    code = (
        "import os, polars as pl, polars_optbin as ob; before = dict(os.environ);"
        "ob.fit(pl.scan_csv('rows.csv'), 'y'); assert os.environ == before"
    )
    environment = os.environ | {"POLARS_VERBOSE": "1", "POLARS_MAX_THREADS": "6"}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, check=True
    )
    assert b"prefetch_limit: 3\n" in done.stderr


@pytest.mark.skipif(not planning.KNOWS_DTYPES, reason="Polars 1 does not tell a plan the dtype")
def test_a_plan_can_be_told_the_dtype_through_a_function_that_pickles():
    assert planning.can_pipe_directly()
