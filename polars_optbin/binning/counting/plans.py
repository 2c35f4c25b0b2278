"""Decide which passes over the rows a column needs.

A plan yields an empty tally, gets it back filled from all rows, and at last returns the count
table. Every choice rests on totals, so the table depends on the data alone.
"""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
import polars as pl

from polars_optbin.binning.counting.cell_tally import CellTally
from polars_optbin.binning.counting.count_table import CountTable, total_of
from polars_optbin.binning.counting.first_pass import FirstPass
from polars_optbin.binning.counting.grids import EdgeGrid, Grid, TwoDigitGrid, ZoomGrid
from polars_optbin.binning.counting.level_tally import LevelTally
from polars_optbin.binning.counting.moments import Moments
from polars_optbin.binning.counting.value_tally import ValueTally
from polars_optbin.core.arrays import Array, Bools
from polars_optbin.core.inputs.facts import data_changed
from polars_optbin.core.inputs.labels import Labels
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
