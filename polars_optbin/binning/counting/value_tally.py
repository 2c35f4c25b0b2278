"""Count each distinct number of a column, while they are few.

A hash table stands in for a slower Polars group-by. A property test holds the two equal.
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
from polars_optbin.core.kernels.keys import value_keys
from polars_optbin.core.kernels.rows import add_up, count_sorted, part_in_two


class _Distinct:
    """The values that one thread has met, in that order. Their sums begin at row `first`."""

    def __init__(self, dtype: Any, shape: tuple[int, ...], first: int, limit: int) -> None:
        self.shape, self.first, self.limit = shape, first, limit
        self.room, self.count = np.empty(0, dtype), 0
        self.lookup = np.zeros(2, np.uint32)
        self.sums: Floats = empty_sums(first, shape)
        self.in_order = False

    @property
    def seen(self) -> Array:
        return self.room[: self.count]

    def start_by_sorting(self, values: Floats, slots: Array) -> None:
        """Floats are mostly distinct, and then sorting each class beats hashing and sorting."""
        classes = part_in_two(values, slots)
        for each in classes:
            each.sort()
        # With no room to spare, the next value makes `keys` build the hash table.
        self.room, sums = count_sorted(*classes)
        self.count, self.sums, self.in_order = len(self.room), sums[:, :, None], True

    def keys(self, values: Array) -> Array | None:
        """Each value's row in `sums`. `None` if that makes more than `limit` values."""
        if not len(values):
            return np.empty(0, np.int32)
        self.in_order = False
        if len(self.room) < (wanted := min(self.limit, self.count + len(values))):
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
            self.sums = empty_sums(self.first + rows, self.shape)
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
    """Past `limit` values it gives up and frees its memory. Special values count towards that."""

    specials: Sequence[Sequence[Any]]
    limit: int
    overflowed: bool = False
    # One for each thread.
    _parts: list[_Distinct] = field(default_factory=list)

    def add(self, runs: list[list[Block]], labels: Labels) -> None:
        if self.overflowed:
            return
        dtype = np.float64 if runs[0][0].raw.dtype.kind == "f" else np.int64
        is_first = not self._parts
        for _ in runs[len(self._parts) :]:
            self._parts.append(_Distinct(dtype, labels.shape, 1 + len(self.specials), self.limit))

        [block, *_], plain = runs[0], labels.shape == (1, 1, 2, 1) and not self.specials
        if (
            plain
            and dtype is np.float64
            and len(labels.slots) == len(block.raw) < self.limit
            and is_first
        ):
            self._parts[0].start_by_sorting(block.values(), labels.slots)
            return

        def count(job: tuple[_Distinct, list[Block]]) -> None:
            part, run = job
            for block in run:
                if self.overflowed or (keys := part.keys(values := block.values())) is None:
                    self.overflowed = True
                    return
                keys = block.set_aside(values, keys, self.specials)
                add_up(keys, *labels.of_rows(block.rows), part.sums)

        threads.spread(count, list(zip(self._parts, runs, strict=False)))
        self._join([])

    def absorb(self, other: "ValueTally") -> None:
        self.overflowed |= other.overflowed
        for part in other._parts[: not self._parts]:
            # A new one, as a worker with no compiled kernels fills its hash table otherwise.
            self._parts.append(_Distinct(part.room.dtype, part.shape, part.first, part.limit))
        self._join(other._parts)

    def _join(self, more: list[_Distinct]) -> None:
        parts = self._parts + more
        self.overflowed = self.overflowed or not all(parts[0].absorb(each) for each in parts[1:])
        self._parts = [] if self.overflowed else parts[:1]

    def table(self) -> CountTable | None:
        if self.overflowed:
            return None
        [part] = self._parts
        sums = part.sums.reshape(-1, *part.shape)
        if part.in_order:
            return CountTable(sums[1:], sums[:1], part.seen, part.seen)
        # Sorting values and looking them up again is faster than sorting their places.
        ordered = np.sort(part.seen)
        keys = part.keys(ordered)
        assert keys is not None
        if self.specials or ordered.dtype.kind == "i":
            # Special values, and the 0 that stands in for a null, were seen but set aside.
            met = total_of(sums).take(keys) > 0
            keys, ordered = keys[met], ordered[met]
        return CountTable(sums.take(keys, axis=0), sums[: part.first].copy(), ordered, ordered)
