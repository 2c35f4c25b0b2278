"""The rows of a command's files, and the columns that its flags name."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import polars as pl

from polars_optbin.errors import OptBinError, quoted, suggestion, warn
from polars_optbin.files.conversion import CellError
from polars_optbin.files.levels import key
from polars_optbin.files.request import Request
from polars_optbin.files.table import Table
from polars_optbin.inputs.columns import check_present, column
from polars_optbin.messages import watch
from polars_optbin.model.bins import Fitted

Done = TypeVar("Done")

_DTYPES = {
    "text": pl.String(),
    "number": pl.Float64(),
    "integer": pl.Int64(),
    "date": pl.Date(),
    "datetime": pl.Datetime("us"),
    "boolean": pl.Boolean(),
}
_PERIODS = {"year": "%Y", "quarter": "%Y-Q%q", "month": "%Y-%m", "week": "%G-W%V", "day": "%F"}
_FIRST_ROWS = 10_000


class Rows:
    """The files, opened as far as their header."""

    def __init__(self, given: argparse.Namespace) -> None:
        sheet = given.sheet
        self.request = Request(
            int(sheet) if sheet and sheet.isdecimal() and len(sheet) < 3 else sheet,
            "\t" if given.separator in ("tab", r"\t") else given.separator,
            given.decimal,
            given.date_format,
            given.encoding,
            given.header_row,
            {} if given.dtype else None,
        )
        self.table = Table.open(given.files, self.request)
        self.names = self.table.names
        self.table.notes.tell()
        self.dtypes = dict(map(self._dtype, given.dtype))
        self.where: str | None = given.where
        self._whole: set[str] = set()
        self._carried: set[str] = set()

    def _dtype(self, text: str) -> tuple[str, pl.DataType]:
        name, _, kind = text.rpartition("=")
        if not name or kind not in _DTYPES:
            raise OptBinError(
                f"--dtype {text!r} is not COLUMN=TYPE; the types are {quoted(_DTYPES)}"
            )
        return self.find(name, "--dtype"), _DTYPES[kind]

    def _matches(self, name: str) -> list[str]:
        """A header may come in another case, or with spaces for underscores."""
        if name in self.names:
            return [name]
        wanted, *keys = key(pl.Series([name, *self.names]).str.replace_all("_", " "))
        return [each for each, theirs in zip(self.names, keys, strict=True) if theirs == wanted]

    def find(self, name: str, flag: str) -> str:
        if len(found := self._matches(name)) != 1:
            raise OptBinError(
                f"{flag} names {name!r}, which is no column of the file; "
                f"{suggestion(name, self.names)}"
            )
        return found[0]

    def find_all(self, texts: Iterable[str], flag: str) -> list[str]:
        """Each text is a name, or several with commas between them."""
        names = [n for each in texts for n in ([each] if self._matches(each) else each.split(","))]
        return list(dict.fromkeys(self.find(name, flag) for name in names))

    def period(self, text: str, flag: str) -> tuple[str, str | None]:
        """The column and the unit of `opened:quarter`."""
        name, _, unit = text.rpartition(":")
        if self._matches(text) or not self._matches(name):
            return self.find(text, flag), None
        if unit not in _PERIODS:
            raise OptBinError(f"{flag} {text!r} has no such unit; {suggestion(unit, _PERIODS)}")
        return self.find(name, flag), unit

    def frame(
        self,
        needed: Iterable[str],
        fits: Sequence[Fitted] = (),
        carried: Iterable[str] = (),
    ) -> pl.LazyFrame:
        """`needed` columns are typed by their cells, and those of `fits` as they were fitted.

        A `carried` column is typed if that is plain to do. The others stay text as written.
        """
        fitted = self._fitted(fits)
        condition = self._condition()
        needed = {*needed, *fitted, *([] if condition is None else condition.meta.root_names())}
        carried = set(carried) - needed
        texts = {name: pl.String for name in self.names if name not in needed | carried}
        request = replace(
            self.request,
            dtypes=texts | self.dtypes,
            fitted={n: f.kind.dtype for n, f in fitted.items() if f.kind.family != "null"},
            levels={name: _levels(f) for name, f in fitted.items() if f.kind.family == "text"},
            unused=carried,
        )
        self._whole = {name for name, dtype in request.fitted.items() if not dtype.is_float()}
        self._carried = carried
        frame = self.table.frame(request)
        if condition is not None:
            try:
                # Only a query knows the dtypes, and so can compare a date with '2024-07-01'.
                query = f"SELECT * FROM self WHERE ({self.where}\n)"
                frame.clear().sql(query).collect()
            except pl.exceptions.PolarsError as error:
                raise self._bad_condition(error) from None
            frame = frame.sql(query)
        return frame.rename({name: f.name for name, f in fitted.items() if name != f.name})

    def retrying(self, work: Callable[[], Done]) -> Done:
        """A late cell may show that a fitted integer needs to be a float, or that a carried column
        is text. Neither changes a score, so the work starts again with that type."""
        while True:
            self.table.failures.clear()
            try:
                return work()
            except (OptBinError, pl.exceptions.PolarsError) as error:
                failure = next(iter(self.table.failures), error)
                cell = failure.__cause__
                if not isinstance(cell, CellError) or cell.column in self.dtypes:
                    raise failure from None
                if cell.column in self._carried:
                    self.dtypes[cell.column] = pl.String()
                elif cell.fraction and cell.column in self._whole:
                    self.dtypes[cell.column] = pl.Float64()
                else:
                    raise failure from None

    def _fitted(self, fits: Sequence[Fitted]) -> dict[str, Fitted]:
        """By the file's name for each."""
        exact = {fitted.name for fitted in fits}
        found = {}
        for fitted in fits:
            names = self._matches(fitted.name)
            if len(names) == 1 and names[0] not in exact and names[0] not in found:
                told = f"the column {names[0]!r} is taken for the fitted {fitted.name!r}"
                warn(watch("column-matched", told))
                found[names[0]] = fitted
            else:
                found[fitted.name] = fitted
        check_present(found, self.names, "fitted column")
        return found

    def _condition(self) -> pl.Expr | None:
        if self.where is None:
            return None
        try:
            condition = pl.sql_expr(self.where)
        except pl.exceptions.PolarsError as error:
            raise self._bad_condition(error) from None
        for name in condition.meta.root_names():
            if name not in self.names:
                raise OptBinError(
                    f"--where names {name!r}, which is no column of the file (a text needs single "
                    f"quotes); {suggestion(name, self.names)}"
                )
        return condition

    def _bad_condition(self, error: Exception) -> OptBinError:
        told = str(error).splitlines()[0]
        return OptBinError(
            f"--where {self.where!r} is no condition on these rows ({told}); write it in SQL, "
            'as in "year < 2024"'
        )


