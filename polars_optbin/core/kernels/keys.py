"""Give each value a key: its place in a table of sums or of results.

Values are Float64 or Int64. Key 0 is for NaN. The keys of regular values start at `first`, and
those in between are for special values.
"""

import numpy as np

from polars_optbin.core.arrays import Array, Bools
from polars_optbin.core.kernels.dispatch import kernel

_MAGNITUDE = np.iinfo(np.int64).max


def _finished(keys: Array, values: Array, first: int) -> Array:
    keys = keys.astype(np.int32)
    keys += first
    if values.dtype.kind == "f":
        keys *= values == values
    return keys


@kernel
def interval_keys(values: Array, bounds: Array, first: int) -> Array:
    """Return the number of ascending `bounds` that lie below each value."""
    if len(bounds) > 64:
        return _finished(np.searchsorted(bounds, values), values, first)
    below = np.zeros(len(values), np.uint8)
    for bound in bounds:
        below += values > bound
    return _finished(below, values, first)


def log_keys(
    values: Array, origin: float, shift: int, nearest: int, side: int, first: int
) -> Array:
    """Return the top bits of the distance from `origin` as a float, in `side` cells to either side.

    `shift` low bits are dropped, and the innermost cell takes all distances up to `nearest`.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        # Adding zero turns -0.0 into 0.0.
        bits = ((values - origin).astype(np.float64, copy=False) + 0.0).view(np.int64)
    top = (bits >> shift).astype(np.int32)
    cells = (top & (_MAGNITUDE >> shift)).clip(nearest, nearest + side - 1) - nearest
    return _finished(side + (cells ^ (top >> 31)), values, first)


@kernel
def zoom_keys(values: Array, low: Array, high: Array, steps: int, first: int) -> Array:
    """Divide each span from `low` to `high` into `steps` keys. All other values share the first."""
    span = np.searchsorted(high[:-1], values)
    inside = np.flatnonzero((values >= low[span]) & (values <= high[span]))
    span, start = span[inside], _ordinals(low)
    width = (_ordinals(high) - start) // steps + 1
    keys = np.zeros(len(values), np.intp)
    keys[inside] = 1 + span * steps + (_ordinals(values[inside]) - start[span]) // width[span]
    return _finished(keys, values, first)


def _ordinals(values: Array) -> Array:
    """Return integers in the order of the values, so that a few zooms reach any single float."""
    if values.dtype.kind == "f":
        bits = (values + 0.0).view(np.int64)
        values = bits ^ ((bits >> 63) & _MAGNITUDE)
    return values if values.dtype.hasobject else values.view(np.uint64)


@kernel
def value_keys(
    values: Array, seen: Array, n_seen: int, lookup: Array, first: int
) -> tuple[Array, int] | None:
    """Return each value's place in `seen`, and the new `n_seen`; or `None` if `seen` is too short.

    New values are appended as they come. `lookup` is a hash table that only this function reads:
    zeros at first, and as long as a power of two above the length of `seen`.
    """
    # The table proposes a place for each value, and those that it gets wrong are searched for.
    bits = np.zeros(len(values), np.uint64) if values.dtype.hasobject else values.view(np.uint64)
    shift = np.uint64(65 - len(lookup).bit_length())
    slots = (bits * np.uint64(0x9E3779B97F4A7C15) >> shift).view(np.int64)
    places = lookup.take(slots)
    wrong = seen[:n_seen].take(places) != values if n_seen else True
    if len(rest := np.flatnonzero(wrong & (values == values))):
        known = np.concatenate([seen[:n_seen], values[rest]])
        _, firsts, which = np.unique(known, return_index=True, return_inverse=True)
        if len(firsts) > len(seen):
            return None
        new = np.sort(firsts[firsts >= n_seen])
        seen[n_seen : len(firsts)] = known[new] + 0
        firsts = np.where(firsts < n_seen, firsts, n_seen + np.searchsorted(new, firsts))
        places[rest] = lookup[slots[rest]] = firsts[which[n_seen:]]
        n_seen = len(firsts)
    return _finished(places, values, first), n_seen


@kernel
def set_aside(values: Array, keys: Array, nulls: Bools | None, listed: Array, to: Array) -> None:
    """Give each `listed` value the key beside it in `to`, and the nulls the key 0."""
    for value, key in zip(listed, to, strict=True):
        keys[values == value] = key
    if nulls is not None:
        keys *= ~nulls
