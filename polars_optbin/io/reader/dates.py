"""Parse dates and times as people write them: 2011-08, 19/08/2011 10:15, 19AUG2011."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import polars as pl

# What comes first in 01/02/2024. With "either", only such dates as 01/01/2024 have been seen.
Order: TypeAlias = Literal["year", "day", "month", "either"]

# English names, and what differs in German, French, Spanish, Italian, Portuguese and Dutch.
_MONTH_NAMES = (
    "jan january januar janv janvier ene enero gen gennaio janeiro januari",
    "feb february februar févr février febrero febbraio fev fevereiro februari",
    "mar march mär märz mrz mars marzo março mrt maart",
    "apr april avr avril abr abril aprile",
    "may mai mayo mag maggio maio mei",
    "jun june juni juin junio giu giugno junho",
    "jul july juli juil juillet julio lug luglio julho",
    "aug august août ago agosto augustus",
    "sep sept september septembre septiembre set settembre setembro",
    "oct october okt oktober octobre octubre ott ottobre out outubro",
    "nov november novembre noviembre novembro",
    "dec december dez dezember déc décembre dic diciembre dicembre dezembro",
)
_MONTHS = {name: str(n) for n, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
# Databases write the years 0001 and 9999 for "never".
_YEAR, _ANY_YEAR = r"(?<year>[12]\d{3}|0001|9999)", r"(?<year>[12]\d{3}|0001|9999|\d\d)"
_MONTH, _NAME, _DAY = r"(?<month>\d\d?)", r"(?<month>[a-zA-ZäçéûÄÇÉÛ]{3,10})\.?", r"(?<day>\d\d?)"
_CLOCK = (
    r"(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d{1,9}))?)?"
    r" ?(?<half>[AaPp][Mm])? ?(?<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?"
)
_DURATION = (
    r"^(?:(-?[0-9]{1,6}) days?,? )?([-+]?)([0-9]{1,8}):([0-5][0-9])"
    r"(?::([0-5][0-9])(?:\.([0-9]{1,6}))?)?$"
)
_GAP = "[-/.]"
_ALWAYS = (
    f"{_YEAR}{_GAP}{_MONTH}{_GAP}{_DAY}",
    f"{_YEAR}[-/ ]{_NAME}[-/ ]{_DAY}",
    rf"{_DAY}\.?[-/ ]?{_NAME},?[-/ ]?{_ANY_YEAR}",
    rf"{_NAME}[-/ ]{_DAY}(?:st|nd|rd|th)?,?[-/ ]{_ANY_YEAR}",
    rf"{_YEAR}[-/M](?<month>\d\d)",
    f"{_MONTH}[-/]{_YEAR}",
    f"{_NAME}[-/ ]?{_YEAR}",
    rf"{_NAME}-(?<year>\d\d)",
    f"{_YEAR}[-/ ]{_NAME}",
)
_BY_ORDER = {
    "year": (),
    "day": (f"{_DAY}{_GAP}{_MONTH}{_GAP}{_ANY_YEAR}",),
    "month": (f"{_MONTH}[-/]{_DAY}[-/]{_ANY_YEAR}",),
}
_FIELDS = ("year", "month", "day", "hour", "minute", "second", "fraction", "half", "zone")
# As in strptime.
FIRST_SHORT_YEAR = 1969


def _with_moment(parts: pl.DataFrame, cutoff: int) -> pl.DataFrame:
    year, month, day, hour, minute, second, fraction, half, _ = map(pl.col, _FIELDS)
    short = year.cast(pl.Int32)
    full = pl.when(year.str.len_bytes() == 2).then((short - cutoff) % 100 + cutoff)
    hours = hour.cast(pl.Int32)
    afternoon = half.str.to_lowercase() == "pm"
    of_twelve = pl.when(hours.is_between(1, 12)).then(hours % 12 + 12 * afternoon).otherwise(99)
    text = pl.format(
        "{}-{}-{} {}:{}:{}.{}",
        full.otherwise(short).cast(pl.String).str.zfill(4),
        month.str.to_lowercase().replace(_MONTHS).str.zfill(2),
        day.fill_null("1").str.zfill(2),
        pl.when(half.is_null()).then(hours).otherwise(of_twelve).fill_null(0),
        minute.fill_null("00"),
        second.fill_null("00"),
        fraction.fill_null("").str.pad_end(6, "0").str.head(6),
    )
    moment = text.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="us", strict=False)
    return parts.lazy().select(*_FIELDS, moment=moment).collect(engine="in-memory")


def _as_iso(texts: pl.Series, given: str, cutoff: int) -> pl.Series:
    """Rewrite texts of a given format. That of a date also takes a time of day after it."""
    zoned = any(code in given for code in ("%z", "%:z", "%#z", "%+"))
    timed = zoned or any(code in given for code in ("%H", "%I", "%T", "%R", "%X", "%s", "%c"))
    clock = f"(?:T|,? +|:){_CLOCK}$".replace(r"\d", "[0-9]")
    written = texts if timed else texts.str.replace(clock, "")
    moments = written.str.to_datetime(given, time_unit="us", strict=False)
    # %Y would take 11 for the year 11.
    iso = moments.dt.to_string("%F %T%.fZ" if zoned else "%F %T%.f" if timed else "%F")
    if "%y" in given or "%D" in given:
        iso = ((moments.dt.year() - cutoff) % 100 + cutoff).cast(pl.String) + iso.str.slice(4)
    elif "%Y" in given:
        iso = iso.set((moments.dt.year() == 1) & ~texts.str.contains("0001"), None)
    return iso if timed else iso + texts.str.extract(clock, 0).fill_null("")


@dataclass(frozen=True)
class Dates:
    """A parser of dates. A time with no zone is wall time only if the zoned dtype was `given`.

    Years of two digits lie in the century that begins with `year_cutoff`. With `drops_time`, a
    Date takes the day of a cell that has a time too.
    """

    dtype: pl.DataType
    order: Order = "year"
    format: str | None = None
    given: bool = False
    year_cutoff: int | None = None
    drops_time: bool = False

    @property
    def wanted(self) -> str:
        if self.format is not None:
            return f"a date in the format {self.format!r}"
        first = f" with the {self.order} first" if self.order in ("day", "month") else ""
        if not isinstance(self.dtype, pl.Datetime):
            return f"a date{first} and no time of day" if first else "a date such as 2024-12-31"
        return f"a date and time{first}, {'in a' if self.dtype.time_zone else 'with no'} time zone"

    def read_plain(self, texts: pl.Series) -> pl.Series:
        """Read the ISO form quickly, and give null for the rest."""
        if self.format is not None or self.dtype not in (pl.Date(), pl.Datetime("us")):
            return pl.Series("text", dtype=self.dtype).clear(texts.len())
        day, clock = "^[12][0-9]{3}-[0-9]{2}-[0-9]{2}", "[T ][0-9]{2}:[0-9]{2}:[0-5][0-9]"
        if self.dtype == pl.Date:
            return texts.str.extract(f"{day}$", 0).str.to_date("%Y-%m-%d", strict=False)
        iso = texts.str.extract(rf"{day}{clock}(\.[0-9]{{1,6}})?$", 0).str.replace("T", " ")
        return iso.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="us", strict=False)

    def fields(self, texts: pl.Series, order: Order, given: str | None = None) -> pl.DataFrame:
        """Return the fields of each text, and its wall time as `moment`, null if it is no date.

        `given` is a format, to stand in for all ours.
        """
        cutoff = self.year_cutoff or FIRST_SHORT_YEAR
        if given is not None:
            texts, order = _as_iso(texts, given, cutoff), "year"
        if order == "either":
            parts, other = self.fields(texts, "day"), self.fields(texts, "month")
            return parts.with_columns(pl.when(pl.col("moment") == other["moment"]).then("moment"))
        rest = texts.fill_null("").alias("text").to_frame().with_row_index()
        has_names = texts.str.contains("[a-zA-Z]").any()
        found: list[pl.DataFrame] = []
        for spelling in (*_ALWAYS, *_BY_ORDER[order]):
            pattern = f"^{spelling}(?:(?:T|,? +|:){_CLOCK})?$".replace(r"\d", "[0-9]")
            if found and (rest.is_empty() or (_NAME in spelling and not has_names)):
                continue
            fits = rest["text"].str.contains(pattern)
            if fits.any() or not found:
                rows, rest = rest.filter(fits), rest.filter(~fits)
                fields = rows["text"].str.extract_groups(pattern).struct.unnest()
                found.append(fields.with_columns(rows["index"]))
        parts = pl.concat([*found, rest.select("index")], how="diagonal").sort("index")
        return _with_moment(parts, cutoff)

    def read(self, texts: pl.Series) -> pl.Series:
        parts = self.fields(texts, self.order, self.format).lazy()
        return parts.select(text=self._value()).collect(engine="in-memory").to_series()

    def _value(self) -> pl.Expr:
        moment, zone = pl.col("moment"), pl.col("zone")
        if not isinstance(self.dtype, pl.Datetime):
            midnight = moment == moment.dt.truncate("1d")
            return pl.when(midnight | self.drops_time).then(moment.dt.date())
        if self.dtype.time_unit == "ns":
            rest = pl.col("fraction").fill_null("").str.pad_end(9, "0").str.tail(3).cast(pl.Int64)
            moment = pl.when(moment.dt.year().is_between(1678, 2261)).then(moment)
            moment = moment.dt.cast_time_unit("ns") + pl.duration(nanoseconds=rest)
        moment = moment.dt.cast_time_unit(self.dtype.time_unit)
        if (own := self.dtype.time_zone) is None:
            return pl.when(zone.is_null()).then(moment)
        digits = zone.str.replace_all("[^0-9]", "").str.pad_end(4, "0").cast(pl.Int64)
        minutes = (digits // 100 * 60 + digits % 100) * (1 - 2 * zone.str.starts_with("-"))
        universal = moment - pl.duration(minutes=minutes, time_unit=self.dtype.time_unit)
        local = moment.dt.replace_time_zone(own, ambiguous="null", non_existent="null")
        converted = universal.dt.replace_time_zone("UTC").dt.convert_time_zone(own)
        return pl.when(zone.is_null()).then(local if self.given else None).otherwise(converted)


@dataclass(frozen=True)
class Times:
    dtype = pl.Time()
    wanted = "a time of day"

    def read_plain(self, texts: pl.Series) -> pl.Series:
        return texts.str.to_time("%H:%M:%S%.f", strict=False)

    def read(self, texts: pl.Series) -> pl.Series:
        return Dates(pl.Datetime("ns")).read("2000-01-01 " + texts).dt.time()


@dataclass(frozen=True)
class Durations:
    """A parser of 26:00:00, as a spreadsheet shows it, and of Python's 1 day, 2:00:00."""

    dtype: pl.DataType = pl.Duration("us")  # noqa: RUF009
    wanted = "a duration such as 26:30:00"

    def read_plain(self, texts: pl.Series) -> pl.Series:
        fields = texts.str.extract_groups(_DURATION).struct.unnest()
        days, sign, hours, minutes, seconds, fraction = fields
        clock = hours.cast(pl.Int64) * 60 + minutes.cast(pl.Int64)
        clock = (clock * 60 + seconds.cast(pl.Int64).fill_null(0)) * 10**6
        clock += fraction.fill_null("").str.pad_end(6, "0").cast(pl.Int64)
        clock *= 1 - 2 * (sign == "-").cast(pl.Int64)
        ticks = days.cast(pl.Int64).fill_null(0) * 86_400 * 10**6 + clock
        return ticks.cast(pl.Duration("us")).cast(self.dtype)

    read = read_plain
