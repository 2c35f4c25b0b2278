"""`read_table`: from the file that people have to a frame."""

from collections.abc import Mapping
from typing import Literal

import polars as pl

from polars_optbin.api.binning import Binning
from polars_optbin.api.binning_set import BinningSet
from polars_optbin.api.scorecard import Scorecard
from polars_optbin.errors import OptBinError
from polars_optbin.io.reader.opening import like_the_fit, match_fitted, open_table
from polars_optbin.io.reader.request import Request, Use
from polars_optbin.io.reader.sources import Paths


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
