"""The tables of a review, which the HTML page and the workbook both show."""

from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.arrays import Floats
from polars_optbin.card.card import Card, ends_of
from polars_optbin.model import summary
from polars_optbin.model.bins import Fitted
from polars_optbin.model.routing import UNSEEN_ID
from polars_optbin.validation import performance, readable
from polars_optbin.validation.distribution import Scores
from polars_optbin.validation.measures import by_class, outcomes
from polars_optbin.validation.review import DEVELOPMENT, Review
from polars_optbin.validation.stability import rows_by_id

_APPROVAL_RATES = (0.95, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)


def ranking(review: Review) -> pl.DataFrame:
    fits = summary.best_first(review.fits)
    # Levels with no order of their own are sorted by risk, so their trend says nothing.
    trends = [None if f.edges is None and f.order is None else f.trend for f in fits]
    table = summary.ranking(fits).with_columns(
        method=pl.Series(["manual" if f.manual else f.method for f in fits], dtype=pl.String),
        trend=pl.Series(trends, dtype=pl.String),
    )
    return table.drop("notes", *["trend"] * (review.target_type == "multiclass"))


def bins(fitted: Fitted, card: Card | None) -> pl.DataFrame:
    table = fitted.table().drop("rows", "lower", "upper", "levels")
    table = table.rename(by_class(fitted, "count", "woe"))
    if card is not None:
        points = card.points()[[each.name for each in card.columns].index(fitted.name)]
        table = table.insert_column(-1, pl.Series("points", points[1:]).cast(card.dtype))
    first = ("id", "bin", "kind", "count", "share")
    return table[[*first, *(name for name in table.columns if name not in first)]]


def levels(fitted: Fitted) -> pl.DataFrame:
    """A row for each level and each special value, as exact text."""
    rows = [
        (id, text)
        for id, each in enumerate(fitted.bins, start=1)
        if (values := [*each.levels, *(v for special in each.specials for v in special.values)])
        for text in fitted.kind.show(values)
    ]
    return pl.DataFrame(rows, schema={"id": pl.UInt32, "level": pl.String}, orient="row")


def points(card: Card) -> pl.DataFrame:
    """The whole card. Unseen values have a row wherever they get points."""
    parts = []
    for fitted, by_id in zip(card.columns, card.points(), strict=True):
        table = bins(fitted, card).drop("count_pos", "count_neg", "iv")
        if (unseen := by_id[UNSEEN_ID]) is not None:
            row = {"id": UNSEEN_ID, "bin": readable.by_id(fitted)[UNSEEN_ID], "kind": "unseen"}
            last = pl.DataFrame([row | {"points": unseen, "judged": False}], table.schema)
            table = pl.concat([table, last])
        parts.append(table.select(pl.lit(fitted.name).alias("column"), pl.all()))
    first = ("column", "id", "bin", "points")
    return pl.concat(parts, how="vertical_relaxed").select(*first, pl.exclude(first))


def coefficients(card: Card) -> pl.DataFrame:
    least, most = zip(*map(ends_of, card.points()), strict=True)
    return card.statistics().with_columns(
        points_least=pl.Series(least, dtype=pl.Float64).cast(card.dtype),
        points_most=pl.Series(most, dtype=pl.Float64).cast(card.dtype),
    )


def score_figures(review: Review) -> pl.DataFrame:
    """Development beside each sample. `place` is the sample's, and null for development."""
    assert review.card is not None
    rows: list[dict[str, Any]] = []
    if (then := review.card.development) is not None:
        figures = then.rows, then.events, (1 + then.gini) / 2, then.gini, then.ks, then.brier
        rates = then.predicted_rate, then.events / then.rows, None
        rows.append(
            {"sample": DEVELOPMENT, **dict(zip(performance.FIGURES, figures + rates, strict=True))}
        )
    for place, sample in enumerate(review.samples if review.scores else ()):
        rows.append({"sample": sample.name, "place": place, **(sample.performance or {})})
    schema = {
        "sample": pl.String,
        **dict.fromkeys(performance.FIGURES, pl.Float64),
        "place": pl.Int64,
    }
    return pl.DataFrame(rows, schema)


def gains(review: Review) -> pl.DataFrame | None:
    scores = review.scores if review.has_target else None
    if review.card is None or scores is None or not scores.known.any():
        return None
    table = performance.gains_table(review.card, scores, 10, review.weighted)
    return table.drop("cum_row_share", "cum_lift")


def all_cutoffs(card: Card, scores: Scores) -> pl.DataFrame:
    return performance.cutoffs_table(card, scores).rename({"event_rate": "approved_event_rate"})


def cutoffs(card: Card, scores: Scores) -> pl.DataFrame:
    """For round approval rates, the highest cut-off that approves at least so many."""
    table = all_cutoffs(card, scores)
    approved = table["approval_rate"].to_numpy()
    places = [np.count_nonzero(approved >= rate - 1e-12) - 1 for rate in _APPROVAL_RATES]
    return table[np.unique([0, *places])]


def score_shares(review: Review) -> tuple[list[str], Floats] | None:
    """The bands of the score's PSI, and the share of each in development and in every sample."""
    card = review.card
    if card is None or card.development is None or review.scores is None:
        return None
    bands = card.development.bands
    edges = readable.score_edges(card, bands)
    names = ["all scores"]
    if edges:
        inner = (f"{low} to under {high}" for low, high in pairwise(edges))
        names = [f"under {edges[0]}", *inner, f"{edges[-1]} or more"]
    later = [performance.rows_in(bands, each.scores) for each in review.samples if each.scores]
    rows = np.array([bands.rows, *later])
    return names, rows / rows.sum(axis=1, keepdims=True)


def stability(review: Review) -> pl.DataFrame:
    """Each column's figures in each sample."""
    rows = [
        {"column": fitted.name, "sample": sample.name, "rows": None}
        | sample.figures[fitted.name]
        | {"place": place}
        for fitted in summary.best_first(review.fits)
        for place, sample in enumerate(review.samples)
    ]
    table = pl.DataFrame(rows, infer_schema_length=None)
    return table.cast({name: pl.Float64 for name, kind in table.schema.items() if kind == pl.Null})


def across(fitted: Fitted, review: Review) -> pl.DataFrame:
    """Each bin's rows, share and outcomes in development and in every sample, in that order."""
    then = np.pad(fitted.sums, ((1, 0), (0, 1)))
    counts = np.stack([then, *(sample.counts[fitted.name] for sample in review.samples)])
    rows = rows_by_id(fitted, counts)
    ids = [*range(1, len(then)), *[UNSEEN_ID] * bool(rows[:, UNSEEN_ID].any())]
    names = [DEVELOPMENT, *(sample.name for sample in review.samples)]
    figures = {"rows": rows, "share": rows / np.maximum(rows.sum(axis=1, keepdims=True), 1e-300)}
    if review.has_target:
        figures |= outcomes(fitted, counts[..., :-1])
    table = {
        "sample": [name for name in names for _ in ids],
        "id": ids * len(names),
        "bin": [readable.by_id(fitted)[id] for id in ids] * len(names),
        **{name: values[:, ids].ravel() for name, values in figures.items()},
        "place": [place for place in (None, *range(len(review.samples))) for _ in ids],
    }
    return pl.DataFrame(table, schema_overrides={"place": pl.Int64}, nan_to_null=True)
