"""Frozen bins wherever Polars takes an expression."""

import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from polars_optbin.binning.encoding import planning
from tests.helpers import F_WOE, F, applied, assert_table_is_transform, close, fit_x, rows_of

ROWS = rows_of([1, 2, 3], F)
BINS = ob.fit(ROWS, "y", prior_strength=0)


@pytest.mark.parametrize("field", [pl.field("x"), pl.field("x") * 1], ids=["plain", "computed"])
def test_a_field_of_a_struct_is_replaced(field):
    nested = pl.DataFrame({"a": [{"x": 1, "z": 5}, {"x": 3, "z": 6}]})
    found = nested.select(pl.col("a").struct.with_fields(field.optbin.apply(BINS["x"])))
    assert found.unnest("a").to_dict(as_series=False) == {"x": close(F_WOE[::2]), "z": [5, 6]}


def test_a_condition_of_join_where_can_hold_them():
    joined = ROWS.join_where(pl.DataFrame({"limit": [0.5]}), BINS.exprs()[0] > pl.col("limit"))
    assert joined["x"].to_list() == [3] * 40


WAYS = {
    "transform": lambda bins, rows: bins.transform(rows, "bin")["x_bin"],
    "lazy": lambda bins, rows: bins.transform(rows.lazy(), "bin").collect()["x_bin"],
    "exprs": lambda bins, rows: rows.select(bins.exprs("bin"))["x_bin"],
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("height", [1, 3])
@pytest.mark.parametrize(
    ("values", "dtype"),
    [([1, 2], pl.String), ([1, 2], pl.Boolean), (["a", "b"], pl.Float64), (["a", "b"], pl.Date)],
)
def test_a_column_of_nulls_alone_is_missing_whatever_its_dtype(way, height, values, dtype):
    bins = ob.fit(rows_of([*values, None], F), "y")
    nulls = pl.Series("x", [None] * height, dtype).to_frame()
    assert WAYS[way](bins, nulls).to_list() == ["Missing"] * height
    # The same schema with a value in it is still a mistake.
    filled = pl.Series("x", [None, 1], pl.Int32).cast(dtype).to_frame()
    with pytest.raises((ob.OptBinError, pl.exceptions.InvalidOperationError), match="x"):
        WAYS[way](bins, filled)


WITHOUT_CLOUDPICKLE = """
import sys
sys.modules["cloudpickle"] = None
import copy, pickle, polars as pl, polars_optbin as ob
rows = pl.DataFrame({"x": [1, 1, 2, 2] * 5, "s": list("abab") * 5, "y": [0, 0, 1, 0] * 5})
for unseen in ("neutral", "error"):
    bins = ob.fit(rows, "y", unseen=unseen)
    expected = bins.transform(rows)
    for again in (copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))):
        assert rows.with_columns(again(bins.exprs())).equals(expected)
        assert again(bins.transform(rows.lazy())).collect().equals(expected)
fit = pl.col("x").optbin.woe("y")
assert rows.select(pickle.loads(pickle.dumps(fit))).equals(rows.select(fit))
print("done")
"""


def test_they_pickle_with_no_cloudpickle():
    assert subprocess.check_output([sys.executable, "-c", WITHOUT_CLOUDPICKLE]) == b"done\n"


def test_they_work_by_the_public_way_of_polars_too(monkeypatch):
    monkeypatch.setattr(planning, "can_pipe_directly", lambda: False)
    assert applied(BINS["x"], [1, 2, 3], "woe") == close(F_WOE)


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("as_level", [False, True])
def test_the_greatest_float32_is_matched(sign, as_level):
    extreme = sign * float(np.finfo(np.float32).max)
    rows = rows_of([extreme, 1.0, 2.0], F, pl.Float32)
    options = {"categorical": True} if as_level else {"special_values": [sign * 3.4028235e38]}
    binning = fit_x(rows, **options)
    assert_table_is_transform(binning, rows)
    assert binning.table().filter(count_pos=10)["kind"].item() == ["special", "regular"][as_level]


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_the_rows_of_another_branch_are_not_taken_for_unseen_nulls(engine):
    rows = rows_of([1, 2], [(10, 30), (30, 10)])
    bins = ob.fit(rows, "y", unseen="error")
    woe, score = pl.col("x").optbin.apply(bins["x"]), ob.Scorecard.fit(bins, rows, "y").score()
    first = pl.when(pl.col("x") == 1)
    query = {"a": first.then(woe), "b": first.then(None).otherwise(woe), "c": first.then(score)}
    found = rows.lazy().select(**query).collect(engine=engine)
    assert found["a"].round(3).to_list() == [-1.066] * 40 + [None] * 40
    assert found["b"].round(3).to_list() == [None] * 40 + [1.066] * 40
    assert found["c"].to_list() == [rows.select(score)[0, 0]] * 40 + [None] * 40
    with pytest.raises(ob.OptBinError, match=r"never met, such as null"):
        pl.LazyFrame({"x": [1, None]}).select(woe).collect(engine=engine)


def test_levels_that_were_read_as_numbers_are_to_be_read_as_text():
    bins = ob.fit(rows_of(["01", "02", "X"], F), "y")
    with pytest.raises(ob.OptBinError, match="read the column as text") as caught:
        bins.transform(pl.read_csv(b"x\n01"))
    assert "cast" not in str(caught.value)
    again = pl.read_csv(b"x\n01", schema_overrides={"x": pl.String})
    assert bins.transform(again, "bin")["x_bin"].item() == "01"
    card = ob.Scorecard.fit(bins, rows_of(["01", "02", "X"], F), "y")
    with pytest.raises(ob.OptBinError, match="give the text as it was written"):
        card.score_row({"x": 1})
