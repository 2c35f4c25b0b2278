"""Fitted bins as native Polars expressions."""

from collections.abc import Callable
from typing import Any

import polars as pl
import polars.selectors as cs

from polars_optbin.counting.frames import plainly_named
from polars_optbin.export.lookup import Lookup
from polars_optbin.model.routing import Routes, routes, scored_type, unseen_error
from polars_optbin.values.types import EXACT_FLOATS, ValueType


def expression(column: pl.Expr, lookup: Lookup) -> pl.Expr:
    """The bins applied to a column of a dtype that is not known yet. The name is kept."""
    if hasattr(column, "pipe_with_dtype"):

        def at_planning(resolved: pl.Expr, dtype: pl.DataType) -> pl.Expr:
            name = resolved.meta.output_name()
            return typed_expression(resolved, dtype, lookup, name).alias(name)

        return column.pipe_with_dtype(at_planning)
    return _without_dtype(column, lookup)


def typed_expression(
    column: pl.Expr, dtype: pl.DataType, lookup: Lookup, name: str | None = None
) -> pl.Expr:
    scored = scored_type(lookup.fitted, dtype, name)
    rules = routes(lookup.fitted, scored)
    if lookup.refuses_unseen and rules.may_be_unseen:
        return _callback(column, lookup, name)
    return _following(rules, column, scored, lookup)


def evaluate(column: pl.Series, lookup: Lookup, name: str | None = None) -> pl.Series:
    """The expression's result for a column in memory. Safe inside a callback."""
    scored = scored_type(lookup.fitted, column.dtype, name)
    query = _following(routes(lookup.fitted, scored), pl.col("value"), scored, lookup)
    frame = plainly_named(column).to_frame().lazy()
    return frame.select(query).collect(engine="in-memory").to_series()


def checked(result: pl.Series, column: pl.Series, lookup: Lookup, name: str | None) -> pl.Series:
    """Raise for the unseen values in `column` if the bins refuse them."""
    if lookup.refuses_unseen and result.has_nulls():
        found = plainly_named(column).filter(result.is_null()).unique().sort().head(5)
        raise unseen_error(name or lookup.fitted.name, found.to_list())
    return result.alias(column.name)


def _callback(column: pl.Expr, lookup: Lookup, name: str | None) -> pl.Expr:
    def run(values: pl.Series) -> pl.Series:
        told = name or values.name
        return checked(evaluate(values, lookup, told), values, lookup, told)

    return column.map_batches(run, return_dtype=lookup.dtype, is_elementwise=True)


def _following(rules: Routes, column: pl.Expr, scored: ValueType, lookup: Lookup) -> pl.Expr:
    value, dtype = scored.physical(column), scored.physical_dtype

    def result(id: int) -> pl.Expr:
        return pl.lit(lookup.values[id], lookup.dtype)

    regular = _search(value, [pl.lit(b, dtype) for b in rules.bounds], rules.intervals, result)
    if lookup.fitted.edges is None and rules.exact:
        levels = pl.Series([level for _, listed in rules.exact for level in listed], dtype=dtype)
        ids = [id for id, listed in rules.exact for _ in listed]
        results = pl.Series(lookup.values, dtype=lookup.dtype).gather(ids)
        regular = value.replace_strict(levels, results, default=regular, return_dtype=lookup.dtype)
    else:
        for id, listed in rules.exact:
            found = pl.any_horizontal(value == pl.lit(each, dtype) for each in listed)
            regular = pl.when(found).then(result(id)).otherwise(regular)
    present = value.is_not_nan() if scored.is_float else value.is_not_null()
    return pl.when(present).then(regular).otherwise(result(rules.missing))


def _search(
    value: pl.Expr, bounds: list[pl.Expr], ids: list[int], result: Callable[[int], pl.Expr]
) -> pl.Expr:
    """A balanced tree, as a chain of many bins would be nested too deeply."""
    if not bounds:
        return result(ids[0])
    middle = len(bounds) // 2
    lower = _search(value, bounds[:middle], ids[: middle + 1], result)
    upper = _search(value, bounds[middle + 1 :], ids[middle + 1 :], result)
    return pl.when(value <= bounds[middle]).then(lower).otherwise(upper)


def _without_dtype(column: pl.Expr, lookup: Lookup) -> pl.Expr:
    """Polars 1 does not tell a plan the dtype, so the expression itself branches on it."""
    name = column.meta.output_name(raise_if_undetermined=False)
    kind = lookup.fitted.kind
    # Polars 1 can branch on the dtype of a single column only.
    several = column.meta.has_multiple_outputs()
    if several or name is None or lookup.refuses_unseen or kind.family == "null":
        return _callback(column, lookup, None)

    branches: list[tuple[Any, pl.DataType]] = [(cs.by_dtype(kind.dtype), kind.dtype)]
    if kind.family == "text":
        branches = [(cs.string(include_categorical=True) | cs.enum(), kind.dtype)]
    elif kind.family == "number":
        branches = [(cs.by_dtype(dtype), dtype()) for dtype in (pl.Float32, pl.Float16)]
        exact = routes(lookup.fitted)
        numbers = [*exact.bounds, *(value for _, listed in exact.exact for value in listed)]
        if kind.is_float or all(abs(number) < EXACT_FLOATS / 10 for number in numbers):
            wide = cs.numeric() if not kind.scale else cs.numeric() - cs.decimal()
            branches.append((wide, pl.Float64()))
        else:
            branches.append((cs.float(), pl.Float64()))
        branches.append((cs.by_dtype(kind.dtype), kind.dtype))
    branches.append((cs.by_dtype(pl.Null), kind.dtype))

    found = pl.dtype_of(column)
    result: pl.Expr = pl.lit(None, lookup.dtype)
    for selector, dtype in reversed(branches):
        branch = typed_expression(column.cast(dtype, strict=False), dtype, lookup)
        result = pl.when(found.matches(selector)).then(branch).otherwise(result)
    # A failed cast is the one way for a native expression to raise with a message.
    message = (
        f"column {name!r} needs the dtype {kind.dtype}, on which the bins were fitted; "
        "cast it, or use BinningSet.transform"
    )
    fits = pl.any_horizontal(found.matches(selector) for selector, _ in branches)
    guard = pl.when(fits).then(pl.lit("1")).otherwise(pl.lit(message)).cast(pl.Int8)
    return pl.when(guard == 1).then(result).alias(name)
