"""Read SAS, SPSS and Stata files with pyreadstat, a chunk at a time."""

import codecs
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from io import BytesIO
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO

import polars as pl

from polars_optbin.binning.bins.spelling import Spelling
from polars_optbin.errors import OptBinError, require
from polars_optbin.io.reader.sources import Kind, damaged, naming_file
from polars_optbin.messages import Argument

CHUNK_CELLS = 1_000_000
READERS = {"SAS": "read_sas7bdat", "XPORT": "read_xport", "SPSS": "read_sav", "Stata": "read_dta"}
_DTYPES = {"string": pl.String, "double": pl.Float64, "float": pl.Float32}
_DAY = 86_400 * 10**6
# Days since 1960: 1 March of those years as SAS counts them, and 9999-12-31 in the true calendar.
_MARCH_4000_AND_8000, _LAST_DAY = (745_154, 2_206_123), 2_936_549
# In these, the C library's decoder holds each text's last letter back, and gives it to the next.
_GARBLED = ("WINDOWS-1255", "WINDOWS-1258", "CP1255", "CP1258")

# A date is a number that its format shows as one. pyreadstat knows only the commonest formats, and
# leaves a chunk of missing dates without a dtype. The pattern of some formats leads to their
# dtype, and the microseconds in a step of the number, or else the months.
_SAS_DATETIMES = r"DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|(E|B|IS)8601(D[NTXZ]|LX)|NLDATM[A-Z]*|EURDFDT"
_SAS_DATES = (
    r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|JULIAN|YEAR|MONNAME"
    r"|(WEEK|WORD)DAT[EX]|(E|B|IS)8601DA|NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX)|MINGUO|NENGO"
)
_TIMES: dict[str, dict[str, tuple[Any, int]]] = {
    "SAS": {
        _SAS_DATETIMES: (pl.Datetime, 10**6),
        _SAS_DATES: (pl.Date, _DAY),
        r"TIME|TIMEAMPM|TOD|HHMM|MMSS|(E|B|IS)8601TM": (pl.Duration, 10**6),
    },
    "SPSS": {
        r"DATETIME|YMDHMS": (pl.Datetime, 10**6),
        r"[AEJS]?DATE|MOYR|QYR|WKYR": (pl.Date, 10**6),
        r"[DM]?TIME": (pl.Duration, 10**6),
    },
    "Stata": {
        r"%-?t[cC][Hh][HhMmSsAaPp:._]*": (pl.Duration, 10**3),
        r"%-?t[cC].*": (pl.Datetime, 10**3),
        r"%-?t?d.*": (pl.Date, _DAY),
        r"%-?tm.*": ("months", 1),
        r"%-?tq.*": ("months", 3),
        r"%-?th.*": ("months", 6),
    },
}
_TIMES["XPORT"] = _TIMES["SAS"]
_SPELLINGS = {"PERCENTN?|NLPCTI?": Spelling("%", fraction=True), "PCT": Spelling("%")}
RECORD_BYTES = 80
_PART_BYTES = 1 << 25
_ROWS_FOLLOW = b"HEADER RECORD*******OBS"
_COUNT = slice(48, 63)
_NEXT_TABLE = (b"HEADER RECORD*******MEMBER  HEADER", b"HEADER RECORD*******MEMBV8  HEADER")


