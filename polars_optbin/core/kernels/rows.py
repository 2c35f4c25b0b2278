"""The other loops over rows: read labels, add rows up by key, and look results up by key."""

from typing import Any

import numpy as np

from polars_optbin.core.arrays import Array, Bools, Floats
from polars_optbin.core.kernels.dispatch import kernel
from polars_optbin.core.kernels.keys import interval_keys


@kernel
def mark_ones(values: Array, ones: Bools) -> int:
    """Mark the integers that are 1, and count them. -1 if any is neither 0 nor 1."""
    np.equal(values, 1, out=ones)
    count = int(np.count_nonzero(ones))
    return count if np.count_nonzero(values) == count else -1


@kernel
def deal_cards(classes: Array, cards: Array, starts: Array) -> Array:
    """Give the rows of each class, in turn, the cards from that class's place in `starts` on."""
    dealt = np.empty(len(classes), np.uint8)
    for number, start in enumerate(starts):
        rows = np.flatnonzero(classes == number)
        dealt[rows] = cards[start : start + len(rows)]
    return dealt


@kernel
def value_range(values: Array) -> tuple[Any, Any] | None:
    """The least and the greatest value that is not NaN, if there is one."""
    if not len(values):
        return None
    low, high = np.array([np.fmin.reduce(values), np.fmax.reduce(values)], values.dtype).tolist()
    return (low, high) if low <= high else None


@kernel
def add_up(
    keys: Array,
    slots: Array,
    weights: Floats | None,
    amounts: Floats | None,
    centre: float,
    sums: Floats,
) -> None:
    """Add each row's terms to `sums[key, slot]`.

    The terms are its weight w; with amounts, w·d and w·d² for the distance d from `centre`; and
    with weights, 1 for the row itself.
    """
    terms = [weights]
    if amounts is not None:
        distance = amounts - centre
        weighted = distance if weights is None else weights * distance
        terms += [weighted, weighted * distance]
    if weights is not None:
        terms.append(None)
    size, places = sums.shape[0] * sums.shape[1], keys * np.intp(sums.shape[1]) + slots
    for number, term in enumerate(terms):
        sums[:, :, number] += np.bincount(places, term, size).reshape(sums.shape[:2])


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
    """`add_up`, and stretch `ends[key]`, a cell's least and greatest value, to each value."""
    add_up(keys, slots, weights, amounts, centre, sums)
    outside = np.flatnonzero((values < ends[:, 0].take(keys)) | (values > ends[:, 1].take(keys)))
    np.minimum.at(ends[:, 0], keys[outside], values[outside])
    np.maximum.at(ends[:, 1], keys[outside], values[outside])


@kernel
def look_up(keys: Array, folds: Array | None, results: Array, out: Array) -> None:
    """`out[row] = results[fold, key]`, where the fold is 0 if there are none."""
    places = keys if folds is None else folds * np.intp(results.shape[1]) + keys
    out[:] = results.take(places)


@kernel
def look_up_intervals(
    values: Array, bounds: Array, results: Floats, missing: float, out: Floats
) -> None:
    """`out[row] = results[n]` for a value above n of the ascending `bounds`; `missing` for NaN."""
    np.append(missing, results).take(interval_keys(values, bounds, 1), out=out, mode="clip")


@kernel
def part_in_two(values: Floats, slots: Array) -> tuple[Floats, Floats]:
    """New arrays of the values in slot 0, and of the others in reverse."""
    return values[slots == 0], values[slots != 0][::-1].copy()


@kernel
def count_sorted(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The distinct values of two sorted arrays, and each array's count of NaN and of those."""
    both = np.concatenate([first, second])
    distinct = np.unique(both[both == both]) + 0.0
    counts = np.empty((1 + len(distinct), 2))
    for column, values in enumerate((first, second)):
        ends = np.searchsorted(values, distinct, side="right")
        counts[0, column] = np.count_nonzero(values != values)
        counts[1:, column] = np.diff(ends, prepend=0)
    return distinct, counts
