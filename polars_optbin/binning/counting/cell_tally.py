"""Count a column of many values in cells, each with its least and greatest value.

Kernels stand in for a slower Polars group-by on the grid's keys. A property test holds the two
equal.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.binning.counting.count_table import CountTable, empty_sums
from polars_optbin.binning.counting.grids import EdgeGrid, Grid, ZoomGrid
from polars_optbin.core.arrays import Array, Floats
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.kernels import threads
from polars_optbin.core.kernels.blocks import Block, physical_of, split
from polars_optbin.core.kernels.cells import add_up_cells, count_cells
from polars_optbin.core.values.types import ValueType

# A cache line holds this many numbers.
_LINE = 8


@dataclass
class CellTally:
    """The sums of each cell of a grid. If `wide`, the values are integers beyond 64 bits."""

    kind: ValueType
    grid: Grid
    specials: Sequence[Sequence[Any]]
    wide: bool
    shape: tuple[int, ...] = ()
    # The ends and sums of each thread, made on first use so that an empty tally travels light.
    _parts: list[tuple[Array, Floats]] = field(default_factory=list)

    def add(self, column: pl.Series, labels: Labels) -> None:
        self.add_blocks(split(physical_of(column), self.wide), labels)

    def add_blocks(self, runs: list[list[Block]], labels: Labels) -> None:
        self.shape, grid, first = labels.shape, self.grid, 1 + len(self.specials)
        parts = self._parts

        def count(place: int) -> tuple[Array, Floats]:
            ends, sums = parts[place] if place < len(parts) else self._empty(first + grid.size)
            for block in runs[place]:
                values, terms = block.values(), labels.of_rows(block.rows)
                if isinstance(grid, EdgeGrid | ZoomGrid):
                    keys = block.set_aside(values, grid.keys(values, first), self.specials)
                    add_up_cells(values, ends, keys, *terms, sums)
                else:
                    aside = block.aside(values, self.specials)
                    count_cells(values, ends, grid.scale, first, aside, *terms, sums)
            return ends, sums

        parts[: len(runs)] = threads.spread(count, range(len(runs)))

    def absorb(self, other: "CellTally") -> None:
        self.shape = self.shape or other.shape
        parts = self._parts + other._parts
        self._parts = parts[:1]
        for more_ends, more_sums in parts[1:]:
            ends, sums = parts[0]
            rows = self._rows_met([more_ends], 0)
            ends[rows, 0] = np.minimum(ends[rows, 0], more_ends[rows, 0])
            ends[rows, 1] = np.maximum(ends[rows, 1], more_ends[rows, 1])
            sums[rows] += more_sums[rows]

    def table(self, first_key: int = 0) -> CountTable:
        """Return the cells from `first_key` on that hold rows."""
        first = 1 + len(self.specials)
        rows = self._rows_met([ends for ends, _ in self._parts], first_key)
        met = rows[first:]
        # Adding zero makes -0.0 and 0.0 one value, whichever came first.
        low = np.minimum.reduce([ends[:, 0][met] for ends, _ in self._parts]) + 0
        high = np.maximum.reduce([ends[:, 1][met] for ends, _ in self._parts]) + 0
        total = self._parts[0][1][rows]
        for _, sums in self._parts[1:]:
            total += sums[rows]
        total = total.reshape(-1, *self.shape)
        return CountTable(total[first:], total[:first], low, high)

    def _rows_met(self, all_ends: list[Array], first_key: int) -> Array:
        """Return the rows of the missing and special values, and of the cells that have any."""
        first = 1 + len(self.specials)
        met = np.logical_or.reduce([ends[:, 0] <= ends[:, 1] for ends in all_ends])
        met[:first], met[first : first + first_key] = True, False
        return np.flatnonzero(met)

    def _empty(self, size: int) -> tuple[Array, Floats]:
        dtype: Any = np.float64 if self.kind.is_float else object if self.wide else np.int64
        width = math.prod(self.shape)
        if self.wide or 2 + width > _LINE:
            ends, sums = np.empty((size, 2), dtype), empty_sums(size, self.shape)
        else:
            # Side by side, a cell's ends and sums cost one cache miss and not two.
            line = _LINE if 2 + width > _LINE // 2 else _LINE // 2
            room = np.zeros(size * line + _LINE)
            both = room[-room.ctypes.data // 8 % _LINE :][: size * line].reshape(size, line)
            ends = both.view(dtype)[:, :2]
            sums = both[:, 2 : 2 + width].reshape(size, -1, self.shape[-1])
        ends[:, 0], ends[:, 1] = (2**63 - 1, -(2**63)) if dtype is np.int64 else (np.inf, -np.inf)
        return ends, sums
