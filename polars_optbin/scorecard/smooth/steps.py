"""The steps that lie closest to one column's curve, under all the limits on its bins.

Each cell has a weight W and a sum G, so that its target is G / W. The least squares are then those
of the bins with the greatest Σ G² / W, which is in units of χ².
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.fitting.settings import with_design_effect
from polars_optbin.binning.methods.optimiser import Optimiser, Solution
from polars_optbin.binning.methods.partition import runs_of, sums_by
from polars_optbin.binning.methods.search import period_sums
from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.kernels.dynamic_programming import Shape
from polars_optbin.core.options import Direction, Options
from polars_optbin.core.targets.base import steps
from polars_optbin.core.targets.binary import Binary
from polars_optbin.messages import Argument, Note, info, watch
from polars_optbin.scorecard.smooth.cells import Cells, quantile_starts, resolution

# What a cut and a turn must gain. The curve is smooth already, so they only keep the card short.
_CUT_COST, _TURN_COST = 0.04, 1.5

_MONOTONE: dict[Direction, Shape] = {"increasing": (1,), "decreasing": (-1,)}
_TURNING: dict[Direction, Shape] = {"peak": (1, -1), "valley": (-1, 1)}


class Cut(NamedTuple):
    """The bin of each regular cell, with the options and the notes that describe the result."""

    bins: Ints
    options: Options
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class _LeastSquares(Binary):
    """Has the limits of a binary target. After its two sums come W and G, which give the gain."""

    cut_cost: float

    def candidates(self, running: Floats, totals: Floats, floor: float, options: Options) -> Floats:
        bins = super().candidates(running[:2], totals, floor, options)
        weights, sums = running[2:, None, :] - running[2:, :, None]
        gains = np.rint(sums * sums / np.maximum(weights, 1e-12) * 2.0**20) * 2.0**-20
        bins[0] = np.where(bins[0] > -np.inf, gains - self.cut_cost, -np.inf)
        return bins

    def objective_terms(self, others: Floats, totals: Floats, most: int) -> tuple[float, Floats]:
        return 0.0, np.ones(most)


def best_cut(cells: Cells, weights: Floats, sums: Floats, effect: float, kept: bool) -> Cut:
    """Return the bins of least squares. `weights` and `sums` have a number for each id.

    A cut and a turn cost `effect` times as much as they would on independent rows. A column that
    must be `kept` is cut even if every step would run against its event rates.
    """
    counts, settings, size = cells.counts, cells.settings, cells.size
    if size < 2:
        return Cut(np.zeros(size, np.intp), {}, ())
    weights, sums = weights[cells.regular], sums[cells.regular]
    sums = sums - weights * (sums.sum() / weights.sum())
    table = np.column_stack([sums_by(cells.places, counts.sums, size), weights, sums])
    order, grid = np.arange(size), list(range(size + 1))
    if not cells.fitted.in_order:
        order = np.argsort((sums / weights).round(9), kind="stable")
        rows = table[order, :2].sum(axis=1)
        grid = quantile_starts(rows, resolution(settings.options)).tolist()
    options = with_design_effect(settings.options, settings.design_effect * effect).copy()
    fixed = cells.fixed
    if empty := len(settings.fixed) - len(fixed):
        # A fixed cut with no row beside it makes an empty bin, which counts as one all the same.
        options["max_bins"] -= empty
        options["min_bins"] = max(1, options["min_bins"] - empty)
    is_open = cells.fitted.in_order and "monotonicity_direction" not in settings.applied
    trend: Direction = (
        "unimodal" if is_open else options.get("monotonicity_direction", "increasing")
    )

    def search(cut_cost: float, with_the_rates: bool) -> tuple[Solution, Direction]:
        target = _LeastSquares(counts.smoothing, cut_cost)
        least_squares = replace(counts, target=target, others=np.empty((0, 4)))
        optimiser = Optimiser(least_squares, table[order], options, fixed)
        # G / W must not step against the event rate, which is just the rule for a period's rate.
        rules = [optimiser.running[2:].T[:, None]] if with_the_rates else []
        if counts.periods is not None:
            by_period = sums_by(cells.places, counts.periods, size)[order]
            rules.append(period_sums(optimiser, by_period))
        periods = np.concatenate(rules, axis=1) if rules else None
        return _best_shape(optimiser, grid, periods, trend, max(_TURN_COST * effect, cut_cost))

    found, shape = search(_CUT_COST * effect, with_the_rates=True)
    asked = kept or fixed or {"min_bins", "max_bin_share"} & settings.applied
    if asked and not _meets_limits(found):
        # The user's limits go first, with as few cuts as they need. Some steps will then be flat.
        other = search(1 + 2 * float(sums @ (sums / weights)), with_the_rates=False)
        if other[0].rank[:-1] > found.rank[:-1]:
            found, shape = other
    chosen: Options = {}
    if is_open:
        chosen["monotonicity_direction"] = shape if shape in _TURNING else "auto"
    return Cut(runs_of(order, found.boundaries), chosen, _notes(cells, found))


def _best_shape(
    optimiser: Optimiser,
    grid: list[int],
    periods: Floats | None,
    trend: Direction,
    turn_cost: float,
) -> tuple[Solution, Direction]:
    """Return the best bins that the trend allows, and the name of their shape."""
    if trend == "none":
        return optimiser.solve(grid, (0,), periods), trend
    weights, sums = np.diff(optimiser.running[2:])
    weights = weights.clip(1e-12)
    total, rising = float(sums @ (sums / weights)), optimiser.running[3, 1:] @ weights < 0
    names = [trend] if trend in _MONOTONE else sorted(_MONOTONE, reverse=bool(rising))
    best = optimiser.solve(grid, _MONOTONE[names[0]], periods), names[0]
    for name in [*names[1:], *(each for each in _TURNING if trend in (each, "unimodal"))]:
        shape, value = (_MONOTONE | _TURNING)[name], best[0].value
        cost = turn_cost if name in _TURNING else 0.0
        # No bins explain more than the total, and nor do a rising and a falling fit together.
        reach = total - (cost or max(value, 0.0))
        if len(shape) < len(grid) - 1 and (reach > value or not _meets_limits(best[0])):
            found = optimiser.solve(grid, shape, periods)
            if (found := found._replace(value=found.value - cost)).rank > best[0].rank:
                best = found, name
    return best


def _meets_limits(found: Solution) -> bool:
    return found.allowed and found.enough_bins and found.excess == (0, 0.0)


def _notes(cells: Cells, found: Solution) -> tuple[Note, ...]:
    if cells.fixed and not found.allowed:
        unmet = "No bins with the ", Argument("fixed_cutpoints"), " meet the trend and the other "
        return (watch("only-fixed-cuts", *unmet, "limits, so those are the only cuts."),)
    if cells.counts.periods is not None:
        periods = cells.counts.periods.shape[1]
        fact = f"Every step between bins holds in each of the {periods} periods."
        return (info("periods-hold", fact),)
    return ()


def following_the_woe(fitted: Fitted, weights: Floats, sums: Floats) -> Floats:
    """Return the mean target of each id, with neighbours pooled where they step against the WoE."""
    values = sums / weights
    signs = steps(fitted.woe[: fitted.n_regular])
    apart = signs != 0
    regular = slice(1, fitted.n_regular + 1)
    while fitted.n_regular > 1:
        pools = np.append(0, apart.cumsum())
        means = np.bincount(pools, sums[regular]) / np.bincount(pools, weights[regular])
        values[regular] = means[pools]
        against = np.diff(values[regular]) * signs
        if against.min() >= 0:
            break
        apart[against.argmin()] = False
    return values
