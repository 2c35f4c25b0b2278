"""Count each level of a column, and each integer too wide for the kernels.

Texts of few levels are added up by their codes, and all else by a Polars group-by.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress, count, repeat
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.binning.counting.count_table import CountTable, empty_sums
from polars_optbin.core.arrays import Array, Floats
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.kernels import threads
from polars_optbin.core.kernels.blocks import BLOCK_ROWS, is_wide, whole
from polars_optbin.core.kernels.rows import add_up
from polars_optbin.core.kernels.texts import FEW_LEVELS, coded
from polars_optbin.core.values.types import ValueType

# A group-by takes this many rows at most, so a column past its limit is noticed in time.
_GROUP_BY_ROWS = 1 << 22
_STREAMING_ROWS = 1 << 18
# Each query costs Polars a tenth of a millisecond or more, which is most of the time up to here.
_SHORT = 1 << 16
_MOST_PARTS = 16


@dataclass
class LevelTally:
    """The sums of each level. Past `limit` levels it gives up and frees its memory.

    Its `parts` have a row for each value and slot, with the terms of `kernels.add_up`. The latest
    batches that were counted `by_code` wait as their levels and the sums of those.
    """

    kind: ValueType
    specials: Sequence[Sequence[Any]]
    limit: int
    overflowed: bool = False
    shape: tuple[int, ...] = ()
    parts: list[pl.DataFrame] = field(default_factory=list)
    by_code: list[tuple[list[str | None], Floats]] = field(default_factory=list)

    def add(self, column: pl.Series, labels: Labels) -> None:
        if self.overflowed:
            return
        self.shape = labels.shape
        if self.kind.family == "text" and self._add_by_code(column, labels):
            return
        # Enum and Categorical are grouped by their codes, and only the result becomes text.
        values = column if self.kind.family == "text" else self.kind.physical(column)
        if values.len() <= _SHORT and labels.shape[-1] == 1 and math.prod(labels.shape) == 2:
            self._append(self._physical(_count_by_slot(values, labels)))
            return
        rows = pl.DataFrame([values.alias("value"), *labels.columns])
        terms = [pl.sum(term.name) for term in labels.columns[1:]]
        sums = [pl.len(), *terms] if labels.weights is None else [*terms, pl.len()]
        start, size = 0, 2 * self.limit
        while not self.overflowed and start < max(rows.height, 1):
            self._append(self._physical(_sum_by_value(rows.slice(start, size), sums)))
            start, size = start + size, _GROUP_BY_ROWS

    def _add_by_code(self, column: pl.Series, labels: Labels) -> bool:
        most = max(BLOCK_ROWS, column.len()) // math.prod(labels.shape[:3])
        if (found := coded(column, most)) is None:
            return False
        sums = empty_sums(len(found.levels), labels.shape)
        add_up(found.codes, *labels.of_rows(slice(None)), sums)
        self._hold([(found.levels, sums)])
        return True

    def _hold(self, more: list[tuple[list[str | None], Floats]]) -> None:
        self.by_code += more
        if len(self.by_code) > 1:
            rows: dict[str | None, int] = {}
            for levels, _ in self.by_code:
                for level in levels:
                    rows.setdefault(level, len(rows))
            self.by_code = [(list(rows), self._summed_by_code(rows, len(rows)))]
        if self.by_code and len(self.by_code[0][0]) > FEW_LEVELS:
            self._codes_to_part()

    def _summed_by_code(self, rows: dict[str | None, int], length: int) -> Floats:
        """Add up the sums of `by_code`, each level's in the row that `rows` gives it."""
        total = empty_sums(length, self.shape)
        for levels, sums in self.by_code:
            places = list(map(rows.get, levels, repeat(0)))
            if len(set(places)) == len(places):
                total[places] += sums
            else:
                np.add.at(total, places, sums)
        return total

    def _codes_to_part(self) -> None:
        for levels, sums in self.by_code:
            codes, slots = np.nonzero(sums[..., 0])
            values = pl.Series("value", levels, pl.String).gather(codes)
            terms = (pl.Series(f"term{n}", term) for n, term in enumerate(sums[codes, slots].T))
            self._append(pl.DataFrame([values, pl.Series("slot", slots), *terms]))
        self.by_code = []

    def _table_by_code(self) -> CountTable:
        [(found, sums)], first = self.by_code, 1 + len(self.specials)
        rows = {text: row for row, texts in enumerate([[None], *self.specials]) for text in texts}
        met: set[Any] = set(compress(found, map(any, sums[..., 0].tolist())))
        levels = sorted(met.difference(rows))
        rows.update(zip(levels, count(first)))
        sums = self._summed_by_code(rows, first + len(levels)).reshape(-1, *self.shape)
        texts = pl.Series(values=levels, dtype=pl.String)
        return CountTable(sums[first:], sums[:first], np.empty(0), np.empty(0), texts)

    def _physical(self, part: pl.DataFrame) -> pl.DataFrame:
        if (values := part.to_series()).dtype == self.kind.physical_dtype:
            return part
        return part.with_columns(self.kind.physical(values))

    def absorb(self, other: "LevelTally") -> None:
        self.shape = self.shape or other.shape
        if other.overflowed:
            self.overflowed, self.parts = True, []
        for part in other.parts:
            if not self.overflowed:
                self._append(part)
        if not self.overflowed:
            self._hold(other.by_code)

    def table(self, *, numeric: bool = False) -> CountTable | None:
        """Return the values in order, with the missing and special ones set aside."""
        if self.by_code and not self.parts and not self.overflowed:
            return self._table_by_code()
        self._codes_to_part()
        self._compact()
        if self.overflowed:
            return None
        values, slots, *terms = self.parts[0].get_columns()
        values = values.fill_nan(None) if values.dtype.is_float() else values
        first = 1 + len(self.specials)
        keys, distinct = _keys_in_order(values, self.specials)
        sums = empty_sums(first + distinct.len(), self.shape)
        places = keys * sums.shape[1] + slots.to_numpy()
        for number, term in enumerate(terms):
            added = np.bincount(places, term.to_numpy(), sums.shape[0] * sums.shape[1])
            sums[..., number] = added.reshape(sums.shape[:2])
        sums = sums.reshape(-1, *self.shape)
        if numeric:
            numbers = whole(distinct, is_wide(distinct)).values()
            return CountTable(sums[first:], sums[:first], numbers, numbers)
        # Adding zero makes -0.0 and 0.0 one value, whichever came first.
        levels = pl.Series(distinct.to_numpy() + 0.0) if distinct.dtype.is_float() else distinct
        return CountTable(sums[first:], sums[:first], np.empty(0), np.empty(0), levels)

    def _append(self, part: pl.DataFrame) -> None:
        self.parts.append(part)
        held = sum(each.height for each in self.parts)
        grown = held > self.limit + 2 * self.parts[0].height
        if grown or not 1 < len(self.parts) <= _MOST_PARTS:
            self._compact()

    def _compact(self) -> None:
        if len(self.parts) > 1:
            terms = pl.exclude("value", "slot").cast(pl.Float64)
            slot = pl.col("slot").cast(pl.UInt16)
            parts = [part.with_columns(slot, terms) for part in self.parts]
            names = parts[0].columns
            named = (each.rename(dict(zip(each.columns, names, strict=True))) for each in parts)
            self.parts = [_sum_by_value(pl.concat(named), [terms.sum()])]
        crowded = self.parts and self.parts[0].height > self.limit
        if crowded and self.parts[0]["value"].n_unique() > self.limit:
            self.overflowed, self.parts = True, []


