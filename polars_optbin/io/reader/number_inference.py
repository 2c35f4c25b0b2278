"""Choose the decimal mark, the unit and the dtype of a column of numbers."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from polars_optbin.binning.bins.spelling import unit_key
from polars_optbin.errors import OptBinError, quoted
from polars_optbin.io.reader import numbers
from polars_optbin.io.reader.numbers import Numbers
from polars_optbin.io.reader.request import GIVE_DECIMAL, as_dtype
from polars_optbin.io.reader.text_rows import ODD_SHARE, Sample, TextRows
from polars_optbin.messages import Argument, Message, watch

_ANY_MARK, _MORE_THAN_A_POINT = r"[0-9][.,]|[.,][0-9]", r"[0-9],|,[0-9]|\.[0-9]{2,3}\.[0-9]{3}"
_DATE_NAME = r"(?i)date|datum|fecha|stamp|(^|[\W_])(day|dt)$"
_PLAIN_NUMBER = r"(?i)^[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf(inity)?)$"


@dataclass(frozen=True)
class Marks:
    """The evidence on a file's decimal mark: any `given`, the first cells, and the `rest`."""

    given: str | None
    separator: str | None
    samples: Collection[Sample]
    rest: Callable[[], Iterator[TextRows]]

    @cached_property
    def early(self) -> dict[str, str]:
        return _shown(self.samples)

    @cached_property
    def anywhere(self) -> dict[str, str]:
        """The marks by column. If the first rows show none, the file is read until one does."""
        later = (_shown(Sample(name, [block]) for name in block.columns) for block in self.rest())
        return self.early or next(filter(None, later), {})

    @property
    def unshown(self) -> str | None:
        """The mark to assume for a column that shows none of its own."""
        return self.usual(self.early) if self.early else self.given

    def usual(self, shown: dict[str, str]) -> str | None:
        """Return the mark to assume for 5.000, or `None` if the evidence is mixed."""
        seen = set(shown.values())
        if self.given or seen == {","}:
            return self.given or ","
        if self.separator == ",":
            return None if "," in seen else "."
        return "." if seen == {"."} and self.separator not in (";", None) else None

    def unsettled_cell(self, sample: Sample) -> str:
        """Describe a cell such as 9.000 if the file never shows its mark, or else return ""."""
        if self.given or sample.exact or sample.plain is not None or sample.figures is None:
            return ""
        ambiguous = numbers.differ(sample.figures["."], sample.figures[","])
        return sample.first(ambiguous) if ambiguous.any() and not self.anywhere else ""


def _shown(samples: Iterable[Sample]) -> dict[str, str]:
    """Return each decimal mark that is seen, by a column that shows it."""
    found: dict[str, str] = {}
    for sample in samples:
        texts = sample.written
        marked = texts.str.contains(_MORE_THAN_A_POINT if "." in found.values() else _ANY_MARK)
        if not marked.any() or texts.filter(marked).str.contains(numbers.FITS_BOTH_MARKS).all():
            continue
        if not sample.exact and (mark := _own_mark(sample)):
            found[sample.name] = mark
    return found


def _own_mark(sample: Sample) -> str | None:
    """Return the mark that fits more cells than the other, in a column of numbers."""
    if sample.plain is not None:
        return "." if sample.plain.is_float() else None
    if (parts := sample.figures) is None:
        return None
    point, comma = (sample.share(parts[mark].is_not_null()) for mark in ".,")
    if point == comma or max(point, comma) < 1 - ODD_SHARE:
        return None
    return "." if point > comma else ","


def _mark_of(sample: Sample, parts: pl.DataFrame, marks: Marks) -> str | None:
    """Return a column's decimal mark. With `None`, a later cell that fits both is an error."""
    if sample.exact:
        return "."
    own, ambiguous = _own_mark(sample), numbers.differ(parts["."], parts[","])
    digits = parts["digits"]
    if not ambiguous.any():
        by_argument = sample.dtype is not None and not sample.may_widen
        return own or (marks.usual(marks.early) if by_argument else marks.unshown)
    if marks.given:
        return marks.given
    if own and marks.separator != ",":
        # Whoever writes 83.7 does not write 5.000 for five.
        padded = ambiguous & digits.str.contains(f"[{own}][0-9]00$")
        if padded.any() and digits.str.contains(f"[{own}][0-9]{{1,2}}$").any():
            raise _unclear(sample, padded)
    if own := own or marks.anywhere.get(sample.name):
        return own
    if (usual := marks.usual(marks.anywhere)) is None:
        raise _unclear(sample, ambiguous)
    # As in 5.000 beside 750. A program that pads its decimals would have written 750.000.
    uneven = digits.filter(ambiguous).str.ends_with("0").any() and (~ambiguous).any()
    # A fit on whole numbers speaks for thousands, too.
    uneven |= sample.may_widen and sample.dtype is not None and sample.dtype.is_integer()
    plain = marks.separator == "," and usual == "." and not digits.str.contains(",").any()
    if uneven or not plain:
        ours, other = (Argument("decimal", mark) for mark in (".," if usual == "." else ",."))
        told = Message(f"{sample.first(ambiguous)} is read with ", ours)
        way_out = Message(", as the rest of the file suggests; if that is wrong, give ", other)
        sample.tell(watch("decimal-assumed", told, way_out))
    return usual


