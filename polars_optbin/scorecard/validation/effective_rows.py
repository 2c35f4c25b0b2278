"""Work out how many independent rows the weighted or clustered rows of a review count as.

A design effect is the variance of a figure, over the variance that independent rows would give it.
It is estimated from a bounded sample of whole customers. The figure itself comes from all rows.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Array, Bools, Floats, Ints
from polars_optbin.core.inputs.dataset import WeightType
from polars_optbin.core.inputs.weights import ClassWeights, row_weight
from polars_optbin.errors import warn
from polars_optbin.scorecard.card.development_figures import DesignEffect, PerRow
from polars_optbin.scorecard.design.groups import Groups
from polars_optbin.scorecard.design.rows import BinnedReader, Rows, Sums, Together

# Beside non-events (0) and events (1), the class of the rows that have no outcome yet.
UNDECIDED = 2


def classes_of(rows: Rows) -> Array:
    return rows.outcomes if rows.known else np.full(len(rows), UNDECIDED, np.uint8)


def per_row(
    totals: Floats, squares: Floats, sizes: Floats, weight_type: WeightType | None
) -> PerRow:
    """Return what counts as one row, from each class's weight, squared weights and rows."""
    if weight_type != "sampling":
        known = row_weight(float(totals[:UNDECIDED].sum()), int(sizes[:UNDECIDED].sum()))
        return PerRow(known, known, row_weight(float(totals.sum()), int(sizes.sum())))
    overall = float(squares.sum() / totals.sum())
    own = np.divide(squares, totals, out=np.full(len(totals), overall), where=totals > 0)
    return PerRow(float(own[0]), float(own[1]), overall)


class _WeightCheck:
    """Sums the weights of the rows with an outcome. Unless `binary`, they are all one class."""

    def __init__(self, binary: bool) -> None:
        self.binary, self.weights = binary, ClassWeights()

    def add(self, rows: Rows) -> None:
        if rows.known:
            self.weights.add(rows.outcomes if self.binary else None, rows.weights)

    def absorb(self, other: "_WeightCheck") -> None:
        self.weights.absorb(other.weights)


def read_for_review(reader: BinnedReader, sums: Sums, title: str, tested: bool = True) -> None:
    """Fill the `sums` with all rows in one pass.

    If they are to be `tested`, warn of weights with no type that do not look like frequencies.
    """
    dataset, check = reader.driver.dataset, None
    if tested and dataset.weighted and dataset.weight_type is None:
        check = _WeightCheck(all(each.fitted.target_type == "binary" for each in reader.lookups))
    reader.run_on_all(Together(sums, check), title)
    for note in check.weights.doubts() if check else ():
        warn(note)


# The groups share this many rows, but each may keep at least so many rows and customers.
MAX_ROWS = 1 << 18
_LEAST_ROWS, _LEAST_CUSTOMERS = 1 << 15, 200


@dataclass(frozen=True)
class Customers:
    """All rows of some customers. `owners` numbers those from 0, and `ids` is as in `Rows`.

    `squares` are the variances that the `weights` would have if the rows were independent.
    """

    owners: Ints
    classes: Array
    weights: Floats
    squares: Floats
    ids: Array
    keys: pl.DataFrame

    def where(self, kept: Bools) -> "Customers":
        keys = self.keys.filter(kept) if self.keys.width else self.keys
        by_row = self.owners[kept], self.classes[kept], self.weights[kept], self.squares[kept]
        return Customers(*by_row, self.ids.compress(kept, axis=1), keys)

    @cached_property
    def known(self) -> "Customers":
        """The rows that have an outcome."""
        met = self.classes != UNDECIDED
        return self if met.all() else self.where(met)

    @cached_property
    def greatest_effect(self) -> float:
        """The design effect if all rows of a customer were alike."""
        sizes = np.bincount(self.owners, self.weights)
        return max(float(sizes @ sizes / self.squares.sum()), 1.0) if len(sizes) else 1.0

    def effect_on_mean(self, values: Floats) -> float:
        """Return the design effect of the mean of these values."""
        if not len(values):
            return 1.0
        deviations = values - np.average(values, weights=self.weights)
        sums = np.bincount(self.owners, self.weights * deviations)
        return self._ratio(float(sums @ sums), float(self.squares @ deviations**2))

    def effect_on_bins(self, bins: Array, residuals: Floats | float = 1.0) -> float:
        """Return the mean design effect over the contrasts of the bins (Rao and Scott, 1981).

        It is that of the bins' shares, or with `residuals` that of the bins' event rates.
        """
        shares = np.bincount(bins, self.weights) / self.weights.sum()
        if np.count_nonzero(shares) < 2:
            return 1.0
        terms, inverse = self.weights * residuals, 1 / np.where(shares > 0, shares, 1)
        cells = self.owners * len(shares) + bins
        if cells.max() > 16 * len(cells):
            cells = np.unique(cells, return_inverse=True)[1]
        own_cell, totals = np.bincount(cells, terms)[cells], np.bincount(self.owners, terms)
        clustered = (terms * own_cell) @ inverse[bins] - totals @ totals
        independent = (self.squares * residuals**2) @ (inverse[bins] - 1)
        return self._ratio(float(clustered), float(independent))

    def effect_on_column(self, position: int, binary: bool = True) -> DesignEffect:
        """Return a column's design effects. For another target, that of the shares stands in."""
        shares, known = self.effect_on_bins(self.ids[position]), self.known
        if not binary or not len(known.classes):
            return DesignEffect(shares, shares)
        residuals = known.classes - np.average(known.classes, weights=known.weights)
        bins = known.ids[position]
        # The IV rests on the contrast of risky and safe bins, between which customers move least.
        sizes = np.bincount(bins, known.weights)
        excess = np.bincount(bins, known.weights * residuals)[bins] / sizes[bins]
        along_risk = known.effect_on_mean(excess * residuals) if np.ptp(excess) > 1e-9 else 1.0
        return DesignEffect(shares, max(known.effect_on_bins(bins, residuals), along_risk))

    def _ratio(self, clustered: float, independent: float) -> float:
        """Divide two variances, to at least 1. Few customers understate the first, so add one."""
        if independent <= 1e-20 * self.squares.sum():
            return self.greatest_effect
        one_more = (self.greatest_effect - 1) / np.count_nonzero(np.bincount(self.owners))
        return float(f"{max(clustered / independent + one_more, 1.0):.9g}")


