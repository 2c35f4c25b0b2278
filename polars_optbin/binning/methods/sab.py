"""SAB: simulated annealing over groups of levels (J. E. Lopes).

The levels are first put in a few units. A bin is a bit mask of units, and a state a list of bins.
"""

import math
import random
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import combinations, pairwise, permutations
from typing import TypeAlias, TypeVar

import numpy as np

from polars_optbin.binning.methods.merging import (
    Bins,
    merge_rare,
    pool_adjacent_violators,
    rate_gap,
)
from polars_optbin.binning.methods.partition import (
    Counts,
    Partition,
    even_grid,
    order_by,
    pooled,
    runs_of,
)
from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.kernels.tolerances import SLACK, TIE, rounded_for_ties
from polars_optbin.core.options import Options
from polars_optbin.messages import Note, info

State: TypeAlias = list[int]
Item = TypeVar("Item")

DEFAULTS = {"initial_temperature": 1.0, "cooling_rate": 0.995, "adaptive_cooling": True, "seed": 0}
_RARE_ROWS = 5
_K_MEANS_ROUNDS = 20
WINDOW = 100
_PROPOSALS = 8
_ADAPT_EVERY = 5
_RESTART_EVERY = 25
# The search counts as cold below this share of the best IV.
_COLD = 0.02


def solve(counts: Counts, options: Options) -> Partition:
    unit, notes = group_levels(counts, options["max_n_prebins"])
    units = Bins.of(counts, unit, int(unit.max()) + 1)

    if len(units) == 1 or not counts.admits(units.pos.sum(), units.neg.sum()):
        return Partition((), np.zeros_like(unit), True, 0, notes)
    annealer = Annealer(counts, units.pos, units.neg, options)
    state, converged, iterations = annealer.run(k_means_start(units, options["max_bins"]))

    place = np.empty(len(units), np.intp)
    for number, mask in enumerate(state):
        place[[each.bit_length() - 1 for each in units_of(mask)]] = number
    bins = enforce_monotonicity(Bins.of(counts, place[unit], len(state)))
    return Partition((), bins.assignment[place[unit]], converged, iterations, notes)


def group_levels(counts: Counts, most: int) -> tuple[Ints, tuple[Note, ...]]:
    """Put the levels in at most `most` units, by rising event rate. Return each level's unit."""
    rows = counts.pos + counts.neg
    many = len(rows) > most
    rare = many & (rows < min(_RARE_ROWS * SLACK, counts.floor))
    unit, sums = pooled(counts.sums, rare)
    neg, pos = sums.T
    order = order_by(pos / (pos + neg))
    grid = even_grid((pos + neg)[order], most)
    note = f"The {len(rows):,} levels were first put in {len(grid) - 1} groups by event rate."
    return runs_of(order, grid)[unit], (info("pregrouped-levels", note),) if many else ()


def k_means_start(units: Bins, most: int) -> State:
    """Cluster the event rates by k-means, and merge the clusters that are too small."""
    rate, rows = units.rate, units.pos + units.neg
    cluster = runs_of(np.arange(len(units)), even_grid(rows, most))
    for _ in range(_K_MEANS_ROUNDS):
        centres = np.bincount(cluster, units.pos) / np.bincount(cluster, rows)
        nearest = rounded_for_ties(np.abs(rate[:, None] - centres)).argmin(axis=1)
        before, cluster = cluster, np.unique(nearest, return_inverse=True)[1]
        if np.array_equal(before, cluster):
            break
    counts = replace(units.counts, sums=np.column_stack([units.neg, units.pos]))
    bins = merge_rare(Bins.of(counts, cluster, int(cluster.max()) + 1), rate_gap)
    place = bins.assignment[cluster]
    return [sum(1 << int(unit) for unit in np.flatnonzero(place == n)) for n in range(len(bins))]


def enforce_monotonicity(bins: Bins) -> Bins:
    """Join bins until their event rates rise in the order of their WoE."""
    while True:
        ordered = bins.reordered(np.lexsort((bins.rate, rounded_for_ties(bins.woe))))
        bins = pool_adjacent_violators(ordered, 1, lambda bins: bins.rate)
        if len(bins) == len(ordered):
            return bins


