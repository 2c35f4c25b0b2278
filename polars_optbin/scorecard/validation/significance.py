"""Test whether two samples differ by more than chance. Each test returns a z-score.

Counts are effective rows: the caller first divides weights by what counts as one row.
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
# Beyond this, the logarithm of the gamma function has too few decimals.
_HUGE = 1e9
Z_95 = NormalDist().inv_cdf(0.975)


class Statistic(NamedTuple):
    """A figure with its sampling variance."""

    value: float
    variance: float

    @property
    def z(self) -> float:
        return float(self.value / math.sqrt(self.variance)) if self.variance > 0 else 0.0


def critical_z(tries: int) -> float:
    """Return the z that is significant when a test is made `tries` times, after Bonferroni."""
    return -NormalDist().inv_cdf(SIGNIFICANCE / max(tries, 1))


def shift_z(then: Floats, now: Floats) -> float:
    """G-test that two samples have the same shares, turned into a z after Wilson and Hilferty."""
    met = then + now > 0
    table = np.stack([then[met], now[met]])
    freedom = table.shape[1] - 1
    if freedom < 1 or not table.sum(axis=1).all():
        return 0.0
    variance = 2 / (9 * freedom)
    return _z(math.cbrt(g_statistic(table) / freedom) - 1 + variance, variance)


def separation(score: Floats, pos: Floats, neg: Floats) -> float:
    """Return the events' mean score less the non-events'. For the WoE, that is the IV."""
    return float(np.average(score, weights=pos) - np.average(score, weights=neg))


def separation_z(score: Floats, pos: Floats, neg: Floats) -> float:
    """z-test of the separation. It is above 0 if the events have the higher scores."""
    variance = _variance(score, pos + neg) * (1 / pos.sum() + 1 / neg.sum())
    return _z(separation(score, pos, neg), variance)


def separation_loss_z(score: Floats, expected: Statistic, then: Floats, now: Floats) -> float:
    """z-test for a separation below the `expected` one. The counts have the axes (id, class)."""
    variance = sum(
        max(_variance(score, before), _variance(score, after)) / after.sum()
        for before, after in zip(then.T, now.T, strict=True)
    )
    gap = expected.value - separation(score, now[:, 1], now[:, 0])
    return _z(gap, expected.variance + variance)


def expected_separation(score: Floats, then: Floats, freedom: float) -> Statistic:
    """Estimate the separation on new rows, of a WoE fitted with these degrees of `freedom`."""
    neg, pos = then.T
    own = separation(score, pos, neg)
    # With bins of nearly one class the IV outgrows the χ², and so does its part that is luck.
    per_degree = max(optimism(1, pos.sum(), neg.sum()), own / max(chi_square(then), freedom, 1))
    variance = sum(_variance(score, each) / each.sum() for each in then.T)
    # The luck is known only on average: a χ² has the variance of twice its freedom.
    return Statistic(own - freedom * per_degree, variance + 2 * freedom * per_degree**2)


def chi_square(counts: Floats) -> float:
    """Return Pearson's χ² for the independence of bin and class, which are the two axes."""
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0) / counts.sum())
    met = expected > 0
    return float(((counts - expected)[met] ** 2 / expected[met]).sum())


def rate_steps_z(pos: Floats, neg: Floats) -> Floats:
    """Pooled z-test of the rise in event rate from each bin to the next. None may be empty."""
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
    """Return each bin's variance, but at least that in `known`, as a few rows understate it."""
    return np.maximum(*(scatter(each) / np.maximum(each[:, 0], 1e-300) for each in (sums, known)))


def covariance(score: Floats, sums: Floats, known: Floats) -> Statistic:
    """Estimate the covariance of a score with a continuous target that has these sums by bin."""
    met = sums[:, 0] > 0
    spreads, (rows, first, _), score = _spreads(sums, known)[met], sums[met].T, score[met]
    score = score - np.average(score, weights=rows)
    products = score * (first / rows - first.sum() / rows.sum())
    variance = _variance(products, rows) + np.average(score**2 * spreads, weights=rows)
    return Statistic(float(np.average(products, weights=rows)), float(variance / rows.sum()))


def covariance_loss_z(score: Floats, then: Floats, now: Floats, freedom: float) -> float:
    """z-test for a fall in the covariance of the prediction and the target."""
    before, after = covariance(score, then, then), covariance(score, now, then)
    by_chance = freedom * float(scatter(then.sum(axis=0))) / then[:, 0].sum() ** 2
    return Statistic(before.value - by_chance - after.value, before.variance + after.variance).z


def association_loss_z(then: Floats, now: Floats, freedom: float) -> float:
    """z-test for a fall in the association of bin and class, the two axes."""
    independent = np.outer(then.sum(axis=1), then.sum(axis=0) / then.sum())
    score = np.log((then + 0.5) / (independent + 0.5))

    def association(counts: Floats) -> Statistic:
        shares = counts / counts.sum()
        centred = score - shares.sum(axis=1) @ score
        centred -= (centred @ shares.sum(axis=0))[:, None]
        return Statistic(
            float((centred * shares).sum()), _variance(centred.ravel(), counts.ravel())
        )

    before, after = association(then), association(now)
    free = freedom * (int(np.count_nonzero(then.sum(axis=0))) - 1)
    variance = before.variance / then.sum() + max(before.variance, after.variance) / now.sum()
    return _z(before.value - free / then.sum() - after.value, variance)


