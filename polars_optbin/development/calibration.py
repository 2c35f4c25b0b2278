"""Shift a card to another event rate."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from polars_optbin.arrays import Floats
from polars_optbin.card.card import Card
from polars_optbin.card.development import Bands, Development
from polars_optbin.card.scaling import shifted
from polars_optbin.checks import flag, real
from polars_optbin.development.finishing import lost_weights
from polars_optbin.development.grading import regraded
from polars_optbin.errors import warn
from polars_optbin.inputs.columns import IntoColumn
from polars_optbin.messages import Argument, Note, info, watch
from polars_optbin.validation.distribution import distribution
from polars_optbin.validation.scores import Scores, probability

# A shift of the odds by this factor on the development rows suggests that they were oversampled.
_SUSPECT_FACTOR = 2
_STILL_THE_SAMPLE = (
    " The PSI still compares new rows with the sample, which is riskier or safer than its "
    "population; a fit with sampling weights avoids that."
)


class _Risks(NamedTuple):
    """So many rows have each of these log-odds."""

    log_odds: Floats
    rows: Floats

    @classmethod
    def of(cls, bands: Bands) -> "_Risks":
        risk = np.divide(bands.expected, bands.rows).clip(1e-300, 1 - 1e-16)
        return cls(np.log(risk) - np.log1p(-risk), np.array(bands.rows))

    def mean(self) -> float:
        return float(np.average(probability(self.log_odds), weights=self.rows))

    def shift_to(self, event_rate: float) -> float:
        """What must be added to the log-odds for this mean probability, found by bisection."""
        log_odds, wanted = self.log_odds, _logit(event_rate)
        # The probability of the rarer class keeps its digits.
        side, shares = (1 if wanted < 0 else -1), self.rows / self.rows.sum()
        low, high = wanted - log_odds.max(), wanted - log_odds.min()
        while high - low > 1e-13 * max(1.0, abs(low)):
            middle = (low + high) / 2
            rarer = shares @ probability(side * (log_odds + middle))
            too_high = side * (rarer - min(event_rate, 1 - event_rate)) > 0
            low, high = (low, middle) if too_high else (middle, high)
        return float((low + high) / 2)


def calibrated(
    card: Card, data: Any, event_rate: Any, weights: IntoColumn | None, oversampled: Any
) -> Card:
    wanted = "between 0 and 1, such as 0.03 for 3%"
    rate = real(wanted, lambda value: 0 < value < 1)("event_rate", event_rate)
    oversampled, then = flag("oversampled", oversampled), card.development
    edges = (*then.bands.edges, *then.percentiles.edges) if then else ()
    scores = distribution(card, data, None, None, weights, edges).overall
    own = then is not None and _are_development_rows(scores, then)
    given = _Risks(scores.log_odds, scores.rows)
    if then is None:
        # With no development figures, the given rows must stand in for the card's own.
        as_fitted = -card.shift
        observed = given._replace(log_odds=given.log_odds + as_fitted).mean()
    else:
        observed = then.events / then.rows
        exact = scores if own and then.undecided is None else None
        as_fitted = (given if exact else _Risks.of(then.percentiles)).shift_to(observed)

    if oversampled:
        # It is the sampling of the development rows that biased the card, whichever rows are given.
        log_odds = as_fitted + _logit(rate) - _logit(observed)
        change = f"a sample with an event rate of {observed:.4g} to a population with"
    else:
        log_odds = given.shift_to(rate)
        change = f"a mean probability of {given.mean():.4g} to"
    moved, points = shifted(card, log_odds)
    told = f"The card was calibrated from {change} {rate:.4g}, by adding {log_odds:.4f} "
    told += f"to the log-odds. Now {moved.scaling}."
    notes: list[Note] = []
    if not oversampled:
        notes += lost_weights(card, weights is not None, given.rows.sum())
        notes += _doubts(log_odds - as_fitted) if own else ()
    for note in notes:
        warn(note)
    notes.append(info("calibrated", told, _STILL_THE_SAMPLE * oversampled))
    if then is not None:
        moved = replace(moved, development=_expecting(then, log_odds, exact).moved(points))
    moved = replace(moved, shift=card.shift + log_odds, notes=(*card.notes, *notes))
    return regraded(moved, points, data, weights) if card.grades else moved


def _logit(rate: float) -> float:
    return math.log(rate) - math.log1p(-rate)


def _doubts(shift: float) -> Iterator[Note]:
    if abs(shift) >= math.log(_SUSPECT_FACTOR):
        yield watch(
            "maybe-oversampled",
            f"Calibration moved the odds by a factor of {math.exp(abs(shift)):.3g} on the "
            "development rows. If those were sampled by class, that overshoots: give ",
            Argument("oversampled", True),
            ".",
        )


def _are_development_rows(scores: Scores, then: Development) -> bool:
    """With or without those that had no outcome."""
    found = scores.by_band(then.bands.edges, scores.rows)
    known = np.array(then.bands.rows)
    return any(np.allclose(found, known + more, 1e-9, 0) for more in (0, then.undecided or 0))


def _expecting(then: Development, shift: float, own: Scores | None) -> Development:
    """The development figures under the shift: from their `own` rows, or from the percentiles."""
    fine = then.percentiles
    (log_odds, rows), events = _Risks.of(fine), np.array(fine.events)
    before, expected = probability(log_odds), rows * probability(log_odds + shift)
    if own is None:
        ends = (np.cumsum([0.0, *each]) for each in (then.bands.rows, rows, expected))
        coarse = np.diff(np.interp(*ends))
    else:
        by_cell = own.rows * probability(own.log_odds + shift)
        coarse, expected = (own.by_band(each.edges, by_cell) for each in (then.bands, fine))

    def squared_error(risk: Floats) -> float:
        return float((events * (1 - risk) ** 2 + (rows - events) * risk**2).sum())

    def with_expected(bands: Bands, sums: Floats) -> Bands:
        return replace(bands, expected=tuple(sums.tolist()))

    rise = (squared_error(expected / rows) - squared_error(before)) / then.rows
    return replace(
        then,
        brier=max(then.brier + rise, 0.0),
        bands=with_expected(then.bands, coarse),
        percentiles=with_expected(fine, expected),
    )
