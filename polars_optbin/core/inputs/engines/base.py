"""What the driver of passes asks of an engine, and how our code gets to its workers."""

import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, Protocol, TypeVar

import polars as pl

from polars_optbin.errors import OptBinError
from polars_optbin.version import __version__

Result = TypeVar("Result")


class Pass(Protocol[Result]):
    """The work of one pass. Both of its steps run on the workers."""

    def count(self, frames: Iterable[pl.DataFrame], number: int) -> Result:
        """Return the result of partition `number`, whose rows come in at least one frame."""

    def merge(self, results: Iterable[Result]) -> Result:
        """Add up the results of consecutive partitions."""


class RemoteTable(ABC):
    """A table whose partitions lie with the workers of an engine."""

    def __init__(self, frame: Any, executor: object = None) -> None:
        self.frame, self.executor = frame, executor

    @cached_property
    def stand_in(self) -> pl.LazyFrame:
        """A query with the table's schema. Collecting it fails, lest it pass for an empty table."""
        return pl.LazyFrame(schema=self.schema).map_batches(_refuse, schema=self.schema)

    @property
    @abstractmethod
    def no_rows(self) -> Any:
        """An empty pandas or Arrow table with the same columns."""

    @property
    @abstractmethod
    def schema(self) -> pl.Schema:
        """The dtypes that the columns get in Polars. One that Arrow cannot carry is `Object`."""

    @abstractmethod
    def run(self, work: Pass[Result], names: Sequence[str]) -> Result | None:
        """Run a pass over these columns. Return the merged result, unless there is no partition."""

    @abstractmethod
    def transformed(self, transform: Callable[[Any], Any]) -> Any:
        """Return a lazy frame of the engine, in which `transform` is applied to each piece."""


def _refuse(_: pl.DataFrame) -> pl.DataFrame:
    raise OptBinError("this needs the rows in Polars, and they are in Spark or Dask; convert them")


def for_workers(function: Callable[..., Result]) -> Callable[..., Result]:
    """Wrap a function so that a worker first checks that it has this version of the package.

    The wrapper is local, so it is pickled by value. It must not name anything of this package.
    """
    payload, version = pickle.dumps(function), __version__

    def run(*arguments: Any) -> Any:
        try:
            from polars_optbin.version import __version__ as found
        except ImportError as error:
            raise ImportError(
                f"a worker cannot import polars_optbin ({error}); install polars-optbin "
                f"{version} on every worker"
            ) from None
        if found != version:
            raise ImportError(
                f"a worker has polars-optbin {found}, and this process has {version}; install "
                "the same version on every worker"
            )
        return pickle.loads(payload)(*arguments)

    return run
