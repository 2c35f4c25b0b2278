"""Bottom-up merging and the pooling of adjacent violators, for `ubsd`, `udt` and `sab`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from polars_optbin.binning.methods.partition import Counts
from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.kernels.tolerances import rounded_for_ties
from polars_optbin.core.options import Options
from polars_optbin.core.targets.base import steps


@dataclass(frozen=True)
class Bins:
    """Bins in a row. `members[i]` are the starting bins that bin `i` has taken in."""

    counts: Counts
    pos: Floats
    neg: Floats
    members: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, counts: Counts, assignment: Ints, length: int) -> "Bins":
        """Make the starting bins, given the number of each cell's bin."""
        pos, neg = (np.bincount(assignment, each, length) for each in (counts.pos, counts.neg))
        members = tuple((place,) for place in range(length))
        return cls(counts, np.asarray(pos, np.float64), np.asarray(neg, np.float64), members)

    @classmethod
    def cut_at(cls, counts: Counts, cuts: list[int]) -> "Bins":
        """Make the starting bins, given the number of cells below each cut."""
        sizes = np.diff([0, *cuts, len(counts.sums)])
        return cls.of(counts, np.repeat(np.arange(len(sizes)), sizes), len(sizes))

    def __len__(self) -> int:
        return len(self.members)

    @property
    def rate(self) -> Floats:
        return self.pos / (self.pos + self.neg)

    @property
    def woe(self) -> Floats:
        return self.counts.woe_and_iv(self.pos, self.neg, len(self))[0]

    @property
    def iv(self) -> Floats:
        return self.counts.woe_and_iv(self.pos, self.neg, len(self))[1]

    @property
    def assignment(self) -> Ints:
        """For each starting bin, the bin that it is in now."""
        places = np.empty(sum(len(each) for each in self.members), np.intp)
        for place, members in enumerate(self.members):
            places[list(members)] = place
        return places

    def joined(self, first: int, second: int) -> "Bins":
        first, second = sorted((first, second))
        pos, neg = np.delete(self.pos, second), np.delete(self.neg, second)
        members = list(self.members)
        pos[first] += self.pos[second]
        neg[first] += self.neg[second]
        members[first] += members.pop(second)
        return replace(self, pos=pos, neg=neg, members=tuple(members))

    def reordered(self, order: Ints) -> "Bins":
        members = tuple(self.members[place] for place in order)
        return replace(self, pos=self.pos[order], neg=self.neg[order], members=members)


# The cost of joining each bin with the next. The least wins, and of equal ones the leftmost.
Cost = Callable[[Bins], Floats]


def joint_iv(bins: Bins) -> Floats:
    iv = bins.iv
    return iv[:-1] + iv[1:]


def iv_lost(bins: Bins) -> Floats:
    """Return the total IV that each join loses, up to a term that all of them share."""
    woe_and_iv, left = bins.counts.woe_and_iv, len(bins) - 1
    iv = woe_and_iv(bins.pos, bins.neg, left)[1]
    joined = woe_and_iv(bins.pos[:-1] + bins.pos[1:], bins.neg[:-1] + bins.neg[1:], left)[1]
    return iv[:-1] + iv[1:] - joined


def rate_gap(bins: Bins) -> Floats:
    return np.abs(np.diff(bins.rate))


def cheapest(costs: Floats) -> int:
    return int(rounded_for_ties(costs).argmin())


def merge_rare(bins: Bins, cost: Cost) -> Bins:
    """Join the leftmost bin that `Counts.admits` refuses to its cheaper neighbour, and repeat."""
    while len(bins) > 1 and not (fine := bins.counts.admits(bins.pos, bins.neg)).all():
        rare = int(fine.argmin())
        left = max(rare - 1, 0)
        left += cheapest(cost(bins)[left : rare + 1])
        bins = bins.joined(left, left + 1)
    return bins


def pool_adjacent_violators(
    bins: Bins, direction: int, value: Callable[[Bins], Floats] = lambda bins: bins.woe
) -> Bins:
    """Join the leftmost neighbours that step against `direction`, which is +1, -1 or 0 for any."""
    while (against := steps(value(bins)) * direction < 0).any():
        left = int(against.argmax())
        bins = bins.joined(left, left + 1)
    return bins


def merge_down_to(bins: Bins, most: int, cost: Cost) -> Bins:
    while len(bins) > most:
        left = cheapest(cost(bins))
        bins = bins.joined(left, left + 1)
    return bins


def direction_of(options: Options, automatic: Callable[[], int]) -> int:
    name = options["monotonicity_direction"]
    return automatic() if name == "auto" else {"increasing": 1, "decreasing": -1, "none": 0}[name]


def until_converged(
    bins: Bins, sweep: Callable[[Bins], Bins], options: Options, *, relative: bool = False
) -> tuple[Bins, bool, int]:
    """Repeat a sweep of a method's phases until the total IV stands still.

    Each sweep ends with the hard constraints met, so `max_iterations` cannot cut those short.
    """
    before = float(bins.iv.sum())
    for iteration in range(1, options["max_iterations"] + 1):
        bins = sweep(bins)
        after = float(bins.iv.sum())
        tolerance = options["convergence_threshold"] * (before if relative else 1.0)
        if after == before or abs(after - before) < tolerance:
            return bins, True, iteration
        before = after
    return bins, False, options["max_iterations"]
