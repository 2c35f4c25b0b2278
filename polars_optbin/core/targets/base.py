"""The interface of a kind of target, and the trend that the rates of consecutive bins have."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np

from polars_optbin.core.arrays import Bools, Floats
from polars_optbin.core.kernels.tolerances import TIE, rounded_for_ties
from polars_optbin.core.options import Options, TargetType

# Sums of millions of fractional weights or amounts are good to about this.
_LEAST_STEP = 5e-10


class TargetKind(ABC):
    """A kind of target. In all methods, `sums` has some bins' additive sums along its last axis."""

    name: ClassVar[TargetType]
    # What `transform` gives by default.
    output: ClassVar[str]
    # What the search maximises: its name in tables, and in a sentence.
    figure: ClassVar[str]
    figure_title: ClassVar[str]

    @property
    def class_names(self) -> list[str]:
        """The suffixes of the output columns, if there is an output for each class."""
        return []

    @abstractmethod
    def weight(self, sums: Floats) -> Floats:
        """Return the rows in each bin, or with weights their weight."""

    @abstractmethod
    def rate_sum(self, sums: Floats) -> Floats:
        """Return the numerator of each bin's rate: its events, or the sum of its amounts."""

    @abstractmethod
    def varies(self, totals: Floats) -> bool:
        """Return whether the target is not constant in rows with these sums."""

    @abstractmethod
    def outputs(self, sums: Floats) -> Floats:
        """Return the WoE or the mean of each bin of a whole table, with the axes (bin, output)."""

    @abstractmethod
    def power(self, sums: Floats) -> float:
        """Return the IV of a whole table, or whatever else `figure` names."""

    @abstractmethod
    def columns(self, sums: Floats, outputs: Floats, row_weight: float) -> dict[str, Any]:
        """Return the table's columns between `count` and `share`. NaN stands for null."""

    @abstractmethod
    def gains(self, sums: Floats, totals: Floats) -> Floats:
        """Return what each bin adds to the `figure`, before `objective_terms` scales the sum."""

    @abstractmethod
    def log_loss(self, sums: Floats) -> float:
        """Return minus the log-likelihood of the rows under these bins, up to a constant."""

    def differ(self, first: Floats, second: Floats, pvalue: float, tie: float = TIE) -> Bools:
        """Test which pairs of bins differ at this two-sided level. The sums are good to `tie`."""
        raise NotImplementedError(f"a {self.name} target takes no max_pvalue")

    def local_dispersion(self, pieces: Floats, shift: Floats) -> float:
        """Return the target's variance where two fits differ, relative to what `log_loss` assumes.

        `shift` is the difference between their rates in each of the `pieces` of the rows.
        """
        return 1.0

    def weighing(self, row_weight: float) -> Self:
        """Rescale the smoothing for sums in which one row weighs `row_weight`."""
        return self

    def standardised(self, sums: Floats, totals: Floats) -> Floats:
        """Rescale the sums so that rates differ by about 1 at most, as the search expects."""
        return sums

    def rate(self, sums: Floats) -> Floats:
        """Return each bin's event rate or mean, or NaN if it is empty."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.rate_sum(sums) / self.weight(sums)

    def distance(self, sums: Floats, other: Floats) -> Floats:
        """Return how far each bin's rate is from that of one `other`, or NaN if it is empty."""
        return np.abs(self.rate(sums) - self.rate(other))

    def candidates(self, running: Floats, totals: Floats, floor: float, options: Options) -> Floats:
        """Return the gain, rate and output of the bin between every two boundaries.

        `running` has a row for each sum. A bin of fewer than `floor` rows gains minus infinity.
        """
        sums = np.moveaxis(running[:, None, :] - running[:, :, None], 0, -1)
        rows, rate = self.weight(sums), self.rate(sums)
        fine = (rows >= floor) & (rows > 0)
        gain = np.full(rows.shape, -np.inf)
        gain[fine] = rounded_for_ties(self.gains(sums[fine], totals))
        return np.array([gain, rate, rate], order="C")

    def searched(self, regular: Floats, others: Floats, totals: Floats) -> tuple[Floats, Floats]:
        """Return the totals, and the missing and special bins, that the search's objective uses."""
        return totals, others

    def objective_terms(self, others: Floats, totals: Floats, most: int) -> tuple[float, Floats]:
        """Return the gain of the `others`, and the factor on all gains with 1 to `most` bins."""
        return float(self.gains(others, totals).sum()) if len(others) else 0.0, np.ones(most)


def entropy_term(count: Floats) -> Floats:
    return count * np.log(np.maximum(count, 1e-300))


def steps(values: Floats) -> Floats:
    """Return the sign of each step from a value to the next, or 0 if it is a rounding error."""
    after, before = values[1:], values[:-1]
    rises, falls = after > before + _LEAST_STEP, after < before - _LEAST_STEP
    signs: Floats = rises.astype(np.float64) - falls
    return signs


def shape_of(woe: Floats) -> str:
    """Name the trend of these values: increasing, decreasing, peak, valley or none."""
    moves = steps(woe)
    moves = moves[moves != 0]
    turns = np.count_nonzero(np.diff(moves))
    if len(moves) == 0 or turns > 1:
        return "none"
    if turns == 0:
        return "increasing" if moves[0] > 0 else "decreasing"
    return "peak" if moves[0] > 0 else "valley"
