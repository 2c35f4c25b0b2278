"""Write the SELECT for a set of bins, or for a scorecard."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from polars_optbin.binning.bins.fitted import Fitted, input_names
from polars_optbin.binning.bins.routing import Output
from polars_optbin.binning.encoding.lookup import check_nothing_is_lost, named_lookups
from polars_optbin.core.inputs.columns import check_present
from polars_optbin.errors import OptBinError, quoted, warn
from polars_optbin.io.export.raw_values import warn_of_converted_columns
from polars_optbin.io.export.sql import layout, reasons
from polars_optbin.io.export.sql.cases import ALIAS, case_of, column_of
from polars_optbin.io.export.sql.dialects import dialect_named
from polars_optbin.io.export.sql.standard import Dialect
from polars_optbin.messages import Advice, Argument, watch
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.reasons import baselines, code_lookups, reason_groups
from polars_optbin.scorecard.card.scores import pairwise_sum, point_lookups, point_names

Table = str | Sequence[str]
Columns = Sequence[str] | None


def bins_query(
    fits: Sequence[Fitted],
    table: Table,
    dialect_name: str,
    output: Output | None,
    suffix: str | None,
    columns: Columns,
) -> str:
    dialect, inputs = dialect_named(dialect_name), input_names(fits)
    source, columns = _source(table, dialect), _checked(columns)
    lookups = named_lookups(fits, output, suffix)
    _check_inputs(fits, dialect)
    _check_distinct([name for name, _ in lookups], dialect)
    cases = {name: case_of(lookup, dialect) for name, lookup in lookups}
    if suffix != "" or all(fitted.sides for fitted in fits):
        items = [*_kept(columns, dialect), *_added(cases, inputs, columns, dialect)]
        return _finished(items, source, dialect)

    # A pair has no column to replace.
    added = _added({f.name: cases.pop(f.name) for f in fits if f.sides}, inputs, columns, dialect)
    replacing = dict(zip(cases, _named(cases, dialect), strict=True))
    if columns is not None:
        check_present(inputs, columns)
        items = [replacing.get(name) or column_of(name, dialect) for name in columns]
    elif dialect.star_replaces:
        items = [f"* REPLACE (\n{layout.stacked([*replacing.values()])}\n)"]
    else:
        fact = f"{dialect.name} cannot replace columns within *, so the query gives the binned "
        way_out = Advice("; to keep the others, list the table's columns in columns=")
        warn(watch("sql-binned-columns-only", fact, "columns alone", way_out))
        items = list(replacing.values())
    return _finished([*items, *added], source, dialect)


def scorecard_query(
    card: Card, table: Table, dialect_name: str, columns: Columns, points: bool, n_reasons: int
) -> str:
    """Write each column's CASE once, under a working name, if the dialect can hide that name."""
    dialect, inputs = dialect_named(dialect_name), input_names(card.columns)
    source, columns = _source(table, dialect), _checked(columns)
    _check_inputs(card.columns, dialect)
    kept, terms = _kept(columns, dialect), [case_of(each, dialect) for each in point_lookups(card)]
    # After the points come the numbers of the reason codes that differ from bin to bin.
    coded = code_lookups(card) if n_reasons else {}
    terms += [case_of(each, dialect) for each in coded.values()]
    names = [each.name for each in card.columns]
    names += [f"code_{names[position]}" for position in coded]
    working = [_working_name(n, name) for n, name in enumerate(names, start=1)]
    step = [f"{case} AS {name}" for case, name in zip(terms, working, strict=True)]

    # The inputs pass through an inner SELECT, for a WHERE that the user adds, if there is room.
    needed = {dialect.folded(name): name for name in (*inputs, *(columns or ()))}
    room = dialect.limits.columns_in_a_select - len(step)
    passed = [*needed.values()] if len(needed) <= room else [*dict.fromkeys(columns or inputs)]
    if dialect.lateral and not dialect.star_without:
        dialect.check_limit("columns_in_a_select", len(step))
        beside = layout.enclosed("(", f"SELECT\n{layout.stacked(step)}{dialect.no_table}")
        source += f"\n{dialect.lateral} {beside}{dialect.as_table}p"
        terms = [f"p.{name}" for name in working]
    elif dialect.star_without or (columns is not None and len(passed) <= room):
        read = kept if columns is None else _kept(passed, dialect)
        source, terms = _nested([*read, *step], source, dialect), [f"{ALIAS}.{n}" for n in working]

    terms, codes = terms[: len(card.columns)], terms[len(card.columns) :]
    # The sum is written anew for each use, as its name could mean a column `score` of the table.
    base = [_points(card.base, dialect)] if card.base_points else []
    score = pairwise_sum(terms, layout.added)
    score = layout.added(score, *base) if base else score
    surplus = f"({score}\n- {dialect.double(card.offset)}) / {dialect.double(card.factor)}"
    results = {"score": score, "probability": layout.enclosed("1 / (1 + EXP(", surplus, "))")}
    if points:
        results |= dict(zip(point_names(card), [*base, *terms], strict=True))
    if n_reasons:
        costs = _costs(card, terms, dict(zip(coded, codes, strict=True)), dialect)
        results |= {f"reason_{n + 1}": dialect.ranking(costs, n) for n in range(n_reasons)}
        if dialect.ranking is reasons.by_position:
            ranked = f"{reasons.sorted_costs(costs)} AS {reasons.SORTED_COSTS}"
            source = _nested([f"{ALIAS}.*", ranked], source, dialect)
            working.append(reasons.SORTED_COSTS)
    if card.grades:
        results["grade"] = _grade(score, card, dialect)
    if columns is None and (taken := [name for name in inputs if name.lower() in results]):
        fact = f"the card reads the column {quoted(taken)}, and a result has that name too; list "
        raise OptBinError(fact, "the other columns to keep in ", Argument("columns"))
    if columns is None and dialect.star_without:
        kept = [layout.listed(f"{ALIAS}.* {dialect.star_without} (", working)]
    return _finished([*kept, *_added(results, inputs, columns, dialect)], source, dialect)


