"""Count each distinct number of a column, while they are few.

Values that seldom repeat are sorted, and others are hashed. Both stand in for a slower Polars
group-by, and a property test holds them equal to it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from polars_optbin.binning.counting.count_table import CountTable, empty_sums, total_of
from polars_optbin.core.arrays import Array, Floats
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.kernels import threads
from polars_optbin.core.kernels.blocks import Block, even_slices
from polars_optbin.core.kernels.cells import count_sorted, mark_hashes
from polars_optbin.core.kernels.keys import value_keys
from polars_optbin.core.kernels.rows import add_up

# Sorting beats hashing on up to this many rows, and where a value has fewer rows than this.
_SHORT, _FEW_REPEATS = 2048, 16
# Among the bits of so many bytes, about one in a hundred of 100,000 hashes is hidden by another.
_HASH_BYTES, _HASHED_AT_ONCE = 1 << 19, 1 << 13

# glibc returns freed memory to the system once that is twice the largest block it has met, and each
# fit would then fault its table in anew. This block is never touched, and raises that bar to 16 MB.
np.empty(1 << 23, np.uint8)


class _Distinct:
    """The values that one thread has met, in that order. Their sums begin at row `first`."""

    def __init__(self, seen: Array, sums: Floats, first: int, limit: int) -> None:
        self.room, self.count, self.sums = seen, len(seen), sums
        self.first, self.limit, self.in_order = first, limit, True
        self.lookup: Array | None = None

    @property
    def seen(self) -> Array:
        return self.room[: self.count]

    def keys(self, values: Array) -> Array | None:
        """Return each value's row in `sums`, or `None` if that makes more than `limit` values."""
        if not len(values):
            return np.empty(0, np.int32)
        self.in_order = False
        wanted = min(self.limit, self.count + len(values))
        if self.lookup is None or len(self.room) < wanted:
            seen, size = self.seen, min(self.limit, max(wanted, 2 * len(self.room)))
            self.room = np.empty(size, seen.dtype)
            self.lookup = np.zeros(2 << size.bit_length(), np.uint32)
            if len(seen):
                value_keys(seen, self.room, 0, self.lookup, 0)
        if (found := value_keys(values, self.room, self.count, self.lookup, self.first)) is None:
            return None
        keys, self.count = found
        if len(held := self.sums) < self.first + self.count:
            rows = max(self.count, min(2 * len(held), self.limit))
            self.sums = np.zeros((self.first + rows, *held.shape[1:]))
            self.sums[: len(held)] = held
        return keys

    def absorb(self, other: "_Distinct") -> bool:
        if (keys := self.keys(other.seen)) is not None:
            self.sums[: self.first] += other.sums[: self.first]
            # In parts, since NumPy copies the rows that it adds to.
            for part in even_slices(other.count, 1 + other.sums.nbytes // (1 << 22)):
                self.sums[keys[part]] += other.sums[self.first :][part]
        return keys is not None


@dataclass
class ValueTally:
    """The sums of each value. Past `limit` values it gives up and frees its memory."""

    specials: Sequence[Sequence[Any]]
    limit: int
    overflowed: bool = False
    shape: tuple[int, ...] = ()
    # One for each thread.
    _parts: list[_Distinct] = field(default_factory=list)

    def add(self, runs: list[list[Block]], labels: Labels) -> None:
        if self.overflowed:
            return
        self.shape, block, rows = labels.shape, runs[0][0], runs[-1][-1].rows.stop
        if not self._parts and rows > self.limit and _has_more_values(runs, self.limit):
            self.overflowed = True
        elif not self._parts and len(block.raw) == rows and (part := self._start(block, labels)):
            self.overflowed = part.count > self.limit
            self._parts = [] if self.overflowed else [part]
        else:
            self._parts += [self._blank(block.raw, self.limit) for _ in runs[len(self._parts) :]]
            jobs = list(zip(self._parts, runs, strict=False))
            self.overflowed = not all(threads.spread(lambda job: self._hash(*job, labels), jobs))
            self._join([])

    def _blank(self, like: Array, limit: int) -> _Distinct:
        first, dtype = 1 + len(self.specials), np.float64 if like.dtype.kind == "f" else np.int64
        return _Distinct(np.empty(0, dtype), empty_sums(first, self.shape), first, limit)

    def _hash(self, part: _Distinct, run: list[Block], labels: Labels) -> bool:
        """Add the blocks to `part`, and return whether it had room for their values."""
        for block in run:
            if (keys := part.keys(values := block.values())) is None:
                return False
            keys = block.set_aside(values, keys, self.specials)
            add_up(keys, *labels.of_rows(block.rows), part.sums)
        return True

    def _start(self, block: Block, labels: Labels) -> _Distinct | None:
        """Count a first batch of one block in the faster way. `None` if it cannot be sorted."""
        rows, first = len(block.raw), 1 + len(self.specials)
        if rows > _SHORT:
            part = self._blank(block.raw, min(self.limit, rows // _FEW_REPEATS))
            if self._hash(part, [block], labels):
                part.limit = self.limit
                return part
        values, aside, sums = block.values(), None, empty_sums(first + rows, self.shape)
        if self.specials or block.nulls is not None:
            aside = block.set_aside(values, np.full(rows, -1, np.int32), self.specials)
        found = count_sorted(values, aside, first, *labels.of_rows(block.rows), sums)
        if found is None:
            return None
        return _Distinct(found, sums[: first + len(found)], first, self.limit)

    def absorb(self, other: "ValueTally") -> None:
        self.overflowed |= other.overflowed
        self.shape = self.shape or other.shape
        if other._parts and not self._parts:
            # A new one, as a worker with no compiled kernels fills its hash table otherwise.
            self._parts.append(self._blank(other._parts[0].room, self.limit))
        self._join(other._parts)

    def _join(self, more: list[_Distinct]) -> None:
        parts = self._parts + more
        self.overflowed = self.overflowed or not all(parts[0].absorb(each) for each in parts[1:])
        self._parts = [] if self.overflowed else parts[:1]

    def table(self) -> CountTable | None:
        if self.overflowed:
            return None
        [part] = self._parts
        sums, first, seen = part.sums.reshape(-1, *self.shape), part.first, part.seen
        if part.in_order:
            return CountTable(sums[first:], sums[:first], seen, seen)
        order = seen.argsort()
        cells, ordered = sums[first:].take(order, axis=0), seen.take(order)
        # Special values, and the 0 that stands in for a null, were seen but set aside.
        if self.specials or (ordered.dtype.kind == "i" and sums[0].any()):
            met = np.flatnonzero(total_of(cells))
            cells, ordered = cells.take(met, axis=0), ordered.take(met)
        return CountTable(cells, sums[:first].copy(), ordered, ordered)


def _has_more_values(runs: list[list[Block]], limit: int) -> bool:
    """Try to prove by their hashes that there are over `limit` values, which takes no table."""
    marks, found, left = np.zeros(_HASH_BYTES, np.uint8), 0, runs[-1][-1].rows.stop
    for block in (block for run in runs for block in run):
        values = block.values()
        for start in range(0, len(values), _HASHED_AT_ONCE):
            new = mark_hashes(part := values[start : start + _HASHED_AT_ONCE], marks)
            found, left = found + new, left - len(part)
            # New values only get rarer, so it is soon clear if the rest cannot bring enough.
            if found > limit or found + left * new / len(part) <= limit:
                return found > limit
    return False
