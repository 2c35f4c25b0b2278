"""Turn stored values into physical values of the column to score, with no rounding error."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from polars_optbin.core.options import Closed
from polars_optbin.core.values.types import Value, ValueType


def compatible(fitted: ValueType, scored: ValueType) -> bool:
    if fitted is scored or "null" in (fitted.family, scored.family):
        return True
    return fitted.family == scored.family and (fitted.zone is None) == (scored.zone is None)


def bound(edge: Value, fitted: ValueType, scored: ValueType, closed: Closed = "right") -> Any:
    """Return the greatest physical value of `scored` in the interval that ends at `edge`."""
    if closed == "right" and type(edge) is scored.exact_type is fitted.exact_type:
        return edge
    if not scored.is_float:
        position = _position(edge, fitted, scored)
        return math.floor(position) if closed == "right" else math.ceil(position) - 1
    if not (equal := _floats_equal_to(edge, fitted, scored)):
        nearest = float(edge)
        return nearest if nearest <= edge else math.nextafter(nearest, -math.inf)
    return max(equal) if closed == "right" else math.nextafter(min(equal), -math.inf)


def matches(values: Sequence[Value], fitted: ValueType, scored: ValueType) -> list[Any]:
    """Return the physical values of `scored` that equal any of `values`."""
    if not fitted.ordered:
        return list(values)
    if scored.is_float:
        return [each for value in values for each in _floats_equal_to(value, fitted, scored)]
    least, greatest = scored.limits
    finite = (value for value in values if value not in (math.inf, -math.inf))
    positions = (_position(value, fitted, scored) for value in finite)
    return [int(each) for each in positions if each % 1 == 0 and least <= each <= greatest]


def _position(value: Value, fitted: ValueType, scored: ValueType) -> Fraction | int:
    if scored.temporal:
        return Fraction(value * fitted.tick, scored.tick)
    if scored.scale is not None:
        # Beside a Decimal, the float 0.3 means three tenths.
        return Fraction(str(value)) * int(10**scored.scale)
    return value if isinstance(value, int) else Fraction(value)


def _floats_equal_to(value: Value, fitted: ValueType, scored: ValueType) -> list[float]:
    """Return the floats that equal the value, or that print as it in their own width.

    So the Float32 0.1, which is 0.10000000149, is on the edge 0.1 and not above it.
    """
    wide = float(value)
    exact = wide == value or (isinstance(value, Decimal) and Decimal(repr(wide)) == value)
    found = [wide] if exact else []
    for kind in (fitted, scored):
        if exact and kind.narrow is not None and (rounded := kind.narrowed(wide)) is not None:
            prints_as_it = kind.stored([rounded]) == [wide]
            if prints_as_it and rounded not in found:
                found.append(rounded)
    return found
