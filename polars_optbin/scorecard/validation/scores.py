"""The scores of some rows, as a table of counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polars_optbin.binning.methods.prebins import even_grid
from polars_optbin.core.arrays import Bools, Floats, Ints
from polars_optbin.scorecard.card.development_figures import PerRow
from polars_optbin.scorecard.card.risks import probability as probability

_BY_CELL = ("low", "high", "neg", "pos", "unknown", "neg_squares", "pos_squares")


@dataclass(frozen=True)
class Scores:
    """Cells of score, the riskiest first, each from `low` to `high`: as a rule, a single score.

    Those two are the scores times `direction`, so that they ascend on a reversed scale too.
    `neg`, `pos` and `unknown` are the weight of the rows of each outcome. The squares are their
    variances: the squared weights of a sample, or what as many repeated rows would have.
    """

    low: Floats
    high: Floats
    neg: Floats
    pos: Floats
    unknown: Floats
    neg_squares: Floats
    pos_squares: Floats
    per_row: PerRow
    row_weight: float
    direction: int
    offset: float
    factor: float

    @cached_property
    def known(self) -> Floats:
        return self.neg + self.pos

    @cached_property
    def rows(self) -> Floats:
        return self.known + self.unknown

    @property
    def has_both_classes(self) -> bool:
        return bool(self.pos.any() and self.neg.any())

    @cached_property
    def log_odds(self) -> Floats:
        return (self.offset - self.direction * (self.low / 2 + self.high / 2)) / self.factor

    @cached_property
    def risk(self) -> Floats:
        return probability(self.log_odds)

    @cached_property
    def expected(self) -> Floats:
        """The events that the card expects among the rows with an outcome."""
        return self.known * self.risk

    @property
    def squared_error(self) -> Floats:
        return self.neg * self.risk**2 + self.pos * (1 - self.risk) ** 2

    @property
    def noise(self) -> float:
        """Scores this close may change places when their points are added in another order."""
        return 1e-12 * float(max(abs(self.low[0]), abs(self.high[-1])))

    @cached_property
    def distinct(self) -> Ints:
        """The first cell of each run of scores that differ by rounding alone."""
        return np.flatnonzero(np.append(True, self.low[1:] - self.high[:-1] > 2 * self.noise))

    def where(self, kept: Bools) -> "Scores":
        return replace(self, **{name: getattr(self, name)[kept] for name in _BY_CELL})

    def even_bands(self, rows: Floats, most: int) -> Ints:
        """The first cell of each band, so that they share these `rows` evenly. None is empty."""
        runs = self.distinct
        sizes = rows if len(runs) == len(rows) else np.add.reduceat(rows, runs)
        filled = np.flatnonzero(sizes)
        return np.append(0, runs[filled[even_grid(sizes[filled], most)[1:-1]]])

    def band_of_cells(self, edges: Sequence[float]) -> Ints:
        """Counted from the riskiest band. A score on an edge is in the safer one."""
        return np.searchsorted(np.sort(self.direction * np.array(edges)), self.low, "right")

    def by_band(self, edges: Sequence[float], sums: Floats) -> Floats:
        return np.bincount(self.band_of_cells(edges), sums, len(edges) + 1).astype(np.float64)
