"""Pass over the same rows many times, as a regression must, in bounded memory."""

import copy
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol, Self, TypeVar

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.encoding.lookup import Lookup
from polars_optbin.core.arrays import Floats
from polars_optbin.core.checks import flag
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.executors import Executor, check_executor, run_tasks
from polars_optbin.core.inputs.facts import TargetFacts, data_changed
from polars_optbin.core.inputs.frames import Frame
from polars_optbin.core.inputs.progress import progress_bar
from polars_optbin.core.kernels import threads
from polars_optbin.core.kernels.design import add_singles
from polars_optbin.errors import OptBinError
from polars_optbin.messages import Note
from polars_optbin.scorecard.design.id_store import IdStore
from polars_optbin.scorecard.design.rows import Indexed, Indexer, Rows, lenient
from polars_optbin.scorecard.design.weights import ClassWeights, WeightType, checked_weight_type

# Below this, a second thread costs more than it gains.
_MANY_IDS = 1 << 20


class Sums(Protocol):
    """What a pass computes. It adds up across blocks of rows, and across partitions."""

    def add(self, rows: Rows) -> None: ...

    def absorb(self, other: Self) -> None: ...


S = TypeVar("S", bound=Sums)


class BinCounts:
    """For each column, the weight of its rows, with the axes (id, class)."""

    def __init__(self, fits: Sequence[Fitted]) -> None:
        self.ends = np.cumsum([0, *(len(fitted.bins) + 1 for fitted in fits)]).astype(np.intp)
        self.sums, self.weights = np.zeros((2, self.ends[-1])), ClassWeights()

    @cached_property
    def counts(self) -> list[Floats]:
        return [self.sums[:, start:end].T.copy() for start, end in pairwise(self.ends)]

    def add(self, rows: Rows) -> None:
        self.weights.add(rows)
        columns = np.arange(len(rows.ids))
        for piece in rows.pieces(1 << 15):
            events = piece.amounts * piece.outcomes
            for amounts, sums in zip((piece.amounts - events, events), self.sums, strict=True):
                add_singles(piece.ids, columns, self.ends[:-1], amounts, sums)

    def absorb(self, other: Self) -> None:
        self.weights.absorb(other.weights)
        self.sums += other.sums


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
        *,
        rules: Mapping[str, Any] | None = None,
        with_undecided: bool = True,
    ) -> None:
        self.weight_type = checked_weight_type(weight_type, weights)
        self.fits, self.weighted, self.executor = fits, weights is not None, executor
        self.progress = None if progress is None else flag("progress", progress)
        self.indexed = Indexed(fits, data, target, weights, rules=rules)
        if with_undecided:
            # The fit never saw these rows, so they must not fail it.
            lookups = [Lookup.of(lenient(fitted), "index") for fitted in fits]
            self.indexed.indexer = replace(self.indexed.indexer, undecided=lookups)
        if executor is not None:
            _check_executor(executor, self.indexed)
        self._reads = 0
        self._facts: TargetFacts | None = None
        self._advance: Callable[[int], object] = lambda _: None
        self._position = {fitted.name: number for number, fitted in enumerate(fits)}
        self._store = IdStore(all(isinstance(each, pl.DataFrame) for each in self.indexed.frames))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._store.close()

    @property
    def facts(self) -> TargetFacts:
        """What the first pass found of the target."""
        assert self._facts is not None
        return self._facts

    @property
    def is_held(self) -> bool:
        """Whether a further pass needs no reading."""
        return self.executor is None and self._facts is not None and self._store.usable

    def positions(self, fits: Sequence[Fitted]) -> list[int]:
        """Where these columns are among the ids of the rows."""
        return [self._position[fitted.name] for fitted in fits]

    @cached_property
    def _counted(self) -> BinCounts:
        return self.run(BinCounts(self.fits), threaded=True)

    @property
    def counts(self) -> list[Floats]:
        """For each column, the weight of its rows, with the axes (id, class)."""
        return self._counted.counts

    @property
    def weights(self) -> ClassWeights:
        return self._counted.weights

    def doubts(self) -> list[Note]:
        """On weights of no given type."""
        return list(self.weights.doubts()) if self.weighted and self.weight_type is None else []

    @contextmanager
    def stage(self, title: str) -> Iterator[None]:
        """Show the passes within as one piece of work."""
        before = self._advance
        with progress_bar(self.progress, title, "passes", None) as self._advance:
            yield
        self._advance = before

    def run(
        self, sums: S, *, with_undecided: bool = False, threaded: bool = False, every: int = 1
    ) -> S:
        """Fill the blank `sums` with all rows that have an outcome, or with all.

        If the rows are held, `threaded` sums get a copy for each core, and `every` skips rows.
        """
        if self.executor is not None:
            self._remotely(self.executor, sums, with_undecided)
            return sums
        large = self._facts is None or self._facts.rows * len(self.fits) > _MANY_IDS * every
        cores = threads.available() if threaded and large else 1
        copies = [sums, *(copy.deepcopy(sums) for _ in range(cores - 1))]
        for rows in self._store.blocks(every) if self.is_held else self._read():
            if rows.known or with_undecided:
                shares = list(zip(copies, rows.pieces(-(-len(rows) // cores)), strict=False))
                threads.spread(lambda pair: pair[0].add(pair[1]), shares)
        for each in copies[1:]:
            sums.absorb(each)
        self._advance(1)
        return sums

    @contextmanager
    def _reading(self) -> Iterator[Callable[[int], object]]:
        self._reads += 1
        total = None if self._facts is None else self._facts.rows
        with progress_bar(self.progress, f"scorecard, pass {self._reads}", "rows", total) as bar:
            yield bar
        if self._facts is not None and self.indexed.facts != self._facts:
            raise data_changed()
        self._facts = self._facts or self.indexed.facts

    def _read(self) -> Iterator[Rows]:
        with self._reading() as advance:
            for rows in self.indexed.blocks(advance):
                self._store.append(rows)
                yield rows

    def _remotely(self, executor: Executor, sums: Sums, with_undecided: bool) -> None:
        facts, blank, indexer = TargetFacts(), copy.deepcopy(sums), self.indexed.indexer
        indexer = indexer if with_undecided else replace(indexer, undecided=None)
        with self._reading() as advance:

            def take(result: tuple[TargetFacts, Sums]) -> None:
                found, filled = result
                facts.absorb(found)
                sums.absorb(filled)
                advance(found.rows)

            run_tasks(executor, (_Task(indexer, each, blank) for each in self.indexed.frames), take)
            self.indexed.settle(facts)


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
