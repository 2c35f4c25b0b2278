"""The axis of a numeric column: the round values that a cut snaps to, and the bars between."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, TypeAlias

import numpy as np

from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.core.arrays import Floats
from polars_optbin.core.options import Closed
from polars_optbin.core.values.compare import bound
from polars_optbin.core.values.edges import shortest_edge
from polars_optbin.core.values.types import DAY, Value, ValueType

AxisScale: TypeAlias = Literal["values", "rows"]

# Up to this many distinct values, each has a bar of its own.
FEW_VALUES = 40
_TAIL = 0.01
_SECOND = 10**9
_CLOCK = [each * _SECOND for each in (1, 5, 15, 60, 300, 900, 3600, 3 * 3600, 12 * 3600)]


@dataclass(frozen=True)
class Axis:
    """The x-axis of the chart, on which cuts snap to ascending `stops` that lie one unit apart.

    A bar spans `per_bar` units, and the two end bars are open. `values` are the column's distinct
    values, if each has a bar of its own.
    """

    kind: ValueType
    closed: Closed
    stops: tuple[Value, ...]
    per_bar: int
    values: tuple[Any, ...] | None = None

    def bound(self, edge: Value) -> Any:
        return bound(edge, self.kind, self.kind, self.closed)

    @cached_property
    def bounds(self) -> list[Any]:
        return [self.bound(stop) for stop in self.stops]

    @property
    def bar_edges(self) -> tuple[Value, ...]:
        return self.stops[:: self.per_bar]

    @property
    def length(self) -> int:
        return self.per_bar * (len(self.bar_edges) + 1)

    def places(self, edges: Sequence[Value]) -> list[float]:
        """Return the position on the axis of each ascending edge. Stop n is at `per_bar + n`."""
        bounds = [self.bound(edge) for edge in edges]
        if self.values is not None:
            return [float(bisect_right(self.values, each)) for each in bounds]
        below = sum(each < self.bounds[0] for each in bounds)
        above = sum(each > self.bounds[-1] for each in bounds)
        last = self.per_bar + len(self.stops) - 1
        # The end bars have no scale, so edges within them are spread evenly.
        return [
            *(self.per_bar * (n + 1) / (below + 1) for n in range(below)),
            *(self._between(each) for each in bounds[below : len(bounds) - above]),
            *(last + (self.length - last) * (n + 1) / (above + 1) for n in range(above)),
        ]

    def _between(self, value: Any) -> float:
        """Interpolate the position of a value between the two stops beside it."""
        after = bisect_left(self.bounds, value)
        if value == self.bounds[after]:
            return self.per_bar + after
        low, high = (Fraction(each) for each in self.bounds[after - 1 : after + 1])
        return self.per_bar + after - float((high - Fraction(value)) / (high - low))


def axes(table: CountTable, rows: Floats, kind: ValueType, closed: Closed) -> dict[AxisScale, Axis]:
    """Return an axis in even steps of value and one in even steps of rows, the better first."""
    low, high = table.low.tolist(), table.high.tolist()
    if len(low) <= FEW_VALUES and low == high:
        stops = (shortest_edge(a, b, kind, closed) for a, b in pairwise(low))
        return {"values": Axis(kind, closed, tuple(stops), 1, tuple(low))}

    finite = [n for n in (0, 1, len(low) - 2, len(low) - 1) if abs(low[n]) < math.inf]
    shares = rows.cumsum() / rows.sum()

    def at(share: float) -> int:
        return int(np.clip(np.searchsorted(shares, share), finite[0], finite[-1]))

    # Fewer rows get wider bars, so that a bar's event rate is more than noise.
    bars = int(np.clip(math.sqrt(table.rows(table.cells).sum()) / 2, 16, 60))
    first, last = at(_TAIL / 2), at(1 - _TAIL)
    first, last = (first, last) if first < last else (finite[0], finite[-1])
    least, most = Fraction(low[first]), Fraction(low[last])
    by_value = _distinct(kind, closed, *_even_steps(least, most, bars, kind))

    marks = np.unique([finite[0], *(at(n / (4 * bars)) for n in range(4 * bars + 1)), finite[-1]])
    gaps = pairwise(marks.tolist())
    by_rows = _distinct(
        kind, closed, [shortest_edge(high[a], low[b], kind, closed) for a, b in gaps], 4
    )
    crowded = Fraction(low[at(0.75)]) - Fraction(low[at(0.25)]) < (most - least) / 12
    return (
        {"rows": by_rows, "values": by_value} if crowded else {"values": by_value, "rows": by_rows}
    )


def _even_steps(
    least: Fraction, most: Fraction, bars: int, kind: ValueType
) -> tuple[list[Value], int]:
    """Return round stops from `least` to `most`, and how many of them make a bar."""
    rough = (most - least) / bars
    unit = Fraction(DAY, kind.tick) if kind.temporal and rough * kind.tick > _CLOCK[-1] else 1
    power = math.floor(math.log10(rough.numerator) - math.log10(rough.denominator * unit))
    widths = [unit * each * Fraction(10) ** power for each in (1, 2, 5, 10, 20)]
    if kind.temporal and _SECOND < rough * kind.tick <= _CLOCK[-1]:
        widths = [Fraction(each, kind.tick) for each in _CLOCK]
    finest = 0 if kind.is_float else unit
    width = max(next(each for each in widths if each >= rough * Fraction(3, 4)), finest)
    per_bar = next(n for n in (10, 5, 4, 2, 1) if kind.is_float or width / n % finest == 0)
    start, end = math.floor(least / width) + 1, math.ceil(most / width) - 1
    steps = range(start * per_bar, max(start, end) * per_bar + 1)
    return [kind.edge_at(min(step * width / Fraction(per_bar), most)) for step in steps], per_bar


def _distinct(kind: ValueType, closed: Closed, stops: list[Value], per_bar: int) -> Axis:
    """Make an axis of the stops, less those that a narrow dtype cannot tell apart."""
    kept = {bound(stop, kind, kind, closed): stop for stop in stops}
    return Axis(kind, closed, tuple(kept.values()), per_bar)
