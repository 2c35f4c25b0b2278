"""`read_table`: from the file that people have to a frame."""

from collections.abc import Mapping
from typing import Any, Literal

import polars as pl

from polars_optbin.files.request import Request
from polars_optbin.files.sources import Paths
from polars_optbin.files.table import Table


def read_table(
    path: Paths,
    *,
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_format: str | Mapping[str, str] | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    dtypes: Mapping[str, Any] | None = None,
) -> pl.LazyFrame:
    """Read a Parquet, CSV or Excel file as people save them. Workbooks need the extra `excel`.

    A warning tells what was converted or skipped. What could be read in two ways is an error
    that names the argument to give. Parquet and CSV are streamed; a workbook is held in memory.

    Parameters
    ----------
    path
        A file, a pattern such as `"loans/*.csv"`, or a list of those.
    sheet
        A sheet's name, or its number from 1. By default, the first that holds a table.
    separator, decimal, encoding
        The character between cells, the decimal mark, and the encoding of a CSV file.
    date_format
        A format such as `"%d/%m/%Y"`, for all the columns that it fits, or a dict by column.
    header_row
        The line or sheet row that has the column names, from 1.
    dtypes
        The dtypes of some columns. `pl.String` keeps a column exactly as it is written.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("loans.csv").write_text("Loans\\namount;opened\\nEUR 1.250,50;19.08.2011\\n")
    >>> ob.read_table("loans.csv").collect().rows()
    [(1250.5, datetime.date(2011, 8, 19))]
    """
    request = Request(sheet, separator, decimal, date_format, encoding, header_row, dtypes)
    return Table.open(path, request).frame(request)
