"""One or more files as a LazyFrame. A CSV file is typed by its start, and read as a stream."""

import os
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from polars_optbin.errors import OptBinError, quoted
from polars_optbin.files.column_sample import Sample
from polars_optbin.files.conversion import Parser, convert
from polars_optbin.files.csv_file import CsvFile
from polars_optbin.files.dates import Dates
from polars_optbin.files.inference import UnclearDates, guess
from polars_optbin.files.levels import Texts
from polars_optbin.files.number_inference import Marks
from polars_optbin.files.request import ARGUMENTS, Notes, Request
from polars_optbin.files.sources import Kind, Paths, damaged, find_files, kind_of, naming_file
from polars_optbin.files.text_rows import TextRows
from polars_optbin.files.workbook import read_sheet
from polars_optbin.inputs.columns import check_present

SAMPLE_CELLS = 2_000_000
_SAMPLE_BYTES = 1 << 26


@dataclass
class Table:
    """Files whose columns have names, and no types as yet.

    `failures` keeps what stopped a query, of which Polars 1.44 passes on only the text.
    """

    paths: list[Path]
    notes: Notes
    typed: pl.LazyFrame | None = None
    files: list[CsvFile] = field(default_factory=list)
    sheets: list[TextRows] = field(default_factory=list)
    failures: deque[OptBinError] = field(default_factory=lambda: deque(maxlen=1))

    @classmethod
    def open(cls, given: Paths, request: Request) -> "Table":
        paths = find_files(given)
        table = cls(paths, Notes())
        kinds = []
        for path in paths:
            with naming_file(path):
                kinds.append(kind := kind_of(path))
                if kind[:3] != kinds[0][:3]:
                    raise OptBinError(f"it is {kind}, and {paths[0].name!r} is {kinds[0]}")
                table._add(path, kind, request)
        if kinds[0] in ("Parquet", "Arrow"):
            table.typed = _scan(paths, kinds[0])
        return table

    def _add(self, path: Path, kind: Kind, request: Request) -> None:
        notes = self.notes.about(path)
        if kind in ("Parquet", "Arrow"):
            request.refuse(f"a {kind} file, which has its own types", *ARGUMENTS)
            return
        if kind == "CSV":
            request.refuse("a CSV file", "sheet")
            self.files.append(file := CsvFile.open(path, request, notes))
            names = {name for name in file.header.names if name is not None}
            if file.separator != self.files[0].separator:
                # Its numbers would be read with the decimal mark of the other.
                raise OptBinError(f"its separator is not that of {self.paths[0].name!r}")
        else:
            request.refuse("a workbook", "separator", "encoding")
            self.sheets.append(read_sheet(path, kind, request, notes))
            names = set(self.sheets[-1].columns)
        if odd := sorted(names ^ set(self.names)):
            raise OptBinError(
                f"it differs from {self.paths[0].name!r} in the columns {quoted(odd)}; "
                "read them one by one"
            )

    @property
    def names(self) -> list[str]:
        if self.typed is not None:
            return self.typed.collect_schema().names()
        if self.sheets:
            return list(self.sheets[0].columns)
        return [name for name in self.files[0].header.names if name is not None]

    def blocks(self) -> Iterator[TextRows]:
        yield from self.sheets
        for file in self.files:
            with naming_file(file.path):
                yield from file.blocks(self.notes.about(file.path))

    @contextmanager
    def keeping_failures(self) -> Iterator[None]:
        try:
            yield
        except OptBinError as error:
            self.failures.append(error)
            raise

    def frame(self, request: Request) -> pl.LazyFrame:
        if self.typed is not None:
            return self.typed
        blocks = self.blocks()
        head = self.sheets or _head(blocks)
        try:
            with naming_file(self.paths[0]):
                parsers = self._parsers(head, iter(()) if self.sheets else blocks, request)
            source = _Source(self, parsers)
            # Even a CSV file's start is read now, so that its faults and notes come at the call.
            start = [source.typed(block, list(parsers)) for block in head]
        finally:
            self.notes.tell()
        if self.sheets:
            return pl.concat(start).lazy()
        return register_io_source(source, schema=start[0].schema)

    def _parsers(
        self, head: Sequence[TextRows], rest: Iterator[TextRows], request: Request
    ) -> dict[str, Parser]:
        given = {name: pl.Series(dtype=each).dtype for name, each in (request.dtypes or {}).items()}
        formats = request.date_format if isinstance(request.date_format, Mapping) else ()
        check_present([*given, *formats], self.names)
        parsers: dict[str, Parser] = {}
        samples = []
        for name in self.names:
            dtype = given.get(name, request.fitted.get(name))
            if dtype in (pl.String, pl.Categorical, pl.Enum):
                assert dtype is not None
                parsers[name] = Texts(dtype, request.levels.get(name, ()), name in given)
            else:
                samples.append(Sample(name, head, dtype, may_widen=name not in given))
        marks = Marks.of(request.decimal, self.files[0].separator if self.files else None, samples)

        # A column that is empty so far, or whose dates are unclear, is followed through the file.
        unclear: dict[str, UnclearDates] = {}
        for block in chain([None], rest):
            waiting = []
            for sample in samples:
                name = sample.name
                seen = sample if block is None else replace(sample, blocks=[*head, block])
                try:
                    parsers[name] = self._parser(seen, marks, request)
                    unclear.pop(name, None)
                except UnclearDates as error:
                    unclear[name] = error
                idle = seen.dtype is None and name not in request.unused and seen.texts.is_empty()
                if idle or name in unclear:
                    waiting.append(sample)
            if not (samples := waiting):
                break
        if unclear:
            raise next(iter(unclear.values()))
        return {name: parsers[name] for name in self.names}

    def _parser(self, sample: Sample, marks: Marks, request: Request) -> Parser:
        if sample.name not in request.unused or sample.dtype is not None:
            notes = self.notes.about(self.paths[0])
            found = guess(sample, marks, wanted := request.format_of(sample.name), notes)
            # A format that is given for this very column must fit it.
            insists = wanted and isinstance(request.date_format, Mapping)
            fits = isinstance(found, Dates) and found.format
            return Dates(pl.Date(), format=wanted) if insists and not fits else found
        doubts = Notes()
        try:
            found = guess(sample, marks, request.format_of(sample.name), doubts)
            for block in sample.blocks:
                convert(block, sample.name, found, doubts)
        except OptBinError:
            return Texts(pl.String(), verbatim=True)
        plain = not doubts and not isinstance(found, Texts)
        return found if plain else Texts(pl.String(), verbatim=True)


