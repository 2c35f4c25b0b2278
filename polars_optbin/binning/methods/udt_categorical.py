"""UDT for levels: pool the rare ones, then merge by Jensen-Shannon divergence (J. E. Lopes)."""

import numpy as np

from polars_optbin.binning.methods.merging import Bins, cheapest, until_converged
from polars_optbin.binning.methods.partition import Counts, Partition, order_by, running
from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.options import Options
from polars_optbin.core.targets.binary import entropy
from polars_optbin.messages import Note, info

DEFAULTS = {"missing": "category"}


def solve(counts: Counts, options: Options) -> Partition:
    start, notes = pool_rare_levels(counts, options)

    def sweep(bins: Bins) -> Bins:
        return merge_most_alike(absorb_rare_bins(bins), options["max_bins"])

    bins = Bins.of(counts, start, int(start.max()) + 1)
    bins, converged, iterations = until_converged(bins, sweep, options, relative=True)
    return Partition((), bins.assignment[start], converged, iterations, notes)


def pool_rare_levels(counts: Counts, options: Options) -> tuple[Ints, tuple[Note, ...]]:
    """Give each frequent level a starting bin, and pool all others into one or a few."""
    rows, most = counts.pos + counts.neg, options["max_n_prebins"]
    frequent = np.flatnonzero(rows >= counts.floor)
    if len(frequent) + (len(frequent) < len(rows)) > most:
        frequent = np.sort(frequent[order_by(-rows[frequent] / rows.sum())[: most - 1]])
    start = np.full(len(rows), len(frequent))
    start[frequent] = np.arange(len(frequent))
    pool = np.flatnonzero(start == len(frequent))
    if (parts := options["min_bins"] - len(frequent)) > 1 and len(pool):
        pool = pool[order_by(counts.pos[pool] / rows[pool])]
        start[pool] += split_pool(rows[pool], parts, counts.floor)
    note = info("pooled-levels", f"{len(pool):,} rare levels were pooled before the merging.")
    return start, (note,) if len(pool) > 1 else ()


def split_pool(rows: Floats, parts: int, floor: float) -> Ints:
    """Split levels into up to `parts` runs of like size, each of at least `floor` rows."""
    before = running(rows)
    # latest[i] is the last place at which i more parts can still begin.
    latest = [len(rows)]
    while len(latest) <= parts:
        place = int(np.searchsorted(before, before[latest[-1]] - floor, side="right")) - 1
        if (place := min(place, latest[-1] - 1)) < 0:
            break
        latest.append(place)
    part, start = np.zeros(len(rows), np.intp), 0
    for left in range(len(latest) - 2, 0, -1):
        earliest = max(start + 1, int(np.searchsorted(before, before[start] + floor)))
        ideal = before[start] + (before[-1] - before[start]) / (left + 1)
        nearest = cheapest(np.abs(before - ideal) / before[-1])
        start = min(max(nearest, earliest), latest[left])
        part[start:] += 1
    return part


def absorb_rare_bins(bins: Bins) -> Bins:
    """Join each bin that `Counts.admits` refuses to the one most like it."""
    while len(bins) > 1 and not (fine := bins.counts.admits(bins.pos, bins.neg)).all():
        rare, rate = int(fine.argmin()), _smoothed_rate(bins)
        distance = jensen_shannon(rate, rate[[rare]])
        distance[rare] = np.inf
        bins = bins.joined(rare, cheapest(distance))
    return bins


def merge_most_alike(bins: Bins, most: int) -> Bins:
    while len(bins) > most:
        # The divergence grows with the gap in rate, so the closest pair are neighbours in rate.
        bins = bins.reordered(order_by(_smoothed_rate(bins)))
        rate = _smoothed_rate(bins)
        left = cheapest(jensen_shannon(rate[:-1], rate[1:]))
        bins = bins.joined(left, left + 1)
    return bins


def jensen_shannon(first: Floats, second: Floats) -> Floats:
    """Return the divergence between the class distributions of bins with these event rates."""
    middle = (first + second) / 2
    return (
        entropy(middle, 1 - middle) - (entropy(first, 1 - first) + entropy(second, 1 - second)) / 2
    )


def _smoothed_rate(bins: Bins) -> Floats:
    alpha = bins.counts.smoothing.strength
    return (bins.pos + alpha) / (bins.pos + bins.neg + 2 * alpha)
