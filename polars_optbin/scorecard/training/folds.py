"""The rows of a cross-validation: drawn into memory in one pass, and dealt into folds.

A query need not give its rows in the same order twice, so a fold cannot be told by a row's
position in the source. The rows are therefore read once, and of a very large book only some.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Array, Bools, Floats, Ints
from polars_optbin.core.checks import whole
from polars_optbin.core.inputs.columns import as_expression, column
from polars_optbin.core.inputs.dataset import Dataset, WeightType
from polars_optbin.core.inputs.driver import Driver
from polars_optbin.core.inputs.reader import Batch
from polars_optbin.core.limits import MAX_FOLDS
from polars_optbin.scorecard.design.sample import BinnedSample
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

    def with_weights(self, weights: Floats) -> Dataset:
        """Return the rows with these weights. Those of weight 0 have no say."""
        periods, target = PERIODS if PERIODS in self.rows else None, pl.Series(TARGET, self.events)
        if self.weights is None:
            rows = self.rows.with_columns(target.set(pl.Series(weights == 0), None))
        else:
            rows = self.rows.with_columns(target, pl.Series(WEIGHTS, weights))
        named = None if self.weights is None else WEIGHTS
        how: Any = {"weight_type": self.weight_type, "null_target": "ignore", "progress": False}
        return Dataset((rows,), TARGET, named, periods, **how)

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


def draw(sample: BinnedSample, dataset: Dataset, names: Sequence[str], seed: int) -> Drawn:
    """Read these columns of all rows into memory, or of too many rows a share of each class.

    Weights then make up for the rest. The `dataset` has the sample's rows, with more columns.
    """
    sizes = sample.weights.rows
    most = MAX_ROWS
    if not dataset.in_memory or sizes.sum() > MAX_ROWS:
        most = min(most, max(_MAX_VALUES // len(names), 10_000))
    rarer = min(sizes.min(), most / 2)
    shares = np.minimum(np.where(np.arange(2) == sizes.argmin(), rarer, most - rarer) / sizes, 1.0)

    columns = {name: column(name) for name in names}
    if dataset.periods is not None:
        columns[PERIODS] = as_expression(dataset.periods, "periods")[0]
    dataset = replace(dataset.narrowed(*names), periods=None)
    taken = _RandomRows(list(columns), shares, seed)
    driver = Driver(dataset, list(columns.values()), **sample.driver.rules)
    driver.run(list(columns.values()), taken, "drawing the rows of the folds")
    parts = taken.parts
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


class _RandomRows:
    """Takes each row with the chance in `shares` for its class."""

    def __init__(self, names: list[str], shares: Floats, seed: int) -> None:
        self.names, self.shares, self.seed = names, shares, seed
        self.parts: list[pl.DataFrame] = []
        self._generators: dict[int, np.random.Generator] = {}

    def add(self, batch: Batch) -> None:
        if batch.partition not in self._generators:
            self._generators = {
                batch.partition: np.random.default_rng((self.seed, batch.partition))
            }
        labels, size = batch.labels, len(batch.labels.outcomes)
        weights = np.ones(size) if labels.weights is None else labels.weights
        rows = pl.DataFrame(dict(zip(self.names, batch.columns, strict=True)))
        taken: Any = slice(None)
        if self.shares.min() < 1 or labels.kept is not None:
            lots = self._generators[batch.partition].random(size)
            taken = np.flatnonzero(lots < self.shares[labels.outcomes.view(np.uint8)])
            rows = rows[taken if labels.kept is None else labels.kept.arg_true()[taken]]
        roles = pl.Series(TARGET, labels.outcomes[taken]), pl.Series(WEIGHTS, weights[taken])
        self.parts.append(rows.with_columns(roles))

    def absorb(self, other: Self) -> None:
        self.parts += other.parts
