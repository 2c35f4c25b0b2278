"""A target column with no nulls, as the outcomes of `Labels`."""

from collections import Counter
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Bools
from polars_optbin.core.kernels import threads
from polars_optbin.core.kernels.blocks import MAY_BE_WIDE, Block, split
from polars_optbin.core.kernels.rows import mark_ones

VALUES_SHOWN = 10


def events_of(target: pl.Series, event: Any) -> tuple[Counter[Any], Bools]:
    """Count the rows of the target's first few values, and mark the events."""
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
