"""Isotonic regression, then merging by p-value (Mironchyk and Tchistiakov, 2017)."""

import numpy as np

from polars_optbin.binning.methods.intervals import at_most, cut_for_trend, merge_neighbours
from polars_optbin.binning.methods.partition import Counts, Partition, running
from polars_optbin.core.arrays import Ints
from polars_optbin.core.options import Options

DEFAULTS = {
    "monotonicity_direction": "auto",
    "max_pvalue": 0.05,
    "max_n_prebins": 1000,
    "min_bins": 2,
}


def solve(counts: Counts, options: Options) -> Partition:
    def search(direction: int) -> Ints:
        steps = at_most(
            counts, pool_adjacent_violators(counts, direction), options["max_n_prebins"]
        )
        # The pair of the least χ² is the pair of the greatest p-value.
        return merge_neighbours(counts, steps, options, direction)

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
