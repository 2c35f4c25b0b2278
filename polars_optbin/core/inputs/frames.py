"""pandas and Arrow tables as Polars frames, and NumPy arrays as their columns."""

import numbers
import sys
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Array
from polars_optbin.core.checks import plain
from polars_optbin.core.inputs.columns import check_present
from polars_optbin.errors import OptBinError, quoted, require

Frame: TypeAlias = pl.DataFrame | pl.LazyFrame

_NOT_CONVERTED = (
    TypeError,
    ValueError,
    NotImplementedError,
    OverflowError,
    pl.exceptions.PolarsError,
)


def is_pandas(data: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame)


def is_arrow(data: object) -> bool:
    arrow = sys.modules.get("pyarrow")
    return arrow is not None and isinstance(data, arrow.Table | arrow.RecordBatch)


def to_polars(data: Any, only: Iterable[str] | None = None) -> Frame:
    """Convert a pandas or Arrow table to a Polars frame, or `only` some of its columns.

    A column that cannot be converted is an error if it is in `only`. Otherwise its values stay as
    Python objects, which a fit skips and which nothing scores.
    """
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        return data
    if not (is_pandas(data) or is_arrow(data)):
        raise OptBinError(
            f"the data must be a Polars, pandas or Arrow table, not {_kind_of_table(data)}; "
            "for a file, use ob.read_table, pl.scan_parquet or pl.scan_csv"
        )
    names = column_names(data)
    if len(set(names)) < len(names):
        twice = sorted({name for name in names if names.count(name) > 1})
        raise OptBinError(f"the data has more than one column named {quoted(twice)}; rename them")
    if only is not None:
        check_present(only := list(only), names)
    wanted = set(names if only is None else only)
    places = {name: place for place, name in enumerate(names) if name in wanted}
    if pandas := is_pandas(data):
        require("pyarrow", "pandas")
    convert = _from_pandas if pandas else _from_arrow
    columns = {}
    for name, place in places.items():
        try:
            columns[name] = convert(data.iloc[:, place] if pandas else data.column(place))
        except _NOT_CONVERTED:
            columns[name] = pl.Series(_objects(data, place), dtype=pl.Object)
    frame = pl.DataFrame(columns)
    check_no_objects(frame, only or ())
    return frame


def _kind_of_table(data: Any) -> str:
    library, name = type(data).__module__.partition(".")[0], type(data).__name__
    return f"a {library} DataFrame" if name == "DataFrame" else name


def check_no_objects(frame: Frame, names: Iterable[str]) -> None:
    """Raise an error that shows the odd value if one of these columns holds Python objects."""
    if not isinstance(frame, pl.DataFrame):
        return
    for name in names:
        values = frame.get_column(name, default=None)
        if values is not None and values.dtype == pl.Object:
            _check_one_kind(name, items := values.to_list())
            if present := [item for item in items if item is not None]:
                raise _cannot_hold(name, present[0])


def _objects(data: Any, place: int) -> list[Any]:
    """Return a column's values as Python objects, with None for each missing one."""
    if is_arrow(data):
        return list(data.column(place).to_pylist())
    values = data.iloc[:, place]
    return [None if gap else item for item, gap in zip(values, values.isna(), strict=True)]


def column_names(data: Any) -> list[str]:
    return data.schema.names if is_arrow(data) else [str(label) for label in data.columns]


def coded_categories(data: Any) -> dict[str, list[Any] | None]:
    """Return the pandas categories whose values are no texts, each with its order if it has one.

    Polars has no such dtype, and keeps the values alone.
    """
    first = data[0] if isinstance(data, list | tuple) and data else data
    dtypes = zip(column_names(first), first.dtypes, strict=True) if is_pandas(first) else ()
    return {
        name: dtype.categories.tolist() if dtype.ordered else None
        for name, dtype in dtypes
        if _is_coded(dtype)
    }


def _is_coded(dtype: Any) -> bool:
    return str(dtype) == "category" and dtype.categories.dtype.kind in "iufbmM"


def _from_pandas(values: Any) -> pl.Series:
    if str(values.dtype).startswith("Sparse["):
        values = values.sparse.to_dense()
    if len(values) and values.isna().all():
        # pandas gives such a column whatever dtype is at hand: floats for texts, or objects.
        return pl.Series([None] * len(values))
    if _is_coded(values.dtype):
        codes = pl.Series(values.cat.codes.to_numpy()).replace(-1, None)
        return _from_pandas(values.cat.categories.to_series()).gather(codes)
    if str(values.dtype) == "category":
        values = values.cat.rename_categories(str)
        if values.cat.ordered:
            levels = pl.Series(values.cat.categories.tolist(), dtype=pl.String)
            codes = pl.Series(values.cat.codes.to_numpy()).replace(-1, None)
            return levels.cast(pl.Enum(levels)).gather(codes)
    if str(values.dtype).startswith("period["):
        values = values.dt.start_time
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iufmM":
        column = _from_numpy(values.to_numpy())
        return column.fill_nan(None) if column.dtype.is_float() else column
    column = _from_arrow(require("pyarrow", "pandas").array(values, from_pandas=True))
    if values.dtype == object and column.dtype != pl.String:
        # Arrow would take a 0 among times for 1970, and cut a time among dates down to its day.
        _check_one_kind(str(values.name), values.dropna().tolist())
    return column


def _from_arrow(values: Any) -> pl.Series:
    arrow = sys.modules["pyarrow"]
    if "decimal256" in str(values.type) or "_interval" in str(values.type):
        raise TypeError("Polars panics on decimals of 256 bits, and on calendar intervals")
    if arrow.types.is_dictionary(values.type) and arrow.types.is_timestamp(values.type.value_type):
        values = values.cast(values.type.value_type)
    if arrow.types.is_timestamp(values.type) and not _is_known_zone(values.type.tz):
        # The instants stay. Only their labels change.
        values = values.cast(arrow.timestamp(values.type.unit, "UTC"))
    return pl.DataFrame(arrow.table({"values": values})).to_series()


def _is_known_zone(zone: str | None) -> bool:
    """Tell whether Polars takes this time zone. It lacks offsets such as +05:30."""
    try:
        pl.Series([0]).cast(pl.Datetime("ms", zone))
    except pl.exceptions.PolarsError:
        return False
    return True


def _from_numpy(values: Array) -> pl.Series:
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
        return _from_numpy(values).alias(name)
    items = [None if _is_absent(item) else plain(item) for item in values.tolist()]
    items = [float(item) if isinstance(item, np.longdouble) else item for item in items]
    _check_one_kind(name, items)
    kinds = {_kind_of(kind) for kind in set(map(type, items)) - {type(None)}}
    if kinds in ({"datetime64"}, {"timedelta64"}):
        absent = getattr(np, kinds.pop())("NaT")
        return array_column(name, np.array([absent if item is None else item for item in items]))
    if kinds == {"datetime"} and any(item and item.tzinfo for item in items):
        items = _in_one_zone(items)
    column = pl.Series(name, items, strict=False)
    for place in column.is_null().arg_true():
        if items[place] is not None:
            raise _cannot_hold(name, items[place])
    return column


def _check_one_kind(name: str, items: list[Any]) -> None:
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


def _cannot_hold(name: str, value: object) -> OptBinError:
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
