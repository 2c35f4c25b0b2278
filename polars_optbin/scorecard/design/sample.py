"""Pass over the same rows many times, as a regression must, in bounded memory."""

import copy
import math
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import pairwise
from typing import IO, Any, Self

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.encoding.lookup import Lookup
from polars_optbin.core.arrays import Floats
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.core.inputs.facts import TargetFacts
from polars_optbin.core.inputs.progress import progress_bar
from polars_optbin.core.inputs.weights import ClassWeights
from polars_optbin.core.kernels import threads
from polars_optbin.core.kernels.design import add_singles
from polars_optbin.messages import Note
from polars_optbin.scorecard.design.customers import CustomerSums
from polars_optbin.scorecard.design.rows import BinnedReader, Rows, S, Sums, Together, lenient

# Below this, a second thread costs more than it gains.
_MANY_IDS = 1 << 20
HELD_BYTES = 1 << 26


class _BinCounts:
    """Sums the weight of the rows by class and by id. The columns' ids lie end to end."""

    def __init__(self, fits: Sequence[Fitted]) -> None:
        self.ends = np.cumsum([0, *(len(fitted.bins) + 1 for fitted in fits)]).astype(np.intp)
        self.sums, self.weights = np.zeros((2, self.ends[-1])), ClassWeights()

    def add(self, rows: Rows) -> None:
        self.weights.add(rows.outcomes, rows.weights)
        columns = np.arange(len(rows.ids))
        for piece in rows.pieces(1 << 15):
            events = piece.amounts * piece.outcomes
            for amounts, sums in zip((piece.amounts - events, events), self.sums, strict=True):
                add_singles(piece.ids, columns, self.ends[:-1], amounts, sums)

    def absorb(self, other: Self) -> None:
        self.weights.absorb(other.weights)
        self.sums += other.sums


class BinnedSample:
    """The rows of a dataset as bin ids, for many passes.

    The data is read once and the ids are kept, unless an executor holds the partitions. Rows with
    no outcome are skipped unless `with_undecided`.
    """

    def __init__(
        self,
        fits: Sequence[Fitted],
        dataset: Dataset,
        *,
        rules: Mapping[str, Any] | None = None,
        with_undecided: bool = True,
    ) -> None:
        self.fits, self.dataset = fits, dataset
        self.weighted, self.weight_type = dataset.weighted, dataset.weight_type
        self._reader = BinnedReader(fits, dataset, rules=rules)
        self.driver = self._reader.driver
        # The fit never saw the rows with no outcome, so they must not fail it.
        self._undecided = [Lookup.of(lenient(f), "index") for f in fits] if with_undecided else None
        self._reads = 0
        self._advance: Callable[[int], object] = lambda _: None
        self._position = {fitted.name: number for number, fitted in enumerate(fits)}
        self._store = _IdStore(dataset.in_memory)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._store.close()

    @property
    def facts(self) -> TargetFacts:
        """What the first pass found of the target."""
        return self.driver.known_facts

    @property
    def is_held(self) -> bool:
        """Whether a further pass needs no reading."""
        return self.dataset.executor is None and self._reads > 0 and self._store.usable

    def positions(self, fits: Sequence[Fitted]) -> list[int]:
        """Return the position of each of these columns in the rows' ids."""
        return [self._position[fitted.name] for fitted in fits]

    @cached_property
    def _counted(self) -> _BinCounts:
        return self.run(_BinCounts(self.fits), threaded=True)

    @cached_property
    def counts(self) -> list[Floats]:
        """For each column, the weight of its rows, with the axes (id, class)."""
        sums, ends = self._counted.sums, self._counted.ends
        return [sums[:, start:end].T.copy() for start, end in pairwise(ends)]

    def counts_of(self, fits: Sequence[Fitted]) -> list[Floats]:
        return [self.counts[position] for position in self.positions(fits)]

    @property
    def weights(self) -> ClassWeights:
        return self._counted.weights

    @property
    def per_row(self) -> Floats:
        """The weight that counts as one row of evidence, in each class."""
        if (inferred := self.dataset.inferred) is None:
            return self.weights.per_row(self.weight_type)
        return np.array([float(f"{w:.12g}") for w in self.weights.total / inferred.effective_rows])

    @cached_property
    def customers(self) -> int | None:
        """The number of customers with an outcome, if there is a `cluster`."""
        return None if self.dataset.cluster is None else self.run(CustomerSums(0)).customers

    def doubts(self) -> list[Note]:
        """Warn if weights with no `weight_type` do not look like frequencies."""
        return list(self.weights.doubts()) if self.weighted and self.weight_type is None else []

    @contextmanager
    def stage(self, title: str) -> Iterator[None]:
        """Show the passes within as one piece of work."""
        before = self._advance
        with progress_bar(self.dataset.progress, title, "passes", None) as self._advance:
            yield
        self._advance = before

    def run(
        self, sums: S, *, with_undecided: bool = False, threaded: bool = False, every: int = 1
    ) -> S:
        """Fill the blank `sums` with all rows that have an outcome, or with all.

        If the rows are held, `threaded` sums get a copy for each core, and `every` skips rows.
        """
        title = f"scorecard, pass {self._reads + 1}"
        if self.dataset.executor is not None:
            self._reads += 1
            undecided = self._undecided if with_undecided else None
            return self._reader.run(sums, title, undecided=undecided)
        large = not self._reads or self.facts.rows * len(self.fits) > _MANY_IDS * every
        shares = _OnCores(sums, threads.available() if threaded and large else 1, with_undecided)
        if self.is_held:
            for rows in self._store.blocks(every):
                shares.add(rows)
        else:
            self._reader.run(Together(self._store, shares), title, undecided=self._undecided)
            self._reads += 1
        for each in shares.copies[1:]:
            shares.copies[0].absorb(each)
        self._advance(1)
        return sums


