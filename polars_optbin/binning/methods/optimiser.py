"""Find the best bins among given boundaries, by putting the limits in the kernel's terms."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from polars_optbin.binning.methods.partition import Counts
from polars_optbin.core.arrays import Bools, Floats
from polars_optbin.core.kernels.candidates import running_sums
from polars_optbin.core.kernels.dynamic_programming import Chains, Path, Shape, best_path
from polars_optbin.core.kernels.tolerances import SLACK
from polars_optbin.core.options import Options


class Solution(NamedTuple):
    """The boundaries of some bins, and the `value` that the search maximises, such as their IV.

    `excess` says how far `max_bin_share` had to be relaxed: in which of the two stages, and by how
    many rows. If the limits allow no bins at all, the boundaries are the fixed ones.
    """

    boundaries: list[int]
    value: float
    enough_bins: bool
    excess: tuple[int, float] = (0, 0.0)
    allowed: bool = True

    @property
    def rank(self) -> tuple[bool, int, float, bool, float]:
        """The key by which solutions are compared: the limits first, and then the value."""
        return self.allowed, -self.excess[0], -self.excess[1], self.enough_bins, self.value


class Optimiser:
    """Finds the best bins for ordered cells. A boundary is the number of cells before it."""

    def __init__(
        self, counts: Counts, sums: Floats, options: Options, fixed: Sequence[int] = ()
    ) -> None:
        self.counts, self.sums, self.options, self.cells = counts, sums, options, len(sums)
        self.fixed = [0, *fixed, self.cells]
        self.min_gap = max(counts.tie, options.get("min_event_rate_diff", 0.0) - counts.tie)
        if counts.target.name == "multiclass" and options["monotonicity_direction"] == "none":
            # Bins of one mean class may still differ.
            self.min_gap = -1.0

    @cached_property
    def running(self) -> Floats:
        """The target's sums before each boundary: (sum, boundary)."""
        return running_sums(self.sums)

    @cached_property
    def rows(self) -> Floats:
        """The rows before each boundary."""
        return self.counts.target.weight(self.running.T)

    @cached_property
    def cap(self) -> float:
        """The most rows that `max_bin_share` allows in a bin."""
        return self.options.get("max_bin_share", 1.0) * self.counts.total_rows / SLACK

    @cached_property
    def _searched(self) -> tuple[Floats, Floats]:
        counts = self.counts
        return counts.target.searched(self.running[:, -1], counts.others, counts.totals)

    @property
    def totals(self) -> Floats:
        """The sums of all rows against which a bin's gain is measured."""
        return self._searched[0]

    @property
    def others(self) -> Floats:
        """The sums of the missing and special bins that count towards the value."""
        return self._searched[1]

    @cached_property
    def _objective_terms(self) -> tuple[float, Floats]:
        most, floor = min(self.options["max_bins"], self.cells), self.counts.floor
        if floor > 1e-200 and len(self.fixed) == 2:
            most = max(1, min(most, int(self.rows[-1] / floor)))
        return self.counts.target.objective_terms(self.others, self.totals, most)

    def solve(self, grid: list[int], shape: Shape, periods: Floats | None = None) -> Solution:
        """Return the best bins of this shape whose boundaries are all in `grid`.

        `periods` has, for each boundary and period, the running weight and sum behind the rate.
        """
        running = self.running.take(grid, axis=1)
        bins = self.counts.target.candidates(running, self.totals, self.counts.floor, self.options)
        if len(self.fixed) > 2:
            self._keep_fixed(bins, grid, running)
        periods = None if periods is None else np.ascontiguousarray(periods[grid])
        excess = (0, 0.0)
        if "max_bin_share" in self.options:
            path, excess = self._best_within_cap(bins, grid, running, shape, periods)
        else:
            path = self._best(bins, running, shape, periods)
        if path is None:
            return Solution(self.fixed, self.uncut, False, allowed=False)
        boundaries = [grid[place] for place in path[0]]
        return Solution(boundaries, path[1], len(boundaries) > self.options["min_bins"], excess)

    def sums_between(self, boundaries: Sequence[int]) -> Floats:
        ends = self.running.take(boundaries, axis=1)
        return (ends[:, 1:] - ends[:, :-1]).T

    @cached_property
    def uncut(self) -> float:
        """The value of one regular bin."""
        if not len(self.others):
            return 0.0
        return self.counts.target.power(np.vstack([self.running[:, -1], self.others]))

    @cached_property
    def oversized_cells(self) -> list[int]:
        """The cells that alone hold more rows than `max_bin_share` allows."""
        cells: list[int] = np.flatnonzero(np.diff(self.rows) > self.cap).tolist()
        return cells

    def _best(self, bins: Floats, running: Floats, shape: Shape, periods: Floats | None) -> Path:
        terms = self.options["min_bins"], *self._objective_terms
        filled = None
        if "max_bin_share" in self.options and self.min_gap == self.counts.tie:
            filled = self.counts.target.weight(running.T) / self.cap
        rules = bins, periods, filled, shape, self.min_gap, self.counts.tie
        path = best_path(*rules, *terms)
        if path is None or (pvalue := self.options.get("max_pvalue", 1.0)) == 1:
            return path

        def differ(start: Any, middle: Any, end: Any) -> Bools:
            before = running.T
            sums = before[middle] - before[start], before[end] - before[middle]
            return self.counts.target.differ(*sums, pvalue, self.counts.tie)

        # Only NumPy runs the test, which is slow. So it comes in only if the result fails it.
        if differ(path[0][:-2], path[0][1:-1], path[0][2:]).all():
            return path
        return Chains(*rules, differ).best(*terms)

    def _keep_fixed(self, bins: Floats, grid: list[int], running: Floats) -> None:
        """Bar the bins that span a fixed cut, and allow any bin between two, however small."""
        places = [bisect_left(grid, cut) for cut in self.fixed]
        for start, end in pairwise(places):
            bins[0, :end, end + 1 :] = -np.inf
            if bins[0, start, end] == -np.inf:
                ends = running.take([start, end], axis=1)
                alone = self.counts.target.candidates(ends, self.totals, 0.0, {})
                bins[:, start, end] = alone[:, 0, 1]

    def _best_within_cap(
        self, bins: Floats, grid: list[int], running: Floats, shape: Shape, periods: Floats | None
    ) -> tuple[Path, tuple[int, float]]:
        """Return the best bins within `max_bin_share`, and how far that had to be relaxed.

        It is relaxed by the fewest rows that leave a result: first only for the bins that hold an
        oversized cell, and then for all.
        """
        ends, before = np.array(grid), self.rows.take(grid)
        allowance = np.full(bins.shape[1:], self.cap)
        for cell in self.oversized_cells:
            holds = (ends[:, None] <= cell) & (cell < ends)
            rows = (self.rows[cell + 1] - self.rows[cell]) / SLACK
            allowance[holds] = np.maximum(allowance[holds], rows)
        excess = np.maximum(before - before[:, None] - allowance, 0.0)
        gain = bins[0].copy()

        for stage, yields in enumerate([allowance > self.cap, np.isfinite(gain)]):

            def best(tolerance: float, yields: Bools = yields) -> Path:
                bins[0] = np.where(excess <= tolerance * yields, gain, -np.inf)
                return self._best(bins, running, shape, periods)

            if not stage and (path := best(0.0)):
                return path, (0, 0.0)
            tolerances = np.unique(excess[yields & np.isfinite(gain)]).tolist()
            least = bisect_left(tolerances, True, key=lambda each: best(each) is not None)
            if least < len(tolerances):
                return best(tolerances[least]), (stage, tolerances[least])
        return None, (0, 0.0)