@dataclass(frozen=True)
class _Source:
    """What Polars calls for the rows, each time that a query runs."""

    table: Table
    parsers: dict[str, Parser]

    def typed(self, block: TextRows, names: Sequence[str]) -> pl.DataFrame:
        notes = self.table.notes.about(block.path if self.table.sheets else self.table.paths[0])
        with naming_file(block.path):
            return pl.DataFrame([convert(block, name, self.parsers[name], notes) for name in names])

    def __call__(self, *query: Any) -> Iterator[pl.DataFrame]:
        with self.table.keeping_failures():
            yield from self._rows(*query)

    def _rows(
        self, columns: list[str] | None, predicate: pl.Expr | None, most: int | None, _: int | None
    ) -> Iterator[pl.DataFrame]:
        for block in self.table.blocks():
            if most is not None:
                block, most = block.keep(np.arange(len(block)) < most), max(0, most - len(block))
            rows = self.typed(block, columns or list(self.parsers))
            self.table.notes.tell()
            if predicate is not None:
                rows = rows.lazy().filter(predicate).collect(engine="in-memory")
            yield rows
            if most == 0:
                return


def _head(blocks: Iterator[TextRows]) -> list[TextRows]:
    head, cells, size = [], 0, 0.0
    for block in blocks:
        head.append(block)
        cells += len(block) * len(block.columns)
        size += sum(each.estimated_size() for each in block.columns.values())
        if cells >= SAMPLE_CELLS or size >= _SAMPLE_BYTES:
            break
    return head


def _scan(paths: list[Path], kind: Kind) -> pl.LazyFrame:
    """Folders such as year=2024 hold a column, if the files lie in several of them."""
    scan = pl.scan_parquet if kind == "Parquet" else pl.scan_ipc
    common = Path(os.path.commonpath([path.parent for path in paths]))
    hive = all("=" in str(path.parent.relative_to(common)) for path in paths)
    frame = scan(paths, glob=False, hive_partitioning=hive)
    with naming_file(paths[0]):
        try:
            frame.collect_schema()
        except pl.exceptions.PolarsError as error:
            raise damaged(error) from None
    return frame
