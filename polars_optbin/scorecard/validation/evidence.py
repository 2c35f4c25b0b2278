"""Work out how many rows of evidence the weighted rows of a review count as."""

from dataclasses import replace
from typing import Self

import numpy as np

from polars_optbin.core.arrays import Array, Floats
from polars_optbin.core.inputs.dataset import Dataset, WeightType
from polars_optbin.core.inputs.facts import row_weight
from polars_optbin.errors import warn
from polars_optbin.scorecard.card.development_figures import PerRow
from polars_optbin.scorecard.design.rows import Rows
from polars_optbin.scorecard.design.weights import ClassWeights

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


class WeightCheck:
    """Sums up weights that have no `weight_type`, to warn if they do not look like frequencies."""

    def __init__(self, binary: bool = True) -> None:
        self.binary, self.weights = binary, ClassWeights()

    @classmethod
    def wanted_for(cls, dataset: Dataset, binary: bool = True) -> Self | None:
        return cls(binary) if dataset.weighted and dataset.weight_type is None else None

    def add(self, rows: Rows) -> None:
        if rows.known:
            one_class = np.zeros(len(rows), np.uint8)
            self.weights.add(rows if self.binary else replace(rows, outcomes=one_class))

    def absorb(self, other: Self) -> None:
        self.weights.absorb(other.weights)

    def warn(self) -> None:
        for note in self.weights.doubts():
            warn(note)
