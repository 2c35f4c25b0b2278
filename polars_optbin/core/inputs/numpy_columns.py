"""NumPy arrays as Polars columns."""

import numbers
from collections import Counter
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Array
from polars_optbin.core.checks import plain
from polars_optbin.errors import OptBinError


def from_numpy(values: Array) -> pl.Series:
    """Convert an array to a Series, also from units and widths that Polars lacks."""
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


def array_column(name: str, values: Array) -> pl.Series:
    """Convert any array to a column. An array of objects must hold one kind of value."""
    if values.dtype != object:
        return from_numpy(values).alias(name)
    items = [None if _is_absent(item) else plain(item) for item in values.tolist()]
    items = [float(item) if isinstance(item, np.longdouble) else item for item in items]
    check_one_kind(name, items)
    kinds = {_kind_of(kind) for kind in set(map(type, items)) - {type(None)}}
    if kinds in ({"datetime64"}, {"timedelta64"}):
        absent = getattr(np, kinds.pop())("NaT")
        return array_column(name, np.array([absent if item is None else item for item in items]))
    if kinds == {"datetime"} and any(item and item.tzinfo for item in items):
        items = _in_one_zone(items)
    column = pl.Series(name, items, strict=False)
    for place in column.is_null().arg_true():
        if items[place] is not None:
            raise cannot_hold(name, items[place])
    return column


def check_one_kind(name: str, items: list[Any]) -> None:
    """Raise an error that shows the odd value if the items mix kinds, such as texts and numbers."""
    kinds = {each: _kind_of(each) for each in set(map(type, items)) - {type(None)}}
    if len(set(kinds.values())) > 1:
        rows = Counter(kinds[type(item)] for item in items if item is not None)
        (usual, _), *_, (odd, _) = rows.most_common()
        row, value = next((n, v) for n, v in enumerate(items) if kinds.get(type(v)) == odd)
        raise OptBinError(
            f"column {name!r} mixes kinds of values: row {row:,} has the {odd} {value!r} among "
            f"{usual} values; convert the column to one kind, or make such values missing"
        )
    if "datetime" in kinds.values() and len({not item.tzinfo for item in items if item}) > 1:
        raise OptBinError(f"column {name!r} mixes times with and without a zone; give all one")


def cannot_hold(name: str, value: object) -> OptBinError:
    return OptBinError(
        f"column {name!r} has values that Polars cannot hold in one column, such as {value!r}; "
        "convert them to floats, dates or texts"
    )


def _in_one_zone(moments: list[Any]) -> list[Any]:
    """Convert the times to UTC unless they share a named zone: Polars has no offset like +05:30."""
    zones = {each.tzinfo for each in moments if each is not None}
    if len(zones) == 1 and isinstance(next(iter(zones)), ZoneInfo):
        return moments
    return [each and each.astimezone(UTC) for each in moments]


def _is_absent(item: Any) -> bool:
    """Return whether the item is None, NaN, or pandas' NA or NaT."""
    equal = item == item
    if isinstance(equal, bool | np.bool_):
        return item is None or not equal
    return equal is item


def _kind_of(cls: type) -> str:
    for kind, classes in (("text", str), ("datetime", datetime), ("duration", timedelta)):
        if issubclass(cls, classes):
            return kind
    is_number = issubclass(cls, numbers.Number | np.bool_) and not issubclass(cls, np.timedelta64)
    return "number" if is_number else cls.__name__
