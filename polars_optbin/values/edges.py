"""Where to put an edge in the gap between two neighbouring physical values."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from polars_optbin.values.types import DAY, Value, ValueType

_CLOCK_STEPS = (DAY, 3600 * 10**9, 60 * 10**9, *(10**power for power in range(9, -1, -1)))


def shortest_edge(low: Any, high: Any, kind: ValueType) -> Value:
    """The roundest edge with `low <= edge < high`; of equally round ones, the most central."""
    if math.isinf(low) or math.isinf(high):
        return shortest_edge(*_finite_gap(low, high), kind)
    if low <= 0 < high or low == high:
        # The two are equal where the greatest float lies next to infinity.
        return kind.edge_at(low if low == high else 0)
    middle = (Fraction(low) + Fraction(high)) / 2
    for step, shift in _steps(low, high, kind):
        below = (middle + shift) // step * step - shift
        for position in sorted((below, below + step), key=lambda each: abs(each - middle)):
            if _separates(position, low, high, kind):
                return kind.edge_at(position)
    return kind.edge_at(low)


def middle_edge(low: Any, high: Any, kind: ValueType) -> Value:
    """The midpoint, or `low` where the type has no room between the two."""
    if math.isinf(low) or math.isinf(high):
        return shortest_edge(low, high, kind)
    middle = (Fraction(low) + Fraction(high)) / 2
    return kind.edge_at(middle if _separates(middle, low, high, kind) else low)


def _finite_gap(low: float, high: float) -> tuple[float, float]:
    """The part of a gap that reaches infinity which lies next to its finite end."""
    largest = float(np.finfo(np.float64).max)
    if math.isinf(low) and math.isinf(high):
        return -1.0, 1.0
    if math.isinf(low):
        return max(high - max(abs(high), 1.0), -largest), high
    return low, min(low + max(abs(low), 1.0), largest)


def _steps(low: Any, high: Any, kind: ValueType) -> Iterator[tuple[Fraction, Fraction]]:
    """Ever finer steps, each with the shift that puts its multiples on round values."""
    if kind.temporal:
        offset = 0
        if kind.zone is not None:
            clock = kind.as_series([low]).dt
            offset = (clock.base_utc_offset() + clock.dst_offset()).dt.total_nanoseconds().item()
        for step in _CLOCK_STEPS:
            if step >= kind.tick:
                yield Fraction(step, kind.tick), Fraction(offset, kind.tick)
        return
    # A step wider than the gap has one multiple in it at most, which no wider step can better.
    top = math.floor(math.log10(high - low)) + 2
    for power in range(top, top - 5 if kind.is_float else -1, -1):
        yield Fraction(10) ** power, Fraction(0)


def _separates(position: Fraction, low: Any, high: Any, kind: ValueType) -> bool:
    """Whether the edge splits the two, be it compared in the column's width or in Float64."""
    if not kind.is_float:
        return bool(low <= position < high)
    if abs(position) > float(np.finfo(kind.narrow or np.float64).max):
        return False
    edge = float(position)
    return bool(low <= edge < high and (kind.narrow is None or float(kind.narrow(edge)) < high))
