"""Columns that Polars cannot take as they come, and partitions of different dtypes."""

import re
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import polars_optbin as ob
from polars_optbin.core.inputs.frames import to_polars
from polars_optbin.sklearn import ScorecardClassifier, WoEBinner
from tests.helpers import F_WOE, F, close, rows_of

ROWS = rows_of([1, 2, 3], F).to_pandas()
DAYS = pd.to_datetime(ROWS["x"], unit="D")
INDIA = DAYS.dt.tz_localize(timezone(timedelta(hours=5, minutes=30)))
COLUMNS = {
    "+05:30": INDIA,
    "+02:00": DAYS.dt.tz_localize("+02:00"),
    "+05:30 as objects": INDIA.astype(object),
    "+05:30 as a category": INDIA.astype("category"),
    "+05:30 in Arrow": INDIA.astype(pd.ArrowDtype(pa.timestamp("s", "+05:30"))),
    "dateutil's zone": DAYS.dt.tz_localize("dateutil/Asia/Kolkata"),
    "seconds": DAYS.astype("datetime64[s]"),
    "duration in seconds": ROWS["x"].astype("timedelta64[s]"),
    "sparse integers": ROWS["x"].astype(pd.SparseDtype(int, 1)),
    "sparse floats": ROWS["x"].astype(pd.SparseDtype(float)),
    "sparse texts": ROWS["x"].astype(str).astype(pd.SparseDtype(object, "1")),
    "big-endian": ROWS["x"].astype(">f8"),
}


@pytest.mark.parametrize("values", COLUMNS.values(), ids=COLUMNS)
def test_pandas_columns_are_binned_and_scored(values):
    rows = ROWS.assign(x=values)
    scored = ob.fit(rows, "y", "x", prior_strength=0).transform(rows)
    assert scored["x_woe"][::40].tolist() == close(F_WOE)
    assert scored["x"].dtype == values.dtype


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"x": INDIA}),
        pd.DataFrame({"x": INDIA.astype("category")}),
        pa.table({"x": INDIA}),
        pa.table({"x": pa.array(INDIA).dictionary_encode()}),
    ],
    ids=["pandas", "pandas category", "Arrow", "Arrow dictionary"],
)
def test_an_offset_that_polars_lacks_keeps_its_instants(table):
    first = to_polars(table)["x"][0]
    assert first == datetime(1970, 1, 1, 18, 30, tzinfo=UTC)


def test_a_named_zone_stays_and_gaps_are_null():
    zoned = pd.to_datetime(["2024-01-01", None]).tz_localize("Asia/Kolkata")
    sparse = pd.arrays.SparseArray([1.5, np.nan])
    frame = to_polars(pd.DataFrame({"a": zoned, "b": sparse, "c": zoned.tz_localize(None)}))
    assert frame["a"].dtype.time_zone == "Asia/Kolkata"
    assert frame.row(1) == (None, None, None)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("categorical", [False, True])
@pytest.mark.parametrize(
    ("value", "dtype", "other"),
    [
        (2**53 + 1, pl.Int64, pl.Float64),
        (2**63 - 1, pl.Int64, pl.Float64),
        (2**53 + 1, pl.UInt64, pl.Float64),
        (Decimal("1.00000000000000000001"), pl.Decimal(38, 20), pl.Float64),
        (Decimal(10**37), pl.Decimal(38, 0), pl.Decimal(38, 10)),
    ],
)
def test_a_value_that_the_shared_dtype_would_change_is_refused(
    value, dtype, other, categorical, lazy
):
    parts = [rows_of([1], F[:1]).cast({"x": other}), rows_of([value], F[2:], dtype)]
    with pytest.raises(ob.OptBinError, match=f"'x'.*partition 1.*{value}"):
        ob.fit([part.lazy() if lazy else part for part in parts], "y", categorical=categorical)


def test_large_values_that_the_shared_dtype_holds_are_exact():
    parts = [rows_of([0.5], F[:1]), rows_of([2**60], F[2:])]
    bins = ob.fit(parts, "y", categorical=True, prior_strength=0)
    assert [bins.transform(part)["x_woe"][0] for part in parts] == close(F_WOE[::2])


