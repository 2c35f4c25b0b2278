"""Find bins whose order of risk holds in every period, and say what that costs."""

from collections.abc import Callable

import numpy as np

from polars_optbin.binning.methods.optimiser import Optimiser
from polars_optbin.binning.methods.search import Search, SearchResult, period_sums
from polars_optbin.core.arrays import Bools, Floats
from polars_optbin.core.kernels.tolerances import TIE, runs_against
from polars_optbin.messages import Note, info, watch

# Losing more than this share of what the cuts gain is a warning, not just a note.
_ALARMING_LOSS = 0.5
# A period with less than this share of the mean period's rows is thin.
_THIN_SHARE = 0.25


def held_in_periods(
    optimiser: Optimiser,
    by_period: Floats,
    free: SearchResult,
    best: Callable[[Search], SearchResult],
) -> tuple[SearchResult, Note]:
    """Search again with `best` under the periods' rule. Return the bins and a note on the cost.

    `free` are those that it found without.
    """
    counts, running = optimiser.counts, period_sums(optimiser, by_period)
    title = counts.target.figure_title
    holds = f"Every step between bins holds in each of the {running.shape[1]} periods"
    offenders = np.flatnonzero(_reversing(running, free.solution.boundaries, counts.tie))
    if not len(offenders):
        return free, info("periods-hold", f"{holds}, at no cost in {title}.")
    held = best(Search(optimiser, running))

    grid = sorted({*Search(optimiser).grid(free.shape), *free.solution.boundaries})
    alone = [optimiser.solve(grid, free.shape, running[:, each, None]).value for each in offenders]
    period = int(offenders[np.argmin(alone)])
    power = counts.power(optimiser.sums_between(free.solution.boundaries))
    lost = max(power - counts.power(optimiser.sums_between(held.solution.boundaries)), 0.0)
    note = (
        f"{holds}, which cost {lost:.4g} of the {title} of "
        f"{power:.4g}. The period that bound most is {counts.period_names[period]}, "
        f"with {running[-1, period, 0]:,.10g} rows."
    )
    gained = free.solution.value - optimiser.uncut
    if free.solution.value - held.solution.value <= _ALARMING_LOSS * gained:
        return held, info("periods-hold", note)
    if running[-1, period, 0] < _THIN_SHARE * running[-1, :, 0].mean():
        note += " That may be too few to show a trend; join it to another period, or leave it out."
    return held, watch("periods-cost", note)


def reversing_first(optimiser: Optimiser, by_period: Floats, boundaries: list[int]) -> str:
    """Return the name of the first period in which a step between these bins reverses, or ""."""
    counts, running = optimiser.counts, period_sums(optimiser, by_period)
    found = np.flatnonzero(_reversing(running, boundaries, counts.tie))
    return counts.period_names[found[0]] if len(found) else ""


def _reversing(running: Floats, boundaries: list[int], tie: float) -> Bools:
    """Return for each period whether some step between these bins runs the other way there."""
    ends = running.take(boundaries, axis=0)
    rows, sums = np.diff(ends.sum(axis=1), axis=0).T
    overall = sums[1:] * rows[:-1] - sums[:-1] * rows[1:]
    sign = np.sign(overall) * (np.abs(overall) > tie * rows[1:] * rows[:-1])
    return np.asarray(runs_against(sign[:, None], ends[:-2], ends[1:-1], ends[2:], tie).any(axis=0))


def reversing_periods(weight: Floats, total: Floats, tie: float = TIE) -> Bools:
    """Return which periods reverse a step, given each bin's weight and events in each period."""
    running = np.insert(np.stack([weight, total], axis=-1), 0, 0.0, axis=0).cumsum(axis=0)
    return _reversing(running, list(range(len(running))), tie)
