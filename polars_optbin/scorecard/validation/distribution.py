"""The distribution of a card's score by group and outcome, from one pass in bounded memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Array, Floats, Ints
from polars_optbin.core.inputs.columns import IntoColumn, as_expression, names_read, not_one_column
from polars_optbin.core.inputs.dataset import Dataset, WeightType
from polars_optbin.core.inputs.weights import row_weight
from polars_optbin.core.kernels import scores as kernels
from polars_optbin.core.kernels.scores import HIGH, LOW, SIZES, SQUARES, WEIGHTS
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.design.groups import Groups
from polars_optbin.scorecard.design.rows import BinnedReader, By, Rows
from polars_optbin.scorecard.validation.effective_rows import (
    UNDECIDED,
    CustomerSample,
    classes_of,
    per_row,
    read_for_review,
)
from polars_optbin.scorecard.validation.scores import Scores

# Beyond this many distinct scores, in all groups together, close scores share a cell.
MAX_CELLS = 1_000_000
_CELLS_PER_GROUP = 1024
# A card's whole span of scores then has up to 2 to this power cells.
_GRID_BITS = 17
# Enough rows to show at the first try that their scores are too many.
_WAITING_ROWS = 3 * MAX_CELLS // 2


@dataclass(frozen=True)
class Distribution:
    """The scores of each group and of all rows. `keys` names the groups, if there are any."""

    keys: pl.DataFrame
    groups: list[Scores]
    overall: Scores
    weighted: bool


class Scorer:
    """Scores bin ids so that higher is safer. `positions` are those of the card's columns."""

    def __init__(self, card: Card, positions: Sequence[int] | None = None) -> None:
        points = card.points()
        self.positions = np.array(range(len(points)) if positions is None else positions, np.intp)
        self.points = np.zeros((len(points), max(map(len, points))))
        for row, column in zip(self.points, points, strict=True):
            row[: len(column)] = card.direction * np.array(column, np.float64)
        self.base = card.direction * card.base

    def __call__(self, ids: Array) -> Floats:
        scores = np.empty(ids.shape[1])
        kernels.pairwise_total(ids, self.positions, self.points, scores)
        if self.base:
            scores += self.base
        return scores


