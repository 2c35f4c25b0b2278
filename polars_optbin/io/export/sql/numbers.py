"""Write floats as decimal text that a database reads back to the last bit."""

import math
from decimal import Decimal
from fractions import Fraction

from polars_optbin.core.values.types import EXACT_FLOATS


def is_whole(value: float) -> bool:
    return abs(value) < EXACT_FLOATS and value % 1 == 0


def is_short(value: float) -> bool:
    """Tell whether a float has so few digits that every database reads it exactly."""
    digits = Decimal(repr(value)).normalize()
    return 1e-7 <= abs(value) < 1e15 and len(digits.as_tuple().digits) <= 15


def plain(value: float) -> str:
    """Write the fewest digits that identify the float, with no exponent."""
    return f"{Decimal(repr(value)):f}"


def for_sqlite(value: float) -> str:
    """Write a float for SQLite: as a sum or a product where it might misread the last bit."""
    if math.isinf(value):
        return "9e999" if value > 0 else "-9e999"
    if is_whole(value):
        return f"{int(value)}.0"
    for digits in range(15, 9, -1):
        head = float(f"{value:.{digits}g}")
        if not (is_short(head) and _is_clear_of_a_tie(head)):
            continue
        if head == value:
            return plain(value)
        # The rest is so small that an error in its own last bit cannot reach the sum.
        rest = f"{abs(value - head):.{18 - digits}g}"
        return f"({plain(head)} {'+' if value > head else '-'} {rest})"
    fraction, power = math.frexp(value)
    steps, last = divmod(abs(power - 53), 62)
    operator = " * " if power > 53 else " / "
    factors = operator.join(map(str, [*[2**62] * steps, 2**last]))
    return f"(1.0 * {int(fraction * 2**53)}{operator}{factors} /* {value!r} */)"


def _is_clear_of_a_tie(value: float) -> bool:
    """Tell whether the digits are far from midway between two floats, where SQLite misrounds."""
    gap = abs(value - math.nextafter(value, 0))
    return abs(Fraction(repr(value)) - Fraction(value)) < Fraction(gap) * 45 / 100
