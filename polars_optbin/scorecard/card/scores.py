"""A scorecard as native Polars expressions."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import TypeVar

import polars as pl

from polars_optbin.binning.encoding.expressions import expression_of
from polars_optbin.binning.encoding.lookup import Lookup
from polars_optbin.binning.encoding.planning import named
from polars_optbin.scorecard.card.card import BASE, Card
from polars_optbin.scorecard.card.reasons import (
    NO_SHORTFALL,
    baselines,
    code_lookups,
    reason_groups,
)

Term = TypeVar("Term")


def pairwise_sum(terms: Sequence[Term], add: Callable[[Term, Term], Term]) -> Term:
    """Add the terms in a fixed, shallow order, so that Polars and SQL agree to the last bit."""
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return add(pairwise_sum(terms[:half], add), pairwise_sum(terms[half:], add))


def point_lookups(card: Card) -> list[Lookup]:
    pairs = zip(card.columns, card.points(), strict=True)
    return [Lookup(fitted, points, card.dtype) for fitted, points in pairs]


def point_names(card: Card) -> list[str]:
    names = ([BASE] if card.base_points else []) + [fitted.name for fitted in card.columns]
    return [f"{name}_points" for name in names]


def terms_of(card: Card) -> list[pl.Expr]:
    """Return an expression of each column's points, as the functions below take them."""
    return [expression_of(each) for each in point_lookups(card)]


def points(card: Card, terms: Sequence[pl.Expr]) -> list[pl.Expr]:
    found = [named(*each) for each in zip(terms, point_names(card)[-len(terms) :], strict=True)]
    if not card.base_points:
        return found
    return [pl.repeat(card.base, pl.len(), dtype=card.dtype).alias(point_names(card)[0]), *found]


def score(card: Card, terms: Sequence[pl.Expr]) -> pl.Expr:
    total = pairwise_sum(terms, operator.add)
    return named(total + pl.lit(card.base, card.dtype) if card.base_points else total, "score")


def probability(card: Card, of_score: pl.Expr) -> pl.Expr:
    return named(1 / (1 + ((of_score - card.offset) * (1 / card.factor)).exp()), "probability")


def grade(card: Card, of_score: pl.Expr) -> pl.Expr:
    names, score = card.graded().names, pl.field("score")
    passes = operator.le if card.reverse else operator.ge
    tests = [*(passes(score, edge) for edge in reversed(card.grade_edges)), score.is_not_null()]
    found = pl.coalesce(
        pl.when(test).then(pl.lit(name, pl.Enum(names)))
        for test, name in zip(tests, names, strict=True)
    )
    return pl.struct(score=of_score).struct.with_fields(grade=found).struct.field("grade")


def reasons(card: Card, terms: Sequence[pl.Expr], most: int) -> pl.Expr:
    """List a row's reasons. The shortfalls are fields of a struct, and each round takes one."""
    by_column = [
        (term - baseline if card.reverse else baseline - term).cast(pl.Float64).fill_null(0.0)
        for term, baseline in zip(terms, baselines(card), strict=True)
    ]
    groups = reason_groups(card)
    codes = {position: expression_of(each) for position, each in code_lookups(card).items()}

    def under(number: int, position: int) -> pl.Expr:
        whole = by_column[position]
        return whole * (codes[position] == number).cast(pl.Float64) if position in codes else whole

    shortfalls = {
        f"shortfall_{number}": reduce(operator.add, (under(number, each) for each in positions))
        for number, positions in enumerate(groups.values())
    }
    held = pl.struct(each.alias(name) for name, each in shortfalls.items())
    top = pl.field("top")
    ranks = [f"rank_{rank}" for rank in range(min(most, len(groups)))]
    for rank in ranks:
        held = held.struct.with_fields(top=pl.max_horizontal(map(pl.field, shortfalls)))
        firsts = (pl.when(pl.field(name) == top).then(n) for n, name in enumerate(shortfalls))
        held = held.struct.with_fields(
            pl.when(top > NO_SHORTFALL).then(pl.coalesce(firsts)).otherwise(len(groups)).alias(rank)
        )
        held = held.struct.with_fields(
            pl.when(pl.field(rank) == n).then(0.0).otherwise(pl.field(name)).alias(name)
            for n, name in enumerate(shortfalls)
        )
    # The number after the last code ends the list.
    texts, numbers = dict(enumerate([*groups, ""])), [pl.field(rank) for rank in ranks]
    padded = pl.concat_list(
        each.replace_strict(texts, default=None, return_dtype=pl.String) for each in numbers
    )
    found = padded.list.head(pl.sum_horizontal(each < len(groups) for each in numbers))
    return held.struct.with_fields(reasons=found).struct.field("reasons")
