"""Decide which passes over the rows a column needs.

A plan yields an empty tally, gets it back filled from all rows, and at last returns the count
table. Every choice rests on totals, so the table depends on the data alone.
"""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self, TypeAlias, TypeGuard

import numpy as np
import polars as pl

from polars_optbin.binning.counting.cell_tally import CellTally
from polars_optbin.binning.counting.count_table import CountTable, total_of
from polars_optbin.binning.counting.grids import EdgeGrid, Grid, LogGrid, TwoDigitGrid, ZoomGrid
from polars_optbin.binning.counting.level_tally import LevelTally
from polars_optbin.binning.counting.moments import Moments, moments_of
from polars_optbin.binning.counting.value_tally import ValueTally
from polars_optbin.core.arrays import Array, Bools
from polars_optbin.core.inputs.facts import data_changed
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.kernels import threads
from polars_optbin.core.kernels.blocks import Block, is_wide, physical_of, split
from polars_optbin.core.kernels.rows import value_range
from polars_optbin.core.values.round_cuts import RoundCuts, between_cells
from polars_optbin.core.values.types import ValueType
from polars_optbin.errors import Unbinnable
from polars_optbin.messages import watch


class Tally(Protocol):
    """Sums that take batch after batch, and add up across partitions."""

    def add(self, column: pl.Series, labels: Labels) -> None: ...

    def absorb(self, other: Self) -> None: ...


Plan: TypeAlias = Generator[Tally, None, CountTable]

MAX_LEVELS = 1 << 20
MAX_EXACT_VALUES = 100_000
MAX_CELL_SHARE = 0.005
# Round cuts have no use for more floats than this, which take long to count one by one.
_MAX_ROUNDED_FLOATS = 10_000


def count_levels(kind: ValueType, specials: Sequence[Sequence[Any]]) -> Plan:
    tally = LevelTally(kind, specials, MAX_LEVELS)
    yield tally
    if (table := tally.table()) is None:
        fact = f"it has more than {MAX_LEVELS:,} levels, which is the limit"
        raise Unbinnable(
            watch("too-many-levels", f"{fact}; map them to fewer, or leave the column out")
        )
    return table.with_even_weights_exact()


