"""How well a score ranks: its Gini, with DeLong's error and an interval, and its KS."""

import math
from typing import NamedTuple

import numpy as np

from polars_optbin.core.arrays import Floats
from polars_optbin.scorecard.validation.scores import Scores
from polars_optbin.scorecard.validation.significance import Z_95

_PRIOR_ROWS = 4


class Ranking(NamedTuple):
    """`std_error`, and the 95% interval from `low` to `high`, are those of the Gini."""

    gini: float
    ks: float
    std_error: float
    low: float
    high: float


def ranking(scores: Scores) -> Ranking | None:
    """Ties count half. `None` if the rows lack a class."""
    if not scores.has_both_classes:
        return None
    events, others = scores.pos / scores.pos.sum(), scores.neg / scores.neg.sum()
    events_so_far, others_so_far = events.cumsum(), others.cumsum()
    # A row's placement is the share of the other class that it is ranked rightly against.
    of_others, of_events = events_so_far - events / 2, 1 - others_so_far + others / 2
    auc = min(max(float((others * of_others).sum()), 0.0), 1.0)
    parts = [
        _variance_of_mean(of_events, auc, scores.pos, scores.pos_squares),
        _variance_of_mean(of_others, auc, scores.neg, scores.neg_squares),
    ]
    low, high = auc_interval(auc, parts)
    ks = float(np.abs(events_so_far - others_so_far).max())
    error = math.sqrt(sum(variance for variance, _ in parts))
    return Ranking(2 * auc - 1, ks, 2 * error, 2 * low - 1, 2 * high - 1)


def _variance_of_mean(
    placements: Floats, auc: float, weights: Floats, squares: Floats
) -> tuple[float, float]:
    """One class's part in DeLong's variance, and the effective number of its rows."""
    total = float(weights.sum())
    shares = squares / total / total
    rows = 1 / float(shares.sum())
    if rows < 1.5:
        # One row tells nothing of the spread, so take the greatest that there can be.
        return auc * (1 - auc), rows
    return float((shares * (placements - auc) ** 2).sum()) * rows / (rows - 1), rows


def auc_interval(auc: float, parts: list[tuple[float, float]]) -> tuple[float, float]:
    """Of the AUC. It is symmetric in the log-odds, with Student's quantile for few rows."""
    variance, fewest = sum(each for each, _ in parts), min(rows for _, rows in parts)
    if auc * (1 - auc) < 1e-12:
        # No pair is out of order, so bound the chance of that, as Clopper and Pearson do.
        bound = 0.025 ** (1 / fewest)
        return (min(bound, auc), 1.0) if auc > 0.5 else (0.0, max(1 - bound, auc))
    if variance < 1e-24:
        return auc, auc
    # A few rows that all happen to be ranked well show too little spread. So each class gets some
    # more rows with the spread that placements usually have, a third of the greatest.
    usual = _PRIOR_ROWS * auc * (1 - auc) / 3
    parts = [
        (max(each, (each * rows + usual / rows) / (rows + _PRIOR_ROWS)), rows)
        for each, rows in parts
    ]
    variance = sum(each for each, _ in parts)
    # The degrees of freedom are Satterthwaite's, and the quantile Cornish and Fisher's.
    freedom = 1 / sum((each / variance) ** 2 / max(rows - 1, 1) for each, rows in parts)
    quantile = Z_95 + (Z_95**3 + Z_95) / (4 * freedom)
    half = min(quantile * math.sqrt(variance) / (auc * (1 - auc)), 30)
    low, high = (auc / (auc + (1 - auc) * math.exp(side * half)) for side in (1, -1))
    return low, high
