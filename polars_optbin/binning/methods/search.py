"""Search many cells: solve on a grid of them, then refine each cut over those around it.

For the usual limits, `kernels/_search.pyx` takes the same steps in one compiled call. A property
test holds the two equal.
"""

from bisect import bisect_left
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from polars_optbin.binning.methods.optimiser import Optimiser, Solution
from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.kernels.candidates import even_runs, steepest_steps
from polars_optbin.core.kernels.dispatch import compiled
from polars_optbin.core.kernels.dynamic_programming import Shape
from polars_optbin.core.targets.binary import Binary
from polars_optbin.core.targets.continuous import Continuous, scatter

_best_cuts = compiled("search", "best_cuts")

# A refinement tries about this many boundaries, at first as far as this many grid steps from a cut.
_CANDIDATES = 80
_REACH = 2
# The steepest step in a run is judged against this many runs on either side.
_AROUND = 6


class SearchResult(NamedTuple):
    """The best bins. If a turn was preferred to a monotone trend, `evidence` is its G²."""

    solution: Solution
    shape: Shape
    converged: bool = True
    iterations: int = 1
    evidence: float | None = None


class Search:
    """A search for the best cuts. With `periods`, each step must hold in every period."""

    def __init__(self, optimiser: Optimiser, periods: Floats | None = None) -> None:
        self.optimiser, self.periods = optimiser, periods
        self.options, self.cells = optimiser.options, optimiser.cells
        self._steps: dict[int, Ints] = {}

    def best_of(self, shapes: tuple[Shape, ...]) -> SearchResult:
        """Return the best bins that have one of these shapes."""
        return self.in_one_call(shapes) or self.step_by_step(shapes)

    def in_one_call(self, shapes: tuple[Shape, ...]) -> SearchResult | None:
        """Run the compiled search. Return `None` if it lacks the target or one of the limits."""
        optimiser, options = self.optimiser, self.options
        if _best_cuts is None or self.periods is not None or len(optimiser.fixed) > 2:
            return None
        if "max_bin_share" in options or "max_pvalue" in options:
            return None
        counts, target = optimiser.counts, optimiser.counts.target
        gain: tuple[list[list[float]], tuple[float, ...], float]
        if type(target) is Binary:
            neg, pos = counts.totals.tolist()
            limits, shares = target.candidate_terms(neg, pos, counts.floor, options)
            gain = counts.others.tolist(), limits + shares, target.smoothing.strength / (neg + pos)
        elif type(target) is Continuous and not len(optimiser.others):
            totals = optimiser.totals
            gain = [], (0.0, 0.0, counts.floor, totals[1] / totals[0], float(scatter(totals))), 0.0
        else:
            return None
        boundaries, value, allowed, shape, converged, iterations = _best_cuts(
            optimiser.sums,
            *gain,
            shapes,
            optimiser.min_gap,
            counts.tie,
            options["min_bins"],
            options["max_bins"],
            options["max_n_prebins"],
            options["max_iterations"],
            options["convergence_threshold"],
        )
        enough = allowed and len(boundaries) > options["min_bins"]
        solution = Solution(boundaries, value, enough, (0, 0.0), allowed)
        return SearchResult(solution, shape, converged, iterations)

    def step_by_step(self, shapes: tuple[Shape, ...]) -> SearchResult:
        """Run the search in Python, which takes any target and all limits."""
        grids = [self.grid(shape) for shape in shapes]
        rough = [
            SearchResult(self.optimiser.solve(grid, shape, self.periods), shape)
            for grid, shape in zip(grids, shapes, strict=True)
        ]
        leader = max(rough, key=_rank)
        if self.cells <= self.options["max_n_prebins"]:
            return leader
        # Refining does not double what the cuts gain, so a shape that far behind is dropped.
        uncut = min(self.optimiser.uncut, *(each.solution.value for each in rough))
        refined = [
            self._refine(each, grid)
            for each, grid in zip(rough, grids, strict=True)
            if 2 * each.solution.value - uncut >= leader.solution.value or each is leader
        ]
        return max(refined, key=_rank)

    def grid(self, shape: Shape) -> list[int]:
        """Return the first candidates: the likeliest cut in each pre-bin, and those at a limit."""
        most, optimiser = self.options["max_n_prebins"], self.optimiser
        if self.cells <= most:
            return list(range(self.cells + 1))
        if optimiser.min_gap < 0:
            likely = even_runs(optimiser.rows, max(1, most - 3))[1:-1]
        elif len(shape) == 1 and shape[0]:
            likely = self._steepest(max(1, most - 3))[int(shape[0] < 0)]
        else:
            likely = self._steepest(max(1, (most - 3) // 2)).ravel()
        cuts = [*self._smallest_end_bins, *likely.tolist()][1 - most :]
        return sorted({*cuts, *optimiser.fixed, *self._largest_bin_ends})

    def _steepest(self, runs: int) -> Ints:
        if runs not in self._steps:
            optimiser = self.optimiser
            events = optimiser.counts.target.rate_sum(optimiser.running.T)
            boundaries = even_runs(optimiser.rows, runs)
            self._steps[runs] = steepest_steps(events, optimiser.rows, boundaries, _AROUND)
        return self._steps[runs]

    @cached_property
    def _smallest_end_bins(self) -> list[int]:
        """The ends of the smallest first bin and of the smallest last one."""
        rows, floor = self.optimiser.rows, self.optimiser.counts.floor
        first, last = rows.searchsorted(floor), rows.searchsorted(rows[-1] - floor, "right") - 1
        return [min(int(first), self.cells), max(int(last), 0)]

    @cached_property
    def _largest_bin_ends(self) -> set[int]:
        """Where bins end that are as large as `max_bin_share` allows, one after the other."""
        optimiser, rows = self.optimiser, self.optimiser.rows
        if "max_bin_share" not in self.options:
            return set()
        oversized = optimiser.oversized_cells
        starts = {*optimiser.fixed, *oversized, *(cell + 1 for cell in oversized)}
        found = set(starts)
        for start in starts:
            up = down = start
            for _ in range(self.options["max_bins"] - 1):
                up = int(rows.searchsorted(rows[up] + optimiser.cap, "right")) - 1
                down = int(rows.searchsorted(rows[down] - optimiser.cap))
                if len(found) < 2 * self.options["max_n_prebins"]:
                    found |= {up, down}
        return found

    def _refine(self, found: SearchResult, grid: list[int]) -> SearchResult:
        """Solve again on boundaries around the cuts, ever closer, until nothing is gained."""
        solution, shape = found.solution, found.shape
        if not (cuts := solution.boundaries[1:-1]) or not solution.allowed:
            return found
        reach = []
        for cut in cuts:
            place = bisect_left(grid, cut)
            below, above = grid[max(place - _REACH, 0)], grid[min(place + _REACH, len(grid) - 1)]
            reach.append(max(above - cut, cut - below))
        for iteration in range(2, self.options["max_iterations"] + 1):
            points = max(4, _CANDIDATES // (2 * len(cuts)))
            strides = [max(-(-each // points), 1) for each in reach]
            around = {0, self.cells}
            for cut, stride in zip(cuts, strides, strict=True):
                first = cut - stride * min(points, cut // stride)
                around.update(range(first, min(cut + stride * points + 1, self.cells), stride))
            before, solution = solution, self.optimiser.solve(sorted(around), shape, self.periods)
            gained = solution.value - before.value
            stalled = gained <= 0 or gained < self.options["convergence_threshold"]
            stalled = stalled and solution.excess == before.excess
            if len(solution.boundaries) == 2 or (stalled and max(strides) == 1):
                return SearchResult(solution, shape, True, iteration)
            # Each new cut inherits the stride of the old cut nearest to it.
            old, cuts = cuts, solution.boundaries[1:-1]
            between = [a + b for a, b in pairwise(old)]
            reach = [2 * strides[bisect_left(between, 2 * cut)] for cut in cuts]
        return SearchResult(solution, shape, False, self.options["max_iterations"])


def _rank(found: SearchResult) -> tuple[bool, int, float, bool, float]:
    return found.solution.rank


def period_sums(optimiser: Optimiser, by_period: Floats) -> Floats:
    """Turn the sums of each cell and period into the running sums that `Optimiser.solve` takes."""
    target = optimiser.counts.target
    running = np.zeros((len(by_period) + 1, by_period.shape[1], 2))
    running[1:, :, 0], running[1:, :, 1] = target.weight(by_period), target.rate_sum(by_period)
    return running.cumsum(axis=0, out=running)
