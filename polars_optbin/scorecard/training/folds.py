"""The rows of a cross-validation: drawn into memory in one pass, and dealt into folds.

A query need not give its rows in the same order twice, so a fold cannot be told by a row's
position in the source. The rows are therefore read once, and of a very large book only some.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.counting.passes import Source
from polars_optbin.core.arrays import Array, Bools, Floats, Ints
from polars_optbin.core.checks import whole
from polars_optbin.core.inputs.columns import IntoColumn, as_expression, column
from polars_optbin.core.inputs.executors import run_tasks
from polars_optbin.core.inputs.frames import Frame
from polars_optbin.core.inputs.reader import Reader
from polars_optbin.core.limits import MAX_FOLDS
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.design.weights import WeightType
from polars_optbin.scorecard.training.copies import originals

# With so many rows, half of them of the rarer class if there are enough, more would teach little.
MAX_ROWS = 400_000
# Of rows that are not in memory already, no more values than this are held.
_MAX_VALUES = 40_000_000
# Rows are put in the order of this many columns before they are shuffled.
_SORT_KEYS = 24
TARGET, WEIGHTS, PERIODS = (f"optbin: {role}" for role in ("target", "weights", "periods"))


class Folds(NamedTuple):
    number: int
    seed: int


def folds_of(folds: Any, seed: Any) -> Folds | None:
    seed = whole(0)("seed", 0 if seed is None else seed)
    return None if folds is None else Folds(whole(2, MAX_FOLDS)("folds", folds), seed)


@dataclass(frozen=True)
class Book:
    """The rows that a card is developed on. `source` reads them for the bins."""

    source: Source
    target: IntoColumn
    weights: IntoColumn | None
    weight_type: WeightType | None

    def sample(self, fits: list[Fitted], **how: Any) -> BinnedSample:
        source = self.source
        rows = list(source.frames), self.target, self.weights
        return BinnedSample(fits, *rows, source.executor, source.progress, self.weight_type, **how)


@dataclass(frozen=True)
class Drawn:
    """Rows with an outcome. With `repeats`, a row stands for as many as it weighs.

    If some rows are mere copies, `originals` has the row that each goes into a fold with.
    """

    rows: pl.DataFrame
    events: Bools
    weights: Floats | None
    weight_type: WeightType | None
    repeats: bool
    originals: Ints | None

    @property
    def sizes(self) -> Floats:
        """The rows of each class that are dealt one by one."""
        events = self.events if self.originals is None else self.events[np.unique(self.originals)]
        times = np.ceil(self.weights) if self.repeats and self.weights is not None else None
        return np.bincount(events, times, 2).astype(np.float64)

    def with_weights(self, weights: Floats) -> pl.DataFrame:
        """The rows, of which those of weight 0 have no say."""
        if self.weights is not None:
            return self.rows.with_columns(
                pl.Series(TARGET, self.events), pl.Series(WEIGHTS, weights)
            )
        target = pl.Series(TARGET, self.events).set(pl.Series(weights == 0), None)
        return self.rows.with_columns(target)

    def hold_outs(self, folds: Folds) -> Iterator[tuple[Floats, Floats]]:
        """For each fold, the weight that each row has outside it, and within it.

        Each class is dealt evenly. Rows are first sorted, so that their order has no say.
        """
        generator = np.random.default_rng(folds.seed)
        weights = np.ones(len(self.events)) if self.weights is None else self.weights
        keys = [self.rows[name] for name in sorted(self.rows.columns)[:_SORT_KEYS]]
        keys = [pl.Series(self.events), *keys, pl.Series(weights)]
        frame = pl.DataFrame({str(number): key for number, key in enumerate(keys)})
        order: Array = frame.select(pl.arg_sort_by(frame.columns)).to_series().to_numpy()
        dealt = weights
        if self.originals is not None:
            dealt = np.bincount(self.originals, weights).astype(np.float64)
            order = self.originals[order]
            order = order[np.sort(np.unique(order, return_index=True)[1])]
        others = len(order) - np.count_nonzero(self.events[order])
        order = np.concatenate([generator.permutation(part) for part in np.split(order, [others])])

        # A row's first copy is dealt as any row is, and its others at random.
        copies = np.ceil(weights[order].clip(1, 1e12) if self.repeats else np.ones(len(order)))
        left = copies.astype(np.int64) - 1
        for fold in range(folds.number):
            more = generator.binomial(left, 1 / (folds.number - fold)) if left.any() else 0 * left
            left = left - more
            within = more + (np.arange(len(order)) % folds.number == fold)
            parts = np.zeros((2, len(weights)))
            parts[:, order] = np.stack([copies - within, within]) * (dealt[order] / copies)
            if self.originals is not None:
                # Held out, a row and its copies are one piece of evidence, at their summed weight.
                parts[0] = weights * (parts[0, self.originals] > 0)
            yield parts[0], parts[1]


def draw(
    sample: BinnedSample,
    frames: Sequence[Frame],
    names: Sequence[str],
    periods: IntoColumn | None,
    seed: int,
) -> Drawn:
    """All rows, or of too many a share of each class, with weights that make up for the rest.

    The `frames` have the sample's rows, with more columns.
    """
    sizes = sample.weights.rows
    most = MAX_ROWS
    if not all(isinstance(each, pl.DataFrame) for each in frames) or sizes.sum() > MAX_ROWS:
        most = min(most, max(_MAX_VALUES // len(names), 10_000))
    rarer = min(sizes.min(), most / 2)
    shares = np.minimum(np.where(np.arange(2) == sizes.argmin(), rarer, most - rarer) / sizes, 1.0)

    columns = {name: column(name) for name in names}
    columns |= {} if periods is None else {PERIODS: as_expression(periods, "periods")[0]}
    reader, parts = sample.indexed.indexer.reader, list[pl.DataFrame]()
    tasks = (_Draw(reader, frame, columns, shares, (seed, n)) for n, frame in enumerate(frames))
    if sample.executor is None:
        parts = [task() for task in tasks]
    else:
        run_tasks(sample.executor, tasks, parts.append)
    rows = pl.concat(parts, rechunk=len(parts) > 1 or parts[0].n_chunks() > 1)

    events, weights = (rows.drop_in_place(name).to_numpy() for name in (TARGET, WEIGHTS))
    weight_type, weighted = sample.weight_type, sample.weighted
    if shares.min() < 1:
        weights, weight_type, weighted = weights / shares[events.view(np.uint8)], "sampling", True
    # Copies of one row on both sides of a fold flatter the card, unless they are real rows.
    repeats = weight_type != "sampling" and not sample.doubts()
    copied = originals(rows, events, np.ceil(weights) if repeats and weighted else None)
    repeats = repeats and copied is None
    return Drawn(rows, events, weights if weighted else None, weight_type, repeats, copied)


class _Draw:
    """The rows of one partition. A plain object, so that Dask ships it without looking inside."""

    def __init__(
        self,
        reader: Reader,
        frame: Frame,
        columns: dict[str, pl.Expr],
        shares: Floats,
        seed: tuple[int, int],
    ) -> None:
        self.reader, self.frame, self.columns = reader, frame, columns
        self.shares, self.seed = shares, seed
        # Dask would otherwise reuse the result of an equal call, though the file has changed.
        self.nonce = os.urandom(16)

    def __call__(self) -> pl.DataFrame:
        generator, parts = np.random.default_rng(self.seed), []
        with closing(self.reader.read(self.frame, list(self.columns.values()))) as stream:
            for batch in stream:
                labels, size = batch.labels, len(batch.labels.outcomes)
                weights = np.ones(size) if labels.weights is None else labels.weights
                rows = pl.DataFrame(dict(zip(self.columns, batch.columns, strict=True)))
                taken: Any = slice(None)
                if self.shares.min() < 1 or labels.kept is not None:
                    lots = generator.random(size) < self.shares[labels.outcomes.view(np.uint8)]
                    taken = np.flatnonzero(lots)
                    rows = rows[taken if labels.kept is None else labels.kept.arg_true()[taken]]
                roles = (
                    pl.Series(TARGET, labels.outcomes[taken]),
                    pl.Series(WEIGHTS, weights[taken]),
                )
                parts.append(rows.with_columns(roles))
        return pl.concat(parts)
