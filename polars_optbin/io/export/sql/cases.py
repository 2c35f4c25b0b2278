"""Write one column's bins as a CASE, with a line for each bin."""

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted, single_columns
from polars_optbin.binning.bins.routing import UNSEEN_ID, cell_ids, routes
from polars_optbin.binning.encoding.lookup import Lookup
from polars_optbin.core.values.types import Value, ValueType
from polars_optbin.errors import OptBinError, warn
from polars_optbin.io.export.raw_values import Match, matches
from polars_optbin.io.export.sql import layout
from polars_optbin.io.export.sql.standard import MAX_DIGITS, Dialect, Tests
from polars_optbin.messages import Advice, watch

# Columns are qualified, or SQLite would take the name of an absent one for a text.
ALIAS = "t"


def column_of(name: str, dialect: Dialect) -> str:
    return f"{ALIAS}.{dialect.quoted(name)}"


def case_of(lookup: Lookup, dialect: Dialect) -> str:
    """Write the CASE. For a pair, each line for the first column holds a CASE for the second."""
    type = "text" if lookup.dtype == pl.Enum else "double" if lookup.dtype.is_float() else "integer"

    def result(id: int) -> str:
        if (value := lookup.values[id]) is None:
            return "NULL"
        if type == "text":
            return dialect.label(value)
        return dialect.float_result(float(value)) if type == "double" else str(value)

    def case_on(fitted: Fitted, results: list[str]) -> str:
        rules, column = routes(fitted), column_of(fitted.name, dialect)
        if lookup.refuses_unseen:
            message = f"column {fitted.name!r} has a value that the fit never met"
            results[UNSEEN_ID] = dialect.failure(message, column, type)
        wrong_type = f"column {fitted.name!r} must be loaded as {fitted.kind.family}, as in the fit"
        branches = [
            (test, dialect.failure(wrong_type, column, type) if id is None else results[id])
            for test, id in tests[fitted.name]
        ]
        otherwise = results[rules.intervals[-1]]
        if fitted in lookup.fitted.sides[1:] and all(each == otherwise for _, each in branches):
            return otherwise
        return layout.case(branches, otherwise)

    fitted = lookup.fitted
    tests: dict[str, list[tuple[str, int | None]]] = {}
    for each in single_columns([fitted]):
        _check_type(each, dialect)
        tests[each.name] = list(_tests(each, dialect))
    if fitted.sides:
        first, second = fitted.sides
        inner = [case_on(second, list(map(result, ids))) for ids in cell_ids(fitted)[1:]]
        case = case_on(first, [result(UNSEEN_ID), *inner])
    else:
        case = case_on(fitted, list(map(result, range(len(lookup.values)))))
    # A line of the CASE has a constant to compare with and a result, and a list has many more.
    constants = 2 * case.count("WHEN ") + case.count(", ") + case.count(",\n")
    dialect.check_limit("constants_in_an_expression", constants)
    return dialect.double_case_form.format(case) if type == "double" else case


def _tests(fitted: Fitted, dialect: Dialect) -> Tests:
    """Yield the rules in their order, each as a condition with the id that it leads to."""
    column, kind, rules = column_of(fitted.name, dialect), fitted.kind, routes(fitted)
    # A table may hold as floats what was fitted as integers, so every number is tested for NaN.
    nan = dialect.nan_test if kind.family == "number" else None
    yield f"{column} IS NULL" + (f" OR {nan.format(column)}" if nan else ""), rules.missing
    yield from dialect.mistyped(column, kind, rules)

    listed = matches(fitted)
    if dialect.pads_texts and kind.family == "text":
        listed = _padded_levels_first(listed)
    for form, id, values in listed:
        if form == "exact":
            operand = dialect.operand(column, kind, values)
        else:
            operand = dialect.tidied(column, lower=form == "lower")
            if "" in values and dialect.level("", kind) is None:
                yield f"{operand} IS NULL", id
            operand += "\n "
        levels = [level for value in values if (level := dialect.level(value, kind)) is not None]
        room = layout.WIDTH - 20 + (0 if form == "exact" else len(operand))
        for start in range(0, len(levels), dialect.longest_list):
            part = levels[start : start + dialect.longest_list]
            if len(part) == 1:
                yield f"{operand} = {part[0]}", id
            else:
                yield f"{operand} " + layout.listed("IN (", part, room=room - len(operand) - 1), id

    for bound, id in zip(rules.bounds, rules.intervals, strict=False):
        if not _is_below_every_decimal(bound, kind):
            edge, exact = dialect.at_most(bound, kind)
            operator = "<" if rules.strict and exact else "<="
            yield f"{dialect.operand(column, kind, [bound])} {operator} {edge}", id


def _padded_levels_first(listed: list[Match]) -> list[Match]:
    """Give levels with trailing blanks rules of their own, ahead of those that strip padding."""
    padded, others = [], []
    for each in listed:
        padded.append(each._replace(values=[v for v in each.values if v.endswith(" ")]))
        others.append(each._replace(values=[v for v in each.values if not v.endswith(" ")]))
    return [each for each in (*padded, *others) if each.values]


def _is_below_every_decimal(bound: Value, kind: ValueType) -> bool:
    return kind.scale is not None and bound < kind.stored([1 - 10**MAX_DIGITS])[0]


def _check_type(fitted: Fitted, dialect: Dialect) -> None:
    kind, rules = fitted.kind, routes(fitted)
    if kind.family in dialect.lacks:
        raise OptBinError(
            f"column {fitted.name!r} has the dtype {kind.dtype}, which {dialect.name} has no type "
            "for; fit it as a number, as the database holds it, or leave it out",
            Advice(" with select"),
        )
    empty_is_null = kind.family == "text" and dialect.level("", kind) is None
    if empty_is_null and any("" in values for id, values in rules.exact if id != rules.missing):
        fact = f"column {fitted.name!r} has the level '', which {dialect.name} stores as null, so "
        rest = "the query scores those rows as missing; fit with nulls in place of ''"
        warn(watch("sql-empty-text", fact, rest))
