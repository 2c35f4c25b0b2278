"""SAB: simulated annealing over groups of levels (J. E. Lopes)."""

from dataclasses import replace

import numpy as np

from polars_optbin.binning.methods.annealing import Annealer, State, units_of
from polars_optbin.binning.methods.merging import (
    Bins,
    merge_rare,
    pool_adjacent_violators,
    rate_gap,
)
from polars_optbin.binning.methods.partition import (
    Counts,
    Partition,
    even_grid,
    order_by,
    pooled,
    runs_of,
)
from polars_optbin.core.arrays import Ints
from polars_optbin.core.kernels.tolerances import SLACK, rounded_for_ties
from polars_optbin.core.options import Options
from polars_optbin.messages import Note, info

DEFAULTS = {"initial_temperature": 1.0, "cooling_rate": 0.995, "adaptive_cooling": True, "seed": 0}
_RARE_ROWS = 5
_K_MEANS_ROUNDS = 20


def solve(counts: Counts, options: Options) -> Partition:
    unit, notes = group_levels(counts, options["max_n_prebins"])
    units = Bins.of(counts, unit, int(unit.max()) + 1)

    if len(units) == 1 or not counts.admits(units.pos.sum(), units.neg.sum()):
        return Partition((), np.zeros_like(unit), True, 0, notes)
    annealer = Annealer(counts, units.pos, units.neg, options)
    state, converged, iterations = annealer.run(k_means_start(units, options["max_bins"]))

    place = np.empty(len(units), np.intp)
    for number, mask in enumerate(state):
        place[[each.bit_length() - 1 for each in units_of(mask)]] = number
    bins = enforce_monotonicity(Bins.of(counts, place[unit], len(state)))
    return Partition((), bins.assignment[place[unit]], converged, iterations, notes)


def group_levels(counts: Counts, most: int) -> tuple[Ints, tuple[Note, ...]]:
    """Put the levels in at most `most` units, by rising event rate. Return each level's unit."""
    rows = counts.pos + counts.neg
    many = len(rows) > most
    rare = many & (rows < min(_RARE_ROWS * SLACK, counts.floor))
    unit, sums = pooled(counts.sums, rare)
    neg, pos = sums.T
    order = order_by(pos / (pos + neg))
    grid = even_grid((pos + neg)[order], most)
    note = f"The {len(rows):,} levels were first put in {len(grid) - 1} groups by event rate."
    return runs_of(order, grid)[unit], (info("pregrouped-levels", note),) if many else ()


def k_means_start(units: Bins, most: int) -> State:
    """Cluster the event rates by k-means, and merge the clusters that are too small."""
    rate, rows = units.rate, units.pos + units.neg
    cluster = runs_of(np.arange(len(units)), even_grid(rows, most))
    for _ in range(_K_MEANS_ROUNDS):
        centres = np.bincount(cluster, units.pos) / np.bincount(cluster, rows)
        nearest = rounded_for_ties(np.abs(rate[:, None] - centres)).argmin(axis=1)
        before, cluster = cluster, np.unique(nearest, return_inverse=True)[1]
        if np.array_equal(before, cluster):
            break
    counts = replace(units.counts, sums=np.column_stack([units.neg, units.pos]))
    bins = merge_rare(Bins.of(counts, cluster, int(cluster.max()) + 1), rate_gap)
    place = bins.assignment[cluster]
    return [sum(1 << int(unit) for unit in np.flatnonzero(place == n)) for n in range(len(bins))]


def enforce_monotonicity(bins: Bins) -> Bins:
    """Join bins until their event rates rise in the order of their WoE."""
    while True:
        ordered = bins.reordered(np.lexsort((bins.rate, rounded_for_ties(bins.woe))))
        bins = pool_adjacent_violators(ordered, 1, lambda bins: bins.rate)
        if len(bins) == len(ordered):
            return bins
