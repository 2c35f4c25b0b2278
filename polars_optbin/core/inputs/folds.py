"""Deal rows into the folds of a cross-fit."""

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Array
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.inputs.numbering import numbered
from polars_optbin.core.kernels.rows import deal_cards
from polars_optbin.core.limits import MAX_FOLDS
from polars_optbin.core.values.types import value_type
from polars_optbin.errors import OptBinError

_DECKS = 4096


def deal(labels: Labels, n_folds: int, seed: int) -> Array:
    """A fold for every row. Within each class, the folds differ in size by one row at most."""
    generator = np.random.default_rng(seed)
    # Shuffling all rows costs more than the fit. So each run of `n_folds` rows of a class
    # takes its folds from one of many shuffled decks.
    decks = generator.permuted(np.tile(np.arange(n_folds, dtype=np.uint8), (_DECKS, 1)), axis=1)

    def cards(count: int) -> Array:
        picks = generator.integers(_DECKS, size=-(-count // n_folds), dtype=np.uint16)
        return decks.take(picks, axis=0).ravel()[:count]

    # A continuous target has one class. The last class is dealt first, as events are.
    classes = labels.outcomes.view(np.uint8)
    if labels.amounts is not None:
        classes = np.zeros(len(labels.outcomes), np.uint8)
    sizes = [int(np.count_nonzero(classes == number)) for number in range(labels.n_classes)]
    hands = [cards(size) for size in reversed(sizes)]
    starts = len(classes) - np.cumsum(sizes)
    folds = deal_cards(classes, np.concatenate(hands), starts)
    if labels.kept is None:
        return folds
    everyone = cards(labels.kept.len()).copy()
    everyone[labels.kept.to_numpy()] = folds
    return everyone


def number_folds(names: pl.Series, title: str) -> tuple[Array, int]:
    """The folds that a column names, numbered from 0, and how many there are."""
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
            f"to keep groups together, use pl.col({title!r}).hash() % 5"
        )
    return found[0], len(found[1])