NOON = datetime(2024, 1, 1, 12)
ODD_VALUES = {
    "a 0 among texts": (["1", "2", "X"], 0),
    "a text among numbers": ([1, 2, 3], "n/a"),
    "a 0 among times": ([NOON + timedelta(days) for days in range(3)], 0),
    "a time among dates": ([NOON.date() + timedelta(days) for days in range(3)], NOON),
    "bytes among texts": (["1", "2", "X"], b"X"),
}


@pytest.mark.parametrize(("values", "odd"), ODD_VALUES.values(), ids=ODD_VALUES)
def test_one_odd_value_is_an_error_that_shows_it_and_never_a_missing_value(values, odd):
    rows = rows_of(values, F)
    card = ob.Scorecard.fit(ob.fit(rows, "y"), rows, "y")
    new = pd.DataFrame({"x": pd.Series([*values, None, odd], dtype=object), "y": [0, 1, 0, 1, 0]})
    binner = WoEBinner().fit(rows.drop("y"), rows["y"])
    classifier = ScorecardClassifier(columns="x", folds=None).fit(rows.drop("y"), rows["y"])
    for call in (
        card.transform,
        card.bins.transform,
        card.psi,
        card.bins.psi,
        lambda data: card.evaluate(data, "y"),
        lambda data: card.calibrate([data, data], 0.1),
        lambda data: card.bins.refit(data, "y"),
        lambda data: binner.transform(data[["x"]]),
        lambda data: classifier.predict_proba(data[["x"]]),
    ):
        with pytest.raises(ob.OptBinError, match=f"'x' .*row 4 .*{re.escape(repr(odd))}"):
            call(new)


def test_a_mixed_column_that_is_not_needed_stops_nothing():
    rows = ROWS.assign(remark=[0, "call back"] * 60)
    with pytest.warns(ob.OptBinWarning, match="left-out"):
        bins = ob.fit(rows, "y", prior_strength=0)
    assert bins.skipped["remark"].code == "unusable-dtype"
    assert bins == ob.fit(rows, "y", ["x", "remark"], exclude="remark", prior_strength=0)
    assert bins.transform(rows)["x_woe"][::40].tolist() == close(F_WOE)
    assert bins.psi(rows)["psi"].to_list() == [0]


@pytest.mark.parametrize("odd", [10**40, np.array([1, 2])], ids=["too large", "array"])
def test_an_array_of_objects_turns_no_value_into_a_missing_one(odd):
    values = np.array([[1], [None]], dtype=object)
    values[1, 0] = odd
    binner = WoEBinner().fit(ROWS[["x"]].to_numpy(), ROWS["y"])
    with pytest.raises(ob.OptBinError, match="'x0'"):
        binner.transform(values)


def test_a_pandas_frame_may_label_its_columns_with_numbers():
    rows = ROWS.assign(z=ROWS["x"] % 2, w=1)[["x", "z", "y", "w"]].set_axis(range(4), axis=1)
    bins = ob.fit(rows, 2, weights=3, exclude=1, overrides={0: {"max_bins": 2}})
    assert (list(bins), list(bins.skipped), len(bins[0].cutpoints)) == (["0"], ["1"], 1)
    assert list(ob.fit(rows, 2, columns=[0], pairs=[(0, 1)])) == ["0", "0_x_1"]
    assert len(bins.refit(rows, 2, weights=3, overrides={0: {"max_bins": 3}})["0"].cutpoints) == 2
    card = ob.Scorecard.build(rows, 2, [0], folds=None)
    assert card.evaluate(rows, 2, by=1)["rows"].sum() == 120
    assert card.transform(rows)["score"].nunique() == 3


@pytest.mark.parametrize("levels", [["low", "mid", "high"], [3, 1, 2]])
@pytest.mark.parametrize("given", [{"ordered": True}, {"overrides": {"x": {"ordered": True}}}])
def test_ordered_takes_the_order_of_a_pandas_category(levels, given):
    pd = pytest.importorskip("pandas")
    rows = rows_of(levels, [(10, 30), (30, 10), (12, 28)]).with_columns(other=1.5).to_pandas()
    rows["x"] = pd.Categorical(rows["x"], levels, ordered=True)
    # By their rates alone, the first level and the last would be joined.
    groups = ob.fit(rows, "y", max_bins=2, **given)["x"].groups
    assert groups == ((levels[0],), (levels[1], levels[2]))
