"""The points that the charts of a score draw."""

import math
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Floats
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import Development
from polars_optbin.scorecard.validation.performance import cutoffs_table, gains_table
from polars_optbin.scorecard.validation.scores import Scores
from polars_optbin.scorecard.validation.significance import wilson

POINTS, _BARS = 200, 60


def roc(card: Card, scores: Scores) -> tuple[Floats, Floats]:
    """Return the shares of the non-events and the events that ever stricter cut-offs decline."""
    gains = gains_table(card, scores, POINTS, True)
    return gains["cum_non_event_share"].to_numpy(), gains["cum_event_share"].to_numpy()


def development_roc(then: Development) -> tuple[Floats, Floats]:
    pos = np.array(then.percentiles.events)
    neg = np.array(then.percentiles.rows) - pos
    return neg.cumsum() / neg.sum(), pos.cumsum() / pos.sum()


def cumulative_shares(scores: Scores) -> tuple[Floats, Floats, Floats, int]:
    """Return ascending scores, each class's share up to each, and the place of the widest gap."""
    step = scores.direction
    at = (scores.high if step > 0 else -scores.low)[::step]
    neg, pos = (each[::step].cumsum() / each.sum() for each in (scores.neg, scores.pos))
    # Evenly along both curves, so that neither's steep part is skipped.
    along = np.searchsorted(neg + pos, np.linspace(0, 2, POINTS)).clip(max=len(neg) - 1)
    along = along if len(neg) > POINTS else np.arange(len(neg))
    kept = np.unique([*along, np.abs(pos - neg).argmax(), len(neg) - 1])
    return at[kept], neg[kept], pos[kept], int(np.abs(pos - neg)[kept].argmax())


def calibration(card: Card, scores: Scores) -> list[dict[str, Any]]:
    """Return the predicted and the observed rate of ten bands, the second with its interval."""
    bands, rows = gains_table(card, scores, 10, True), []
    edges = bands["max_score" if card.reverse else "min_score"].to_list()[1:]
    for band, effect in zip(bands.to_dicts(), scores.effects_on_rates(edges), strict=True):
        rates = {name: band[name] for name in ("predicted_rate", "event_rate")}
        size = band["rows"] / scores.per_row.of_rate(band["event_rate"]) / effect
        lower, upper = wilson(band["event_rate"], size)
        rows.append({**rates, "lower": lower, "upper": upper})
    return rows


def development_calibration(then: Development) -> list[dict[str, Any]]:
    bands = zip(then.bands.rows, then.bands.events, then.bands.expected, strict=True)
    return [{"predicted_rate": due / rows, "event_rate": seen / rows} for rows, seen, due in bands]


def histogram(card: Card, scores: Scores) -> tuple[float, Floats, Floats, Floats]:
    """Return the bars' width, their starts, and their shares of non-events and of events."""
    rough = max(float(scores.high[-1] - scores.low[0]) / _BARS, 1.0 if card.whole else 1e-6)
    power = 10.0 ** math.floor(math.log10(rough))
    width = next(each * power for each in (1, 2, 5, 10) if each * power >= rough)
    bar = np.floor(scores.direction * scores.low / width)
    numbers = (bar - bar.min()).astype(np.intp)
    neg, pos = (np.bincount(numbers, each) / each.sum() for each in (scores.neg, scores.pos))
    return width, (bar.min() + np.arange(len(neg))) * width, neg, pos


def approval(card: Card, scores: Scores) -> pl.DataFrame:
    table = cutoffs_table(card, scores, True)["cutoff", "approval_rate", "event_rate"].drop_nulls()
    # The few best rows have a rate of noise alone, which would set the scale.
    table = table.head(max(2, int((table["approval_rate"] >= 0.02).sum())))
    return table[np.unique(np.linspace(0, table.height - 1, POINTS).round().astype(int))]
