"""How far a difference between two samples lies beyond chance, in standard deviations.

Counts are in rows, so weighted ones are first divided by what a row weighs.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from polars_optbin.core.arrays import Floats
from polars_optbin.core.targets.continuous import scatter
from polars_optbin.core.targets.woe import g_statistic
from polars_optbin.scorecard.selection.search_freedom import upper_tail

# The chance that noise alone passes one test of one column, in any of the groups.
SIGNIFICANCE = 0.01
_ROWS_FOR_A_MEAN = 10
Z_95 = NormalDist().inv_cdf(0.975)


class Estimate(NamedTuple):
    value: float
    variance: float

    @property
    def z(self) -> float:
        return float(self.value / math.sqrt(self.variance)) if self.variance > 0 else 0.0


def critical(tries: int) -> float:
    """What a z must pass when the same test is made `tries` times (Bonferroni's correction)."""
    return -NormalDist().inv_cdf(SIGNIFICANCE / max(tries, 1))


def shift(then: Floats, now: Floats) -> float:
    """The G-test that two samples have the same shares, as a z after Wilson and Hilferty."""
    met = then + now > 0
    table = np.stack([then[met], now[met]])
    freedom = table.shape[1] - 1
    if freedom < 1 or not table.sum(axis=1).all():
        return 0.0
    variance = 2 / (9 * freedom)
    return _z(math.cbrt(g_statistic(table) / freedom) - 1 + variance, variance)


def separation(score: Floats, pos: Floats, neg: Floats) -> float:
    """The mean score of the events less that of the non-events. Of the WoE, that is the IV."""
    return float(np.average(score, weights=pos) - np.average(score, weights=neg))


def ranking(score: Floats, pos: Floats, neg: Floats) -> float:
    """Above 0 where events have the higher scores, and below 0 where they have the lower."""
    variance = _variance(score, pos + neg) * (1 / pos.sum() + 1 / neg.sum())
    return _z(separation(score, pos, neg), variance)


def loss(score: Floats, due: Estimate, then: Floats, now: Floats) -> float:
    """How far the fitted WoE separates the classes less than is `due`. The axes are (id, class)."""
    variance = sum(
        max(_variance(score, before), _variance(score, after)) / after.sum()
        for before, after in zip(then.T, now.T, strict=True)
    )
    return _z(due.value - separation(score, now[:, 1], now[:, 0]), due.variance + variance)


def separation_due(score: Floats, then: Floats, freedom: float) -> Estimate:
    """The separation to expect on new rows, of a WoE that spent this `freedom` on its own."""
    neg, pos = then.T
    own = separation(score, pos, neg)
    # With bins of nearly one class the IV outgrows the χ², and so does its part that is luck.
    per_degree = max(optimism(1, pos.sum(), neg.sum()), own / max(chi_square(then), freedom, 1))
    variance = sum(_variance(score, each) / each.sum() for each in then.T)
    # The luck is known only on average: a χ² has the variance of twice its freedom.
    return Estimate(own - freedom * per_degree, variance + 2 * freedom * per_degree**2)


def chi_square(counts: Floats) -> float:
    """Pearson's, against independence. The axes are (bin, class)."""
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0) / counts.sum())
    met = expected > 0
    return float(((counts - expected)[met] ** 2 / expected[met]).sum())


def rises(pos: Floats, neg: Floats) -> Floats:
    """The pooled z of each step in event rate from a bin to the next. No bin may be empty."""
    rows = pos + neg
    pooled = (pos[1:] + pos[:-1]) / (rows[1:] + rows[:-1])
    spread = 1 / rows[1:] + 1 / rows[:-1]
    steps = np.diff(pos / rows)
    # Yates's correction: without it, one event in a bin of three rows looks like proof.
    gaps = np.sign(steps) * np.maximum(np.abs(steps) - spread / 2, 0)
    errors = np.sqrt(pooled * (1 - pooled) * spread)
    z: Floats = np.divide(gaps, errors, out=np.zeros(len(gaps)), where=errors > 0)
    return z


def _spreads(sums: Floats, known: Floats) -> Floats:
    """Each bin's variance of amounts. A few rows understate it, so the `known` one is the least."""
    return np.maximum(*(scatter(each) / np.maximum(each[:, 0], 1e-300) for each in (sums, known)))


def covariance(score: Floats, sums: Floats, known: Floats) -> Estimate:
    """Of a score with the amounts that have these sums. A large amount widens its own error."""
    met = sums[:, 0] > 0
    spreads, (rows, first, _), score = _spreads(sums, known)[met], sums[met].T, score[met]
    score = score - np.average(score, weights=rows)
    products = score * (first / rows - first.sum() / rows.sum())
    variance = _variance(products, rows) + np.average(score**2 * spreads, weights=rows)
    return Estimate(float(np.average(products, weights=rows)), float(variance / rows.sum()))


def loss_of_amounts(score: Floats, then: Floats, now: Floats, freedom: float) -> float:
    """How far the fitted means go with the amounts less than they did."""
    before, after = covariance(score, then, then), covariance(score, now, then)
    by_chance = freedom * float(scatter(then.sum(axis=0))) / then[:, 0].sum() ** 2
    return Estimate(before.value - by_chance - after.value, before.variance + after.variance).z


