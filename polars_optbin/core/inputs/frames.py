"""pandas and Arrow tables as Polars frames."""

import sys
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from polars_optbin.core.inputs.columns import check_present
from polars_optbin.core.inputs.numpy_columns import cannot_hold, check_one_kind, from_numpy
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
            f"the data must be a Polars, pandas or Arrow table, not {type(data).__name__}; "
            "for a file, use ob.read_table, pl.scan_parquet or pl.scan_csv"
        )
    names = column_names(data)
    if len(set(names)) < len(names):
        twice = sorted({name for name in names if names.count(name) > 1})
        raise OptBinError(f"the data has more than one column named {quoted(twice)}; rename them")
    if only is not None:
        check_present(only := list(only), names)
    wanted = set(names if only is None else only)
    places = [place for place, name in enumerate(names) if name in wanted]
    if is_pandas(data):
        require("pyarrow", "pandas")
    convert = _from_pandas if is_pandas(data) else _from_arrow
    columns = {}
    for place in places:
        try:
            columns[names[place]] = convert(data, place)
        except _NOT_CONVERTED:
            columns[names[place]] = pl.Series(_objects(data, place), dtype=pl.Object)
    frame = pl.DataFrame(columns)
    check_no_objects(frame, only or ())
    return frame


def check_no_objects(frame: Frame, names: Iterable[str]) -> None:
    """Raise an error that shows the odd value if one of these columns holds Python objects."""
    if not isinstance(frame, pl.DataFrame):
        return
    for name in names:
        values = frame.get_column(name, default=None)
        if values is not None and values.dtype == pl.Object:
            check_one_kind(name, items := values.to_list())
            if present := [item for item in items if item is not None]:
                raise cannot_hold(name, present[0])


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


def _from_pandas(data: Any, place: int) -> pl.Series:
    values = data.iloc[:, place]
    if str(values.dtype).startswith("Sparse["):
        values = values.sparse.to_dense()
    if len(values) and values.isna().all():
        # pandas gives such a column whatever dtype is at hand: floats for texts, or objects.
        return pl.Series([None] * len(values))
    if _is_coded(values.dtype):
        codes = pl.Series(values.cat.codes.to_numpy()).replace(-1, None)
        return _from_pandas(values.cat.categories.to_frame(index=False), 0).gather(codes)
    if str(values.dtype) == "category":
        values = values.cat.rename_categories(str)
        if values.cat.ordered:
            levels = pl.Series(values.cat.categories.tolist(), dtype=pl.String)
            codes = pl.Series(values.cat.codes.to_numpy()).replace(-1, None)
            return levels.cast(pl.Enum(levels)).gather(codes)
    if str(values.dtype).startswith("period["):
        values = values.dt.start_time
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iufmM":
        column = from_numpy(values.to_numpy())
        return column.fill_nan(None) if column.dtype.is_float() else column
    column = _from_arrow_values(require("pyarrow", "pandas").array(values, from_pandas=True))
    if values.dtype == object and column.dtype != pl.String:
        # Arrow would take a 0 among times for 1970, and cut a time among dates down to its day.
        check_one_kind(str(values.name), values.dropna().tolist())
    return column


def _from_arrow(data: Any, place: int) -> pl.Series:
    return _from_arrow_values(data.column(place))


def _from_arrow_values(values: Any) -> pl.Series:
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
