"""Prepare scored rows for a CSV file, which people open in a spreadsheet."""

from dataclasses import dataclass, field

import polars as pl

from polars_optbin.binning.bins.spelling import ANY_CURRENCY_CODE
from polars_optbin.core.inputs.columns import column
from polars_optbin.core.inputs.shutdown import Stream
from polars_optbin.errors import OptBinError, quoted, warn
from polars_optbin.messages import Argument, watch

_FORMULA = r"^\s*[-+=@]"
_UNIT = rf"(%|[A-Z]{{0,3}}\p{{Sc}}|{ANY_CURRENCY_CODE}|kr|zł|Kč|Ft)?"
# A signed number or amount in any spelling, or a dash for no value.
_NUMBER = rf"^\s*[-+] ?{_UNIT}([0-9.,'\s]*([eE][-+]?[0-9]+)?|(?i:inf|infinity|nan)){_UNIT}\s*$"


def check_flat(schema: pl.Schema) -> None:
    if odd := [name for name, dtype in schema.items() if dtype.is_nested() or dtype == pl.Binary]:
        raise OptBinError(
            f"a text file cannot hold the lists, structs or bytes in {quoted(odd)}; write a "
            ".parquet file, or name the columns to copy with --keep"
        )


def with_plain_durations(frame: pl.LazyFrame) -> pl.LazyFrame:
    """Turn durations into texts such as 26:30:00, as Polars writes no Duration to CSV."""
    schema = frame.collect_schema()
    return frame.with_columns(_clock(n) for n, dtype in schema.items() if dtype == pl.Duration)


def _clock(name: str) -> pl.Expr:
    ticks = column(name).dt.total_microseconds()
    seconds, fraction = ticks.abs() // 10**6, ticks.abs() % 10**6
    return pl.format(
        "{}{}:{}:{}{}",
        pl.when(ticks < 0).then(pl.lit("-")).otherwise(pl.lit("")),
        seconds // 3600,
        *((each % 60).cast(pl.String).str.zfill(2) for each in (seconds // 60, seconds)),
        ("." + fraction.cast(pl.String).str.zfill(6)).str.strip_suffix(".000000"),
    ).alias(name)


@dataclass
class FormulaGuard:
    """Puts an apostrophe before each text that a spreadsheet would run, and keeps the `columns`."""

    columns: set[str] = field(default_factory=set)

    def __call__(self, frame: pl.LazyFrame, stream: Stream) -> pl.LazyFrame:
        schema = frame.collect_schema()
        coded = [name for name, dtype in schema.items() if dtype in (pl.Categorical, pl.Enum)]
        frame = frame.with_columns(column(name).cast(pl.String) for name in coded)
        header = {name: self._escaped(pl.Series(name, [name])).item() for name in schema}
        return frame.map_batches(stream.step()(self._rows), streamable=True).rename(header)

    def _rows(self, batch: pl.DataFrame) -> pl.DataFrame:
        return pl.DataFrame({each.name: self._escaped(each) for each in batch})

    def _escaped(self, values: pl.Series) -> pl.Series:
        if values.dtype != pl.String:
            return values
        # Polars would take a name such as ^a.*$ for a pattern.
        texts = values.alias("text")
        if (runs := texts.str.contains(_FORMULA)).any():
            runs = (runs & ~texts.str.contains(_NUMBER)).fill_null(False)
        if not runs.any():
            return values
        self.columns.add(values.name)
        return ("'" + texts).zip_with(runs, texts).alias(values.name)

    def tell(self) -> None:
        if self.columns:
            told = (
                f"texts in {quoted(sorted(self.columns))} that a spreadsheet would run as formulas "
                "are written after an apostrophe; if a program reads the file, give "
            )
            warn(watch("formulas-escaped", told, Argument("escape_formulas", False)))
