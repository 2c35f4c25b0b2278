"""Shift a card to another event rate."""

import math
from dataclasses import replace
from typing import Any

from polars_optbin.card.card import Card
from polars_optbin.card.scaling import shifted
from polars_optbin.checks import real
from polars_optbin.inputs.columns import IntoColumn
from polars_optbin.messages import info
from polars_optbin.validation.distribution import Scores, distribution, probability


def calibrated(card: Card, data: Any, event_rate: Any, weights: IntoColumn | None) -> Card:
    wanted = "between 0 and 1, such as 0.03 for 3%"
    rate = real(wanted, lambda value: 0 < value < 1)("event_rate", event_rate)
    scores = distribution(card, data, None, None, weights).overall
    log_odds = _shift_to(card, scores, rate)
    moved, by = shifted(card, log_odds)
    if (then := card.development) is not None:
        both = then.bands, then.percentiles
        bands, percentiles = (replace(b, edges=tuple(e + by for e in b.edges)) for b in both)
        moved = replace(moved, development=replace(then, bands=bands, percentiles=percentiles))
    note = info(
        "calibrated",
        f"The card was calibrated from a mean probability of "
        f"{scores.expected.sum() / scores.rows.sum():.4g} to {rate:.4g}, by adding {log_odds:.4f} "
        f"to the log-odds. Now {moved.scaling}.",
    )
    return replace(moved, notes=(*card.notes, note))


def _shift_to(card: Card, scores: Scores, event_rate: float) -> float:
    """What must be added to the log-odds for this mean probability, found by bisection."""
    log_odds = (card.offset - (scores.low / 2 + scores.high / 2)) / card.factor
    wanted = math.log(event_rate) - math.log1p(-event_rate)
    # The probability of the rarer class keeps its digits.
    side, shares = (1 if wanted < 0 else -1), scores.rows / scores.rows.sum()
    low, high = wanted - log_odds.max(), wanted - log_odds.min()
    while high - low > 1e-13 * max(1.0, abs(low)):
        middle = (low + high) / 2
        rarer = shares @ probability(side * (log_odds + middle))
        too_high = side * (rarer - min(event_rate, 1 - event_rate)) > 0
        low, high = (low, middle) if too_high else (middle, high)
    return float((low + high) / 2)
