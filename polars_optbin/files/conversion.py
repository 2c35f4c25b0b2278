"""Turn a column's cells into its dtype. A cell that does not fit is an error, never a null."""

from typing import TypeAlias

import polars as pl

from polars_optbin.errors import OptBinError, listing, quoted
from polars_optbin.files.cells import Cells
from polars_optbin.files.dates import Dates, Times
from polars_optbin.files.levels import NO_VALUE, Flags, Texts
from polars_optbin.files.numbers import Numbers, differ, take_apart
from polars_optbin.files.request import Notes

Reading: TypeAlias = Numbers | Dates | Times | Flags | Texts


class Misfit(OptBinError):
    """A cell that its column's dtype cannot hold. `fraction` tells that a float could."""

    column: str = ""
    fraction: bool = False


def convert(block: Cells, name: str, reading: Reading, notes: Notes) -> pl.Series:
    texts = block.columns[name]
    if isinstance(reading, Texts):
        return _as_texts(block, name, reading, notes).alias(name)
    values = reading.quickly(texts)
    if values.null_count() > texts.null_count():
        left = texts.filter(values.is_null()).drop_nulls().unique(maintain_order=True)
        trimmed = left.str.strip_chars()
        read, absent = reading.read(trimmed), trimmed.str.contains(NO_VALUE)
        if (wrong := left.filter(read.is_null() & ~absent)).len():
            raise misfit(block, name, wrong[0], reading)
        if marks := sorted(set(trimmed.filter(absent)) - {""}):
            notes.add(f"{quoted(marks)} {'are' if marks[1:] else 'is'} read as missing", name)
        places = texts.replace_strict(left, pl.int_range(left.len(), eager=True), default=None)
        values = values.zip_with(values.is_not_null(), read.gather(places))
    return values.alias(name)


def _as_texts(block: Cells, name: str, reading: Texts, notes: Notes) -> pl.Series:
    texts = block.columns[name]
    if changes := reading.changes(texts):
        _tell_changes(changes, name, notes)
        texts = texts.replace(changes)
    values = texts.cast(reading.dtype, strict=False)
    if values.null_count() > texts.null_count():
        raise misfit(block, name, texts.filter(values.is_null()).drop_nulls()[0], reading)
    return values


def _tell_changes(changes: dict[str, str | None], name: str, notes: Notes) -> None:
    trimmed = sorted({(old.strip(), new or "") for old, new in changes.items()})
    if any(old == new != "" for old, new in trimmed):
        notes.add("spaces around texts are removed", name)
    if marks := [old for old, new in trimmed if old and not new]:
        notes.add(f"{quoted(marks)} {'are' if marks[1:] else 'is'} read as missing", name)
    if joined := [f"{old!r} as {new!r}" for old, new in trimmed if new and old != new]:
        notes.add(
            f"other spellings of a level are read as that level: {listing(joined, 5)}; to keep "
            f"them apart, give dtypes={{{name!r}: pl.String}}",
            name,
        )


def misfit(block: Cells, name: str, text: str, reading: Reading) -> Misfit:
    place = (block.columns[name] == text).arg_max() or 0
    cell = pl.Series("text", [text.strip()])
    way_out, fraction = f"mend the cell, or give dtypes={{{name!r}: pl.String}}", False
    wanted = f"is not {reading.wanted}"
    if isinstance(reading, Numbers):
        parts = take_apart(cell)
        as_float = Numbers(pl.Float64(), reading.mark, reading.unit).read(cell)[0]
        if reading.mark is None and differ(parts["."], parts[","])[0]:
            wanted = "has a mark that could stand before decimals or between thousands"
            way_out = "give decimal='.' or decimal=','"
        elif as_float is not None and (reading.given or not cell[0].isdigit()):
            way_out, fraction = f"give dtypes={{{name!r}: pl.Float64}}", True
        elif reading.mark and parts[reading.mark][0] is None and any(parts.row(0)[2:]):
            wanted += f" with decimal={reading.mark!r}"
    elif isinstance(reading, Dates):
        way_out = f"mend the cell, give date_format, or give dtypes={{{name!r}: pl.String}}"
    error = Misfit(
        f"column {name!r} has {text!r:.80} in {block.where(place)}, which {wanted}; {way_out}"
    )
    error.column, error.fraction = name, fraction
    return error
