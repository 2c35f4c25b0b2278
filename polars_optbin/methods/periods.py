"""Bins whose steps hold in every period, and what that costs."""

from collections.abc import Callable

import numpy as np

from polars_optbin.arrays import Bools, Floats
from polars_optbin.kernels.rounding import TIE
from polars_optbin.messages import Note, info, watch
from polars_optbin.methods.optimiser import Optimiser
from polars_optbin.methods.search import Found, Search, period_sums

# Losing more than this share of what the cuts gain is a warning, not just a note.
_ALARMING_LOSS = 0.5
# A period with less than this share of the mean period's rows is thin.
_THIN_SHARE = 0.25


def held_in_periods(
    optimiser: Optimiser, by_period: Floats, free: Found, best: Callable[[Search], Found]
) -> tuple[Found, Note]:
    """The bins that `best` finds under the periods' rule, and a note on its cost.

    `free` are those that it found without.
    """
    counts, running = optimiser.counts, period_sums(optimiser, by_period)
    title = counts.target.figure_title
    holds = f"Every step between bins holds in each of the {running.shape[1]} periods"
    offenders = np.flatnonzero(_reversing(running, free.solution.boundaries))
    if not len(offenders):
        return free, info("periods-hold", f"{holds}, at no cost in {title}.")
    held = best(Search(optimiser, running))

    grid = sorted({*Search(optimiser).grid(free.shape), *free.solution.boundaries})
    alone = [optimiser.solve(grid, free.shape, running[:, each, None]).value for each in offenders]
    period = int(offenders[np.argmin(alone)])
    power = optimiser.power(free.solution)
    lost = max(power - optimiser.power(held.solution), 0.0)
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
    """The name of the first period in which a step between these bins reverses, if there is one."""
    found = np.flatnonzero(_reversing(period_sums(optimiser, by_period), boundaries))
    return optimiser.counts.period_names[found[0]] if len(found) else ""


def _reversing(running: Floats, boundaries: list[int]) -> Bools:
    """The periods in which some step between these bins runs the other way."""
    by_period = np.diff(running.take(boundaries, axis=0), axis=0)
    return reversing_periods(by_period[..., 0], by_period[..., 1])


def reversing_periods(weight: Floats, total: Floats) -> Bools:
    """The same for the weight, and the sum behind the rate, of each bin and period."""
    rows, sums = weight.sum(axis=1), total.sum(axis=1)
    overall = np.sign(sums[1:] * rows[:-1] - sums[:-1] * rows[1:])
    step = total[1:] * weight[:-1] - total[:-1] * weight[1:]
    reversing: Bools = (step * overall[:, None] < -TIE * weight[1:] * weight[:-1]).any(axis=0)
    return reversing