@dataclass(frozen=True)
class StatisticalFile:
    """An open file. By column, it has pyreadstat's `names`, the `stored` dtypes and the `formats`.

    With an `encoding`, pyreadstat hands on the bytes as Latin-1, and Python decodes them.
    """

    path: Path
    kind: Kind
    encoding: str | None
    names: dict[str, str]
    stored: dict[str, Any]
    formats: dict[str, str]
    row_bytes: int = 0

    @classmethod
    def open(cls, path: Path, kind: Kind, encoding: str | None) -> "StatisticalFile":
        if kind == "XPORT" and path.stat().st_size % RECORD_BYTES:
            # It need not state its number of rows, so the last ones would be lost without a word.
            raise damaged("it ends within a record")
        file = cls(path, kind, encoding, {}, {}, {})
        facts = file._read(metadataonly=True)[1]
        if encoding is None and facts.file_encoding in _GARBLED:
            return cls.open(path, kind, facts.file_encoding)
        types, formats = facts.readstat_variable_types, facts.original_variable_types
        names = {file._decoded(name): name for name in facts.column_names}
        return replace(
            file,
            names=names,
            stored={name: _DTYPES.get(types[raw], pl.Int64) for name, raw in names.items()},
            formats={name: formats[raw] or "" for name, raw in names.items()},
            row_bytes=sum(facts.variable_storage_width.values()),
        )

    @property
    def schema(self) -> pl.Schema:
        return pl.DataFrame(self._column(each) for each in pl.DataFrame(schema=self.stored)).schema

    @cached_property
    def spellings(self) -> dict[str, Spelling]:
        return {
            name: spelling
            for name in self.stored
            for pattern, spelling in _SPELLINGS.items()
            if self._has_format(name, pattern)
        }

    @property
    def columns(self) -> set[tuple[str, pl.DataType, Spelling | None]]:
        return {(name, dtype, self.spellings.get(name)) for name, dtype in self.schema.items()}

    def chunks(self, names: Sequence[str]) -> Iterator[pl.DataFrame]:
        with naming_file(self.path):
            raw = [self.names[name] for name in names]
            for values in self._values(raw, max(1, CHUNK_CELLS // len(names))):
                columns = (
                    pl.Series(name, values[self.names[name]], self.stored[name], nan_to_null=True)
                    for name in names
                )
                yield pl.DataFrame(self._column(each) for each in columns)

    def _values(self, names: list[str], rows: int) -> Iterator[dict[str, Any]]:
        if self.kind == "XPORT":
            for part, count_of_rows in xport_parts(self.path, self.row_bytes, rows):
                values = self._read(part, usecols=names)[0]
                yield {name: values[name][:count_of_rows] for name in names}
            return
        for offset in count(0, rows):
            values = self._read(usecols=names, row_offset=offset, row_limit=rows)[0]
            yield values
            if len(values[names[0]]) < rows:
                return

    def _read(self, part: BytesIO | None = None, **options: Any) -> Any:
        library = require("pyreadstat", "sas")
        try:
            return getattr(library, READERS[self.kind])(
                part or str(self.path),
                encoding=self.encoding and "latin1",
                output_format="dict",
                disable_datetime_conversion=True,
                **options,
            )
        except (library.ReadstatError, library.PyreadstatError, UnicodeError) as error:
            raise OptBinError(
                f"it is damaged or cut short, or in another encoding ({error}); get a new copy, "
                "or name its encoding, as in ",
                Argument("encoding", "cp1252"),
            ) from None

    def _decoded(self, text: str) -> str:
        if self.encoding is None:
            return text
        try:
            # A column's width may have cut the last character in two, which is then dropped.
            return codecs.getincrementaldecoder(self.encoding)().decode(text.encode("latin1"))
        except UnicodeError:
            raise OptBinError(f"{text!r:.60} is not {self.encoding}; name its encoding") from None

    def _has_format(self, name: str, pattern: str) -> bool:
        flags = re.NOFLAG if self.kind == "Stata" else re.IGNORECASE
        return re.fullmatch(rf"({pattern})[\d.]*", self.formats.get(name, ""), flags) is not None

    def _column(self, values: pl.Series) -> pl.Series:
        if values.dtype == pl.String:
            texts = values.unique().drop_nulls() if self.encoding else ()
            # These programs write a missing text as blanks.
            return values.replace({text: self._decoded(text) for text in texts} | {"": None})
        values = values.fill_nan(None) if values.dtype.is_float() else values
        for pattern, (dtype, step) in _TIMES[self.kind].items():
            if self._has_format(values.name, pattern):
                epoch = datetime(1582, 10, 14) if self.kind == "SPSS" else datetime(1960, 1, 1)
                if self.kind in ("SAS", "XPORT") and dtype != pl.Duration:
                    values = _with_leap_days(values, _DAY // step)
                return _as_times(values, dtype, step, epoch).alias(values.name)
        return values


def _with_leap_days(values: pl.Series, per_day: int) -> pl.Series:
    """Convert SAS's counts, whose calendar has no 29 February in the years 4000 and 8000."""
    days = values // per_day
    skipped = sum((days >= first).cast(pl.Int64) for first in _MARCH_4000_AND_8000)
    # Other programs write 9999-12-31 in the true calendar, which is two days past SAS's last.
    return values + ((days + skipped).clip(upper_bound=_LAST_DAY) - days).clip(0) * per_day


def _as_times(values: pl.Series, dtype: Any, step: int, epoch: datetime) -> pl.Series:
    # A code such as 99999999 would overflow, or make a day that Polars cannot print.
    one = timedelta(days=30.436875 * step) if dtype == "months" else timedelta(microseconds=step)
    first, last = ((each - epoch) / one for each in (datetime.min, datetime.max))
    if (odd := values.filter(~values.cast(pl.Float64).is_between(first, last))).len():
        raise OptBinError(
            f"column {values.name!r} has the number {odd[0]:.15g}, which its format would show as "
            "a time outside the years 1 to 9999; make it missing, or leave the column out"
        )
    number = pl.lit(values).cast(pl.Float64)
    if dtype == "months":
        months = (number.floor() * step).cast(pl.Int64)
        return pl.select(pl.date(epoch.year + months // 12, months % 12 + 1, 1)).to_series()
    # In two parts, as a float cannot hold the microseconds since 1582.
    whole = number.floor()
    ticks = whole.cast(pl.Int64) * step + ((number - whole) * step).round().cast(pl.Int64)
    elapsed = ticks.cast(pl.Duration("us"))
    return pl.select(elapsed if dtype == pl.Duration else (elapsed + epoch).cast(dtype)).to_series()


def xport_parts(path: Path, row_bytes: int, rows: int) -> Iterator[tuple[BytesIO, int | None]]:
    """Split a SAS transport file into small ones, each with the number of its rows that count."""
    rows = max(1, min(rows, _PART_BYTES // row_bytes))
    with path.open("rb") as file:
        header, left = _xport_header(file)
        size, body = rows * row_bytes, b""
        while left != 0:
            # One record more shows whether the file goes on, and completes a header at the end.
            body += file.read(size + RECORD_BYTES - len(body))
            if any(mark in body for mark in _NEXT_TABLE):
                raise OptBinError("it holds several tables; export each to a file of its own")
            if left is None and len(body) < size + RECORD_BYTES:
                yield BytesIO(header + body), None
                return
            taken = rows if left is None else min(rows, left)
            if len(body) < taken * row_bytes:
                raise damaged("it has fewer rows than it states")
            # Blank rows at the end would pass for padding, so a filled one follows them.
            yield BytesIO(header + body[: taken * row_bytes] + b"0" * row_bytes), taken
            body, left = body[size:], None if left is None else left - taken


def _xport_header(file: BinaryIO) -> tuple[bytes, int | None]:
    """Return the header without the number of rows that version 8 may state, and that number."""
    records = []
    while not (record := file.read(RECORD_BYTES)).startswith(_ROWS_FOLLOW):
        if not record:
            raise damaged("it ends within its header")
        records.append(record)
    stated = record[_COUNT].strip() if record.startswith(_ROWS_FOLLOW + b"V8") else b""
    unstated = record[: _COUNT.start].ljust(RECORD_BYTES - 2, b"0") + b"  "
    return b"".join([*records, unstated]), (int(stated) if stated.isdigit() else 0) or None
