"""Ways to give each value the key of a cell. Keys ascend with the values.

A grid depends on the values alone, so every batch and partition gets the same one. It has a
`size`, and either a `scale` that the counting kernel follows, or a method that gives the `keys`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from polars_optbin.core.arrays import Array
from polars_optbin.core.kernels.blocks import bounds_array
from polars_optbin.core.kernels.cells import LogScale
from polars_optbin.core.kernels.keys import interval_keys, zoom_keys
from polars_optbin.core.options import Closed
from polars_optbin.core.values.round_cuts import DECADES, two_digit_values
from polars_optbin.core.values.types import ValueType

_MANTISSA_BITS = 9
_OCTAVES = 48
# The grid ends at 2**4, 2**16, 2**28 and so on.
_OCTAVE_STEP, _STEP_OFFSET = 12, 1026
_SHIFT = 52 - _MANTISSA_BITS
_SIDE = (_OCTAVES << _MANTISSA_BITS) + 2
_ZOOM_CELLS = 1 << 16
_DIGIT_OCTAVES = math.ceil(DECADES * math.log2(10))


@dataclass(frozen=True)
class LogGrid:
    """512 cells to each doubling of the distance from `origin`, up to the key `beyond`.

    The key is the top bits of that distance as a float. It suits heavy tails, and a narrow
    range far from zero too. Each infinity gets a cell of its own.
    """

    origin: Any
    beyond: int

    @classmethod
    def covering(cls, low: Any, high: Any) -> "LogGrid":
        """Return the grid for a range. It is rounded coarsely, so a sample mostly agrees."""
        origin = min(max(0, low), high)
        if origin and low < high:
            # Towards zero, to a multiple of a quarter to a half of the range.
            power = math.frexp(high - low)[1] - 2
            step = 2.0 ** max(power, -1074) if isinstance(low, float) else 2 ** max(power, 0)
            origin -= abs(origin) % step * (1 if origin > 0 else -1)
        reach = np.float64(max(high - origin, origin - low))
        exponent = int(reach.view(np.int64)) >> 52
        exponent += 1 + (_STEP_OFFSET - exponent) % _OCTAVE_STEP
        return cls(origin, min(exponent, 2047) << _MANTISSA_BITS)

    @property
    def size(self) -> int:
        return 2 * _SIDE

    @property
    def scale(self) -> LogScale:
        return LogScale(self.origin, _SHIFT, self.beyond - _SIDE + 1, _SIDE)


@dataclass(frozen=True)
class EdgeGrid:
    """The intervals between given physical bounds."""

    bounds: Sequence[Any]

    @property
    def size(self) -> int:
        return len(self.bounds) + 1

    def keys(self, values: Array, first: int) -> Array:
        bounds, below = bounds_array(self.bounds, values.dtype)
        return interval_keys(values, bounds, first + below)


@dataclass(frozen=True)
class TwoDigitGrid:
    """The intervals between all values of two significant digits."""

    kind: ValueType
    closed: Closed

    @property
    def size(self) -> int:
        return len(_two_digit_bounds(self)) + 1

    @property
    def scale(self) -> LogScale:
        return _two_digit_scale(self)


def _two_digit_bounds(grid: TwoDigitGrid) -> Array:
    dtype = np.dtype(np.float64 if grid.kind.is_float else np.int64)
    return two_digit_values(grid.kind, grid.closed, dtype).bounds


@lru_cache(maxsize=64)
def _two_digit_scale(grid: TwoDigitGrid) -> LogScale:
    """With 128 log keys to each doubling, each holds at most one value of two digits."""
    coarse = LogScale(0, 45, (1023 - _DIGIT_OCTAVES) << 7, 2 * _DIGIT_OCTAVES << 7)
    bounds = _two_digit_bounds(grid)
    starts = coarse.keys(bounds, 1).searchsorted(np.arange(1 + 2 * coarse.side))
    return coarse._replace(starts=starts.astype(np.int32), bounds=bounds)


@dataclass(frozen=True)
class ZoomGrid:
    """Equal steps within some cells of an earlier pass. All other values share the first key."""

    low: Array
    high: Array

    @property
    def steps(self) -> int:
        return _ZOOM_CELLS // len(self.low)

    @property
    def size(self) -> int:
        return 1 + self.steps * len(self.low)

    def keys(self, values: Array, first: int) -> Array:
        return zoom_keys(values, self.low, self.high, self.steps, first)


Grid: TypeAlias = LogGrid | TwoDigitGrid | EdgeGrid | ZoomGrid
