"""Open a command's files, and find the columns that its flags name."""

import argparse
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import polars as pl

from polars_optbin.api.tables import like_names, like_the_fit
from polars_optbin.binning.bins.file_frames import spelled, spellings_of, unspelled
from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.fitting.pair_settings import name_of
from polars_optbin.cli.conditions import FIRST_ROWS, Condition
from polars_optbin.core.inputs.clusters import cluster_hashes, uniform
from polars_optbin.core.inputs.columns import column
from polars_optbin.core.inputs.shutdown import Stream
from polars_optbin.errors import OptBinError, listing, quoted, suggestion
from polars_optbin.io.reader import open_table
from polars_optbin.io.reader.request import Request, Use
from polars_optbin.io.storage.files import read_json

Done = TypeVar("Done")

_DTYPES = {
    "text": pl.String(),
    "number": pl.Float64(),
    "integer": pl.Int64(),
    "date": pl.Date(),
    "datetime": pl.Datetime("us"),
    "duration": pl.Duration("us"),
    "boolean": pl.Boolean(),
}
_PERIODS = {"year": "%Y", "quarter": "%Y-Q%q", "month": "%Y-%m", "week": "%G-W%V", "day": "%F"}
_SEPARATORS = {"tab": "\t", r"\t": "\t", "space": " "}
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class InputFiles:
    """A command's data files, opened as far as their header."""

    def __init__(self, given: argparse.Namespace) -> None:
        sheet = given.sheet
        request = Request(
            int(sheet) if sheet and sheet.isdecimal() and len(sheet) < 3 else sheet,
            _SEPARATORS.get(given.separator, given.separator),
            given.decimal,
            given.date_format,
            given.encoding,
            given.header_row,
            year_cutoff=given.year_cutoff,
        )
        self.table = open_table(given.files, request)
        self.names = self.table.names
        self.matches = partial(like_names, names=self.names)
        self.table.notes.tell()
        self.dtypes = dict(map(self._dtype, given.dtype))
        self.request = replace(request, dtypes=self.dtypes)
        self._given = given

    @property
    def source(self) -> str:
        """The names of the files, and any `--where`, for a report."""
        names = listing([path.name for path in self.table.paths], 3)
        return names if self._given.where is None else f"{names} (where {self._given.where})"

    def spare(self, tag: object) -> str:
        """Return a name that no column has, in any letter case."""
        return f"{'?' * (max(map(len, self.names)) + 1)}{tag}"

    def _dtype(self, text: str) -> tuple[str, pl.DataType]:
        name, _, kind = text.rpartition("=")
        if not name or kind not in _DTYPES:
            raise OptBinError(
                f"--dtype {text!r} is not COLUMN=TYPE; the types are {quoted(_DTYPES)}"
            )
        return self.find(name, "--dtype"), _DTYPES[kind]

    def find(self, name: str, flag: str) -> str:
        if len(found := self.matches(name)) != 1:
            way_out = suggestion(name, self.names)
            raise OptBinError(f"{flag} names {name!r}, which is no column of the file; {way_out}")
        return found[0]

    def find_entry(self, name: str, flag: str) -> str:
        """Find a column, or a pair of them such as `age_x_income`."""
        for joint in () if self.matches(name) else re.finditer("(?=_x_)", name):
            sides = self.matches(name[: joint.start()]), self.matches(name[joint.start() + 3 :])
            if [len(each) for each in sides] == [1, 1]:
                return name_of([each[0] for each in sides])
        return self.find(name, flag)

    def find_pair(self, text: str) -> tuple[str, str]:
        """Find the two columns of `a,b`, though a name may hold a comma itself."""
        splits = [(text[: at.start()], text[at.end() :]) for at in re.finditer(",", text)]
        known = [each for each in splits if all(map(self.matches, each))] or splits
        if len(known) != 1:
            raise OptBinError(
                f"--pair {text!r} is not two columns; write it as in --pair age,income"
            )
        return self.find(known[0][0], "--pair"), self.find(known[0][1], "--pair")

    def find_all(self, texts: Iterable[str], flag: str) -> list[str]:
        """Find the columns of some texts, each a name or several with commas between them."""
        names = [n for each in texts for n in ([each] if self.matches(each) else each.split(","))]
        return list(dict.fromkeys(self.find(name, flag) for name in names))

    def period(self, text: str, flag: str) -> tuple[str, str | None]:
        """Return the column and the unit of `opened:quarter`."""
        name, _, unit = text.rpartition(":")
        if self.matches(text) or not self.matches(name):
            return self.find(text, flag), None
        if unit not in _PERIODS:
            raise OptBinError(f"{flag} {text!r} has no such unit; {suggestion(unit, _PERIODS)}")
        return self.find(name, flag), unit

    def frame(self, needed: Iterable[str], use: Use) -> pl.LazyFrame:
        """Return the rows of `--where`, with the `needed` columns and what `use` asks for."""
        where = self._given.where
        typed = {*needed, *use.fitted, *self.named_in(where, "--where")}
        frame = self.table.frame(self.request, replace(use, typed=typed))
        if where is None:
            return frame
        return spelled(Condition("--where", where).filter(frame), spellings_of(frame))

    def for_scoring(
        self,
        fitted: Mapping[str, Fitted],
        needed: Iterable[str] = (),
        copied: Mapping[str, str] | None = None,
        types_copies: bool = False,
    ) -> pl.LazyFrame:
        """Read as `read_table(like=...)` does, but trust the columns of `--as-written`."""
        old = read_json(self._given.saved)["format_version"] < 3
        use = Use(None, fitted, old, copied or {}, types_copies)
        trusted = self.find_all(self._given.as_written, "--as-written")
        # The library is not to check them again.
        return unspelled(like_the_fit(self.frame(needed, use), use, trusted))

    def retrying(self, work: Callable[[], Done]) -> Done:
        """Do the work, and start again whenever a late cell shows that a type must change."""
        while True:
            self.table.failures.clear()
            try:
                return work()
            except (OptBinError, pl.exceptions.PolarsError) as error:
                failure = next(iter(self.table.failures), error)
                if not self.table.learn_from(failure):
                    raise failure from None

    def named_in(self, condition: str | None, flag: str) -> list[str]:
        return [] if condition is None else Condition(flag, condition).columns(self.names)

    def split(
        self, frame: pl.LazyFrame, holdout: str, seed: int, cluster: str | None
    ) -> list[pl.LazyFrame]:
        """Return the development rows and the hold-out.

        That is a condition, or a share of the rows, or with a `cluster` a share of the customers.
        """
        mark = self.spare("held")
        if (share := share_of(holdout)) is None:
            Condition("--holdout", holdout).filter(frame)
            marked = frame.sql(f'SELECT *, ({holdout}\n) AS "{mark}" FROM self')
            held = column(mark).fill_null(False)
        elif cluster is not None:

            def is_held(values: pl.Series) -> pl.Series:
                # Another seed than those of the folds and of their sample.
                return pl.Series(uniform(cluster_hashes(values, cluster), seed + 2) < share)

            marks = column(cluster).map_batches(is_held, pl.Boolean, is_elementwise=True)
            marked, held = frame.with_columns(marks.alias(mark)), column(mark)
        else:
            # Steps of the golden ratio take the same share of every stretch of the file, and of
            # every pattern that repeats in it. No row needs to know how many there are.
            marked, start = frame.with_row_index(mark), np.random.default_rng(seed).random()
            held = (column(mark) * _GOLDEN_RATIO + start) % 1 < share
        parts = [marked.filter(each).drop(mark) for each in (~held, held)]
        for part, fault in zip(parts, ("every row", "no row"), strict=True):
            if part.head(1).collect().is_empty():
                raise OptBinError(f"--holdout {holdout!r} takes {fault}; give another")
        return parts


