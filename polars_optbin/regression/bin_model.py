"""Log-odds for each bin: drawn towards b·WoE, and never stepping against the WoE."""

from dataclasses import dataclass

import numpy as np

from polars_optbin.arrays import Bools, Floats
from polars_optbin.errors import OptBinError
from polars_optbin.model.bins import Fitted
from polars_optbin.model.routing import UNSEEN_ID
from polars_optbin.regression.design_matrix import Design
from polars_optbin.regression.likelihood import BinLikelihood
from polars_optbin.regression.newton import Penalty, Quadratic, minimise
from polars_optbin.regression.woe_model import PRIOR_DEVIATION, Garrote, WoeModel
from polars_optbin.targets.trend import steps

# λ of the penalty λ/2·(log-odds - b·WoE)².
STIFFNESS = 30.0
# Each pass sums a table of this many squared.
MAX_BINS = 3000
# The penalty alone sets a column's level, and huge weights would lose it in rounding. So λ is at
# least this share of the rarer class.
_LEAST_SHARE = 1e-6
# A WoE set by judgement is held this much harder.
_JUDGED = 1e7


@dataclass(frozen=True)
class BinModel:
    """For each of `places`, its b and the log-odds of each id."""

    places: list[int]
    intercept: float
    coefficients: Floats
    log_odds: list[Floats]
    converged: bool


class _Column:
    """A column's parameters: b, then one for each bin. `spread` makes log-odds of them.

    The first regular bin and the other kinds of bin have their log-odds as a parameter. Each
    further regular bin has the size of its step, so that the trend is a bound at 0.
    """

    def __init__(self, fitted: Fitted, woe: Floats, counts: Floats) -> None:
        size, regular = len(woe), fitted.n_regular
        signs = np.append(1.0, steps(woe[1 : regular + 1]))[:regular]
        spread = np.eye(size)
        spread[UNSEEN_ID] = 0.0
        spread[1 : regular + 1, 1 : regular + 1] = np.tri(regular) * signs
        self.spread, self.woe = spread, woe
        self.bounded: Bools = np.zeros(size, np.bool_)
        self.bounded[[0, *range(2, regular + 1)]] = True
        # The parameters at which the log-odds are the WoE.
        self.plain = np.append(1.0, woe[1:])
        self.plain[2 : regular + 1] = np.abs(np.diff(woe[1 : regular + 1])) * np.abs(signs[1:])

        judged = np.array([False, *(each.judged for each in fitted.bins)])
        rarer = counts.sum(axis=0).min()
        usual = max(STIFFNESS, _LEAST_SHARE * rarer)
        stiffness = np.where(judged, _JUDGED * usual, usual)
        gaps = spread.copy()
        gaps[:, 0] = -woe
        self.penalty = gaps.T @ (gaps * stiffness[:, None])
        # A step between bins of equal WoE moves nothing, and needs a curvature to stay at 0.
        idle = np.flatnonzero(np.diag(self.penalty) == 0)
        self.penalty[idle, idle] = usual


def fit_bin_model(design: Design, near: WoeModel, garrote: Garrote | None = None) -> BinModel:
    """For the columns of the WoE model `near`, from which it starts.

    A toll falls on the slope of a column's log-odds, as one on b alone could be dodged.
    """
    places = near.places
    if (size := sum(len(design.fits[place].bins) for place in places)) > MAX_BINS:
        raise OptBinError(
            f"points='per_bin' takes up to {MAX_BINS:,} bins in all, and these columns have "
            f"{size:,}; choose fewer columns with screen, or use points='woe'"
        )
    if not places:
        return BinModel([], near.level, np.empty(0), [], True)
    columns = [_Column(design.fits[p], design.woe[p], design.counts[p]) for p in places]
    ends = np.cumsum([0, *(len(column.woe) for column in columns)])
    spread = np.zeros((ends[-1], ends[-1] + 1))
    # Every row is in one bin of the first column, so the intercept can ride on those.
    spread[: ends[1], 0] = 1.0
    matrix, linear = np.zeros((ends[-1] + 1,) * 2), np.zeros(ends[-1] + 1)
    for number, (place, column) in enumerate(zip(places, columns, strict=True)):
        own = slice(ends[number] + 1, ends[number + 1] + 1)
        spread[ends[number] : ends[number + 1], own] = column.spread
        matrix[own, own] = column.penalty
        if garrote is not None:
            linear[own] = garrote.costs[number] * _slope_on_woe(design, place) @ column.spread
            matrix[own.start, own.start] += garrote.ridge
        elif near.separating[number]:
            matrix[own.start, own.start] += PRIOR_DEVIATION**-2
            linear[own.start] -= PRIOR_DEVIATION**-2

    def loss_at(parameters: Floats) -> Quadratic:
        log_odds = np.split(spread @ parameters, ends[1:-1])
        loss, gradient, upper = design.summed(BinLikelihood(places, log_odds))
        hessian = upper + np.triu(upper, 1).T
        return Quadratic(loss, gradient @ spread, spread.T @ hessian @ spread)

    slopes = near.coefficients.clip(0)
    start = [[near.level - slopes @ design.means[places]]]
    start += [slope * column.plain for slope, column in zip(slopes, columns, strict=True)]
    reach = np.ones(len(linear))
    reach[ends[:-1] + 1] = design.spans[places]
    found = minimise(
        loss_at,
        np.concatenate(start),
        Penalty(matrix, np.zeros(len(linear)), linear),
        np.concatenate([[False], *(column.bounded for column in columns)]),
        reach,
    )
    parts = np.split(found.point[1:], ends[1:-1])
    log_odds = [
        _finished(design, place, column, part)
        for place, column, part in zip(places, columns, parts, strict=True)
    ]
    coefficients = np.array([part[0] for part in parts])
    return BinModel(places, float(found.point[0]), coefficients, log_odds, found.converged)


def _slope_on_woe(design: Design, place: int) -> Floats:
    """Times the log-odds of a column's ids, this gives their slope on the WoE over its rows."""
    centred = design.woe[place] - design.means[place]
    weighted = centred * design.counts[place].sum(axis=1)
    slope: Floats = weighted / (weighted @ centred)
    return slope


def _finished(design: Design, place: int, column: _Column, parameters: Floats) -> Floats:
    # Summed in order, so that a flat step is flat to the last bit.
    log_odds: Floats = (column.spread * parameters).cumsum(axis=1)[:, -1]
    if not design.counts[place][UNSEEN_ID].any():
        # A neutral value is never better than the best bin, nor worse than the worst.
        log_odds[UNSEEN_ID] = np.clip(0.0, log_odds[1:].min(), log_odds[1:].max())
    return log_odds
