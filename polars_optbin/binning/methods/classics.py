"""The classic methods: quantiles, ChiMerge, MDLP and isotonic regression, then their shared steps.

Each finds some boundaries, and then merges neighbours until the limits hold. A boundary is the
number of cells before it, so the first is 0 and the last is the number of cells.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from polars_optbin.binning.methods.merging import cheapest
from polars_optbin.binning.methods.partition import Counts, Partition, order_by, running, runs_of
from polars_optbin.core.arrays import Bools, Floats, Ints
from polars_optbin.core.kernels.tolerances import SLACK, rounded_for_ties
from polars_optbin.core.options import Options
from polars_optbin.core.targets.base import steps
from polars_optbin.core.targets.binary import entropy
from polars_optbin.core.values.edges import shortest_edge

QUANTILE_DEFAULTS = {"monotonicity_direction": "none", "bin_cutoff": 0.0, "min_bins": 2}
CHIMERGE_LEVEL_DEFAULTS = {"max_pvalue": 0.05, "max_n_prebins": 100, "min_bins": 2}
CHIMERGE_DEFAULTS = CHIMERGE_LEVEL_DEFAULTS | {"monotonicity_direction": "none"}
MDLP_DEFAULTS = {"monotonicity_direction": "none", "min_bins": 2}
ISOTONIC_DEFAULTS = {
    "monotonicity_direction": "auto",
    "max_pvalue": 0.05,
    "max_n_prebins": 1000,
    "min_bins": 2,
}
_DIRECTIONS = {"none": (0,), "increasing": (1,), "decreasing": (-1,), "auto": (1, -1)}


def quantile(counts: Counts, options: Options) -> Partition:
    """Cut bins of like size. They are joined only for a `bin_cutoff` or a trend that was given."""
    boundaries = quantiles(counts.rows, options["max_bins"])

    def joint_rows(sums: Floats) -> Floats:
        return counts.target.weight(sums[:-1] + sums[1:])

    def search(direction: int) -> Ints:
        return merge_neighbours(counts, boundaries, options, direction, cost=joint_rows)

    return cut_for_trend(counts, options, search)


def chimerge(counts: Counts, options: Options) -> Partition:
    """Join the neighbours that a χ² test cannot tell apart (Kerber, 1992)."""
    return cut_for_trend(counts, options, partial(_chi_merged, counts, options))


def chimerge_levels(counts: Counts, options: Options) -> Partition:
    """Put the levels in order of their event rate, and merge them like numbers."""
    order = order_by(counts.target.rate(counts.sums))
    boundaries = _chi_merged(replace(counts, sums=counts.sums[order]), options, direction=1)
    return Partition(assignment=runs_of(order, boundaries))


def _chi_merged(counts: Counts, options: Options, direction: int) -> Ints:
    prebins = at_most(counts, np.arange(len(counts.sums) + 1), options["max_n_prebins"])
    return merge_neighbours(counts, prebins, options, direction)


def mdlp(counts: Counts, options: Options) -> Partition:
    """Split by entropy while that shortens the description (Fayyad and Irani, 1993)."""
    boundaries = split_best_first(counts, options["max_bins"])
    return cut_for_trend(counts, options, partial(merge_neighbours, counts, boundaries, options))


def split_best_first(counts: Counts, most: int) -> Ints:
    """Of the accepted splits of all bins, take the one that removes most entropy, and repeat."""
    boundaries, split_of = [0, len(counts.sums)], cache(partial(accepted_split, counts))
    while len(boundaries) <= most:
        splits = [split for ends in pairwise(boundaries) if (split := split_of(*ends))]
        if not splits:
            break
        gains, cuts = zip(*splits, strict=True)
        boundaries = sorted([*boundaries, cuts[cheapest(-np.array(gains))]])
    return np.array(boundaries)


def accepted_split(counts: Counts, start: int, end: int) -> tuple[float, int] | None:
    """Return the gain and the boundary of a bin's best split, if it passes the paper's test."""
    cells = counts.sums[start:end]
    # Each side has a sum of its own, so that a class which it lacks is exactly 0.
    left, right = cells.cumsum(axis=0)[:-1], cells[::-1].cumsum(axis=0)[-2::-1]
    allowed = np.flatnonzero(counts.admits(*left.T[::-1]) & counts.admits(*right.T[::-1]))
    if not len(allowed):
        return None
    remaining = entropy(*left[allowed].T) + entropy(*right[allowed].T)
    best = int(allowed[cheapest(remaining / counts.total_rows)])
    table = np.array([left[best] + right[best], left[best], right[best]])
    whole, *parts = entropy(*table.T)
    gain = whole - sum(parts)
    accepted = gain / counts.dispersion > cost_of_split(table / counts.dispersion)
    return (gain / counts.total_rows, start + best + 1) if accepted else None


def cost_of_split(table: Floats) -> float:
    """Return ln(N - 1) + Δ: the nats that it takes to describe a cut, and the codes of its parts.

    The rows of `table` have the two classes of the whole, the left part and the right part.
    """
    rows, classes = table.sum(axis=1), np.count_nonzero(table, axis=1)
    whole, left, right = classes * entropy(*table.T) / rows
    if classes[0] < 2:
        return math.inf
    return float(math.log(max(rows[0] - 1, 1)) + math.log(3**2 - 2) - (whole - left - right))


def isotonic(counts: Counts, options: Options) -> Partition:
    """Fit an isotonic regression, then merge by p-value (Mironchyk and Tchistiakov, 2017)."""

    def search(direction: int) -> Ints:
        pooled = pool_adjacent_violators(counts, direction)
        prebins = at_most(counts, pooled, options["max_n_prebins"])
        # The pair of the least χ² is the pair of the greatest p-value.
        return merge_neighbours(counts, prebins, options, direction)

    return cut_for_trend(counts, options, search)


def pool_adjacent_violators(counts: Counts, direction: int) -> Ints:
    """Return the boundaries at which the isotonic regression of the event rate steps.

    They are the corners of the lower convex hull of the running events against the running rows.
    Each round adds the point that lies deepest below each side, so no loop runs over the cells.
    """
    if not direction:
        return np.arange(len(counts.sums) + 1)
    rows, events = running(counts.rows), running(counts.pos) * direction
    corners = np.array([0, len(counts.sums)])
    while True:
        depth = (np.interp(rows, rows[corners], events[corners]) - events)[:-1]
        deepest = np.repeat(np.maximum.reduceat(depth, corners[:-1]), np.diff(corners))
        found = np.flatnonzero((depth == deepest) & (depth > counts.tie * rows[-1]))
        if len(more := np.union1d(corners, found)) == len(corners):
            return corners
        corners = more


def cut_for_trend(counts: Counts, options: Options, search: Callable[[int], Ints]) -> Partition:
    """Run `search` in each direction that the trend allows, and keep the bins of greater IV.

    A direction is 1 for a rising rate, -1 for a falling one, and 0 for any.
    """
    found = [search(each) for each in _DIRECTIONS[options["monotonicity_direction"]]]
    powers = [counts.power(np.add.reduceat(counts.sums, each[:-1])) for each in found]
    best = found[cheapest(-np.array(powers))]
    return Partition(counts.edges(best[1:-1].tolist(), shortest_edge))


def quantiles(rows: Floats, parts: int) -> Ints:
    """Return the boundaries after the first cells at which the share of rows reaches k / parts."""
    before = running(rows)
    inner = np.searchsorted(before, np.arange(1, parts) * (before[-1] / parts * SLACK))
    return np.unique([0, *inner, len(rows)])


def at_most(counts: Counts, boundaries: Ints, most: int) -> Ints:
    """Return the boundaries, or if they make more than `most` bins, those at the quantiles."""
    if len(boundaries) - 1 <= most:
        return boundaries
    return boundaries[quantiles(np.add.reduceat(counts.rows, boundaries[:-1]), most)]


def chi_square(sums: Floats) -> Floats:
    """Return Pearson's χ² of each bin with the next, or 0 if the two hold one class only."""
    first, second = sums[:-1], sums[1:]
    cross = first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
    both = first + second
    margins = first.sum(axis=1) * second.sum(axis=1) * both.prod(axis=1)
    scale = np.divide(both.sum(axis=1), margins, out=np.zeros(len(both)), where=margins > 0)
    return np.asarray(cross**2 * scale)


