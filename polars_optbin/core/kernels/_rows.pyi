from typing import Any

from polars_optbin.core.arrays import Array, Bools, Floats

def mark_ones(values: Array, ones: Bools) -> int: ...
def deal_cards(classes: Array, cards: Array, starts: Array) -> Array: ...
def value_range(
    values: Array, nulls: Bools | None = None, barred: Array | None = None, /
) -> tuple[Any, Any] | None: ...
def add_up(
    keys: Array,
    slots: Array,
    weights: Floats | None,
    amounts: Floats | None,
    centre: float,
    sums: Floats,
) -> None: ...
def look_up(keys: Array, folds: Array | None, results: Array, out: Array) -> None: ...
def look_up_intervals(
    values: Array,
    nulls: Bools | None,
    listed: list[Any],
    bounds: list[Any],
    results: list[float],
    out: Floats,
) -> None: ...
