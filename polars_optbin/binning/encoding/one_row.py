"""Find the bins of a single row in plain Python, which is faster than planning a query.

`score_row` and the transform of a one-row frame use this. Property tests hold it equal to the
expressions.
"""

from collections.abc import Callable, Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from polars_optbin.binning.bins.routing import UNSEEN_ID, can_score, cell_ids, routes, unseen_error
from polars_optbin.binning.encoding.lookup import Lookup
from polars_optbin.core.values.types import ValueType, value_type
from polars_optbin.errors import OptBinError

BinFinder: TypeAlias = Callable[[Mapping[str, Any]], int]

# The values of these types are physical as they stand.
_PLAIN: dict[type, pl.DataType] = {
    float: pl.Float64(),
    int: pl.Int128(),
    str: pl.String(),
    bool: pl.Boolean(),
}
_INT128 = range(-(2**127), 2**127)
_NARROW: dict[type, pl.DataType] = {np.float32: pl.Float32(), np.float16: pl.Float16()}


def bin_finder(lookup: Lookup, types: Mapping[str, ValueType] | None = None) -> BinFinder:
    """Return a function that gives the id of a row's bin.

    With `types`, the row holds physical values of those types. Otherwise it holds Python or NumPy
    scalars.
    """
    if lookup.sides:
        first, second = (bin_finder(side, types) for side in lookup.sides)
        ids: list[list[int]] = cell_ids(lookup.fitted).tolist()
        return lambda row: ids[first(row)][second(row)]
    return _Column(lookup, types[lookup.fitted.name] if types else None).bin_of


class _Column:
    """A scalar goes where it would go in a column of the dtype that holds it exactly."""

    def __init__(self, lookup: Lookup, scored: ValueType | None) -> None:
        self.name, self.lookup = lookup.fitted.name, lookup
        self.missing = routes(lookup.fitted).missing
        self.rules: dict[Any, Callable[[Any], int]] = {}
        self.general_rule = routes(lookup.fitted, scored).id_of if scored else self._id_of

    def bin_of(self, row: Mapping[str, Any]) -> int:
        value = row[self.name]
        id = self.rules.get(type(value), self.general_rule)(value)
        if id == UNSEEN_ID and self.lookup.refuses_unseen:
            raise unseen_error(self.name, [value])
        return id

    def _id_of(self, value: Any) -> int:
        if _is_missing(value):
            return self.missing
        dtype, physical = _typed(value)
        if dtype not in self.rules:
            fitted = self.lookup.fitted
            if dtype is None or not can_score(fitted, dtype):
                way_out = "convert the value to that"
                if fitted.kind.family == "text":
                    way_out = "give the text as it was written, since a number loses leading zeros"
                raise OptBinError(
                    f"column {self.name!r} has the {type(value).__name__} {value!r:.60}, but the "
                    f"bins were fitted on {fitted.kind.dtype}; {way_out}"
                )
            self.rules[dtype] = routes(fitted, value_type(dtype)).id_of
        rule = self.rules[dtype]
        if type(value) is int and value in _INT128:
            self.rules[int] = lambda each: rule(each) if each in _INT128 else self._id_of(each)
        elif type(value) in (float, str, bool):
            self.rules[type(value)] = rule
        return rule(physical)


def _is_missing(value: Any) -> bool:
    """Tell whether this is None, NaN, NaT, or the NA of pandas."""
    if isinstance(value, Decimal):
        return value.is_nan()
    may_differ = isinstance(value, float | np.generic | datetime)
    return value is None or type(value).__name__ == "NAType" or (may_differ and value != value)


def _typed(value: Any) -> tuple[pl.DataType | None, Any]:
    """Return the dtype that holds a value, if there is one, and the physical value in it."""
    if isinstance(value, date | time | timedelta | np.datetime64 | np.timedelta64):
        kind = value_type(dtype := _temporal_dtype(value))
        physical = None if kind is None else kind.parse(value)
        return None if physical is None else dtype, physical
    if isinstance(value, Decimal) and value.is_finite():
        scale, (top, bottom) = max(0, -int(value.as_tuple().exponent)), value.as_integer_ratio()
        return (pl.Decimal(38, scale), top * 10**scale // bottom) if scale <= 38 else (None, None)
    if type(value) in _NARROW or isinstance(value, Decimal):
        return _NARROW.get(type(value), pl.Float64()), float(value)
    value = value.item() if isinstance(value, np.generic) else value
    if type(value) is int and value not in _INT128:
        return pl.UInt128() if 0 < value < 2**128 else None, value
    plain = (dtype for kind, dtype in reversed(_PLAIN.items()) if isinstance(value, kind))
    return next(plain, None), value


def _temporal_dtype(value: Any) -> pl.DataType:
    of_numpy = isinstance(value, np.datetime64 | np.timedelta64)
    unit = np.datetime_data(value.dtype)[0] if of_numpy else None
    # The times of pandas are Python's, with nanoseconds.
    finer = unit == "ns" or any(getattr(value, n, 0) for n in ("nanosecond", "nanoseconds"))
    if isinstance(value, timedelta | np.timedelta64):
        return pl.Duration("ns" if finer else "us")
    if isinstance(value, datetime) or unit not in (None, "D"):
        return pl.Datetime("ns" if finer else "us", "UTC" if getattr(value, "tzinfo", 0) else None)
    return pl.Time() if isinstance(value, time) else pl.Date()
