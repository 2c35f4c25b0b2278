"""What weights stand for, and so how much evidence weighted rows hold."""

from collections.abc import Iterator
from typing import Literal, Self, TypeAlias

import numpy as np

from polars_optbin.core.arrays import Array, Floats
from polars_optbin.core.checks import one_of
from polars_optbin.errors import OptBinError
from polars_optbin.messages import Argument, Note, watch

WeightType: TypeAlias = Literal["frequency", "sampling"]

# With a mean beyond this, weights are more likely amounts of money than counts of equal rows.
_AMOUNTS = 100.0
_BLOCK_ROWS = 1 << 14


def row_weight(weight: float, rows: int) -> float:
    """Return the mean weight if it is below 1, to the digits that row order cannot change."""
    return min(1.0, float(f"{weight / rows:.13g}")) if weight < rows else 1.0


def check_weight_type(weight_type: object, weights: object) -> None:
    if weight_type is None:
        return
    one_of(WeightType)("weight_type", weight_type)
    if weights is None:
        raise OptBinError(
            Argument("weight_type"), " describes the ", Argument("weights"), "; give those too"
        )


class ClassWeights:
    """The weights of non-events and of events. Each array has a number for each class.

    The rows of any other kind of target are all in the first class.
    """

    def __init__(self) -> None:
        self.rows, self.total, self.squares = np.zeros((3, 2))
        self.fractional = False

    def add(self, events: Array | None, weights: Floats | None) -> None:
        count = 0 if events is None else int(np.count_nonzero(events))
        if weights is None:
            assert events is not None
            for sums in (self.rows, self.total, self.squares):
                sums += len(events) - count, count
            return
        self.rows += len(weights) - count, count
        for start in range(0, len(weights), _BLOCK_ROWS):
            block = weights[start : start + _BLOCK_ROWS]
            of_events = block * (0 if events is None else events[start : start + _BLOCK_ROWS])
            for place, own in enumerate((block - of_events, of_events)):
                self.total[place] += own.sum()
                self.squares[place] += (own * own).sum()
            self.fractional = self.fractional or bool((block != np.rint(block)).any())

    def absorb(self, other: Self) -> None:
        self.rows += other.rows
        self.total += other.total
        self.squares += other.squares
        self.fractional |= other.fractional

    def per_row(self, weight_type: WeightType | None) -> Floats:
        """Return the weight that counts as one row of evidence, in each class.

        Under sampling weights a class has (Σw)² / Σw² effective rows, after Kish.
        """
        if weight_type != "sampling":
            return np.full(2, row_weight(float(self.total.sum()), int(self.rows.sum())))
        found = np.divide(self.squares, self.total, out=np.ones(2), where=self.total > 0)
        return np.array([float(f"{each:.12g}") for each in found])

    def per_sampled_row(self) -> float:
        """Return one such weight for both classes, at which a bin's log-odds has its true variance.

        That variance is the sum over the classes of `per_row` divided by the class's weight.
        """
        own, met = self.per_row("sampling"), self.total > 0
        mean = np.average(own[met], weights=1 / self.total[met]) if met.any() else 1.0
        # The squares of weights below 1e-162 are 0.
        return float(f"{mean:.12g}") or row_weight(float(self.total.sum()), int(self.rows.sum()))

    def doubts(self) -> Iterator[Note]:
        """Warn if the weights, which have no `weight_type`, do not look like frequencies."""
        # Only equal weights have a variance of 0.
        even = np.allclose(self.rows * self.squares, self.total**2, rtol=1e-12, atol=0)
        if self.fractional:
            sign = "are not whole numbers"
        elif even and (self.rows > 1).any() and self.total.sum() > self.rows.sum():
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
