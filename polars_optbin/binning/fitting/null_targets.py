"""Count the rows with a null target in each bin, so that a PSI can cover all rows."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.counting.passes import count_columns
from polars_optbin.binning.encoding.in_memory import encode
from polars_optbin.binning.encoding.lookup import ids_lookup
from polars_optbin.core.inputs.columns import as_expression
from polars_optbin.core.inputs.driver import Driver
from polars_optbin.core.inputs.labels import Labels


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


def with_undecided(fits: Sequence[Fitted], driver: Driver) -> list[Fitted]:
    """Count the rows that the fit left out for a null target, if any, in one more pass."""
    if not fits or driver.facts is None or not driver.facts.nulls:
        return list(fits)
    target = driver.reader.roles[0]
    if driver.frames[0].lazy().select(target).collect_schema().dtypes()[0].is_float():
        target = target.is_finite() if driver.target.type == "continuous" else target.is_not_nan()
        lacking = ~target.fill_null(False)
    else:
        lacking = target.is_null()
    dataset = driver.dataset
    if dataset.inferred is not None:
        lacking &= ~as_expression(dataset.declined, "declined")[0]
    roles: Any = dict.fromkeys(("periods", "cluster", "declined", "inferred"))
    dataset = replace(dataset, target=lacking, **roles)
    plans = {fitted.reads: _UndecidedTally(fitted).plan() for fitted in fits}
    recount = Driver(dataset, allow_one_class=True)
    found: list[Any] = count_columns(recount, plans, lambda _, sums: sums)
    return [replace(f, undecided=tuple(sums.tolist())) for f, sums in zip(fits, found, strict=True)]
