"""Count a column of many distinct numbers: in the cells of a grid, or value by value."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from polars_optbin.core.arrays import Array, Bools, Floats
from polars_optbin.core.kernels.dispatch import kernel
from polars_optbin.core.kernels.keys import interval_keys, log_keys, set_aside
from polars_optbin.core.kernels.rows import add_up

# The `nulls`, `listed` and `to` that `keys.set_aside` takes.
Aside: TypeAlias = tuple[Bools | None, Array, Array]


class LogScale(NamedTuple):
    """A grid whose keys are those of `keys.log_keys`, or else the intervals between `bounds`.

    With bounds, the log key of a value only shortens the search: `starts[key]` of the bounds lie
    below all values of that key, counted from 1, and few lie among them.
    """

    origin: Any
    shift: int
    nearest: int
    side: int
    starts: Array | None = None
    bounds: Array | None = None

    def keys(self, values: Array, first: int) -> Array:
        if self.bounds is not None:
            return interval_keys(values, self.bounds, first)
        return log_keys(values, self.origin, self.shift, self.nearest, self.side, first)


@kernel
def add_up_cells(
    values: Array,
    ends: Array,
    keys: Array,
    slots: Array,
    weights: Floats | None,
    amounts: Floats | None,
    centre: float,
    sums: Floats,
) -> None:
    """Do as `add_up`, and widen `ends[key]`, a cell's least and greatest value, to each value."""
    add_up(keys, slots, weights, amounts, centre, sums)
    outside = np.flatnonzero((values < ends[:, 0].take(keys)) | (values > ends[:, 1].take(keys)))
    np.minimum.at(ends[:, 0], keys[outside], values[outside])
    np.maximum.at(ends[:, 1], keys[outside], values[outside])


@kernel
def count_cells(
    values: Array,
    ends: Array,
    scale: LogScale,
    first: int,
    aside: Aside,
    slots: Array,
    weights: Floats | None,
    amounts: Floats | None,
    centre: float,
    sums: Floats,
) -> None:
    """Make the keys, set the missing and special rows aside, and add all up, in one loop."""
    keys = scale.keys(values, first)
    set_aside(values, keys, *aside)
    add_up_cells(values, ends, keys, slots, weights, amounts, centre, sums)


@kernel
def mark_hashes(values: Array, marks: Array) -> int:
    """Set the bit of each number's hash among the bytes `marks`, and return how many were new.

    So many values at least were not met before.
    """
    bits = (values[values == values] + 0).view(np.uint64)
    hashes = (bits ^ bits >> 32) * np.uint64(0x9E3779B97F4A7C15) >> 62 - len(marks).bit_length()
    hashes = np.unique(hashes)
    places, own = (hashes >> 3).astype(np.intp), (1 << (hashes & 7)).astype(np.uint8)
    new = int(np.count_nonzero(own & ~marks[places]))
    np.bitwise_or.at(marks, places, own)
    return new


@kernel
def count_sorted(
    values: Array,
    aside: Array | None,
    first: int,
    slots: Array,
    weights: Floats | None,
    amounts: Floats | None,
    centre: float,
    sums: Floats,
) -> Array | None:
    """Return the distinct values in order, and add their rows up from `sums[first]` on.

    `sums` holds zeros, with room for every row. NaN goes to `sums[0]`, and a row whose key in
    `aside` is not negative goes to that key. The compiled twin gives up, and returns `None`, where
    dozens of values agree in their first ten digits.
    """
    keys = np.full(len(values), -1, np.int32) if aside is None else aside.copy()
    keys[values != values] = 0
    regular = keys < 0
    distinct, places = np.unique(values[regular] + 0, return_inverse=True)
    keys[regular] = first + places
    add_up(keys, slots, weights, amounts, centre, sums)
    return distinct
