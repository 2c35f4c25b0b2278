"""UDT: cut numbers by information gain, and merge levels by their divergence (J. E. Lopes)."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from polars_optbin.binning.methods.merging import (
    Bins,
    cheapest,
    direction_of,
    iv_lost,
    merge_down_to,
    merge_rare,
    pool_adjacent_violators,
    rate_gap,
    until_converged,
)
from polars_optbin.binning.methods.partition import Counts, Partition, order_by, running
from polars_optbin.core.arrays import Bools, Floats, Ints
from polars_optbin.core.kernels.tolerances import TIE, rounded_for_ties
from polars_optbin.core.options import Options
from polars_optbin.core.targets.binary import entropy
from polars_optbin.core.values.edges import middle_edge
from polars_optbin.messages import Note, info

DEFAULTS = {"monotonicity_direction": "none"}
LEVEL_DEFAULTS = {"missing": "category"}


def needs_moments(options: Options) -> bool:
    """Return whether the trend is to follow the column's correlation with the target."""
    return options["monotonicity_direction"] == "auto"


def solve(counts: Counts, options: Options) -> Partition:
    direction = direction_of(options, lambda: counts.moments().correlation_sign)

    def sweep(bins: Bins) -> Bins:
        bins = merge_rare(bins, rate_gap)
        bins = pool_adjacent_violators(bins, direction)
        bins = merge_down_to(bins, options["max_bins"], iv_lost)
        bins = pool_adjacent_violators(bins, direction)
        return split_up_to(bins, options["min_bins"], direction)

    start = _bins_from(counts, most_informative_cuts(counts, options["max_n_prebins"]))
    bins, converged, iterations = until_converged(start, sweep, options)
    edges = counts.edges(_starts(bins)[1:], middle_edge)
    return Partition(edges, converged=converged, iterations=iterations)


def most_informative_cuts(counts: Counts, most: int) -> list[int]:
    gain = _entropy_removed(counts.pos, counts.neg) / (counts.pos.sum() + counts.neg.sum())
    gain = rounded_for_ties(gain)
    close: Ints = np.arange(len(gain))
    if len(gain) > most:
        close = np.flatnonzero(gain >= np.partition(gain, -most)[-most])
    best = close[np.argsort(-gain[close], kind="stable")[:most]]
    return sorted((best + 1).tolist())


def split_up_to(bins: Bins, least: int, direction: int) -> Bins:
    """While there are fewer than `least` bins, make the allowed cut that gains most."""
    counts = bins.counts
    while len(bins) < least:
        starts = _starts(bins)
        gain = np.zeros(len(counts.pos))
        for place, (start, end) in enumerate(pairwise([*starts, len(counts.pos)])):
            pos, neg = counts.pos[start:end], counts.neg[start:end]
            allowed = _allowed_splits(bins, place, pos, neg, direction)
            gain[start + 1 : end] = _entropy_removed(pos, neg) * allowed
        gain = rounded_for_ties(gain / (counts.total_pos + counts.total_neg))
        if gain.max() <= TIE:
            break
        bins = _bins_from(counts, sorted([*starts[1:], int(gain.argmax())]))
    return bins


def _allowed_splits(bins: Bins, place: int, pos: Floats, neg: Floats, direction: int) -> Bools:
    counts, n_bins = bins.counts, len(bins) + 1
    left, right = _sides(pos, neg)
    allowed = counts.admits(*left) & counts.admits(*right)
    if direction:
        others = counts.woe_and_iv(bins.pos, bins.neg, n_bins)[0]
        halves = [counts.woe_and_iv(*side, n_bins)[0] for side in (left, right)]
        row = [*others[:place][-1:], *halves, *others[place + 1 :][:1]]
        for before, after in pairwise(row):
            allowed &= after * direction >= before * direction - TIE
    return allowed


def _sides(pos: Floats, neg: Floats) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
    """Return the events and non-events to the left and to the right of each inner cut."""
    events, others = running(pos), running(neg)
    return (events[1:-1], others[1:-1]), (events[-1] - events[1:-1], others[-1] - others[1:-1])


def _entropy_removed(pos: Floats, neg: Floats) -> Floats:
    """Return the information gain of each inner cut, times the number of rows."""
    left, right = _sides(pos, neg)
    whole = entropy(pos.sum(keepdims=True), neg.sum(keepdims=True))
    return whole - entropy(*left) - entropy(*right)


def _bins_from(counts: Counts, cuts: list[int]) -> Bins:
    """Make bins at these cuts. The only member of each is its first cell."""
    return replace(Bins.cut_at(counts, cuts), members=tuple((start,) for start in [0, *cuts]))


def _starts(bins: Bins) -> list[int]:
    return [members[0] for members in bins.members]


def solve_levels(counts: Counts, options: Options) -> Partition:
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
    apart = (entropy(first, 1 - first) + entropy(second, 1 - second)) / 2
    return entropy(middle, 1 - middle) - apart


def _smoothed_rate(bins: Bins) -> Floats:
    alpha = bins.counts.smoothing.strength
    return (bins.pos + alpha) / (bins.pos + bins.neg + 2 * alpha)
