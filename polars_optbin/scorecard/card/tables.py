"""A card's columns and grades as tables."""

import math

import numpy as np
import polars as pl

from polars_optbin.scorecard.card.card import Card, ends_of


def summary_table(card: Card) -> pl.DataFrame:
    """Tabulate the columns. Importance is a share of the summed standard deviations of points."""
    points = card.points()
    spreads = list(map(_standard_deviation, points, card.development_rows()))
    total = math.fsum(spreads) or 1.0
    rows = [
        (fitted.name, len(fitted.bins), fitted.total_iv, *ends_of(by_id), spread / total)
        for fitted, by_id, spread in zip(card.columns, points, spreads, strict=True)
    ]
    schema = {"column": pl.String(), "n_bins": pl.UInt32(), "total_iv": pl.Float64()}
    schema |= {"min_points": card.dtype, "max_points": card.dtype, "importance": pl.Float64()}
    return pl.DataFrame(rows, schema=schema, orient="row")


def _standard_deviation(points: list[float | None], rows: tuple[float, ...]) -> float:
    met = [(p, n) for p, n in zip(points, rows, strict=True) if p is not None and n]
    if len({p for p, _ in met}) < 2:
        return 0.0
    values, weights = np.array(met).T
    return math.sqrt(np.cov(values, aweights=weights, ddof=0))


def grades_table(card: Card) -> pl.DataFrame:
    """Tabulate the grades. An open end is null, and whole scores show both ends inclusively."""
    grades = card.graded()
    riskiest = [*grades.limits, None]
    step = card.direction if card.whole else 0
    safest = [None, *(limit - step for limit in grades.limits)]
    low, high = (safest, riskiest) if card.reverse else (riskiest, safest)
    rows = pl.Series(grades.rows, dtype=pl.Float64)
    events = pl.Series(grades.events or [None] * len(rows), dtype=pl.Float64)
    counts = pl.Float64 if grades.weighted else pl.Int64
    return pl.DataFrame(
        {
            "grade": pl.Series(grades.names, dtype=pl.Enum(grades.names)),
            "min_score": pl.Series(low, dtype=pl.Float64).cast(card.dtype),
            "max_score": pl.Series(high, dtype=pl.Float64).cast(card.dtype),
            "pd": grades.pd,
            "rows": rows.cast(counts),
            "events": events.cast(counts),
            "event_rate": (events / rows).fill_nan(None),
        }
    )
