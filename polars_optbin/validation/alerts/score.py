"""The changes in a card's score that raise an alert."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from polars_optbin.card.card import Card
from polars_optbin.card.development import Development
from polars_optbin.validation import readable, significance
from polars_optbin.validation.alerts.rules import GINI_LOST, ODDS_OFF, PSI, Change, Rule
from polars_optbin.validation.performance import rows_in
from polars_optbin.validation.review import Review, Sample
from polars_optbin.values.formats import shown


def score_rules(review: Review) -> Iterator[Rule]:
    if (card := review.card) is None or review.scores is None:
        return
    if (then := card.development) is not None:
        yield Rule("psi", "has shifted", PSI, partial(_score_shift, card, then))
        if review.has_target and then.gini > 0:
            yield Rule("gini", "ranks less well", GINI_LOST, partial(_gini_loss, card, then))
    if review.has_target:
        yield Rule("event_rate", "misjudges the risk", ODDS_OFF, partial(_miscalibration, then))


def _score_shift(card: Card, then: Development, sample: Sample) -> Change:
    assert sample.scores is not None
    assert sample.performance is not None
    before = np.array(then.bands.rows) / (then.row_weight or 1.0)
    now = rows_in(then.bands, sample.scores) / sample.row_weight
    psi = sample.performance["psi"]
    detail = f"PSI {psi:.3f}"
    if len(before) > 1:
        moved = (now / now.sum()).cumsum() - (before / before.sum()).cumsum()
        band = int(np.argmax(np.abs(moved[:-1])))
        shares = (shown("share", each[: band + 1].sum() / each.sum()) for each in (before, now))
        edge = readable.score_edges(card, then.bands)[band]
        detail += f"; the share of scores below {edge} went from {' to '.join(shares)}"
    return Change(psi, significance.shift(before, now), detail)


def _gini_loss(card: Card, then: Development, sample: Sample) -> Change | None:
    assert sample.scores is not None
    assert sample.performance is not None
    if (gini := sample.performance["gini"]) is None:
        return None
    weight = then.row_weight or 1.0
    before = then.gini, then.events / weight, (then.rows - then.events) / weight
    pos, neg = (
        each.sum() / sample.known_row_weight for each in (sample.scores.pos, sample.scores.neg)
    )
    z = significance.gini_loss(
        before, (gini, pos, neg), sum(len(each.bins) - 1 for each in card.columns)
    )
    detail = f"Gini {gini:.3f}, against {then.gini:.3f} in development"
    return Change(1 - gini / then.gini, z, detail)


def _miscalibration(then: Development | None, sample: Sample) -> Change | None:
    assert sample.scores is not None
    assert sample.performance is not None
    rate, predicted = sample.performance["event_rate"], sample.performance["predicted_rate"]
    if rate is None:
        return None
    rows = float(sample.scores.known.sum()) / sample.known_row_weight
    fitted_rows = None if then is None else then.rows / (then.row_weight or 1.0)
    low, high = sorted((rate * (1 - predicted), predicted * (1 - rate)))
    z = abs(significance.excess(rate * rows, rows, predicted, fitted_rows))
    detail = (
        f"the event rate is {shown('event_rate', rate)}, and it predicts "
        f"{shown('event_rate', predicted)}"
    )
    return Change(high / low if low else math.inf, z, detail, tries=2)
