"""ChiMerge: join the neighbours that a χ² test cannot tell apart (Kerber, 1992)."""

from dataclasses import replace
from functools import partial

import numpy as np

from polars_optbin.binning.methods.intervals import at_most, cut_for_trend, merge_neighbours
from polars_optbin.binning.methods.partition import Counts, Partition, order_by, runs_of
from polars_optbin.core.arrays import Ints
from polars_optbin.core.options import Options

LEVEL_DEFAULTS = {"max_pvalue": 0.05, "max_n_prebins": 100, "min_bins": 2}
DEFAULTS = LEVEL_DEFAULTS | {"monotonicity_direction": "none"}


def solve(counts: Counts, options: Options) -> Partition:
    return cut_for_trend(counts, options, partial(_merged, counts, options))


def solve_levels(counts: Counts, options: Options) -> Partition:
    """Put the levels in order of their event rate, and merge them like numbers."""
    order = order_by(counts.target.rate(counts.sums))
    boundaries = _merged(replace(counts, sums=counts.sums[order]), options, direction=1)
    return Partition(assignment=runs_of(order, boundaries))


def _merged(counts: Counts, options: Options, direction: int) -> Ints:
    prebins = at_most(counts, np.arange(len(counts.sums) + 1), options["max_n_prebins"])
    return merge_neighbours(counts, prebins, options, direction)
