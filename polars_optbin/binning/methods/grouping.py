"""`optimal` for levels against several classes, where the levels have no one order.

They are joined greedily, and then single levels are moved while that gains.
"""

import numpy as np

from polars_optbin.binning.methods.optimal import CHECK_ON_OTHER_ROWS, MANY_LEVELS, rare_levels
from polars_optbin.binning.methods.partition import (
    Counts,
    Partition,
    even_grid,
    order_by,
    pooled,
    runs_of,
    sums_by,
)
from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.kernels.tolerances import rounded_for_ties
from polars_optbin.core.options import Options
from polars_optbin.messages import info

# The gains of moves are worked out for this many levels at a time, to bound the memory.
_AT_ONCE = 2048


def solve(counts: Counts, options: Options) -> Partition:
    rare, notes = rare_levels(counts, options)
    unit, sums = pooled(counts.sums, rare)
    start = first_groups(counts, sums, options["max_n_prebins"])
    place = join_greedily(counts, sums_by(start, sums, int(start.max()) + 1), options)[start]
    converged, iterations = move_levels(counts, sums, place, options)
    if len(sums) > MANY_LEVELS:
        fact = f"With {len(rare):,} levels, the mutual information of the fitted rows overstates"
        notes += (info("many-levels", f"{fact} that of new ones; ", CHECK_ON_OTHER_ROWS),)
    return Partition((), place[unit], converged, iterations, notes)


def first_groups(counts: Counts, sums: Floats, most: int) -> Ints:
    """Make at most `most` groups, by halving the most varied along its principal axis."""
    if len(sums) <= most:
        return np.arange(len(sums))
    rows = counts.target.weight(sums)
    # In these coordinates, squared distances are those of the chi-squared test.
    points = sums / rows[:, None] / np.sqrt(np.maximum(counts.totals / counts.total_rows, 1e-300))
    own = counts.target.gains(sums, counts.totals)

    def loss(members: Ints) -> float:
        together = counts.target.gains(sums[members].sum(axis=0), counts.totals)
        lost = float(rounded_for_ties(np.array([own[members].sum() - together]))[0])
        # A single level cannot be halved, so it goes last.
        return lost if len(members) > 1 else lost - 1

    groups = [np.arange(len(sums))]
    losses = [loss(groups[0])]
    while len(groups) < most:
        members = groups.pop(widest := losses.index(max(losses)))
        centred = points[members] - np.average(points[members], axis=0, weights=rows[members])
        axis = np.linalg.eigh(np.einsum("i,ij,ik->jk", rows[members], centred, centred))[1][:, -1]
        order = order_by(centred @ (axis * np.sign(axis[np.abs(axis).round(9).argmax()])))
        half = runs_of(order, even_grid(rows[members][order], 2))
        halves = [members[half == 0], members[half == 1]] if half.any() else np.split(members, [1])
        groups += halves
        losses = [*losses[:widest], *losses[widest + 1 :], *map(loss, halves)]
    group = np.empty(len(sums), np.intp)
    for number, members in enumerate(groups):
        group[members] = number
    return group


def join_greedily(counts: Counts, sums: Floats, options: Options) -> Ints:
    """Join the pair that loses least, until there are few enough and each is large enough."""
    target, totals = counts.target, counts.totals
    sums, place, alive = sums.copy(), np.arange(len(sums)), np.ones(len(sums), np.bool_)
    own = target.gains(sums, totals)

    def losses(group: int) -> Floats:
        lost = rounded_for_ties(own + own[group] - target.gains(sums + sums[group], totals))
        return np.where(alive & (np.arange(len(sums)) != group), lost, np.inf)

    loss = np.array([losses(group) for group in range(len(sums))])
    while (left := np.count_nonzero(alive)) > 1:
        small = alive & (target.weight(sums) < counts.floor)
        # Near the end the small groups go first, or joining large ones would leave too few bins.
        urgent = small.any() and left - np.count_nonzero(small) <= options["max_bins"]
        choices = np.where(small[:, None], loss, np.inf) if urgent else loss
        first, second = sorted(divmod(int(choices.argmin()), len(sums)))
        free = loss[first, second] <= 0 and left > options["min_bins"]
        if left <= options["max_bins"] and not small.any() and not free:
            break
        sums[first] += sums[second]
        place[place == second], alive[second] = first, False
        own[first] = target.gains(sums[first], totals)
        loss[second] = loss[:, second] = np.inf
        loss[first] = loss[:, first] = losses(first)
    return np.unique(place, return_inverse=True)[1]


def move_levels(counts: Counts, sums: Floats, place: Ints, options: Options) -> tuple[bool, int]:
    """Move single levels to other bins, in `place`. Return `converged` and `iterations`."""
    target, totals, n_bins = counts.target, counts.totals, int(place.max()) + 1
    rows = target.weight(sums)

    def gains_of_moving(levels: Ints, bins: Floats) -> Floats:
        own, homes = target.gains(bins, totals), place[levels]
        rest = np.maximum(bins[homes] - sums[levels], 0.0)
        gain = target.gains(bins + sums[levels, None], totals) - own
        gain += (target.gains(rest, totals) - own[homes])[:, None]
        gain[np.arange(len(levels)), homes] = 0.0
        gain[target.weight(rest) < max(counts.floor, rows.min() / 2)] = 0.0
        return rounded_for_ties(gain)

    for iteration in range(1, options["max_iterations"] + 1):
        bins = sums_by(place, sums, n_bins)
        before = target.gains(bins, totals).sum()
        for start in range(0, len(sums), _AT_ONCE):
            levels = np.arange(start, min(start + _AT_ONCE, len(sums)))
            gain = gains_of_moving(levels, bins)
            order = order_by(-gain.max(axis=1))[: np.count_nonzero(gain.max(axis=1) > 0)]
            movers, to = levels[order], gain.argmax(axis=1)[order]
            # Each gain holds for its move alone, so the best ones go together only if that gains.
            while len(movers):
                moved = bins + sums_by(to, sums[movers], n_bins)
                moved = np.maximum(moved - sums_by(place[movers], sums[movers], n_bins), 0.0)
                stand = (target.weight(moved) >= max(counts.floor, rows.min() / 2)).all()
                if stand and target.gains(moved, totals).sum() > target.gains(bins, totals).sum():
                    place[movers], bins = to, moved
                    break
                movers, to = movers[: len(movers) // 2], to[: len(movers) // 2]
        gained = target.gains(bins, totals).sum() - before
        if gained <= 0 or gained < options["convergence_threshold"] * before:
            return True, iteration
    return False, options["max_iterations"]
