"""Cells of text before they have types: blocks of rows, and a sample of one column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import polars as pl

from polars_optbin.binning.bins.spelling import Spelling, unit_key
from polars_optbin.core.arrays import Array
from polars_optbin.errors import OptBinError, listing
from polars_optbin.io.reader import numbers
from polars_optbin.io.reader.levels import NO_VALUE
from polars_optbin.io.reader.request import Notes
from polars_optbin.messages import Note, watch

# A row's line in the file, and its cells.
Record: TypeAlias = tuple[int, list[str]]

_DECIMAL = r"^(-?[0-9]+)\.([0-9]+)(?:[eE]([-+]?[0-9]{1,4}))?$"
# With fewer odd cells than this, they are slips in a typed column. With more, it is text.
ODD_SHARE = 0.01
_FIRST_LOOK = 500
_PLAIN = r"^-?(0|[1-9][0-9]{0,17})(\.[0-9]+)?$"


@dataclass(frozen=True)
class TextRows:
    """A block of rows. `lines` numbers them in the file, in a `unit` such as "sheet row".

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

    def unmarked(self, name: str) -> pl.Series:
        """Return the texts, with true numbers written as 1125e-3, which fits either mark."""
        texts = self.columns[name]
        if name not in self.numbers:
            return texts
        whole, decimals, power = texts.str.extract_groups(_DECIMAL).struct.unnest()
        power = power.cast(pl.Int64).fill_null(0) - decimals.str.len_bytes().cast(pl.Int64)
        rewritten = whole + decimals + "e" + power.cast(pl.String)
        return rewritten.zip_with(self.numbers[name] & whole.is_not_null(), texts).alias("text")


def is_blank(texts: pl.Series) -> pl.Series:
    return (texts.str.strip_chars() == "").fill_null(True)


def named(
    path: Path, names: list[str | None], columns: list[pl.Series], lines: Array, unit: str = "line"
) -> TextRows:
    """Give the columns their names. One with no name must be empty, or values would be lost."""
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


@dataclass(frozen=True)
class Sample:
    """A column's first cells, and any `dtype` that it must have. With `may_widen`, that dtype
    comes from saved bins, so that a whole number yields to a fraction."""

    name: str
    blocks: Sequence[TextRows]
    notes: Notes = field(default_factory=Notes)
    dtype: pl.DataType | None = None
    may_widen: bool = False

    def tell(self, note: Note) -> None:
        self.notes.add(note, self.name)

    @cached_property
    def written(self) -> pl.Series:
        return pl.concat([block.columns[self.name] for block in self.blocks]).drop_nulls()

    @cached_property
    def plain(self) -> pl.DataType | None:
        """The dtype, if all cells are numbers as a program writes them, and otherwise `None`."""
        texts = self.written
        if texts.is_empty() or not all(t.str.contains(_PLAIN).all() for t in (texts[:1], texts)):
            return None
        pointed = texts.filter(texts.str.contains(".", literal=True))
        if pointed.is_empty():
            return pl.Int64()
        return None if pointed.str.contains(numbers.FITS_BOTH_MARKS).all() else pl.Float64()

    @cached_property
    def _counts(self) -> pl.DataFrame:
        texts = pl.concat(map(self._texts_in, self.blocks)).drop_nulls().to_frame().lazy()
        texts = texts.group_by("text", maintain_order=True).len()
        trimmed = texts.with_columns(pl.col("text").str.strip_chars())
        return trimmed.filter(~pl.col("text").str.contains(NO_VALUE)).collect(engine="in-memory")

    @property
    def texts(self) -> pl.Series:
        """The distinct cells that hold a value."""
        return self._counts["text"]

    @property
    def some(self) -> pl.Series:
        """The first few distinct cells, which are enough to rule a type out."""
        return self.texts.head(_FIRST_LOOK)

    @cached_property
    def exact(self) -> bool:
        """Whether every figure with a point or a comma came from a numeric cell."""
        if not all(self.name in block.numbers for block in self.blocks):
            return False
        texts = (each.columns[self.name].filter(~each.numbers[self.name]) for each in self.blocks)
        return not any(each.str.contains(r"\d[.,]\d").any() for each in texts)

    @property
    def shown(self) -> str:
        return next((each.shown[self.name] for each in self.blocks if self.name in each.shown), "")

    def check_shown_alike(self) -> None:
        """Refuse workbooks that show the column in different units. Money may lack its sign."""
        filled = (each for each in self.blocks if not is_blank(each.columns[self.name]).all())
        units = {each.shown.get(self.name, ""): each.path.name for each in filled}
        if Spelling(self.shown).is_money:
            units.pop("", None)
        if len(set(map(unit_key, units))) > 1:
            forms = listing([f"{u or 'no unit'} in {name!r}" for u, name in units.items()])
            raise OptBinError(f"column {self.name!r} is shown with {forms}; give it one format")

    def _texts_in(self, block: TextRows) -> pl.Series:
        return block.columns[self.name] if self.exact else block.unmarked(self.name)

    @cached_property
    def figures(self) -> pl.DataFrame | None:
        """The cells split into digits and units, or `None` if hardly any is a number."""
        first = numbers.parse_fields(self.some, any_unit=True)
        if first.height == self.texts.len():
            return first
        if self.dtype is None and first["digits"].null_count() * 10 >= first.height * 9:
            return None
        return numbers.parse_fields(self.texts, any_unit=True)

    def share(self, fits: pl.Series) -> float:
        counts = self._counts["len"]
        return float(counts.filter(fits).sum()) / (float(counts.sum()) or 1.0)

    def holds(self, fits: pl.Series, wanted: str) -> bool:
        """Whether nearly all cells fit a type. The few others are refused when they are read."""
        share = self.share(fits)
        if self.dtype is not None:
            return share > 0
        if 0.5 <= share < 1 - ODD_SHARE:
            told = f"it is read as text, as {self.first(~fits)} is not {wanted}"
            self.tell(watch("read-as-text", told))
        return share >= 1 - ODD_SHARE

    def first(self, fits: pl.Series) -> str:
        """Describe the first cell for which `fits` is true, with its row."""
        text = self.texts.filter(fits)[0]
        for block in self.blocks:
            if (found := self._texts_in(block).str.strip_chars() == text).any():
                return f"{text!r:.60} in {block.where(found.arg_max() or 0)}"
        raise AssertionError(text)
