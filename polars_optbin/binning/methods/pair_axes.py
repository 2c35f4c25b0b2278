"""The pre-bins of one column of a pair, which make one axis of its grid."""

from collections.abc import Sequence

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
from polars_optbin.core.options import Options
from polars_optbin.core.values.edges import shortest_edge
from polars_optbin.core.values.round_cuts import RoundCuts, cells_above
from polars_optbin.core.values.types import Value

# One in so many pre-bins of a number ends where the column alone would be cut.
_OWN_CUTS = 3


def of_numbers(counts: Counts, options: Options, own: Sequence[Value] | None) -> Partition:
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


def of_levels(counts: Counts, options: Options) -> Partition:
    """Keep each level if they are few. Else join them, by order or by risk, into equal shares."""
    most, sums = options["max_n_prebins"], counts.sums
    unit = order = np.arange(len(sums))
    if not options.get("ordered"):
        unit, sums = pooled(sums, rare_levels(counts, options)[0])
        order = order_by(shrunken_rates(sums[:, 1], sums[:, 0]))
    few = len(sums) <= most
    runs = np.arange(len(sums) + 1) if few else even_grid(sums[order].sum(axis=1), most)
    return Partition(assignment=runs_of(order, runs)[unit])
