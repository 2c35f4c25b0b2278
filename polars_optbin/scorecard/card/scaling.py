"""From log-odds to points: the scale, whole points, and the shift to another event rate."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from polars_optbin.core.arrays import Floats
from polars_optbin.core.checks import flag, positive, real
from polars_optbin.errors import OptBinError, listing
from polars_optbin.messages import Advice, Argument
from polars_optbin.scorecard.card.card import BASE, Baseline, ById, Card, Estimate, ends_of

# Sums of whole points stay exact as floats, in Polars and in any database.
MAX_WHOLE = 2**50
_RANGE = Argument("score_range")


@dataclass(frozen=True)
class Scale:
    base_score: float
    base_odds: float
    pdo: float
    score_range: tuple[float, float] | None
    whole: bool
    reverse: bool
    base_points: bool
    baseline: Baseline


def scale_of(
    base_score: Any,
    base_odds: Any,
    pdo: Any,
    score_range: Any,
    round_points: Any,
    reverse: Any = False,
    base_points: Any = False,
    baseline: Baseline = "best",
) -> Scale:
    """Check the user's arguments, and fill in the defaults of those left at `None`."""
    whole = flag("round_points", round_points)
    odds = {"base_score": base_score, "base_odds": base_odds, "pdo": pdo}
    given = [Argument(name) for name, value in odds.items() if value is not None]
    if score_range is not None and given:
        both = listing([_RANGE, *given])
        raise OptBinError(both, " each set the scale; give the range, or the odds")
    return Scale(
        real()("base_score", 600 if base_score is None else base_score),
        positive("base_odds", 50 if base_odds is None else base_odds),
        positive("pdo", 20 if pdo is None else pdo),
        None if score_range is None else _checked_range(score_range, whole),
        whole,
        flag("reverse", reverse),
        flag("base_points", base_points),
        baseline,
    )


def _checked_range(given: Any, whole: bool) -> tuple[float, float]:
    listed = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping | set)
    ends = [real()("score_range", each) for each in given] if listed else []
    told = Argument("score_range", given)
    if len(ends) != 2 or ends[0] >= ends[1]:
        way_out = "give the least score and then the greatest, as in "
        raise OptBinError(told, " is not valid; ", way_out, Advice("(300, 850)", "300,850"))
    if whole and not all(each.is_integer() for each in ends):
        fault = " cannot be met by whole points; give whole numbers, or leave out "
        raise OptBinError(told, fault, Argument("round_points"))
    return ends[0], ends[1]


def scaled(card: Card, scale: Scale) -> Card:
    """Put the model on this scale, with the nearest whole points if it asks for those."""
    card = replace(card, base_score=scale.base_score, base_odds=scale.base_odds, pdo=scale.pdo)
    card = replace(card, reverse=scale.reverse, baseline=scale.baseline)
    if scale.score_range is not None:
        card = _stretched(card, *scale.score_range)
    largest = sum(max(map(abs, ends_of(column))) for column in card.exact_points())
    if not largest < (MAX_WHOLE if scale.whole else 1e299):
        raise OptBinError(
            f"this scale gives scores of up to {largest:.3g}, too large to add up exactly; lower ",
            listing([Argument("base_score"), Argument("pdo"), _RANGE], word="or"),
        )
    return replace(card, whole_points=_rounded(card)) if scale.whole else card


def with_base_points(card: Card) -> Card:
    """Move the constant from the columns' points to base points. The scores stay."""
    if any(fitted.name == BASE for fitted in card.columns):
        way_out = f" would give two results the name '{BASE}_points'; rename the column {BASE!r}"
        raise OptBinError(Argument("base_points", True), way_out)
    card = replace(card, base_points=True)
    if card.whole_points is None:
        return card
    shares = [-round(gap) for gap in _rounding_gaps(card)]
    points = _moved(card.whole_points, [-share for share in shares])
    return replace(card, whole_points=points, whole_base=sum(shares))


def _rounding_gaps(card: Card) -> Floats:
    """Return how far each column's whole points lie below its unrounded ones."""
    pairs = zip(card.exact_points(), card.model_points(), strict=True)
    return np.array([(sum(ends_of(exact)) - sum(ends_of(held))) / 2 for exact, held in pairs])


