"""Open the files of a path as one table, by their kind."""

from polars_optbin.errors import OptBinError
from polars_optbin.io.reader.request import Request
from polars_optbin.io.reader.sources import Paths, find_files, kind_of, naming_file
from polars_optbin.io.reader.table import Table
from polars_optbin.io.reader.text_table import TextTable
from polars_optbin.io.reader.typed_files import TypedTable


def open_table(given: Paths, request: Request) -> Table:
    paths, kinds = find_files(given), []
    for path in paths:
        with naming_file(path):
            kinds.append(kind := kind_of(path))
            if kind != kinds[0] and {kind, kinds[0]} != {"xls", "xlsx"}:
                raise OptBinError(f"it is {kind}, and {paths[0].name!r} is {kinds[0]}")
    if kinds[0] in ("CSV", "xls", "xlsx"):
        return TextTable.open(paths, kinds, request)
    return TypedTable.open(paths, kinds[0], request)
