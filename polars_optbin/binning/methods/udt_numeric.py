"""UDT for numbers: cuts by information gain, then merging (J. E. Lopes)."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from polars_optbin.binning.methods.merging import (
    Bins,
    direction_of,
    iv_lost,
    merge_down_to,
    merge_rare,
    pool_adjacent_violators,
    rate_gap,
    until_converged,
)
from polars_optbin.binning.methods.partition import Counts, Partition, running
from polars_optbin.core.arrays import Bools, Floats, Ints
from polars_optbin.core.kernels.tolerances import TIE, rounded_for_ties
from polars_optbin.core.options import Options
from polars_optbin.core.targets.binary import entropy
from polars_optbin.core.values.edges import middle_edge

DEFAULTS = {"monotonicity_direction": "none"}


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
    sizes = np.diff([0, *cuts, len(counts.pos)])
    bins = Bins.of(counts, np.repeat(np.arange(len(sizes)), sizes), len(sizes))
    return replace(bins, members=tuple((start,) for start in [0, *cuts]))


def _starts(bins: Bins) -> list[int]:
    return [members[0] for members in bins.members]
