"""NumPy arrays as Polars columns."""

import numbers
from datetime import UTC
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Array
from polars_optbin.core.checks import plain
from polars_optbin.errors import OptBinError


def from_numpy(values: Array) -> pl.Series:
    """An array as a column, also in the units and widths that Polars lacks."""
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    if (kind := values.dtype.kind) in "mM":
        unit, step = np.datetime_data(values.dtype)
        if kind == "M" and unit in ("Y", "M", "W", "D"):
            values = values.astype("M8[D]", copy=False)
        elif unit in ("Y", "M"):
            raise OptBinError("durations in months or years have no one length; give them as days")
        elif unit in ("W", "D", "h", "m", "s"):
            values = values.astype(f"{kind}8[ms]")
        elif unit not in ("ms", "us") or step != 1:
            values = values.astype(f"{kind}8[ns]", copy=False)
    elif kind == "f" and values.itemsize > 8:
        values = values.astype(np.float64)
    return pl.Series(np.ascontiguousarray(values))


def array_column(name: str, values: Any) -> pl.Series:
    """Any array as a column. An array of objects must hold one kind of value."""
    if values.dtype != object:
        return from_numpy(values).alias(name)
    items = [None if _is_absent(item) else plain(item) for item in values.tolist()]
    items = [float(item) if isinstance(item, np.longdouble) else item for item in items]
    kinds = {_kind_of(item) for item in items if item is not None}
    if len(kinds) > 1:
        raise OptBinError(
            f"column {name!r} mixes values of the types {sorted(kinds)}; cast it to one"
        )
    if kinds in ({"datetime64"}, {"timedelta64"}):
        absent = getattr(np, kinds.pop())("NaT")
        return array_column(name, np.array([absent if item is None else item for item in items]))
    if kinds <= {"datetime", "Timestamp"} and any(item and item.tzinfo for item in items):
        items = _in_one_zone(name, items)
    return pl.Series(name, items, strict=False)


def _in_one_zone(name: str, moments: list[Any]) -> list[Any]:
    """Polars has no zone for an offset such as +05:30."""
    zones = {each.tzinfo for each in moments if each is not None}
    if None in zones:
        raise OptBinError(f"column {name!r} mixes times with and without a zone; give all one")
    if len(zones) == 1 and isinstance(next(iter(zones)), ZoneInfo):
        return moments
    return [each and each.astimezone(UTC) for each in moments]


def _is_absent(item: Any) -> bool:
    """None, NaN, and pandas' NA and NaT."""
    return item is None or ((item == item) is not True and (item == item) is not np.True_)


def _kind_of(item: Any) -> str:
    if isinstance(item, str):
        return "text"
    is_number = isinstance(item, numbers.Number | np.bool_) and not isinstance(item, np.timedelta64)
    return "number" if is_number else type(item).__name__
