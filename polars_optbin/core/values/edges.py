"""Choose where to put an edge in the gap between two neighbouring physical values."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from polars_optbin.core.options import Closed
from polars_optbin.core.values.compare import bound
from polars_optbin.core.values.types import DAY, Value, ValueType

_LARGEST = int(np.finfo(np.float64).max)
_CLOCK_STEPS = (DAY, 3600 * 10**9, 60 * 10**9, *(10**power for power in range(9, -1, -1)))


def shortest_edge(low: Any, high: Any, kind: ValueType, closed: Closed = "right") -> Value:
    """Return the roundest edge between `low` and `high`; of several, the most central."""
    if math.isinf(low) or math.isinf(high):
        return shortest_edge(*_finite_gap(low, high), kind, closed)
    if low == high or (low <= 0 <= high and _separates(0, low, high, kind, closed)):
        # The two are equal where the greatest float lies next to infinity.
        return kind.edge_at(low if low == high else 0)
    if kind.exact_type is float and (edge := _rounded_middle(low, high)) is not None:
        return edge
    # The middle is top / bottom. Whole numbers are exact, and much faster than fractions.
    (a, b), (c, d) = low.as_integer_ratio(), high.as_integer_ratio()
    top, bottom = a * d + c * b, 2 * b * d
    for step, parts, shift in _steps(low, high, kind):
        below, rest = divmod((top + shift * bottom) * parts, bottom * step)
        for count in (below, below + 1) if 2 * rest <= bottom * step else (below + 1, below):
            position: Any = count * step - shift
            if kind.is_float:
                position = position / parts if parts > 1 or abs(position) <= _LARGEST else math.inf
            if _separates(position, low, high, kind, closed):
                return kind.edge_at(position)
    return kind.edge_at(low if closed == "right" else high)


def _rounded_middle(low: float, high: float) -> float | None:
    """Find the shortest edge in floats, which is faster. `None` if their rounding could matter."""
    gap, middle = high - low, (low + high) / 2
    if not 1e-9 * abs(middle) < gap < 1e12 or gap < 1e-12:
        return None
    digits = -2 - math.floor(math.log10(gap))
    while not low <= (edge := round(middle, digits)) <= high:
        digits += 1
    clear = low < edge < high and abs(edge - middle) * 10.0**digits < 0.499
    return edge if clear else None


def middle_edge(low: Any, high: Any, kind: ValueType, closed: Closed = "right") -> Value:
    """Return the midpoint, or one of the two where the type has no room between them."""
    if math.isinf(low) or math.isinf(high):
        return shortest_edge(low, high, kind, closed)
    middle = (Fraction(low) + Fraction(high)) / 2
    if _separates(float(middle) if kind.is_float else middle, low, high, kind, closed):
        edge = kind.edge_at(middle)
        if closed == "right" or low <= bound(edge, kind, kind, closed):
            return edge
    return kind.edge_at(low if closed == "right" else high)


def _finite_gap(low: float, high: float) -> tuple[float, float]:
    """Cut a gap that reaches infinity down to a part next to its finite end."""
    largest = float(_LARGEST)
    if math.isinf(low) and math.isinf(high):
        return -1.0, 1.0
    if math.isinf(low):
        return max(high - max(abs(high), 1.0), -largest), high
    return low, min(low + max(abs(low), 1.0), largest)


def _steps(low: Any, high: Any, kind: ValueType) -> Iterator[tuple[int, int, int]]:
    """Yield ever finer steps as fractions, each with the shift that makes its multiples round."""
    if kind.temporal:
        offset = 0
        if kind.zone is not None:
            clock = kind.as_series([low]).dt
            offset = (clock.base_utc_offset() + clock.dst_offset()).dt.total_nanoseconds().item()
        for step in _CLOCK_STEPS:
            if step >= kind.tick:
                yield step // kind.tick, 1, offset // kind.tick
        return
    # A step wider than the gap has one multiple in it at most, which no wider step can better.
    top = math.floor(math.log10(min(high - low, _LARGEST))) + 2
    for power in range(top, top - 5 if kind.is_float else -1, -1):
        yield 10 ** max(power, 0), 10 ** max(-power, 0), 0


def _separates(edge: Any, low: Any, high: Any, kind: ValueType, closed: Closed) -> bool:
    """Tell whether the edge splits the two, both in the column's own dtype and in Float64."""
    if not (low <= edge < high if closed == "right" else low < edge <= high):
        return False
    if kind.narrow is None:
        return True
    if (narrow := kind.narrowed(edge)) is None:
        return False
    return bool(narrow < high if closed == "right" else low < narrow)
