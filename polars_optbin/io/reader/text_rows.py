"""Rows of text cells, from a CSV file or a sheet, before they have types."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Array
from polars_optbin.errors import OptBinError

# A row's line in the file, and its cells.
Record: TypeAlias = tuple[int, list[str]]

_DECIMAL = r"^(-?[0-9]+)\.([0-9]+)(?:[eE]([-+]?[0-9]{1,4}))?$"


class NumberText(str):
    """A cell that the file holds as a number, so that its point is surely a decimal point."""


def number_mask(cells: Iterable[object]) -> pl.Series:
    return pl.Series([type(cell) is NumberText for cell in cells], dtype=pl.Boolean)


@dataclass(frozen=True)
class TextRows:
    """`lines` has the line of each row, in a `unit` that is empty if the file has no lines.

    `numbers` marks the cells of each column that came from numbers. `shown` is what the format of
    a workbook's column adds to them: "%", a currency, or "duration".
    """

    path: Path
    columns: dict[str, pl.Series]
    lines: Array
    first_row: int = 1
    unit: str = "line"
    numbers: Mapping[str, pl.Series] = field(default_factory=dict)
    shown: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, place: int) -> str:
        line = f"({self.unit} {self.lines[place]})"
        return f"row {self.first_row + place} {line}" if self.unit else "a row"

    def keep(self, kept: Array) -> "TextRows":
        mask = pl.Series(kept)
        columns = {name: each.filter(mask) for name, each in self.columns.items()}
        numbers = {name: each.filter(mask) for name, each in self.numbers.items()}
        return replace(self, columns=columns, lines=self.lines[kept], numbers=numbers)

    def only(self, name: str) -> "TextRows":
        return replace(self, columns={name: self.columns[name]})

    def is_exact(self, name: str) -> bool:
        """Whether every figure with a point or a comma came from a number."""
        if name not in self.numbers:
            return False
        return not self.columns[name].filter(~self.numbers[name]).str.contains(r"\d[.,]\d").any()

    def unmarked(self, name: str) -> pl.Series:
        """The texts, with those of numbers written as 1125e-3, which no decimal mark misreads."""
        texts = self.columns[name]
        if name not in self.numbers:
            return texts
        whole, decimals, power = texts.str.extract_groups(_DECIMAL).struct.unnest()
        power = power.cast(pl.Int64).fill_null(0) - decimals.str.len_bytes().cast(pl.Int64)
        rewritten = whole + decimals + "e" + power.cast(pl.String)
        return rewritten.zip_with(self.numbers[name] & whole.is_not_null(), texts).alias("text")


def from_records(records: list[Record], width: int) -> tuple[list[pl.Series], Array]:
    """Rows of equal width as columns, with their lines."""
    columns = zip(*(cells for _, cells in records), strict=True) if records else [()] * width
    lines = np.array([line for line, _ in records], np.int64)
    return [pl.Series("text", each, pl.String) for each in columns], lines


def is_blank(texts: pl.Series) -> pl.Series:
    return (texts.str.strip_chars() == "").fill_null(True)


def named(
    path: Path, names: list[str | None], columns: list[pl.Series], lines: Array, unit: str = "line"
) -> TextRows:
    """A column that the layout left out must stay empty, or values would be lost."""
    kept = {}
    for number, (name, texts) in enumerate(zip(names, columns, strict=True), start=1):
        if name is not None:
            kept[name] = texts.alias("text")
        elif not (blank := is_blank(texts)).all():
            place = blank.arg_min() or 0
            raise OptBinError(
                f"{unit} {lines[place]} has {texts[place]!r:.60} in column {number}, which has no "
                "name in the header; give it one, or mend that row"
            )
    return TextRows(path, kept, lines, unit=unit)
