"""`read_table`, and its steps for reading a file as a fit's was read, which the command shares."""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal

import polars as pl

from polars_optbin.api.binning import Binning
from polars_optbin.api.binning_set import BinningSet
from polars_optbin.api.scorecard import Scorecard
from polars_optbin.binning.bins.file_frames import as_fitted, spelled, spellings_of, unspelled
from polars_optbin.binning.bins.fitted import Fitted, single_columns
from polars_optbin.core.inputs.columns import check_present, column
from polars_optbin.errors import OptBinError, listing, warn
from polars_optbin.io.reader import open_table
from polars_optbin.io.reader.levels import key
from polars_optbin.io.reader.request import Request, Use
from polars_optbin.io.reader.sources import Paths
from polars_optbin.messages import watch

_SMALL = (pl.Int8, pl.Int16, pl.Int32, pl.UInt8, pl.UInt16, pl.UInt32)


def read_table(
    path: Paths,
    *,
    like: Binning | BinningSet | Scorecard | None = None,
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_format: str | Mapping[str, str] | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    dtypes: Mapping[str, pl.DataType | type[pl.DataType]] | None = None,
    year_cutoff: int | None = None,
) -> pl.LazyFrame:
    """Read a CSV, Excel, Parquet, JSON Lines, SAS, SPSS or Stata file as people save them.

    A warning tells what was converted or skipped. What could be read in two ways is an error
    that names the argument to give. All are streamed but a workbook, which is held in memory.
    Workbooks need the extra `excel`, and SAS, SPSS and Stata files the extra `sas`.

    Parameters
    ----------
    path
        A file, a pattern such as `"loans/*.csv"`, or a list of those.
    like
        The bins or the card that will score the rows. Their columns are read as the fit's file had
        them: names, dtypes, levels, units, percent scale and width of codes. What cannot be
        converted with certainty is an error.
    sheet
        A sheet's name, or its number from 1. By default, the first that holds a table.
    separator, decimal, encoding
        The character between cells, the decimal mark, and the encoding of a CSV file.
    date_format
        A format such as `"%d/%m/%Y"`, for all the columns that it fits, or a dict by column.
    header_row
        The line or sheet row that has the column names, from 1. With 0 there is none, and the
        names are `column_1`, `column_2`, and so on.
    dtypes
        The dtypes of some columns. `pl.String` keeps a column exactly as it is written.
    year_cutoff
        The first of the 100 years that a year of two digits can mean. By default, 1969.

    Returns
    -------
    LazyFrame
        The rows. Bins that are fitted on them remember how each column was written.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("loans.csv").write_text("Loans\\namount;opened\\nEUR 1.250,50;19.08.2011\\n")
    >>> ob.read_table("loans.csv").collect().rows()
    [(1250.5, datetime.date(2011, 8, 19))]
    """
    request = Request(
        sheet, separator, decimal, date_format, encoding, header_row, dtypes, year_cutoff
    )
    if not isinstance(like, Binning | BinningSet | Scorecard | None):
        raise OptBinError(f"like must be bins or a card, as ob.load gives them, not {like!r:.60}")
    table = open_table(path, request)
    if like is None:
        return table.frame(request, Use())
    use = Use(fitted=match_fitted(like._fits, table.names))
    return like_the_fit(table.frame(request, use), use)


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
