"""Frames that know how their file was written, so that a fit can remember it and a score check it.

Polars keeps no facts beside a frame, and an expression may change what a column means. So only the
frame of `read_table` knows, and what is left of it after rows or columns are dropped.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial, wraps
from typing import Any, TypeVar

import polars as pl

from polars_optbin.errors import warn
from polars_optbin.inputs.columns import column
from polars_optbin.messages import about, watch
from polars_optbin.model.bins import Fitted, single_columns
from polars_optbin.model.spelling import Spelling, power_of_ten

Data = TypeVar("Data")

_FIRST_ROWS = 10_000


def spelled(frame: Data, spellings: Mapping[str, Spelling]) -> Data:
    """Mark a frame that nobody else holds yet."""
    if spellings and isinstance(frame, pl.LazyFrame | pl.DataFrame):
        if isinstance(frame, pl.LazyFrame):
            frame.__class__ = FileFrame  # type: ignore[assignment]
        vars(frame)["_spellings"] = spellings
    return frame


def spellings_of(data: object) -> Mapping[str, Spelling]:
    """Of a list of partitions, those that all of them share."""
    if isinstance(data, list | tuple) and data:
        first, *others = map(spellings_of, data)
        return {n: s for n, s in first.items() if all(each.get(n) == s for each in others)}
    return vars(data).get("_spellings", {}) if isinstance(data, pl.LazyFrame | pl.DataFrame) else {}


def _keeping_spellings(method: Any) -> Any:
    @wraps(method)
    def kept(self: pl.LazyFrame, *arguments: Any, **named: Any) -> Any:
        return spelled(method(self.clone(), *arguments, **named), spellings_of(self))

    return kept


class FileFrame(pl.LazyFrame):
    """Any other method gives a plain LazyFrame, and so does pickling."""

    collect = _keeping_spellings(pl.LazyFrame.collect)
    filter = _keeping_spellings(pl.LazyFrame.filter)
    head = _keeping_spellings(pl.LazyFrame.head)
    drop = _keeping_spellings(pl.LazyFrame.drop)
    drop_nulls = _keeping_spellings(pl.LazyFrame.drop_nulls)

    @classmethod
    def _from_pyldf(cls, ldf: Any) -> pl.LazyFrame:
        return pl.LazyFrame._from_pyldf(ldf)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return pl.LazyFrame, (), self.__getstate__()


def remembering(fits: Iterable[Fitted], data: object) -> list[Fitted]:
    """The bins, with how `data` was written if it came from a file."""
    known = spellings_of(data)
    fits = [replace(f, sides=tuple(remembering(f.sides, data))) if f.sides else f for f in fits]
    return [replace(f, spelling=known[f.name]) if f.name in known else f for f in fits]


def cuts_of(fitted: Fitted) -> list[float]:
    """Of a column of numbers. If they were taken as levels, those."""
    levels = (level for each in fitted.bins for level in each.levels)
    return [float(each) for each in (levels if fitted.edges is None else fitted.edges)]


def as_fitted(data: Data, fits: Sequence[Fitted], unrecorded: bool = False) -> Data:
    """Rows from a file with their percentages on the scale of the fit. Another unit is an error.

    Bins that were not fitted on a file are checked only with `unrecorded`.
    """
    if isinstance(data, list | tuple):
        return type(data)(as_fitted(each, fits, unrecorded) for each in data)
    if not (known := spellings_of(data)):
        return data
    frame: Any = data
    for fitted in single_columns(fits):
        name, ours = fitted.name, fitted.spelling
        if known.get(name, ours) == ours or not (ours or unrecorded):
            continue
        dtypes = fitted.kind.dtype, frame.collect_schema().get(name, pl.Null())
        if not all(each.is_numeric() for each in dtypes):
            continue
        first = partial(first_values, frame, name)
        if power := power_of_ten(name, ours, known[name], cuts_of(fitted), first):
            warn(about(name, watch("percent-converted", f"it is converted to the fit's {ours}")))
            frame = frame.with_columns(times_ten_to(column(name), power))
            known = {**known, name: ours or Spelling()}
    converted: Data = data if frame is data else spelled(frame, known)
    return converted


def first_values(frame: pl.LazyFrame | pl.DataFrame, name: str) -> pl.Series:
    """Without nulls and zeros, which fit any scale."""
    values = frame.lazy().select(column(name)).filter(column(name) != 0)
    return values.head(_FIRST_ROWS).collect().to_series()


def times_ten_to(values: pl.Expr, power: int) -> pl.Expr:
    """Rounded, so that 0.07 becomes 7 and stays on its side of a cut at 7."""
    return (values.cast(pl.Float64) * 10.0**power).round_sig_figs(15)
