"""The first cells of a column, by which its type is chosen."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from polars_optbin.binning.bins.spelling import Spelling, unit_key
from polars_optbin.errors import OptBinError, listing
from polars_optbin.io.reader import numbers
from polars_optbin.io.reader.levels import NO_VALUE
from polars_optbin.io.reader.request import Notes
from polars_optbin.io.reader.text_rows import TextRows, is_blank
from polars_optbin.messages import watch

# With fewer odd cells than this, they are slips in a typed column. With more, it is text.
ODD_SHARE = 0.01
_FIRST_LOOK = 500
_PLAIN = r"^-?(0|[1-9][0-9]{0,17})(\.[0-9]+)?$"


@dataclass(frozen=True)
class Sample:
    """A column's first cells. `dtype` is what it must be, and `may_widen` says that it
    comes from saved bins, so that a whole number yields to a fraction."""

    name: str
    blocks: Sequence[TextRows]
    dtype: pl.DataType | None = None
    may_widen: bool = False

    @cached_property
    def written(self) -> pl.Series:
        return pl.concat([block.columns[self.name] for block in self.blocks]).drop_nulls()

    @cached_property
    def plain(self) -> pl.DataType | None:
        """The dtype of numbers as a program writes them, whose point can only be a decimal one."""
        texts = self.written
        if texts.is_empty() or not all(t.str.contains(_PLAIN).all() for t in (texts[:1], texts)):
            return None
        pointed = texts.filter(texts.str.contains(".", literal=True))
        if pointed.is_empty():
            return pl.Int64()
        return None if pointed.str.contains(numbers.FITS_BOTH_MARKS).all() else pl.Float64()

    @property
    def is_empty(self) -> bool:
        return self.plain is None and self.texts.is_empty()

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
        """Enough of them to rule a type out."""
        return self.texts.head(_FIRST_LOOK)

    @cached_property
    def exact(self) -> bool:
        return all(block.is_exact(self.name) for block in self.blocks)

    @property
    def shown(self) -> str:
        return next((each.shown[self.name] for each in self.blocks if self.name in each.shown), "")

    def check_shown_alike(self) -> None:
        """Of several workbooks. Beside a currency, a plain number is an amount in it."""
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
        """The cells taken apart as numbers; `None` if hardly any of the first is one."""
        first = numbers.parse_fields(self.some, any_unit=True)
        if first.height == self.texts.len():
            return first
        if self.dtype is None and first["digits"].null_count() * 10 >= first.height * 9:
            return None
        return numbers.parse_fields(self.texts, any_unit=True)

    def share(self, fits: pl.Series) -> float:
        counts = self._counts["len"]
        return float(counts.filter(fits).sum()) / (float(counts.sum()) or 1.0)

    def holds(self, fits: pl.Series, wanted: str, notes: Notes) -> bool:
        """Whether the column is of this kind. Its few odd cells are refused when it is read."""
        share = self.share(fits)
        if self.dtype is not None:
            return share > 0
        if 0.5 <= share < 1 - ODD_SHARE:
            told = f"it is read as text, as {self.first(~fits)} is not {wanted}"
            notes.add(watch("read-as-text", told), self.name)
        return share >= 1 - ODD_SHARE

    def first(self, fits: pl.Series) -> str:
        """The first such cell, and where it is."""
        text = self.texts.filter(fits)[0]
        for block in self.blocks:
            if (found := self._texts_in(block).str.strip_chars() == text).any():
                return f"{text!r:.60} in {block.where(found.arg_max() or 0)}"
        raise AssertionError(text)
