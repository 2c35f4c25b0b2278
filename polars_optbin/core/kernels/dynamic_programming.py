"""The exact optimiser: the chain of bins of greatest gain, from the first boundary to the last.

A state is a last bin (i, j), a number of bins, and a leg of the shape: a peak has a rising and a
falling leg. Comparing each bin with each possible neighbour costs O(n³). So the search first runs
with the trend in rate as the only rule between neighbours, which sorting brings down to O(n²). If
the best result obeys the other rules too, it is the optimum.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from polars_optbin.core.arrays import Bools, Floats, Ints
from polars_optbin.core.kernels.dispatch import kernel
from polars_optbin.core.kernels.tolerances import TIE, runs_against

# The direction of each leg: +1, -1, or 0 for any.
Shape: TypeAlias = tuple[int, ...]
# The boundaries and the value. `None` if no chain of bins is allowed.
Path: TypeAlias = tuple[list[int], float] | None
# Given arrays of starts and ends around one middle boundary: which pairs of bins may be neighbours.
Rule: TypeAlias = Callable[[Any, int, Any], Bools]


@kernel
def best_path(
    bins: Floats,
    periods: Floats | None,
    filled: Floats | None,
    shape: Shape,
    min_gap: float,
    tie: float,
    min_bins: int,
    offset: float,
    scales: Floats,
) -> Path:
    """Return the best chain of at most `len(scales)` bins, and if possible of `min_bins` or more.

    `bins[:, i, j]` has the gain, the rate and the output of the bin from boundary i to j. The gain
    is minus infinity where there may be no such bin. The value of k bins is `scales[k - 1]` times
    the sum of `offset` and their gains. Of equal chains, the one with fewer bins wins, and then
    the one with earlier boundaries.

    From bin to bin, the rate moves by more than `min_gap`, and it and the output both follow the
    shape. `periods[i, p]` has the running weight and the running sum behind the rate in period p;
    in no period may the rate step the other way by more than `tie` and the rounding of those sums.
    `filled[i]` has the running rows in units of the largest bin that is allowed. Two bins that
    could not be one may have rates within `tie`, unless their outputs go against the shape.
    """
    return Chains(bins, periods, filled, shape, min_gap, tie).best(min_bins, offset, scales)


class Chains:
    """The search itself, which can take one more `rule` between neighbours."""

    def __init__(
        self,
        bins: Floats,
        periods: Floats | None,
        filled: Floats | None,
        shape: Shape,
        min_gap: float,
        tie: float,
        rule: Rule | None = None,
    ) -> None:
        self.gain, self.last = bins[0], len(bins[0]) - 1
        self.rate, self.output = np.where(np.isfinite(self.gain), bins[1:], 0.0)
        self.periods, self.shape, self.min_gap, self.rule = periods, shape, min_gap, rule
        self.filled, self.tie = filled, tie

    def best(self, min_bins: int, offset: float, scales: Floats) -> Path:
        # Sorting by rate cannot keep tied bins in both orders.
        for fill in (self._fill_by_rate, self._fill_by_all_rules)[self.filled is not None :]:
            # best[k, leg, i, j] is the most gain of k + 1 bins that end with (i, j), on that leg.
            best = np.full((len(scales), len(self.shape), *self.gain.shape), -np.inf)
            best[0, 0, 0] = self.gain[0]
            fill(best)
            values = (best[..., self.last].max(axis=(1, 2)) + offset) * scales
            if values.max() == -np.inf:
                return None
            fewest = min_bins - 1 if np.isfinite(values[min_bins - 1 :]).any() else 0
            layer = fewest + int(values[fewest:].argmax())
            if boundaries := self._trace(best, layer):
                break
        return boundaries, float(values[layer])

    @cached_property
    def _by_rate(self) -> tuple[Ints, Ints]:
        """Flat indices that sort the bins which meet at each boundary by rate, and unsort them."""
        size = self.last + 1
        order = np.argsort(self.rate + self.rate.T, axis=1)
        row = np.arange(size)[:, None]
        unsort = np.empty(size * size, np.intp)
        unsort[(order + row * size).ravel()] = np.arange(size * size)
        return order * size + row, unsort.reshape(size, size)

    def _fill_by_rate(self, best: Floats) -> None:
        for layer in range(1, len(best)):
            for leg, direction in enumerate(self.shape):
                before = best[layer - 1, : leg + 1].max(axis=0)
                if direction:
                    incoming, unsort = self._by_rate
                    ranked = before.take(incoming)[:, ::direction]
                    before = np.maximum.accumulate(ranked, axis=1)[:, ::direction].take(unsort)
                else:
                    before = before.max(axis=0)[:, None]
                best[layer, leg] = before + self.gain

    def _fill_by_all_rules(self, best: Floats) -> None:
        for middle in range(1, self.last):
            starts = np.flatnonzero(np.isfinite(best[:-1, :, :, middle]).any(axis=(0, 1)))
            ends = np.flatnonzero(np.isfinite(self.gain[middle]))
            for leg, direction in enumerate(self.shape if len(starts) and len(ends) else ()):
                barred = np.where(
                    self._allows(starts[:, None], middle, ends, direction), 0, -np.inf
                )
                before = best[:-1, : leg + 1, starts, middle].max(axis=1)
                for layer, values in enumerate(before, start=1):
                    reached = (barred + values[:, None]).max(axis=0)
                    best[layer, leg, middle, ends] = reached + self.gain[middle, ends]

    def _allows(self, start: Any, middle: int, end: Any, direction: int) -> Bools:
        """Tell whether the bin (middle, end) may follow the bin (start, middle)."""
        first, second = (start, middle), (middle, end)
        gap = self.rate[second] - self.rate[first]
        allowed: Bools = (gap * direction if direction else np.abs(gap)) > self.min_gap
        rise = (self.output[second] - self.output[first]) * direction
        if direction:
            allowed &= rise > TIE
        if self.periods is not None:
            ends = self.periods[start], self.periods[middle], self.periods[end]
            allowed &= ~runs_against(np.sign(gap)[..., None], *ends, self.tie).any(axis=-1)
        if self.filled is not None:
            forced = self.filled[end] - self.filled[start] > 1
            allowed |= forced & (np.abs(gap) <= self.tie) & (rise >= -max(self.tie, 1e-9))
        return allowed if self.rule is None else allowed & self.rule(start, middle, end)

    def _trace(self, best: Floats, layers: int) -> list[int]:
        """Follow the best result back. Empty if it rests on a step that the rules forbid."""
        leg, middle = divmod(int(best[layers, :, :, self.last].argmax()), self.last + 1)
        path = [self.last, middle]
        for layer in range(layers, 0, -1):
            end, middle = path[-2:]
            starts = np.flatnonzero(np.isfinite(self.gain[:, middle]))
            values = best[layer - 1, : leg + 1][:, starts, middle] + self.gain[middle, end]
            fits = values == best[layer, leg, middle, end]
            fits &= self._allows(starts, middle, end, self.shape[leg])
            if not fits.any():
                return []
            leg, place = divmod(int(fits.argmax()), len(starts))
            path.append(int(starts[place]))
        return path[::-1]
