"""The base class of open files, which streams their rows to Polars."""

from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl
from polars.io.plugins import register_io_source

from polars_optbin.core.inputs.shutdown import in_steps
from polars_optbin.errors import OptBinError, quoted
from polars_optbin.io.reader.request import Notes, Request, Use

# From the names of some columns, and the most rows that are wanted.
Batches: TypeAlias = Callable[[Sequence[str], int | None], Iterator[pl.DataFrame]]


@dataclass
class Table:
    """Files that are open as far as the names of their columns.

    `failures` keeps what stopped a query, of which Polars 1.44 passes on only the text.
    """

    paths: list[Path]
    names: list[str] = field(default_factory=list)
    notes: Notes = field(default_factory=Notes)
    failures: deque[OptBinError] = field(default_factory=lambda: deque(maxlen=1))

    def frame(self, request: Request, use: Use) -> pl.LazyFrame:
        """Return the typed columns and then the copies, in a frame that knows their spellings."""
        raise NotImplementedError

    def learn_from(self, failure: BaseException) -> bool:
        """Remember the cell that caused a failure, and return whether a new `frame` may succeed."""
        return False

    def check_alike(self, columns: Collection[Any], first: Collection[Any]) -> None:
        """Refuse columns that differ from the first file's. Each is a name, or begins with one."""
        if odd := {each if isinstance(each, str) else each[0] for each in {*columns} ^ {*first}}:
            raise OptBinError(
                f"it differs from {self.paths[0].name!r} in the columns {quoted(sorted(odd))}; "
                "read them one by one"
            )

    @contextmanager
    def callback(self) -> Iterator[None]:
        """Wrap code that Polars calls, so that its error is kept in `failures`."""
        try:
            yield
        except OptBinError as error:
            self.failures.append(error)
            raise

    def stream(self, batches: Batches, schema: pl.Schema) -> pl.LazyFrame:
        return register_io_source(partial(self._source, batches, schema.names()), schema=schema)

    def _source(self, batches: Batches, names: list[str], *query: Any) -> Iterator[pl.DataFrame]:
        columns, predicate, most, _ = query
        return in_steps(self._rows(batches(columns or names, most), predicate, most))

    def _rows(
        self, batches: Iterator[pl.DataFrame], predicate: pl.Expr | None, most: int | None
    ) -> Iterator[pl.DataFrame]:
        with self.callback():
            for rows in batches:
                if most is not None:
                    rows, most = rows.head(most), max(0, most - rows.height)
                self.notes.tell()
                if predicate is not None:
                    rows = rows.lazy().filter(predicate).collect(engine="in-memory")
                yield rows
                if most == 0:
                    return
