"""The sums behind a logistic regression on bins. Each adds up across blocks and partitions."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from polars_optbin.core.arrays import Floats
from polars_optbin.core.kernels.design import (
    add_pairs,
    add_products,
    add_singles,
    gather,
    logistic_terms,
    total_of,
)
from polars_optbin.scorecard.design.rows import Rows

# The terms of this many rows stay in the processor's cache.
PIECE_ROWS = 1 << 14
# Beyond this many columns BLAS is the faster, and takes all cores itself.
FEW_COLUMNS = 24
_BLAS_ROWS = 1 << 11


class ByBin:
    """A number for each id of some columns of the rows, laid out as the kernels take them."""

    def __init__(self, columns: Sequence[int], values: Sequence[Floats]) -> None:
        self.columns = np.array(columns, np.intp)
        self.starts = np.cumsum([0, *map(len, values)])[:-1].astype(np.intp)
        self.values = np.concatenate([np.empty(0), *values])


class Products(ByBin):
    """Sums the weighted cross-products of the columns' values, after a first column of ones.

    `rough` sums take half the time, and are good to six digits.
    """

    def __init__(
        self, columns: Sequence[int], values: Sequence[Floats], scale: Floats, rough: bool = False
    ) -> None:
        super().__init__(columns, values)
        self.scale, self.rough = scale, rough
        self.sums = np.zeros((len(columns) + 1,) * 2)

    def add(self, rows: Rows) -> None:
        for piece in rows.pieces(PIECE_ROWS):
            self.add_weighted(piece, evidence_of(piece, self.scale))

    def add_weighted(self, rows: Rows, weights: Floats) -> None:
        roots, few = np.sqrt(weights), len(self.columns) <= FEW_COLUMNS
        size = 2 * _BLAS_ROWS if few else _BLAS_ROWS
        # Single floats have a narrow range, so they get weights of at most 1.
        unit = max(float(roots.max()), 1e-150) if self.rough and not few else None
        for start in range(0, len(rows), size):
            ids, own = rows.ids[:, start : start + size], roots[start : start + size]
            own = own if unit is None else own / unit
            design = np.empty((len(self.sums), len(own)), np.float32 if unit else np.float64)
            design[0] = own
            gather(ids, self.columns, self.starts, self.values, own, design[1:])
            if few:
                add_products(design, self.sums)
            else:
                self.sums += np.float64(unit or 1.0) ** 2 * (design @ design.T)

    def absorb(self, other: Self) -> None:
        self.sums += other.sums


class Likelihood(ByBin):
    """Sums minus the log-likelihood. A row's log-odds are `level` plus the values of its bins.

    `scale` multiplies the weights of each class. The slope and the curvature of the loss by the
    level are in `by_level`, and its slope by each value in `slopes`. On request, `pairs` has the
    upper triangle of the Hessian by the values, and `curvatures` its diagonal; or `products` gets
    each row's curvature as a weight, or its slope `squared`.
    """

    def __init__(
        self,
        columns: Sequence[int],
        values: Sequence[Floats],
        level: float,
        scale: Floats,
        products: Products | None = None,
        *,
        squared: bool = False,
        pairs: bool = False,
        curvatures: bool = False,
    ) -> None:
        super().__init__(columns, values)
        self.level, self.scale = level, scale
        self.products, self.squared = products, squared
        self.loss, self.by_level, self.slopes = 0.0, np.zeros(2), np.zeros(len(self.values))
        self.pairs = np.zeros((len(self.values) if pairs else 0,) * 2)
        self.curvatures = np.zeros(len(self.values) if curvatures else 0)

    def add(self, rows: Rows) -> None:
        for piece in rows.pieces(PIECE_ROWS):
            where = piece.ids, self.columns, self.starts
            log_odds = total_of(*where, self.values)
            log_odds += self.level
            terms = np.empty((3, len(piece)))
            logistic_terms(log_odds, piece.outcomes, evidence_of(piece, self.scale), terms)
            totals, (_, slope, curvature) = terms.sum(axis=1), terms
            self.loss += float(totals[0])
            self.by_level += totals[1:]
            add_singles(*where, slope, self.slopes)
            if self.curvatures.size:
                add_singles(*where, curvature, self.curvatures)
            if self.pairs.size:
                add_pairs(*where, curvature, self.pairs)
            if self.products is not None:
                self.products.add_weighted(piece, slope * slope if self.squared else curvature)

    def absorb(self, other: Self) -> None:
        self.loss += other.loss
        self.by_level += other.by_level
        self.slopes += other.slopes
        self.pairs += other.pairs
        self.curvatures += other.curvatures
        if self.products is not None and other.products is not None:
            self.products.absorb(other.products)


def evidence_of(rows: Rows, scale: Floats) -> Floats:
    """Return each row's weight times the scale of its class: what it counts for as evidence."""
    by_class = np.full(len(rows), scale[0]) if scale[0] == scale[1] else scale.take(rows.outcomes)
    return by_class if rows.weights is None else by_class * rows.weights
