"""The way into the reader: open some files as one table, and read it as a fit's file was read."""

from collections.abc import Collection, Sequence

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted, single_columns
from polars_optbin.binning.bins.spelled_frames import as_fitted, spelled, spellings_of, unspelled
from polars_optbin.core.inputs.columns import check_present, column
from polars_optbin.errors import OptBinError, listing, warn
from polars_optbin.io.reader.levels import key
from polars_optbin.io.reader.request import Request, Use
from polars_optbin.io.reader.sources import Paths, find_files, kind_of, naming_file
from polars_optbin.io.reader.table import Table
from polars_optbin.io.reader.text_table import TextTable
from polars_optbin.io.reader.typed_files import TypedTable
from polars_optbin.messages import watch

_SMALL = (pl.Int8, pl.Int16, pl.Int32, pl.UInt8, pl.UInt16, pl.UInt32)


def open_table(given: Paths, request: Request) -> Table:
    """Open the files, which must be of one kind, as far as the names of their columns."""
    paths, kinds = find_files(given), []
    for path in paths:
        with naming_file(path):
            kinds.append(kind := kind_of(path))
            if kind != kinds[0] and {kind, kinds[0]} != {"xls", "xlsx"}:
                raise OptBinError(f"it is {kind}, and {paths[0].name!r} is {kinds[0]}")
    if kinds[0] in ("CSV", "xls", "xlsx"):
        return TextTable.open(paths, kinds, request)
    return TypedTable.open(paths, kinds[0], request)


def like_names(name: str, names: Sequence[str]) -> list[str]:
    """Return the name if it is there, or else those that differ only in case or underscores."""
    if name in names:
        return [name]
    wanted, *keys = key(pl.Series([name, *names]).str.replace_all("_", " "))
    return [each for each, theirs in zip(names, keys, strict=True) if theirs == wanted]


def match_fitted(fits: Sequence[Fitted], names: Sequence[str]) -> dict[str, Fitted]:
    """Return the bins of each fitted column, by the name that the file has for it."""
    by_name = {each.name: each for each in single_columns(fits)}
    found: dict[str, Fitted] = {}
    for name, fitted in by_name.items():
        alike = like_names(name, names)
        free = len(alike) == 1 and alike[0] not in by_name and alike[0] not in found
        found[alike[0] if free else name] = fitted
    check_present(found, names, "fitted column")
    if other := [f"{name!r} for {f.name!r}" for name, f in found.items() if name != f.name]:
        told = f"columns of a like name are taken for fitted ones: {listing(other, 5)}"
        warn(watch("column-matched", told))
    return found


def like_the_fit(frame: pl.LazyFrame, use: Use, trusted: Collection[str] = ()) -> pl.LazyFrame:
    """Give the fitted columns the names, scales and dtypes of the fit, or refuse their units.

    The `trusted` columns are taken as they are written.
    """
    renamed = {name: each.name for name, each in use.fitted.items()}
    known = {renamed.get(n, n): s for n, s in spellings_of(frame).items() if n not in trusted}
    frame = spelled(unspelled(frame).rename(renamed), known)
    frame = as_fitted(frame, list(use.fitted.values()), not use.old_format)
    casts, after = {}, frame.collect_schema()
    for fitted in use.fitted.values():
        own, wanted = after[name := fitted.name], fitted.kind.dtype
        if own.is_integer() and (wanted == pl.Float64 or (wanted == pl.Int64 and own in _SMALL)):
            casts[name] = wanted
        elif wanted == pl.Int64 and name in known and known[name].fraction:
            # A workbook's 0.05 has become 5.0, and its file is to stack on one that has 5%.
            whole = (column(name) % 1 == 0).all()
            casts |= {name: wanted} if frame.select(whole).collect().item() else {}
    return spelled(
        frame.with_columns(column(n).cast(t) for n, t in casts.items()), spellings_of(frame)
    )
