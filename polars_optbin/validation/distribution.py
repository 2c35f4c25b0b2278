"""The distribution of a card's score by group and outcome, from one pass in bounded memory."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import getitem
from typing import Any, Self, TypeAlias

import numpy as np
import polars as pl

from polars_optbin.arrays import Floats
from polars_optbin.binned.groups import Groups
from polars_optbin.binned.rows import By, Indexed, Rows
from polars_optbin.card.card import Card, ends_of
from polars_optbin.card.scores import pairwise_sum
from polars_optbin.inputs.columns import IntoColumn

# Beyond this many distinct scores, in all groups together, close scores share a cell.
MAX_CELLS = 1_000_000
_CELLS_PER_GROUP = 1024
_Term: TypeAlias = Callable[[], Any]
_SUMS = ("neg", "pos", "unknown", "expected", "squared_error", "size")


@dataclass(frozen=True)
class Scores:
    """Ascending cells of score, each from `low` to `high`: as a rule, a single score.

    `neg`, `pos` and `unknown` are the weight of the rows of each outcome, and `size` their
    number. `expected` and `squared_error` sum the probability and its error over known outcomes.
    """

    low: Floats
    high: Floats
    neg: Floats
    pos: Floats
    unknown: Floats
    expected: Floats
    squared_error: Floats
    size: Floats

    @property
    def known(self) -> Floats:
        return self.neg + self.pos

    @property
    def rows(self) -> Floats:
        return self.neg + self.pos + self.unknown


@dataclass(frozen=True)
class Distribution:
    """`keys` has a row for each of `groups`, or no column at all."""

    keys: pl.DataFrame
    groups: list[Scores]
    overall: Scores
    weighted: bool


class ScoreTally:
    """Sums by group and score. `places` tells where the card's columns are among the rows'.

    No cell reaches across one of the `edges`, so the bands between those are counted exactly.
    """

    def __init__(
        self, card: Card, places: Sequence[int] | None = None, edges: Sequence[float] = ()
    ) -> None:
        self.places = range(len(card.columns)) if places is None else places
        self.points = [np.array(column, np.float64) for column in card.points()]
        self.offset, self.factor, self.edges = card.offset, card.factor, np.array(edges)
        # Widths are powers of two, so that the cells nest, whatever the order of the rows.
        span = sum(high - low for low, high in map(ends_of, card.points()))
        self.finest = 2.0 ** (math.frexp(span)[1] - 22)
        self.width = 0.0
        self.groups = Groups()
        self.held: list[pl.DataFrame] = []

    def add(self, rows: Rows) -> None:
        pairs = zip(self.points, self.places, strict=True)
        terms: list[_Term] = [partial(getitem, points, rows.ids[place]) for points, place in pairs]
        score = pairwise_sum(terms, _sum_of)()
        log_odds = (self.offset - score) / self.factor
        known, unknown = rows.amounts * rows.known, rows.amounts * (not rows.known)
        neg, pos = known * (1 - rows.outcomes), known * rows.outcomes
        risk, safety = probability(log_odds), probability(-log_odds)
        sums = neg, pos, unknown, known * risk, neg * risk**2 + pos * safety**2
        columns = {
            "group": self.groups.numbers(rows.keys, len(rows)).astype(np.uint32),
            "low": score,
            "high": score,
        } | dict(zip(_SUMS, (*sums, np.ones(len(rows))), strict=True))
        self._hold(pl.DataFrame(columns))

    def absorb(self, other: Self) -> None:
        """For tallies of one group."""
        self.width = max(self.width, other.width)
        for table in other.held:
            self._hold(table)

    def _hold(self, table: pl.DataFrame) -> None:
        self.held.append(table)
        # Adding up costs as much as the table holds, so wait until half as many rows have come.
        if 2 * sum(each.height for each in self.held[1:]) >= self.held[0].height:
            self._settle()

    def _settle(self) -> pl.DataFrame:
        table, self.held = pl.concat(self.held, rechunk=False), []
        table = self._merged(table)
        while table.height > max(MAX_CELLS, _CELLS_PER_GROUP * len(self.groups)):
            self.width = 2 * self.width or self.finest
            table = self._merged(table)
        self.held = [table]
        return table

    def _merged(self, table: pl.DataFrame) -> pl.DataFrame:
        """One row for each cell, in order of group and score."""
        low, group = table["low"].to_numpy(), table["group"].to_numpy()
        order = np.argsort(low, kind="stable" if table.n_chunks() > 1 else None)
        if len(self.groups) > 1:
            order = order[np.argsort(group[order], kind="stable")]
        low, group = low[order], group[order]
        new = np.diff(np.floor(low / self.width) if self.width else low) != 0
        if self.width and len(self.edges):
            new |= np.diff(np.searchsorted(self.edges, low, "right")) != 0
        firsts = np.flatnonzero(np.append(True, new | (np.diff(group) != 0)))
        columns = {"group": group[firsts], "low": low[firsts]}
        columns["high"] = np.maximum.reduceat(table["high"].to_numpy()[order], firsts)
        for name in _SUMS:
            columns[name] = np.add.reduceat(table[name].to_numpy()[order], firsts)
        return pl.DataFrame(columns)

    def result(self, key_names: Sequence[str], weighted: bool) -> Distribution:
        table = self._settle()
        keys, order = self.groups.in_order(key_names)
        ends = np.searchsorted(table["group"].to_numpy(), np.arange(len(order) + 1))
        groups = [_scores(table, slice(ends[number], ends[number + 1])) for number in order]
        if len(groups) == 1:
            return Distribution(keys, groups, groups[0], weighted)
        pooled = self._merged(table.with_columns(group=pl.lit(0, pl.UInt32)))
        return Distribution(keys, groups, _scores(pooled, slice(None)), weighted)


def _sum_of(first: _Term, second: _Term) -> _Term:
    """Points are looked up only as they are added, so that few are held at once."""
    return lambda: first() + second()


def _scores(table: pl.DataFrame, part: slice) -> Scores:
    return Scores(*(table[name].to_numpy()[part] for name in ("low", "high", *_SUMS)))


def probability(log_odds: Floats) -> Floats:
    found: Floats = 1 / (1 + np.exp(-log_odds.clip(-700)))
    return found


def distribution(
    card: Card,
    data: Any,
    target: IntoColumn | None,
    by: By,
    weights: IntoColumn | None,
    edges: Sequence[float] | None = None,
) -> Distribution:
    """With no target, every row counts as a non-event. `edges` are by default the card's own."""
    if edges is None:
        edges = card.development.bands.edges if card.development else ()
    indexed = Indexed(card.columns, data, target, weights, by, with_ignored=True)
    tally = ScoreTally(card, edges=edges)
    for rows in indexed.blocks():
        tally.add(rows)
    return tally.result(indexed.key_names, weights is not None)
