"""Choose how a column is read, from its first cells. What could be two things is refused."""

from dataclasses import replace

import polars as pl

from polars_optbin.errors import OptBinError, listing, quoted
from polars_optbin.io.reader import dates, levels
from polars_optbin.io.reader.column_sample import ODD_SHARE, Sample
from polars_optbin.io.reader.conversion import Parser
from polars_optbin.io.reader.dates import Dates, Durations, Order, Times
from polars_optbin.io.reader.decimal_marks import Marks
from polars_optbin.io.reader.levels import Flags, Texts
from polars_optbin.io.reader.number_inference import guess_numbers, plain_numbers
from polars_optbin.io.reader.request import DATE_FORMAT, Notes
from polars_optbin.messages import Argument, watch

_ISO = r"^\d{4}-\d\d-\d\d([T ]\d\d:[-+:.\dZ]+)?$"
_HAS_A_YEAR = r"[0-9]{4}|[^0-9][0-9]{2}($|[T :,])"
_LIKE_A_DATE = r"^\d{1,4}[-/. ](\d\d?|\p{L}{3,}\.?)[-/. ]\d{2,4}\b"


class UnclearDates(OptBinError):
    """Dates that fit with the day first and with the month first. More rows may settle it."""


def guess(sample: Sample, marks: Marks, form: Dates, notes: Notes) -> Parser:
    """`form` has what is said of dates: their format, and the century of short years."""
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
    """One format serves all columns, so it takes only those that it fits."""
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
    years = f", with years of two digits from {first} to {first + 99}" * short
    way_out = ("; if that is wrong, give ", DATE_FORMAT) * (short or found.order != "year")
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
