"""Measure how well a score ranks: its Gini, with DeLong's error and an interval, and its KS."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polars_optbin.core.arrays import Array, Floats
from polars_optbin.scorecard.validation.effective_rows import UNDECIDED, Customers
from polars_optbin.scorecard.validation.scores import Scores
from polars_optbin.scorecard.validation.significance import student_quantile

_PRIOR_ROWS = 4


class Ranking(NamedTuple):
    """The Gini and the KS, and the Gini's standard error and 95% interval."""

    gini: float
    ks: float
    std_error: float
    low: float
    high: float


class Placements(NamedTuple):
    """The placements of one class, for each of its rows or for each cell of equal rows.

    `squares` are the variances of the `weights`: squared sampling weights, or the frequencies
    themselves. If `clusters` tells whose each row is, they play no part.
    """

    values: Floats
    weights: Floats
    squares: Floats
    clusters: Array | None = None


class ClassVariance(NamedTuple):
    """One class's part of a variance, and the effective number of its rows or clusters."""

    variance: float
    size: float


def placements(neg: Floats, pos: Floats) -> tuple[Floats, Floats]:
    """Return the placement of a non-event and of an event in each cell, the riskiest first.

    A row's placement is the share of the other class that it is ranked rightly against. Ties
    count half. The mean placement of either class is the AUC.
    """
    others, events = neg / neg.sum(), pos / pos.sum()
    return events.cumsum() - events / 2, 1 - others.cumsum() + others / 2


def delong_variance(non_events: Placements, events: Placements) -> list[ClassVariance]:
    """Return each class's part in the variance of the sum of the two classes' mean values.

    Of placements, that is the variance of the AUC (DeLong et al., 1988), and of two scores'
    differences in placement, that of the AUCs' difference. With clusters, each one's deviations
    are summed first (Obuchowski, 1997). The part of a class with one row or cluster is infinite.
    """
    classes = non_events, events
    totals = [float(each.weights.sum()) for each in classes]
    deviations = [c.values - c.values @ c.weights / n for c, n in zip(classes, totals, strict=True)]
    if non_events.clusters is None or events.clusters is None:
        return [
            _unbiased(np.einsum("i,i,i", c.squares, gaps, gaps) / n / n, n / c.squares.sum() * n)
            for c, gaps, n in zip(classes, deviations, totals, strict=True)
        ]
    met, numbers = np.unique(np.append(non_events.clusters, events.clusters), return_inverse=True)
    parts, sums = [], []
    owners = np.split(numbers, [len(non_events.values)])
    for each, gaps, owner in zip(classes, deviations, owners, strict=True):
        share = each.weights / each.weights.sum()
        sums.append(np.bincount(owner, share * gaps, len(met)))
        parts.append(
            _unbiased(float(sums[-1] @ sums[-1]), 1 / (np.bincount(owner, share) ** 2).sum())
        )
    if not 0 < (apart := sum(each.variance for each in parts)) < math.inf:
        return parts
    # A customer may have rows of both classes. The parts share that covariance in proportion.
    covariance = float(sums[0] @ sums[1]) * len(met) / (len(met) - 1)
    factor = max(1 + 2 * covariance / apart, 0.0)
    return [ClassVariance(each.variance * factor, each.size) for each in parts]


def _unbiased(variance: float, size: float) -> ClassVariance:
    """Apply Bessel's correction."""
    corrected = variance * size / (size - 1) if size >= 1.5 else math.inf
    return ClassVariance(float(corrected), float(size))


def by_customer(
    parts: list[ClassVariance], known: Customers, values: Floats
) -> list[ClassVariance]:
    """Scale variances by row to variances by customer, as the two compare in a sample.

    `values` are the placements of the sample's rows. If it holds all rows, the result is exact.
    """
    sides = known.classes == 0, known.classes == 1
    classes = [Placements(values[at], known.weights[at], known.squares[at]) for at in sides]
    if not all(each.any() for each in sides):
        most = known.greatest_effect
        return [ClassVariance(variance * most, max(size / most, 1)) for variance, size in parts]
    owned = (
        each._replace(clusters=known.owners[at]) for each, at in zip(classes, sides, strict=True)
    )
    found = []
    for whole, rows, own in zip(
        parts, delong_variance(*classes), delong_variance(*owned), strict=True
    ):
        measured = 0 < rows.variance < math.inf and own.variance < math.inf
        variance = own.variance * (whole.variance / rows.variance if measured else 1)
        found.append(ClassVariance(variance, own.size * whole.size / rows.size))
    return found


def ranking(scores: Scores) -> Ranking | None:
    """Return the figures of these scores, or `None` if they lack a class."""
    if not scores.has_both_classes:
        return None
    of_neg, of_pos = placements(scores.neg, scores.pos)
    auc = min(max(float(of_neg @ scores.neg / scores.neg.sum()), 0.0), 1.0)
    parts = delong_variance(
        Placements(of_neg, scores.neg, scores.neg_squares),
        Placements(of_pos, scores.pos, scores.pos_squares),
    )
    if (customers := scores.customers) is not None:
        known, cells = customers.known, scores.cells_of_customers[customers.classes != UNDECIDED]
        parts = by_customer(parts, known, np.where(known.classes, of_pos[cells], of_neg[cells]))
    gaps = scores.pos.cumsum() / scores.pos.sum() - scores.neg.cumsum() / scores.neg.sum()
    return Ranking(2 * auc - 1, float(np.abs(gaps).max()), *gini_uncertainty(auc, parts))


def gini_uncertainty(auc: float, parts: list[ClassVariance]) -> tuple[float, float, float]:
    """Return the standard error of the Gini, and the ends of its 95% interval."""
    # One row tells nothing of the spread, so its class gets the greatest that there can be.
    parts = [ClassVariance(min(variance, auc * (1 - auc)), size) for variance, size in parts]
    low, high = auc_interval(auc, parts)
    return 2 * math.sqrt(sum(each.variance for each in parts)), 2 * low - 1, 2 * high - 1


def degrees_of_freedom(parts: Sequence[ClassVariance]) -> float:
    """Return Satterthwaite's degrees of freedom for the sum of these variances."""
    total = sum(variance for variance, _ in parts)
    return 1 / sum((variance / total) ** 2 / max(size - 1, 1) for variance, size in parts)


def with_prior_rows(parts: Sequence[tuple[float, float]], spread: float) -> list[ClassVariance]:
    """Add some rows of this variance to each class, as a few may show too little by luck."""
    usual = _PRIOR_ROWS * spread
    return [
        ClassVariance(max(each, (each * size + usual / size) / (size + _PRIOR_ROWS)), size)
        for each, size in parts
    ]


def auc_interval(auc: float, parts: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """Return the AUC's 95% interval, which is symmetric in the log-odds."""
    if auc * (1 - auc) < 1e-12:
        # No pair is out of order, so bound the chance of that, as Clopper and Pearson do.
        bound = 0.025 ** (1 / min(size for _, size in parts))
        return (min(bound, auc), 1.0) if auc > 0.5 else (0.0, max(1 - bound, auc))
    if sum(variance for variance, _ in parts) < 1e-24:
        return auc, auc
    # The spread that placements usually have is a third of the greatest.
    widened = with_prior_rows(parts, auc * (1 - auc) / 3)
    error = math.sqrt(sum(each.variance for each in widened))
    half = min(student_quantile(degrees_of_freedom(widened)) * error / (auc * (1 - auc)), 30)
    low, high = (auc / (auc + (1 - auc) * math.exp(side * half)) for side in (1, -1))
    return low, high