def _levels(fitted: Fitted) -> list[str]:
    special = [value for each in fitted.bins for s in each.specials for value in s.values]
    return [*(level for each in fitted.bins for level in each.levels), *special, *fitted.unmet]


def period_of(frame: pl.LazyFrame, name: str, unit: str | None) -> str | pl.Expr:
    """Texts such as 2024-Q1, which sort in the order of time."""
    if unit is None:
        return name
    if (dtype := frame.collect_schema()[name]) not in (pl.Date, pl.Datetime):
        raise OptBinError(
            f"column {name!r} holds {dtype}, not dates, so it has no {unit}; leave ':{unit}' out, "
            "or give --date-format"
        )
    return column(name).dt.to_string(_PERIODS[unit])


def spelled_as(frame: pl.LazyFrame, target: str, wanted: Sequence[Any]) -> pl.LazyFrame:
    """The target in the spelling of the event or the classes, if the file has them in another."""
    texts = [each for each in wanted if isinstance(each, str)]
    if not texts or frame.collect_schema()[target] != pl.String:
        return frame
    spelling = {each.lower(): each for each in texts}
    seen = (
        frame.select(column(target)).head(_FIRST_ROWS).collect().to_series().unique().drop_nulls()
    )
    # Where two values differ in case alone, such as the grades a and A, case is what counts.
    if len(spelling) < len(texts) or len({each.lower() for each in seen}) < len(seen):
        return frame
    ours = column(target).str.to_lowercase().replace_strict(spelling, default=None)
    return frame.with_columns(pl.coalesce(ours, column(target)).alias(target))


def watched(frame: pl.LazyFrame, look: Callable[[pl.DataFrame], object]) -> pl.LazyFrame:
    """The same rows, shown to `look` batch by batch as a query streams them."""

    def shown(batch: pl.DataFrame) -> pl.DataFrame:
        look(batch)
        return batch

    return frame.map_batches(shown, streamable=True)
