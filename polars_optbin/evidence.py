"""The formulas: WoE, IV, Gini, KS, PSI and the shape of a trend."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
Formula: TypeAlias = Literal["bayes", "laplace", "laplace_binary"]

# Two rates or WoE values closer than this are the same: sums of fractional weights
# differ in their last bits with the order of the rows, and must not decide anything.
TIE = 1e-12


@dataclass(frozen=True)
class Smoothing:
    """Pseudo-counts that keep the WoE of a bin of one class finite."""

    formula: Formula
    strength: float

    @property
    def option(self) -> str:
        return "prior_strength" if self.formula == "bayes" else "laplace_smoothing"

    def pseudo_counts(
        self, total_pos: float, total_neg: float, rows: int
    ) -> tuple[float, float, float]:
        """What is added to a bin's events, to its non-events, and to each class total."""
        alpha = self.strength
        if self.formula == "bayes":
            total = total_pos + total_neg
            return alpha * total_pos / total, alpha * total_neg / total, alpha
        return alpha, alpha, alpha * (rows if self.formula == "laplace" else 2)

    def evidence(
        self, pos: Floats, neg: Floats, total_pos: float, total_neg: float, rows: int
    ) -> tuple[Floats, Floats]:
        """WoE and IV of bins in a table of `rows` rows. Unsmoothed, they may be infinite."""
        if rows == 1:
            return np.zeros(pos.shape), np.zeros(pos.shape)
        extra_pos, extra_neg, extra_total = self.pseudo_counts(total_pos, total_neg, rows)
        events = (pos + extra_pos) / (total_pos + extra_total)
        others = (neg + extra_neg) / (total_neg + extra_total)
        with np.errstate(divide="ignore", invalid="ignore"):
            woe = np.log(events / others)
        woe[pos + neg == 0] = 0.0
        # Adding zero turns the -0.0 of an empty bin into 0.0.
        return woe, (events - others) * woe + 0.0

    def of_table(self, pos: Floats, neg: Floats) -> tuple[Floats, Floats]:
        """WoE and IV of each row of a whole table."""
        return self.evidence(pos, neg, float(pos.sum()), float(neg.sum()), len(pos))


def gini_and_ks(score: Floats, pos: Floats, neg: Floats) -> tuple[float, float]:
    """How well `score` ranks events above non-events. Bins of equal score are ties."""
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


def psi(expected: Floats, actual: Floats, half_expected: float, half_actual: float) -> float:
    """Population stability index. A bin that is empty on one side counts there as half a row."""
    met = (expected > 0) | (actual > 0)
    then = np.where(expected > 0, expected, half_expected)[met] / expected.sum()
    now = np.where(actual > 0, actual, half_actual)[met] / actual.sum()
    return float(np.sum((now - then) * np.log(now / then)))


def steps(values: Floats) -> Floats:
    """+1, -1 or 0 for each step from a value to the next."""
    after, before = values[1:], values[:-1]
    signs: Floats = (after > before + TIE).astype(np.float64) - (after < before - TIE)
    return signs


def shape_of(woe: Floats) -> str:
    """The name of the trend that consecutive WoE values have."""
    moves = steps(woe)
    moves = moves[moves != 0]
    turns = np.count_nonzero(np.diff(moves))
    if len(moves) == 0 or turns > 1:
        return "none"
    if turns == 0:
        return "increasing" if moves[0] > 0 else "decreasing"
    return "peak" if moves[0] > 0 else "valley"