def units_of(mask: int) -> list[int]:
    """Split a mask into masks of one unit each, in ascending order of event rate."""
    units = []
    while mask:
        units.append(mask & -mask)
        mask &= mask - 1
    return units


class Annealer:
    """Searches the groupings of units, which must be in ascending order of event rate."""

    def __init__(self, counts: Counts, pos: Floats, neg: Floats, options: Options) -> None:
        self.options, self.least, self.most = options, options["min_bins"], options["max_bins"]
        self.random = random.Random(options["seed"])
        self.best: State = []
        self.best_value = 0.0
        # A mask of 2,000 units takes 300 bytes, and the list of its units 2,000 times that.
        self.units = lru_cache(maxsize=max(64, 2**14 // len(pos)))(units_of)
        self.measure = lru_cache(maxsize=2**16)(self._measurer(counts, pos.tolist(), neg.tolist()))
        self.moves = [self._move, self._move, self._swap, self._shift, self._split, self._join]

    def _measurer(
        self, counts: Counts, pos: list[float], neg: list[float]
    ) -> Callable[[int], tuple[float, float, float]]:
        total_pos, total_neg, floor = counts.total_pos, counts.total_neg, counts.floor
        extra_pos, extra_neg, extra, _ = counts.smoothing.pseudo_counts(total_pos, total_neg, 0)
        whole = (1 << len(pos)) - 1

        def measure(mask: int) -> tuple[float, float, float]:
            """IV, WoE and event rate. Plain floats, as NumPy is slow on single numbers."""
            events = others = 0.0
            for unit in self.units(mask):
                events += pos[unit.bit_length() - 1]
                others += neg[unit.bit_length() - 1]
            p = (events + extra_pos) / (total_pos + extra)
            q = (others + extra_neg) / (total_neg + extra)
            if events + others < floor or not (mask and p and q):
                return -math.inf, 0.0, 0.0
            # A table of one row has WoE 0, whatever the formula would give it.
            woe = 0.0 if mask == whole and not len(counts.others) else math.log(p / q)
            return round((p - q) * woe * 2**40) / 2**40, woe, events / (events + others)

        return measure

    def value(self, state: State) -> float:
        """Return the IV of a state, or minus infinity if it breaks a constraint."""
        if len(state) > self.most:
            return -math.inf
        return sum([self.measure(mask)[0] for mask in state])

    def rank(self, state: State, value: float) -> tuple[bool, float]:
        """Return a sort key by which any state with `min_bins` beats any state with fewer."""
        return len(state) >= self.least, value

    def monotone(self, state: State) -> bool:
        """Tell whether the event rates rise when the bins stand in order of WoE."""
        rates = [rate for _, rate in sorted(self.measure(mask)[1:] for mask in state)]
        return all(after >= before - TIE for before, after in pairwise(rates))

    def run(self, start: State) -> tuple[State, bool, int]:
        """Return the best state found, whether the search converged, and its iterations."""
        options, threshold = self.options, self.options["convergence_threshold"]
        temperature = options["initial_temperature"]
        self.best, self.best_value = start, self.value(start) if self.monotone(start) else 0.0
        state, value = start, self.value(start)
        worse = taken = flat = 0
        mark = self.best_value
        for iteration in range(1, options["max_iterations"] + 1):
            for _ in range(_PROPOSALS):
                proposal = self._pick(self.moves)(state)
                change = (proposed := self.value(proposal)) - value
                if proposed == -math.inf or proposal == state:
                    continue
                accepted = change >= 0 or self.random.random() < math.exp(change / temperature)
                worse, taken = worse + (change < 0), taken + (change < 0 and accepted)
                if accepted:
                    state, value = proposal, proposed
                    self._offer(state, value)

            temperature = max(temperature * options["cooling_rate"], 1e-300)
            if options["adaptive_cooling"] and iteration % _ADAPT_EVERY == 0:
                temperature *= self._adaptation(taken, worse)
                worse = taken = 0
            if iteration % _RESTART_EVERY == 0:
                self._offer(*self._quench(state, value))
                if iteration % (2 * _RESTART_EVERY) == 0:
                    state, value = self.best, self.value(self.best)

            cold = temperature < max(_COLD * self.best_value, threshold, TIE)
            gained = self.best_value > mark and self.best_value - mark >= threshold
            flat, mark = (flat + 1, mark) if cold and not gained else (0, self.best_value)
            if flat >= WINDOW:
                return self._polished(), True, iteration
        return self._polished(), False, options["max_iterations"]

    @staticmethod
    def _adaptation(taken: int, worse: int) -> float:
        """Return an extra cooling factor, which is lower the more worse moves were accepted."""
        if taken >= 0.8 * worse:
            return 0.6
        return 0.95 if taken > 0.1 * worse else 1.0

    def _offer(self, state: State, value: float) -> None:
        if self.rank(state, value) > self.rank(self.best, self.best_value) and self.monotone(state):
            self.best, self.best_value = state, value

    def _polished(self) -> State:
        self._offer(*self._quench(self.best, self.value(self.best)))
        return self.best

    def _quench(self, state: State, value: float) -> tuple[State, float]:
        """Take the best single step until none gains, as annealing does at temperature zero."""
        while True:
            neighbours = [state, *(self._with(state, *step) for step in self._steps(state))]
            values = [self.value(each) for each in neighbours]
            ranked = zip(map(self.rank, neighbours, values), neighbours, strict=True)
            rank, best = max(each for each in ranked if each[0][1] > -math.inf)
            if rank <= self.rank(state, value):
                return state, value
            state, value = best, rank[1]

    def _steps(self, state: State) -> list[tuple[int, int, int]]:
        """List the steps: a bin's end unit to another bin or a new one, or a join of two."""
        steps = [(a, b, state[a]) for a, b in combinations(range(len(state)), 2)]
        for source, to in permutations(range(len(state) + 1), 2):
            if source < len(state):
                units = self.units(state[source])
                steps += [(source, to, unit) for unit in {units[0]: 0, units[-1]: 0}]
        return steps

    @staticmethod
    def _with(state: State, first: int, second: int, units: int) -> State:
        """Return the state in which `units` move between two bins. The second may be new."""
        changed = [*state, 0]
        changed[first] ^= units
        changed[second] ^= units
        return [mask for mask in changed if mask]

    def _pick(self, choices: list[Item]) -> Item:
        # random() alone has the same sequence in every version of Python.
        return choices[int(self.random.random() * len(choices))]

    def _two(self, state: State) -> tuple[int, int]:
        first = int(self.random.random() * len(state))
        step = 1 + int(self.random.random() * (len(state) - 1))
        return first, (first + step) % max(len(state), 2)

    def _move(self, state: State) -> State:
        source, to = self._two(state)
        return self._with(state, source, to, self._pick(self.units(state[source])))

    def _swap(self, state: State) -> State:
        if len(state) < 2:
            return state
        first, second = self._two(state)
        units = self._pick(self.units(state[first])) | self._pick(self.units(state[second]))
        return self._with(state, first, second, units)

    def _shift(self, state: State) -> State:
        """Hand a bin's end unit to the bin that is next in event rate."""
        if len(state) < 2:
            return state
        # Rounded, so that the last bits of sums of weights do not order equal rates.
        state = sorted(state, key=lambda mask: round(self.measure(mask)[2] * 2**40))
        left = int(self.random.random() * (len(state) - 1))
        upwards = self.random.random() < 0.5
        unit = self.units(state[left])[-1] if upwards else self.units(state[left + 1])[0]
        return self._with(state, left, left + 1, unit)

    def _split(self, state: State) -> State:
        """Cut a bin in event-rate order. At `max_bins`, two bins are first joined to make room."""
        state = self._join(state) if len(state) >= self.most else state
        place = int(self.random.random() * len(state))
        below = self._pick(self.units(state[place])[1:] or [1]) - 1
        return self._with(state, place, len(state), state[place] & below)

    def _join(self, state: State) -> State:
        first, second = self._two(state)
        return self._with(state, first, second, state[first])