def mean_steps_z(sums: Floats, known: Floats) -> Floats:
    """Welch's test of the rise in the mean from each bin to the next. None may be empty."""
    variances = _spreads(sums, known) / sums[:, 0]
    gaps, errors = np.diff(sums[:, 1] / sums[:, 0]), np.sqrt(variances[1:] + variances[:-1])
    # Amounts are often skewed, and then the mean of a handful is far from normal.
    enough = np.minimum(sums[1:, 0], sums[:-1, 0]) >= _ROWS_FOR_A_MEAN
    z: Floats = enough * gaps / np.maximum(errors, 1e-9 * np.abs(gaps) + 1e-300)
    return z


def expected_gini(gini: float, events: float, non_events: float, freedom: float) -> Statistic:
    """Estimate the Gini on new rows, of a score fitted with these degrees of `freedom`."""
    # A normal score whose classes lie d deviations apart has the IV d² and the AUC Φ(d / √2).
    # The part of it that was fitted to noise still spreads new rows, and no longer parts them.
    iv = 2 * NormalDist().inv_cdf(min((1 + max(gini, 1e-9)) / 2, 1 - 1e-12)) ** 2
    apart = max(iv - optimism(freedom, events, non_events), 0) / math.sqrt(iv)
    expected = 2 * NormalDist().cdf(apart / math.sqrt(2)) - 1
    return Statistic(expected, gini_variance(expected, events, non_events))


def optimism(freedom: float, events: float, non_events: float) -> float:
    """Return the IV that a fit with these degrees of `freedom` finds in pure noise."""
    return float(freedom * (1 / events + 1 / non_events))


def gini_variance(gini: float, events: float, non_events: float) -> float:
    """Approximate the Gini's variance by the formula of Hanley and McNeil (1982)."""
    auc = (1 + gini) / 2
    of_events = auc / (2 - auc) - auc**2
    of_others = 2 * auc**2 / (1 + auc) - auc**2
    spread = auc * (1 - auc) + max(events - 1, 0) * of_events + max(non_events - 1, 0) * of_others
    return 4 * spread / (events * non_events)


def rate_z(events: float, rows: float, predicted: float, fitted_rows: float | None) -> float:
    """Binomial likelihood-ratio test of an event rate against the predicted one, with a sign.

    If `fitted_rows` tells how many rows the prediction was learnt from, their noise counts too.
    """
    predicted = min(max(predicted, 1e-15), 1 - 1e-15)
    pairs = ((events, rows * predicted), (rows - events, rows * (1 - predicted)))
    g = max(0.0, 2 * sum(seen * math.log(seen / mean) for seen, mean in pairs if seen > 0))
    g /= 1 + (rows / fitted_rows if fitted_rows else 0)
    return math.copysign(math.sqrt(g), events - rows * predicted)


def student_tail(t: float, freedom: float) -> float:
    """Return the chance that Student's t with these degrees of freedom is above `t`, from 0 on."""
    if freedom > 1e7:
        return upper_tail(t)
    return beta_cdf(freedom / (freedom + t * t), freedom / 2, 0.5) / 2


def student_quantile(freedom: float) -> float:
    """Return the 97.5% quantile of Student's t, by Newton's method from Cornish and Fisher's."""
    t = Z_95 + (Z_95**3 + Z_95) / (4 * freedom)
    if freedom > 1e4:
        return t
    peak = math.exp(math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2))
    peak /= math.sqrt(freedom * math.pi)
    while (gap := student_tail(t, freedom) - 0.025) > 1e-11:
        t += gap / peak * (1 + t * t / freedom) ** ((freedom + 1) / 2)
    return t


def beta_cdf(x: float, a: float, b: float) -> float:
    """Return the distribution function of Beta(a, b) at `x`."""
    if not 0 < x < 1:
        return float(x >= 1)
    if max(a, b) > _HUGE and min(a, b) > 1e5:
        # It is normal but for a slight skewness, which Cornish and Fisher's first term takes out.
        z = min(max((x * b - (1 - x) * a) / math.sqrt(a * b / (a + b + 1)), -40), 40)
        skewness = 2 * (b - a) / math.sqrt(a * b * (a + b))
        return upper_tail(skewness * (z * z - 1) / 6 - z)
    if a > _HUGE:
        return 1 - beta_cdf(1 - x, b, a)
    if b > _HUGE:
        # -ln(1 - X) · (b + (a - 1) / 2) has a gamma distribution, whatever a large b is.
        stretch = (b + (a - 1) / 2) / (_HUGE + (a - 1) / 2)
        return beta_cdf(-math.expm1(math.log1p(-x) * stretch), a, _HUGE)
    if x > (a + 1) / (a + b + 2):
        return 1 - _incomplete_beta(1 - x, b, a)
    return _incomplete_beta(x, a, b)


def _incomplete_beta(x: float, a: float, b: float) -> float:
    """Evaluate the continued fraction by Lentz's method. It converges fast below the mean."""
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
    return min(math.exp(a * math.log(x) + b * math.log1p(-x) - log_beta) / a / fraction, 1.0)


def wilson(rate: float, rows: float) -> tuple[float, float]:
    """Return Wilson's 95% interval of a rate, which stays within 0 and 1."""
    spread = Z_95**2 / rows
    half = math.sqrt(spread * rate * (1 - rate) + spread**2 / 4)
    return (rate + spread / 2 - half) / (1 + spread), (rate + spread / 2 + half) / (1 + spread)


def _variance(score: Floats, rows: Floats) -> float:
    return float(np.average((score - np.average(score, weights=rows)) ** 2, weights=rows))


def _z(gap: float, variance: float) -> float:
    # Equal scores leave a variance of rounding errors, which must not make a z of their own.
    return float(gap / math.sqrt(variance)) if variance > 1e-24 else 0.0
