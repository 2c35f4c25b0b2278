"""What the road from rows to bins needs to know of a kind of target."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np

from polars_optbin.core.arrays import Bools, Floats
from polars_optbin.core.kernels.tolerances import TIE
from polars_optbin.core.options import Options, TargetType


class TargetKind(ABC):
    """In all methods, `sums` has the target's additive sums of some bins along its last axis."""

    name: ClassVar[TargetType]
    # What `transform` gives by default.
    output: ClassVar[str]
    # What the search maximises: its name in tables, and in a sentence.
    figure: ClassVar[str]
    figure_title: ClassVar[str]

    @property
    def class_names(self) -> list[str]:
        """If there is an output for each class, what they add to their columns' names."""
        return []

    @abstractmethod
    def weight(self, sums: Floats) -> Floats:
        """The rows in each bin, or with weights their weight."""

    @abstractmethod
    def rate_sum(self, sums: Floats) -> Floats:
        """The weight times the rate, which is what a trend is about."""

    @abstractmethod
    def varies(self, totals: Floats) -> bool:
        """Whether rows with these sums differ in their target at all."""

    @abstractmethod
    def outputs(self, sums: Floats) -> Floats:
        """For the rows of a whole table, what their values are replaced by: (row, output)."""

    @abstractmethod
    def power(self, sums: Floats) -> float:
        """The `figure` of a whole table."""

    @abstractmethod
    def columns(self, sums: Floats, outputs: Floats, row_weight: float) -> dict[str, Any]:
        """The table's columns between `count` and `share`. NaN stands for null."""

    @abstractmethod
    def gains(self, sums: Floats, totals: Floats) -> Floats:
        """What each bin adds to the `figure`, before `objective_terms` scales the sum."""

    @abstractmethod
    def log_loss(self, sums: Floats) -> float:
        """Minus the log-likelihood of the rows under these bins, up to a constant."""

    def differ(self, first: Floats, second: Floats, pvalue: float, tie: float = TIE) -> Bools:
        """Which pairs of bins differ at this two-sided level, if the sums are good to `tie`."""
        raise NotImplementedError(f"a {self.name} target takes no max_pvalue")

    def local_dispersion(self, pieces: Floats, shift: Floats) -> float:
        """How much more the target varies than `log_loss` takes it to, where two fits differ.

        `shift` is the difference between their rates in each of the `pieces` of the rows.
        """
        return 1.0

    def weighing(self, row_weight: float) -> Self:
        """The same for sums in which a row counts for `row_weight`, and not for 1."""
        return self

    def standardised(self, sums: Floats, totals: Floats) -> Floats:
        """The sums in a unit in which rates differ by about 1 at most, as the search expects."""
        return sums

    def rate(self, sums: Floats) -> Floats:
        """NaN for an empty bin."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.rate_sum(sums) / self.weight(sums)

    def distance(self, sums: Floats, other: Floats) -> Floats:
        """How unlike each bin is to one other. NaN for an empty bin."""
        return np.abs(self.rate(sums) - self.rate(other))

    def candidates(self, running: Floats, totals: Floats, floor: float, options: Options) -> Floats:
        """Gain, rate and output of every bin between two boundaries, as `best_path` takes them.

        `running` has a row for each sum. A bin of fewer than `floor` rows gains minus infinity.
        """
        sums = np.moveaxis(running[:, None, :] - running[:, :, None], 0, -1)
        rows, rate = self.weight(sums), self.rate(sums)
        fine = (rows >= floor) & (rows > 0)
        gain = np.full(rows.shape, -np.inf)
        gain[fine] = np.rint(self.gains(sums[fine], totals) * 2.0**40) * 2.0**-40
        return np.array([gain, rate, rate], order="C")

    def searched(self, regular: Floats, others: Floats, totals: Floats) -> tuple[Floats, Floats]:
        """The totals, and the table's other rows, by which a search judges the regular bins."""
        return totals, others

    def objective_terms(self, others: Floats, totals: Floats, most: int) -> tuple[float, Floats]:
        """What the table's `others` rows gain, and the scale on all gains with 1 to `most` bins."""
        return float(self.gains(others, totals).sum()) if len(others) else 0.0, np.ones(most)


def entropy_term(count: Floats) -> Floats:
    return count * np.log(np.maximum(count, 1e-300))