def count_numbers(
    kind: ValueType,
    specials: Sequence[Sequence[Any]],
    n_folds: int,
    *,
    with_moments: bool = False,
    bounds: Callable[[Sequence[Moments]], Sequence[Any]] | None = None,
    fixed: Sequence[Any] = (),
    rounding: RoundCuts | None = None,
) -> Plan:
    """Count each value if they are few. Otherwise count the intervals of `bounds`, or fine cells.

    No fine cell has values on both sides of one of the `fixed` bounds, or of a round cut.
    """
    digits = None
    if rounding is not None and rounding.has_two_digits and not kind.may_be_wide:
        digits = TwoDigitGrid(kind, rounding.closed)
    most = _MAX_ROUNDED_FLOATS if digits and kind.is_float else MAX_EXACT_VALUES
    # Null and each special value take a place in a tally too.
    limit = most + 1 + sum(len(special) for special in specials)
    values = LevelTally(kind, specials, limit) if kind.may_be_wide else ValueTally(specials, limit)
    moments = [Moments()] * n_folds if with_moments else None
    first_pass = FirstPass(kind, values, specials, moments, bounds is None, digits)
    yield first_pass
    if (table := first_pass.exact_table()) is not None and len(table.low) <= most:
        return table.with_even_weights_exact()

    def tally_on(grid: Grid) -> CellTally:
        return CellTally(kind, grid, specials, first_pass.wide)

    if (tally := first_pass.cells) is None:
        tally = tally_on(EdgeGrid(bounds(first_pass.moments or [])) if bounds else first_pass.grid)
        yield tally
    table = tally.table()
    _check_same_range(table, first_pass)
    while not bounds and (coarse := _too_coarse(table, fixed, rounding if digits else None)).any():
        tally = tally_on(_zoom(table.low[coarse], table.high[coarse], fixed))
        yield tally
        table = _spliced(table, coarse, tally.table(first_key=1))
    # Cells that were never split lie between values of two digits, and need no finer ones.
    if rounding is not None and tally.grid != digits:
        cuts = rounding.candidates(table.low, table.high, total_of(table.cells)).bounds
        if not between_cells(cuts, table.low, table.high).all():
            yield (tally := tally_on(EdgeGrid(sorted({*cuts.tolist(), *fixed}))))
            _check_same_range(table := tally.table(), first_pass)
    found = None if first_pass.moments is None else tuple(first_pass.moments)
    return replace(table, moments=found).with_even_weights_exact()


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
        if self._is_right(self.cells):
            self.cells.add_blocks(runs, labels)
        else:
            self.cells = None
        if self.moments is not None:
            for parts in threads.spread(lambda run: [self._moments(b, labels) for b in run], runs):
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
        if not self._is_right(self.cells):
            self.cells = None

    def exact_table(self) -> CountTable | None:
        values = self.values
        return values.table() if isinstance(values, ValueTally) else values.table(numeric=True)

    def _is_right(self, cells: CellTally | None) -> TypeGuard[CellTally]:
        """Tell whether these are the cells that all rows so far ask for."""
        return cells is not None and (cells.grid, cells.wide) == (self.grid, self.wide)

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

    def _moments(self, block: Block, labels: Labels) -> list[Moments]:
        values, events = block.values(), labels.events[block.rows]
        weights = None if labels.weights is None else labels.weights[block.rows]
        weighted = events if weights is None else events * weights
        keys = block.set_aside(values, np.full(len(values), -1, np.int32), self.specials)
        regular, found = (keys < 0) & (values == values), []
        for fold in range(labels.n_folds):
            chosen = regular
            if labels.folds is not None:
                chosen = regular & (labels.folds[block.rows] == fold)
            rows = slice(None) if chosen.all() else np.flatnonzero(chosen)
            amounts = None if weights is None else weights[rows]
            found.append(moments_of(values[rows], weighted[rows], amounts))
        return found


def _check_same_range(table: CountTable, first_pass: FirstPass) -> None:
    if not len(table.low):
        raise data_changed()
    for found, expected in ((table.low[0], first_pass.low), (table.high[-1], first_pass.high)):
        if found not in (expected, np.inf, -np.inf):
            raise data_changed()


def _too_coarse(table: CountTable, fixed: Sequence[Any], rounding: RoundCuts | None) -> Bools:
    """Return which cells must be split: the crowded ones, and those that span a fixed bound."""
    rows = total_of(table.cells)
    coarse: Bools = (rows > MAX_CELL_SHARE * rows.sum()) & (table.low != table.high)
    if rounding is not None:
        coarse = rounding.crowded(table.low, table.high, rows)
    for bound in fixed:
        coarse |= (table.low <= bound) & (bound < table.high)
    return coarse


def _zoom(low: Array, high: Array, fixed: Sequence[Any]) -> ZoomGrid:
    """Return a finer grid within these cells, each cut in two at a fixed bound that it spans."""
    inside = [bound for bound in fixed if ((low <= bound) & (bound < high)).any()]
    above = [math.nextafter(b, math.inf) if isinstance(b, float) else b + 1 for b in inside]
    return ZoomGrid(
        np.sort(np.append(low, np.array(above, low.dtype))),
        np.sort(np.append(high, np.array(inside, high.dtype))),
    )


def _spliced(table: CountTable, crowded: Bools, finer: CountTable) -> CountTable:
    """Replace the crowded cells by the finer ones."""
    before, after = table.cells[crowded][..., 0].sum(axis=0), finer.cells[..., 0].sum(axis=0)
    if not np.allclose(before, after, 1e-9, 0):
        raise data_changed()
    low = np.concatenate([table.low[~crowded], finer.low])
    order = np.argsort(low, kind="stable")
    high = np.concatenate([table.high[~crowded], finer.high])[order]
    cells = np.concatenate([table.cells[~crowded], finer.cells])[order]
    return replace(table, cells=cells, low=low[order], high=high)
