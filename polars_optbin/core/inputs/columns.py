"""Users' column names and expressions, and what those read."""

from collections.abc import Iterable
from numbers import Integral
from typing import TypeAlias, TypeVar, overload

import polars as pl
import polars.selectors as cs

from polars_optbin.errors import OptBinError, quoted, suggestion
from polars_optbin.messages import Advice

IntoColumn: TypeAlias = str | pl.Expr
# The name of a column, or the two names of a pair.
Reads: TypeAlias = str | tuple[str, ...]
Given = TypeVar("Given")


@overload
def as_name(given: str | int) -> str: ...
@overload
def as_name(given: Given) -> Given | str: ...
def as_name(given: object) -> object:
    """Return a whole number as text, since pandas may label columns so. All else is unchanged."""
    return str(given) if isinstance(given, Integral) and not isinstance(given, bool) else given


def is_pattern(name: str) -> bool:
    return name == "*" or (name.startswith("^") and name.endswith("$"))


def column(name: str) -> pl.Expr:
    """Select the column of exactly this name, even if `pl.col` would take it for a pattern."""
    return cs.by_name(name).as_expr() if is_pattern(name) else pl.col(name)


def values_of(reads: Reads) -> pl.Expr:
    """Select a column, or the two of a pair as a struct with the fields 0 and 1."""
    if isinstance(reads, str):
        return column(reads)
    return pl.struct(column(name).alias(str(place)) for place, name in enumerate(reads))


def values_in(frame: pl.DataFrame, reads: Reads) -> pl.Series:
    if isinstance(reads, str):
        return frame.get_column(reads)
    fields = {str(place): frame.get_column(name) for place, name in enumerate(reads)}
    return pl.DataFrame(fields).to_struct()


def plainly_named(values: pl.Series) -> pl.Series:
    """Rename a Series, since many of its methods fail on a name that reads as a pattern."""
    return values if values.name == "value" else values.alias("value")


def output_name(expression: pl.Expr) -> str | None:
    return expression.meta.output_name(raise_if_undetermined=False)


def as_expression(given: object, role: str) -> tuple[pl.Expr, str]:
    """Return a role's name or expression as an expression, with a name for messages."""
    if isinstance(given := as_name(given), str):
        return column(given), given
    if not isinstance(given, pl.Expr):
        raise OptBinError(
            f"{role} must be a column name or an expression, not {type(given).__name__}; "
            "add the values to the frame as a column, and give its name"
        )
    return given, output_name(given) or str(given)


def not_one_column(role: str, name: str, width: int) -> OptBinError:
    return OptBinError(f"{role} {name!r} gives {width} columns; it must give one")


def names_read(given: IntoColumn | None, schema: pl.Schema | None = None) -> list[str]:
    """Return the columns that a name or an expression reads. A selector needs the schema."""
    if (given := as_name(given)) is None or isinstance(given, str):
        return [] if given is None else [given]
    if schema is None or not given.meta.has_multiple_outputs():
        return given.meta.root_names()
    if parts := given.meta.pop():
        return [name for part in parts for name in names_read(part, schema)]
    if not given.meta.is_column_selection():
        return []
    return pl.LazyFrame(schema=schema).select(given).collect_schema().names()


def names_needed(*given: object) -> list[str] | None:
    """Return the columns that names and expressions read, or `None` if one is a selector."""
    names: list[str] = []
    for each in map(as_name, given):
        if isinstance(each, str) or (
            isinstance(each, pl.Expr) and not each.meta.has_multiple_outputs()
        ):
            names += names_read(each)
        elif each is not None:
            return None
    return names


def are_rowwise(expressions: Iterable[pl.Expr], schema: pl.Schema) -> bool:
    """Tell whether each expression surely computes a row's value from that row alone."""
    expressions = [
        each for each in expressions if not each.meta.is_column_selection(allow_aliasing=True)
    ]
    # Polars moves a filter ahead of such expressions only, and then both queries have one plan.
    marker = max(schema, key=len, default="") + "?"
    rows = pl.LazyFrame(schema={**schema, marker: pl.Boolean})

    def commutes_with_a_filter(given: list[pl.Expr]) -> bool:
        added = [each.alias(f"{marker}{number}") for number, each in enumerate(given)]
        before, after = rows.filter(column(marker)), rows.with_columns(added)
        return before.with_columns(added).explain() == after.filter(column(marker)).explain()

    # Should plans ever stop showing the difference, the second test keeps to the safe side.
    return not expressions or (
        commutes_with_a_filter(expressions) and not commutes_with_a_filter([column(marker).mean()])
    )


def check_present(names: Iterable[str], schema: Iterable[str], role: str = "column") -> None:
    present = set(schema)
    if absent := [name for name in names if name not in present]:
        way_out = suggestion(absent[0], schema)
        raise OptBinError(
            Advice("the data", "the file"), f" has no {role} {quoted(absent, word='or')}; {way_out}"
        )


def has_no_value(frame: pl.DataFrame | pl.LazyFrame, name: str) -> bool:
    """Tell whether a column is all null. A scan stops at the first value."""
    nulls = frame.lazy().select(column(name).is_null().alias("null"))
    return nulls.filter(~pl.col("null")).head(1).collect().is_empty()
