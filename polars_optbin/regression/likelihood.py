"""The sums behind a logistic regression on bins. Each adds up across blocks and partitions."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from polars_optbin.arrays import Floats
from polars_optbin.binned.rows import Rows
from polars_optbin.kernels.design import add_pairs, gather, total_of

# The design of this many values stays in the processor's cache.
_PIECE_VALUES = 1 << 17
_LEAST_PIECE_ROWS = 1 << 10


class Likelihood(ABC):
    """Minus the log-likelihood, with its gradient and its Hessian.

    `places` picks columns of the rows, and `values` has a number for each id of each of them.
    """

    def __init__(self, places: Sequence[int], values: Sequence[Floats], size: int) -> None:
        self.places = np.array(places, np.intp)
        self.starts = np.cumsum([0, *map(len, values)])[:-1].astype(np.intp)
        self.values = np.concatenate([np.empty(0), *values])
        self.loss = 0.0
        self.gradient, self.hessian = np.zeros(size), np.zeros((size, size))

    @abstractmethod
    def add(self, rows: Rows) -> None: ...

    def absorb(self, other: Self) -> None:
        self.loss += other.loss
        self.gradient += other.gradient
        self.hessian += other.hessian

    def _add_loss(self, log_odds: Floats, rows: Rows) -> tuple[Floats, Floats]:
        """Gives each row's slope and curvature. Nothing is taken from 1, so rare classes keep
        their digits."""
        sign = 1.0 - 2.0 * rows.outcomes
        wrong = sign * log_odds
        small = np.exp(-np.abs(wrong))
        likelier = 1 / (1 + small)
        loss = np.maximum(wrong, 0) + np.log1p(small)
        slope = sign * likelier * np.where(wrong > 0, 1.0, small)
        curvature = small * likelier * likelier
        if rows.weights is not None:
            loss, slope, curvature = (each * rows.weights for each in (loss, slope, curvature))
        self.loss += float(loss.sum())
        return slope, curvature


class WoeLikelihood(Likelihood):
    """By the intercept and each column's coefficient. `values` are the WoE."""

    def __init__(self, places: Sequence[int], woe: Sequence[Floats], parameters: Floats) -> None:
        super().__init__(places, woe, len(parameters))
        self.parameters = parameters

    def add(self, rows: Rows) -> None:
        for piece in rows.pieces(max(_LEAST_PIECE_ROWS, _PIECE_VALUES // len(self.parameters))):
            design = np.empty((len(self.parameters), len(piece)))
            design[0] = 1.0
            gather(piece.ids, self.places, self.starts, self.values, design[1:])
            slope, curvature = self._add_loss(self.parameters @ design, piece)
            self.gradient += design @ slope
            design *= np.sqrt(curvature)
            self.hessian += design @ design.T


class BinLikelihood(Likelihood):
    """By the log-odds of each id, which are the `values`. `hessian` is the upper triangle."""

    def __init__(self, places: Sequence[int], log_odds: Sequence[Floats]) -> None:
        super().__init__(places, log_odds, sum(map(len, log_odds)))

    def add(self, rows: Rows) -> None:
        for piece in rows.pieces(_PIECE_VALUES):
            log_odds = total_of(piece.ids, self.places, self.starts, self.values)
            slope, curvature = self._add_loss(log_odds, piece)
            where = piece.ids, self.places, self.starts
            add_pairs(*where, slope, curvature, self.gradient, self.hessian)