def _points(value: float, dialect: Dialect) -> str:
    return str(value) if isinstance(value, int) else dialect.double(value)


def _grade(score: str, card: Card, dialect: Dialect) -> str:
    """Write the CASE of the grades. Even the last has a test, so a null score gets no grade."""
    *names, last = map(dialect.label, card.graded().names)
    operator = "<=" if card.reverse else ">="
    tests = [f"{score} {operator} {_points(edge, dialect)}" for edge in reversed(card.grade_edges)]
    return layout.case([*zip(tests, names, strict=True), (f"{score} IS NOT NULL", last)], "NULL")


def _costs(
    card: Card, terms: Sequence[str], codes: dict[int, str], dialect: Dialect
) -> reasons.Costs:
    """Write the shortfall of each reason code."""
    limits = [_points(baseline, dialect) for baseline in baselines(card)]
    pairs = zip(terms, limits, strict=True) if card.reverse else zip(limits, terms, strict=True)
    by_column = [f"{first} - {second}" for first, second in pairs]
    groups = reason_groups(card)
    dialect.check_limit("terms_in_a_sum", max(map(len, groups.values())))

    def under(number: int, position: int) -> str:
        if position not in codes:
            return by_column[position]
        return f"CASE WHEN {codes[position]} = {number} THEN {by_column[position]} ELSE 0 END"

    costs = [
        under(number, positions[0])
        if len(positions) == 1
        else layout.added(*(f"COALESCE({under(number, each)}, 0)" for each in positions))
        for number, positions in enumerate(groups.values())
    ]
    return reasons.Costs([dialect.label(code) for code in groups], costs, dialect.no_table)


def _working_name(place: int, name: str) -> str:
    """Make a name that is short and plain enough for every database, and unlike any result's."""
    return f"optbin_{place}_{re.sub('[^a-z0-9]+', '_', name.lower())[:18]}".rstrip("_")


def _nested(items: Sequence[str], source: str, dialect: Dialect) -> str:
    dialect.check_limit("columns_in_a_select", len(items))
    return f"{layout.enclosed('(', layout.select(items, source))}{dialect.as_table}{ALIAS}"


def _checked(columns: Columns) -> list[str] | None:
    if columns is None:
        return None
    several = isinstance(columns, Iterable) and not isinstance(columns, str)
    names: list[Any] = [*columns] if several else [columns]
    if not all(isinstance(name, str) for name in names):
        raise OptBinError(f"columns={columns!r} is not valid; it must be a list of names")
    return names


def _check_inputs(fits: Sequence[Fitted], dialect: Dialect) -> None:
    _check_distinct(input_names(fits), dialect)
    warn_of_converted_columns(fits, "the query")


def _check_distinct(names: Sequence[str], dialect: Dialect) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if (key := dialect.folded(name)) in seen:
            raise OptBinError(
                f"{dialect.name} takes {seen[key]!r} and {name!r} for one name; rename a column "
                "or a class of the target, and fit again"
            )
        seen[key] = name


def _kept(columns: Columns, dialect: Dialect) -> list[str]:
    return [f"{ALIAS}.*"] if columns is None else [column_of(name, dialect) for name in columns]


def _added(
    results: dict[str, str], inputs: list[str], columns: Columns, dialect: Dialect
) -> list[str]:
    # Most databases take names that differ in case for one name.
    existing = [name.lower() for name in (inputs if columns is None else columns)]
    check_nothing_is_lost([name.lower() for name in results], existing)
    return _named(results, dialect)


def _named(results: dict[str, str], dialect: Dialect) -> list[str]:
    if long := [name for name in results if len(name.encode()) > dialect.cuts_names_at]:
        fact = f"{dialect.name} cuts names at {dialect.cuts_names_at} bytes, and so {quoted(long)}"
        warn(watch("sql-long-name", fact, "; shorten the columns' names"))
    return [f"{value} AS {dialect.quoted(name)}" for name, value in results.items()]


def _source(table: Table, dialect: Dialect) -> str:
    parts = table.split(".") if isinstance(table, str) else table
    valid = isinstance(parts, Sequence) and all(isinstance(part, str) for part in parts)
    if not valid or not 1 <= len(parts) <= 3:
        raise OptBinError(
            Argument("table", table),
            " is not valid; give a name such as 'loans' or 'risk.loans'",
            Advice(", or a list of up to three parts"),
        )
    return f"{'.'.join(map(dialect.quoted, parts))}{dialect.as_table}{ALIAS}"


def _finished(items: Sequence[str], source: str, dialect: Dialect) -> str:
    query = layout.select(items, source).replace(layout.KEPT_BREAK, "\n")
    dialect.check_limit("columns_in_a_select", len(items))
    dialect.check_limit("characters", len(query))
    return query
