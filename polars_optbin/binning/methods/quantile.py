"""Fine classing: bins of like size, which the target has no say in."""

import numpy as np

from polars_optbin.binning.methods.intervals import cut_for_trend, merge_neighbours, quantiles
from polars_optbin.binning.methods.partition import Counts, Partition
from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.options import Options

DEFAULTS = {"monotonicity_direction": "none", "bin_cutoff": 0.0, "min_bins": 2}


def solve(counts: Counts, options: Options) -> Partition:
    """Cut at the quantiles. Bins are joined only for a `bin_cutoff` or a trend that was given."""
    boundaries = quantiles(counts.rows, options["max_bins"])
    if len(boundaries) == 2 and min(options["max_bins"], len(counts.rows)) > 1:
        # The greatest value holds every quantile, as in a flag that is mostly 1.
        boundaries = np.insert(boundaries, 1, len(counts.rows) - 1)

    def joint_rows(sums: Floats) -> Floats:
        return counts.target.weight(sums[:-1] + sums[1:])

    def search(direction: int) -> Ints:
        return merge_neighbours(counts, boundaries, options, direction, cost=joint_rows)

    return cut_for_trend(counts, options, search)
