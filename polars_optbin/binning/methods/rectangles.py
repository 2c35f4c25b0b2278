"""Bin a pair: make a grid of its two axes, and find the best rectangles that successive cuts give.

A span is a run of cells along one axis, so a rectangle is a span of each. The best k bins of a
rectangle are the best i of one part beside the best k - i of the other, over all cuts and all i.
Dynamic programming finds them.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from polars_optbin.binning.methods.optimal import rare_levels, solve_numeric
from polars_optbin.binning.methods.partition import (
    Counts,
    Partition,
    even_grid,
    order_by,
    pooled,
    runs_of,
)
from polars_optbin.binning.methods.shrinkage import shrunken_rates
from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.kernels.tolerances import SLACK, TIE, rounded_for_ties
from polars_optbin.core.options import Options
from polars_optbin.core.targets.binary import Binary
from polars_optbin.core.values.edges import shortest_edge
from polars_optbin.core.values.round_cuts import RoundCuts, cells_above
from polars_optbin.core.values.types import Value

# One in so many pre-bins of a number ends where the column alone would be cut.
_OWN_CUTS = 3


def axis_of_numbers(counts: Counts, options: Options, own: Sequence[Value] | None) -> Partition:
    """Keep each value if they are few. Else cut at quantiles and at the column's own best cuts."""
    most, low, high = options["max_n_prebins"], counts.low, counts.high
    starts = np.arange(len(low))
    if (rounding := RoundCuts.of(counts.kind, options)) is not None:
        candidates = rounding.candidates(low, high, counts.rows)
        starts = cells_above(candidates.bounds, low, high, [0])
    if len(starts) > most:
        alone: Options = {"max_bins": most // _OWN_CUTS + 1, "min_bins": 1, "max_n_prebins": 64}
        if own is None:
            own = solve_numeric(counts, options | alone | {"monotonicity_direction": "none"}).edges
            most -= len(own)
        runs = even_grid(np.add.reduceat(counts.rows, starts), most)
        starts = starts[runs[:-1]]
    cuts = starts[1:].tolist()
    if rounding is None:
        edges = counts.edges(cuts, shortest_edge)
    else:
        gaps = ((high.item(cut - 1), low.item(cut)) for cut in cuts)
        edges = tuple(rounding.edge_between(*gap, candidates) for gap in gaps)
    return Partition(tuple(sorted({*edges, *(own or ())})))


def axis_of_levels(counts: Counts, options: Options) -> Partition:
    """Keep each level if they are few. Else join them, by order or by risk, into equal shares."""
    most, sums = options["max_n_prebins"], counts.sums
    unit = order = np.arange(len(sums))
    if not options.get("ordered"):
        unit, sums = pooled(sums, rare_levels(counts, options)[0])
        order = order_by(shrunken_rates(sums[:, 1], sums[:, 0]))
    few = len(sums) <= most
    runs = np.arange(len(sums) + 1) if few else even_grid(sums[order].sum(axis=1), most)
    return Partition(assignment=runs_of(order, runs)[unit])


class _Spans:
    """All spans of an axis, sorted by their number of inner ends. The whole axis is span 0."""

    def __init__(self, cells: int) -> None:
        def inner_ends(span: tuple[int, int]) -> int:
            return (span[0] > 0) + (span[1] < cells)

        spans = sorted(combinations(range(cells + 1), 2), key=inner_ends)
        number = {span: n for n, span in enumerate(spans)}
        self.starts, self.ends = np.array(spans).T
        # The spans with at most n inner ends are the first `within[n]`.
        self.within = [sum(inner_ends(span) <= n for span in spans) for n in range(3)]
        cuts = [
            (n, number[start, cut], number[cut, end])
            for n, (start, end) in enumerate(spans)
            for cut in range(start + 1, end)
        ]
        self.whole, self.lower, self.upper = np.array(cuts, np.intp).reshape(-1, 3).T

    def cuts_of(self, first: int, last: int) -> slice:
        return slice(*self.whole.searchsorted([first, last]))


_spans = cache(_Spans)


class Trees:
    """The best gain of every rectangle with 1 to `most` bins. A barred bin gains minus infinity."""

    def __init__(self, sums: Floats, gain: Callable[[Floats], Floats], most: int) -> None:
        self.shape = sums.shape[:2]
        self.axes = rows, columns = _spans(self.shape[0]), _spans(self.shape[1])
        running = np.pad(sums.cumsum(axis=0), ((1, 0), (1, 0), (0, 0)))
        strips = (running[rows.ends] - running[rows.starts]).cumsum(axis=1)
        gains = gain(strips[:, columns.ends] - strips[:, columns.starts])
        # On a grid of 2**-40 sums are exact, so that equal trees tie whatever their order of cuts.
        self.best = [rounded_for_ties(gains)]
        for bins in range(2, most + 1):
            table = np.full_like(gains, -np.inf)
            self._cut(table, self.best, rows, columns, most - bins)
            turned = [np.ascontiguousarray(each.T) for each in self.best]
            self._cut(table.T, turned, columns, rows, most - bins)
            self.best.append(table)

    @staticmethod
    def _cut(table: Floats, fewer: list[Floats], along: _Spans, other: _Spans, spare: int) -> None:
        """Try every cut along one axis, in the rectangles that have at most `spare` inner sides."""
        for inner in range(min(spare, 2) + 1):
            cuts = along.cuts_of(along.within[inner - 1] if inner else 0, along.within[inner])
            if cuts.start == cuts.stop:
                continue
            width = other.within[min(spare - inner, 2)]
            found = np.full((cuts.stop - cuts.start, width), -np.inf)
            for lower, upper in zip(fewer, reversed(fewer), strict=True):
                both = lower[along.lower[cuts], :width] + upper[along.upper[cuts], :width]
                np.maximum(found, both, out=found)
            spans, firsts = np.unique(along.whole[cuts], return_index=True)
            found = np.maximum.reduceat(found, firsts)
            table[spans, :width] = np.maximum(table[spans, :width], found)

    @property
    def gains(self) -> Floats:
        """The gain of the best tree of 1, 2, ... bins."""
        return np.array([each[0, 0] for each in self.best])

    def leaves(self, bins: int) -> Ints:
        """Return for each cell the number of its rectangle in the best tree of so many bins."""
        found, (rows, columns) = np.zeros(self.shape, np.intp), self.axes
        for number, (row, column) in enumerate(self._rectangles((0, 0), bins)):
            across = slice(columns.starts[column], columns.ends[column])
            found[rows.starts[row] : rows.ends[row], across] = number
        return found

    def _rectangles(self, whole: tuple[int, int], bins: int) -> list[tuple[int, int]]:
        if bins == 1:
            return [whole]
        row, column = whole
        for (axis, span), first in product(enumerate(whole), range(1, bins)):
            along = self.axes[axis]
            cuts = along.cuts_of(span, span + 1)
            ends = along.lower[cuts], along.upper[cuts]
            lower, upper = ((row, each) if axis else (each, column) for each in ends)
            gains = self.best[first - 1][lower] + self.best[bins - first - 1][upper]
            for cut in np.flatnonzero(gains == self.best[bins - 1][whole]):
                low, high = ((row, each[cut]) if axis else (each[cut], column) for each in ends)
                return self._rectangles(low, first) + self._rectangles(high, bins - first)
        raise AssertionError("no cut has the gain of the best one")


class Tiling(NamedTuple):
    """A partition of the grid. The first three fields rank it, and the greater is the better."""

    allowed: bool
    enough_bins: bool
    iv: float
    leaves: Ints


def solve_pair(
    sums: Floats, others: Floats, target: Binary, options: Options, unordered: tuple[bool, bool]
) -> Tiling:
    """Find the rectangles of greatest IV. `sums` has the axes (cell, cell, class), in rows.

    `others` has the sums of the table's missing and special bins.
    """
    totals = sums.sum(axis=(0, 1)) + others.sum(axis=0)
    floor = options["bin_cutoff"] * totals.sum() * SLACK
    cap = options.get("max_bin_share", 1.0) * totals.sum() / SLACK
    least = [options.get("min_non_events", 0.0) * SLACK, options.get("min_events", 0.0) * SLACK]
    most = min(options["max_bins"], sums[..., 0].size)
    most = max(1, min(most, int(sums.sum() / floor))) if floor > 1e-200 else most
    offset, scales = target.objective_terms(others, totals, most)

    def gain(rectangles: Floats) -> Floats:
        neg, pos = rectangles[..., 0], rectangles[..., 1]
        rows = neg + pos
        fine = (rows >= floor) & (rows > 0) & (rows <= cap) & (neg >= least[0]) & (pos >= least[1])
        if not target.smoothing.strength:
            fine &= (neg > 0) & (pos > 0)
        found = np.full(rows.shape, -np.inf)
        found[fine] = target.gains(rectangles[fine], totals)
        return found

    best = Tiling(False, False, 0.0, np.zeros(sums.shape[:2], np.intp))
    for rows, columns in product(*map(_orders, (sums, sums.swapaxes(0, 1)), unordered)):
        trees = Trees(sums[np.ix_(rows, columns)], gain, most)
        better = 0
        for bins, iv in enumerate(((trees.gains + offset) * scales).tolist(), start=1):
            rank = iv > -np.inf, bins >= options["min_bins"]
            if rank[0] and (*rank, iv - TIE) > best[:3]:
                best, better = Tiling(*rank, iv, best.leaves), bins
        if better:
            leaves = trees.leaves(better)[np.ix_(rows.argsort(), columns.argsort())]
            best = best._replace(leaves=leaves)
    return best


def _orders(sums: Floats, unordered: bool) -> list[Ints]:
    """Return the orders in which to try an axis.

    Levels come in order of their own risk, which may hide an interaction with the other axis. So
    they are also tried in order of the strongest interaction.
    """
    given = np.arange(len(sums))
    if not unordered or len(sums) < 3:
        return [given]
    rows = sums.sum(axis=2)
    surplus = sums[..., 1] - rows * (sums[..., 1].sum() / max(rows.sum(), 1e-300))
    surplus -= rows * (surplus.sum(axis=0) / rows.sum(axis=0).clip(1e-300))
    return [given, by_pattern(surplus, rows)]


def by_pattern(surplus: Floats, rows: Floats) -> Ints:
    """Sort the first axis by its scores in a correspondence analysis of `surplus`."""
    own, across = (np.sqrt(rows.sum(axis=axis).clip(1e-300)) for axis in (1, 0))
    score = np.linalg.svd(surplus / own[:, None] / across, full_matrices=False)[0][:, 0] / own
    return order_by(score * np.sign(score[np.abs(score).round(9).argmax()]))
