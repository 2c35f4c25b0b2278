"""Score one row of Python values, with no frame. Property tests hold it equal to `transform`."""

import operator
from bisect import bisect_right
from collections.abc import Callable, Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import reduce
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import input_names
from polars_optbin.binning.bins.routing import can_score, routes, unseen_error
from polars_optbin.binning.encoding.lookup import Lookup
from polars_optbin.core.values.types import value_type
from polars_optbin.errors import OptBinError, quoted
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.reasons import NO_SHORTFALL, baselines, reason_groups
from polars_optbin.scorecard.card.scores import pairwise_sum, point_lookups

# The values of these types are physical as they stand.
_PLAIN: dict[type, pl.DataType] = {
    float: pl.Float64(),
    int: pl.Int128(),
    str: pl.String(),
    bool: pl.Boolean(),
}
_INT128 = range(-(2**127), 2**127)
_NARROW: dict[type, pl.DataType] = {np.float32: pl.Float32(), np.float16: pl.Float16()}


class RowScorer:
    """All that does not depend on the row is worked out once."""

    def __init__(self, card: Card) -> None:
        self.card, self.base = card, card.base
        self.columns = [(_Pair if e.sides else _Column)(e) for e in point_lookups(card)]
        self.inputs = input_names(card.columns)
        self.baselines, self.groups = baselines(card), reason_groups(card)
        edges = card.grade_edges if card.grades else ()
        self.edges = [card.direction * edge for edge in edges]

    def __call__(self, row: Mapping[str, Any], n_reasons: int) -> dict[str, Any]:
        card = self.card
        if not hasattr(row, "keys"):
            raise OptBinError(
                f"the row is a {type(row).__name__}; give a dict of values by column, or score a "
                "frame with transform"
            )
        if absent := [name for name in self.inputs if name not in row]:
            raise OptBinError(
                f"the row has no {quoted(absent)}; give each column of the card, with None for a "
                "missing value"
            )
        points = [each.points_of(row) for each in self.columns]
        score = None if None in points else pairwise_sum(points, operator.add) + self.base
        found = {"score": score, "probability": None if score is None else card.probability(score)}
        if n_reasons:
            found["reasons"] = self._reasons(points)[:n_reasons]
        if card.grades:
            passed = None if score is None else bisect_right(self.edges, card.direction * score)
            found["grade"] = None if passed is None else card.grades.names[-1 - passed]
        return found

    def _reasons(self, points: list[Any]) -> list[str]:
        direction = self.card.direction
        by_column = [
            0.0 if held is None else direction * (baseline - held)
            for held, baseline in zip(points, self.baselines, strict=True)
        ]
        shortfalls = {
            code: total
            for code, positions in self.groups.items()
            if (total := reduce(operator.add, map(by_column.__getitem__, positions))) > NO_SHORTFALL
        }
        return sorted(shortfalls, key=shortfalls.__getitem__, reverse=True)


class _Column:
    """A value goes where it would go in a column of the dtype that holds it exactly."""

    def __init__(self, lookup: Lookup) -> None:
        self.name, self.lookup, self.points = lookup.fitted.name, lookup, lookup.values
        self.missing = routes(lookup.fitted).missing
        self.rules: dict[Any, Callable[[Any], int]] = {}

    def points_of(self, row: Mapping[str, Any]) -> Any:
        value = row[self.name]
        id_of = self.rules.get(type(value))
        points = self.points[self._id_of(value) if id_of is None else id_of(value)]
        if points is None and self.lookup.refuses_unseen:
            raise unseen_error(self.name, [value])
        return points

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


class _Pair:
    def __init__(self, lookup: Lookup) -> None:
        self.first, self.second = map(_Column, lookup.sides)
        self.points, self.width = lookup.by_cell, len(self.second.points)

    def points_of(self, row: Mapping[str, Any]) -> Any:
        return self.points[self.first.points_of(row) * self.width + self.second.points_of(row)]


def _is_missing(value: Any) -> bool:
    """None, NaN, NaT, or the NA of pandas."""
    if isinstance(value, Decimal):
        return value.is_nan()
    may_differ = isinstance(value, float | np.generic | datetime)
    return value is None or type(value).__name__ == "NAType" or (may_differ and value != value)


def _typed(value: Any) -> tuple[pl.DataType | None, Any]:
    """The dtype that holds a value, if there is one, and the physical value in it."""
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
