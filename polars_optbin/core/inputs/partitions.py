"""A list of frames as the partitions of one table."""

from collections.abc import Iterable, Sequence

import polars as pl

from polars_optbin.core.inputs.columns import are_rowwise, check_present, column
from polars_optbin.core.inputs.frames import Frame
from polars_optbin.core.values.compare import compatible
from polars_optbin.core.values.types import value_type
from polars_optbin.errors import OptBinError, quoted


def aligned(frames: Sequence[Frame], needed: Iterable[str] | None = None) -> list[Frame]:
    """Return the frames with the `needed` columns, or all, each in one common dtype."""
    if needed is not None:
        needed = list(dict.fromkeys(needed))
        for frame in frames:
            check_present(needed, frame.collect_schema())
        frames = [frame.select(column(name) for name in needed) for frame in frames]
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
    result = []
    for number, (frame, schema) in enumerate(zip(frames, schemas, strict=True)):
        changed = {name: dtype for name, dtype in common.items() if schema[name] != dtype}
        for name, dtype in changed.items():
            _check_values_survive(frame, number, name, schema[name], dtype)
        casts = [column(name).cast(dtype) for name, dtype in changed.items()]
        result.append(frame.with_columns(casts) if casts else frame)
    return result


def joined_unless_rowwise(frames: Sequence[Frame], expressions: Iterable[pl.Expr]) -> list[Frame]:
    """Join the partitions into one query if an expression, such as a median, needs all rows."""
    if len(frames) == 1 or are_rowwise(expressions, schema := frames[0].collect_schema()):
        return list(frames)
    return [pl.concat(frame.lazy().select(column(name) for name in schema) for frame in frames)]


def _check_values_survive(
    frame: Frame, number: int, name: str, own: pl.DataType, common: pl.DataType
) -> None:
    """Raise if the common dtype would round a value, as Float64 does 2^53 + 1."""
    wide = own.is_decimal() or own in (pl.Int64, pl.UInt64, pl.Int128, pl.UInt128)
    if not wide or (own in (pl.Int64, pl.UInt64) and common == pl.Int128):
        return
    values = frame.lazy().select(value=column(name))
    back = pl.col("value").cast(common, strict=False).cast(own, strict=False)
    lost = values.filter(back.ne_missing(pl.col("value"))).head(1).collect(engine="streaming")
    if lost.height:
        raise OptBinError(
            f"column {name!r} is {own} in partition {number} and has the value {lost.item()}, "
            f"which the {common} that it shares with the others cannot hold; cast it to one "
            "dtype in all of them"
        )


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
            common = pl.concat(empty, how="vertical_relaxed").dtypes[0]
            # Widened, the Float32 0.1 would leave the edge 0.1 that scoring puts it on.
            if all(kind.narrow is None or kind.dtype == common for kind in kinds):
                return common
    raise OptBinError(
        f"column {name!r} has the dtypes {quoted(distinct)} in different partitions; cast it to one"
    )
