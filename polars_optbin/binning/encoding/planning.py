"""Build an expression once Polars knows its input's dtype, and name it with no alias."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import polars as pl

from polars_optbin.core.inputs.columns import is_pattern, output_name

Build = Callable[[pl.Expr, pl.DataType], pl.Expr]

# Polars 1 does not tell a plan the dtype.
KNOWS_DTYPES = hasattr(pl.Expr, "pipe_with_dtype")


def with_dtype(column: pl.Expr, build: Build) -> pl.Expr:
    """Call `pipe_with_dtype` in a form that pickles wherever `build` does.

    Polars wraps the function in a closure, which only cloudpickle can take. Going round that needs
    names that Polars does not promise, so where they fail a trial, the public way is taken.
    """
    return _piped(column, build) if can_pipe_directly() else column.pipe_with_dtype(build)


@cache
def can_pipe_directly() -> bool:
    try:
        query = pl.LazyFrame(schema={"x": pl.Int8}).select(_piped(pl.col("x"), _as_list))
        return query.collect_schema() == {"x": pl.List(pl.Int8)}
    except Exception:
        return False


def _as_list(column: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    return column.cast(pl.List(dtype))


def _piped(column: pl.Expr, build: Build) -> pl.Expr:
    from polars._plr import pipe_with_dtype

    return pl.Expr._from_pyexpr(pipe_with_dtype([column._pyexpr], partial(_call, build)))


def _call(build: Build, given: tuple[list[Any], list[pl.DataType]]) -> Any:
    [column], [dtype] = given
    return build(pl.Expr._from_pyexpr(column), dtype)._pyexpr


def named(expression: pl.Expr, name: str) -> pl.Expr:
    """Do as `alias`, which Polars refuses anywhere in the condition of a `join_where`."""
    if is_pattern(name):
        return expression.alias(name)
    return pl.struct(expression).struct.rename_fields([name]).struct.field(name)


def reads_a_field(expression: pl.Expr) -> bool:
    """Tell whether it uses `pl.field`, whose name an expression cannot tell."""
    parts = expression.meta.pop()
    return any(map(reads_a_field, parts)) if parts else output_name(expression) is None