def merge_neighbours(
    counts: Counts,
    boundaries: Ints,
    options: Options,
    direction: int,
    cost: Callable[[Floats], Floats] = chi_square,
) -> Ints:
    """Join the cheapest pair of neighbours, one at a time, until all limits hold.

    Pairs that do not differ at `max_pvalue` go first. Then come those with a bin that is too small
    or with a step against the trend, and last any pair, down to `max_bins`.
    """
    sums = np.add.reduceat(counts.sums, boundaries[:-1])
    while len(sums) > 1:
        eligible = _too_alike(counts, sums, options)
        if not eligible.any():
            eligible = _breaks_a_limit(counts, sums, direction)
        if not eligible.any():
            if len(sums) <= options["max_bins"]:
                break
            eligible = ~eligible
        left = cheapest(np.where(eligible, cost(sums / counts.total_rows), np.inf))
        sums[left] += sums[left + 1]
        sums, boundaries = np.delete(sums, left + 1, axis=0), np.delete(boundaries, left + 1)
    return boundaries


def _too_alike(counts: Counts, sums: Floats, options: Options) -> Bools:
    if "max_pvalue" not in options:
        return np.zeros(len(sums) - 1, bool)
    same_rate = rounded_for_ties(np.abs(np.diff(counts.target.rate(sums)))) <= counts.tie
    return same_rate | ~counts.target.differ(sums[:-1], sums[1:], options["max_pvalue"])


def _breaks_a_limit(counts: Counts, sums: Floats, direction: int) -> Bools:
    """Return which pairs have a bin too small or with no finite WoE, or step against the trend."""
    target = counts.target
    outputs = target.outputs(np.vstack([sums, counts.others]))[: len(sums)]
    invalid = (target.weight(sums) < counts.floor) | ~np.isfinite(outputs).all(axis=1)
    against = steps(target.rate(sums)) * direction < 0
    if target.name == "binary":
        # Smoothing can put the WoE of a small bin out of the order of the event rates.
        against |= steps(outputs[:, 0]) * direction < 0
    return np.asarray(invalid[:-1] | invalid[1:] | against)
