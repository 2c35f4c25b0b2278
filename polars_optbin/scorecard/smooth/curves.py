"""The smooth model: a logistic regression on the terms of all columns, with normal priors.

The variances of the priors are estimated from the rows, as in MacKay's evidence framework (1992).
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from polars_optbin.core.arrays import Floats
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix
from polars_optbin.scorecard.regression.likelihood import Likelihood, Products
from polars_optbin.scorecard.regression.newton import LONGEST_STEP
from polars_optbin.scorecard.smooth.terms import Kind, Terms

# Every variance starts here, and is updated this often. More updates only fit noise.
_FIRST_VARIANCE, _UPDATES = 0.03, 3
# Very many columns tell the pooled variances well, so there the first update finds those, by so
# many rounds that need no pass over the rows.
_POOLED_ROUNDS = 10
# Where a column separates the classes, its variance would grow without end.
_VARIANCES = (1e-9, 25.0)
# The Hessian has the products of this many terms, or in a wide table of about one for each column.
# Of the other terms, which the data determine least, it has only the diagonal.
_JOINT_TERMS = 120
# A search ends once its next step would gain less log-likelihood than this for each column.
_SETTLED = 0.01
_MOST_PASSES, _REMEMBERED_STEPS = 40, 8


class Curves(NamedTuple):
    """A row's log-odds are `level` plus, for each column that is a key, the value of its id."""

    level: float
    values: dict[int, Floats]


class Evidence(NamedTuple):
    """A column's χ² beside the other columns, its degrees of freedom, and its log Bayes factor."""

    chi_square: float
    freedom: float
    log_bayes_factor: float


