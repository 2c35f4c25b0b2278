"""Whether a file has decimal points or decimal commas. All of its columns have a say."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from polars_optbin.errors import OptBinError
from polars_optbin.io.reader import numbers
from polars_optbin.io.reader.column_sample import ODD_SHARE, Sample
from polars_optbin.io.reader.request import GIVE_DECIMAL, Notes
from polars_optbin.io.reader.text_rows import TextRows
from polars_optbin.messages import Argument, Message, watch

_ANY_MARK, _MORE_THAN_A_POINT = r"[0-9][.,]|[.,][0-9]", r"[0-9],|,[0-9]|\.[0-9]{2,3}\.[0-9]{3}"


@dataclass(frozen=True)
class Marks:
    """The mark that was `given`, the first cells of every column, and the `rest` of the rows."""

    given: str | None
    separator: str | None
    samples: Collection[Sample]
    rest: Callable[[], Iterator[TextRows]]

    @cached_property
    def early(self) -> dict[str, str]:
        return _shown(self.samples)

    @cached_property
    def anywhere(self) -> dict[str, str]:
        """If the first rows show no mark, the file is read on until a row does."""
        later = (_shown(Sample(name, [block]) for name in block.columns) for block in self.rest())
        return self.early or next(filter(None, later), {})

    @property
    def unshown(self) -> str | None:
        """For a column that shows no mark of its own."""
        return self.usual(self.early) if self.early else self.given

    def usual(self, shown: dict[str, str]) -> str | None:
        """The mark for 5.000. A semicolon hints at decimal commas, whatever else is seen."""
        seen = set(shown.values())
        if self.given or seen == {","}:
            return self.given or ","
        if self.separator == ",":
            return None if "," in seen else "."
        return "." if seen == {"."} and self.separator not in (";", None) else None


def _shown(samples: Iterable[Sample]) -> dict[str, str]:
    """Each mark that is seen, by a column that shows it. One point is enough, to save time."""
    found: dict[str, str] = {}
    for sample in samples:
        texts = sample.written
        marked = texts.str.contains(_MORE_THAN_A_POINT if "." in found.values() else _ANY_MARK)
        telling = (
            marked.any() and not texts.filter(marked).str.contains(numbers.FITS_BOTH_MARKS).all()
        )
        if telling and not sample.exact and (mark := _own_mark(sample)):
            found[sample.name] = mark
    return found


def _own_mark(sample: Sample) -> str | None:
    """The mark that fits more cells than the other, in a column of numbers."""
    if sample.plain is not None:
        return "." if sample.plain.is_float() else None
    if (parts := sample.figures) is None:
        return None
    point, comma = (sample.share(parts[mark].is_not_null()) for mark in ".,")
    if point == comma or max(point, comma) < 1 - ODD_SHARE:
        return None
    return "." if point > comma else ","


def mark_of(sample: Sample, parts: pl.DataFrame, marks: Marks, notes: Notes) -> str | None:
    """With `None`, a later cell that fits both marks is an error."""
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
    if uneven or not (
        marks.separator == "," and usual == "." and not digits.str.contains(",").any()
    ):
        ours, other = (Argument("decimal", mark) for mark in (".," if usual == "." else ",."))
        told = Message(f"{sample.first(ambiguous)} is read with ", ours)
        way_out = Message(", as the rest of the file suggests; if that is wrong, give ", other)
        notes.add(watch("decimal-assumed", told, way_out), sample.name)
    return usual


def unsettled_cell(sample: Sample, marks: Marks) -> str:
    """A cell such as 9.000, if no cell of the file shows its mark; otherwise an empty text."""
    if marks.given or sample.exact or sample.plain is not None or (parts := sample.figures) is None:
        return ""
    ambiguous = numbers.differ(parts["."], parts[","])
    return sample.first(ambiguous) if ambiguous.any() and not marks.anywhere else ""


def _unclear(sample: Sample, ambiguous: pl.Series) -> OptBinError:
    return OptBinError(
        f"column {sample.name!r} has {sample.first(ambiguous)}, whose mark could stand before "
        "decimals or between thousands; ",
        GIVE_DECIMAL,
    )
