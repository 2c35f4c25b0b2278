"""The driver of every pass over the rows: in this process, or on the user's executor."""

import copy
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import polars as pl

from polars_optbin.core.inputs.columns import are_rowwise, names_read
from polars_optbin.core.inputs.dataset import Dataset, Executor
from polars_optbin.core.inputs.engines.base import RemoteTable
from polars_optbin.core.inputs.facts import TargetFacts, data_changed
from polars_optbin.core.inputs.frames import Frame
from polars_optbin.core.inputs.partitions import joined_unless_rowwise
from polars_optbin.core.inputs.progress import progress_bar
from polars_optbin.core.inputs.reader import Batch, Reader
from polars_optbin.core.inputs.target import Target
from polars_optbin.core.kernels.dispatch import warn_if_not_compiled
from polars_optbin.errors import OptBinError, quoted


class BatchTally(Protocol):
    """What a pass fills. It takes batch after batch, and those of two partitions add up."""

    def add(self, batch: Batch) -> None: ...

    def absorb(self, other: Self) -> None: ...


Counted = tuple[TargetFacts, BatchTally]


class Driver:
    """Runs passes over a dataset, and checks that each of them meets the same rows.

    The `rules` are fields of `Target`, such as the event. `keys` are further expressions that the
    passes will read. After the first pass, `facts` holds what it found of the target.
    """

    def __init__(self, dataset: Dataset, keys: Sequence[pl.Expr] = (), **rules: Any) -> None:
        self.dataset, self.rules = dataset, rules
        if dataset.null_target is not None:
            rules = rules | {"ignore_nulls": dataset.null_target == "ignore"}
        self.reader = replace(dataset.reader, target=replace(dataset.reader.target, **rules))
        read = [*keys, *self.reader.roles]
        self.frames = joined_unless_rowwise(dataset.partitions, read)
        self.facts: TargetFacts | None = None
        split = len(dataset.partitions) > 1 or dataset.is_remote
        if split and dataset.executor is not None and not are_rowwise(read, dataset.schema):
            faulty = [each for each in read if not are_rowwise([each], dataset.schema)]
            names = dict.fromkeys(n for each in faulty for n in names_read(each, dataset.schema))
            raise OptBinError(
                f"what is computed from {quoted(names) if names else 'the rows'}",
                " must not depend on other rows, as a median or a window does, since a worker "
                "sees one partition at a time; compute the values beforehand",
            )

    @property
    def target(self) -> Target:
        return self.reader.target

    @property
    def known_facts(self) -> TargetFacts:
        assert self.facts is not None
        return self.facts

    def run(self, columns: Sequence[pl.Expr], tally: BatchTally, title: str) -> None:
        """Fill the empty tally with the `columns` of all rows. The title is the progress bar's."""
        facts, total = TargetFacts(), None if self.facts is None else self.facts.rows
        executor = self.dataset.executor
        with progress_bar(self.dataset.progress, title, "rows", total) as advance:

            def take(result: Counted) -> None:
                facts.absorb(result[0])
                tally.absorb(result[1])
                advance(result[0].rows)

            if executor is None:
                work = _Pass(self.reader, columns, tally)
                for number, frame in enumerate(self.frames):
                    facts.absorb(work.fill([frame], number, advance))
            else:
                work = _Pass(self.reader, columns, copy.deepcopy(tally))
                if not isinstance(executor, RemoteTable):
                    tasks = (_Task(work, frame, n) for n, frame in enumerate(self.frames))
                    _run_tasks(executor, tasks, take)
                elif result := executor.run(work, self._names_read(columns)):
                    take(result)
        self.settle(facts)

    def _names_read(self, columns: Sequence[pl.Expr]) -> list[str]:
        """Return the columns that a pass needs: at least one, which tells the number of rows."""
        schema, inferred = self.dataset.schema, self.reader.inferred
        if inferred is not None:
            columns = [*columns, inferred.risk]
        read = {
            name for each in (*columns, *self.reader.roles) for name in names_read(each, schema)
        }
        if lost := [name for name in read if schema[name] == pl.Object]:
            raise OptBinError(
                f"column {lost[0]!r} has a type that Arrow cannot carry to Polars; cast it to a "
                "number, a date or a text"
            )
        carried = [name for name, dtype in schema.items() if dtype != pl.Object]
        return [name for name in carried if name in read] or carried[:1]

    def settle(self, facts: TargetFacts) -> None:
        """Check what a whole pass found of the target: by itself, or against the first pass."""
        if self.facts is None:
            self.target.check(facts)
            warn_if_not_compiled(facts.rows)
            self.facts = facts
            self.reader = replace(self.reader, target=self.target.resolved(facts))
        elif facts != self.facts:
            raise data_changed()


@dataclass(frozen=True)
class _Pass:
    """What a pass does with each partition. It pickles, for workers."""

    reader: Reader
    columns: Sequence[pl.Expr]
    tally: BatchTally

    def fill(
        self, frames: Iterable[Frame], number: int, advance: Callable[[int], object]
    ) -> TargetFacts:
        """Add the frames of partition `number` to the tally."""
        facts = TargetFacts()
        for frame in frames:
            with closing(self.reader.read(frame, self.columns, number)) as stream:
                for batch in stream:
                    facts.absorb(batch.facts)
                    self.reader.target.check_values(facts)
                    self.tally.add(batch)
                    advance(batch.facts.rows)
        return facts

    def count(self, frames: Iterable[Frame], number: int) -> Counted:
        """Fill a copy of the tally, since tasks on threads share the empty one."""
        own = replace(self, tally=copy.deepcopy(self.tally))
        return own.fill(frames, number, lambda _: None), own.tally

    def merge(self, results: Iterable[Counted]) -> Counted:
        facts, tally = TargetFacts(), copy.deepcopy(self.tally)
        for more_facts, more in results:
            facts.absorb(more_facts)
            tally.absorb(more)
        return facts, tally


class _Task:
    """One pass over one partition. A plain object, so that Dask ships it without looking inside."""

    def __init__(self, work: _Pass, frame: Frame, number: int) -> None:
        self.work, self.frame, self.number = work, frame, number
        # Dask would otherwise reuse the result of an equal call, though the file has changed.
        self.nonce = os.urandom(16)

    def __call__(self) -> Counted:
        return self.work.count([self.frame], self.number)


def _run_tasks(executor: Executor, tasks: Iterable[_Task], take: Callable[[Counted], None]) -> None:
    """Hand each result to `take` in order, and then let it go. A failure cancels the rest."""
    futures = [executor.submit(task) for task in tasks]
    try:
        while futures:
            result = futures[0].result()
            del futures[0]
            take(result)
    finally:
        for future in futures:
            if hasattr(future, "cancel"):
                future.cancel()
