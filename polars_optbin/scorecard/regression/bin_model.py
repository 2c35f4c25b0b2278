"""Fit log-odds for each bin, which are shrunk towards b·WoE and never step against the WoE."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from polars_optbin.binning.bins.routing import UNSEEN_ID
from polars_optbin.core.arrays import Bools, Floats
from polars_optbin.core.targets.base import steps
from polars_optbin.errors import OptBinError
from polars_optbin.messages import Advice, Argument
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix
from polars_optbin.scorecard.regression.likelihood import Likelihood
from polars_optbin.scorecard.regression.newton import Penalty, Quadratic, minimise
from polars_optbin.scorecard.regression.woe_model import PRIOR_DEVIATION, WoeModel

# λ of the penalty λ/2·(log-odds - b·WoE)².
STIFFNESS = 30.0
# The Hessian is a table of this many squared.
MAX_BINS = 3000
# The penalty alone sets a column's level, and huge weights would lose it in rounding. So λ is at
# least this share of the rarer class.
_LEAST_SHARE = 1e-6
# In log-odds. With no new Hessian the error of the last step is small, but not its square.
_SETTLED = 1e-8


@dataclass(frozen=True)
class BinModel:
    """The log-odds of each id of the `columns`, and for each column its slope b on the WoE."""

    columns: list[int]
    intercept: float
    coefficients: Floats
    log_odds: list[Floats]
    converged: bool


class _Column:
    """A column's parameters: b, then one for each bin. `spread` makes log-odds of them.

    The first regular bin and the other kinds of bin have their log-odds as a parameter. Each
    further regular bin has the size of its step, so that the trend is a bound at 0.
    """

    def __init__(self, woe: Floats, regular: int, stiffness: float) -> None:
        size = len(woe)
        signs = np.append(1.0, steps(woe[1 : regular + 1]))[:regular]
        spread = self.spread = np.eye(size)
        spread[UNSEEN_ID] = 0.0
        spread[1 : regular + 1, 1 : regular + 1] = np.tri(regular) * signs
        self.bounded: Bools = np.zeros(size, np.bool_)
        self.bounded[[0, *range(2, regular + 1)]] = True
        # The parameters at which the log-odds are the WoE.
        self.plain = np.append(1.0, woe[1:])
        self.plain[2 : regular + 1] = np.abs(np.diff(woe[1 : regular + 1])) * np.abs(signs[1:])
        gaps = spread.copy()
        gaps[:, 0] = -woe
        self.penalty = stiffness * gaps.T @ gaps
        # A step between bins of equal WoE moves nothing, and needs a curvature to stay at 0.
        idle = np.flatnonzero(np.diag(self.penalty) == 0)
        self.penalty[idle, idle] = stiffness


def fit_bin_model(design: DesignMatrix, near: WoeModel) -> BinModel:
    """Fit each bin's log-odds by penalised likelihood, starting from the WoE model `near`."""
    columns = near.columns
    if (bins := sum(len(design.fits[each].bins) for each in columns)) > MAX_BINS:
        raise OptBinError(
            Argument("points", "per_bin"),
            f" takes up to {MAX_BINS:,} bins in all, and these columns have {bins:,}; ",
            Advice("choose fewer columns with screen", "choose fewer columns"),
            ", or use ",
            Argument("points", "woe"),
        )
    if not columns:
        return BinModel([], near.level, np.empty(0), [], True)
    stiffness = max(STIFFNESS, _LEAST_SHARE * design.totals.min())
    parts = [
        _Column(design.woe[c], design.fits[c].n_regular, stiffness * design.design_effects[c])
        for c in columns
    ]
    # Where each column's parameters lie, after the intercept.
    ends = np.cumsum([1, *(len(design.woe[each]) for each in columns)]).tolist()
    owns, size = [slice(start, end) for start, end in pairwise(ends)], ends[-1]
    matrix, linear, reach = np.zeros((size, size)), np.zeros(size), np.ones(size)
    for number, (column, part, own) in enumerate(zip(columns, parts, owns, strict=True)):
        matrix[own, own], reach[own.start] = part.penalty, design.spans[column]
        if near.separating[number]:
            matrix[own.start, own.start] += PRIOR_DEVIATION**-2
            linear[own.start] -= PRIOR_DEVIATION**-2

    def loss_at(parameters: Floats, with_hessian: bool) -> Quadratic:
        log_odds = [part.spread @ parameters[own] for part, own in zip(parts, owns, strict=True)]
        wanted = with_hessian or not design.sample.is_held
        blank = Likelihood(columns, log_odds, parameters[0], design.scale, pairs=wanted)
        sums = design.sample.run(blank, threaded=True)
        gradient = _by_parameter(np.append(sums.by_level[0], sums.slopes), parts, owns)
        if not wanted:
            return Quadratic(sums.loss, gradient)
        hessian = np.pad(sums.pairs + np.triu(sums.pairs, 1).T, (1, 0))
        hessian[0] = hessian[:, 0] = np.append(sums.by_level[1], np.diag(sums.pairs))
        half = np.ascontiguousarray(_by_parameter(hessian, parts, owns).T)
        return Quadratic(sums.loss, gradient, _by_parameter(half, parts, owns))

    slopes = near.coefficients.clip(0)
    plain = (slope * part.plain for slope, part in zip(slopes, parts, strict=True))
    start = np.concatenate([[near.level - slopes @ design.means[columns]], *plain])
    bounded = np.concatenate([[False], *(part.bounded for part in parts)])
    penalty = Penalty(matrix, linear)
    found = minimise(loss_at, start, reach, penalty, bounded, settled=_SETTLED, exact=False)
    # Summed in order, so that a flat step is flat to the last bit.
    log_odds = [
        (part.spread * found.point[own]).cumsum(axis=1)[:, -1]
        for part, own in zip(parts, owns, strict=True)
    ]
    coefficients, intercept = found.point[[own.start for own in owns]], float(found.point[0])
    return BinModel(columns, intercept, coefficients, log_odds, found.converged)


def population_intercept(design: DesignMatrix, model: BinModel) -> float:
    """Return the intercept at which the mean probability is the event rate, as weighted."""
    population = design.population

    def loss_at(point: Floats, _: bool) -> Quadratic:
        blank = Likelihood(model.columns, model.log_odds, point[0], population.scale)
        sums = design.sample.run(blank, threaded=True)
        return Quadratic(sums.loss, sums.by_level[:1], sums.by_level[None, 1:])

    start = np.array([model.intercept + population.base_log_odds - design.base_log_odds])
    return float(minimise(loss_at, start, reach=np.ones(1)).point[0])


def _by_parameter(by_id: Floats, parts: list[_Column], owns: list[slice]) -> Floats:
    """Turn derivatives by each id's log-odds, along the first axis, into those by parameter."""
    for part, own in zip(parts, owns, strict=True):
        by_id[own] = part.spread.T @ by_id[own]
    return by_id