class ScoreTally:
    """Sums by group and score. `positions` tells where the card's columns are among the rows'.

    No cell reaches across one of the `edges`, so the bands between those are counted exactly.
    """

    def __init__(
        self, card: Card, positions: Sequence[int] | None = None, edges: Sequence[float] = ()
    ) -> None:
        self.scorer, self.sample = Scorer(card, positions), CustomerSample()
        self.scale = card.direction, card.offset, card.factor
        self.edges = card.direction * np.array(edges)
        self.ends = sorted(card.direction * float(each) for each in card.score_ends)
        self.width, self.patience = 0.0, _WAITING_ROWS
        self.groups = Groups()
        self.waiting: list[tuple[Floats, Array, Floats | None, Any]] = []
        # The cells so far, in order of group and score.
        self.group, self.table = np.zeros(0, np.intp), np.zeros((0, 0))

    def add(self, rows: Rows) -> None:
        scores = self.scorer(rows.ids)
        if not rows.known and not (scored := ~np.isnan(scores)).all():
            # The fit never saw these rows, so a value that gets no points must not fail it.
            rows, scores = rows.take(np.flatnonzero(scored)), scores[scored]
        if not len(rows):
            return
        group = self.groups.numbers(rows.keys, len(rows)) if rows.keys.width else None
        self.waiting.append((scores, classes_of(rows), rows.weights, group))
        self.sample.add(rows)
        if sum(len(each[0]) for each in self.waiting) >= self.patience:
            self._settle(may_wait=self.patience == _WAITING_ROWS and not len(self.table))

    def absorb(self, other: Self) -> None:
        other._settle()
        self.sample.absorb(other.sample)
        self.width = max(self.width, other.width)
        if len(other.table):
            group = self.groups.absorb(other.groups)[other.group]
            order = np.argsort(group, kind="stable")
            self._hold(group[order], other.table[order])

    def __getstate__(self) -> dict[str, Any]:
        self._settle()
        return vars(self)

    @property
    def _limit(self) -> int:
        return max(MAX_CELLS, _CELLS_PER_GROUP * len(self.groups))

    def _coarsen(self) -> None:
        # Widths are powers of two, so that the cells nest, whatever the order of the rows.
        span = self.ends[1] - self.ends[0]
        self.width = 2 * self.width or 2.0 ** (math.frexp(span)[1] - _GRID_BITS)

    def _cell_edges(self) -> Floats:
        """Return each distinct score of the waiting rows, or a grid if those are too many."""
        if not self.width:
            scores = np.concatenate([each[0] for each in self.waiting])
            scores.sort()
            if np.count_nonzero(new := scores[1:] != scores[:-1]) < self._limit:
                distinct: Floats = scores[1:][new]
                return distinct
            self._coarsen()
        first, last = (math.floor(each / self.width) for each in self.ends)
        return np.sort(np.append(np.arange(first, last + 2) * self.width, self.edges))

    def _settle(self, may_wait: bool = False) -> None:
        if not self.waiting:
            return
        edges = self._cell_edges()
        if may_wait and not self.width and len(edges) > self._limit // 3:
            # More rows will likely show the scores to be too many, and spare us a large table.
            self.patience *= 3
            return
        self.patience = _WAITING_ROWS
        waiting, self.waiting, size = self.waiting, [], len(edges) + 1
        cells: Any = (kernels.locate(each[0], edges) for each in waiting)
        group = np.zeros(size, np.intp)
        if len(self.groups) > 1:
            keys = [each[3] * size + own for each, own in zip(waiting, cells, strict=True)]
            met, numbers = np.unique(np.concatenate(keys), return_inverse=True)
            group, cells = met // size, np.split(numbers, np.cumsum(list(map(len, keys))[:-1]))
        table = np.zeros((len(group), (WEIGHTS if waiting[0][2] is None else SIZES).stop))
        table[:, LOW], table[:, HIGH] = np.inf, -np.inf
        for own, (scores, classes, weights, _) in zip(cells, waiting, strict=True):
            kernels.tally(own, scores, classes, weights, table)
        if self.width:
            filled = np.flatnonzero(table[:, LOW] < np.inf)
            group, table = group[filled], table.take(filled, axis=0)
        self._hold(group, table)

    def _hold(self, group: Ints, table: Floats) -> None:
        if len(self.table):
            group, table = np.append(self.group, group), np.concatenate([self.table, table])
            group, table = self._merged(group, table)
        while len(table) > self._limit:
            self._coarsen()
            group, table = self._merged(group, table)
        self.group, self.table = group, table

    def _merged(self, group: Ints, table: Floats) -> tuple[Ints, Floats]:
        """Merge the table to one row for each cell, in order of group and score."""
        order = np.argsort(table[:, LOW], kind="stable")
        if len(self.groups) > 1:
            order = order[np.argsort(group[order], kind="stable")]
        low, group = table[order, LOW], group[order]
        new = np.diff(np.floor(low / self.width) if self.width else low) != 0
        if self.width and len(self.edges):
            new |= np.diff(kernels.locate(low, np.sort(self.edges))) != 0
        new = np.append(True, new | (np.diff(group) != 0))
        merged, cell = table.take(order[new], axis=0), (np.cumsum(new) - 1)[~new]
        others = table.take(order[~new], axis=0)
        np.maximum.at(merged[:, HIGH], cell, others[:, HIGH])
        for column in range(WEIGHTS.start, table.shape[1]):
            np.add.at(merged[:, column], cell, others[:, column])
        return group[new], merged

    def result(
        self, key_names: Sequence[str], weighted: bool, weight_type: WeightType | None = None
    ) -> Distribution:
        self._settle()
        keys, order = self.groups.in_order(key_names)
        ends = np.searchsorted(self.group, np.arange(len(order) + 1))
        groups = [self._scores(self.table[ends[n] : ends[n + 1]], weight_type) for n in order]
        overall = groups[0]
        if len(groups) > 1:
            pooled = self._merged(np.zeros_like(self.group), self.table)[1]
            overall = self._scores(pooled, weight_type)
        if samples := self.sample.result(weight_type):
            overall, *groups = (
                replace(scores, customers=each, customer_scores=self.scorer(each.ids))
                for scores, each in zip([overall, *groups], samples, strict=True)
            )
        return Distribution(keys, groups, overall, weighted)

    def _scores(self, table: Floats, weight_type: WeightType | None) -> Scores:
        columns = np.ascontiguousarray(table.T)
        weights, weighted = columns[WEIGHTS], len(columns) == SIZES.stop
        totals = weights.sum(axis=1)
        squares, sizes = (columns[p].sum(axis=1) if weighted else totals for p in (SQUARES, SIZES))
        unit = per_row(totals, squares, sizes, weight_type)
        spread = columns[SQUARES] if weight_type == "sampling" else weights[:2] * unit.event
        mean = row_weight(float(totals[:UNDECIDED].sum()), int(sizes[:UNDECIDED].sum()))
        low, high, neg, pos, unknown = columns[: WEIGHTS.stop]
        return Scores(low, high, neg, pos, unknown, spread[0], spread[1], unit, mean, *self.scale)


def one_key(given: IntoColumn, role: str, dataset: Dataset) -> tuple[pl.Expr, str]:
    """Check that an argument gives one column of the dataset, and return that with its name."""
    expression, name = as_expression(given, role)
    dataset.check_has(names_read(given))
    if (width := len(pl.LazyFrame(schema=dataset.schema).select(expression).collect_schema())) != 1:
        raise not_one_column(role, name, width)
    return expression, name


def distribution(
    card: Card,
    dataset: Dataset,
    by: By = None,
    edges: Sequence[float] | None = None,
    *,
    doubt_weights: bool = False,
) -> Distribution:
    """Score the rows in one pass. With no target, every row counts as a non-event.

    The bands between the `edges`, by default the card's own, are counted exactly.
    """
    if edges is None:
        edges = [
            *(card.development.bands.edges if card.development else ()),
            *(card.grade_edges if card.grades else ()),
        ]
    reader, tally = BinnedReader(card.columns, dataset, by), ScoreTally(card, edges=edges)
    read_for_review(reader, tally, "scoring", doubt_weights)
    return tally.result(reader.key_names, dataset.weighted, dataset.weight_type)
