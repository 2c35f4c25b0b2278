"""Read files whose columns have dtypes of their own: Parquet, Arrow, SAS, SPSS and Stata."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np
import polars as pl

from polars_optbin.binning.bins.file_frames import spelled
from polars_optbin.binning.bins.spelling import Spelling
from polars_optbin.core.inputs.columns import check_present, column
from polars_optbin.core.inputs.partitions import aligned
from polars_optbin.errors import OptBinError, message_of, quoted
from polars_optbin.io.reader.conversion import Parser, convert
from polars_optbin.io.reader.inference import SchemaInference, levels_of
from polars_optbin.io.reader.request import Request, Use
from polars_optbin.io.reader.sources import Kind, check_name, damaged, naming_file
from polars_optbin.io.reader.statistical_files import READERS, StatisticalFile
from polars_optbin.io.reader.table import Table
from polars_optbin.io.reader.text_rows import TextRows

_SAMPLE_ROWS = 100_000
_FOR_TEXT = ("sheet", "separator", "decimal", "date_format", "header_row", "year_cutoff")
_WITHOUT_TEXT = (pl.Duration, pl.Binary, pl.Object)


@dataclass
class TypedTable(Table):
    """Open typed files. A column that is wanted in another dtype is parsed from its text."""

    scan: pl.LazyFrame = field(default_factory=pl.LazyFrame)
    files: list[StatisticalFile] = field(default_factory=list)

    @classmethod
    def open(cls, paths: list[Path], kind: Kind, request: Request) -> "TypedTable":
        table = cls(paths)
        for path in paths:
            check_name(path)
        with naming_file(paths[0]):
            refused = _FOR_TEXT if kind in READERS else (*_FOR_TEXT, "encoding")
            request.refuse(f"a {kind} file, which has its own types", *refused)
        if kind in READERS:
            for path in paths:
                with naming_file(path):
                    table.files.append(file := StatisticalFile.open(path, kind, request.encoding))
                    table.check_alike(file.columns, table.files[0].columns)
            table.scan = table.stream(table._chunks, table.files[0].schema)
        else:
            table.scan = table._scan(pl.scan_parquet if kind == "Parquet" else pl.scan_ipc)
        table.names = table.scan.collect_schema().names()
        return table

    def _chunks(self, names: Sequence[str], _: object) -> Iterator[pl.DataFrame]:
        return (chunk for file in self.files for chunk in file.chunks(names))

    def _scan(self, scan: Callable[..., pl.LazyFrame]) -> pl.LazyFrame:
        """Scan the files as one table. Their dtypes may differ as those of partitions may."""
        # Folders such as year=2024 hold a column, if the files lie in several of them.
        common = Path(os.path.commonpath([path.parent for path in self.paths]))
        hive = all("=" in str(path.parent.relative_to(common)) for path in self.paths)
        schemas: dict[Path, pl.Schema] = {}
        for path in self.paths:
            with naming_file(path):
                try:
                    schemas[path] = scan(path, glob=False).collect_schema()
                except pl.exceptions.PolarsError as error:
                    raise damaged(error) from None
                self.check_alike(schemas[path], schemas[self.paths[0]])
        runs = [list(paths) for _, paths in groupby(self.paths, schemas.get)]
        frames = [scan(paths, glob=False, hive_partitioning=hive) for paths in runs]
        try:
            return pl.concat([each.lazy() for each in aligned(frames)], how="diagonal")
        except OptBinError as error:
            names = quoted(paths[0].name for paths in runs)
            raise OptBinError(f"cannot read {names} as one table: ", message_of(error)) from None

    def frame(self, request: Request, use: Use) -> pl.LazyFrame:
        schema, given = self.scan.collect_schema(), request.dtypes or {}
        typed = self.names if use.typed is None else [n for n in schema if n in use.typed]
        with naming_file(self.paths[0]):
            check_present(given, schema)
            retyped = [n for n in typed if schema[n] != given.get(n, _to_score(n, schema, use))]
            others = (name for name in typed if name not in (*retyped, *given))
            retyped += [name for name in others if _was_tidied(name, schema, use)]
            if odd := [n for n in retyped if schema[n].is_nested() or schema[n] in _WITHOUT_TEXT]:
                raise OptBinError(f"no other dtype can be given to {quoted(odd)}; leave that out")
        spellings = dict.fromkeys(typed, Spelling(typed=True))
        spellings |= self.files[0].spellings if self.files else {}
        columns = {name: column(name) for name in typed}
        if retyped:
            first = self.scan.select(map(column, retyped)).head(_SAMPLE_ROWS).collect()
            head, notes = self._as_text(first), self.notes.about(self.paths[0])
            inference = SchemaInference([head], lambda: iter(()), {}, ",", request, use, notes)
            with naming_file(self.paths[0]):
                parsers = inference.typed(retyped)
            for name, parser in parsers.items():
                if schema[name] == pl.String:
                    spellings[name] = inference.spelling(name, parser)
                read = partial(self._converted, name, parser)
                columns[name] = column(name).map_batches(read, parser.dtype, is_elementwise=True)
        # In SAS and SPSS even a key is a float, which is shown there with no decimals.
        shown = _as_texts if self.files and not use.types_copies else lambda values, _: values
        columns |= {alias: shown(column(name), schema[name]) for alias, name in use.copied.items()}
        if not retyped and list(columns) == self.names and not use.copied:
            return spelled(self.scan.clone(), spellings)
        return spelled(self.scan.select(e.alias(n) for n, e in columns.items()), spellings)

    def _as_text(self, rows: pl.DataFrame) -> TextRows:
        texts = rows.select(_as_texts(column(name), dtype) for name, dtype in rows.schema.items())
        columns = {each.name: each.alias("text") for each in texts}
        numbers = {each.name: each.is_not_null() for each in rows if each.dtype.is_numeric()}
        lines = np.zeros(rows.height, np.int64)
        return TextRows(self.paths[0], columns, lines, unit="", numbers=numbers)

    def _converted(self, name: str, parser: Parser, values: pl.Series) -> pl.Series:
        block = self._as_text(values.alias(name).to_frame())
        with self.callback(), naming_file(self.paths[0]):
            converted = convert(block, name, parser, self.notes.about(self.paths[0]))
            self.notes.tell()
            return converted


def _as_texts(values: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    if dtype == pl.Duration:
        return values
    texts = values.cast(pl.String)
    return texts.str.strip_suffix(".0") if dtype.is_float() else texts


def _was_tidied(name: str, schema: pl.Schema, use: Use) -> bool:
    """Whether a column of texts was fitted on a file whose spellings the reader joined."""
    fitted = use.fitted.get(name)
    if fitted is None or fitted.spelling is None or fitted.spelling.typed:
        return False
    return fitted.kind.family == "text" and schema[name] in (pl.String, pl.Categorical, pl.Enum)


def _to_score(name: str, schema: pl.Schema, use: Use) -> pl.DataType:
    """Return the dtype to score a column in: its own, or the fitted one that it stands for."""
    fitted, own = use.fitted.get(name), schema[name]
    if fitted is None or fitted.kind.family == "null":
        return own
    wanted = fitted.kind.dtype
    if fitted.kind.family == "text":
        stands_for = own.is_numeric() and any(map(str.isdecimal, levels_of(fitted)))
    else:
        days = {own.base_type(), wanted.base_type()} == {pl.Date, pl.Datetime}
        stands_for = own == pl.String or days or (own.is_numeric() and wanted == pl.Boolean)
    return wanted if stands_for else own
