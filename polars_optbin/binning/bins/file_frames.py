"""Frames that know how their file was written, so that a fit can remember it and a score check it.

Polars keeps no facts beside a frame, and an expression may change what a column means. So only the
frame of `read_table` knows, and those made from it, of the columns that no expression has written.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial, wraps
from typing import Any, TypeAlias, TypeVar

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted, single_columns
from polars_optbin.binning.bins.spelling import Spelling, check_decimal_mark, power_of_ten
from polars_optbin.core.inputs.columns import column
from polars_optbin.errors import OptBinError, warn
from polars_optbin.messages import about, watch

Data = TypeVar("Data")
Frame = TypeVar("Frame", pl.LazyFrame, pl.DataFrame)
Spellings: TypeAlias = Mapping[str, Spelling]

_FIRST_ROWS = 10_000


def spelled(frame: Data, spellings: Spellings) -> Data:
    """Mark a frame that nobody else holds yet."""
    if spellings and isinstance(frame, pl.LazyFrame | pl.DataFrame):
        marked: Any = frame
        marked.__class__ = FileFrame if isinstance(frame, pl.LazyFrame) else FileRows
        vars(frame)["_spellings"] = spellings
    return frame


def spellings_of(data: object) -> Spellings:
    """Return how a file wrote each column. Partitions must all agree on it."""
    if isinstance(data, list | tuple) and data:
        first, *others = map(spellings_of, data)
        return {n: s for n, s in first.items() if all(each.get(n) == s for each in others)}
    return vars(data).get("_spellings", {}) if isinstance(data, pl.LazyFrame | pl.DataFrame) else {}


def unspelled(frame: Frame) -> Frame:
    """Return the same rows as a plain frame, which knows nothing of its file."""
    if isinstance(frame, pl.LazyFrame):
        return pl.LazyFrame.clone(frame)
    return pl.DataFrame.clone(frame)


class FileFrame(pl.LazyFrame):
    """Pickling gives a plain LazyFrame, and so does any method that is not in `_STEPS`."""

    @classmethod
    def _from_pyldf(cls, ldf: Any) -> pl.LazyFrame:
        return pl.LazyFrame._from_pyldf(ldf)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return pl.LazyFrame, (), self.__getstate__()


class FileRows(pl.DataFrame):
    """A `FileFrame` that was collected."""

    @classmethod
    def _from_pydf(cls, py_df: Any) -> pl.DataFrame:
        return pl.DataFrame._from_pydf(py_df)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return pl.DataFrame, (), self.__getstate__()


def _of_all(frame: Frame, /, *_: Any, **__: Any) -> Spellings:
    return spellings_of(frame)


def _of_present(frame: Frame) -> Spellings:
    known = spellings_of(frame)
    return {name: known[name] for name in frame.collect_schema() if name in known} if known else {}


def _of_unchanged(frame: Frame, /, *inputs: Any, **named: Any) -> Spellings:
    """After `select` or `with_columns`, of the columns that no expression has written."""
    if len(inputs) == 1 and isinstance(inputs[0], Iterable):
        inputs = inputs if isinstance(inputs[0], str | pl.Series) else tuple(inputs[0])
    computed = [
        each
        for each in inputs
        if not (each.meta.is_column_selection() if isinstance(each, pl.Expr) else type(each) is str)
    ]
    known = spellings_of(frame)
    if not (computed or named):
        return known
    written = unspelled(frame).lazy().select(computed, **named).collect_schema()
    return {name: spelling for name, spelling in known.items() if name not in written}


def _of_renamed(frame: Frame, /, mapping: Any, **_: Any) -> Spellings:
    new = mapping if callable(mapping) else lambda name: mapping.get(name, name)
    return {new(name): spelling for name, spelling in _of_present(frame).items()}


def _of_joined(frame: Frame, /, other: Frame, *_: Any, **__: Any) -> Spellings:
    ours = frame.collect_schema()
    return {n: s for n, s in _of_present(other).items() if n not in ours} | {**_of_present(frame)}


# For each method, which spellings its result has.
_STEPS: dict[str, Callable[..., Spellings]] = {
    **dict.fromkeys(("collect", "lazy", "clone", "cache", "rechunk", "__getitem__"), _of_all),
    **dict.fromkeys(("filter", "remove", "drop_nulls", "drop_nans", "unique", "sample"), _of_all),
    **dict.fromkeys(("head", "tail", "limit", "slice", "gather_every", "sort", "reverse"), _of_all),
    **dict.fromkeys(("drop", "with_row_index", "cast", "fill_null", "fill_nan"), _of_all),
    **dict.fromkeys(("select", "with_columns"), _of_unchanged),
    "rename": _of_renamed,
    "join": _of_joined,
    # Polars refuses these between two different subclasses, so they run on the plain frame.
    **dict.fromkeys(("update", "vstack", "merge_sorted", "equals"), lambda *_, **__: {}),
    **dict.fromkeys(("join_where", "join_asof"), _of_joined),
}


def _keeping(method: Callable[..., Any], left: Callable[..., Spellings]) -> Callable[..., Any]:
    @wraps(method)
    def step(self: Frame, /, *arguments: Any, **named: Any) -> Any:
        # A generator of expressions is read twice.
        arguments = tuple(list(each) if isinstance(each, Iterator) else each for each in arguments)
        result = method(unspelled(self), *arguments, **named)
        try:
            return spelled(result, left(self, *arguments, **named))
        except pl.exceptions.PolarsError:
            # A lazy query fails when it is run, and not before.
            return result

    return step


for _ours, _plain in ((FileFrame, pl.LazyFrame), (FileRows, pl.DataFrame)):
    for _name, _left in _STEPS.items():
        if hasattr(_plain, _name):
            setattr(_ours, _name, _keeping(getattr(_plain, _name), _left))


def remembering(fits: Iterable[Fitted], data: object) -> list[Fitted]:
    """Record in the bins how each column was written, if `data` came from a file."""
    known = spellings_of(data)
    fits = [replace(f, sides=tuple(remembering(f.sides, data))) if f.sides else f for f in fits]
    return [replace(f, spelling=known[f.name]) if f.name in known else f for f in fits]


def _cuts_of(fitted: Fitted) -> list[float]:
    """Return the cutpoints, or the levels if a column of numbers is categorical."""
    levels = (level for each in fitted.bins for level in each.levels)
    return [float(each) for each in (levels if fitted.edges is None else fitted.edges)]


def as_fitted(data: Data, fits: Sequence[Fitted], unrecorded: bool = False) -> Data:
    """Rescale a file's percentages to the scale of the fit. Raise if its units differ.

    Bins that were not fitted on a file are checked only with `unrecorded`.
    """
    if isinstance(data, list | tuple):
        return type(data)(as_fitted(each, fits, unrecorded) for each in data)
    if not (known := spellings_of(data)):
        return data
    frame: Any = data
    for fitted in single_columns(fits):
        name, ours = fitted.name, fitted.spelling
        if ours and name in known:
            check_decimal_mark(name, ours, known[name])
        if known.get(name, ours) == ours or not (ours or unrecorded):
            continue
        dtypes = fitted.kind.dtype, frame.collect_schema().get(name, pl.Null())
        if not all(each.is_numeric() for each in dtypes):
            continue
        first = partial(_first_values, frame, name)
        if power := power_of_ten(name, ours, known[name], _cuts_of(fitted), first):
            _check_no_code(frame, fitted, known[name])
            warn(about(name, watch("percent-converted", f"it is converted to the fit's {ours}")))
            # Rounded, so that 0.07 becomes 7 and stays on its side of a cut at 7.
            rescaled = (column(name).cast(pl.Float64) * 10.0**power).round_sig_figs(15)
            frame = frame.with_columns(rescaled)
            known = {**known, name: replace(ours or Spelling(), unsettled="")}
    converted: Data = data if frame is data else spelled(frame, known)
    return converted


def _check_no_code(frame: pl.LazyFrame | pl.DataFrame, fitted: Fitted, found: Spelling) -> None:
    """Raise if a number that is about to be rescaled equals a special value, such as -1."""
    codes = [float(code) for code in fitted.special_values if code]
    if not codes:
        return
    values = frame.lazy().select(column(fitted.name).cast(pl.Float64))
    if (met := values.filter(column(fitted.name).is_in(codes)).head(1).collect()).height:
        raise OptBinError(
            f"column {fitted.name!r} was fitted on {fitted.spelling}, and the file has {found}, so "
            f"{met.item():.15g} could be the special value or a percentage to convert; write the "
            "column as it was fitted"
        )


def _first_values(frame: pl.LazyFrame | pl.DataFrame, name: str) -> pl.Series:
    """Return the first values but nulls and zeros, from which to judge the scale."""
    values = frame.lazy().select(column(name)).filter(column(name) != 0)
    return values.head(_FIRST_ROWS).collect().to_series()
