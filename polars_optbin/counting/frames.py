"""Users' data as Polars frames, and their column names as expressions."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import polars as pl
import polars.selectors as cs

from polars_optbin.errors import OptBinError, quoted, require, suggestion
from polars_optbin.values.compare import compatible
from polars_optbin.values.types import value_type

Frame: TypeAlias = pl.DataFrame | pl.LazyFrame
IntoColumn: TypeAlias = str | pl.Expr


def column(name: str) -> pl.Expr:
    """The column of exactly this name, even if `pl.col` would take it for a pattern."""
    if name == "*" or (name.startswith("^") and name.endswith("$")):
        return cs.by_name(name).as_expr()
    return pl.col(name)


def plainly_named(values: pl.Series) -> pl.Series:
    """Many methods of a Series look it up by name, and fail if that reads as a pattern."""
    return values.alias("value")


def as_expression(given: object, role: str) -> tuple[pl.Expr, str]:
    """A name or an expression as an expression, with a name for messages."""
    if isinstance(given, str):
        return column(given), given
    if not isinstance(given, pl.Expr):
        raise OptBinError(
            f"{role} must be a column name or an expression, not {type(given).__name__}; "
            "add the values to the frame as a column, and give its name"
        )
    return given, given.meta.output_name(raise_if_undetermined=False) or str(given)


def names_read(given: IntoColumn | None, schema: pl.Schema | None = None) -> list[str]:
    """The columns that a name or an expression reads. Only a schema tells those of a selector."""
    if given is None or isinstance(given, str):
        return [] if given is None else [given]
    names = given.meta.root_names()
    if not names and schema is not None:
        output = pl.LazyFrame(schema=schema).select(given).collect_schema()
        return [name for name in output if name in schema]
    return names


def check_present(names: Iterable[str], schema: Iterable[str], role: str = "column") -> None:
    present = set(schema)
    if absent := [name for name in names if name not in present]:
        way_out = suggestion(absent[0], schema)
        raise OptBinError(f"the data has no {role} {quoted(absent, word='or')}; {way_out}")


def is_pandas(data: object) -> bool:
    return "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame)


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
            "for a file, use pl.scan_parquet or pl.scan_csv"
        )
    names = [str(label) for label in (data.columns if is_pandas(data) else data.schema.names)]
    if len(set(names)) < len(names):
        twice = sorted({name for name in names if names.count(name) > 1})
        raise OptBinError(f"the data has more than one column named {quoted(twice)}; rename them")
    if only is not None:
        check_present(only := list(only), names)
    wanted = set(names if only is None else only)
    places = [place for place, name in enumerate(names) if name in wanted]
    if is_arrow(data):
        return pl.DataFrame(data.select(places))
    require("pyarrow", "pandas")
    return pl.DataFrame([_from_pandas(names[place], data.iloc[:, place]) for place in places])


def _from_pandas(name: str, values: Any) -> pl.Series:
    if str(values.dtype) == "category":
        # Polars' categories are texts. Left alone, numeric ones would turn into numbers.
        values = values.cat.rename_categories(str) if len(values.cat.categories) else values
    try:
        return pl.Series(name, pl.from_pandas(values))
    except (TypeError, ValueError, NotImplementedError, OverflowError, pl.exceptions.PolarsError):
        return pl.Series(name, values.to_list(), dtype=pl.Object)


def to_partitions(data: Any) -> list[Frame]:
    """One frame or a list of them, as frames whose columns have the same dtypes."""
    if not isinstance(data, list | tuple):
        return [to_polars(data)]
    if not data:
        raise OptBinError("the list of partitions is empty, so there are 0 rows; give a frame")
    frames = [to_polars(part) for part in data]
    schemas = [frame.collect_schema() for frame in frames]
    for number, schema in enumerate(schemas):
        if odd := sorted(set(schema) ^ set(schemas[0])):
            raise OptBinError(
                f"partitions 0 and {number} differ in the columns {quoted(odd)}; "
                "select the same columns in all of them"
            )
    common = {
        name: _common_dtype(name, [schema[name] for schema in schemas]) for name in schemas[0]
    }
    casts = [
        [column(name).cast(dtype) for name, dtype in common.items() if schema[name] != dtype]
        for schema in schemas
    ]
    return [
        frame.with_columns(cast) if cast else frame
        for frame, cast in zip(frames, casts, strict=True)
    ]


def _common_dtype(name: str, dtypes: Sequence[pl.DataType]) -> pl.DataType:
    distinct = list(dict.fromkeys(dtype for dtype in dtypes if dtype != pl.Null)) or [dtypes[0]]
    if len(distinct) == 1:
        return distinct[0]
    kinds = [kind for dtype in distinct if (kind := value_type(dtype)) is not None]
    if len(kinds) == len(distinct) and all(compatible(kinds[0], kind) for kind in kinds):
        if kinds[0].family == "text":
            return pl.String()
        if kinds[0].family == "number":
            empty = [pl.Series("x", dtype=dtype).to_frame() for dtype in distinct]
            return pl.concat(empty, how="vertical_relaxed").dtypes[0]
    raise OptBinError(
        f"column {name!r} has the dtypes {quoted(distinct)} in different partitions; cast it to one"
    )
