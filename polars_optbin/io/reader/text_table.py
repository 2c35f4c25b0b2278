"""Read CSV files, JSON Lines and workbooks, with the types that their first rows suggest."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import polars as pl

from polars_optbin.binning.bins.file_frames import spelled
from polars_optbin.core.inputs.columns import check_present
from polars_optbin.errors import OptBinError
from polars_optbin.io.reader.conversion import CellError, Parser, convert
from polars_optbin.io.reader.csv_file import CsvFile
from polars_optbin.io.reader.decoding import find_encoding, first_lines
from polars_optbin.io.reader.inference import SchemaInference
from polars_optbin.io.reader.json_lines import JsonLinesFile, is_json_lines
from polars_optbin.io.reader.layout import FIRST_ROWS
from polars_optbin.io.reader.request import Notes, Request, Use
from polars_optbin.io.reader.sources import Kind, naming_file
from polars_optbin.io.reader.table import Table
from polars_optbin.io.reader.text_rows import TextRows
from polars_optbin.io.reader.workbook import read_sheet

SAMPLE_CELLS = 2_000_000
_SAMPLE_BYTES = 1 << 26

# For each column of the frame, its name in the file and how it is read.
Plan: TypeAlias = dict[str, tuple[str, Parser]]


@dataclass
class TextTable(Table):
    """Open files of text cells. `late` has, by column, the later blocks that its type refused."""

    files: list[CsvFile | JsonLinesFile] = field(default_factory=list)
    sheets: list[TextRows] = field(default_factory=list)
    late: dict[str, list[TextRows]] = field(default_factory=dict)
    plan: Plan = field(default_factory=dict)

    @classmethod
    def open(cls, paths: list[Path], kinds: list[Kind], request: Request) -> "TextTable":
        table = cls(paths)
        for path, kind in zip(paths, kinds, strict=True):
            with naming_file(path):
                names = table._add(path, kind, request)
                table.names = table.names or names
                table.check_alike(names, table.names)
        return table

    def _add(self, path: Path, kind: Kind, request: Request) -> list[str]:
        """Open one more file, and return the names of its columns."""
        notes = self.notes.about(path)
        if kind != "CSV":
            request.refuse("a workbook", "separator", "encoding")
            self.sheets.append(sheet := read_sheet(path, kind, request, notes))
            return list(sheet.columns)
        self.files.append(file := _open_text(path, request, notes))
        if file.separator != self.files[0].separator:
            # Its numbers would be read with the decimal mark of the other.
            raise OptBinError(f"its separator is not that of {self.paths[0].name!r}")
        return file.names

    def blocks(self) -> Iterator[TextRows]:
        yield from self.sheets
        for file in self.files:
            with naming_file(file.path):
                yield from file.blocks(self.notes.about(file.path))

    def frame(self, request: Request, use: Use) -> pl.LazyFrame:
        head = self.sheets or _head(self.blocks())
        typed = self.names if use.typed is None else [n for n in self.names if n in use.typed]
        formats = request.date_format if isinstance(request.date_format, Mapping) else ()
        separator = self.files[0].separator if self.files else None
        notes = self.notes.about(self.paths[0])
        inference = SchemaInference(head, self.blocks, self.late, separator, request, use, notes)
        try:
            with naming_file(self.paths[0]):
                check_present([*(request.dtypes or ()), *formats], self.names)
                parsers = inference.typed(typed)
            plan = {name: (name, parser) for name, parser in parsers.items()}
            plan |= {alias: (name, inference.copied(name)) for alias, name in use.copied.items()}
            # The start is read now, so that its faults and notes come at the call.
            self.plan = {}
            start = [self._typed(block, plan) for block in head]
            for alias, (name, parser) in plan.items():
                for block in self.late.get(name, ()):
                    self._typed(block, {alias: (name, parser)})
            self.plan = plan
        finally:
            self.notes.tell()
        if self.sheets:
            frame = pl.concat(start).lazy()
        else:
            frame = self.stream(partial(self._batches, plan), start[0].schema)
        return spelled(frame, {name: inference.spelling(name, parsers[name]) for name in typed})

    def learn_from(self, failure: BaseException) -> bool:
        if not isinstance(cell := failure.__cause__, CellError):
            return False
        learnt = False
        for name, parser in self.plan.values():
            known = ((each.path, each.first_row, len(each)) for each in self.late.get(name, ()))
            if (cell.block.path, cell.block.first_row, len(cell.block)) not in known:
                try:
                    convert(cell.block, name, parser, Notes())
                except CellError:
                    only = replace(cell.block, columns={name: cell.block.columns[name]})
                    self.late.setdefault(name, []).append(only)
                    learnt = True
        return learnt

    def _typed(self, block: TextRows, plan: Plan) -> pl.DataFrame:
        notes = self.notes.about(block.path if self.sheets else self.paths[0])
        with naming_file(block.path):
            columns = [convert(block, *source, notes).alias(name) for name, source in plan.items()]
        return pl.DataFrame(columns)

    def _batches(
        self, plan: Plan, names: Sequence[str], most: int | None
    ) -> Iterator[pl.DataFrame]:
        for block in self.blocks():
            if most is not None:
                # A fault in a row that is not wanted is no error.
                block, most = block.keep(np.arange(len(block)) < most), max(0, most - len(block))
            yield self._typed(block, {name: plan[name] for name in names})


def _open_text(path: Path, request: Request, notes: Notes) -> CsvFile | JsonLinesFile:
    encoding = find_encoding(path, request.encoding, notes)
    start = first_lines(path, encoding, FIRST_ROWS + (request.header_row or 0))
    if is_json_lines(start):
        request.refuse("a JSON Lines file", "sheet", "separator", "header_row")
        return JsonLinesFile.open(path, encoding)
    if re.match(r"\s*(<[!?a-zA-Z][^,;\n]*>|\[?\s*\{\s*\")", start):
        raise OptBinError("it is HTML, XML or a JSON document; save it as CSV or as JSON Lines")
    if re.search(r"(?im)^@relation\s", start):
        raise OptBinError("it is an ARFF file of Weka; save it as CSV")
    request.refuse("a CSV file", "sheet")
    return CsvFile.open(path, encoding, start, request, notes)


def _head(blocks: Iterator[TextRows]) -> list[TextRows]:
    head, cells, size = [], 0, 0.0
    for block in blocks:
        head.append(block)
        cells += len(block) * len(block.columns)
        size += sum(each.estimated_size() for each in block.columns.values())
        if cells >= SAMPLE_CELLS or size >= _SAMPLE_BYTES:
            break
    return head
