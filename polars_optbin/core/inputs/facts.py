"""What the rows say of the target as a whole."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from polars_optbin.core.values.types import ValueType
from polars_optbin.errors import OptBinError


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
    weight_squares: float = field(default=0.0, compare=False)
    fractional_weights: bool = False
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
        """What one row weighs in pseudo-counts and thresholds."""
        return row_weight(self.weight, self.used)

    def absorb(self, other: "TargetFacts") -> None:
        self.rows += other.rows
        self.nulls += other.nulls
        self.declined += other.declined
        self.events += other.events
        self.weight += other.weight
        self.weight_squares += other.weight_squares
        self.fractional_weights |= other.fractional_weights
        self.values.update(other.values)
        self.low, self.high = min(self.low, other.low), max(self.high, other.high)
        self.total += other.total
        self.periods |= other.periods
        self.period_kind = self.period_kind or other.period_kind


def row_weight(weight: float, rows: int) -> float:
    """The mean weight, if below 1, cut to the digits that the order of the rows cannot change."""
    return min(1.0, float(f"{weight / rows:.13g}")) if weight < rows else 1.0


def data_changed() -> OptBinError:
    return OptBinError(
        "the data changed between two passes of the fit; give any sample or shuffle in the "
        "query a seed, or write the rows to a file first"
    )
