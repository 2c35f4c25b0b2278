"""Choose a parser for each column from its first cells, and refuse what could be two things."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.spelling import Spelling
from polars_optbin.errors import OptBinError, listing, quoted
from polars_optbin.io.reader import dates, levels
from polars_optbin.io.reader.conversion import Copies, Parser
from polars_optbin.io.reader.dates import Dates, Durations, Order, Times
from polars_optbin.io.reader.levels import Flags, Texts, code_width
from polars_optbin.io.reader.number_inference import Marks, guess_numbers, plain_numbers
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
_OF_COPIES = (pl.Int64(), pl.Float64(), pl.Date(), pl.Datetime("us"), pl.Boolean(), pl.Time())
_AS_WRITTEN = Texts(pl.String(), verbatim=True)
_ISO = r"^\d{4}-\d\d-\d\d([T ]\d\d:[-+:.\dZ]+)?$"
_HAS_A_YEAR = r"[0-9]{4}|[^0-9][0-9]{2}($|[T :,])"
_LIKE_A_DATE = r"^\d{1,4}[-/. ](\d\d?|\p{L}{3,}\.?)[-/. ]\d{2,4}\b"


@dataclass
class SchemaInference:
    """Chooses parsers from the `head` of the `blocks`, and if need be from the rest. `late` has,
    by column, later rows that did not fit an earlier choice."""

    head: Sequence[TextRows]
    blocks: Callable[[], Iterator[TextRows]]
    late: Mapping[str, Sequence[TextRows]]
    separator: str | None
    request: Request
    use: Use
    notes: Notes

    def __post_init__(self) -> None:
        self._samples = {
            name: Sample(name, [*self.head, *self.late.get(name, ())], self.notes)
            for name in self.head[0].columns
        }
        self._marks = Marks(self.request.decimal, self.separator, self._samples.values(), self.rest)

    def rest(self) -> Iterator[TextRows]:
        return islice(self.blocks(), len(self.head), None)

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
                if name in unclear or (open_to_cells and not seen.plain and seen.texts.is_empty()):
                    waiting.append(sample)
            if not (samples := waiting):
                break
        if unclear:
            raise next(iter(unclear.values()))
        return {name: parsers[name] for name in names}

    def copied(self, name: str) -> Parser:
        if not self.use.types_copies:
            return _AS_WRITTEN
        sample = self._samples[name]
        if sample.shown == "duration" and not Durations().read(sample.written).has_nulls():
            return Durations()
        texts = sample.written.filter(sample.written != "")
        for parser in map(Copies, _OF_COPIES if len(texts) else ()):
            if not any(parser.read_plain(each).has_nulls() for each in (texts[:1], texts)):
                return parser
        return _AS_WRITTEN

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
                unsettled=self._marks.unsettled_cell(sample),
            )
        if isinstance(parser, Dates):
            converted = converted or bool(parser.format)
            return Spelling(year_cutoff=parser.year_cutoff, converted=converted)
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
        cutoff, formats = self.request.year_cutoff or remembered or None, self.request.date_format
        given = formats.get(sample.name) if isinstance(formats, Mapping) else formats
        form = Dates(pl.Date(), format=given, year_cutoff=cutoff)
        found = _guess(sample, self._marks, form)
        # A format that is given for this very column must fit it.
        insists = given and isinstance(formats, Mapping)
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


def _guess(sample: Sample, marks: Marks, form: Dates) -> Parser:
    """Choose one column's parser. `form` has any given format and century for dates."""
    if form.format is None and (plain := plain_numbers(sample, marks)):
        return plain
    if sample.dtype is not None:
        return _as_given(sample, sample.dtype, marks, form)
    if sample.texts.is_empty():
        return Texts(pl.String(), empty=True)
    if sample.shown == "duration":
        fits = Durations().read(sample.texts).is_not_null()
        if sample.holds(fits, "a duration"):
            return Durations()
    return (
        _by_format(sample, form)
        or guess_numbers(sample, marks)
        or _flags_or_times(sample)
        or _dates(sample, form)
        or _texts(sample)
    )


def _as_given(sample: Sample, dtype: pl.DataType, marks: Marks, form: Dates) -> Parser:
    if dtype.is_numeric() and (parser := guess_numbers(sample, marks)):
        return parser
    if dtype in (pl.Date, pl.Datetime):
        found = _by_format(sample, form) or _dates(sample, form)
        return replace(found or form, dtype=dtype, given=True, drops_time=sample.may_widen)
    if dtype == pl.Duration:
        return Durations(dtype)
    if dtype in (pl.Boolean, pl.Time):
        return Flags(given=True) if dtype == pl.Boolean else Times()
    raise OptBinError(f"column {sample.name!r} cannot be read from text as {dtype}; use Parquet")


def _flags_or_times(sample: Sample) -> Flags | Times | None:
    flags, times = Flags(), Times()
    if flags.read(sample.some).is_not_null().any():
        fits = flags.read(sample.texts).is_not_null()
        return flags if sample.holds(fits, flags.wanted) else None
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


def _dates(sample: Sample, form: Dates) -> Dates | None:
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
    if not sample.holds(moments.is_not_null(), "a date"):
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
    _tell_dates(sample, parts[order], found)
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
    fact = f"column {name!r} has dates such as {cell}, which fit with {fits}"
    return UnclearDates(f"{fact}; give ", ways)


def _dtype(parts: pl.DataFrame) -> pl.DataType:
    if parts["hour"].is_null().all():
        return pl.Date()
    return pl.Datetime("us", None if parts["zone"].is_null().all() else "UTC")


def _tell_dates(sample: Sample, parts: pl.DataFrame, found: Dates) -> None:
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
    sample.tell(watch("read-as-date", told, *way_out))


def _texts(sample: Sample) -> Texts:
    if sample.some.str.contains(_LIKE_A_DATE).all():
        told = f"{sample.texts[0]!r} is read as text; for dates, give "
        sample.tell(watch("read-as-text", told, DATE_FORMAT))
    if sample.texts.len() > levels.MOST_JOINED_LEVELS:
        return Texts(pl.String())
    texts = levels.tidy(sample.written)
    groups = levels.spellings(texts.filter(~texts.is_in(levels.NO_TEXT)))
    if len(groups) > max(20, texts.len() / 2):
        # Texts that seldom repeat are keys.
        return Texts(pl.String())
    known = []
    for group in groups.values():
        if len(group) > 1 and not levels.may_be_joined(group[0], groups):
            sample.tell(watch("levels-kept-apart", f"the levels {quoted(group)} are kept apart"))
            known += group
        else:
            known.append(group[0])
    return Texts(pl.String(), known, learns=True)
