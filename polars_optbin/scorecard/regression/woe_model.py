"""The logistic regression on WoE columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from polars_optbin.core.arrays import Bools, Floats, Ints
from polars_optbin.scorecard.design.customers import CustomerSums
from polars_optbin.scorecard.design.rows import Rows
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix
from polars_optbin.scorecard.regression.newton import SETTLED, Minimum, Penalty, minimise

# A coefficient with no finite best gets a normal prior around 1, of this standard deviation.
# At 1 the smoothed WoE stands as it is.
PRIOR_DEVIATION = 0.5
# A model that only chooses columns may stop at a step of these log-odds.
_ROUGHLY = 1e-3
# A fit on some rows gives the start, if they hold this many of the rarer class, and for each column
# this many more.
_RARER_TO_START, _RARER_PER_COLUMN = 4000, 400


@dataclass(frozen=True)
class WoeModel:
    """A fitted regression, with a coefficient for each of `columns`.

    `level` is the log-odds where each WoE is at its mean, and comes first in `hessian` and
    `covariance`. `separating` marks the coefficients that a prior holds, and `open` those that
    exact combinations leave open. A `robust` covariance is a sandwich estimate.
    """

    columns: list[int]
    level: float
    coefficients: Floats
    hessian: Floats
    covariance: Floats
    separating: Bools
    open: Bools
    converged: bool
    robust: bool = False

    @property
    def std_errors(self) -> Floats:
        return np.where(self.open, np.nan, np.sqrt(np.abs(np.diag(self.covariance)[1:])))

    @property
    def z(self) -> Floats:
        return self.coefficients / self.std_errors

    def without(self, column: int) -> "WoeModel":
        """Approximate the fit that lacks one column, from the quadratic around this one."""
        gone = 1 + self.columns.index(column)
        rest = np.flatnonzero(np.arange(len(self.hessian)) != gone)
        ties = self.covariance[rest, gone] / self.covariance[gone, gone]
        point = np.append(self.level, self.coefficients)
        point = point[rest] - ties * point[gone]
        return WoeModel(
            [each for each in self.columns if each != column],
            float(point[0]),
            point[1:],
            self.hessian[rest][:, rest],
            self.covariance[rest][:, rest] - np.outer(ties, self.covariance[gone, rest]),
            self.separating[rest[1:] - 1],
            self.open[rest[1:] - 1],
            self.converged,
        )


def fit_woe_model(
    design: DesignMatrix, columns: Sequence[int], near: WoeModel | None = None
) -> WoeModel:
    """Fit the coefficients by maximum likelihood, for columns whose WoE varies.

    A model `near` the result saves passes.
    """
    columns = list(columns)
    vif, combinations = design.collinearity(columns)
    # Exact combinations share their coefficients evenly, which leaves the likelihood as it is.
    directions = combinations * np.array([design.deviation(each) for each in columns])[:, None]
    sharing = np.pad(directions @ directions.T * design.totals.min(), (1, 0))
    separating = np.array([design.separates(each) for each in columns], np.bool_)
    while True:
        prior = np.append(0.0, separating / PRIOR_DEVIATION**2)
        penalty = Penalty(sharing + np.diag(prior), -prior)
        found = _minimum(design, columns, near, penalty, exact=True)
        if not (found.runaway[1:] & ~separating).any():
            return replace(_model(columns, found, penalty, separating), open=np.isinf(vif))
        separating |= found.runaway[1:]


def fit_roughly(design: DesignMatrix, columns: list[int], near: WoeModel | None = None) -> WoeModel:
    """Fit a model to a few digits, to choose by. No column may be a combination of the others."""
    separating = np.array([design.separates(each) for each in columns], np.bool_)
    # The faint prior on all holds columns that separate the classes only together.
    prior = np.append(0.0, np.where(separating, PRIOR_DEVIATION**-2, 1e-2))
    penalty = Penalty(np.diag(prior), -prior)
    found = _minimum(design, columns, near, penalty, exact=False)
    # The errors are wanted, and the search may not have summed a single Hessian.
    hessian = design.loss_at(columns, found.point, True, rough=True).hessian
    assert hessian is not None
    return _model(columns, found._replace(hessian=hessian), penalty, separating)


def needs_sandwich(design: DesignMatrix) -> bool:
    """Tell whether the rows are other than the independent ones that the likelihood assumes."""
    return design.sample.weight_type == "sampling" or design.sample.dataset.cluster is not None


def for_the_population(design: DesignMatrix, model: WoeModel) -> WoeModel:
    """Return the fit to the weights as given, with Huber's sandwich errors if those are needed.

    With a `cluster` the errors are cluster-robust, with the small-sample factor of Stata and
    statsmodels.
    """
    if not needs_sandwich(design):
        return model
    population, columns = design.population, model.columns
    level = model.level + population.base_log_odds - design.base_log_odds
    level += model.coefficients @ (population.means - design.means)[columns]
    found = fit_woe_model(population, columns, replace(model, level=level, hessian=np.eye(0)))
    point = np.append(found.level, found.coefficients)
    if design.sample.dataset.cluster is None:
        products = population.products(columns)
        design.sample.run(population.likelihood(columns, point, products, squared=True))
        spread = products.sums
    else:
        spread = design.sample.run(_CustomerScores(population, columns, point)).products()
    prior = np.diag(np.append(0.0, found.separating / PRIOR_DEVIATION**2))
    covariance = found.covariance @ (spread + prior) @ found.covariance
    return replace(found, covariance=covariance, robust=True)


class _CustomerScores(CustomerSums):
    """The slope of each customer's log-likelihood by each parameter of the WoE model."""

    def __init__(self, design: DesignMatrix, columns: list[int], point: Floats) -> None:
        super().__init__(len(point))
        self.columns, self.point, self.scale = columns, point, design.scale
        self.woe, self.rows = [design.centred[each] for each in columns], design.totals.sum()

    def sums_of(self, rows: Rows, customer: Ints, table: Floats) -> None:
        pairs = list(zip(self.woe, (rows.ids[each] for each in self.columns), strict=True))
        log_odds = np.full(len(rows), self.point[0])
        for (woe, ids), coefficient in zip(pairs, self.point[1:], strict=True):
            log_odds += (coefficient * woe).take(ids)
        residuals = rows.outcomes - (0.5 + 0.5 * np.tanh(log_odds / 2))
        residuals *= rows.amounts * self.scale[rows.outcomes]
        table[:, 0] += np.bincount(customer, residuals, len(table))
        for place, (woe, ids) in enumerate(pairs, start=1):
            table[:, place] += np.bincount(customer, residuals * woe.take(ids), len(table))

    def products(self) -> Floats:
        customers, parameters = self.customers, len(self.point)
        factor = customers / max(customers - 1, 1) * (self.rows - 1)
        factor /= max(self.rows - parameters, 1)
        found: Floats = self.table.T @ self.table * (max(factor, 1.0) / self.share)
        return found


