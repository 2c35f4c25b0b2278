"""A scorecard as native Polars expressions."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import polars as pl

from polars_optbin.binned.rows import encoded
from polars_optbin.card.card import Card
from polars_optbin.errors import OptBinError, quoted
from polars_optbin.inputs.columns import check_present, column
from polars_optbin.inputs.frames import column_names, is_pandas, to_polars
from polars_optbin.scoring.expressions import expression, typed_expression
from polars_optbin.scoring.lookup import Lookup
from polars_optbin.scoring.planning import named
from polars_optbin.scoring.transform import _with_arrow, _with_pandas

Term = TypeVar("Term")
Apply: TypeAlias = Callable[[Lookup], pl.Expr]

# Points closer than this to a column's best cost nothing.
_NO_COST = 1e-9


@dataclass(frozen=True)
class ReasonRanks:
    """Every cost is known beforehand, so each bin has the rank of its cost, the greatest first.

    `lookups` give each id's rank, `names[rank]` is its column, and `len(names)` is the rank of a
    bin that costs nothing. Equal costs rank by column, then by id. `best` has the points that
    each column's costs are taken from: those of its best bin, which unseen values are not.
    """

    lookups: list[Lookup]
    names: list[str]
    best: list[float]


def point_lookups(card: Card) -> list[Lookup]:
    pairs = zip(card.columns, card.points(), strict=True)
    return [Lookup(fitted, points, card.dtype) for fitted, points in pairs]


def reason_ranks(card: Card) -> ReasonRanks:
    all_points = card.points()
    best = [max(points for points in by_id[1:] if points is not None) for by_id in all_points]
    losses = sorted(
        (points - best[place], place, id)
        for place, by_id in enumerate(all_points)
        for id, points in enumerate(by_id)
        if points is not None and points < best[place] - _NO_COST
    )
    free = len(losses)
    rank = {(place, id): number for number, (_, place, id) in enumerate(losses)}
    lookups = []
    for place, (fitted, by_id) in enumerate(zip(card.columns, all_points, strict=True)):
        values = [None if p is None else rank.get((place, id), free) for id, p in enumerate(by_id)]
        lookups.append(Lookup(fitted, values, pl.UInt32()))
    return ReasonRanks(lookups, [card.columns[place].name for _, place, _ in losses], best)


def pairwise_sum(terms: Sequence[Term], add: Callable[[Term, Term], Term]) -> Term:
    """A shallow sum in a fixed order, so that Polars and SQL agree to the last bit."""
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return add(pairwise_sum(terms[:half], add), pairwise_sum(terms[half:], add))


def _of_any_dtype(lookup: Lookup) -> pl.Expr:
    return expression(column(lookup.fitted.name), lookup)


def points(card: Card, apply: Apply = _of_any_dtype) -> list[pl.Expr]:
    return [named(apply(each), f"{each.fitted.name}_points") for each in point_lookups(card)]


def score(card: Card, apply: Apply = _of_any_dtype) -> pl.Expr:
    terms = [apply(each) for each in point_lookups(card)]
    return named(pairwise_sum(terms, operator.add), "score")


def probability(card: Card, of_score: pl.Expr) -> pl.Expr:
    return named(1 / (1 + ((of_score - card.offset) / card.factor).exp()), "probability")


def reasons(card: Card, most: int, apply: Apply = _of_any_dtype) -> pl.Expr:
    """The columns that cost the most points against their best bin, worst first."""
    ranks = reason_ranks(card)
    names = dict(enumerate(ranks.names))
    to_name = pl.element().replace_strict(names, default=None, return_dtype=pl.String)
    return (
        pl.concat_list([apply(each) for each in ranks.lookups])
        .list.sort(nulls_last=True)
        .list.head(min(most, len(card.columns)))
        .list.eval(to_name)
        .list.drop_nulls()
        .alias("reasons")
    )


def transform(card: Card, data: Any, with_points: bool, n_reasons: int) -> Any:
    """The same kind of frame, with the score, the probability and what else is asked for."""
    inputs = [fitted.name for fitted in card.columns]
    frame = to_polars(data, inputs)
    schema = frame.collect_schema()
    check_present(inputs, schema)

    def typed(lookup: Lookup) -> pl.Expr:
        name = lookup.fitted.name
        if isinstance(frame, pl.DataFrame):
            return pl.lit(encoded(frame.get_column(name), lookup))
        return typed_expression(column(name), schema[name], lookup, name)

    names = ["score", "probability", *(f"{name}_points" for name in inputs if with_points)]
    names += ["reasons"] * bool(n_reasons)
    present = schema.names() if frame is data else column_names(data)
    if taken := [name for name in names if name in present]:
        raise OptBinError(
            f"the data already has the column {quoted(taken)}, which would be overwritten; "
            "rename or drop it, or take expressions such as card.score().alias('new_score')"
        )
    asked = points(card, typed) if with_points else []
    asked += [reasons(card, n_reasons, typed)] if n_reasons else []
    scored = frame.with_columns(score(card, typed))
    scored = scored.with_columns(probability(card, pl.col("score")), *asked)
    if frame is data:
        return scored
    added = scored.lazy().collect().get_columns()[-len(names) :]
    return _with_pandas(data, added) if is_pandas(data) else _with_arrow(data, added)
