"""Loops over rows: read labels, add rows up by key, and look results up by key."""

from typing import Any

import numpy as np

from polars_optbin.core.arrays import Array, Bools, Floats
from polars_optbin.core.kernels.dispatch import kernel
from polars_optbin.core.kernels.keys import interval_keys, set_aside

# Up to here, comparing each value with every bound beats looking a key up.
MOST_COMPARED = 24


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
def value_range(
    values: Array, nulls: Bools | None = None, barred: Array | None = None, /
) -> tuple[Any, Any] | None:
    """Return the least and the greatest value that is not NaN, null or `barred`, if any."""
    values = values if nulls is None else values[~nulls]
    for each in () if barred is None else barred:
        values = values[values != each]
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
def look_up(keys: Array, folds: Array | None, results: Array, out: Array) -> None:
    """Set `out[row] = results[fold, key]`, where the fold is 0 if there are none."""
    places = keys if folds is None else folds * np.intp(results.shape[1]) + keys
    out[:] = results.take(places)


@kernel
def look_up_intervals(
    values: Array,
    nulls: Bools | None,
    listed: list[Any],
    bounds: list[Any],
    results: list[float],
    out: Floats,
) -> None:
    """Write each value's result, by comparing it with at most `MOST_COMPARED` others.

    The `results` are for NaN and the nulls, for each `listed` value, and for each interval between
    the ascending `bounds`, in that order.
    """
    keys = interval_keys(values, np.array(bounds, values.dtype), 1 + len(listed))
    to = np.arange(1, 1 + len(listed), dtype=np.int32)
    set_aside(values, keys, nulls, np.array(listed, values.dtype), to)
    np.array(results, np.float64).take(keys, out=out, mode="clip")
