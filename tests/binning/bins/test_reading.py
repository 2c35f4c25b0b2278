"""Other rows' target is read as the fit read its own."""

import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import F, counts_of, rows_of

STATUS = pl.col("status")


@pytest.mark.parametrize("target", ["status", STATUS, STATUS.str.to_lowercase(), STATUS == "bad"])
def test_the_event_of_the_fit_holds_unless_a_condition_has_picked_it(target):
    rows = rows_of([1, 2, 3], F).select("x", status=pl.col("y").replace_strict({1: "bad", 0: "ok"}))
    bins = ob.fit(rows, "status", event="bad")
    assert counts_of(bins.refit(rows, target)["x"]) == F
