"""Choose a parser for each column from its first cells, and refuse what could be two things."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.spelling import Spelling
from polars_optbin.errors import OptBinError, listing, quoted
from polars_optbin.io.reader import dates, levels
from polars_optbin.io.reader.conversion import AS_WRITTEN, Parser, infer_copy
from polars_optbin.io.reader.dates import Dates, Durations, Order, Times
from polars_optbin.io.reader.levels import Flags, Texts, code_width
from polars_optbin.io.reader.number_inference import (
    Marks,
    guess_numbers,
    plain_numbers,
    unsettled_cell,
)
from polars_optbin.io.reader.numbers import Numbers
from polars_optbin.io.reader.request import DATE_FORMAT, Notes, Request, Use
from polars_optbin.io.reader.text_rows import ODD_SHARE, Sample, TextRows
from polars_optbin.messages import Argument, watch

# A cell that is empty, or holds a number, a date, a time or a flag as any database reads it.
_PLAIN = (
    r"(?i)^(|[-+]?\d*\.?\d+(e[-+]?\d+)?|\d{4}-\d\d-\d\d([T ][-+:.\dZ]+)?|\d\d:\d\d:[.\d]+"
    r"|true|false)$"
)
_TEXTS = (pl.String, pl.Categorical, pl.Enum)
_ISO = r"^\d{4}-\d\d-\d\d([T ]\d\d:[-+:.\dZ]+)?$"
_HAS_A_YEAR = r"[0-9]{4}|[^0-9][0-9]{2}($|[T :,])"
_LIKE_A_DATE = r"^\d{1,4}[-/. ](\d\d?|\p{L}{3,}\.?)[-/. ]\d{2,4}\b"


@dataclass
class SchemaInference:
    """Chooses parsers from the `head`, and if need be the `rest`. `late` has, by column, later
    rows that did not fit an earlier choice."""

    head: Sequence[TextRows]
    rest: Callable[[], Iterator[TextRows]]
    late: Mapping[str, Sequence[TextRows]]
    separator: str | None
    request: Request
    use: Use
    notes: Notes

    @cached_property
    def _samples(self) -> dict[str, Sample]:
        return {n: Sample(n, [*self.head, *self.late.get(n, ())]) for n in self.head[0].columns}

    @cached_property
    def _marks(self) -> Marks:
        return Marks(self.request.decimal, self.separator, self._samples.values(), self.rest)

    def typed(self, names: Sequence[str]) -> dict[str, Parser]:
        """Return the columns' parsers. One that is empty or has unclear dates is read further."""
        parsers: dict[str, Parser] = {}
        unclear: dict[str, UnclearDates] = {}
        samples = list(map(self._sample, names))
        for block in chain([None], self.rest()):
            waiting = []
            for sample in samples:
                name = sample.name
                seen = sample if block is None else replace(sample, blocks=[*sample.blocks, block])
                try:
                    parsers[name] = self._parser(seen)
                    unclear.pop(name, None)
                except UnclearDates as error:
                    unclear[name] = error
                # A fitted column needs no look ahead, as the command can start again.
                open_to_cells = not (sample.may_widen or isinstance(sample.dtype, _TEXTS))
                if name in unclear or (open_to_cells and seen.is_empty):
                    waiting.append(sample)
            if not (samples := waiting):
                break
        if unclear:
            raise next(iter(unclear.values()))
        return {name: parsers[name] for name in names}

    def copied(self, name: str) -> Parser:
        return infer_copy(self._samples[name]) if self.use.types_copies else AS_WRITTEN

    def spelling(self, name: str, parser: Parser) -> Spelling:
        sample = self._samples[name]
        if isinstance(parser, Texts):
            return Spelling(width=code_width(sample.written), variants=parser.odd(sample.written))
        converted = not (sample.plain or sample.written.unique().str.contains(_PLAIN).all())
        if isinstance(parser, Numbers):
            # Beside a decimal comma, 1.000 only looks plain.
            pointed = parser.mark == "," and sample.written.str.contains(".", literal=True).any()
            return Spelling(
                parser.unit or sample.shown,
                fraction=not parser.unit and sample.shown == "%",
                decimal_comma=parser.mark == ",",
                converted=converted or (pointed and not sample.exact),
                unsettled=unsettled_cell(sample, self._marks),
            )
        if isinstance(parser, Dates):
            return Spelling(
                year_cutoff=parser.year_cutoff, converted=converted or bool(parser.format)
            )
        return Spelling(converted=converted)

    def _sample(self, name: str) -> Sample:
        sample, fitted = self._samples[name], self.use.fitted.get(name)
        if name in (given := self.request.dtypes or {}):
            return replace(sample, dtype=pl.Series(dtype=given[name]).dtype)
        if fitted is not None and fitted.kind.family != "null":
            return replace(sample, dtype=fitted.kind.dtype, may_widen=True)
        return sample

    def _parser(self, sample: Sample) -> Parser:
        fitted = self.use.fitted.get(sample.name)
        if isinstance(sample.dtype, _TEXTS):
            return self._texts(sample.dtype, fitted, verbatim=not sample.may_widen)
        if sample.shown:
            sample.check_shown_alike()
        remembered = fitted and fitted.spelling and fitted.spelling.year_cutoff
        form = Dates(
            pl.Date(),
            format=self.request.format_of(sample.name),
            year_cutoff=self.request.year_cutoff or remembered or None,
        )
        found = guess(sample, self._marks, form, self.notes)
        # A format that is given for this very column must fit it.
        insists = form.format and isinstance(self.request.date_format, Mapping)
        return form if insists and not (isinstance(found, Dates) and found.format) else found

    def _texts(self, dtype: pl.DataType, fitted: Fitted | None, verbatim: bool) -> Texts:
        if fitted is None or fitted.kind.family != "text":
            return Texts(dtype, verbatim=verbatim)
        levels, recorded = levels_of(fitted), fitted.spelling and fitted.spelling.width
        width = recorded or code_width(pl.Series(levels, dtype=pl.String))
        return Texts(dtype, levels, verbatim, width=width, restores_zeros=not self.use.old_format)


