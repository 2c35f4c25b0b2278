"""Write fitted bins as native Polars expressions."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import partial
from typing import Any

import polars as pl
import polars.selectors as cs

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import (
    UNSEEN_ID,
    Routes,
    can_score,
    how_to_retype,
    routes,
    scored_type,
    unseen_error,
)
from polars_optbin.binning.encoding.lookup import Lookup
from polars_optbin.binning.encoding.planning import KNOWS_DTYPES, named, reads_a_field, with_dtype
from polars_optbin.core.inputs.columns import output_name, plainly_named, values_of
from polars_optbin.core.values.types import ValueType


def expression_of(lookup: Lookup, schema: Mapping[str, pl.DataType] | None = None) -> pl.Expr:
    """Apply the bins to the column, or the two, that they were fitted on."""
    name = lookup.fitted.name
    if sides := lookup.sides:
        first, second = (expression_of(side, schema) for side in sides)
        cell = first * len(sides[1].values) + second
        return _picked(pl.Series(lookup.by_cell, dtype=lookup.dtype), cell)
    if schema is None:
        return expression(values_of(name), lookup)
    return typed_expression(values_of(name), schema[name], lookup, name)


def expression(column: pl.Expr, lookup: Lookup) -> pl.Expr:
    """Apply the bins to a column of a dtype that is not known yet. The name is kept."""
    if KNOWS_DTYPES:
        return with_dtype(column, partial(_at_planning, lookup))
    return _without_dtype(column, lookup)


def _at_planning(lookup: Lookup, column: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    if (name := output_name(column)) is None or reads_a_field(column):
        return _callback(column, lookup, None)
    return named(_once(column, lambda value: typed_expression(value, dtype, lookup, name)), name)


def struct_expression(column: pl.Expr, fields: Mapping[str, Lookup]) -> pl.Expr:
    """Apply several lookups of the same bins, as one struct. The name is kept."""
    first = next(iter(fields.values()))
    numbers = [None if value is None else id for id, value in enumerate(first.values)]
    ids = expression(column, Lookup(first.fitted, numbers, pl.UInt32()))
    values = {name: each.values for name, each in fields.items()}
    table = pl.DataFrame(values, dict.fromkeys(fields, first.dtype)).to_struct()
    return _picked(table, ids)


def _picked(values: pl.Series, places: pl.Expr) -> pl.Expr:
    """Replace each place by the value that stands there."""
    numbers = pl.int_range(values.len(), dtype=pl.UInt32, eager=True)
    return places.replace_strict(numbers, values, return_dtype=values.dtype)


def _once(column: pl.Expr, build: Callable[[pl.Expr], pl.Expr]) -> pl.Expr:
    """Evaluate the column once, as `build` uses it often and a shuffle would differ each time."""
    if column.meta.is_column_selection():
        return build(column)
    bound = pl.struct(value=column).struct.with_fields(result=build(pl.field("value")))
    return bound.struct.field("result")


def typed_expression(
    column: pl.Expr, dtype: pl.DataType, lookup: Lookup, name: str | None = None
) -> pl.Expr:
    if not can_score(lookup.fitted, dtype):
        # Only the rows tell whether this is a mistake, or a column of nulls alone.
        return _callback(column, lookup, name)
    scored = scored_type(lookup.fitted, dtype, name)
    rules = routes(lookup.fitted, scored)
    if lookup.refuses_unseen and rules.may_be_unseen:
        return _callback(column, lookup, name)
    return _following(rules, column, scored, lookup)


def evaluate(column: pl.Series, lookup: Lookup, name: str | None = None) -> pl.Series:
    """Evaluate the expression on a column in memory. This is safe inside a callback."""
    if column.null_count() == column.len() and not can_score(lookup.fitted, column.dtype):
        column = pl.Series(dtype=pl.Null).clear(column.len())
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


def _callback(column: pl.Expr, lookup: Lookup, name: str | None, by_row: bool = True) -> pl.Expr:
    run = partial(_evaluate_checked, lookup, name)
    # The method of the same name would wrap `run` in a closure, which does not pickle.
    return pl.map_batches([column], run, return_dtype=lookup.dtype, is_elementwise=by_row)


def _evaluate_checked(lookup: Lookup, name: str | None, given: Sequence[pl.Series]) -> pl.Series:
    [values] = given
    told = name or values.name
    return checked(evaluate(values, lookup, told), values, lookup, told)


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
    """Write a binary search, as a chain of many bins would be nested too deeply."""
    if not bounds:
        return result(ids[0])
    middle = len(bounds) // 2
    lower = _search(value, bounds[:middle], ids[: middle + 1], result)
    upper = _search(value, bounds[middle + 1 :], ids[middle + 1 :], result)
    return pl.when(value <= bounds[middle]).then(lower).otherwise(upper)


def _without_dtype(column: pl.Expr, lookup: Lookup) -> pl.Expr:
    """Write an expression that branches on the dtype, which Polars 1 does not tell a plan."""
    name, kind = output_name(column), lookup.fitted.kind
    # Polars 1 can branch on the dtype of a single column only.
    several = column.meta.has_multiple_outputs()
    needs_rows = lookup.refuses_unseen or kind.family == "null"
    if several or name is None or needs_rows or reads_a_field(column):
        # Under `when`, it hands a callback by row a null for each row of the other branch.
        refuses_null = lookup.refuses_unseen and routes(lookup.fitted).missing == UNSEEN_ID
        return _callback(column, lookup, None, by_row=not refuses_null)

    branches, found = _branches(lookup.fitted), pl.dtype_of(column)

    def by_dtype(value: pl.Expr) -> pl.Expr:
        result: pl.Expr = pl.lit(lookup.values[routes(lookup.fitted).missing], lookup.dtype)
        for selector, dtype in reversed(branches):
            branch = typed_expression(value.cast(dtype, strict=False), dtype, lookup)
            result = pl.when(found.matches(selector)).then(branch).otherwise(result)
        return result

    # A failed cast is the one way for a native expression to raise with a message.
    message = (
        f"column {name!r} needs the dtype {kind.dtype}, on which the bins were fitted; "
        f"{how_to_retype(lookup.fitted, name)}, or use BinningSet.transform"
    )
    fits = pl.any_horizontal(found.matches(selector) for selector, _ in branches)

    def guarded(value: pl.Expr) -> pl.Expr:
        fine = pl.when(fits | value.is_null())
        guard = fine.then(pl.lit(None, pl.String)).otherwise(pl.lit(message)).cast(pl.Int8)
        return pl.when(guard.is_null()).then(by_dtype(value))

    return named(_once(column, guarded), name)


def _branches(fitted: Fitted) -> list[tuple[Any, pl.DataType]]:
    """Return sets of dtypes, each with the dtype to compare them in. The first that fits counts."""
    kind = fitted.kind
    exact: list[pl.DataType] = [kind.dtype]
    others: list[tuple[Any, pl.DataType]] = [(cs.by_dtype(pl.Null), kind.dtype)]
    if kind.family == "text":
        others.append((cs.categorical() | cs.enum(), kind.dtype))
    elif kind.family == "number":
        exact += [pl.Float32(), pl.Float16()]
        rules = routes(fitted)
        numbers = [*rules.bounds, *(value for _, listed in rules.exact for value in listed)]
        short = kind.is_float or all(
            Decimal(f"{n:.14e}") == Decimal(str(n)) and abs(n) < 1e15 for n in numbers
        )
        others.append((cs.numeric() if short else cs.float(), pl.Float64()))
    elif kind.family in ("datetime", "duration"):
        units: Any = ("ms", "us", "ns")
        exact = [
            pl.Datetime(u, kind.zone) if kind.family == "datetime" else pl.Duration(u)
            for u in units
        ]
    return [(cs.by_dtype(dtype), dtype) for dtype in dict.fromkeys(exact)] + others
