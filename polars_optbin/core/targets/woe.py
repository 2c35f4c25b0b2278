"""The formulas of a binary target: WoE, IV, Gini and KS."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from polars_optbin.core.arrays import Floats

Formula: TypeAlias = Literal["per_bin", "bayes", "laplace", "laplace_binary"]


@dataclass(frozen=True)
class Smoothing:
    """Pseudo-counts that keep the WoE of a bin of one class finite.

    Only with `per_bin` does a bin at the overall rate have WoE 0, however rare the event. The other
    formulas are the papers', and `bayes` is also that of `optimal` in files of format version 1.
    """

    formula: Formula
    strength: float

    @property
    def option(self) -> str:
        return "laplace_smoothing" if self.formula.startswith("laplace") else "prior_strength"

    def times(self, row_weight: float) -> "Smoothing":
        return Smoothing(self.formula, self.strength * row_weight)

    def pseudo_counts(
        self, total_pos: float, total_neg: float, rows: int
    ) -> tuple[float, float, float, float]:
        """Return what is added to a bin's events, to its non-events, and to the total of each."""
        alpha = self.strength
        if self.formula.startswith("laplace"):
            in_all = alpha * (rows if self.formula == "laplace" else 2)
            return alpha, alpha, in_all, in_all
        pos, neg = (alpha * each / (total_pos + total_neg) for each in (total_pos, total_neg))
        if self.formula == "bayes":
            return pos, neg, alpha, alpha
        return pos, neg, rows * pos, rows * neg

    def woe_and_iv(
        self, pos: Floats, neg: Floats, total_pos: float, total_neg: float, rows: int
    ) -> tuple[Floats, Floats]:
        """Return the WoE and IV of bins in a table of `rows`. Unsmoothed, they may be infinite."""
        if rows == 1:
            return np.zeros(pos.shape), np.zeros(pos.shape)
        extra_pos, extra_neg, to_pos, to_neg = self.pseudo_counts(total_pos, total_neg, rows)
        events = (pos + extra_pos) / (total_pos + to_pos)
        others = (neg + extra_neg) / (total_neg + to_neg)
        with np.errstate(divide="ignore", invalid="ignore"):
            woe = np.log(events / others)
        woe[pos + neg == 0] = 0.0
        # Adding zero turns the -0.0 of an empty bin into 0.0.
        return woe, (events - others) * woe + 0.0

    def of_table(self, pos: Floats, neg: Floats) -> tuple[Floats, Floats]:
        """Return the WoE and IV of each bin of a whole table."""
        return self.woe_and_iv(pos, neg, float(pos.sum()), float(neg.sum()), len(pos))


def default_strength(total_pos: float, total_neg: float) -> float:
    """Return the strength that adds half a row of the rarer class to each bin, to 12 digits."""
    rarer = min(total_pos, total_neg)
    return float(f"{0.5 * (total_pos + total_neg) / rarer:.12g}") if rarer else 0.5


def gini_and_ks(score: Floats, pos: Floats, neg: Floats) -> tuple[float, float]:
    """Return the Gini and the KS of `score`. Bins of equal score are ties."""
    if not pos.sum() or not neg.sum():
        return 0.0, 0.0
    order = np.argsort(score, kind="stable")
    firsts = np.flatnonzero(np.diff(score[order], prepend=-np.inf) > 0)
    events = np.add.reduceat(pos[order], firsts) / pos.sum()
    others = np.add.reduceat(neg[order], firsts) / neg.sum()
    if len(firsts) == 1:
        return 0.0, 0.0
    auc = np.sum(events * (np.cumsum(others) - others / 2))
    return float(2 * auc - 1), float(np.abs(np.cumsum(events - others)).max())


def g_statistic(counts: Floats) -> float:
    """Return the likelihood-ratio statistic G² for the independence of rows and columns."""
    expected, met = np.outer(counts.sum(axis=1), counts.sum(axis=0) / counts.sum()), counts > 0
    return max(2 * float(counts[met] @ np.log(counts[met] / expected[met])), 0.0)
