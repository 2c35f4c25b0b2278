"""What a card keeps of the rows that it was developed on."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from polars_optbin.binning.bins.fitted import Fitted


class HeldOutPower(NamedTuple):
    """A column's mean WoE among events less that among non-events, with its standard error.

    Each row has the WoE of bins that were fitted without it. On the fitted rows, this is the IV.
    """

    iv: float
    std_error: float


@dataclass(frozen=True)
class CrossValidation:
    """The Gini to expect on new rows, with a 95% interval, and the power of each column."""

    folds: int
    gini: float
    std_error: float
    low: float
    high: float
    columns: tuple[HeldOutPower, ...]
    # The calibration slope on the held-out rows, if they have one.
    slope: float | None = None


@dataclass(frozen=True)
class Inference:
    """What reject inference assumed. `declined` is the weight of the applicants with no outcome.

    `events_by_factor` has the events that each of `factors` infers. The chosen one is among them.
    """

    odds_factor: float
    declined: float
    factors: tuple[float, ...]
    events_by_factor: tuple[float, ...]

    @property
    def events(self) -> float:
        return dict(zip(self.factors, self.events_by_factor, strict=True))[self.odds_factor]


def set_by_hand(fitted: Fitted) -> bool:
    """Return whether a person chose the bins or a WoE, which no fold can repeat."""
    return fitted.manual or any(each.judged for each in fitted.bins)


def lacks_the_declined(undecided_share: float, in_development: float) -> bool:
    """Return whether the share of rows with no outcome is at most half of that in development.

    Such rows are taken for booked loans. The share need not be 0, as new loans have no outcome yet.
    """
    return undecided_share <= in_development / 2


class DesignEffect(NamedTuple):
    """How many rows of customers with several count as one: for shares, and for event rates."""

    shares: float = 1.0
    outcomes: float = 1.0


class PerRow(NamedTuple):
    """The weight that counts as one row of evidence: in each class, and among all rows."""

    non_event: float = 1.0
    event: float = 1.0
    overall: float = 1.0

    def of_rate(self, rate: float) -> float:
        """Return the weight of one row for this event rate, by the variance of its log-odds."""
        return self.event * (1 - rate) + self.non_event * rate

    def times(self, effect: DesignEffect) -> "PerRow":
        shares, outcomes = effect
        return PerRow(self.non_event * outcomes, self.event * outcomes, self.overall * shares)


class Histogram(NamedTuple):
    """All rows, with an outcome or not, in narrow steps. Each step has its riskiest score."""

    scores: tuple[float, ...]
    rows: tuple[float, ...]


@dataclass(frozen=True)
class Bands:
    """Bands of score, the riskiest first. A score on an edge is in the safer band."""

    edges: tuple[float, ...]
    rows: tuple[float, ...]
    events: tuple[float, ...]
    expected: tuple[float, ...]


@dataclass(frozen=True)
class Development:
    """The score on the rows that the card was fitted on. `row_weight` is as in `Fitted`.

    `bands` are ten at most, for the PSI, and `percentiles` a hundred, for charts. They count
    the rows with an outcome, and `undecided` has the others for each of `bands`. Only sampling
    weights give `sampling`, and only a `cluster` the number of customers in `clusters`.
    Formats 1 and 2 have none of the fields that have a default.

    With a `cluster`, `design_effects` has that of the score, and then that of each column. If the
    bins count other rows than these, or inferred outcomes, `by_bin` has the non-events, the events
    and the rows with no outcome, for each column and id.
    """

    gini: float
    ks: float
    brier: float
    row_weight: float | None
    bands: Bands
    percentiles: Bands
    cross_validation: CrossValidation | None = field(default=None, compare=False)
    std_error: float | None = field(default=None, compare=False)
    sampling: PerRow | None = field(default=None, compare=False)
    undecided: tuple[float, ...] | None = field(default=None, compare=False)
    histogram: Histogram | None = field(default=None, compare=False)
    clusters: int | None = field(default=None, compare=False)
    design_effects: tuple[DesignEffect, ...] | None = field(default=None, compare=False)
    by_bin: tuple[tuple[tuple[float, ...], ...], ...] | None = field(default=None, compare=False)

    @property
    def per_row(self) -> PerRow:
        return self.sampling or PerRow(*[self.row_weight or 1.0] * 3)

    def effect(self, position: int | None = None) -> DesignEffect:
        """Return the design effect of the column at this position, or else that of the score."""
        if self.design_effects is None:
            return DesignEffect()
        return self.design_effects[0 if position is None else position + 1]

    def moved(self, points: float) -> "Development":
        """Return the figures with this much added to every score."""

        def along(scores: tuple[float, ...]) -> tuple[float, ...]:
            return tuple(score + points for score in scores)

        steps = self.histogram
        return replace(
            self,
            bands=replace(self.bands, edges=along(self.bands.edges)),
            percentiles=replace(self.percentiles, edges=along(self.percentiles.edges)),
            histogram=steps and Histogram(along(steps.scores), steps.rows),
        )

    @property
    def rows(self) -> float:
        return math.fsum(self.bands.rows)

    @property
    def events(self) -> float:
        return math.fsum(self.bands.events)

    @property
    def undecided_share(self) -> float:
        undecided = math.fsum(self.undecided or ())
        return undecided / (undecided + self.rows)

    @property
    def event_rate(self) -> float:
        return self.events / self.rows

    @property
    def predicted_rate(self) -> float:
        return math.fsum(self.bands.expected) / self.rows
