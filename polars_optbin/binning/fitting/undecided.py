"""Where the rows with a null target lie, so that a PSI can compare all rows with all rows."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.counting.passes import Source
from polars_optbin.binning.encoding.in_memory import encode
from polars_optbin.binning.encoding.lookup import ids_lookup
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.inputs.reader import Reader
from polars_optbin.core.inputs.target import Target


class _UndecidedTally:
    """The weight of the rows in each bin whose label says that they have no target."""

    def __init__(self, fitted: Fitted) -> None:
        self.ids = ids_lookup(fitted)
        self.weights = np.zeros(len(self.ids.values))

    def add(self, column: pl.Series, labels: Labels) -> None:
        if labels.events.any():
            ids = encode(column.filter(pl.Series(labels.events)), [self.ids]).to_numpy()
            weights = None if labels.weights is None else labels.weights[labels.events]
            self.weights += np.bincount(ids, weights, len(self.weights))

    def absorb(self, other: "_UndecidedTally") -> None:
        self.weights += other.weights

    def plan(self) -> Generator[Any, None, Any]:
        yield self
        return self.weights


def with_undecided(fits: Sequence[Fitted], source: Source) -> list[Fitted]:
    """One more pass over the rows of the fit, if it left any out for a null target."""
    if not fits or source.facts is None or not source.facts.nulls:
        return list(fits)
    read, (target, *others) = source.reader.target, source.reader.roles
    if source.frames[0].lazy().select(target).collect_schema().dtypes()[0].is_float():
        target = target.is_finite() if read.type == "continuous" else target.is_not_nan()
        lacking = ~target.fill_null(False)
    else:
        lacking = target.is_null()
    weights = others[: read.weights_name is not None]
    reader = Reader(Target(read.name, read.weights_name, allow_one_class=True), (lacking, *weights))
    plans = {fitted.reads: _UndecidedTally(fitted).plan() for fitted in fits}
    found: list[Any] = replace(source, reader=reader, facts=None).run(plans, lambda _, sums: sums)
    return [
        replace(fitted, undecided=tuple(sums.tolist()))
        for fitted, sums in zip(fits, found, strict=True)
    ]
