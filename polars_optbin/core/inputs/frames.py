"""pandas and Arrow tables as Polars frames."""

import sys
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from polars_optbin.core.inputs.columns import check_present
from polars_optbin.core.inputs.numpy_columns import from_numpy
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
    """`data` as a Polars frame. Of a pandas or Arrow table, `only` limits what is converted."""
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
            # As objects, the column is skipped or refused like any that cannot be binned.
            columns[names[place]] = pl.Series([None] * len(data), dtype=pl.Object)
    return pl.DataFrame(columns)


def column_names(data: Any) -> list[str]:
    return data.schema.names if is_arrow(data) else [str(label) for label in data.columns]


def coded_categories(data: Any) -> list[str]:
    """The pandas categories whose values are no texts. Polars keeps the values alone."""
    first = data[0] if isinstance(data, list | tuple) and data else data
    dtypes = zip(column_names(first), first.dtypes, strict=True) if is_pandas(first) else ()
    return [name for name, dtype in dtypes if _is_coded(dtype)]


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
    if str(values.dtype).startswith("period["):
        values = values.dt.start_time
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iufmM":
        column = from_numpy(values.to_numpy())
        return column.fill_nan(None) if column.dtype.is_float() else column
    return _from_arrow_values(require("pyarrow", "pandas").array(values, from_pandas=True))


def _from_arrow(data: Any, place: int) -> pl.Series:
    return _from_arrow_values(data.column(place))


def _from_arrow_values(values: Any) -> pl.Series:
    arrow = sys.modules["pyarrow"]
    if "decimal256" in str(values.type):
        raise TypeError("Polars panics on decimals of 256 bits")
    if arrow.types.is_dictionary(values.type) and arrow.types.is_timestamp(values.type.value_type):
        values = values.cast(values.type.value_type)
    if arrow.types.is_timestamp(values.type) and not _is_known_zone(values.type.tz):
        # The instants stay. Only their labels change.
        values = values.cast(arrow.timestamp(values.type.unit, "UTC"))
    return pl.DataFrame(arrow.table({"values": values})).to_series()


def _is_known_zone(zone: str | None) -> bool:
    """Polars has named zones and whole hours, but no offset such as +05:30."""
    try:
        pl.Series([0]).cast(pl.Datetime("ms", zone))
    except pl.exceptions.PolarsError:
        return False
    return True
