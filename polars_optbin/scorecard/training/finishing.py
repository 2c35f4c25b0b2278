"""Scale a model of the log-odds, round its points, and count the card's development figures."""

import math
from dataclasses import replace
from typing import Self

import numpy as np

from polars_optbin.binning.fitting.diagnostics import weights_were_lost
from polars_optbin.core.arrays import Floats
from polars_optbin.messages import Note, info
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.log_odds import RowLogOdds, probability
from polars_optbin.scorecard.card.scaling import Scale, scaled, shifted, with_base_points
from polars_optbin.scorecard.design.rows import Rows
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.validation.baseline import with_development

# In the log-odds of the mean probability: 3% may become 3.03%.
TOLERANCE = 0.01
_MAX_PASSES = 6


def finished(card: Card, scale: Scale, sample: BinnedSample) -> Card:
    """Put the card on its scale, and count its development figures on the sample."""
    card = scaled(card, scale)
    if scale.whole:
        card = centred(card, sample)
    return counted(with_base_points(card) if scale.base_points else card, sample)


def counted(card: Card, sample: BinnedSample) -> Card:
    """Make these rows the card's development rows: count them by bin and by score."""
    rows = tuple(tuple(each.sum(axis=1).tolist()) for each in sample.counts_of(card.columns))
    card = replace(card, rows_by_id=rows, weight_type=sample.weight_type or card.weight_type)
    return with_development(card, sample)


def lost_weights(card: Card, weighted: bool, rows: float | None = None) -> list[Note]:
    """Return a note if the card or its grades were counted with weights, and these rows are not.

    Given a number of `rows`, do so only if they seem to be those that the bins were fitted on.
    """
    if weighted or rows not in (None, card.columns[0].size):
        return []
    if card.development is not None and card.development.row_weight is not None:
        return [weights_were_lost("The card")]
    return [weights_were_lost("Each grade")] if card.grades and card.grades.weighted else []


class _MeanRisk:
    """Sums the probability of each class over the rows, and its derivative by the log-odds."""

    def __init__(self, card: Card, positions: list[int]) -> None:
        self.log_odds, self.sums = RowLogOdds(card, positions), np.zeros(3)

    def add(self, rows: Rows) -> None:
        log_odds = self.log_odds(rows)
        risk, safety = probability(log_odds), probability(-log_odds)
        self.sums += [(rows.amounts * each).sum() for each in (risk, safety, risk * safety)]

    def absorb(self, other: Self) -> None:
        self.sums += other.sums


def _level(card: Card, sample: BinnedSample) -> tuple[float, float]:
    """Return the log-odds of the mean probability, and their slope by a shift of all log-odds."""
    risk, safety, curvature = sample.run(_MeanRisk(card, sample.positions(card.columns))).sums
    return math.log(risk / safety), max(float(curvature * (1 / risk + 1 / safety)), 0.01)


def centred(card: Card, sample: BinnedSample) -> Card:
    """Adjust the whole points until the mean probability is that of the unrounded ones.

    Columns share the constant equally, so their nearest whole points tend to err the same way. The
    bins that lie closest to half a point are then rounded the other way. Where no rounding comes
    close, or a range fixes the ends, the scale's odds move instead.
    """
    wanted = _level(replace(card, whole_points=None), sample)[0]

    def correction(card: Card) -> float:
        """Return the Newton step, in log-odds, towards the wanted mean probability."""
        level, slope = _level(card, sample)
        return (wanted - level) / slope

    gap, counts = correction(card), sample.counts_of(card.columns)
    for _ in range(_MAX_PASSES if card.score_range is None else 0):
        if abs(gap) <= TOLERANCE or (tried := _rerounded(card, counts, -card.factor * gap)) == card:
            break
        if abs(left := correction(tried)) >= abs(gap):
            break
        card, gap = tried, left
    before = card
    for _ in range(_MAX_PASSES):
        if abs(gap) <= TOLERANCE:
            break
        card = shifted(card, max(-1.0, min(gap, 1.0)))[0]
        gap = correction(card)
    if card.base_odds == before.base_odds:
        return card
    fact = "The points are too coarse to keep the mean probability on the given scale, so "
    return replace(card, notes=(*card.notes, info("rounding-shift", fact, f"{card.scaling}.")))


def _rerounded(card: Card, counts: list[Floats], wanted: float) -> Card:
    """Round bins the other way until scores move by `wanted` on average. Bins keep their order."""
    side, left = (1 if wanted > 0 else -1), abs(wanted)
    exact, whole = card.exact_points(), card.model_points()
    # A bin moves the mean probability by its share of the variance of the outcome.
    shares: dict[tuple[float, int, float], float] = {}
    for position, by_class in enumerate(counts):
        neg, pos = (by_class + 1e-9 * by_class.sum()).T
        variance = neg * pos / (neg + pos)
        by_id = zip(exact[position], whole[position], variance / variance.sum(), strict=True)
        for points, held, share in by_id:
            if points is not None and held is not None and side * (points - held) > 0:
                key = side * (held - points), position, points
                shares[key] = shares.get(key, 0.0) + float(share)
    passed_over: set[int] = set()
    for (_, position, points), share in sorted(shares.items()):
        if position in passed_over or share > min(2 * left, left + TOLERANCE * abs(card.factor)):
            passed_over.add(position)
            continue
        left -= share
        pairs = zip(exact[position], whole[position], strict=True)
        whole[position] = [None if p is None else p + side if e == points else p for e, p in pairs]
    return replace(card, whole_points=tuple(map(tuple, whole)))
