"""Sums by customer, and from them the design effects of a book with many rows for each customer."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.core.arrays import Array, Floats, Ints
from polars_optbin.scorecard.design.rows import Rows

# A table of sums by customer holds no more numbers than this, unless it has few customers.
MAX_VALUES = 1 << 24
_LEAST_CUSTOMERS = 2000
# A column's regular bins are pooled into this many groups, and its other bins into one more.
_GROUPS = 8


class CustomerSums:
    """A vector of `width` sums for each customer. A subclass says in `sums_of` what is summed.

    If the customers are too many, only a `share` of them is kept: those of the lowest hashes. So
    the result depends neither on the order of the rows nor on their partitions.
    """

    def __init__(self, width: int) -> None:
        self.hashes: Array = np.empty(0, np.uint64)
        self.table = np.zeros((0, width))
        self._halvings = 0

    @property
    def share(self) -> float:
        return 0.5**self._halvings

    @property
    def customers(self) -> int:
        """The number of all customers. It is an estimate if `share` is below 1."""
        return len(self.hashes) << self._halvings

    def sums_of(self, rows: Rows, customer: Ints, table: Floats) -> None:
        """Add each row's terms to the line of the table that `customer` gives it."""

    def add(self, rows: Rows) -> None:
        assert rows.clusters is not None
        met, numbers = np.unique(rows.clusters, return_inverse=True)
        lines = self._lines_for(met)
        if len(lines) < len(met):
            kept = np.flatnonzero(numbers < len(lines))
            rows, numbers = rows.take(kept), numbers[kept]
        table = np.zeros((len(lines), self.table.shape[1]), order="F")
        if len(lines):
            self.sums_of(rows, numbers, table)
        self.table[lines] += table

    def absorb(self, other: Self) -> None:
        self._halvings = max(self._halvings, other._halvings)
        lines = self._lines_for(other.hashes)
        self.table[lines] += other.table[: len(lines)]

    def _lines_for(self, hashes: Array) -> Ints:
        """Make room for these ascending hashes, and return the lines of the first, kept ones."""
        most = max(MAX_VALUES // max(self.table.shape[1], 8), _LEAST_CUSTOMERS)
        both = self._kept(np.union1d(self.hashes, hashes))
        while len(both) > most:
            self._halvings += 1
            both = self._kept(both)
        table, before = np.zeros((len(both), self.table.shape[1])), self._kept(self.hashes)
        table[np.searchsorted(both, before)] = self.table[: len(before)]
        self.hashes, self.table = both, table
        return np.searchsorted(both, self._kept(hashes))

    def _kept(self, hashes: Array) -> Array:
        return hashes[: np.searchsorted(hashes, np.uint64(2**64 - 1 >> self._halvings), "right")]


class DesignEffects(CustomerSums):
    """How many times each column's evidence is overstated if the rows count as independent.

    The residuals of a model with no column are summed by customer and by group of bins. A contrast
    between the groups then has two variances: that of the customers' sums, and the one that
    independent rows would give. Their ratio is its design effect (Rao and Scott, 1981).

    `counts` has each column's rows of evidence with the axes (id, class), and `scale` takes the
    weights of each class to such rows.
    """

    def __init__(self, fits: Sequence[Fitted], counts: Sequence[Floats], scale: Floats) -> None:
        super().__init__(len(fits) * (_GROUPS + 1))
        sizes = [each.sum(axis=1) for each in counts]
        self.groups = list(map(_groups_of, fits, sizes))
        totals = counts[0].sum(axis=0)
        self.residuals = np.array([0.0, 1.0]) - totals[1] / totals.sum()
        self.scale = scale
        self.rows = self._by_group(sizes)
        self.squares = self._by_group([each @ self.residuals**2 for each in counts])

    def _by_group(self, by_id: Sequence[Floats]) -> list[Array]:
        return [np.bincount(*pair, _GROUPS + 1) for pair in zip(self.groups, by_id, strict=True)]

    def sums_of(self, rows: Rows, customer: Ints, table: Floats) -> None:
        terms, size = rows.amounts * (self.residuals * self.scale)[rows.outcomes], len(table)
        for ids, groups, own in zip(rows.ids, self.groups, self._by_column(table), strict=True):
            cells = (groups * size).take(ids) + customer
            own += np.bincount(cells, terms, own.size).reshape(-1, size).T

    def _by_column(self, table: Floats) -> list[Floats]:
        return np.split(table, len(self.groups), axis=1)

    def result(self) -> Floats:
        """Return each column's design effect, which is at least 1."""
        parts = zip(self._by_column(self.table), self.rows, self.squares, strict=True)
        return np.array([self._of_column(*each) for each in parts])

    def _of_column(self, sums: Floats, rows: Floats, squares: Floats) -> float:
        """Take the mean over all contrasts, or that of the trend if it is higher.

        A search for monotone bins leans on the trend, along which customers move the least.
        """
        filled = np.flatnonzero(rows > 0)
        if len(filled) < 2 or len(sums) < 2:
            return 1.0
        shares = rows[filled] / rows.sum()
        trend = np.where(filled < _GROUPS, shares.cumsum() - shares / 2, 0.5)
        # Each column of these is a contrast of unit variance among the rows.
        each_group = (np.eye(len(filled)) - shares) / np.sqrt(shares)
        ratios = []
        for contrasts in (each_group, (trend - trend @ shares)[:, None]):
            scores = sums[:, filled] @ contrasts
            clustered = (scores**2).sum() / self.share
            ratios.append(clustered / max((squares[filled] @ contrasts**2).sum(), 1e-300))
        return float(f"{max(1.0, *ratios):.9g}")


def _groups_of(fitted: Fitted, rows: Floats) -> Ints:
    """Return the group of each id. Regular bins are pooled in their order, to like sizes."""
    groups, regular = np.full(len(rows), _GROUPS), slice(1, fitted.n_regular + 1)
    own = rows[regular]
    if fitted.n_regular <= _GROUPS:
        groups[regular] = np.arange(fitted.n_regular)
    elif own.any():
        ranks = (own.cumsum() - own / 2) / own.sum()
        groups[regular] = np.floor(np.round(ranks * _GROUPS, 9)).clip(0, _GROUPS - 1)
    return groups
