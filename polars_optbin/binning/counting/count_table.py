"""The table that counting hands on: a vector of additive sums for each cell of a column."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from polars_optbin.binning.counting.moments import Moments, moments_of
from polars_optbin.core.arrays import Array, Floats


@dataclass(frozen=True)
class CountTable:
    """The cells of one column, in ascending order of value.

    A numeric cell spans `low` to `high`; a categorical one is one of `levels`. The rows of `aside`
    are the missing values and then each special bin. Like `cells`, it has the axes (row, fold,
    period, class, term), where the terms are those of `kernels.add_up`. For a column that may be
    an identifier, `stretch` has the sorted values of some cells, in which repeats can be seen.
    """

    cells: Floats
    aside: Floats
    low: Array
    high: Array
    levels: pl.Series | None = None
    moments: tuple[Moments, ...] | None = None
    stretch: Array | None = None

    @property
    def weighted(self) -> bool:
        """With weights, there is one more term: the number of rows."""
        return not self.cells.shape[-1] % 2

    @cached_property
    def sums(self) -> Floats:
        """The target's sums for each cell, such as its non-events and events."""
        return self.pooled(self.cells)

    @cached_property
    def aside_sums(self) -> Floats:
        return self.pooled(self.aside)

    def pooled(self, terms: Floats) -> Floats:
        """Return the target's sums of `cells` or `aside` over all periods: (row, sum)."""
        if terms.shape[2] == 1 and terms.shape[4] <= 2:
            return terms[:, 0, 0, :, 0]
        sums = self.by_period(terms)
        pooled: Floats = sums[:, 0] if sums.shape[1] == 1 else np.einsum("ijk->ik", sums)
        return pooled

    def by_period(self, terms: Floats) -> Floats:
        """Return the same for each period, in a table of one fold: (row, period, sum)."""
        own = terms[:, 0, ..., :-1] if self.weighted else terms[:, 0]
        return own.reshape(len(own), own.shape[1], own.shape[2] * own.shape[3])

    def rows(self, terms: Floats) -> Floats:
        """Return the number of rows in each of `cells` or `aside`, whatever they weigh."""
        return total_of(terms, -1 if self.weighted else 0)

    def sums_and_rows(self, terms: Floats) -> list[tuple[tuple[float, ...], int]]:
        """Return `pooled` and `rows` for a few cells, as Python's numbers."""
        sums = self.pooled(terms).tolist()
        rows = map(sum, sums) if terms.shape[4] == 1 else self.rows(terms).tolist()
        return list(zip(map(tuple, sums), map(round, rows), strict=True))

    def without(self, fold: int) -> "CountTable":
        """Return the counts of all other folds, as one fold.

        They are summed, not taken from the total: with fractional weights, a subtraction would
        leave a trace of the fold's own targets in the last bits.
        """
        others = [each for each in range(self.cells.shape[1]) if each != fold]
        cells = self.cells[:, others[0], None].copy()
        for each in others[1:]:
            cells += self.cells[:, each, None]
        met = np.flatnonzero(total_of(cells))
        levels, numeric = self.levels, self.levels is None
        if levels is not None and len(met) < len(cells):
            levels = levels[met]
        return replace(
            self,
            cells=cells.take(met, axis=0),
            aside=self.aside[:, others].sum(axis=1, keepdims=True),
            low=self.low[met] if numeric else self.low,
            high=self.high[met] if numeric else self.high,
            levels=levels,
            moments=self.moments and (sum((self.moments[each] for each in others), Moments()),),
        )

    def with_even_weights_exact(self) -> "CountTable":
        """If all rows, or all of one class, weigh the same, recompute their sums as products.

        A long sum of one fraction drifts, and equal rates would then differ.
        """
        if not self.weighted or not len(self.cells):
            return self
        sample = self.cells[:: 1 + len(self.cells) // 48, 0, 0].swapaxes(0, 1).tolist()
        maybe_even: list[int | slice] = [
            n for n, own in enumerate(sample) if not _plainly_uneven(own)
        ]
        if len(maybe_even) == len(sample):
            maybe_even.insert(0, slice(None))
        for chosen in maybe_even:
            parts = [each[:, :, :, chosen] for each in (self.cells, self.aside)]
            if (weight := _even_weight(parts)) is None:
                continue
            for each in parts:
                np.multiply(each[..., -1], weight, out=each[..., 0])
            if isinstance(chosen, slice):
                break
        return self

    def pooled_moments(self) -> Moments:
        """Return the moments that the counting pass found, or compute them from exact values."""
        if self.moments is not None:
            return self.moments[0]
        return moments_of(self.low, self.sums[:, 1], total_of(self.cells))


def _plainly_uneven(cells: list[list[float]]) -> bool:
    """Tell whether the mean weight differs between these cells by far more than rounding."""
    means = [terms[0] / terms[-1] for terms in cells if terms[-1]]
    return bool(means) and max(means) > 1.001 * min(means)


def _even_weight(parts: Sequence[Floats]) -> float | None:
    """Return the weight that all rows share, up to rounding, or `None` if they differ."""
    weights, rows = (np.concatenate([p[..., n][p[..., -1] > 0] for p in parts]) for n in (0, -1))
    if not len(rows):
        return 1.0
    weight = float(weights[rows.argmin()] / rows.min())
    return weight if (np.abs(weights - weight * rows) <= 4e-16 * rows * weights).all() else None


def total_of(terms: Floats, term: int = 0) -> Floats:
    """Sum one term, by default the weight, of each row over all folds, periods and classes."""
    flat = terms[..., term].reshape(len(terms), terms.shape[1] * terms.shape[2] * terms.shape[3])
    # NumPy is slow to sum along a short axis.
    total: Floats = flat[:, 0] + flat[:, 1] if flat.shape[1] == 2 else np.einsum("ij->i", flat)
    return total


def empty_sums(rows: int, shape: Sequence[int]) -> Floats:
    """Return zeros as `kernels.add_up` takes them, for labels of this shape: (row, slot, term)."""
    return np.zeros((rows, shape[0] * shape[1] * shape[2], shape[3]))
