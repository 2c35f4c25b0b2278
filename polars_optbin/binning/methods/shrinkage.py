"""Shrink the rates of levels towards the overall rate, by empirical Bayes."""

import numpy as np

from polars_optbin.core.arrays import Floats
from polars_optbin.core.targets.continuous import scatter

_WEAKEST, _STRONGEST = -3.0, 17.0


def shrunken_rates(pos: Floats, neg: Floats) -> Floats:
    """Return (events + m·π) / (rows + m), with the m of greatest beta-binomial likelihood."""
    overall = float(pos.sum() / (pos.sum() + neg.sum()))
    strength = fit_strength(pos, neg, overall) if 0 < overall < 1 else 0.0
    return (pos + strength * overall) / (pos + neg + strength)


def fit_strength(pos: Floats, neg: Floats, overall: float) -> float:
    """Find m on a coarse grid and then a fine one. Fixed grids keep float noise out of it."""
    parts = [
        (*np.unique(amounts, return_counts=True), share, sign)
        for amounts, share, sign in ((pos, overall, 1), (neg, 1 - overall, 1), (pos + neg, 1.0, -1))
    ]

    def best_of(powers: Floats) -> float:
        likelihood = np.zeros(len(powers))
        for amounts, times, share, sign in parts:
            prior = 2.0 ** powers[:, None] * share
            for start in range(0, len(amounts), 4096):
                some = slice(start, start + 4096)
                rise = log_gamma(amounts[some] + prior) - log_gamma(prior)
                likelihood += sign * (rise * times[some]).sum(axis=1)
        return float(powers[np.round(likelihood, 4).argmax()])

    rough = best_of(np.arange(_WEAKEST, _STRONGEST + 1))
    return float(2.0 ** best_of(rough + np.arange(-7, 8) / 8))


def log_gamma(values: Floats) -> Floats:
    """Return ln Γ, which NumPy lacks, by Stirling's series at x + 6. It is good to 1e-10."""
    x = values + 6
    inverse = 1 / (x * x)
    series = (1 / 12 - inverse * (1 / 360 - inverse * (1 / 1260 - inverse / 1680))) / x
    stirling = (x - 0.5) * np.log(x) - x + 0.5 * np.log(2 * np.pi) + series
    lower, upper = np.log(values * (x - 5) * (x - 4)), np.log((x - 3) * (x - 2) * (x - 1))
    return np.asarray(stirling - lower - upper)


def shrunken_means(sums: Floats) -> Floats:
    """Return each level's distance from the overall mean, shrunk as in a random-effects model.

    `sums` are those of a continuous target. The variances within and between the levels are the
    moment estimates of a one-way analysis of variance.
    """
    rows, totals = sums[:, 0], sums.sum(axis=0)
    surplus = sums[:, 1] / rows - totals[1] / totals[0]
    within = scatter(sums).sum() / max(totals[0] - len(rows), 1.0)
    spread = totals[0] - (rows * rows).sum() / totals[0]
    between = ((rows * surplus * surplus).sum() - (len(rows) - 1) * within) / max(spread, 1e-300)
    strength = within / max(between, within * 2.0**-_STRONGEST, 1e-300)
    shrunken: Floats = surplus * rows / (rows + strength)
    return shrunken
