"""The loops over the cells of a count table that find a search's candidate cuts and bins."""

import numpy as np

from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.kernels.dispatch import kernel
from polars_optbin.core.kernels.tolerances import SLACK, rounded_for_ties


@kernel
def running_sums(sums: Floats) -> Floats:
    """Return the cumulative sums of each column of `sums` as a row that starts with 0."""
    running = np.zeros((sums.shape[1], len(sums) + 1))
    np.cumsum(sums.T, axis=1, out=running[:, 1:])
    return running


@kernel
def even_runs(before: Floats, most: int) -> Ints:
    """Split the cells into at most `most` runs of like size, given the rows before each."""
    rows = np.diff(before)
    if len(rows) <= most:
        return np.arange(len(rows) + 1)
    # A heavy cell needs one run however heavy it is, so its surplus goes to the others.
    for _ in range(3):
        rows = np.minimum(rows, rows.sum() / most)
    before = np.append(0.0, rows.cumsum())
    middles = (before[:-1] + before[1:]) / 2
    inner = np.searchsorted(middles, np.arange(1, most) * (before[-1] / most * SLACK))
    return np.unique(np.concatenate([[0], inner, [len(rows)]]))


@kernel
def steepest_steps(events: Floats, rows: Floats, runs: Ints, around: int) -> Ints:
    """Return the boundary in each run where the rate steps up most; in a second row, down most.

    `events` and `rows` are running sums. Where the rate steps up, the running events lie furthest
    below the line that the rate of the `around` runs on either side would draw.
    """
    numbers, sizes = np.arange(len(runs) - 1), np.diff(runs)
    first, last = (runs[(numbers + step).clip(0, len(sizes))] for step in (-around, around + 1))
    rate = (events[last] - events[first]) / np.maximum(rows[last] - rows[first], 1e-300)
    surplus = rounded_for_ties((events[:-1] - np.repeat(rate, sizes) * rows[:-1]) * (1 / rows[-1]))
    points = []
    for extreme in (np.minimum, np.maximum):
        found = np.flatnonzero(surplus == np.repeat(extreme.reduceat(surplus, runs[:-1]), sizes))
        points.append(found[np.searchsorted(found, runs[:-1])])
    return np.array(points)


@kernel
def information_values(
    running: Floats, limits: tuple[float, float, float], shares: tuple[float, float, float, float]
) -> Floats:
    """Return the IV, event rate and WoE of the bin from each boundary i to each j, at [:, i, j].

    `running` has the non-events and the events before each boundary. A bin with fewer non-events,
    events or rows than `limits`, or with no finite WoE, gains minus infinity. `shares` has what
    smoothing adds to a bin's non-events and events, and what it then divides them by.
    """
    neg, pos = running[:, None, :] - running[:, :, None]
    rows = neg + pos
    with np.errstate(divide="ignore", invalid="ignore"):
        others, events = (neg + shares[0]) / shares[2], (pos + shares[1]) / shares[3]
        woe = np.log(events / others)
        fine = (neg >= limits[0]) & (pos >= limits[1]) & (rows >= limits[2]) & (rows > 0)
        gain = np.where(fine & np.isfinite(woe), rounded_for_ties((events - others) * woe), -np.inf)
        return np.array([gain, pos / rows, woe])
