"""Choose a column's decimal mark, unit and dtype. What could be two numbers is refused."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from polars_optbin.errors import OptBinError, quoted
from polars_optbin.files import numbers
from polars_optbin.files.column_sample import ODD_SHARE, Sample
from polars_optbin.files.numbers import Numbers
from polars_optbin.files.request import GIVE_DECIMAL, Notes, as_dtype
from polars_optbin.messages import Argument, Message, watch

_DATE_NAME = r"(?i)date|datum|fecha|stamp|(^|[\W_])(day|dt)$"
_PLAIN = r"(?i)^[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf(inity)?)$"


@dataclass(frozen=True)
class Marks:
    """What a file says of its decimal mark: the one that was `given`, and those that are `seen`."""

    given: str | None
    separator: str | None
    seen: frozenset[str]

    @classmethod
    def of(cls, given: str | None, separator: str | None, samples: Sequence[Sample]) -> "Marks":
        seen = (_own_mark(sample) for sample in samples if not sample.exact)
        return cls(given, separator, frozenset(mark for mark in seen if mark))

    @property
    def usual(self) -> str | None:
        """The mark for 5.000. A semicolon hints at decimal commas, whatever else is seen."""
        if self.given or self.seen == {","}:
            return self.given or ","
        if self.separator == ",":
            return None if "," in self.seen else "."
        return "." if self.seen == {"."} and self.separator not in (";", None) else None


def _own_mark(sample: Sample) -> str | None:
    """The mark that fits more cells than the other, in a column of numbers."""
    if (parts := sample.figures) is None:
        return None
    point, comma = (sample.share(parts[mark].is_not_null()) for mark in ".,")
    if point == comma or max(point, comma) < 1 - ODD_SHARE:
        return None
    return "." if point > comma else ","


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
    if not given and (
        numbers.is_code(sample.texts).any() or not sample.holds(usual, "a number", notes)
    ):
        return None
    unit = _unit(sample, parts["unit"].filter(fits if worded else usual))
    parser = Numbers(pl.Float64(), _mark(sample, parts, marks, notes), unit, given)
    dtype = _dtype(sample, parser, parts[parser.mark or "."].drop_nulls())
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


def _unit(sample: Sample, units: pl.Series) -> str | None:
    units = units.filter(units != "").unique(maintain_order=True)
    if units.len() > 1:
        raise OptBinError(
            f"column {sample.name!r} mixes the units {quoted(units)}; convert them to one, or give ",
            as_dtype(sample.name),
        )
    return units[0] if units.len() else None if sample.dtype is not None else ""


def _mark(sample: Sample, parts: pl.DataFrame, marks: Marks, notes: Notes) -> str | None:
    if sample.exact:
        return "."
    own, ambiguous = _own_mark(sample), numbers.differ(parts["."], parts[","])
    if not ambiguous.any():
        return own or marks.usual
    if marks.given:
        return marks.given
    if own and marks.separator != ",":
        # Whoever writes 83.7 does not write 5.000 for five.
        padded = ambiguous & parts["digits"].str.ends_with("00")
        if padded.any() and parts["digits"].str.contains(rf"[{own}][0-9]{{1,2}}$").any():
            raise _unclear(sample, padded)
    if own:
        return own
    if marks.usual is None:
        raise _unclear(sample, ambiguous)
    digits = parts["digits"]
    # As in 5.000 beside 750. A program that pads its decimals would have written 750.000.
    uneven = digits.filter(ambiguous).str.ends_with("0").any() and (~ambiguous).any()
    usual = marks.separator == "," and marks.usual == "." and not digits.str.contains(",").any()
    if uneven or not usual:
        ours, other = (Argument("decimal", m) for m in (".," if marks.usual == "." else ",."))
        told = Message(
            f"{sample.first(ambiguous)} is read with ", ours, ", as the rest of the file"
        )
        way_out = Message(" the file suggests; if that is wrong, give ", other)
        notes.add(watch("decimal-assumed", told, way_out), sample.name)
    return marks.usual


def _unclear(sample: Sample, ambiguous: pl.Series) -> OptBinError:
    return OptBinError(
        f"column {sample.name!r} has {sample.first(ambiguous)}, whose mark could stand before "
        "decimals or between thousands; ",
        GIVE_DECIMAL,
    )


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
