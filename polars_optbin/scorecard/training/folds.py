"""The rows of a cross-validation: drawn into memory in one pass, and dealt into folds.

A query need not give its rows in the same order twice, so a fold cannot be told by a row's
position in the source. The rows are therefore read once, and of a very large book only some.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.core.arrays import Array, Bools, Floats
from polars_optbin.core.inputs.clusters import uniform
from polars_optbin.core.inputs.columns import as_expression, column
from polars_optbin.core.inputs.dataset import Dataset, WeightType
from polars_optbin.core.inputs.driver import Driver
from polars_optbin.core.inputs.folds import Dealer
from polars_optbin.core.inputs.reader import Batch
from polars_optbin.scorecard.design.rows import ids_in_memory
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.training.copies import EqualRows, equal_rows

# With so many rows, half of them of the rarer class if there are enough, more would teach little.
MAX_ROWS = 400_000
# Of rows that are not in memory already, no more values than this are held.
_MAX_VALUES = 40_000_000
# Of customers with very many rows each, this many are taken, and their rows are thinned.
_LEAST_CUSTOMERS = 1000
# Rows are put in the order of this many columns before they are shuffled.
_SORT_KEYS = 24
# Beside non-events (0) and events (1), the class of the declined applicants.
_DECLINED = 2
TARGET, WEIGHTS, PERIODS, CLUSTER, DECLINED = (
    f"optbin: {role}" for role in ("target", "weights", "periods", "cluster", "declined")
)


@dataclass(frozen=True)
class Drawn:
    """Rows with an outcome, in memory. `others` has further columns of them, which no bins read.

    With `repeats`, a row stands for as many as it weighs. `clusters` has the hash of each row's
    customer. The `declined` applicants have their roles as columns.
    """

    rows: pl.DataFrame
    others: pl.DataFrame
    events: Bools
    weights: Floats | None
    weight_type: WeightType | None
    repeats: bool
    clusters: Array | None
    declined: pl.DataFrame | None
    equal: EqualRows | None = None
    # The weight that is dealt as one piece in each class, if rows are `repeats`.
    bundles: Floats = field(default_factory=lambda: np.ones(2))

    @property
    def amounts(self) -> Floats:
        return np.ones(len(self.events)) if self.weights is None else self.weights

    @property
    def groups(self) -> Array | None:
        """The hash of the customer, or of the equal rows, that each row shares a fold with."""
        if self.clusters is not None:
            return self.clusters
        return self.equal.hashes if self.equal and self.equal.together else None

    @property
    def sizes(self) -> Floats:
        """For each class, the number of pieces that are dealt: groups, or else rows."""
        if (groups := self.groups) is not None:
            return np.array([len(np.unique(groups[self.events == each])) for each in (0, 1)], float)
        return np.bincount(self.events, self._copies, 2).astype(np.float64)

    @property
    def _copies(self) -> Floats:
        if not self.repeats:
            return np.ones(len(self.events))
        copies: Floats = self.amounts / self.bundles[self.events.view(np.uint8)]
        return np.ceil(copies).clip(1, 1e12)

    def ids(self, fits: Sequence[Fitted]) -> Array:
        """Return the id of each row's bin, with the axes (column, row)."""
        return ids_in_memory(fits, Dataset((self.rows,), progress=False))

    def with_weights(self, weights: Floats, with_declined: bool = False) -> Dataset:
        """Return the rows with these weights. Those of weight 0 have no say."""
        target = pl.Series(TARGET, self.events)
        if self.weights is None:
            rows = self.rows.with_columns(target.set(pl.Series(weights == 0), None))
        else:
            rows = self.rows.with_columns(target, pl.Series(WEIGHTS, weights))
        if self.clusters is not None:
            rows = rows.with_columns(pl.Series(CLUSTER, self.clusters))
        if with_declined and self.declined is not None:
            rows = rows.with_columns(pl.lit(False).alias(DECLINED))
            rows = pl.concat([rows, self.declined.select(map(column, rows.columns))], rechunk=True)
        roles = (name if name in rows else None for name in (WEIGHTS, PERIODS, CLUSTER, DECLINED))
        how: Any = {"weight_type": self.weight_type, "null_target": "ignore", "progress": False}
        return Dataset((rows,), TARGET, *roles, **how)  # type: ignore[arg-type]

    def hold_outs(self, dealer: Dealer) -> Iterator[tuple[Floats, Floats]]:
        """Yield for each fold the weight that each row has outside it, and within it."""
        weights = self.amounts
        if (groups := self.groups) is not None:
            folds = dealer.by_cluster(groups, self.events)
            for fold in range(dealer.number):
                yield weights * (folds != fold), weights * (folds == fold)
            return
        # The rows are sorted first, so that their order has no say.
        keys = [self.rows[name] for name in sorted(self.rows.columns)[:_SORT_KEYS]]
        keys = [pl.Series(self.events), *keys, pl.Series(weights)]
        frame = pl.DataFrame({str(number): key for number, key in enumerate(keys)})
        order: Array = frame.select(pl.arg_sort_by(frame.columns)).to_series().to_numpy()
        copies = self._copies
        for within in dealer.by_copy(order, self.events, copies):
            yield (copies - within) * (weights / copies), within * (weights / copies)

    def has_copies_across_customers(self) -> bool:
        """Tell whether customers look like copies of each other, as after oversampling."""
        if self.clusters is None:
            return False
        marks = pl.Series(CLUSTER, self.clusters), pl.Series(TARGET, self.events)
        once = self.rows.with_columns(marks).unique()
        events = once.drop_in_place(TARGET).to_numpy()
        once.drop_in_place(CLUSTER)
        equal = equal_rows(once, events, None)
        return equal is not None and equal.look_copied

    def with_copies_found(self) -> Self:
        """Look for equal rows, unless the customers are known and keep those together anyway."""
        times = np.ceil(self.weights) if self.repeats and self.weights is not None else None
        equal = equal_rows(self.rows, self.events, times) if self.clusters is None else None
        if equal is None or equal.together or not (self.repeats or equal.bundles.max() > 1):
            return replace(self, equal=equal)
        # One line for each kind of row and outcome, so that repeated and weighted rows are dealt
        # alike.
        kinds = 2 * np.unique(equal.hashes, return_inverse=True)[1] + self.events
        _, firsts, kind = np.unique(kinds, return_index=True, return_inverse=True)
        return replace(
            self,
            rows=self.rows[firsts],
            others=pl.DataFrame(),
            events=self.events[firsts],
            weights=np.bincount(kind, self.amounts).astype(np.float64),
            weight_type=self.weight_type or "frequency",
            equal=equal._replace(hashes=equal.hashes[firsts]),
            bundles=equal.bundles.astype(np.float64),
        )


