"""The default method: the binning of greatest IV, or its like, under the constraints."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from polars_optbin.binning.methods.optimiser import Optimiser
from polars_optbin.binning.methods.partition import (
    Counts,
    Partition,
    order_by,
    pooled,
    runs_of,
    sums_by,
)
from polars_optbin.binning.methods.periods import held_in_periods, reversing_first
from polars_optbin.binning.methods.search import Search, SearchResult
from polars_optbin.binning.methods.shrinkage import shrunken_means, shrunken_rates
from polars_optbin.core.arrays import Bools, Floats
from polars_optbin.core.kernels.dynamic_programming import Shape
from polars_optbin.core.kernels.tolerances import SLACK
from polars_optbin.core.options import Options
from polars_optbin.core.values.edges import shortest_edge
from polars_optbin.core.values.round_cuts import RoundCuts, cells_above
from polars_optbin.core.values.types import Value
from polars_optbin.messages import Advice, Argument, Message, Note, info, watch

MANY_LEVELS = 20
CHECK_ON_OTHER_ROWS = Advice(
    "check it with evaluate or folds.", "check it on later rows with optbin check."
)

_UP, _DOWN = (1,), (-1,)
_SHAPES: dict[str, tuple[Shape, ...]] = {
    "auto": (_UP, _DOWN),
    "unimodal": (_UP, _DOWN),
    "increasing": (_UP,),
    "decreasing": (_DOWN,),
    "none": ((0,),),
    "peak": (_UP + _DOWN,),
    "valley": (_DOWN + _UP,),
}
# The likelihood-ratio statistic that a turn must reach among at most 5 bins of at least 5%.
CRITICAL_VALUE = 14.0
_USUAL_CUTOFF = 0.05


def solve_numeric(counts: Counts, options: Options) -> Partition:
    """Cut a column of numbers, keeping its fixed cutpoints."""
    places = counts.cells_below(counts.fixed)
    fixed = sorted(set(places) - {0, len(counts.sums)})
    if empty := len(places) - len(fixed):
        # A fixed edge with no row beside it makes an empty bin, which counts as one all the same.
        options = options | {"max_bins": options["max_bins"] - empty}
        options["min_bins"] = max(1, options["min_bins"] - empty)
    if (rounding := RoundCuts.of(counts.kind, options)) is None:
        boundaries, result = _cut(counts, counts.sums, counts.periods, options, fixed)
        free = counts.edges([cut for cut in boundaries[1:-1] if cut not in fixed], shortest_edge)
    else:
        free, result = _cut_at_round_values(counts, options, fixed, rounding)
    return replace(result, edges=tuple(sorted((*free, *counts.fixed))))


def _cut_at_round_values(
    counts: Counts, options: Options, fixed: list[int], rounding: RoundCuts
) -> tuple[tuple[Value, ...], Partition]:
    """Join the cells between two round values, and search among the joined ones."""
    low, high = counts.low, counts.high
    candidates = rounding.candidates(low, high, counts.rows)
    starts = cells_above(candidates.bounds, low, high, [0, *fixed])
    sums = np.add.reduceat(counts.sums, starts)
    periods = None if counts.periods is None else np.add.reduceat(counts.periods, starts)
    boundaries, result = _cut(counts, sums, periods, options, starts.searchsorted(fixed).tolist())
    cuts = [cut for cut in starts[boundaries[1:-1]].tolist() if cut not in fixed]
    edges = (rounding.edge_between(high.item(cut - 1), low.item(cut), candidates) for cut in cuts)
    return tuple(edges), result


def solve_ordered(counts: Counts, options: Options) -> Partition:
    """Cut the levels like numbers, in their given order."""
    boundaries, result = _cut(counts, counts.sums, counts.periods, options)
    return replace(result, assignment=runs_of(np.arange(len(counts.sums)), boundaries))


def solve_categorical(counts: Counts, options: Options) -> Partition:
    """Pool the rare levels, sort the levels by their rate, and cut them like numbers."""
    rare, notes = rare_levels(counts, options)
    unit, sums = pooled(counts.sums, rare)
    binary = counts.target.name == "binary"
    if len(sums) <= MANY_LEVELS:
        order = order_by(counts.target.rate(sums))
    else:
        order = order_by(shrunken_rates(sums[:, 1], sums[:, 0]) if binary else shrunken_means(sums))
        fact = (
            f"The {len(rare):,} levels were ordered by shrunken "
            f"{'event rate' if binary else 'mean'}. With so many, the {counts.target.figure_title} "
            "of the fitted rows overstates that of new ones; "
        )
        notes += (info("many-levels", fact, CHECK_ON_OTHER_ROWS),)
    periods = None if counts.periods is None else sums_by(unit, counts.periods, len(sums))[order]
    rising = options | {"monotonicity_direction": "increasing"}
    boundaries, result = _cut(counts, sums[order], periods, rising)
    return replace(result, assignment=runs_of(order, boundaries)[unit], notes=notes + result.notes)


def rare_levels(counts: Counts, options: Options) -> tuple[Bools, tuple[Note, ...]]:
    """Return which levels have too few rows to stand alone, and a note if several do."""
    least = options["min_category_count"]
    rare = counts.rows < min(least * SLACK, counts.floor)
    n_rare = int(np.count_nonzero(rare))
    fact = f"{n_rare:,} levels of fewer than {least:g} rows each were pooled."
    return rare, (info("pooled-levels", fact),) if n_rare > 1 else ()


def _cut(
    counts: Counts,
    sums: Floats,
    periods: Floats | None,
    options: Options,
    fixed: Sequence[int] = (),
) -> tuple[list[int], Partition]:
    """Return the best boundaries among ordered cells, and a partition that lacks only the cuts."""
    optimiser = Optimiser(counts, sums, options, fixed)
    found = free = _best_for_trend(Search(optimiser))
    notes = []
    if periods is not None:
        found, note = held_in_periods(optimiser, periods, free, _best_for_trend)
        notes.append(note)
    if found.evidence is not None:
        fact = f"The trend turns, on a likelihood-ratio statistic of {found.evidence:,.1f} against"
        needs = f" the best monotone bins; a turn needs {critical_value(optimiser):g}."
        notes.append(info("trend-turns", fact, needs))
    if fixed and not found.solution.allowed:
        cause = "the trend and the other limits"
        way_out = Message("change ", Argument("monotonicity_direction"))
        if periods is not None and free.solution.allowed:
            period = reversing_first(optimiser, periods, found.solution.boundaries)
            cause = f"the periods' rule, which {period} breaks" if period else "the periods' rule"
            way_out = Message("take longer periods")
        unmet = "No bins with the ", Argument("fixed_cutpoints"), f" meet {cause}, so those are "
        notes = [watch("only-fixed-cuts", *unmet, "the only cuts; ", way_out, ", or move them.")]
    result = Partition((), None, found.converged, found.iterations, tuple(notes))
    return found.solution.boundaries, result


def _best_for_trend(search: Search) -> SearchResult:
    """Search the trend's shapes. `unimodal` takes a turn only if a likelihood-ratio test asks."""
    trend, optimiser = search.options["monotonicity_direction"], search.optimiser
    found = search.best_of(_SHAPES[trend])
    if trend != "unimodal":
        return found
    turning = search.best_of(_SHAPES["peak"] + _SHAPES["valley"])
    # Fixed cuts or a cap on the bins' size may be met with a turn alone.
    if turning.solution.rank[:3] > found.solution.rank[:3]:
        return turning
    if turning.solution.rank <= found.solution.rank:
        return found
    evidence = likelihood_ratio(optimiser, found.solution.boundaries, turning.solution.boundaries)
    return turning._replace(evidence=evidence) if evidence > critical_value(optimiser) else found


def likelihood_ratio(optimiser: Optimiser, monotone: list[int], turning: list[int]) -> float:
    """Return the likelihood-ratio statistic of turning against monotone bins, less dispersion."""
    target, common = optimiser.counts.target, sorted({*monotone, *turning})
    losses, rates = [], []
    for boundaries in (monotone, turning):
        sums = optimiser.sums_between(boundaries)
        losses.append(target.log_loss(sums))
        rates.append(target.rate(sums)[np.searchsorted(boundaries, common[1:]) - 1])
    local = target.local_dispersion(optimiser.sums_between(common), rates[1] - rates[0])
    return 2 * (losses[0] - losses[1]) / (local * optimiser.counts.dispersion)


def critical_value(optimiser: Optimiser) -> float:
    """Return the statistic that a turn needs. It was simulated, and rises with finer bins."""
    smallest = max(optimiser.counts.cutoff, 4 / optimiser.cells)
    bins = min(max(optimiser.options["max_bins"], 2), 12)
    finer = math.log(max(_USUAL_CUTOFF / smallest, 1))
    return round(CRITICAL_VALUE + 3 * math.log(bins / 2) * finer, 1)