def _sum_by_value(rows: pl.DataFrame, sums: list[pl.Expr]) -> pl.DataFrame:
    query = rows.lazy().group_by("value", "slot").agg(sums)
    # Streaming is faster on many rows, but on a thread of Polars it can crash the interpreter.
    streams = rows.height > _STREAMING_ROWS and threads.surely_outside_polars()
    return query.collect(engine="streaming" if streams else "in-memory")


def _count_by_slot(values: pl.Series, labels: Labels) -> pl.DataFrame:
    """Count the rows by value, for two slots and no weights, with no query to plan."""
    first, second = (values.filter(each).alias("value").value_counts() for each in labels.halves)
    both = first.vstack(second).get_columns()
    slots = np.repeat(np.arange(2, dtype=np.uint8), (first.height, second.height))
    return pl.DataFrame([both[0], pl.Series("slot", slots), both[1]])


def _keys_in_order(values: pl.Series, specials: Sequence[Sequence[Any]]) -> tuple[Array, pl.Series]:
    """Return each value's row in the table, and the regular values in ascending order."""
    keys = np.zeros(values.len(), np.intp)
    regular = values.is_not_null().to_numpy(writable=True)
    for key, special in enumerate(specials, start=1):
        found = values.is_in(pl.Series(special, dtype=values.dtype).implode()).fill_null(False)
        keys[found.to_numpy()], regular[found.to_numpy()] = key, False
    rows = np.flatnonzero(regular)
    rows = rows[values.gather(rows).arg_sort().to_numpy()]
    ordered = values.gather(rows)
    firsts = np.append(True, (ordered[1:] != ordered[:-1]).to_numpy())[: len(rows)]
    keys[rows] = len(specials) + np.cumsum(firsts)
    return keys, ordered.gather(np.flatnonzero(firsts))
