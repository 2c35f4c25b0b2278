"""Sums of a column's finite values, for a mean, a deviation and a correlation."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from polars_optbin.core.arrays import Array, Floats

_ZERO = Fraction(0)


@dataclass(frozen=True)
class Moments:
    """Weighted sums as fractions, which neither overflow nor cancel when they are combined."""

    weight: Fraction = _ZERO
    total: Fraction = _ZERO
    squares: Fraction = _ZERO
    event_weight: Fraction = _ZERO
    event_total: Fraction = _ZERO
    low: float = math.inf
    high: float = -math.inf

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.weight + other.weight,
            self.total + other.total,
            self.squares + other.squares,
            self.event_weight + other.event_weight,
            self.event_total + other.event_total,
            min(self.low, other.low),
            max(self.high, other.high),
        )

    @property
    def mean(self) -> Fraction:
        return self.total / self.weight

    def deviation(self, row_weight: float) -> Fraction:
        """Return the sample standard deviation, with the divisor of one row less."""
        divisor = self.weight - Fraction(row_weight)
        scatter = self.squares - self.total * self.mean
        if divisor <= 0 or scatter <= 0:
            return _ZERO
        top, bottom = (scatter / divisor).as_integer_ratio()
        return Fraction(math.isqrt(top * bottom << 256), bottom << 128)

    @property
    def correlation_sign(self) -> int:
        """The sign of Pearson's correlation with the target; +1 where there is none."""
        if not self.weight:
            return 1
        covariance = (self.event_total - self.event_weight * self.mean) / self.weight
        noise = (Fraction(self.high) - Fraction(self.low)) / 10**14
        return -1 if covariance < -noise else 1


def moments_of(values: Array, events: Array, weights: Floats | None) -> Moments:
    """Return the moments of the finite physical values. `events` are weighted already."""
    if not len(values):
        return Moments()
    low, high = np.array([values.min(), values.max()], values.dtype).tolist()
    if low == -math.inf or high == math.inf:
        finite = np.isfinite(values)
        return moments_of(
            values[finite], events[finite], None if weights is None else weights[finite]
        )
    # Measured from the point of the range nearest zero, a narrow range far from it keeps its
    # digits. Very large or small values are rescaled, or their squares would not fit a float.
    origin = min(max(0, low), high)
    offsets = (values - origin if origin else values).astype(np.float64, copy=False)
    power = math.frexp(max(high - origin, origin - low))[1]
    power = power if abs(power) > 200 else 0
    offsets = np.ldexp(offsets, -power) if power else offsets
    unit, start = Fraction(2) ** power, Fraction(origin)

    weighted = offsets if weights is None else offsets * weights
    weight = Fraction(len(values) if weights is None else weights.sum())
    event_weight = Fraction(int(np.count_nonzero(events)) if weights is None else events.sum())
    first = Fraction(weighted.sum()) * unit
    second = Fraction((weighted * offsets).sum()) * unit**2
    return Moments(
        weight,
        start * weight + first,
        start**2 * weight + 2 * start * first + second,
        event_weight,
        start * event_weight + Fraction(np.einsum("i,i", offsets, events)) * unit,
        low,
        high,
    )