def levels_of(fitted: Fitted) -> list[str]:
    return [*(level for each in fitted.bins for level in each.levels), *fitted.special_values]


class UnclearDates(OptBinError):
    """Dates that fit with the day first and with the month first. More rows may settle it."""


def guess(sample: Sample, marks: Marks, form: Dates, notes: Notes) -> Parser:
    """Choose one column's parser. `form` has any given format and century for dates."""
    if form.format is None and (plain := plain_numbers(sample, marks)):
        return plain
    if sample.dtype is not None:
        return _as_given(sample, sample.dtype, marks, form, notes)
    if sample.texts.is_empty():
        return Texts(pl.String(), empty=True)
    if sample.shown == "duration":
        fits = Durations().read(sample.texts).is_not_null()
        if sample.holds(fits, "a duration", notes):
            return Durations()
    return (
        _by_format(sample, form)
        or guess_numbers(sample, marks, notes)
        or _flags_or_times(sample, notes)
        or _dates(sample, form, notes)
        or _texts(sample, notes)
    )


def _as_given(
    sample: Sample, dtype: pl.DataType, marks: Marks, form: Dates, notes: Notes
) -> Parser:
    if dtype.is_numeric() and (parser := guess_numbers(sample, marks, notes)):
        return parser
    if dtype in (pl.Date, pl.Datetime):
        found = _by_format(sample, form) or _dates(sample, form, notes)
        return replace(found or form, dtype=dtype, given=True, drops_time=sample.may_widen)
    if dtype == pl.Duration:
        return Durations(dtype)
    if dtype in (pl.Boolean, pl.Time):
        return Flags(given=True) if dtype == pl.Boolean else Times()
    raise OptBinError(f"column {sample.name!r} cannot be read from text as {dtype}; use Parquet")


def _flags_or_times(sample: Sample, notes: Notes) -> Flags | Times | None:
    flags, times = Flags(), Times()
    if flags.read(sample.some).is_not_null().any():
        fits = flags.read(sample.texts).is_not_null()
        return flags if sample.holds(fits, flags.wanted, notes) else None
    # Beyond 24 hours they are durations, and 1:30 may be a ratio.
    timed = sample.some.str.contains(r"^\d\d?:\d\d:\d\d").all()
    return times if timed and not times.read(sample.texts).has_nulls() else None


def _by_format(sample: Sample, form: Dates) -> Dates | None:
    """Return a parser of the given format if it fits this column, as it serves all columns."""
    given = form.format
    if given is None or form.fields(sample.some, "year", given)["moment"].is_null().all():
        return None
    parts = form.fields(sample.texts, "year", given)
    # By chance, some amounts fit a format such as %Y%m%d.
    least = 1 - ODD_SHARE if sample.some.str.contains(r"^\d+$").all() else 0
    if sample.dtype is None and sample.share(parts["moment"].is_not_null()) < least:
        return None
    return replace(form, dtype=sample.dtype or _dtype(parts))


