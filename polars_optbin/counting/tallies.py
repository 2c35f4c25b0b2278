"""The first pass over a column: exact counts by a Polars group-by, while the values are few.

A tally takes batch after batch, and tallies of different partitions add up.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import numpy as np
import polars as pl

from polars_optbin.counting import threads
from polars_optbin.counting.blocks import Block, is_wide, split
from polars_optbin.counting.moments import Moments, moments_of
from polars_optbin.counting.target import Labels
from polars_optbin.values.types import ValueType

# A group-by takes this many rows at most, so a column past its limit is noticed in time.
_GROUP_BY_ROWS = 1 << 22
_STREAMING_ROWS = 1 << 18


class Tally(Protocol):
    def add(self, column: pl.Series, labels: Labels) -> None: ...

    def absorb(self, other: Self) -> None: ...


@dataclass
class ValueTally:
    """Counts by distinct value. Past `limit` values it gives up and frees its memory."""

    kind: ValueType
    limit: int
    overflowed: bool = False
    parts: list[pl.DataFrame] = field(default_factory=list)

    def add(self, column: pl.Series, labels: Labels) -> None:
        if self.overflowed:
            return
        # Enum and Categorical are grouped by their codes, and only the result becomes text.
        values = column if self.kind.family == "text" else self.kind.physical(column)
        if _surely_exceeds(values, self.limit):
            self._give_up()
            return
        rows = pl.DataFrame([values.alias("value"), *labels.columns])
        sums = [pl.sum("pos"), pl.len() if labels.weights is None else pl.sum("neg")]
        for start in range(0, max(rows.height, 1), _GROUP_BY_ROWS):
            part = _sum_by_value(rows.slice(start, _GROUP_BY_ROWS), sums)
            if labels.weights is None:
                part = part.replace_column(part.width - 1, (part["len"] - part["pos"]).alias("neg"))
            if part["value"].dtype != self.kind.physical_dtype:
                part = part.with_columns(self.kind.physical(part["value"]))
            self._append(part)
            if self.overflowed:
                return

    def absorb(self, other: "ValueTally") -> None:
        if other.overflowed:
            self._give_up()
        for part in other.parts:
            if not self.overflowed:
                self._append(part)

    def counts(self) -> pl.DataFrame | None:
        """A row per value and fold, in no order; `None` past the limit."""
        self._compact()
        return None if self.overflowed else self.parts[0]

    def _append(self, part: pl.DataFrame) -> None:
        self.parts.append(part)
        held = sum(each.height for each in self.parts)
        if len(self.parts) > 16 or held > self.limit + 2 * self.parts[0].height:
            self._compact()

    def _compact(self) -> None:
        if len(self.parts) > 1:
            counts = pl.col("pos", "neg").cast(pl.Float64)
            parts = pl.concat([part.with_columns(counts) for part in self.parts])
            self.parts = [_sum_by_value(parts, [counts.sum()])]
        crowded = self.parts and self.parts[0].height > self.limit
        if crowded and self.parts[0]["value"].n_unique() > self.limit:
            self._give_up()

    def _give_up(self) -> None:
        self.overflowed, self.parts = True, []


def _sum_by_value(rows: pl.DataFrame, sums: list[pl.Expr]) -> pl.DataFrame:
    keys = ["value", "fold"] if "fold" in rows.columns else ["value"]
    query = rows.lazy().group_by(keys).agg(sums)
    # Streaming is faster on many rows, but on a thread of Polars it can crash the interpreter.
    streams = rows.height > _STREAMING_ROWS and not threads.on_polars_thread()
    return query.collect(engine="streaming" if streams else "in-memory")


def _surely_exceeds(values: pl.Series, limit: int) -> bool:
    """Whether part of the column already proves more than `limit` distinct values."""
    rows = limit + limit // 16
    while rows < values.len():
        found = values.gather_every(values.len() // rows).n_unique()
        if found > limit:
            return True
        if found < rows // 32:
            break
        rows = max(rows * 3 // 2, rows * limit * 5 // (found * 4))
    return False


@dataclass
class Survey:
    """A numeric column's exact counts, and what a second pass needs if they are too many."""

    values: ValueTally
    specials: Sequence[Sequence[Any]]
    moments: list[Moments] | None
    low: float = math.inf
    high: float = -math.inf
    wide: bool = False

    def add(self, column: pl.Series, labels: Labels) -> None:
        physical = self.values.kind.physical(column)
        self.values.add(column, labels)
        self.wide = self.wide or is_wide(physical)
        self._widen(*self._finite_range(physical))
        if self.moments is not None:
            runs = split(physical, self.wide)
            for parts in threads.spread(lambda run: [self._sums(b, labels) for b in run], runs):
                for part in parts:
                    self._add_moments(part)

    def absorb(self, other: "Survey") -> None:
        self.values.absorb(other.values)
        self.wide = self.wide or other.wide
        self._widen(other.low, other.high)
        self._add_moments(other.moments or [])

    def _widen(self, low: Any, high: Any) -> None:
        if low is not None:
            self.low, self.high = min(self.low, low), max(self.high, high)

    def _add_moments(self, more: list[Moments]) -> None:
        if self.moments is not None:
            self.moments = [a + b for a, b in zip(self.moments, more, strict=True)]

    def _finite_range(self, physical: pl.Series) -> tuple[Any, Any]:
        barred = [value for special in self.specials for value in special]
        ends: tuple[Any, Any] = physical.min(), physical.max()
        if any(end in barred or (end is not None and not math.isfinite(end)) for end in ends):
            regular = ~physical.is_in(pl.Series(barred, dtype=physical.dtype).implode())
            if physical.dtype.is_float():
                regular &= physical.is_finite()
            physical = physical.filter(regular)
            return physical.min(), physical.max()
        return ends

    def _sums(self, block: Block, labels: Labels) -> list[Moments]:
        aside = block.aside(self.specials)
        events = labels.events[block.rows]
        weights = np.ones(len(events)) if labels.weights is None else labels.weights[block.rows]
        found = []
        for fold in range(labels.n_folds):
            chosen = None if aside is None else aside == 0
            if labels.folds is not None:
                here = labels.folds[block.rows] == fold
                chosen = here if chosen is None else chosen & here
            rows = slice(None) if chosen is None else np.flatnonzero(chosen)
            found.append(
                moments_of(block.values[rows], weights[rows], weights[rows] * events[rows])
            )
        return found
