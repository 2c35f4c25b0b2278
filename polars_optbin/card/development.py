"""What a card keeps of the rows that it was developed on."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple


class HeldOutPower(NamedTuple):
    """A column's mean WoE among events less that among non-events, with its standard error.

    Each row has the WoE of bins that were fitted without it. On the fitted rows, this is the IV.
    """

    iv: float
    std_error: float


@dataclass(frozen=True)
class CrossValidation:
    """What to expect on new rows, with a 95% interval. `columns` runs along the card's."""

    folds: int
    gini: float
    std_error: float
    low: float
    high: float
    columns: tuple[HeldOutPower, ...]


@dataclass(frozen=True)
class Bands:
    """Ascending bands of score. A score at or above n of the `edges` is in band n."""

    edges: tuple[float, ...]
    rows: tuple[float, ...]
    events: tuple[float, ...]
    expected: tuple[float, ...]


@dataclass(frozen=True)
class Development:
    """The score on the rows that the card was fitted on. `row_weight` is as in `Fitted`.

    `bands` are ten at most, for the PSI, and `percentiles` a hundred, for charts.
    """

    gini: float
    ks: float
    brier: float
    row_weight: float | None
    bands: Bands
    percentiles: Bands
    cross_validation: CrossValidation | None = field(default=None, compare=False)

    @property
    def rows(self) -> float:
        return math.fsum(self.bands.rows)

    @property
    def events(self) -> float:
        return math.fsum(self.bands.events)

    @property
    def predicted_rate(self) -> float:
        return math.fsum(self.bands.expected) / self.rows
