"""MDLP: split by entropy while that shortens the description (Fayyad and Irani, 1993)."""

import math
from functools import cache, partial
from itertools import pairwise

import numpy as np

from polars_optbin.binning.methods.intervals import cut_for_trend, merge_neighbours
from polars_optbin.binning.methods.merging import cheapest
from polars_optbin.binning.methods.partition import Counts, Partition
from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.options import Options
from polars_optbin.core.targets.binary import entropy

DEFAULTS = {"monotonicity_direction": "none", "min_bins": 2}


def solve(counts: Counts, options: Options) -> Partition:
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
