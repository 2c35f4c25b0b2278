"""Encode a column in memory. Kernels stand in for the expression, which takes long to plan.

A property test holds the two equal.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.binning.bins.routing import Routes, can_score, routes, scored_type
from polars_optbin.binning.encoding.expressions import checked, evaluate
from polars_optbin.binning.encoding.lookup import Lookup
from polars_optbin.core.arrays import Array
from polars_optbin.core.inputs.columns import plainly_named
from polars_optbin.core.kernels import threads
from polars_optbin.core.kernels.blocks import (
    Block,
    bounds_array,
    is_wide,
    physical_of,
    runs_of,
    split,
)
from polars_optbin.core.kernels.keys import interval_keys
from polars_optbin.core.kernels.rows import MOST_COMPARED, look_up, look_up_intervals
from polars_optbin.core.kernels.texts import coded
from polars_optbin.core.values.types import ValueType


def encode(column: pl.Series, lookups: Sequence[Lookup], folds: Array | None = None) -> pl.Series:
    """Return each row's value by the lookup of its fold, or by the only one."""
    first, column = lookups[0], plainly_named(column)
    if (fitted := first.fitted).sides:
        cells = pl.Series(cells_of(column, first.sides))
        return pl.Series(first.by_cell, dtype=first.dtype).gather(cells)
    scored = scored_type(fitted, column.dtype)
    all_rules = [routes(each.fitted, scored) for each in lookups]
    if fitted.edges is not None and scored.ordered:
        physical = physical_of(column)
        runs = split(physical, scored.may_be_wide and is_wide(physical))
        if folds is None and _is_plain(first, all_rules[0], scored):
            return _encode_by_comparing(runs, first, all_rules[0], column.name)
        encoded = _encode_numbers(runs, lookups, all_rules, folds)
    elif scored.family == fitted.kind.family == "text" and (texts := coded(column, len(column))):
        ids = [rules.ids_of_levels(texts.levels) for rules in all_rules]
        runs = runs_of([Block(slice(0, len(texts.codes)), texts.codes, None)])
        encoded = _looked_up(lookups, ids, runs, lambda block: block.raw, folds)
    else:
        encoded = _encode_other_levels(column, lookups, folds)
    return checked(encoded, column, first, None)


def encoded(values: pl.Series, lookup: Lookup) -> pl.Series:
    """Encode a column. One of nulls alone counts as missing, whatever its dtype."""
    if values.null_count() == values.len() and not can_score(lookup.fitted, values.dtype):
        values = values if lookup.fitted.sides else pl.Series(dtype=pl.Null).clear(values.len())
    return encode(values, [lookup])


def cells_of(pair: pl.Series, sides: Sequence[Lookup]) -> Array:
    """Return each row's cell in a pair's grid, counted row by row."""
    first, second = (each.to_numpy() for each in map(encoded, pair.struct.unnest(), sides))
    cells: Array = (first * len(sides[1].values) + second).view(np.int32)
    return cells


def _encode_other_levels(
    column: pl.Series, lookups: Sequence[Lookup], folds: Array | None
) -> pl.Series:
    """Evaluate the expression; with folds, on each distinct value only."""
    if folds is None:
        return evaluate(column, lookups[0])
    given = column.cast(pl.Float64) if column.dtype == pl.Null else column.to_physical()
    firsts = given.arg_unique()
    numbers = pl.int_range(firsts.len(), dtype=pl.UInt32, eager=True)
    places = given.replace_strict(given.gather(firsts), numbers).to_numpy()
    table = pl.concat([evaluate(column.gather(firsts), each) for each in lookups], rechunk=True)
    return table.gather(pl.Series(folds.astype(np.uint32) * firsts.len() + places))


def _is_plain(lookup: Lookup, rules: Routes, scored: ValueType) -> bool:
    """Tell whether every value gets a float, and there are few bounds and special values."""
    if scored.may_be_wide or scored.scale is not None:
        # Their bounds and special values may lie beyond 64 bits.
        return False
    compared = len(rules.bounds) + sum(len(listed) for _, listed in rules.exact)
    floats = type(lookup.dtype) is pl.Float64 and None not in lookup.values
    return floats and compared <= MOST_COMPARED


def _encode_by_comparing(
    runs: list[list[Block]], lookup: Lookup, rules: Routes, name: str
) -> pl.Series:
    listed = [value for _, values in rules.exact for value in values]
    ids = [rules.missing, *(id for id, values in rules.exact for _ in values), *rules.intervals]
    results, out = [lookup.values[id] for id in ids], np.empty(runs[-1][-1].rows.stop)

    def fill(run: list[Block]) -> None:
        for block in run:
            values = block.values()
            look_up_intervals(values, block.nulls, listed, rules.bounds, results, out[block.rows])

    threads.spread(fill, runs)
    return pl.Series(name, out)


def _encode_numbers(
    runs: list[list[Block]], lookups: Sequence[Lookup], all_rules: list[Routes], folds: Array | None
) -> pl.Series:
    bounds = sorted({bound for rules in all_rules for bound in rules.bounds})
    specials = _special_groups(all_rules)
    ids = [
        [
            rules.missing,
            *(by_fold[fold] for by_fold in specials),
            *(rules.intervals[bisect_left(rules.bounds, bound)] for bound in bounds),
            rules.intervals[-1],
        ]
        for fold, rules in enumerate(all_rules)
    ]
    listed = list(specials.values())

    def keys(block: Block) -> Array:
        values = block.values()
        reached, below = bounds_array(bounds, values.dtype)
        found = interval_keys(values, reached, 1 + len(listed) + below)
        return block.set_aside(values, found, listed)

    return _looked_up(lookups, ids, runs, keys, folds)


def _looked_up(
    lookups: Sequence[Lookup],
    ids: list[list[int]],
    runs: list[list[Block]],
    keys: Callable[[Block], Array],
    folds: Array | None,
) -> pl.Series:
    """Return the value of each row's key. `ids` has, for each fold, the bin of each key."""
    dtype = lookups[0].dtype
    table = [each.values[id] for each, by_key in zip(lookups, ids, strict=True) for id in by_key]
    direct = isinstance(dtype, pl.Float64 | pl.UInt32) and None not in table
    held = np.float64 if direct and isinstance(dtype, pl.Float64) else np.uint32
    results = np.array(table if direct else range(len(table)), held).reshape(len(lookups), -1)
    encoded = np.empty(runs[-1][-1].rows.stop, results.dtype)

    def fill(run: list[Block]) -> None:
        for block in run:
            own = None if folds is None else folds[block.rows]
            look_up(keys(block), own, results, encoded[block.rows])

    threads.spread(fill, runs)
    found = pl.Series(encoded)
    return found if direct else pl.Series(table, dtype=dtype).gather(found)


def _special_groups(all_rules: list[Routes]) -> dict[tuple[int, ...], list[Any]]:
    """Group the special values by the ids that the folds give them."""
    ids: dict[Any, list[int]] = {}
    for rules in all_rules:
        for id, listed in rules.exact:
            for value in listed:
                ids.setdefault(value, []).append(id)
    groups: dict[tuple[int, ...], list[Any]] = {}
    for value, by_fold in ids.items():
        groups.setdefault(tuple(by_fold), []).append(value)
    return groups
