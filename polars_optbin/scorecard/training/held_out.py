"""Pool the held-out rows of the folds into one estimate of the Gini, with its interval."""

from typing import NamedTuple

import numpy as np

from polars_optbin.core.arrays import Array, Bools, Floats
from polars_optbin.scorecard.card.development_figures import CrossValidation, HeldOutPower
from polars_optbin.scorecard.card.log_odds import Risks, probability
from polars_optbin.scorecard.validation.ranking import (
    ClassVariance,
    Placements,
    delong_variance,
    gini_uncertainty,
    placements,
)

# A Gini of this many standard errors is half way from noise to a clear signal.
_CLEAR = 5.0
_NEWTON_STEPS = 30


class HeldOutRows(NamedTuple):
    """The rows of one fold, as the card that was made without them scores them.

    `score` rises with the risk, and is the `log_odds` unless points are rounded. Both lack the
    constant. `squares` are the variances of the `weights`. `woe` has a line for each column of the
    final card. `clusters` and `equal` hash each row's customer, and its values.
    """

    events: Bools
    weights: Floats
    squares: Floats
    score: Floats
    log_odds: Floats
    woe: list[Floats]
    clusters: Array | None
    equal: Array | None


class HeldOut:
    """Each fold has a card of its own, so a row is only ever ranked against those of its fold."""

    def __init__(self, n_columns: int) -> None:
        self.folds = 0
        self._placed: tuple[list[Placements], list[Placements]] = [], []
        # By class and column: Σw and Σw·x; then Σs, Σs·x and Σs·x², where s is a row's square.
        self._sums = np.zeros((2, n_columns, 5))
        # The squared residuals, summed first over equal rows, and row by row.
        self._squared_residuals = np.zeros(2)
        self._outcomes: list[tuple[Floats, Bools, Floats]] = []

    def add(self, rows: HeldOutRows) -> None:
        if rows.events.all() or not rows.events.any():
            return
        self.folds += 1
        self._outcomes.append((rows.log_odds, rows.events, rows.weights))
        cell = np.unique(-rows.score, return_inverse=True)[1]
        sums: list[Array] = [np.bincount(cell, rows.weights * (rows.events == e)) for e in (0, 1)]
        by_cell = placements(*sums)
        for outcome, placed in enumerate(self._placed):
            own = rows.events == outcome
            w, squares = rows.weights[own], rows.squares[own]
            clusters = None if rows.clusters is None else rows.clusters[own]
            placed.append(Placements(by_cell[outcome][cell[own]], w, squares, clusters))
            for line, x in zip(self._sums[outcome], (each[own] for each in rows.woe), strict=True):
                line += w.sum(), w @ x, squares.sum(), squares @ x, squares @ (x * x)
        if rows.equal is not None:
            # Each outcome less its probability, at the level of these rows.
            rate = float(np.average(rows.events, weights=rows.weights))
            shift = Risks(rows.log_odds, rows.weights).shift_to(rate)
            residuals = rows.events - probability(rows.log_odds + shift)
            groups = np.unique(rows.equal, return_inverse=True)[1]
            summed = np.bincount(groups, rows.weights * residuals)
            self._squared_residuals += summed @ summed, rows.squares @ residuals**2

    @property
    def overdispersion(self) -> float:
        """How many times as much equal rows vary in their outcome as different loans would.

        It is about 1 for different loans, and about k if each loan stands k times.
        """
        summed, by_row = self._squared_residuals.tolist()
        return max(summed / by_row, 1.0) if by_row else 1.0

    def estimate(self) -> CrossValidation:
        classes = [_joined(each) for each in self._placed]
        means = [np.average(each.values, weights=each.weights) for each in classes]
        auc, times = float(np.clip(np.mean(means), 0, 1)), self.overdispersion
        parts = [ClassVariance(v * times, max(n / times, 1)) for v, n in delong_variance(*classes)]
        variance = min(sum(each.variance for each in parts), 1.0)
        if classes[0].clusters is not None:
            by_row = delong_variance(*(each._replace(clusters=None) for each in classes))
            times = max(variance / max(sum(each.variance for each in by_row), 1e-300), 1.0)
        if self.folds > 1:
            # Each fold's rows helped to fit the others' cards, so the folds' estimates are
            # correlated. On noise that doubles the variance; it fades as the signal grows clear.
            blur = _CLEAR**2 * variance
            inflation = 1 + blur / max(blur + (auc - 0.5) ** 2, 1e-300)
            parts = [ClassVariance(each.variance * inflation, each.size) for each in parts]
        uncertainty = gini_uncertainty(auc, parts)
        return CrossValidation(self.folds, 2 * auc - 1, *uncertainty, self._columns(times))

    def calibration_slope(self) -> float | None:
        """Regress the outcomes on the log-odds, with one slope and a level for each fold.

        There is none if the log-odds are constant, or if they separate the classes.
        """
        x, events, weights = map(np.concatenate, zip(*self._outcomes, strict=True))
        fold = np.repeat(np.arange(self.folds), [len(each[0]) for each in self._outcomes])
        weights = weights / weights.mean()

        def means(values: Floats, weights: Floats) -> Floats:
            found: Floats = np.bincount(fold, weights * values) / np.bincount(fold, weights)
            return found[fold]

        slope, rates = 0.0, means(events, weights)
        log_odds = np.log(rates / (1 - rates))
        for _ in range(_NEWTON_STEPS):
            risk = probability(log_odds).clip(1e-15, 1 - 1e-15)
            curvatures = weights * risk * (1 - risk)
            residuals, centred = (events - risk) / (risk * (1 - risk)), x - means(x, curvatures)
            if (information := curvatures @ centred**2) < 1e-12:
                return None
            step = float(curvatures @ (centred * residuals) / information)
            move = means(residuals, curvatures) + step * centred
            share = min(1.0, 3 / max(float(np.sqrt(weights @ move**2 / len(x))), 1e-12))
            slope, log_odds = slope + share * step, log_odds + share * move
            if np.abs(move).max() < 1e-6:
                return slope
        return None

    def _columns(self, design_effect: float) -> tuple[HeldOutPower, ...]:
        weight, total, squares, first, second = np.moveaxis(self._sums, 2, 0)
        mean = total / weight
        variance = (second - 2 * mean * first + mean * mean * squares).clip(0) / weight**2
        errors = np.sqrt(variance.sum(axis=0) * design_effect)
        return tuple(map(HeldOutPower, (mean[1] - mean[0]).tolist(), errors.tolist()))


def _joined(parts: list[Placements]) -> Placements:
    fields = zip(*parts, strict=True)
    return Placements._make(None if each[0] is None else np.concatenate(each) for each in fields)
