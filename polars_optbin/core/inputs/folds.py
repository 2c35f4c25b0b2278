"""The dealer of all folds: those of a cross-fit, and those of a card's cross-validation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Array, Bools, Floats
from polars_optbin.core.checks import whole
from polars_optbin.core.inputs.clusters import mixed
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.inputs.numbering import numbered
from polars_optbin.core.kernels.rows import deal_cards
from polars_optbin.core.limits import MAX_FOLDS
from polars_optbin.core.values.types import value_type
from polars_optbin.errors import OptBinError
from polars_optbin.messages import Argument

_DECKS = 4096


@dataclass(frozen=True)
class Dealer:
    """Deals rows into a `number` of folds, each class evenly, in a way that the `seed` fixes."""

    number: int
    seed: int

    @classmethod
    def of(cls, folds: Any, seed: Any) -> "Dealer | None":
        """Check a user's arguments. With no `folds` there is no dealer."""
        seed = whole(0)("seed", 0 if seed is None else seed)
        return None if folds is None else cls(whole(2, MAX_FOLDS)("folds", folds), seed)

    def deal(self, labels: Labels, clusters: Array | None = None) -> Array:
        """Return a fold for every row of a batch, also for those that have no say in the fit."""
        # A continuous target has one class.
        classes = labels.outcomes.view(np.uint8)
        if labels.amounts is not None:
            classes = np.zeros(len(labels.outcomes), np.uint8)
        if clusters is None:
            return self._by_position(classes, labels)
        if labels.kept is None:
            return self.by_cluster(clusters, classes)
        of_all = np.full(len(clusters), -1)
        of_all[labels.kept.to_numpy()] = classes
        return self.by_cluster(clusters, of_all)

    def by_cluster(self, hashes: Array, classes: Array) -> Array:
        """Return a fold for every row, such that rows of one hash share it.

        Clusters are dealt in turn: by the highest class that they have, and then by their hash.
        """
        met, cluster = np.unique(hashes, return_inverse=True)
        self.check_enough(len(met))
        highest = np.full(len(met), -1, np.int16)
        np.maximum.at(highest, cluster, classes.astype(np.int16))
        folds = np.empty(len(met), np.uint8)
        folds[np.lexsort((mixed(met, self.seed), highest))] = np.arange(len(met)) % self.number
        return folds[cluster]

    def check_enough(self, customers: int) -> None:
        if customers < self.number:
            raise OptBinError(
                Argument("cluster"),
                f" has only {customers} distinct values, fewer than ",
                Argument("folds", self.number),
                "; give the column of the customer's number, or take fewer folds",
            )

    def by_copy(self, order: Array, events: Bools, copies: Floats) -> Iterator[Floats]:
        """Yield for each fold how many of each row's `copies` lie in it.

        `order` has the non-events first. A row's first copy is dealt in turn, after a shuffle of
        its class, and its other copies at random.
        """
        generator = np.random.default_rng(self.seed)
        classes = np.split(order, [np.count_nonzero(~events)])
        order = np.concatenate([generator.permutation(each) for each in classes])
        left = copies[order].astype(np.int64) - 1
        for fold in range(self.number):
            more = generator.binomial(left, 1 / (self.number - fold)) if left.any() else 0 * left
            left = left - more
            within = np.empty(len(order))
            within[order] = more + (np.arange(len(order)) % self.number == fold)
            yield within

    def _by_position(self, classes: Array, labels: Labels) -> Array:
        """Deal rows as they come. Within a class, the folds differ in size by one row at most."""
        generator, number = np.random.default_rng(self.seed), self.number
        # Shuffling all rows costs more than the fit. So each run of rows of a class takes its
        # folds from one of many shuffled decks.
        decks = generator.permuted(np.tile(np.arange(number, dtype=np.uint8), (_DECKS, 1)), axis=1)

        def cards(count: int) -> Array:
            picks = generator.integers(_DECKS, size=-(-count // number), dtype=np.uint16)
            return decks.take(picks, axis=0).ravel()[:count]

        # The last class is dealt first, as events are.
        sizes = [int(np.count_nonzero(classes == each)) for each in range(labels.n_classes)]
        hands = [cards(size) for size in reversed(sizes)]
        folds = deal_cards(classes, np.concatenate(hands), len(classes) - np.cumsum(sizes))
        if labels.kept is None:
            return folds
        everyone = cards(labels.kept.len()).copy()
        everyone[labels.kept.to_numpy()] = folds
        return everyone


def number_folds(names: pl.Series, title: str) -> tuple[Array, int]:
    """Number from 0 the folds that a column names, and return them with their count."""
    kind = value_type(names.dtype)
    if kind is None:
        raise OptBinError(f"folds {title!r} have the dtype {names.dtype}; give numbers or texts")
    names = kind.physical(names)
    names = names.fill_nan(None) if kind.is_float else names
    if names.has_nulls():
        raise OptBinError(
            f"folds {title!r} are null in {names.null_count():,} rows; give every row a fold"
        )
    if (found := numbered(names, MAX_FOLDS)) is None:
        raise OptBinError(
            f"folds {title!r} have {names.n_unique():,} values, and the limit is {MAX_FOLDS}; "
            f"to keep groups together, give folds=5 and cluster={title!r}"
        )
    return found[0], len(found[1])