def _unclear(sample: Sample, ambiguous: pl.Series) -> OptBinError:
    return OptBinError(
        f"column {sample.name!r} has {sample.first(ambiguous)}, whose mark could stand before "
        "decimals or between thousands; ",
        GIVE_DECIMAL,
    )


def plain_numbers(sample: Sample, marks: Marks) -> Numbers | None:
    """Return what `guess_numbers` would for plain digits, at a tenth of the cost."""
    if marks.separator != "," or marks.given or re.search(_DATE_NAME, sample.name):
        return None
    if (dtype := sample.plain) is None or (sample.dtype is not None and not sample.may_widen):
        return None
    if sample.dtype not in (None, dtype, pl.Float64):
        return None
    mark = "." if dtype.is_float() or sample.exact else marks.unshown
    return Numbers(sample.dtype or dtype, mark, given=sample.may_widen)


def guess_numbers(sample: Sample, marks: Marks) -> Numbers | None:
    """Return a parser of numbers, or `None` if the column holds something else."""
    if (parts := sample.figures) is None:
        return None
    given = sample.dtype is not None
    fits = parts["."].is_not_null() | parts[","].is_not_null()
    usual = fits & parts["unit"].str.contains(numbers.USUAL_UNIT)
    worded = sample.share(fits & ~usual) >= 0.5
    if not given and worded:
        spaced = fits.all() and sample.texts.str.contains(r"\s").all()
        if spaced and parts["unit"].n_unique() == 1 and parts.height > 2:
            told = f"numbers beside {parts['unit'][0]!r} are read as text; to drop the word, give "
            sample.tell(watch("read-as-text", told, as_dtype(sample.name, "number")))
        return None
    codes = sample.texts.str.contains(numbers.CODE)
    if not given and fits.all() and (padded := codes & sample.texts.str.contains(r"\.")).any():
        told = f"it is read as text, as {sample.first(padded)} has a code's leading zero; or give "
        sample.tell(watch("read-as-text", told, as_dtype(sample.name, "number")))
    if not given and (codes.any() or not sample.holds(usual, "a number")):
        return None
    unit = _unit(sample, parts["unit"].filter(fits if worded else usual))
    example = sample.first(fits & (parts["unit"] == unit)) if unit else ""
    parser = Numbers(pl.Float64(), _mark_of(sample, parts, marks), unit, given, example)
    if (dtype := _dtype(sample, parser, parts)) is None:
        return None
    odd = sample.texts.filter(fits & ~sample.texts.str.contains(_PLAIN_NUMBER))
    if odd.len() and (value := parser.read(odd.head(1))[0]) is not None:
        told = f"{odd[0]!r} is read as {value:.15g}, and the others likewise"
        sample.tell(watch("read-as-number", told))
    dated = not given and re.search(_DATE_NAME, sample.name)
    # A spreadsheet counts the days of 1954 to 2064 with such numbers.
    if dated and parser.read(sample.some).is_between(20_000, 60_000).all():
        told = f"{sample.texts[0]!r} is read as a number; if it is a spreadsheet's count of days, "
        sample.tell(watch("read-as-number", told, "give the column a date format there"))
    return replace(parser, dtype=dtype)


def _unit(sample: Sample, units: pl.Series) -> str:
    found = {unit_key(each): each for each in units.unique().sort(descending=True) if each}
    if len(found) > 1:
        raise OptBinError(
            f"column {sample.name!r} mixes the units {quoted(sorted(found.values()))}; convert "
            "them to one, or give ",
            as_dtype(sample.name),
        )
    return next(iter(found.values()), "")


def _dtype(sample: Sample, parser: Numbers, parts: pl.DataFrame) -> pl.DataType | None:
    """Return the dtype, or `None` for whole numbers too long for any integer, which are keys."""
    if (dtype := sample.dtype) is not None:
        if not sample.may_widen or dtype.is_float():
            return dtype
        lost = replace(parser, dtype=dtype).read(sample.texts).null_count()
        return dtype if lost == parser.read(sample.texts).null_count() else pl.Float64()
    plain = (parts[parser.mark] if parser.mark else parts["."].fill_null(parts[","])).drop_nulls()
    if plain.str.contains("[.a-zA-Z]").any():
        return pl.Float64()
    wide = (pl.Int64(), pl.Int128())
    return next((each for each in wide if not plain.cast(each, strict=False).has_nulls()), None)
