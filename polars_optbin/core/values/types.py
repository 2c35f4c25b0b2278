"""The dtypes that can be binned, and the three forms that a value takes.

- *Physical* values are what is counted and compared: Float64, an integer, a text or a Boolean.
- *Stored* values are what fitted bins keep. They are the physical ones, except that a Decimal
  has its scale and a narrow float is the decimal that it prints as.
- *Natural* values are what users give and get: dates, datetimes and so on.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
import polars as pl

Family: TypeAlias = Literal[
    "number", "date", "datetime", "duration", "time", "text", "boolean", "null"
]
Value: TypeAlias = Any
Column = TypeVar("Column", pl.Series, pl.Expr)

DAY = 86_400 * 10**9
EXACT_FLOATS = 2**53
_TICKS = {"ms": 10**6, "us": 10**3, "ns": 1}
_FAMILIES: dict[Any, Family] = {
    pl.Date: "date",
    pl.Datetime: "datetime",
    pl.Duration: "duration",
    pl.Time: "time",
    pl.String: "text",
    pl.Categorical: "text",
    pl.Enum: "text",
    pl.Boolean: "boolean",
    pl.Null: "null",
}
_NARROW: dict[Any, Any] = {pl.Float32: np.float32, pl.Float16: np.float16}
_FORMATS = {
    "date": "%Y-%m-%d",
    "datetime": "%Y-%m-%d %H:%M:%S%.f",
    "duration": "polars",
    "time": "%H:%M:%S%.f",
}


class ExactEdge(float):
    """A peer's left-closed edge, with which a Float32 is compared as it is and not as it prints."""


@lru_cache(maxsize=256)
def value_type(dtype: pl.DataType) -> "ValueType | None":
    """Return the type of a column's values, or `None` where the dtype cannot be binned."""
    family = "number" if dtype.is_numeric() else _FAMILIES.get(dtype.base_type())
    if family is None:
        return None
    return ValueType(pl.String() if family == "text" else dtype, family)


