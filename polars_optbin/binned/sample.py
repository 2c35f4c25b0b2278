"""Pass over the same rows many times, as a regression must, in bounded memory."""

import copy
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import IO, Any, Protocol, Self, TypeVar

import numpy as np

from polars_optbin.arrays import Floats
from polars_optbin.binned.rows import Indexed, Indexer, Rows
from polars_optbin.binned.weights import ClassWeights, WeightType, checked_weight_type
from polars_optbin.checks import flag
from polars_optbin.errors import OptBinError
from polars_optbin.inputs.columns import IntoColumn
from polars_optbin.inputs.executors import Executor, check_executor, run_tasks
from polars_optbin.inputs.facts import TargetFacts, data_changed
from polars_optbin.inputs.frames import Frame
from polars_optbin.inputs.progress import progress_bar
from polars_optbin.model.bins import Fitted

HELD_BYTES = 1 << 26


class Sums(Protocol):
    """What a pass computes. It adds up across blocks of rows, and across partitions."""

    def add(self, rows: Rows) -> None: ...

    def absorb(self, other: Self) -> None: ...


S = TypeVar("S", bound=Sums)


class BinCounts:
    """For each column, the weight of its rows, with the axes (id, class)."""

    def __init__(self, fits: Sequence[Fitted]) -> None:
        self.counts = [np.zeros((len(fitted.bins) + 1, 2)) for fitted in fits]
        self.weights = ClassWeights()

    def add(self, rows: Rows) -> None:
        self.weights.add(rows)
        for held, ids in zip(self.counts, rows.ids, strict=True):
            slots = ids * np.uint16(2) + rows.outcomes
            held += np.bincount(slots, rows.weights, held.size).reshape(held.shape)

    def absorb(self, other: Self) -> None:
        self.weights.absorb(other.weights)
        for held, more in zip(self.counts, other.counts, strict=True):
            held += more


class BinnedSample:
    """The data is read once and its bin ids are kept, unless an executor holds the partitions."""

    def __init__(
        self,
        fits: Sequence[Fitted],
        data: Any,
        target: IntoColumn | None,
        weights: IntoColumn | None,
        executor: Executor | None = None,
        progress: bool | None = None,
        weight_type: WeightType | None = None,
    ) -> None:
        self.weight_type = checked_weight_type(weight_type, weights)
        self.fits, self.weighted, self.executor = fits, weights is not None, executor
        self.progress = None if progress is None else flag("progress", progress)
        self.indexed = Indexed(fits, data, target, weights, with_ignored=True)
        if executor is not None:
            _check_executor(executor, self.indexed)
        self.done = 0
        self._facts: TargetFacts | None = None
        self._store = _Store()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._store.close()

    @property
    def facts(self) -> TargetFacts:
        """What the first pass found of the target."""
        assert self._facts is not None
        return self._facts

    def positions(self, fits: Sequence[Fitted]) -> list[int]:
        """Where these columns are among the ids of the rows."""
        position = {fitted.name: number for number, fitted in enumerate(self.fits)}
        return [position[fitted.name] for fitted in fits]

    @cached_property
    def _counted(self) -> BinCounts:
        return self.run(BinCounts(self.fits))

    @property
    def counts(self) -> list[Floats]:
        """For each column, the weight of its rows, with the axes (id, class)."""
        return self._counted.counts

    @property
    def weights(self) -> ClassWeights:
        return self._counted.weights

    def run(self, sums: S, *, with_undecided: bool = False) -> S:
        """Fill the blank `sums` with all rows that have an outcome, or with all."""
        self.done += 1
        total = None if self._facts is None else self._facts.rows
        with progress_bar(self.progress, f"scorecard, pass {self.done}", "rows", total) as advance:
            if self.executor is not None:
                self.indexed.settle(self._remotely(self.executor, sums, with_undecided, advance))
            elif self._facts is not None and self._store.usable:
                for rows in self._store:
                    if rows.known or with_undecided:
                        sums.add(rows)
                    advance(len(rows))
            else:
                for rows in self.indexed.blocks(advance):
                    if rows.known or with_undecided:
                        sums.add(rows)
                    self._store.append(rows)
        found = self.indexed.facts
        if self._facts is not None and found != self._facts:
            raise data_changed()
        self._facts = self._facts or found
        return sums

    def _remotely(
        self, executor: Executor, sums: Sums, with_undecided: bool, advance: Callable[[int], object]
    ) -> TargetFacts:
        facts, blank = TargetFacts(), copy.deepcopy(sums)
        indexer = replace(self.indexed.indexer, with_ignored=with_undecided)

        def take(result: tuple[TargetFacts, Sums]) -> None:
            found, filled = result
            facts.absorb(found)
            sums.absorb(filled)
            advance(found.rows)

        run_tasks(executor, (_Task(indexer, frame, blank) for frame in self.indexed.frames), take)
        return facts


def _check_executor(executor: Executor, indexed: Indexed) -> None:
    check_executor(executor)
    if indexed.was_joined:
        raise OptBinError(
            f"target {indexed.target.name!r} or the weights depend on other rows, as a median or "
            "a window does, and an executor sees one partition at a time; compute them beforehand"
        )


class _Task:
    """One pass over one partition. A plain object, so that Dask ships it without looking inside."""

    def __init__(self, indexer: Indexer, frame: Frame, blank: Sums) -> None:
        self.indexer, self.frame, self.blank = indexer, frame, blank
        # Dask would otherwise reuse the result of an equal call, though the file has changed.
        self.nonce = os.urandom(16)

    def __call__(self) -> tuple[TargetFacts, Sums]:
        facts, sums = TargetFacts(), copy.deepcopy(self.blank)
        for rows in self.indexer.read(self.frame, facts):
            sums.add(rows)
        return facts, sums


class _Store:
    """Blocks of rows: the first in memory, and the rest in a temporary file that has no name.

    If the disk is full or cannot be written, it holds nothing and is not `usable`.
    """

    def __init__(self) -> None:
        self.usable = True
        self._held: list[Rows] = []
        self._bytes = self._written = 0
        self._file: IO[bytes] | None = None

    def append(self, rows: Rows) -> None:
        if not self.usable:
            return
        self._bytes += rows.ids.nbytes + len(rows) * (1 if rows.weights is None else 9)
        if self._bytes <= HELD_BYTES:
            self._held.append(rows)
            return
        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            pickle.dump(rows, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
            self._written += 1
        except OSError:
            self.close()

    def __iter__(self) -> Iterator[Rows]:
        yield from self._held
        if self._file is not None:
            self._file.seek(0)
            for _ in range(self._written):
                yield pickle.load(self._file)

    def close(self) -> None:
        self.usable, self._held = False, []
        if self._file is not None:
            with suppress(OSError):
                self._file.close()
