"""The driver of every pass over the rows: in this process, or on the user's executor."""

import copy
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, Protocol, Self, TypeVar

import polars as pl

from polars_optbin.core.inputs.dataset import Dataset, Executor
from polars_optbin.core.inputs.facts import TargetFacts, data_changed
from polars_optbin.core.inputs.frames import Frame
from polars_optbin.core.inputs.partitions import joined_unless_rowwise
from polars_optbin.core.inputs.progress import progress_bar
from polars_optbin.core.inputs.reader import Batch, Reader
from polars_optbin.core.inputs.target import Target
from polars_optbin.errors import OptBinError, listing

Result = TypeVar("Result")


class BatchTally(Protocol):
    """What a pass fills. It takes batch after batch, and those of two partitions add up."""

    def add(self, batch: Batch) -> None: ...

    def absorb(self, other: Self) -> None: ...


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
        self.frames = joined_unless_rowwise(dataset.partitions, [*keys, *self.reader.roles])
        self.facts: TargetFacts | None = None
        if dataset.executor is not None and len(self.frames) < len(dataset.partitions):
            others = [f"the {role}" for role in dataset.roles if role != "target"]
            if keys:
                others.append("the groups")
            raise OptBinError(
                listing([f"target {self.target.name!r}", *others], word="or"),
                " must not depend on other rows, as a median or a window does, since an executor "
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
        with progress_bar(self.dataset.progress, title, "rows", total) as advance:
            if self.dataset.executor is None:
                for number, frame in enumerate(self.frames):
                    facts.absorb(_Task(self.reader, frame, number, columns, tally).fill(advance))
            else:

                def take(result: tuple[TargetFacts, BatchTally]) -> None:
                    facts.absorb(result[0])
                    tally.absorb(result[1])
                    advance(result[0].rows)

                empty, parts = copy.deepcopy(tally), enumerate(self.frames)
                tasks = (_Task(self.reader, frame, n, columns, empty) for n, frame in parts)
                _run_tasks(self.dataset.executor, tasks, take)
        self.settle(facts)

    def settle(self, facts: TargetFacts) -> None:
        """Check what a whole pass found of the target: by itself, or against the first pass."""
        if self.facts is None:
            self.target.check(facts)
            self.facts = facts
            self.reader = replace(self.reader, target=self.target.resolved(facts))
        elif facts != self.facts:
            raise data_changed()


class _Task:
    """One pass over one partition. A plain object, so that Dask ships it without looking inside."""

    def __init__(
        self,
        reader: Reader,
        frame: Frame,
        number: int,
        columns: Sequence[pl.Expr],
        tally: BatchTally,
    ) -> None:
        self.reader, self.frame, self.number = reader, frame, number
        self.columns, self.tally = columns, tally
        # Dask would otherwise reuse the result of an equal call, though the file has changed.
        self.nonce = os.urandom(16)

    def __call__(self) -> tuple[TargetFacts, BatchTally]:
        """Fill a copy of the tally, since tasks on threads share the empty one."""
        own = _Task(self.reader, self.frame, self.number, self.columns, copy.deepcopy(self.tally))
        return own.fill(lambda _: None), own.tally

    def fill(self, advance: Callable[[int], object]) -> TargetFacts:
        facts = TargetFacts()
        with closing(self.reader.read(self.frame, self.columns, self.number)) as stream:
            for batch in stream:
                facts.absorb(batch.facts)
                self.reader.target.check_values(facts)
                self.tally.add(batch)
                advance(batch.facts.rows)
        return facts


def _run_tasks(
    executor: Executor, tasks: Iterable[Callable[[], Result]], take: Callable[[Result], None]
) -> None:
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