def draw(
    sample: BinnedSample,
    dataset: Dataset,
    names: Sequence[str],
    seed: int,
    others: Sequence[str] = (),
) -> Drawn:
    """Read these columns of all rows into memory, or of a share of the rows if they are too many.

    That share is of whole customers, or else of each class, with weights that make up for the rest.
    The `dataset` has the sample's rows, with more columns.
    """
    sizes, most = sample.weights.rows, MAX_ROWS
    if not dataset.in_memory or sizes.sum() > MAX_ROWS:
        most = min(most, max(_MAX_VALUES // len(names), 10_000))
    of_customers = 1.0
    if sample.customers is not None:
        of_customers = min(max(most / sizes.sum(), _LEAST_CUSTOMERS / sample.customers), 1.0)
    sizes = np.floor(sizes * of_customers).clip(1)
    rarer = min(sizes.min(), most / 2)
    shares = np.where(np.arange(2) == sizes.argmin(), rarer, most - rarer) / sizes
    of_declined = most / max(sample.facts.declined * of_customers, 1)
    shares = np.append(shares, of_declined).clip(0, 1)

    columns = {name: column(name) for name in (*names, *others)}
    if dataset.periods is not None:
        columns[PERIODS] = as_expression(dataset.periods, "periods")[0]
    dataset = replace(dataset.narrowed(*names, *others), periods=None)
    taken = _RandomRows(list(columns), shares, of_customers, seed)
    driver = Driver(dataset, list(columns.values()), **sample.driver.rules)
    driver.run(list(columns.values()), taken, "drawing a sample")
    rows = pl.concat(taken.parts, rechunk=len(taken.parts) > 1 or taken.parts[0].n_chunks() > 1)

    declined = None
    if dataset.declined is not None:
        declined, rows = rows.filter(rows[DECLINED]), rows.filter(~rows[DECLINED])
    events, amounts = (rows.drop_in_place(name).to_numpy() for name in (TARGET, WEIGHTS))
    clusters = rows.drop_in_place(CLUSTER).to_numpy() if CLUSTER in rows else None
    rows.drop_in_place(DECLINED)
    further = pl.DataFrame([rows.drop_in_place(name) for name in others])
    thinned = shares.min() < 1
    weight_type = "sampling" if thinned else sample.weight_type
    repeats = weight_type != "sampling" and not sample.doubts()
    weights = amounts if thinned or sample.weighted else None
    return Drawn(rows, further, events, weights, weight_type, repeats, clusters, declined)


class _RandomRows:
    """Takes a share of the customers, and of their rows the share in `shares` for each class."""

    def __init__(self, names: list[str], shares: Floats, of_customers: float, seed: int) -> None:
        self.names, self.shares, self.of_customers, self.seed = names, shares, of_customers, seed
        self.parts: list[pl.DataFrame] = []
        self._generators: dict[int, np.random.Generator] = {}

    def add(self, batch: Batch) -> None:
        if (partition := batch.partition) not in self._generators:
            self._generators = {partition: np.random.default_rng((self.seed, partition))}
        labels = batch.labels
        known = np.arange(len(labels.outcomes)) if labels.kept is None else labels.kept.arg_true()
        self._take(batch, np.asarray(known), labels.outcomes.view(np.uint8), labels.weights)
        if (ignored := labels.ignored) and ignored.kept is not None and batch.declined is not None:
            places = ignored.kept.arg_true().to_numpy()
            declined = batch.declined[places]
            weights = None if ignored.weights is None else ignored.weights[declined]
            self._take(batch, places[declined], np.full(declined.sum(), _DECLINED), weights)

    def _take(self, batch: Batch, places: Array, classes: Array, weights: Floats | None) -> None:
        """Keep some of the rows at these places of the batch."""
        chances, taken = self.shares[classes], np.ones(len(places), np.bool_)
        if self.shares.min() < 1:
            taken = self._generators[batch.partition].random(len(places)) < chances
        if batch.clusters is not None and self.of_customers < 1:
            # Another seed than the folds', so that these customers still spread over all folds.
            taken &= uniform(batch.clusters[places], self.seed + 1) < self.of_customers
        rows = pl.DataFrame(dict(zip(self.names, batch.columns, strict=True)))
        if batch.clusters is not None:
            rows = rows.with_columns(pl.Series(CLUSTER, batch.clusters))
        if len(places) < rows.height or not taken.all():
            rows = rows[places[taken]]
        declined = pl.Series(DECLINED, classes[taken] == _DECLINED)
        target = pl.Series(TARGET, classes[taken] == 1).set(declined, None)
        amounts = (1.0 if weights is None else weights[taken]) / chances[taken]
        self.parts.append(rows.with_columns(target, pl.Series(WEIGHTS, amounts), declined))

    def absorb(self, other: Self) -> None:
        self.parts += other.parts
