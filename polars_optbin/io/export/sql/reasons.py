"""Rank a row's reason codes by their shortfalls, in SQL.

Each database has its own way to sort values that stand side by side in one row. In all of them
the greatest shortfall comes first, ties go by the order of the codes, and a null is no reason.
The query calls a shortfall a `cost`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from polars_optbin.io.export.sql.layout import case, enclosed, stacked
from polars_optbin.scorecard.card.reasons import NO_SHORTFALL

SORTED_COSTS = "optbin_costs"
_FLOOR = repr(NO_SHORTFALL)
_FETCH, _LIMIT = "OFFSET {} ROWS FETCH NEXT 1 ROWS ONLY", "LIMIT 1 OFFSET {}"


@dataclass(frozen=True)
class Costs:
    """Pieces of SQL: each reason code, its shortfall, and the dialect's `no_table`."""

    names: Sequence[str]
    costs: Sequence[str]
    no_table: str

    def rows(self, form: str, separator: str = ",\n") -> str:
        pairs = enumerate(zip(self.names, self.costs, strict=True), start=1)
        return separator.join(form.format(place=n, name=a, cost=b) for n, (a, b) in pairs)


Ranking: TypeAlias = Callable[[Costs, int], str]
"""Writes the reason of a given rank, counted from 0."""


def by_values(costs: Costs, before: int) -> str:
    rows = enclosed("(VALUES", costs.rows("({place}, {name}, {cost})"))
    return _picked(f"{rows} AS r (place, name, cost)", _FETCH.format(before))


def by_unnamed_values(costs: Costs, before: int) -> str:
    """SQLite cannot name the columns of VALUES, and limits a UNION to 500 terms."""
    rows = enclosed("(VALUES", costs.rows("({place}, {name}, {cost})"))
    named = f"SELECT column1 AS place, column2 AS name, column3 AS cost FROM {rows}"
    return _picked(f"{enclosed('(', named)} AS r", _LIMIT.format(before))


def by_union(costs: Costs, before: int) -> str:
    row = f"SELECT {{place}} AS place, {{name}} AS name, {{cost}} AS cost{costs.no_table}"
    rows = enclosed("(", costs.rows(row, " UNION ALL\n"))
    return _picked(f"{rows} r", _FETCH.format(before))


def by_unnest(costs: Costs, before: int) -> str:
    rows = costs.rows("STRUCT({place} AS place, {name} AS name, {cost} AS cost)")
    return _picked(enclosed("UNNEST([", rows, "]) AS r"), _LIMIT.format(before))


def by_order(costs: Costs, before: int) -> str:
    """MariaDB lets no table in FROM read the row, so the costs stand in ORDER BY.

    Rows with no name stand at the floor, ahead of every column that is no reason. RAND()
    decides nothing. It turns off MariaDB's cache of subqueries, which would give the level `A`
    the reasons of `a`.
    """
    named = costs.rows("SELECT {place} AS place, {name} AS name", " UNION ALL\n")
    rows = enclosed("(", named + " UNION ALL\nSELECT 0, NULL" * (before + 1))
    by_place = [(str(place), cost) for place, cost in enumerate(costs.costs, start=1)]
    order = f"ORDER BY {case(by_place, _FLOOR, 'r.place')} DESC, r.place, RAND()"
    return enclosed("(", f"SELECT r.name FROM {rows} AS r\n{order} {_LIMIT.format(before)}")


def by_list(costs: Costs, before: int) -> str:
    rows = costs.rows("{{'gain': -({cost}), 'place': {place}, 'name': {name}}}")
    # A column with the variable's name would hide it.
    closing = f"]) IF -optbin_r.gain > {_FLOOR}][{before + 1}]"
    return enclosed("[optbin_r.name FOR optbin_r IN LIST_SORT([", rows, closing)


def by_array(costs: Costs, before: int) -> str:
    rows = costs.rows("STRUCT(-({cost}) AS gain, {place} AS place, {name} AS name)")
    closing = f")), optbin_r -> -optbin_r.gain > {_FLOOR}), {before + 1}).name"
    return enclosed("TRY_ELEMENT_AT(FILTER(SORT_ARRAY(ARRAY(", rows, closing)


def sorted_costs(costs: Costs) -> str:
    """Write the column `SORTED_COSTS`, which `by_position` reads."""
    return f"ARRAY_SORT(ARRAY_CONSTRUCT_COMPACT(\n{stacked(costs.costs)}\n), FALSE)"


def by_position(costs: Costs, before: int) -> str:
    """Take the shortfall of this rank, and the first code with it that no earlier reason took."""
    element = f"GET(t.{SORTED_COSTS}, {before})"
    cost = f"CAST({element} AS DOUBLE)"
    names = costs.rows(f"IFF({{cost}} = {cost}, {{name}}, NULL)")
    place = f"{before} - ARRAY_POSITION({element}, t.{SORTED_COSTS})"
    name = enclosed("CAST(GET(ARRAY_CONSTRUCT_COMPACT(", names, f"), {place}) AS VARCHAR)")
    return case([(f"{cost} > {_FLOOR}", name)], "NULL")


def _picked(source: str, limit: str) -> str:
    order = f"WHERE r.cost > {_FLOOR} ORDER BY r.cost DESC, r.place"
    return enclosed("(", f"SELECT r.name FROM {source}\n{order}\n{limit}")