def share_of(holdout: str) -> float | None:
    """Return the share that `--holdout` gives, or `None` if it is a condition."""
    try:
        share = float(holdout.removesuffix("%")) / (100 if holdout.endswith("%") else 1)
    except ValueError:
        return None
    if not 0 < share < 1:
        raise OptBinError(f"--holdout {holdout} is no share between 0 and 1; write it as 0.3")
    return share


def period_of(frame: pl.LazyFrame, name: str, unit: str | None) -> str | pl.Expr:
    """Return the period of each row as a text such as 2024-Q1, which sorts in time order."""
    if unit is None:
        return name
    if (dtype := frame.collect_schema()[name]) not in (pl.Date, pl.Datetime):
        raise OptBinError(
            f"column {name!r} holds {dtype}, not dates, so it has no {unit}; leave ':{unit}' out, "
            "or give --date-format"
        )
    return column(name).dt.to_string(_PERIODS[unit])


def spelled_as(frame: pl.LazyFrame, target: str, options: Mapping[str, Any]) -> pl.LazyFrame:
    """Give the target the letter case of the event or the classes, if the file has another."""
    wanted = options.get("classes") or [options.get("event")]
    texts = [each for each in wanted if isinstance(each, str)]
    if not texts or frame.collect_schema()[target] != pl.String:
        return frame
    spelling = {each.lower(): each for each in texts}
    seen = frame.select(column(target)).head(FIRST_ROWS).collect().to_series().unique().drop_nulls()
    # Where two values differ in case alone, such as the grades a and A, case is what counts.
    if len(spelling) < len(texts) or len({each.lower() for each in seen}) < len(seen):
        return frame
    ours = column(target).str.to_lowercase().replace_strict(spelling, default=None)
    return frame.with_columns(pl.coalesce(ours, column(target)).alias(target))


def watched(
    frame: pl.LazyFrame, look: Callable[[pl.DataFrame], object], stream: Stream
) -> pl.LazyFrame:
    """Return the same rows, and show each batch to `look` as a query streams them."""

    @stream.step()
    def shown(batch: pl.DataFrame) -> pl.DataFrame:
        look(batch)
        return batch

    return frame.map_batches(shown, streamable=True)