class SmoothModel:
    """The posterior mode, and a normal approximation around it. Coefficient 0 is the level.

    A column is known by its place in the design. Its evidence is divided by its number in
    `effects`, which comes to the same as multiplying the precision of its prior.
    """

    def __init__(self, design: DesignMatrix, columns: Sequence[int], effects: Floats) -> None:
        self.design, self.columns, self.effects = design, list(columns), effects
        walk_terms = int(np.clip(round(1.2 * design.totals.min() ** (1 / 3)), 5, 16))
        self.terms = {
            each: Terms(design.fits[each], design.counts[each].sum(axis=1), walk_terms)
            for each in columns
        }
        sizes = [len(each.kinds) for each in self.terms.values()]
        ends = np.cumsum([1, *sizes]).tolist()
        self._own = {c: slice(*span) for c, span in zip(columns, pairwise(ends), strict=True)}
        self._column_of = np.repeat(np.array(columns, np.intp), sizes)
        kinds = np.concatenate([each.kinds for each in self.terms.values()])
        groups, self._group_of = np.unique(self._column_of * len(Kind) + kinds, return_inverse=True)
        self._kinds = groups % len(Kind)
        self._set_variances(np.full(len(groups), _FIRST_VARIANCE))
        self._point = np.append(design.base_log_odds, np.zeros(len(kinds)))
        self._joint, self._hessian = np.zeros(1, np.intp), np.ones((1, 1))
        self._evidence: dict[int, Evidence] = {}
        self._history: list[tuple[Floats, Floats]] = []

        # The sums of a model with no column follow from the counts.
        rate = design.totals[1] / design.totals.sum()
        counts = np.concatenate([design.counts[each] for each in columns])
        curvatures = counts.sum(axis=1) * rate * (1 - rate)
        self._gradient = self._by_term(0.0, counts @ [rate, rate - 1])
        self._diagonal = self._by_term(0.0, curvatures, squared=True)
        self._sum_hessian()
        self._maximise(passes=3)
        self._sum_hessian()
        self._maximise()
        for number in range(_UPDATES):
            self._update_variances(pooled_only=design.is_wide and number == 0)
            self._maximise()

    def curves(self) -> Curves:
        return Curves(float(self._point[0]), {each: self.curve(each) for each in self.columns})

    def curve(self, column: int) -> Floats:
        return self.terms[column].curve(self._point[self._own[column]])

    def evidence(self, column: int) -> Evidence:
        """Compare the model with the one that lacks this column, by Laplace's approximation."""
        if column not in self._evidence:
            self._evidence[column] = self._weighed(column)
        return self._evidence[column]

    def _weighed(self, column: int) -> Evidence:
        own, at = self._own[column], self._in_hessian(column)
        point, prior, joint = self._point[own], self._prior[own], self._joint[at] - own.start
        covariance, variances = self._covariance[at, at], 1 / (self._diagonal[own] + prior)
        variances[joint] = covariance.diagonal()
        alone = np.ones(len(point), np.bool_)
        alone[joint] = False
        chi_square = (point**2 / variances) @ alone
        chi_square += point[joint] @ np.linalg.solve(covariance, point[joint])
        chi_square /= self.effects[column]
        log_determinant = np.log(variances) @ alone + np.linalg.slogdet(covariance)[1]
        factor = (chi_square + log_determinant + np.log(prior).sum()) / 2
        return Evidence(float(chi_square), float((1 - variances * prior).sum()), float(factor))

    def drop(self, column: int) -> None:
        """Take a column out, and move the others as the normal approximation expects."""
        at = self._in_hessian(column)
        ties = np.linalg.solve(self._covariance[at, at], self._covariance[at]).T
        self._point[self._joint] -= ties @ self._point[self._joint[at]]
        self._covariance -= ties @ self._covariance[at]
        self._point[self._own[column]] = 0.0
        self.columns.remove(column)
        self._evidence.clear()

    def refit(self) -> None:
        """Find the mode again after columns have left.

        The variances stay. Estimated on the winners alone, they would be too large.
        """
        kept = np.append(True, np.isin(self._column_of[self._joint[1:] - 1], self.columns))
        self._joint, self._hessian = self._joint[kept], self._hessian[kept][:, kept]
        self._history.clear()
        self._evidence.clear()
        self._loss, self._gradient, _ = self._pass(self._point)
        self._maximise()

    def _in_hessian(self, column: int) -> slice:
        own = self._own[column]
        return slice(*self._joint.searchsorted([own.start, own.stop]).tolist())

    def _values(self, point: Floats) -> list[Floats]:
        return [self.terms[each].curve(point[self._own[each]]) for each in self.columns]

    def _by_term(self, by_level: float, by_id: Floats, squared: bool = False) -> Floats:
        """Turn the slopes, or if `squared` the curvatures, of all ids into those of the terms."""
        found, start = np.zeros(len(self._point)), 0
        found[0] = by_level
        for column in self.columns:
            terms = self.terms[column]
            own, start = by_id[start : start + len(terms.shares)], start + len(terms.shares)
            found[self._own[column]] = terms.information(own) if squared else terms.gradient(own)
        return found

    def _pass(
        self, point: Floats, products: Products | None = None
    ) -> tuple[float, Floats, Likelihood]:
        """Return minus the log-likelihood, its gradient, and the sums behind them."""
        values, scale, full = self._values(point), self.design.scale, products is not None
        blank = Likelihood(self.columns, values, point[0], scale, products, curvatures=full)
        sums = self.design.sample.run(blank, threaded=not full)
        return sums.loss, self._by_term(sums.by_level[0], sums.slopes), sums

    def _sum_hessian(self) -> None:
        """Sum the products of the terms that the data determine most, where overlap matters."""
        score = self._point * self._diagonal - self._gradient
        weight = self._diagonal * _FIRST_VARIANCE + score**2 / self._diagonal.clip(1e-12)
        weight[0] = -1.0
        for column, terms in self.terms.items():
            if terms.many_levels:
                weight[self._own[column]] = -1.0
        most = min(max(_JOINT_TERMS, 5 * len(self.columns) // 4), int((weight >= 0).sum()))
        chosen = np.sort(np.argsort(-weight.astype(np.float32), kind="stable")[:most])
        columns = self._column_of[chosen - 1].tolist()
        shapes = [
            self.terms[column].shape(term - self._own[column].start)
            for column, term in zip(columns, chosen.tolist(), strict=True)
        ]
        products = Products(columns, shapes, self.design.scale, rough=self.design.is_wide)
        self._loss, self._gradient, sums = self._pass(self._point, products)
        self._diagonal = self._by_term(sums.by_level[1], sums.curvatures, squared=True)
        self._joint, self._hessian = np.append(0, chosen), products.sums

    def _set_variances(self, variances: Floats) -> None:
        precision = self.effects[self._column_of] / variances.clip(*_VARIANCES)[self._group_of]
        self._prior = np.append(1e-9, precision)

    def _update_variances(self, pooled_only: bool) -> None:
        """Make MacKay's update, drawn to the pooled variance of its kind by a degree of freedom."""
        posterior = 1 / (self._diagonal + self._prior)
        posterior[self._joint] = self._covariance.diagonal()
        # What the rows say of each term beside the others holds under any prior of its own.
        information, score = (1 / posterior - self._prior).clip(0), self._point / posterior
        for _ in range(_POOLED_ROUNDS if pooled_only else 1):
            posterior = 1 / (information + self._prior)
            by_term = (score * posterior) ** 2, information * posterior
            squares, freedom = (np.bincount(self._group_of, each[1:]) for each in by_term)
            pooled = np.bincount(self._kinds, squares) + _FIRST_VARIANCE
            pooled = (pooled / (np.bincount(self._kinds, freedom) + 1))[self._kinds]
            self._set_variances(pooled if pooled_only else (squares + pooled) / (freedom + 1))

    def _maximise(self, passes: int = _MOST_PASSES) -> None:
        """Climb to the posterior mode by L-BFGS, whose first guess is the partial Hessian."""
        prior, share = self._prior, 1.0
        # Rounding must not make the matrix singular where huge weights dwarf the prior.
        floor = (1e-5 if self.design.is_wide else 1e-10) * self._hessian.diagonal()
        self._covariance = np.linalg.inv(self._hessian + np.diag(prior[self._joint] + floor))
        for _ in range(passes):
            slope = self._gradient + prior * self._point
            step = -self._solved(slope)
            if -(slope @ step) < 2 * _SETTLED * len(self.columns):
                return
            longest = np.abs(np.concatenate(self._values(step))).max()
            step *= share * LONGEST_STEP / max(longest, LONGEST_STEP)
            there = self._point + step
            loss, gradient, _ = self._pass(there)
            self._history.append((step, gradient - self._gradient))
            if loss + prior @ there**2 / 2 < self._loss + prior @ self._point**2 / 2:
                self._point, self._loss, self._gradient, share = there, loss, gradient, 1.0
            else:
                share /= 2

    def _solved(self, slope: Floats) -> Floats:
        """Multiply by the inverse Hessian, as the two loops of L-BFGS estimate it."""
        steps = self._history[-_REMEMBERED_STEPS:]
        pairs = [(step, change + self._prior * step) for step, change in steps]
        factors = []
        for step, change in reversed(pairs):
            factors.append((step @ slope) / (step @ change))
            slope = slope - factors[-1] * change
        found: Floats = slope / (self._diagonal + self._prior)
        found[self._joint] = self._covariance @ slope[self._joint]
        for (step, change), factor in zip(pairs, reversed(factors), strict=True):
            found += step * (factor - (change @ found) / (step @ change))
        return found
