"""What is known of each row beside the column that is binned."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Array, Bools, Floats
from polars_optbin.errors import OptBinError

MAX_SLOTS = 4096


@dataclass(frozen=True)
class Labels:
    """The rows of a batch that have a say: their outcome, weight, fold and period.

    An outcome is a Boolean for a binary target, the number of its class for a multiclass one, and
    a float for a continuous one. That has one class, and is summed as its distance from `centre`.
    `ignored` has the rows that would have a say, but for a null target.
    """

    outcomes: Array
    weights: Floats | None = None
    folds: Array | None = None
    n_folds: int = 1
    kept: pl.Series | None = None
    ignored: "Labels | None" = None
    n_classes: int = 2
    centre: float = 0.0
    periods: Array | None = None
    n_periods: int = 1

    @property
    def events(self) -> Bools:
        """The outcomes of a binary target."""
        return self.outcomes

    @property
    def amounts(self) -> Floats | None:
        return self.outcomes if self.outcomes.dtype.kind == "f" else None

    @cached_property
    def shape(self) -> tuple[int, int, int, int]:
        """Of the sums of one cell: folds, periods, classes, and the terms of `kernels.add_up`."""
        terms = 1 + 2 * (self.amounts is not None) + (self.weights is not None)
        return self.n_folds, self.n_periods, self.n_classes, terms

    @cached_property
    def slots(self) -> Array:
        """Each row's fold, period and class as one number."""
        if (count := math.prod(self.shape[:3])) > MAX_SLOTS:
            raise OptBinError(
                f"folds, periods and classes make {count:,} combinations, and the limit is "
                f"{MAX_SLOTS:,}; take fewer folds or longer periods"
            )
        measured = self.amounts is not None
        slots: Array = (
            np.zeros(len(self.outcomes), np.uint8) if measured else self.outcomes.view(np.uint8)
        )
        dtype = np.uint8 if count < 256 else np.uint16
        if self.periods is not None:
            slots = self.periods * dtype(self.n_classes) + slots
        if self.folds is not None:
            slots = self.folds * dtype(self.n_periods * self.n_classes) + slots
        return slots

    def of_rows(self, rows: slice) -> tuple[Array, Floats | None, Floats | None, float]:
        """Return these rows' slots, weights and amounts, and the centre, for the kernels."""
        weights, amounts = self.weights, self.amounts
        return (
            self.slots[rows],
            None if weights is None else weights[rows],
            None if amounts is None else amounts[rows],
            self.centre,
        )

    @cached_property
    def columns(self) -> list[pl.Series]:
        """The same for a group-by: the slot, and each term that is not just 1."""
        terms = [] if self.weights is None else [self.weights]
        if self.amounts is not None:
            distance = self.amounts - self.centre
            weighted = distance if self.weights is None else self.weights * distance
            terms += [weighted, weighted * distance]
        named = (pl.Series(f"term{number}", term) for number, term in enumerate(terms))
        return [pl.Series("slot", self.slots), *named]

    @cached_property
    def halves(self) -> tuple[pl.Series, pl.Series]:
        """Which rows are in slot 0, and which are not."""
        return pl.Series(self.slots == 0), pl.Series(self.slots != 0)

    def keep(self, column: pl.Series) -> pl.Series:
        return column if self.kept is None else column.filter(self.kept)