def _dates(sample: Sample, form: Dates, notes: Notes) -> Dates | None:
    orders: tuple[Order, ...] = ("year", "day", "month")
    if not sample.some.str.contains(_HAS_A_YEAR).any() or all(
        form.fields(sample.some, order)["moment"].is_null().all() for order in orders[1:]
    ):
        return None
    parts: dict[Order, pl.DataFrame] = {"year": form.fields(sample.texts, "year")}
    if parts["year"]["moment"].has_nulls():
        parts |= {order: form.fields(sample.texts, order) for order in orders[1:]}
    shares = {order: sample.share(each["moment"].is_not_null()) for order, each in parts.items()}
    order = max(orders[: len(parts)], key=shares.__getitem__)
    moments = parts[order]["moment"]
    if not sample.holds(moments.is_not_null(), "a date", notes):
        return None
    if order == "day" and shares["day"] == shares["month"]:
        ambiguous = moments.ne_missing(parts["month"]["moment"])
        if ambiguous.any():
            raise _unclear(sample, ambiguous)
        order = "either"
        parts[order] = parts["day"]
    short = sample.texts.str.contains(r"^\d\d-\d\d-\d\d\b").all()
    if short and not form.fields("20" + sample.texts, "year")["moment"].has_nulls():
        ours = "%m-%d-%y" if order == "month" else "%d-%m-%y"
        cell = sample.first(moments.is_not_null())
        raise _either(sample.name, cell, "the year first and last", "%y-%m-%d", ours)
    found = replace(form, dtype=sample.dtype or _dtype(parts[order]), order=order, format=None)
    _tell_dates(sample, parts[order], found, notes)
    return found


def _unclear(sample: Sample, ambiguous: pl.Series) -> UnclearDates:
    text = sample.texts.filter(ambiguous)[0]
    gap = "-" if "-" in text[:3] else "/"
    year = "%Y" if text.split(gap)[-1][:4].isdigit() and len(text.split(gap)[-1]) > 2 else "%y"
    formats = gap.join(("%d", "%m", year)), gap.join(("%m", "%d", year))
    fits = "the day first and with the month first"
    return _either(sample.name, sample.first(ambiguous), fits, *formats)


def _either(name: str, cell: str, fits: str, *formats: str) -> UnclearDates:
    ways = listing([Argument("date_format", each) for each in formats], word="or")
    return UnclearDates(
        f"column {name!r} has dates such as {cell}, which fit with {fits}; give ", ways
    )


def _dtype(parts: pl.DataFrame) -> pl.DataType:
    if parts["hour"].is_null().all():
        return pl.Date()
    return pl.Datetime("us", None if parts["zone"].is_null().all() else "UTC")


def _tell_dates(sample: Sample, parts: pl.DataFrame, found: Dates, notes: Notes) -> None:
    odd = parts["moment"].is_not_null() & ~sample.texts.str.contains(_ISO)
    if not odd.any():
        return
    text, moment = sample.texts.filter(odd)[0], parts["moment"].filter(odd)[0]
    shown = moment.date() if parts["hour"].is_null().all() else moment
    first = found.year_cutoff or dates.FIRST_SHORT_YEAR
    short = (parts["year"].str.len_chars() == 2).any()
    years = f", with years of two digits from {first} to {first + 99}" if short else ""
    way_out = ("; if that is wrong, give ", DATE_FORMAT) if short or found.order != "year" else ()
    told = f"{text!r} is read as {shown}, and the others likewise{years}"
    notes.add(watch("read-as-date", told, *way_out), sample.name)


def _texts(sample: Sample, notes: Notes) -> Texts:
    if sample.some.str.contains(_LIKE_A_DATE).all():
        told = f"{sample.texts[0]!r} is read as text; for dates, give "
        notes.add(watch("read-as-text", told, DATE_FORMAT), sample.name)
    if sample.texts.len() > levels.MOST_JOINED_LEVELS:
        return Texts(pl.String())
    texts = levels.tidy(sample.written)
    groups = levels.spellings(texts.filter(~texts.is_in(levels.NO_TEXT)))
    if len(groups) > max(20, texts.len() / 2):
        # Texts that seldom repeat are keys.
        return Texts(pl.String())
    known = []
    for group in groups.values():
        if len(group) > 1 and not levels.may_be_joined(group, groups):
            told = f"the levels {quoted(group)} are kept apart"
            notes.add(watch("levels-kept-apart", told), sample.name)
            known += group
        else:
            known.append(group[0])
    return Texts(pl.String(), known, learns=True)
