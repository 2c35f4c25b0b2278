"""The changes in a card's score that raise an alert."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from polars_optbin.core.values.formats import shown
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import Development, PerRow
from polars_optbin.scorecard.card.log_odds import logit, probability
from polars_optbin.scorecard.validation import (
    backtest,
    display_labels,
    expected_power,
    significance,
)
from polars_optbin.scorecard.validation.alerts.rules import (
    CONCENTRATION,
    GINI_LOST,
    GRADE_OFF,
    ODDS_OFF,
    PSI,
    Change,
    Rule,
)
from polars_optbin.scorecard.validation.performance import are_booked, one_score
from polars_optbin.scorecard.validation.ranking import ranking
from polars_optbin.scorecard.validation.review import Review, Segment
from polars_optbin.scorecard.validation.scores import Scores, of_grades, ten_bands


def score_rules(review: Review) -> Iterator[Rule]:
    if (card := review.card) is None or review.scores is None:
        return

    def rule(
        measure: str,
        fault: str,
        limits: tuple[float, float],
        change: Callable[..., Change | list[Change] | None],
        *given: object,
    ) -> Rule:
        return Rule(measure, fault, limits, partial(_of_scores, partial(change, *given)))

    if (note := one_score(card, review.scores)) is not None:
        found, whole = Change(1, math.inf, note[0].lower() + note[1:-1]), review.samples[0]
        yield Rule("score", "does not vary", (0, 0), lambda each: found if each is whole else None)
    if (then := card.development) is not None:
        yield rule("psi", "has shifted", PSI, _shift, card, then, review.has_target)
    if card.grades is not None:
        fault = "gathers in fewer grades"
        yield rule("herfindahl", fault, CONCENTRATION, _concentration, card, review.has_target)
    if not review.has_target:
        return
    if (expected := expected_power.of_score(card)) is not None and expected.value > 0:
        yield rule("gini", "ranks less well", GINI_LOST, _lost_gini, expected)
    # A calibrated card is meant to predict another rate than its development rows have.
    if not (card.is_calibrated and review.of_development_rows):
        yield rule("event_rate", "misjudges the risk", ODDS_OFF, _miscalibration, card)
        if card.grades is not None:
            fault = "has a grade whose PD is too low"
            yield rule("jeffreys_p_value", fault, GRADE_OFF, _low_pd, card)


def _of_scores(change: Callable[[Scores], Any], sample: Segment) -> Any:
    return sample.scores and change(sample.scores)


def _odds_ratio(rate: float, predicted: float) -> float:
    below = predicted * (1 - rate)
    return rate * (1 - predicted) / below if below else math.inf


def _shift(card: Card, then: Development, has_target: bool, scores: Scores) -> Change:
    reference = ten_bands(then, booked := are_booked(scores, then, has_target))
    before = reference.rows / reference.per_row / then.effect().shares
    now = scores.by_band(reference.edges, scores.rows) / scores.per_row.overall
    now /= scores.effect_on_shares(reference.edges)
    detail = f"PSI {(psi := reference.psi(scores)):.3f}"
    if then.undecided:
        detail += f" against {'the booked loans' if booked else 'all applicants'} of development"
    if len(before) > 1:
        moved = (now / now.sum()).cumsum() - (before / before.sum()).cumsum()
        band = int(np.argmax(np.abs(moved[:-1])))
        shares = (shown("share", each[: band + 1].sum() / each.sum()) for each in (before, now))
        side = "above" if card.reverse else "below"
        edge = f"{side} {display_labels.score_edges(card, then.bands)[band]}"
        detail += f"; the share of scores {edge} went from {' to '.join(shares)}"
    return Change(psi, significance.shift_z(before, now), detail)


def _lost_gini(expected: expected_power.ExpectedPower, scores: Scores) -> Change | None:
    if (now := ranking(scores)) is None:
        return None
    rows = scores.pos.sum() / scores.per_row.event, scores.neg.sum() / scores.per_row.non_event
    # A few events may show little spread by luck, so take at least that of an unchanged score.
    usual = significance.gini_variance(expected.value, *rows) * scores.effects_on_rates()[0]
    variance = max(now.std_error**2, usual)
    z = significance.Statistic(expected.value - now.gini, expected.variance + variance).z
    detail = f"Gini {now.gini:.3f}, against {expected.value:.3f} {expected.source}"
    return Change(1 - now.gini / expected.value, z, detail)


def _miscalibration(card: Card, scores: Scores) -> Change | None:
    if not (known := float(scores.known.sum())):
        return None
    rate, predicted = float(scores.pos.sum()) / known, float(scores.expected.sum()) / known
    detail = f"the event rate is {shown('event_rate', rate)}, and it predicts "
    detail += shown("event_rate", predicted)
    if (booked := _rate_of_booked(card, predicted)) != predicted:
        detail += f", which on booked loans stands for {shown('event_rate', booked)}"
        predicted = booked
    rows = known / scores.per_row.of_rate(predicted) / scores.effects_on_rates()[0]
    fitted_rows = None
    if (then := card.development) is not None:
        fitted_rows = then.rows / then.per_row.times(then.effect()).of_rate(then.event_rate)
    z = abs(significance.rate_z(rate * rows, rows, predicted, fitted_rows))
    return Change(_odds_ratio(max(rate, predicted), min(rate, predicted)), z, detail, tries=2)


def _rate_of_booked(card: Card, predicted: float) -> float:
    """Return the event rate to expect of booked loans, for which the card `predicted` this one.

    After reject inference a card is right for applicants, and too gloomy for booked loans by as
    much as in development. A calibration shifts both alike, and a recalibration fits booked loans.
    """
    then = card.development
    if card.inference is None or then is None or card.slope is not None or not 0 < predicted < 1:
        return predicted
    gloom = logit(then.predicted_rate) - card.shift - logit(then.event_rate)
    return float(probability(np.array(logit(predicted) - gloom)))


def _low_pd(card: Card, scores: Scores) -> list[Change]:
    """Test each grade. The Jeffreys test takes the PD as certain; for action, its noise counts."""
    grades, found, tests = card.graded(), [], backtest.grade_tests(card, scores)[:-1]
    unit = PerRow()
    if (then := card.development) is not None:
        unit = (then.per_row if grades.weighted else unit).times(then.effect())
    for test, set_on in zip(tests, grades.rows, strict=True):
        if test.pd is None or test.event_rate is None or test.p_value is None:
            continue
        z = -NormalDist().inv_cdf(min(max(test.p_value, 1e-300), 0.5))
        counts = test.events / test.per_row, test.rows / test.per_row
        sure = significance.rate_z(*counts, test.pd, set_on / unit.of_rate(test.pd))
        detail = (
            f"grade {test.grade} has an event rate of {shown('event_rate', test.event_rate)} and a "
            f"PD of {shown('pd', test.pd)} (Jeffreys p-value {shown('p_value', test.p_value)})"
        )
        size = test.event_rate / max(test.pd, 1e-300)
        found.append(Change(size, z, detail, len(tests), sure, test.grade))
    return found


def _concentration(card: Card, has_target: bool, scores: Scores) -> Change | None:
    edges, before, per_row = of_grades(card, are_booked(scores, card.development, has_target))
    now, names = scores.by_band(edges, scores.rows), card.graded().names[::-1]
    first, second = backtest.herfindahl(before), backtest.herfindahl(now)
    if first is None or second is None:
        return None
    unit = scores.per_row.overall * scores.effect_on_shares(edges)
    per_row *= card.development.effect().shares if card.development else 1.0
    z = significance.shift_z(before / per_row, now / unit)
    largest = f"grade {names[now.argmax()]} holds {shown('share', now.max() / now.sum())}"
    detail = f"the Herfindahl index went from {first:.3f} to {second:.3f}, and {largest}"
    return Change(second - first, z, detail)
