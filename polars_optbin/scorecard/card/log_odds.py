"""A card's log-odds on rows, and what a calibration does to the events that it expects."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polars_optbin.core.arrays import Floats
from polars_optbin.core.kernels.design import total_of
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import Bands, Development
from polars_optbin.scorecard.design.rows import Rows


def probability(log_odds: Floats) -> Floats:
    found: Floats = 1 / (1 + np.exp(-log_odds.clip(-700)))
    return found


def logit(rate: float) -> float:
    return math.log(rate) - math.log1p(-rate)


class RowLogOdds:
    """Gives the card's log-odds, plus `shift`, to rows that have its columns at `positions`.

    `values` has a slot for each id of each column, and `starts` each column's first slot.
    """

    def __init__(self, card: Card, positions: Sequence[int], shift: float = 0.0) -> None:
        points = card.points()
        self.positions = np.array(positions, np.intp)
        self.starts = np.cumsum([0, *map(len, points[:-1])], dtype=np.intp)
        self.values = -np.array([p for column in points for p in column], np.float64) / card.factor
        self.values[: len(points[0])] += (card.offset - card.base) / card.factor + shift

    def __call__(self, rows: Rows) -> Floats:
        return total_of(rows.ids, self.positions, self.starts, self.values)


class Risks(NamedTuple):
    """A distribution of log-odds: the values, and the weight of the rows that have each."""

    log_odds: Floats
    rows: Floats

    @classmethod
    def of(cls, bands: Bands) -> "Risks":
        risk = np.divide(bands.expected, bands.rows).clip(1e-300, 1 - 1e-16)
        return cls(np.log(risk) - np.log1p(-risk), np.array(bands.rows))

    def mean(self) -> float:
        return float(np.average(probability(self.log_odds), weights=self.rows))

    def shift_to(self, event_rate: float) -> float:
        """Find by bisection what must be added to the log-odds for this mean probability."""
        # Extreme weights round the rate to 0 or 1, which no shift reaches.
        event_rate = min(max(event_rate, 1e-300), 1 - 1e-16)
        log_odds, wanted = self.log_odds, logit(event_rate)
        # The probability of the rarer class keeps its digits.
        side, shares = (1 if wanted < 0 else -1), self.rows / self.rows.sum()
        low, high = wanted - log_odds.max(), wanted - log_odds.min()
        while high - low > 1e-13 * max(1.0, abs(low)):
            middle = (low + high) / 2
            rarer = shares @ probability(side * (log_odds + middle))
            too_high = side * (rarer - min(event_rate, 1 - event_rate)) > 0
            low, high = (low, middle) if too_high else (middle, high)
        return float((low + high) / 2)


def expecting(
    then: Development, shift: float, slope: float = 1.0, exact: Sequence[Floats] | None = None
) -> Development:
    """Return the development figures for the log-odds `shift + slope * old`.

    `exact` has the expected events of the bands and of the percentiles. Else they are estimated.
    """
    fine = then.percentiles
    (log_odds, rows), events = Risks.of(fine), np.array(fine.events)
    before, expected = probability(log_odds), rows * probability(slope * log_odds + shift)
    if exact is None:
        wanted, known, sums = (np.cumsum([0.0, *e]) for e in (then.bands.rows, rows, expected))
        coarse = np.diff(np.interp(wanted, known, sums))
    else:
        coarse, expected = exact

    def squared_error(risk: Floats) -> float:
        return float((events * (1 - risk) ** 2 + (rows - events) * risk**2).sum())

    rise = (squared_error(expected / rows) - squared_error(before)) / then.rows
    return replace(
        then,
        brier=max(then.brier + rise, 0.0),
        bands=replace(then.bands, expected=tuple(coarse.tolist())),
        percentiles=replace(fine, expected=tuple(expected.tolist())),
    )
