"""Read files as people save them. Start at `open_table`, which gives a `table.Table`.

`typed_files` reads formats that have dtypes. For the others, `text_table` takes three steps:

1. Bytes to cells of text: `sources`, `decoding`, and `csv_file`, `json_lines` or `workbook`.
   `layout` finds the header, and skips what is no data.
2. A parser for each column, from its first cells: `inference` and `number_inference`.
3. Cells to values: `conversion` applies the parsers of `numbers`, `dates` and `levels`.
"""

from polars_optbin.errors import OptBinError
from polars_optbin.io.reader.request import Request
from polars_optbin.io.reader.sources import Paths, find_files, kind_of, naming_file
from polars_optbin.io.reader.table import Table
from polars_optbin.io.reader.text_table import TextTable
from polars_optbin.io.reader.typed_files import TypedTable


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
