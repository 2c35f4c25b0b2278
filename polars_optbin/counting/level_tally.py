"""Count each level of a column by a Polars group-by, and each integer too wide for the kernels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.arrays import Array
from polars_optbin.counting.count_table import CountTable, empty_sums
from polars_optbin.inputs.labels import Labels
from polars_optbin.kernels import threads
from polars_optbin.kernels.blocks import BLOCK_ROWS, is_wide, split, whole
from polars_optbin.kernels.rows import add_up
from polars_optbin.values.types import ValueType

# A group-by takes this many rows at most, so a column past its limit is noticed in time.
_GROUP_BY_ROWS = 1 << 22
_STREAMING_ROWS = 1 << 18
# Each query costs Polars a tenth of a millisecond or more, which is most of the time up to here.
_SHORT = 1 << 16
_FEW_LEVELS = 1 << 12


@dataclass
class LevelTally:
    """Past `limit` values it gives up and frees its memory.

    Its parts have a row for each value and slot, with the terms of `kernels.add_up`.
    """

    kind: ValueType
    specials: Sequence[Sequence[Any]]
    limit: int
    overflowed: bool = False
    shape: tuple[int, ...] = ()
    parts: list[pl.DataFrame] = field(default_factory=list)

    def add(self, column: pl.Series, labels: Labels) -> None:
        if self.overflowed:
            return
        self.shape = labels.shape
        if isinstance(column.dtype, pl.Enum) and _few_categories(column.dtype, labels):
            self._append(_sum_by_code(column, column.dtype, labels))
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

    def table(self, *, numeric: bool = False) -> CountTable | None:
        """The values in order, with the missing and special ones set aside."""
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
        if (
            len(self.parts) == 1
            or len(self.parts) > 16
            or held > self.limit + 2 * self.parts[0].height
        ):
            self._compact()

    def _compact(self) -> None:
        if len(self.parts) > 1:
            terms = pl.exclude("value", "slot").cast(pl.Float64)
            parts = [part.with_columns(terms) for part in self.parts]
            named = (
                each.rename(dict(zip(each.columns, parts[0].columns, strict=True)))
                for each in parts
            )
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
    """The same for rows of two slots and no weights, with no query to plan."""
    first, second = (values.filter(each).alias("value").value_counts() for each in labels.halves)
    both = first.vstack(second).get_columns()
    slots = np.repeat(np.arange(2, dtype=np.uint8), (first.height, second.height))
    return pl.DataFrame([both[0], pl.Series("slot", slots), both[1]])


def _few_categories(dtype: pl.Enum, labels: Labels) -> bool:
    slots = labels.n_folds * labels.n_periods * labels.n_classes
    return dtype.categories.len() * slots <= max(BLOCK_ROWS, len(labels.outcomes))


def _sum_by_code(column: pl.Series, dtype: pl.Enum, labels: Labels) -> pl.DataFrame:
    """An Enum's levels are numbered already, so a kernel can add its rows up."""
    sums = empty_sums(1 + dtype.categories.len(), labels.shape)
    for run in split(column.to_physical(), False):
        for block in run:
            keys = np.add(block.raw, 1, dtype=np.int32, casting="unsafe")
            if block.nulls is not None:
                keys *= ~block.nulls
            add_up(keys, *labels.of_rows(block.rows), sums)
    codes, slots = np.nonzero(sums[..., 0])
    values = pl.concat([dtype.categories.clear(1), dtype.categories]).gather(codes)
    terms = (pl.Series(f"term{n}", term) for n, term in enumerate(sums[codes, slots].T))
    return pl.DataFrame(
        [values.alias("value"), pl.Series("slot", slots.astype(labels.slots.dtype)), *terms]
    )


def _keys_in_order(values: pl.Series, specials: Sequence[Sequence[Any]]) -> tuple[Array, pl.Series]:
    """Each value's row in the table, and the regular values in ascending order."""
    if values.len() <= _FEW_LEVELS and isinstance(values.dtype, pl.String):
        texts = values.to_list()
        apart = {text: key for key, special in enumerate(specials, start=1) for text in special}
        apart[None] = 0
        levels = sorted(set(texts).difference(apart))
        key_of = apart | {text: key for key, text in enumerate(levels, start=1 + len(specials))}
        return np.array([key_of[text] for text in texts], np.intp), pl.Series(
            levels, dtype=pl.String
        )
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