@dataclass(frozen=True)
class ValueType:
    dtype: pl.DataType
    family: Family

    @cached_property
    def ordered(self) -> bool:
        return self.family not in ("text", "boolean")

    @cached_property
    def temporal(self) -> bool:
        return self.family in _FORMATS

    @cached_property
    def is_float(self) -> bool:
        """Whether the physical values are floats, as they are for a column of nulls alone."""
        return self.dtype.is_float() or self.family == "null"

    @cached_property
    def narrow(self) -> Any:
        """The NumPy type of a float that is narrower than Float64."""
        return _NARROW.get(self.dtype.base_type())

    @cached_property
    def scale(self) -> int | None:
        return self.dtype.scale if isinstance(self.dtype, pl.Decimal) else None

    @property
    def zone(self) -> str | None:
        return self.dtype.time_zone if isinstance(self.dtype, pl.Datetime) else None

    @cached_property
    def tick(self) -> int:
        """Nanoseconds in one physical unit of a temporal type."""
        return DAY if self.family == "date" else _TICKS[getattr(self.dtype, "time_unit", "ns")]

    @cached_property
    def _is_physical(self) -> bool:
        return self.dtype.is_integer() or self.dtype in (pl.Float64, pl.String, pl.Boolean)

    @cached_property
    def exact_type(self) -> type | None:
        """`float` for Float64 and `int` for integers, whose stored and physical values are one."""
        return float if self.dtype == pl.Float64 else int if self.dtype.is_integer() else None

    @cached_property
    def physical_dtype(self) -> pl.DataType:
        return self.physical(pl.Series(dtype=self.dtype)).dtype

    @cached_property
    def may_be_wide(self) -> bool:
        """Whether the dtype has physical values that Int64 cannot hold."""
        if isinstance(self.dtype, pl.Decimal):
            return self.dtype.precision > 18
        return isinstance(self.dtype, pl.UInt64 | pl.Int128 | pl.UInt128)

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest physical value."""
        if self.is_float:
            return -math.inf, math.inf
        sign, _, bits = str(self.physical_dtype).partition("Int")
        span = 2 ** int(bits)
        return (0, span - 1) if sign else (-span // 2, span // 2 - 1)

    def physical(self, column: Column) -> Column:
        if isinstance(column, pl.Series) and column.dtype == self.dtype and self._is_physical:
            # Even a cast that changes nothing would wait for a thread of Polars.
            return column
        if self.is_float:
            return column.cast(pl.Float64)
        return column.cast(pl.String) if self.family == "text" else column.to_physical()

    def narrowed(self, value: float) -> float | None:
        """Return the nearest value of a narrow float type, or `None` if that is infinite."""
        with np.errstate(over="ignore"):
            rounded = float(self.narrow(value))
        return rounded if math.isfinite(rounded) else None

    def stored(self, physical: list[Any]) -> list[Value]:
        if self.narrow is not None:
            return [float(str(self.narrow(value))) for value in physical]
        if self.scale is not None:
            return [Decimal(f"{value}e-{self.scale}") for value in physical]
        return physical

    def edge_at(self, position: Fraction | float) -> Value:
        """Return the stored edge for a physical position, which may lie between values."""
        if self.is_float:
            return float(position)
        if self.scale is not None:
            return Decimal(f"{math.floor(position)}e-{self.scale}")
        if self.temporal or position % 1 == 0 or not -(2**51) <= position <= 2**51:
            return math.floor(position)
        return float(position)

    def parse(self, value: Any, up: bool = False) -> Value | None:
        """Return a user's value in stored form, or `None` if the column cannot hold its kind.

        A time between two ticks of the dtype is rounded down, or `up`.
        """
        if self.family == "text":
            return value if isinstance(value, str) else None
        if self.family == "boolean":
            return value if isinstance(value, bool) else None
        if self.temporal:
            nanoseconds = self._nanoseconds(value)
            least, greatest = self.limits
            if nanoseconds is None:
                return None
            ticks = -(-nanoseconds // self.tick) if up else nanoseconds // self.tick
            return ticks if least <= ticks <= greatest else None
        if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
            return None
        rounded = self.narrowed(value) if isinstance(value, ExactEdge) and self.narrow else None
        if rounded is not None and rounded < value:
            # The Float32 0.7 lies just below 0.7, so the interval begins with the next one.
            return self.stored([np.nextafter(self.narrow(rounded), self.narrow(np.inf))])[0]
        if self.is_float:
            return float(Decimal(value)) + 0.0
        if not Decimal(value).is_finite():
            return None
        return Decimal(str(value)) if self.scale is not None else self.edge_at(Fraction(value))

    def _nanoseconds(self, value: Any) -> int | None:
        if isinstance(value, np.datetime64 | np.timedelta64):
            if isinstance(value, np.datetime64) != (self.family in ("date", "datetime")):
                return None
            unit = "ns" if np.datetime_data(value.dtype)[0] == "ns" else "us"
            count = value.astype(f"{value.dtype.kind}8[{unit}]").astype(np.int64)
            return int(count) * _TICKS[unit]
        if self.family == "time" and isinstance(value, time) and value.tzinfo is None:
            value = datetime.combine(date.min, value) - datetime.min
        elif self.family in ("date", "datetime") and isinstance(value, date):
            value = self._since_epoch(value)
        elif self.family != "duration":
            return None
        if not isinstance(value, timedelta):
            return None
        # pandas' Timedelta is a timedelta that also has nanoseconds.
        return value // timedelta(microseconds=1) * 1000 + getattr(value, "nanoseconds", 0)

    def _since_epoch(self, day: date) -> timedelta | None:
        """Return the time since 1970. A value with no zone is wall time in the column's zone."""
        moment = day if isinstance(day, datetime) else datetime.combine(day, time.min)
        if moment.tzinfo is not None:
            return moment - datetime(1970, 1, 1, tzinfo=UTC) if self.zone else None
        if self.zone is None:
            return moment - datetime(1970, 1, 1)
        from zoneinfo import ZoneInfo

        return self._since_epoch(moment.replace(tzinfo=ZoneInfo(self.zone)))

    def as_series(self, stored: Sequence[Value]) -> pl.Series:
        """Return stored temporal values in their own dtype."""
        return pl.Series(stored, dtype=self.physical_dtype).cast(self.dtype)

    def natural(self, stored: Sequence[Value]) -> tuple[Any, ...]:
        if not self.temporal:
            return tuple(stored)
        # Python's types stop at microseconds, so a finer value is given as NumPy's.
        finer: Any = np.datetime64 if self.family == "datetime" else np.timedelta64
        return tuple(
            finer(count, "ns") if count * self.tick % 1000 else value
            for count, value in zip(stored, self.as_series(stored).to_list(), strict=True)
        )

    def show(self, stored: Sequence[Value]) -> list[str]:
        """Write each value as the shortest text that tells it exactly."""
        if self.temporal:
            pattern = _FORMATS[self.family] + ("%:z" if self.zone else "")
            return self.as_series(stored).dt.to_string(pattern).to_list()
        return [as_text(value) for value in stored]


def as_text(value: Value) -> str:
    """Write a number, a text or a Boolean as the shortest text that tells it exactly."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, Decimal):
        text = f"{value:f}"
        return text.rstrip("0").rstrip(".") if "." in text else text
    return str(value)
