"""What weights stand for, and so how much evidence weighted rows hold."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from polars_optbin.core.arrays import Floats
from polars_optbin.core.inputs.dataset import WeightType
from polars_optbin.core.inputs.facts import row_weight
from polars_optbin.messages import Argument, Note, watch
from polars_optbin.scorecard.design.rows import Rows

# With a mean beyond this, weights are more likely amounts of money than counts of equal rows.
_AMOUNTS = 100.0


class ClassWeights:
    """The weights of non-events and of events. Each array has a number for each class."""

    def __init__(self) -> None:
        self.rows, self.total, self.squares = np.zeros((3, 2))
        self.least, self.most = np.full(2, np.inf), np.zeros(2)
        self.fractional = False

    def add(self, rows: Rows) -> None:
        events = np.count_nonzero(rows.outcomes)
        self.rows += (sizes := np.array([len(rows) - events, events]))
        for outcome in np.flatnonzero(sizes):
            own = np.ones(1) if rows.weights is None else rows.weights[rows.outcomes == outcome]
            times = sizes[outcome] / len(own)
            self.total[outcome] += times * own.sum()
            self.squares[outcome] += times * (own * own).sum()
            self.least[outcome] = min(self.least[outcome], own.min())
            self.most[outcome] = max(self.most[outcome], own.max())
            self.fractional |= bool((own != np.rint(own)).any())

    def absorb(self, other: Self) -> None:
        self.rows += other.rows
        self.total += other.total
        self.squares += other.squares
        self.least = np.minimum(self.least, other.least)
        self.most = np.maximum(self.most, other.most)
        self.fractional |= other.fractional

    def per_row(self, weight_type: WeightType | None) -> Floats:
        """The weight that counts as one row of evidence, in each class.

        Under sampling weights a class has (Σw)² / Σw² effective rows, after Kish.
        """
        if weight_type != "sampling":
            return np.full(2, row_weight(float(self.total.sum()), int(self.rows.sum())))
        found = np.divide(self.squares, self.total, out=np.ones(2), where=self.total > 0)
        return np.array([float(f"{each:.12g}") for each in found])

    def doubts(self) -> Iterator[Note]:
        """Warn if the weights, which have no `weight_type`, do not look like frequencies."""
        met = self.rows > 0
        if self.fractional:
            sign = "are not whole numbers"
        elif (self.least == self.most)[met].all() and (self.rows > 1).any() and self.most.max() > 1:
            sign = "have one value in each class"
        elif self.total.sum() > _AMOUNTS * self.rows.sum():
            sign = "are as large as amounts of money"
        else:
            return
        yield watch(
            "weights-as-frequencies",
            f"The weights {sign}, yet each counts as that many rows, so chance may pass for "
            "evidence. If they stand for no rows in hand, give ",
            Argument("weight_type", "sampling"),
            "; if they do, ",
            Argument("weight_type", "frequency"),
            ".",
        )
