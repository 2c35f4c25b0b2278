"""What the caller says about a file, and what the reader says back."""

import codecs
import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from polars_optbin.checks import whole
from polars_optbin.errors import OptBinError, quoted, warn
from polars_optbin.messages import Advice, Argument, Message, Note, about

ARGUMENTS = ("sheet", "separator", "decimal", "date_format", "encoding", "header_row", "dtypes")
DATE_FORMAT = Argument("date_format")
GIVE_DECIMAL = Message("give ", Argument("decimal", "."), " or ", Argument("decimal", ","))


def as_dtype(name: str, kind: str = "text") -> Advice:
    """The argument that reads a column as text or as a number."""
    dtype = "String" if kind == "text" else "Float64"
    return Advice(f"dtypes={{{name!r}: pl.{dtype}}}", f"--dtype {shlex.quote(f'{name}={kind}')}")


@dataclass(frozen=True)
class Request:
    """The arguments of `read_table`, and what the command knows beyond them.

    `fitted` has the dtypes of saved bins. They yield to a file that has types of its own, and a
    whole number yields to a fraction. `levels` has their texts. A column in `unused` is only
    carried along, so it is left as text unless its type is plain to see.
    """

    sheet: str | int | None = None
    separator: str | None = None
    decimal: str | None = None
    date_format: str | Mapping[str, str] | None = None
    encoding: str | None = None
    header_row: int | None = None
    dtypes: Mapping[str, Any] | None = None
    fitted: Mapping[str, pl.DataType] = field(default_factory=dict)
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    unused: Collection[str] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.sheet, str | None):
            whole(1)("sheet", self.sheet)
        if self.header_row is not None:
            whole(1)("header_row", self.header_row)
        mark = self.separator
        single = isinstance(mark, str) and len(mark) == 1 and mark.isascii()
        single = single and str(mark) not in '"\r\n\0'
        self._check("separator", single, "one ASCII character, as ';'")
        self._check("decimal", self.decimal in (".", ","), "'.' or ','")
        self._check("encoding", _is_encoding(self.encoding), "an encoding's name, as 'cp1250'")
        self._check("dtypes", _are_dtypes(self.dtypes), "a dict, as {'postcode': pl.String}")
        self._check("date_format", _are_formats(self.date_format), "a format, as '%d/%m/%Y'")

    def _check(self, name: str, holds: bool, wanted: str) -> None:
        if (value := getattr(self, name)) is not None and not holds:
            raise OptBinError(Argument(name, value), f" is not valid; it must be {wanted}")

    def refuse(self, kind: str, *names: str) -> None:
        for name in names:
            if (value := getattr(self, name)) is not None:
                raise OptBinError(Argument(name, value), f" does not apply to {kind}; leave it out")

    def format_of(self, name: str) -> str | None:
        given = self.date_format
        return given.get(name) if isinstance(given, Mapping) else given


def _is_encoding(name: Any) -> bool:
    try:
        "".encode(codecs.lookup(name).name)
    except (LookupError, TypeError, ValueError):
        return False
    return True


def _are_dtypes(given: Any) -> bool:
    return isinstance(given, Mapping) and all(map(pl.datatypes.is_polars_dtype, given.values()))


def _are_formats(given: Any) -> bool:
    formats = given.values() if isinstance(given, Mapping) else [given]
    try:
        for each in formats:
            pl.Series([date.min]).cast(pl.Datetime("us", "UTC")).dt.to_string(each)
            pl.Series([""]).str.to_datetime(each, strict=False)
    except (TypeError, pl.exceptions.PolarsError):
        return False
    return all(isinstance(each, str) and "%" in each for each in formats)


@dataclass(frozen=True)
class Notes:
    """What was converted, skipped or assumed. Each thing is told once, as a warning."""

    title: str = ""
    _pending: dict[tuple[str, Note], list[str]] = field(default_factory=dict)
    _known: set[tuple[str, str | None]] = field(default_factory=set)

    def about(self, path: Path) -> "Notes":
        """The same notes, for adding those of one file."""
        return replace(self, title=repr(path.name))

    def __bool__(self) -> bool:
        return bool(self._known)

    def add(self, fact: Note, column: str | None = None) -> None:
        if (fact, column) not in self._known:
            self._known.add((fact, column))
            columns = self._pending.setdefault((self.title, fact), [])
            columns += [] if column is None else [column]

    def tell(self) -> None:
        for title, fact in list(self._pending):
            if (columns := self._pending.pop((title, fact), None)) is not None:
                where = f", column{'s' * (len(columns) > 1)} {quoted(columns)}" * bool(columns)
                warn(about(None, fact, f"{title}{where}: ", fact))