def _moved(points: ById, moves: Sequence[float]) -> ById:
    pairs = zip(points, moves, strict=True)
    return tuple(tuple(None if p is None else p + move for p in each) for each, move in pairs)


def _stretched(card: Card, least: float, most: float) -> Card:
    low, high = np.sum([ends_of(column) for column in card.exact_points()], axis=0).tolist()
    if high - low < 1e-9:
        way_out = " cannot be met; choose columns that have more than one bin"
        raise OptBinError("every row gets the same score, so ", _RANGE, way_out)
    stretch = (most - least) / (high - low)
    base_score = least + (card.base_score - low) * stretch
    return replace(card, base_score=base_score, pdo=card.pdo * stretch, score_range=(least, most))


def _rounded(card: Card) -> ById:
    exact = card.exact_points()
    if card.score_range is None:
        return tuple(tuple(None if p is None else round(p) for p in column) for column in exact)
    # Each column's least points and its span are rounded so that their sums stay as they are.
    least, most = card.score_range
    lows, highs = np.array([ends_of(column) for column in exact]).T
    floors, spans = _apportioned(lows, int(least)), _apportioned(highs - lows, int(most - least))
    stretches = (np.array(spans) / np.where(highs > lows, highs - lows, 1.0)).tolist()
    return tuple(
        tuple(None if p is None else floor + round((p - low) * stretch) for p in column)
        for column, low, floor, stretch in zip(exact, lows.tolist(), floors, stretches, strict=True)
    )


def _apportioned(shares: Floats, total: int) -> list[int]:
    """Round `shares` to whole numbers that add up to `total`, by the largest remainders."""
    whole = np.floor(shares).astype(np.int64)
    each, rest = divmod(total - int(whole.sum()), len(whole))
    whole[np.argsort((whole - shares).round(9), kind="stable")[:rest]] += 1
    return [int(value) + each for value in whole]


def shifted(card: Card, log_odds: float) -> tuple[Card, float]:
    """Add this much to every row's log-odds. Return the card, and how far each score moved.

    Whole points move by a whole number, and points in a `score_range` not at all. The scale takes
    up the rest. With base points, only those move.
    """
    wanted = -card.factor * log_odds
    moved = 0 if card.score_range is not None else round(wanted) if card.whole else wanted
    card = replace(card, intercept=card.intercept + log_odds)
    if card.score_range is not None:
        return replace(card, base_score=card.base_score - wanted), 0
    card = replace(card, base_odds=card.base_odds * math.exp((wanted - moved) / card.factor))
    card = replace(card, kept_points=None, kept_base=0.0)
    if card.base_points or not moved:
        return replace(card, whole_base=card.whole_base + int(moved) if card.whole else 0), moved
    moves: Sequence[float] = [moved / len(card.columns)] * len(card.columns)
    if card.whole_points is not None:
        # The columns that rounding has left furthest behind move first.
        moves = _apportioned(_rounding_gaps(card), int(moved))
        card = replace(card, whole_points=_moved(card.whole_points, moves))
    judged = (each._replace(points=each.points + moves[each.position]) for each in card.judged)
    return replace(card, judged=tuple(judged)), moved


def with_new_odds(card: Card, intercept: float, slope: float) -> Card:
    """Return the card whose log-odds are `intercept + slope * old`, with the very same points."""
    log_base_odds = slope * math.log(card.base_odds) - intercept
    if abs(log_base_odds) > 700:
        raise OptBinError(
            f"with a slope of {slope:.4g}, the odds at {card.base_score:g} points are beyond any "
            "float; give more rows, or fit the card with a base_score among its scores"
        )

    def times(value: float | None) -> float | None:
        return None if value is None else slope * value

    if not card.whole:
        kept = tuple(map(tuple, card.exact_points()))
        card = replace(card, kept_points=kept, kept_base=card.exact_base)
    estimates = (Estimate(slope * b, times(error), vif) for b, error, vif in card.estimates or ())
    return replace(
        card,
        intercept=intercept + slope * card.intercept,
        coefficients=tuple(slope * each for each in card.coefficients),
        per_bin=card.per_bin and tuple(tuple(map(times, column)) for column in card.per_bin),
        estimates=tuple(estimates) or None,
        base_odds=math.exp(log_base_odds),
        pdo=card.pdo / slope,
    )
