"""Encode a column of few values: a binary target as Booleans, and others as small integers."""

from collections import Counter
from itertools import compress
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Array, Bools
from polars_optbin.core.kernels import threads
from polars_optbin.core.kernels.blocks import MAY_BE_WIDE, Block, is_wide, physical_of, split
from polars_optbin.core.kernels.keys import value_keys
from polars_optbin.core.kernels.rows import mark_ones
from polars_optbin.core.kernels.texts import coded

VALUES_SHOWN = 10
_LOOKED_AT = 1 << 12


def numbered(column: pl.Series, most: int) -> tuple[Array, list[Any]] | None:
    """Encode a column as integers, and return those with its sorted distinct values.

    Return `None` past `most` values, which must be below 256. The column has no null or NaN.
    """
    if column.dtype.is_numeric() or column.dtype.is_temporal():
        return _of_numbers(physical_of(column), most)
    if column.dtype == pl.Boolean:
        found = _of_numbers(column.cast(pl.Int8), most)
        return found and (found[0], [bool(value) for value in found[1]])
    if (texts := coded(column)) is None:
        return None
    met = np.zeros(len(texts.levels), np.bool_)
    met[texts.codes] = True
    names: list[Any] = list(compress(texts.levels, met))
    if len(names := sorted(set(names))) > most:
        return None
    places = {name: place for place, name in enumerate(names)}
    return np.array([places.get(each, 0) for each in texts.levels], np.uint8)[texts.codes], names


def renumbered(numbers: Array, values: list[Any], wanted: list[Any]) -> Array:
    """Re-encode integers that stand for `values` as positions in `wanted`."""
    if values == wanted[: len(values)]:
        return numbers
    return np.array([wanted.index(value) for value in values], np.uint8).take(numbers)


def _of_numbers(physical: pl.Series, most: int) -> tuple[Array, list[Any]] | None:
    """Encode numbers by the distinct values of a sample, and repeat if more turn up."""
    runs = split(physical, is_wide(physical))
    numbers, step = np.empty(physical.len(), np.uint8), 1 + physical.len() // _LOOKED_AT
    sample = [Block(b.rows, b.raw[::step], None).values() for run in runs for b in run]
    known = np.unique(np.concatenate(sample))

    def number(run: list[Block]) -> Array | None:
        seen, lookup = np.empty(most, known.dtype), np.zeros(1 << 12, np.uint32)
        found = value_keys(known, seen, 0, lookup, 0)
        for block in run:
            if found := found and value_keys(block.values(), seen, found[1], lookup, 0):
                numbers[block.rows] = found[0]
        return found and seen[: found[1]]

    while True:
        met = [each for each in threads.spread(number, runs) if each is not None]
        if len(met) < len(runs):
            return None
        if all(len(each) == len(known) for each in met):
            return numbers, (known + 0).tolist()
        known = np.unique(np.concatenate(met))


def events_of(target: pl.Series, event: Any) -> tuple[Counter[Any], Bools]:
    """Count the rows of the first few values of a target with no nulls, and mark the events."""
    dtype = target.dtype
    if isinstance(dtype, pl.Boolean):
        true = target.to_numpy()
        ones = int(np.count_nonzero(true))
        counts: Counter[Any] = +Counter({False: len(true) - ones, True: ones})
        return counts, true if event == 1 else ~true & (event == 0)
    plain = event == 1 and dtype.is_integer() and not isinstance(dtype, MAY_BE_WIDE)
    if plain and (found := _zeros_and_ones(target)):
        return found
    counts = _value_counts(target)
    same = [value for value in counts if value == event]
    return counts, (target == same[0]).to_numpy() if same else np.zeros(target.len(), np.bool_)


def _zeros_and_ones(target: pl.Series) -> tuple[Counter[Any], Bools] | None:
    """Count and mark a target of 0 and 1 in one sweep. Return `None` for any other."""
    events = np.empty(target.len(), np.bool_)

    def mark(run: list[Block]) -> int:
        total = 0
        for rows, raw, _ in run:
            signed = raw if raw.dtype.kind == "i" else raw.view(f"i{raw.itemsize}")
            if (ones := mark_ones(signed, events[rows])) < 0:
                return -1
            total += ones
        return total

    if -1 in (found := threads.spread(mark, split(target, False))):
        return None
    counts: Counter[Any] = Counter()
    for value, rows in enumerate((len(events) - sum(found), sum(found))):
        if rows:
            counts[value] = rows
    return counts, events


def _value_counts(target: pl.Series) -> Counter[Any]:
    """Count the target's values: by two comparisons if it is binary, or else by hashing."""
    if target.is_empty():
        return Counter()
    first = target[0]
    others = target != first
    counts = Counter({first: target.len() - int(others.sum())})
    if counts[first] < target.len():
        second = target[others.arg_max() or 0]
        counts[second] = int((target == second).sum())
    if counts.total() < target.len():
        table = target.alias("value").value_counts().sort("value").head(VALUES_SHOWN)
        return Counter(dict(table.rows()))
    return counts
