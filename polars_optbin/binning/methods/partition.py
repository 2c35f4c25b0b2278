"""What a method is given and what it returns, and the sums and groupings that all of them use."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from polars_optbin.binning.counting.moments import Moments
from polars_optbin.core.arrays import Array, Bools, Floats, Ints
from polars_optbin.core.kernels.candidates import even_runs
from polars_optbin.core.kernels.tolerances import SLACK, TIE, rounded_for_ties
from polars_optbin.core.options import Closed
from polars_optbin.core.targets.base import TargetKind
from polars_optbin.core.targets.binary import Binary
from polars_optbin.core.targets.woe import Smoothing
from polars_optbin.core.values.compare import bound
from polars_optbin.core.values.types import Value, ValueType
from polars_optbin.messages import Note


@dataclass(frozen=True)
class Counts:
    """The regular cells of a column in ascending order, in units in which a row weighs 1.

    `sums` has the target's sums of each cell, and `periods`, if any, those of each cell and period.
    `others` has those of the table's other rows, for missing and special values. `totals` is the
    sum of all. `fixed` are edges that the result must have. Rates within `tie` may differ by
    rounding alone. Weights make a rate vary `dispersion` times as much as its rows suggest.
    """

    sums: Floats
    others: Floats
    totals: Floats
    target: TargetKind
    cutoff: float
    kind: ValueType
    low: Array
    high: Array
    moments: Callable[[], Moments]
    row_weight: float
    closed: Closed = "right"
    fixed: Sequence[Value] = ()
    periods: Floats | None = None
    period_names: Sequence[str] = ()
    tie: float = TIE
    dispersion: float = 1.0

    @cached_property
    def rows(self) -> Floats:
        return self.target.weight(self.sums)

    @cached_property
    def total_rows(self) -> float:
        return float(self.target.weight(self.totals))

    @property
    def floor(self) -> float:
        """The fewest rows that a regular bin may have."""
        return self.cutoff * self.total_rows * SLACK

    def edges(
        self, cuts: Sequence[int], place: Callable[[Any, Any, ValueType, Closed], Value]
    ) -> tuple[Value, ...]:
        """Return the edge below each of the cells `cuts`. `place` puts one into a gap."""
        high, low, kind = self.high.item, self.low.item, self.kind
        return tuple([place(high(cut - 1), low(cut), kind, self.closed) for cut in cuts])

    def cells_below(self, edges: Sequence[Value]) -> list[int]:
        """Return for each edge the number of cells below it."""
        kind = self.kind
        return [bisect_right(self.high, bound(edge, kind, kind, self.closed)) for edge in edges]

    def power(self, regular: Floats) -> float:
        """Return the IV, R² or mutual information of the whole table with these regular bins."""
        return self.target.power(np.vstack([regular, self.others]))

    # The rest is for a binary target, which is all that the methods from the papers take.

    @property
    def neg(self) -> Floats:
        return self.sums[:, 0]

    @property
    def pos(self) -> Floats:
        return self.sums[:, 1]

    @cached_property
    def total_neg(self) -> float:
        return float(self.totals[0])

    @cached_property
    def total_pos(self) -> float:
        return float(self.totals[1])

    @cached_property
    def smoothing(self) -> Smoothing:
        assert isinstance(self.target, Binary)
        return self.target.smoothing

    def admits(self, pos: Any, neg: Any) -> Bools:
        """Return which bins are large enough, and have a finite WoE."""
        rows = pos + neg
        admitted: Bools = (rows >= self.floor) & (rows > 0)
        return admitted if self.smoothing.strength else admitted & (pos > 0) & (neg > 0)

    def woe_and_iv(self, pos: Floats, neg: Floats, n_bins: int) -> tuple[Floats, Floats]:
        """WoE and IV of candidate bins, in a table of `n_bins` regular bins."""
        rows = n_bins + len(self.others)
        return self.smoothing.woe_and_iv(pos, neg, self.total_pos, self.total_neg, rows)


@dataclass(frozen=True)
class Partition:
    """A method's result: inner `edges` for numbers, or each level's bin in `assignment`."""

    edges: tuple[Value, ...] = ()
    assignment: Ints | None = None
    converged: bool = True
    iterations: int = 1
    notes: tuple[Note, ...] = ()


def running(values: Floats) -> Floats:
    """Return the cumulative sums, starting with 0."""
    sums = np.zeros(len(values) + 1)
    np.cumsum(values, out=sums[1:])
    return sums


def order_by(values: Floats) -> Ints:
    return np.argsort(rounded_for_ties(values), kind="stable")


def sums_by(place: Ints, sums: Floats, length: int) -> Floats:
    """Add up the rows of `sums` by their group in `place`, which is below `length`."""
    width = sums[:1].size or int(np.prod(sums.shape[1:]))
    places = place[:, None] * width + np.arange(width)
    added = np.bincount(places.ravel(), sums.ravel(), length * width)
    return added.astype(np.float64, copy=False).reshape(length, *sums.shape[1:])


def even_grid(rows: Floats, most: int) -> Ints:
    """Return the boundaries, from 0 to the number of cells, of at most `most` runs of like size."""
    return even_runs(running(rows), most)


def pooled(sums: Floats, rare: Bools) -> tuple[Ints, Floats]:
    """Pool the `rare` levels into one last unit. Return each level's unit, and the units' sums."""
    if not (n_rare := int(np.count_nonzero(rare))):
        return np.arange(len(sums)), sums
    unit = np.where(rare, len(rare) - n_rare, np.cumsum(~rare) - 1)
    return unit, sums_by(unit, sums, len(rare) - n_rare + 1)


def runs_of(order: Ints, boundaries: Ints | list[int]) -> Ints:
    """Return for each unit the run that holds it when the units stand in `order`."""
    run = np.empty(len(order), np.intp)
    for number in range(len(boundaries) - 1):
        run[order[boundaries[number] : boundaries[number + 1]]] = number
    return run
