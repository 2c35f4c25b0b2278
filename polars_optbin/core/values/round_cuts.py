"""Find the round values at which the option `round_cuts` lets a column be cut."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from polars_optbin.core.arrays import Array, Bools, Floats, Ints
from polars_optbin.core.options import Closed, Options
from polars_optbin.core.values.compare import bound
from polars_optbin.core.values.edges import shortest_edge
from polars_optbin.core.values.types import DAY, Value, ValueType

# Two-digit floats reach from 10 to the minus this, to 10 to the this.
DECADES = 20
# An interval between round values that holds more of the rows is crowded, and gets finer ones.
_CROWDED = 0.1
# So many values can all be told apart. Among more, none counts for more than one in so many rows.
_FEW_VALUES = 20
_LARGEST = float(np.finfo(np.float64).max)
_EPOCH, _LAST_DAY = date(1970, 1, 1).toordinal(), date.max.toordinal() - 2
_MONTH, _YEAR = 30 * DAY, 365 * DAY
_CLOCK_STEPS = (DAY, *(10**9 * s for s in (3600, 600, 60)), *(10**n for n in range(10, -1, -1)))


class Candidates(NamedTuple):
    """Ascending physical `bounds`, and the stored edge of each."""

    bounds: Array
    edges: Array


@dataclass(frozen=True)
class RoundCuts:
    """Multiples of `step`; with none, values of two digits, and finer ones in a crowded range.

    The methods take ascending cells, by their `low` and `high` physical values and their `rows`.
    """

    kind: ValueType
    closed: Closed
    step: Fraction | None
    crowded_share: float

    @classmethod
    def of(cls, kind: ValueType, options: Options) -> "RoundCuts | None":
        if not (asked := options.get("round_cuts")):
            return None
        step = None if asked is True or kind.temporal else Fraction(str(asked))
        if step is not None and kind.scale is not None:
            step = Fraction((step * 10**kind.scale).numerator)
        # The limits that ask for small bins must find cuts enough.
        share = min(_CROWDED, options.get("max_bin_share", 1.0) / 4, 0.5 / options["min_bins"])
        return cls(kind, options["closed"], step, share)

    @property
    def has_two_digits(self) -> bool:
        return self.step is None and not self.kind.temporal

    def candidates(self, low: Array, high: Array, rows: Floats) -> Candidates:
        """Return the values at which these cells may be cut."""
        if self.step is not None:
            return self._among(self._multiples_between(high[:-1], low[1:], self.step), low.dtype)
        low, high = _finite(low), _finite(high)
        if self.has_two_digits:
            every = two_digit_values(self.kind, self.closed, low.dtype)
            first, last = every.bounds.searchsorted(np.array([low[0], high[-1]], low.dtype))
            found = Candidates(*(each[first:last] for each in every))
        else:
            found = self._among([], low.dtype)
        few = len(rows) <= _FEW_VALUES and bool((low == high).all())
        limit, before = 0.0 if few else self.crowded_share, np.append(0.0, _shares(low, high, rows))
        before, intervals = before.cumsum(), 0
        while True:
            starts = cells_above(found.bounds, low, high, [0, len(rows)])
            shares = np.diff(before[starts]).round(9)
            crowded = np.flatnonzero((shares > limit) & (low[starts[:-1]] < high[starts[1:] - 1]))
            if len(starts) == intervals or not len(crowded):
                return found
            edges, intervals = found.edges.tolist(), len(starts)
            for each in crowded:
                start, end = Fraction(low.item(starts[each])), high.item(starts[each + 1] - 1)
                span = Fraction(end) - start
                # The finer steps go on to either side, where a narrow range thins out.
                least, most = max(start - span, low.item(0)), min(start + 2 * span, high.item(-1))
                width = span * Fraction(max(0.8 * limit / max(shares[each], 1e-9), 0.02))
                edges += self._steps_within(Fraction(least), Fraction(most), width)
            found = self._among(edges, low.dtype)

    def crowded(self, low: Array, high: Array, rows: Floats) -> Bools:
        """Return the cells in which finer candidates would be sought."""
        crowded: Bools = (_shares(low, high, rows) > self.crowded_share) & (low != high)
        return crowded

    def edge_between(self, low: Any, high: Any, candidates: Candidates) -> Value:
        """Return the roundest candidate between two physical values, or else the middle one."""
        first, last = candidates.bounds.searchsorted(np.array([low, high], candidates.bounds.dtype))
        edges = candidates.edges[first:last].tolist()
        if len(edges) > 1 and (edge := shortest_edge(low, high, self.kind, self.closed)) in edges:
            return edge
        return edges[len(edges) // 2]

    def _among(self, edges: Iterable[Value], dtype: np.dtype[Any]) -> Candidates:
        return _sorted(edges, self.kind, self.closed, dtype)

    def _multiples_between(self, below: Array, above: Array, step: Fraction) -> list[Value]:
        """Return the two multiples beside the middle of each gap. If any is in it, one of them is.

        A gap that reaches an infinite value has no middle, so it ends half a step further on.
        """
        top, bottom = step.as_integer_ratio()
        if self.kind.is_float:
            ends, half = np.stack([below, above]), float(step / 2)
            beyond = np.nan_to_num(ends[::-1], posinf=0.0, neginf=0.0) + np.array([[-half], [half]])
            below, above = np.where(np.isinf(ends), beyond, ends)
            ratios = [each.as_integer_ratio() for each in (below / 2 + above / 2).tolist()]
        else:
            ratios = [(a + b, 2) for a, b in zip(below.tolist(), above.tolist(), strict=True)]
        middles = {a * bottom // (b * top) for a, b in ratios}
        counts = {each + shift for each in middles for shift in (0, 1)}
        return [self.kind.edge_at(at) for n in counts if abs(at := n * step) <= _LARGEST]

    def _steps_within(self, low: Fraction, high: Fraction, width: Fraction) -> list[Value]:
        """Return the multiples of the widest round step that is no wider than `width`."""
        kind = self.kind
        if kind.family in ("date", "datetime"):
            return list(self._calendar(int(low), int(high), width * kind.tick))
        if not kind.temporal:
            step = _round_step(width if kind.is_float else max(width, Fraction(1)))
        elif width * kind.tick >= DAY:
            step = _round_step(width * kind.tick / DAY) * DAY / kind.tick
        else:
            step = Fraction(_clock_step(width * kind.tick, kind))
        counts = range(math.ceil(low / step), math.floor(high / step) + 1)
        return [kind.edge_at(count * step) for count in counts]

    def _calendar(self, low: int, high: int, nanoseconds: Fraction) -> Iterator[Value]:
        """Yield the starts of years, months, days or parts of a day, by the column's own clock."""
        kind = self.kind
        # The zone's day may be the one before or after that of UTC.
        first, last = (
            date.fromordinal(min(max(at * kind.tick // DAY + _EPOCH + shift, 3), _LAST_DAY))
            for at, shift in ((low, -1), (high, 2))
        )
        if nanoseconds >= _MONTH:
            months = range(12 * first.year, 12 * last.year + 12, 12 if nanoseconds >= _YEAR else 1)
            days = [date(month // 12, month % 12 + 1, 1) for month in months if month > 12]
        else:
            days = [first + timedelta(n) for n in range((last - first).days + 1)]
        step = _clock_step(nanoseconds, kind)
        for start in (each for each in map(kind.parse, days) if each is not None):
            if kind.family == "date":
                # A right-closed interval ends with the last day of its year or month.
                yield start - (self.closed == "right")
            elif nanoseconds >= DAY:
                yield start
            else:
                skipped = max(low - start, 0) // step * step
                yield from range(start + skipped, min(start + DAY // kind.tick, high + 1), step)


def between_cells(bounds: Array, low: Array, high: Array) -> Bools:
    """Return which bounds lie in a gap, and so cut no cell."""
    above = high.searchsorted(bounds, "right")
    free: Bools = (low[np.minimum(above, len(low) - 1)] > bounds) | (above == len(low))
    return free


def cells_above(bounds: Array, low: Array, high: Array, also: list[int]) -> Ints:
    """Return the cells with one of the bounds in the gap below them, and those in `also`."""
    chosen = np.zeros(len(low) + 1, np.bool_)
    if len(low) < len(bounds):
        chosen[1:-1] = bounds.searchsorted(low[1:]) > bounds.searchsorted(high[:-1])
    else:
        above = high.searchsorted(bounds, "right")
        chosen[above[low.take(above, mode="clip") > bounds]] = True
        chosen[0] = chosen[-1] = False
    chosen[also] = True
    return chosen.nonzero()[0]


@lru_cache(maxsize=64)
def two_digit_values(kind: ValueType, closed: Closed, dtype: np.dtype[Any]) -> Candidates:
    """Return all values of two significant digits, for physical values of this dtype."""
    powers = range(-DECADES - 1, DECADES - 1) if kind.is_float else range(38)
    steps = (Fraction(10) ** power for power in powers)
    above = [count * step for step in steps for count in range(10, 100)]
    above += [] if kind.is_float else map(Fraction, range(1, 10))
    edges = (kind.edge_at(each * sign) for each in above for sign in (1, -1))
    return _sorted([kind.edge_at(0), *edges], kind, closed, dtype)


def _sorted(
    edges: Iterable[Value], kind: ValueType, closed: Closed, dtype: np.dtype[Any]
) -> Candidates:
    by_bound: dict[Any, Value] = {
        bound(edge, kind, kind, closed): edge for edge in sorted(set(edges))
    }
    bounds = [b for b in sorted(by_bound) if dtype.kind != "i" or -(2**63) <= b < 2**63]
    return Candidates(np.array(bounds, dtype), np.array([by_bound[b] for b in bounds], object))


def _finite(values: Array) -> Array:
    infinite = values.dtype.kind == "f" and math.inf in (-values[0], values[-1])
    return values.clip(-_LARGEST, _LARGEST) if infinite else values


def _shares(low: Array, high: Array, rows: Floats) -> Floats:
    """Return each cell's share of the rows, with a frequent value, such as 0, capped."""
    for _ in range(3):
        if rows.max() <= (most := rows.sum() / _FEW_VALUES):
            break
        rows = np.where(low == high, np.minimum(rows, most), rows)
    shares: Floats = rows / rows.sum()
    return shares


def _round_step(width: Fraction) -> Fraction:
    """Return the greatest of 1 and 5 times a power of ten that is at most `width`."""
    power = Fraction(10) ** (len(str(width.numerator)) - len(str(width.denominator)))
    return next(step for step in (5 * power, power, power / 2, power / 10) if step <= width)


def _clock_step(nanoseconds: Fraction, kind: ValueType) -> int:
    most = max(int(nanoseconds), kind.tick)
    return next(step for step in _CLOCK_STEPS if step <= most) // kind.tick