class _OnCores:
    """Shares each block of rows out among copies of the sums, one for each core."""

    def __init__(self, sums: Sums, cores: int, with_undecided: bool) -> None:
        self.copies = [sums, *(copy.deepcopy(sums) for _ in range(cores - 1))]
        self.with_undecided = with_undecided

    def add(self, rows: Rows) -> None:
        if rows.known or self.with_undecided:
            pieces = rows.pieces(-(-len(rows) // len(self.copies)))
            shares = list(zip(self.copies, pieces, strict=False))
            threads.spread(lambda pair: pair[0].add(pair[1]), shares)

    def absorb(self, other: Self) -> None:
        for each in other.copies:
            self.copies[0].absorb(each)


class _IdStore:
    """Blocks of rows: the first in memory, and the rest in a temporary file that has no name.

    The ids of rows that are `in_memory` themselves all stay there, as they are far smaller.
    If the disk is full or cannot be written, it holds nothing and is not `usable`.
    """

    def __init__(self, in_memory: bool) -> None:
        self._room = math.inf if in_memory else HELD_BYTES
        self._thinned: dict[int, list[Rows]] = {}
        self.usable = True
        self._held: list[Rows] = []
        self._bytes = self._written = 0
        self._file: IO[bytes] | None = None

    def add(self, rows: Rows) -> None:
        if not self.usable:
            return
        self._bytes += rows.nbytes
        if self._bytes <= self._room:
            self._held.append(rows)
            return
        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            pickle.dump(rows, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
            self._written += 1
        except OSError:
            self.close()

    def absorb(self, other: Self) -> None:
        for rows in other.blocks():
            self.add(rows)

    def blocks(self, every: int = 1) -> Iterable[Rows]:
        """Return the blocks of all rows, or with `every` of each so-manyth row."""
        if every > 1 and every not in self._thinned:
            self._thinned = {every: [r.take(np.arange(0, len(r), every)) for r in self._all()]}
        return self._thinned.get(every) or self._all()

    def _all(self) -> Iterator[Rows]:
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
