"""The steps that the classic methods share. They work on boundaries between cells in a row.

A boundary is the number of cells before it, so the first is 0 and the last is the number of cells.
"""

from collections.abc import Callable

import numpy as np

from polars_optbin.binning.methods.merging import cheapest
from polars_optbin.binning.methods.partition import Counts, Partition, running
from polars_optbin.core.arrays import Bools, Floats, Ints
from polars_optbin.core.kernels.tolerances import SLACK, rounded_for_ties
from polars_optbin.core.options import Options
from polars_optbin.core.targets.base import steps
from polars_optbin.core.values.edges import shortest_edge

_DIRECTIONS = {"none": (0,), "increasing": (1,), "decreasing": (-1,), "auto": (1, -1)}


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
