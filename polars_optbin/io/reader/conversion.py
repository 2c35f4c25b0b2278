"""Turn a column's cells into its dtype. A cell that does not fit is an error, never a null."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import TypeAlias

import polars as pl

from polars_optbin.errors import OptBinError, listing, quoted
from polars_optbin.io.reader.dates import Dates, Durations, Times
from polars_optbin.io.reader.levels import NO_VALUE, Flags, Texts
from polars_optbin.io.reader.numbers import Numbers, differ, parse_fields, where
from polars_optbin.io.reader.request import DATE_FORMAT, GIVE_DECIMAL, Notes, as_dtype
from polars_optbin.io.reader.text_rows import TextRows
from polars_optbin.messages import Argument, Message, act, watch

# As Python and R write a small number. Polars spells it out.
_SMALL = r"^-?[1-9](\.[0-9]{0,15}[1-9])?e-[0-9]{2}$"


@dataclass(frozen=True)
class Copies:
    """A parser for a column that is only copied. It takes what it would write back the same."""

    dtype: pl.DataType
    wanted = "written like the cells above it"

    def read_plain(self, texts: pl.Series) -> pl.Series:
        if self.dtype == pl.Boolean:
            return Flags().read_plain(texts)
        if self.dtype == pl.Time:
            return where(texts.str.len_bytes() == len("00:00:00"), Times().read_plain(texts))
        if self.dtype.is_temporal():
            return Dates(self.dtype).read_plain(texts)
        values = texts.cast(self.dtype, strict=False)
        written = values.cast(pl.String)
        if (same := written == texts).all():
            return values
        return where(same | (written == texts + ".0") | texts.str.contains(_SMALL), values)


Parser: TypeAlias = Numbers | Dates | Times | Durations | Flags | Texts | Copies


class CellError(OptBinError):
    """A cell that its column's dtype cannot hold."""

    block: TextRows


def convert(block: TextRows, name: str, parser: Parser, notes: Notes) -> pl.Series:
    texts = block.columns[name]
    if isinstance(parser, Texts):
        return _as_texts(block, name, parser, notes).alias(name)
    if isinstance(parser, Numbers) and parser.mark != "." and name in block.numbers:
        block = replace(block, columns={**block.columns, name: (texts := block.unmarked(name))})
    values = parser.read_plain(texts)
    if values.null_count() > texts.null_count():
        left = texts.filter(values.is_null()).drop_nulls().unique(maintain_order=True)
        if isinstance(parser, Copies):
            if (wrong := left.filter(left != "")).len():
                raise _cell_error(block, name, wrong[0], parser)
            return values.alias(name)
        trimmed = left.str.strip_chars()
        read, absent = parser.read(trimmed), trimmed.str.contains(NO_VALUE)
        if (wrong := left.filter(read.is_null() & ~absent)).len():
            raise _cell_error(block, name, wrong[0], parser)
        _tell_missing(trimmed.filter(absent), name, notes)
        if isinstance(parser, Dates) and parser.year_cutoff is None:
            _tell_future(trimmed, read, name, notes)
        places = texts.replace_strict(left, pl.int_range(left.len(), eager=True), default=None)
        values = values.zip_with(values.is_not_null(), read.gather(places))
    return values.alias(name)


def _as_texts(block: TextRows, name: str, parser: Texts, notes: Notes) -> pl.Series:
    texts = block.columns[name]
    if changes := parser.changes(texts):
        _tell_changes(changes, name, notes)
        texts = texts.replace(changes)
    if codes := parser.without_zeros(texts):
        text, level = next(iter(codes.items()))
        told = f"its leading zeros seem to have been dropped, as {text!r} is no level and "
        told += f"{level!r} is"
        if parser.restores_zeros:
            notes.add_once(watch("zeros-restored", f"{told}; they are put back"), name)
            texts = texts.replace(codes)
        else:
            notes.add_once(act("zeros-dropped", f"{told}; save the column as text"), name)
    values = texts.cast(parser.dtype, strict=False)
    if values.null_count() > texts.null_count():
        raise _cell_error(block, name, texts.filter(values.is_null()).drop_nulls()[0], parser)
    return values


def _tell_future(texts: pl.Series, read: pl.Series, name: str, notes: Notes) -> None:
    years = pl.lit(read).dt.year().cast(pl.String)
    short = pl.select(~pl.lit(texts).str.contains(years, literal=True)).to_series()
    if (future := short & (read.dt.date() > date.today())).any():
        year = read.filter(future)[0].year
        told = f"years of two digits put {texts.filter(future)[0]!r} in the future, in {year}"
        cutoff = Argument("year_cutoff", date.today().year - 99)
        way_out = "; choose the century by its first year, as in ", cutoff, " for dates of the past"
        notes.add_once(act("future-dates", told, *way_out), name)


def _tell_missing(texts: Iterable[str], name: str, notes: Notes) -> None:
    if marks := sorted(set(texts) - {""}):
        told = f"{quoted(marks)} {'are' if marks[1:] else 'is'} read as missing"
        notes.add(watch("read-as-missing", told), name)


def _tell_changes(changes: dict[str, str | None], name: str, notes: Notes) -> None:
    trimmed = sorted({(old.strip(), new or "") for old, new in changes.items()})
    if any(old == new != "" for old, new in trimmed):
        notes.add(watch("levels-joined", "spaces around texts are removed"), name)
    _tell_missing((old for old, new in trimmed if not new), name, notes)
    if joined := [f"{old!r} as {new!r}" for old, new in trimmed if new and old != new]:
        told = f"other spellings of a level are read as that level: {listing(joined, 5)}"
        way_out = Message("; to keep them apart, give ", as_dtype(name))
        notes.add(watch("levels-joined", told, way_out), name)


def _cell_error(block: TextRows, name: str, text: str, parser: Parser) -> CellError:
    place = (block.columns[name] == text).arg_max() or 0
    cell = pl.Series("text", [text.strip()])
    way_out = Message("mend the cell, or give ", as_dtype(name))
    wanted: str = f"is not {parser.wanted}"
    if isinstance(parser, Numbers):
        parts = parse_fields(cell)
        as_float = Numbers(pl.Float64(), parser.mark, parser.unit).read(cell)[0]
        if parser.mark is None and differ(parts["."], parts[","])[0]:
            wanted = "has a mark that could stand before decimals or between thousands"
            way_out = GIVE_DECIMAL
        elif as_float is not None and (parser.given or not cell[0].isdigit()):
            way_out = Message("give ", as_dtype(name, "number"))
        elif parser.mark and parts[parser.mark][0] is None and any(parts.row(0)[2:]):
            wanted = Message(wanted, " with ", Argument("decimal", parser.mark))
    elif isinstance(parser, Dates):
        way_out = Message("mend the cell, give ", DATE_FORMAT, ", or give ", as_dtype(name))
    found = f"column {name!r} has {text!r:.80} in {block.where(place)}"
    error = CellError(f"{found}, which ", wanted, "; ", way_out)
    error.block = block
    return error
