"""The arguments of a read, and the warnings that it collects."""

import codecs
import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.core.checks import whole
from polars_optbin.errors import OptBinError, quoted, warn
from polars_optbin.messages import Advice, Argument, Message, Note, about

DATE_FORMAT = Argument("date_format")
GIVE_DECIMAL = Message("give ", Argument("decimal", "."), " or ", Argument("decimal", ","))


def as_dtype(name: str, kind: str = "text") -> Advice:
    """Return the advice to read a column as text or as a number."""
    dtype = "String" if kind == "text" else "Float64"
    return Advice(f"dtypes={{{name!r}: pl.{dtype}}}", f"--dtype {shlex.quote(f'{name}={kind}')}")


@dataclass(frozen=True)
class Request:
    """The arguments of `read_table`."""

    sheet: str | int | None = None
    separator: str | None = None
    decimal: str | None = None
    date_format: str | Mapping[str, str] | None = None
    encoding: str | None = None
    header_row: int | None = None
    dtypes: Mapping[str, Any] | None = None
    year_cutoff: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.sheet, str | None):
            whole(1)("sheet", self.sheet)
        if self.header_row is not None:
            whole(0)("header_row", self.header_row)
        if self.year_cutoff is not None:
            whole(1000, 2900)("year_cutoff", self.year_cutoff)
        mark = self.separator
        single = isinstance(mark, str) and len(mark) == 1 and mark.isascii()
        single = single and str(mark) not in '"\r\n\0'
        self._check("separator", single, "one ASCII character, as ';'")
        self._check("decimal", self.decimal in (".", ","), "'.' or ','")
        self._check("encoding", _is_encoding(self.encoding), "an encoding's name, as 'cp1250'")
        dtypes = self.dtypes.values() if isinstance(self.dtypes, Mapping) else [None]
        typed = all(map(pl.datatypes.is_polars_dtype, dtypes))
        self._check("dtypes", typed, "a dict, as {'postcode': pl.String}")
        self._check("date_format", _are_formats(self.date_format), "a format, as '%d/%m/%Y'")

    def _check(self, name: str, holds: bool, wanted: str) -> None:
        if (value := getattr(self, name)) is not None and not holds:
            raise OptBinError(Argument(name, value), f" is not valid; it must be {wanted}")

    def refuse(self, kind: str, *names: str) -> None:
        for name in names:
            if (value := getattr(self, name)) is not None:
                raise OptBinError(Argument(name, value), f" does not apply to {kind}; leave it out")


@dataclass(frozen=True)
class Use:
    """Which columns a fit or a scoring run needs, and in which form.

    `typed` names the columns to type, by default all. Those that are `fitted` get the dtype and the
    levels of their bins, which in an `old_format` must score as they did. `copied` has the columns
    to hand on as written, by their new names; with `types_copies`, in a dtype that changes nothing.
    """

    typed: Collection[str] | None = None
    fitted: Mapping[str, Fitted] = field(default_factory=dict)
    old_format: bool = False
    copied: Mapping[str, str] = field(default_factory=dict)
    types_copies: bool = False


def _is_encoding(name: Any) -> bool:
    try:
        "".encode(codecs.lookup(name).name)
    except (LookupError, TypeError, ValueError):
        return False
    return True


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
    """Collects what was converted, skipped or assumed, and warns of each thing once."""

    title: str = ""
    _pending: dict[tuple[str, Note], list[str]] = field(default_factory=dict)
    _known: set[tuple[str, str | None]] = field(default_factory=set)

    def about(self, path: Path) -> "Notes":
        """Return a view of these notes that puts the file's name before each."""
        return replace(self, title=repr(path.name))

    def add(self, fact: Note, column: str | None = None) -> None:
        if (fact, column) not in self._known:
            self._known.add((fact, column))
            columns = self._pending.setdefault((self.title, fact), [])
            columns += [] if column is None else [column]

    def add_once(self, fact: Note, column: str) -> None:
        """Add a note unless the column has one of that code, whatever its example."""
        if (fact.code, column) not in self._known:
            self._known.add((fact.code, column))
            self.add(fact, column)

    def tell(self) -> None:
        for title, fact in list(self._pending):
            if (columns := self._pending.pop((title, fact), None)) is not None:
                noun = "columns" if len(columns) > 1 else "column"
                where = f", {noun} {quoted(columns)}" if columns else ""
                warn(about(None, fact, f"{title}{where}: ", fact))
