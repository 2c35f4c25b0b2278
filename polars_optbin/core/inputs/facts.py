"""What the rows say of the target as a whole."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from polars_optbin.core.inputs.weights import ClassWeights, WeightType, row_weight
from polars_optbin.core.values.types import ValueType
from polars_optbin.errors import OptBinError
from polars_optbin.messages import Note


@dataclass
class TargetFacts:
    """Facts add up across batches. Sums of floats vary with the order of rows, and do not compare.

    `values` counts the rows of each class. A continuous target has one class, `None`, and instead
    a least and a greatest amount and their `total`. `declined` counts those of the `nulls` that are
    declined applicants.
    """

    rows: int = 0
    nulls: int = 0
    declined: int = 0
    events: int = 0
    weight: float = field(default=0.0, compare=False)
    weights: ClassWeights | None = field(default=None, compare=False)
    weight_type: WeightType | None = None
    values: Counter[Any] = field(default_factory=Counter)
    low: float = math.inf
    high: float = -math.inf
    total: float = field(default=0.0, compare=False)
    periods: set[Any] = field(default_factory=set)
    period_kind: ValueType | None = None

    @property
    def used(self) -> int:
        return self.values.total()

    @property
    def row_weight(self) -> float:
        """The weight that counts as one row in tests, pseudo-counts and thresholds."""
        if self.weights is not None and self.weight_type == "sampling":
            return self.weights.per_sampled_row()
        return row_weight(self.weight, self.used)

    @property
    def fractional_weights(self) -> bool:
        return self.weights is not None and self.weights.fractional

    def notes_on_weights(self) -> list[Note]:
        """Return a warning if weights with no `weight_type` do not look like frequencies."""
        return [] if self.weights is None or self.weight_type else list(self.weights.doubts())

    def absorb(self, other: "TargetFacts") -> None:
        self.rows += other.rows
        self.nulls += other.nulls
        self.declined += other.declined
        self.events += other.events
        self.weight += other.weight
        if other.weights is not None:
            self.weights, self.weight_type = self.weights or ClassWeights(), other.weight_type
            self.weights.absorb(other.weights)
        self.values.update(other.values)
        self.low, self.high = min(self.low, other.low), max(self.high, other.high)
        self.total += other.total
        self.periods |= other.periods
        self.period_kind = self.period_kind or other.period_kind


def data_changed() -> OptBinError:
    return OptBinError(
        "the data changed between two passes of the fit; give any sample or shuffle in the "
        "query a seed, or write the rows to a file first"
    )