def loss_of_classes(then: Floats, now: Floats, freedom: float) -> float:
    """How far bins and classes go together less than they did. The axes are (bin, class)."""
    independent = np.outer(then.sum(axis=1), then.sum(axis=0) / then.sum())
    score = np.log((then + 0.5) / (independent + 0.5))

    def association(counts: Floats) -> Estimate:
        shares = counts / counts.sum()
        centred = score - shares.sum(axis=1) @ score
        centred -= (centred @ shares.sum(axis=0))[:, None]
        return Estimate(float((centred * shares).sum()), _variance(centred.ravel(), counts.ravel()))

    before, after = association(then), association(now)
    free = freedom * (int(np.count_nonzero(then.sum(axis=0))) - 1)
    variance = before.variance / then.sum() + max(before.variance, after.variance) / now.sum()
    return _z(before.value - free / then.sum() - after.value, variance)


def rises_of_means(sums: Floats, known: Floats) -> Floats:
    """Welch's z of each step in the mean from a bin to the next. No bin may be empty."""
    variances = _spreads(sums, known) / sums[:, 0]
    gaps, errors = np.diff(sums[:, 1] / sums[:, 0]), np.sqrt(variances[1:] + variances[:-1])
    # Amounts are often skewed, and then the mean of a handful is far from normal.
    enough = np.minimum(sums[1:, 0], sums[:-1, 0]) >= _ROWS_FOR_A_MEAN
    z: Floats = enough * gaps / np.maximum(errors, 1e-9 * np.abs(gaps) + 1e-300)
    return z


def gini_due(gini: float, events: float, non_events: float, freedom: float) -> Estimate:
    """The Gini to expect on new rows, of a score that spent this `freedom` on its own."""
    # A normal score whose classes lie d deviations apart has the IV d² and the AUC Φ(d / √2).
    # The part of it that was fitted to noise still spreads new rows, and no longer parts them.
    iv = 2 * NormalDist().inv_cdf(min((1 + max(gini, 1e-9)) / 2, 1 - 1e-12)) ** 2
    apart = max(iv - optimism(freedom, events, non_events), 0) / math.sqrt(iv)
    due = 2 * NormalDist().cdf(apart / math.sqrt(2)) - 1
    return Estimate(due, gini_variance(due, events, non_events))


def optimism(freedom: float, events: float, non_events: float) -> float:
    """The IV that a search finds in its own rows even if they hold nothing. It is no loss."""
    return float(freedom * (1 / events + 1 / non_events))


def gini_variance(gini: float, events: float, non_events: float) -> float:
    """Four times the variance of the AUC, by the formula of Hanley and McNeil (1982)."""
    auc = (1 + gini) / 2
    of_events = auc / (2 - auc) - auc**2
    of_others = 2 * auc**2 / (1 + auc) - auc**2
    spread = auc * (1 - auc) + max(events - 1, 0) * of_events + max(non_events - 1, 0) * of_others
    return 4 * spread / (events * non_events)


def excess(events: float, rows: float, predicted: float, fitted_rows: float | None) -> float:
    """The signed binomial likelihood-ratio test of an event rate against the predicted one.

    The prediction has the noise of the `fitted_rows` that it was learnt from, if those are known.
    """
    predicted = min(max(predicted, 1e-15), 1 - 1e-15)
    pairs = ((events, rows * predicted), (rows - events, rows * (1 - predicted)))
    g = max(0.0, 2 * sum(seen * math.log(seen / due) for seen, due in pairs if seen > 0))
    g /= 1 + (rows / fitted_rows if fitted_rows else 0)
    return math.copysign(math.sqrt(g), events - rows * predicted)


def beta_cdf(x: float, a: float, b: float) -> float:
    """The regularised incomplete beta function, by its continued fraction and Lentz's method."""
    if not 0 < x < 1:
        return float(x >= 1)
    if mirrored := x > (a + 1) / (a + b + 2):
        x, a, b = 1 - x, b, a
    if a + b > 1e9 and min(a, b) > 1e6:
        # Here the logarithms below lose their digits, and the distribution is as good as normal.
        found = upper_tail((a - x * (a + b)) / math.sqrt(a * b / (a + b + 1)))
        return 1 - found if mirrored else found
    numerators, denominators, fraction = 1.0, 0.0, 1.0
    for step in range(1, 1_000_000):
        m = step // 2
        term = x * (-(a + m) * (a + b + m) if step % 2 else m * (b - m))
        term /= (a + step - 1) * (a + step)
        denominators = 1 / (1 + term * denominators or 1e-300)
        numerators = 1 + term / numerators or 1e-300
        fraction *= numerators * denominators
        if abs(numerators * denominators - 1) < 1e-15:
            break
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    found = min(math.exp(a * math.log(x) + b * math.log1p(-x) - log_beta) / a / fraction, 1.0)
    return 1 - found if mirrored else found


def wilson(rate: float, rows: float) -> tuple[float, float]:
    """The 95% score interval of a rate, which stays within 0 and 1 for bins of one class."""
    spread = Z_95**2 / rows
    half = math.sqrt(spread * rate * (1 - rate) + spread**2 / 4)
    return (rate + spread / 2 - half) / (1 + spread), (rate + spread / 2 + half) / (1 + spread)


def _variance(score: Floats, rows: Floats) -> float:
    return float(np.average((score - np.average(score, weights=rows)) ** 2, weights=rows))


def _z(gap: float, variance: float) -> float:
    # Equal scores leave a variance of rounding errors, which must not make a z of their own.
    return float(gap / math.sqrt(variance)) if variance > 1e-24 else 0.0