def _minimum(
    design: DesignMatrix, columns: list[int], near: WoeModel | None, penalty: Penalty, exact: bool
) -> Minimum:
    start, guess = np.append(design.base_log_odds, np.zeros(len(columns))), None
    if near is not None:
        known = {each: number for number, each in enumerate(near.columns, start=1)}
        at = np.array([0, *(known.get(each, -1) for each in columns)])
        start = np.array([near.level, *near.coefficients, 0.0])[at]
        guess = near.hessian[np.ix_(at, at)] if at.min() >= 0 and near.hessian.size else None
    elif design.sample.is_held:
        guess = design.null_hessian(columns)

    def on_rows(every: int) -> Minimum:
        return minimise(
            lambda point, hessian: design.loss_at(columns, point, hessian, not exact, every),
            start,
            np.append(1.0, design.spans[columns]),
            penalty,
            guess=guess,
            settled=SETTLED if exact else _ROUGHLY,
            exact=exact,
        )

    rarer = design.sample.weights.rows.min()
    every = int(rarer // (_RARER_TO_START + _RARER_PER_COLUMN * len(columns)))
    if near is None and every > 3 and design.sample.is_held:
        first = on_rows(every)
        start, guess = (first.point, first.hessian) if first.converged else (start, guess)
    return on_rows(1)


def _model(columns: list[int], found: Minimum, penalty: Penalty, separating: Bools) -> WoeModel:
    hessian = found.hessian + penalty.matrix
    scale = np.sqrt(np.maximum(np.diag(hessian), 1e-300))
    scales = np.outer(scale, scale)
    covariance = np.linalg.inv(hessian / scales + 1e-14 * np.eye(len(scale))) / scales
    level, coefficients, none = float(found.point[0]), found.point[1:], separating & False
    return WoeModel(
        columns, level, coefficients, found.hessian, covariance, separating, none, found.converged
    )
