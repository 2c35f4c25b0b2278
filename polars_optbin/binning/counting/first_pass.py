"""The first pass over a numeric column."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeGuard

import numpy as np
import polars as pl

from polars_optbin.binning.counting.cell_tally import CellTally
from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.binning.counting.grids import Grid, LogGrid
from polars_optbin.binning.counting.level_tally import LevelTally
from polars_optbin.binning.counting.moments import Moments, moments_of
from polars_optbin.binning.counting.value_tally import ValueTally
from polars_optbin.core.arrays import Array
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.kernels import threads
from polars_optbin.core.kernels.blocks import Block, is_wide, physical_of, split
from polars_optbin.core.kernels.rows import value_range
from polars_optbin.core.values.types import ValueType


@dataclass
class FirstPass:
    """Counts each value of a numeric column, and finds its range in case they are too many.

    If the first batch alone has too many, and `guesses` is set, cells are counted at once, on the
    grid that this batch suggests. Where all rows ask for the same grid, that saves the second pass.
    """

    kind: ValueType
    values: ValueTally | LevelTally
    specials: Sequence[Sequence[Any]]
    moments: list[Moments] | None
    guesses: bool
    given_grid: Grid | None = None
    cells: CellTally | None = None
    started: bool = False
    low: float = math.inf
    high: float = -math.inf
    wide: bool = False

    @property
    def grid(self) -> Grid:
        return self.given_grid or LogGrid.covering(self.low, self.high)

    def add(self, column: pl.Series, labels: Labels) -> None:
        physical = physical_of(column)
        self.wide = self.wide or (self.kind.may_be_wide and is_wide(physical))
        runs = split(physical, self.wide)
        if isinstance(self.values, ValueTally):
            self.values.add(runs, labels)
        else:
            self.values.add(column, labels)
        for found in threads.spread(lambda run: list(map(self._finite_range, run)), runs):
            for ends in filter(None, found):
                self._widen(*ends)
        if self.guesses and not self.started and self.values.overflowed and self.low <= self.high:
            self.cells = CellTally(self.kind, self.grid, self.specials, self.wide)
        self.started = self.started or len(labels.outcomes) > 0
        self._drop_wrong_guess()
        if self.cells is not None:
            self.cells.add_blocks(runs, labels)
        if self.moments is not None:
            for parts in threads.spread(lambda run: [self._sums(b, labels) for b in run], runs):
                for part in parts:
                    self._add_moments(part)

    def absorb(self, other: "FirstPass") -> None:
        self.values.absorb(other.values)  # type: ignore[arg-type]
        self.wide = self.wide or other.wide
        self._widen(other.low, other.high)
        self._add_moments(other.moments or [])
        if not self.started:
            self.cells, self.started = other.cells, other.started
        elif self._is_right(self.cells) and self._is_right(other.cells):
            self.cells.absorb(other.cells)
        elif other.started:
            self.cells = None
        self._drop_wrong_guess()

    def exact_table(self) -> CountTable | None:
        values = self.values
        return values.table() if isinstance(values, ValueTally) else values.table(numeric=True)

    def _is_right(self, cells: CellTally | None) -> TypeGuard[CellTally]:
        """Tell whether these are the cells that all rows so far ask for."""
        if cells is None:
            return False
        return (cells.grid, cells.wide) == (self.grid, self.wide)

    def _drop_wrong_guess(self) -> None:
        if not self._is_right(self.cells):
            self.cells = None

    def _widen(self, low: Any, high: Any) -> None:
        self.low, self.high = min(self.low, low), max(self.high, high)

    def _add_moments(self, more: list[Moments]) -> None:
        if self.moments is not None:
            self.moments = [a + b for a, b in zip(self.moments, more, strict=True)]

    def _finite_range(self, block: Block) -> tuple[Any, Any] | None:
        """Return the least and the greatest regular value that is finite, if there is one."""
        values = block.values()
        if not self.specials:
            ends = value_range(values, block.nulls)
            if ends is None or (-math.inf < ends[0] and ends[1] < math.inf):
                return ends
        nulls, barred, _ = block.aside(values, self.specials)
        if self.kind.is_float:
            barred = np.append(barred, (-math.inf, math.inf))
        return value_range(values, nulls, barred)

    def _regular(self, block: Block, values: Array) -> Array:
        keys = block.set_aside(values, np.full(len(values), -1, np.int32), self.specials)
        return (keys < 0) & (values == values)  # type: ignore[no-any-return]

    def _sums(self, block: Block, labels: Labels) -> list[Moments]:
        values, events = block.values(), labels.events[block.rows]
        weights = None if labels.weights is None else labels.weights[block.rows]
        weighted = events if weights is None else events * weights
        regular, found = self._regular(block, values), []
        for fold in range(labels.n_folds):
            chosen = regular
            if labels.folds is not None:
                chosen = regular & (labels.folds[block.rows] == fold)
            rows = slice(None) if chosen.all() else np.flatnonzero(chosen)
            amounts = None if weights is None else weights[rows]
            found.append(moments_of(values[rows], weighted[rows], amounts))
        return found
