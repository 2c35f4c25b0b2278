"""Choose a column's unit and dtype. What could be two numbers is refused."""

import re
from dataclasses import replace

import polars as pl

from polars_optbin.binning.bins.spelling import unit_key
from polars_optbin.errors import OptBinError, quoted
from polars_optbin.io.reader import numbers
from polars_optbin.io.reader.column_sample import Sample
from polars_optbin.io.reader.decimal_marks import Marks, mark_of
from polars_optbin.io.reader.numbers import Numbers
from polars_optbin.io.reader.request import Notes, as_dtype
from polars_optbin.messages import watch

_DATE_NAME = r"(?i)date|datum|fecha|stamp|(^|[\W_])(day|dt)$"
_PLAIN = r"(?i)^[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf(inity)?)$"


def plain_numbers(sample: Sample, marks: Marks) -> Numbers | None:
    """What `guess_numbers` finds in the usual column, at a tenth of the cost."""
    if marks.separator != "," or marks.given or re.search(_DATE_NAME, sample.name):
        return None
    if (dtype := sample.plain) is None or (sample.dtype is not None and not sample.may_widen):
        return None
    if sample.dtype not in (None, dtype, pl.Float64):
        return None
    mark = "." if dtype.is_float() or sample.exact else marks.unshown
    return Numbers(sample.dtype or dtype, mark, given=sample.may_widen)


def guess_numbers(sample: Sample, marks: Marks, notes: Notes) -> Numbers | None:
    """`None` if the column holds something else, which a given dtype rules out."""
    if (parts := sample.figures) is None:
        return None
    given = sample.dtype is not None
    fits = parts["."].is_not_null() | parts[","].is_not_null()
    usual = fits & numbers.is_usual_unit(parts["unit"])
    worded = sample.share(fits & ~usual) >= 0.5
    if not given and worded:
        spaced = fits.all() and sample.texts.str.contains(r"\s").all()
        if spaced and parts["unit"].n_unique() == 1 and parts.height > 2:
            told = f"numbers beside {parts['unit'][0]!r} are read as text; to drop the word, give "
            notes.add(watch("read-as-text", told, as_dtype(sample.name, "number")), sample.name)
        return None
    codes = numbers.is_code(sample.texts)
    if not given and fits.all() and (padded := codes & sample.texts.str.contains(r"\.")).any():
        told = f"it is read as text, as {sample.first(padded)} has a code's leading zero; or give "
        notes.add(watch("read-as-text", told, as_dtype(sample.name, "number")), sample.name)
    if not given and (codes.any() or not sample.holds(usual, "a number", notes)):
        return None
    unit = _unit(sample, parts["unit"].filter(fits if worded else usual))
    example = sample.first(fits & (parts["unit"] == unit)) if unit else ""
    parser = Numbers(pl.Float64(), mark_of(sample, parts, marks, notes), unit, given, example)
    dtype = _dtype(
        sample,
        parser,
        (parts[parser.mark] if parser.mark else parts["."].fill_null(parts[","])).drop_nulls(),
    )
    if dtype is None:
        return None
    odd = sample.texts.filter(fits & ~sample.texts.str.contains(_PLAIN))
    if odd.len() and (value := parser.read(odd.head(1))[0]) is not None:
        told = f"{odd[0]!r} is read as {value:.15g}, and the others likewise"
        notes.add(watch("read-as-number", told), sample.name)
    if not given and re.search(_DATE_NAME, sample.name):
        _tell_of_serial_days(sample, parser, notes)
    return replace(parser, dtype=dtype)


def _tell_of_serial_days(sample: Sample, parser: Numbers, notes: Notes) -> None:
    """A date that lost its format in a spreadsheet is a count of days, here from 1954 to 2064."""
    if parser.read(sample.some).is_between(20_000, 60_000).all():
        told = f"{sample.texts[0]!r} is read as a number; if it is a spreadsheet's count of days, "
        notes.add(watch("read-as-number", told, "give the column a date format there"), sample.name)


def _unit(sample: Sample, units: pl.Series) -> str:
    found = {unit_key(each): each for each in units.unique().sort(descending=True) if each}
    if len(found) > 1:
        raise OptBinError(
            f"column {sample.name!r} mixes the units {quoted(sorted(found.values()))}; convert "
            "them to one, or give ",
            as_dtype(sample.name),
        )
    return next(iter(found.values()), "")


def _dtype(sample: Sample, parser: Numbers, plain: pl.Series) -> pl.DataType | None:
    """`None` for whole numbers too long for any integer: they are keys, and stay text."""
    if (dtype := sample.dtype) is not None:
        if not sample.may_widen or dtype.is_float():
            return dtype
        lost = replace(parser, dtype=dtype).read(sample.texts).null_count()
        return dtype if lost == parser.read(sample.texts).null_count() else pl.Float64()
    if plain.str.contains("[.a-zA-Z]").any():
        return pl.Float64()
    wide = (pl.Int64(), pl.Int128())
    return next((each for each in wide if not plain.cast(each, strict=False).has_nulls()), None)