class CustomerSample:
    """Keeps, for each group, the rows of the customers with the lowest hashes.

    So the sample depends neither on the order of the rows nor on their partitions. The groups are
    those of the first `n_keys` keys, by default of all. Rows with no `clusters` are skipped.
    """

    def __init__(self, n_keys: int | None = None) -> None:
        self.n_keys, self.groups = n_keys, Groups()
        self.blocks: list[tuple[Rows, Array, Ints]] = []
        # For each group, the greatest hash that is kept.
        self.limits: Array = np.zeros(0, np.uint64)
        self.room = 2 * MAX_ROWS

    def add(self, rows: Rows) -> None:
        if rows.clusters is None:
            return
        group = self.groups.numbers(rows.keys[:, : self.n_keys], len(rows))
        self._keep(rows, rows.clusters, group)
        if sum(len(each) for each, _, _ in self.blocks) > self.room:
            self._thin()

    def absorb(self, other: Self) -> None:
        for rows, _, _ in other.blocks:
            self.add(rows)

    def _keep(self, rows: Rows, hashes: Array, group: Ints) -> None:
        new = np.full(len(self.groups) - len(self.limits), 2**64 - 1, np.uint64)
        self.limits = np.append(self.limits, new)
        if len(kept := np.flatnonzero(hashes <= self.limits[group])):
            self.blocks.append((rows.take(kept), hashes[kept], group[kept]))

    def _thin(self) -> None:
        most, blocks = max(MAX_ROWS // len(self.groups), _LEAST_ROWS), self.blocks
        hashes, group = (np.concatenate([each[n] for each in blocks]) for n in (1, 2))
        for number in np.flatnonzero(np.bincount(group) > most):
            own = np.sort(hashes[group == number])
            if len(later := own[1:][own[1:] != own[:-1]]) >= _LEAST_CUSTOMERS:
                self.limits[number] = max(own[most], later[_LEAST_CUSTOMERS - 1])
        self.blocks = []
        for block in blocks:
            self._keep(*block)
        self.room = 2 * max(MAX_ROWS, sum(len(each) for each, _, _ in self.blocks))

    def result(self, weight_type: WeightType | None) -> list[Customers] | None:
        """Return the sample of all rows and then that of each group, or `None` with no cluster."""
        if not self.blocks:
            return None
        self._thin()
        blocks = [rows for rows, _, _ in self.blocks]
        hashes, group = (np.concatenate([each[n] for each in self.blocks]) for n in (1, 2))
        classes = np.concatenate([classes_of(rows) for rows in blocks])
        weights = np.concatenate([rows.amounts for rows in blocks])
        ids, keys = np.hstack([rows.ids for rows in blocks]), pl.concat(b.keys for b in blocks)

        def part(at: Ints) -> Customers:
            own = weights[at]
            unit = own if weight_type == "sampling" else row_weight(float(own.sum()), len(own))
            owners = np.unique(hashes[at], return_inverse=True)[1]
            own_keys = keys[at] if keys.width else keys
            return Customers(owners, classes[at], own, own * unit, ids.take(at, axis=1), own_keys)

        everyone = part(np.flatnonzero(hashes <= self.limits.min()))
        if len(self.groups) == 1:
            return [everyone, everyone]
        return [everyone, *map(part, self.groups.split(group))]
