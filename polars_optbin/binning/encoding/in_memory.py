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
from polars_optbin.core.kernels.rows import look_up, look_up_intervals
from polars_optbin.core.kernels.texts import Coded, coded

# Up to here, comparing each value with every bound beats looking a key up.
_FEW_BOUNDS = 12


def encode(column: pl.Series, lookups: Sequence[Lookup], folds: Array | None = None) -> pl.Series:
    """Each row's value by the lookup of its fold, or by the only one."""
    first, column = lookups[0], plainly_named(column)
    if first.fitted.sides:
        cells = pl.Series(cells_of(column, first.sides))
        return pl.Series(first.by_cell, dtype=first.dtype).gather(cells)
    scored = scored_type(first.fitted, column.dtype)
    all_rules = [routes(each.fitted, scored) for each in lookups]
    if first.fitted.edges is not None and scored.ordered:
        encoded = _encode_numbers(column, lookups, all_rules, folds)
    elif scored.family == first.fitted.kind.family == "text" and (
        texts := coded(column, column.len())
    ):
        encoded = _encode_texts(texts, lookups, all_rules, folds)
    else:
        encoded = _encode_other_levels(column, lookups, folds)
    return checked(encoded, column, first, None)


def encoded(values: pl.Series, lookup: Lookup) -> pl.Series:
    """A column of nulls alone is missing, whatever its dtype."""
    if values.null_count() == values.len() and not can_score(lookup.fitted, values.dtype):
        values = values if lookup.fitted.sides else pl.Series(dtype=pl.Null).clear(values.len())
    return encode(values, [lookup])


def cells_of(pair: pl.Series, sides: Sequence[Lookup]) -> Array:
    """Each row's cell in a pair's grid, counted row by row."""
    first, second = (each.to_numpy() for each in map(encoded, pair.struct.unnest(), sides))
    cells: Array = (first * len(sides[1].values) + second).view(np.int32)
    return cells


def _encode_texts(
    texts: Coded, lookups: Sequence[Lookup], all_rules: list[Routes], folds: Array | None
) -> pl.Series:
    ids = [rules.ids_of_levels(texts.levels) for rules in all_rules]
    runs = runs_of([Block(slice(0, len(texts.codes)), texts.codes, None)])
    return _looked_up(lookups, ids, runs, lambda block: block.raw, folds)


def _encode_other_levels(
    column: pl.Series, lookups: Sequence[Lookup], folds: Array | None
) -> pl.Series:
    """By the expression, which with folds runs on each distinct value."""
    if folds is None:
        return evaluate(column, lookups[0])
    given = column.cast(pl.Float64) if column.dtype == pl.Null else column.to_physical()
    firsts = given.arg_unique()
    numbers = pl.int_range(firsts.len(), dtype=pl.UInt32, eager=True)
    places = given.replace_strict(given.gather(firsts), numbers).to_numpy()
    table = pl.concat([evaluate(column.gather(firsts), each) for each in lookups], rechunk=True)
    return table.gather(pl.Series(folds.astype(np.uint32) * firsts.len() + places))


def _encode_numbers(
    column: pl.Series, lookups: Sequence[Lookup], all_rules: list[Routes], folds: Array | None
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
    listed, physical = list(specials.values()), physical_of(column)
    runs = split(physical, is_wide(physical))
    plain = folds is None and not listed and len(bounds) <= _FEW_BOUNDS

    def keys(block: Block) -> Array:
        values = block.values()
        reached, below = bounds_array(bounds, values.dtype)
        found = interval_keys(values, reached, 1 + len(listed) + below)
        return block.set_aside(values, found, listed)

    def in_one_sweep(block: Block, results: Array, out: Array) -> bool:
        if not plain or block.nulls is not None or results.dtype != np.float64:
            return False
        values = block.values()
        reached, below = bounds_array(bounds, values.dtype)
        own = results[0, 1 + below : 2 + below + len(reached)]
        look_up_intervals(values, reached, own, results[0, 0], out)
        return True

    return _looked_up(lookups, ids, runs, keys, folds, in_one_sweep)


def _looked_up(
    lookups: Sequence[Lookup],
    ids: list[list[int]],
    runs: list[list[Block]],
    keys: Callable[[Block], Array],
    folds: Array | None,
    shortcut: Callable[[Block, Array, Array], bool] = lambda *_: False,
) -> pl.Series:
    """For each row the value of its key, where `ids` has for each fold the bin of each key."""
    dtype = lookups[0].dtype
    table = [each.values[id] for each, by_key in zip(lookups, ids, strict=True) for id in by_key]
    direct = isinstance(dtype, pl.Float64 | pl.UInt32) and None not in table
    results = np.array(
        table if direct else range(len(table)),
        np.float64 if direct and isinstance(dtype, pl.Float64) else np.uint32,
    ).reshape(len(lookups), -1)
    encoded = np.empty(runs[-1][-1].rows.stop, results.dtype)

    def fill(run: list[Block]) -> None:
        for block in run:
            if not shortcut(block, results, out := encoded[block.rows]):
                look_up(keys(block), None if folds is None else folds[block.rows], results, out)

    threads.spread(fill, runs)
    found = pl.Series(encoded)
    return found if direct else pl.Series(table, dtype=dtype).gather(found)


def _special_groups(all_rules: list[Routes]) -> dict[tuple[int, ...], list[Any]]:
    """The special values, grouped by the ids that the folds give them."""
    ids: dict[Any, list[int]] = {}
    for rules in all_rules:
        for id, listed in rules.exact:
            for value in listed:
                ids.setdefault(value, []).append(id)
    groups: dict[tuple[int, ...], list[Any]] = {}
    for value, by_fold in ids.items():
        groups.setdefault(tuple(by_fold), []).append(value)
    return groups
