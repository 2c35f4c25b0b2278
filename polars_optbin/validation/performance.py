"""How a score ranks, predicts and drifts: tables made from its distribution."""

from typing import Any

import numpy as np
import polars as pl

from polars_optbin.arrays import Floats, Ints
from polars_optbin.binned.groups import check_keys_are_free
from polars_optbin.card.card import Card
from polars_optbin.card.development import Bands, Development
from polars_optbin.errors import OptBinError
from polars_optbin.inputs.facts import row_weight
from polars_optbin.methods.prebins import even_grid
from polars_optbin.validation.distribution import Distribution, Scores
from polars_optbin.validation.measures import psi

MAX_CUTOFFS = 1000
FIGURES = ("rows", "events", "auc", "gini", "ks", "brier", "predicted_rate", "event_rate", "psi")


def ranking(scores: Scores) -> tuple[float, float] | None:
    """Gini and KS, with ties counting half. `None` if the rows lack a class."""
    if not (scores.pos.any() and scores.neg.any()):
        return None
    events, others = scores.pos / scores.pos.sum(), scores.neg / scores.neg.sum()
    auc = others @ (np.cumsum(events) - events / 2)
    return float(2 * auc - 1), float(np.abs(np.cumsum(events - others)).max())


def development_of(found: Distribution) -> Development:
    scores = found.overall
    gini, ks = ranking(scores) or (0.0, 0.0)
    brier = float(scores.squared_error.sum() / scores.rows.sum())
    weight = _row_weight(scores) if found.weighted else None
    return Development(gini, ks, brier, weight, bands_of(scores, 10), bands_of(scores, 100))


def bands_of(scores: Scores, most: int) -> Bands:
    """Bands of like size. An edge lies midway between two scores, so rounding cannot move a row."""
    firsts = _firsts(scores, scores.rows, most)
    edges = scores.high[firsts[1:] - 1] / 2 + scores.low[firsts[1:]] / 2
    sums = (np.add.reduceat(each, firsts) for each in (scores.rows, scores.pos, scores.expected))
    return Bands(*(tuple(each.tolist()) for each in (edges, *sums)))


def _firsts(scores: Scores, rows: Floats, most: int) -> Ints:
    """The first cell of each band. Scores that differ by rounding alone stay together."""
    noise = 1e-12 * max(abs(scores.low[0]), abs(scores.high[-1]))
    apart = np.flatnonzero(np.append(True, scores.low[1:] - scores.high[:-1] > noise))
    return apart[even_grid(np.add.reduceat(rows, apart), most)[:-1]]


def _row_weight(scores: Scores) -> float:
    return row_weight(float(scores.rows.sum()), int(scores.size.sum()))


def rows_in(bands: Bands, scores: Scores) -> Floats:
    band = np.searchsorted(bands.edges, scores.low, "right")
    return np.bincount(band, scores.rows, len(bands.rows)).astype(np.float64)


def _drift(reference: Development | None, scores: Scores) -> float | None:
    if reference is None:
        return None
    halves = (reference.row_weight or 1.0) / 2, _row_weight(scores) / 2
    return psi(np.array(reference.bands.rows), rows_in(reference.bands, scores), *halves)


def psi_table(found: Distribution, reference: Development) -> pl.DataFrame:
    rows = [(scores.rows.sum(), _drift(reference, scores)) for scores in found.groups]
    return _by_group(found, rows, ("rows", "psi"))


def evaluation_table(found: Distribution, reference: Development | None) -> pl.DataFrame:
    rows = []
    for scores in found.groups:
        known, events, ranks = scores.known.sum(), scores.pos.sum(), ranking(scores)
        power = (None,) * 3 if ranks is None else ((ranks[0] + 1) / 2, *ranks)
        sums = scores.squared_error.sum(), scores.expected.sum(), events
        means = [each / known if known else None for each in sums]
        rows.append((scores.rows.sum(), events, *power, *means, _drift(reference, scores)))
    return _by_group(found, rows, FIGURES)


def _by_group(found: Distribution, rows: list[Any], names: tuple[str, ...]) -> pl.DataFrame:
    check_keys_are_free(found.keys, names)
    figures = pl.DataFrame(rows, schema=dict.fromkeys(names, pl.Float64), orient="row")
    return pl.DataFrame([*found.keys, *_with_counts(figures, found.weighted)])


def _with_counts(table: pl.DataFrame, weighted: bool) -> pl.DataFrame:
    counts = [name for name in ("rows", "events") if name in table.columns and not weighted]
    return table.cast(dict.fromkeys(counts, pl.Int64))


def gains_table(card: Card, scores: Scores, bands: int, weighted: bool) -> pl.DataFrame:
    """Of the rows that have an outcome, from the lowest scores up."""
    if not (met := scores.known > 0).any():
        raise OptBinError("the target is null in every row; gains need rows with an outcome")
    scores = Scores(*(each[met] for each in vars(scores).values()))
    firsts = _firsts(scores, scores.known, bands)
    neg, pos, expected = (
        np.add.reduceat(each, firsts) for each in (scores.neg, scores.pos, scores.expected)
    )
    rows = neg + pos
    with np.errstate(invalid="ignore"):
        of_rows, of_pos, of_neg = (each.cumsum() / each.cumsum()[-1] for each in (rows, pos, neg))
        table = {
            "band": pl.Series(np.arange(1, len(rows) + 1), dtype=pl.UInt32),
            "min_score": pl.Series(scores.low[firsts]).cast(card.dtype),
            "max_score": pl.Series(np.maximum.reduceat(scores.high, firsts)).cast(card.dtype),
            "rows": rows,
            "events": pos,
            "event_rate": pos / rows,
            "predicted_rate": expected / rows,
            "cum_row_share": of_rows,
            "cum_event_share": of_pos,
            "cum_non_event_share": of_neg,
            "lift": pos / rows / (pos.sum() / rows.sum()),
            "cum_lift": of_pos / of_rows,
            "ks": np.abs(of_pos - of_neg),
        }
    return _with_counts(pl.DataFrame(table).fill_nan(None), weighted)


def cutoffs_table(card: Card, scores: Scores) -> pl.DataFrame:
    """For each cut-off, in ascending order, the rows that score at least that."""
    firsts = even_grid(scores.rows, MAX_CUTOFFS)[:-1]
    rows, known, pos = (
        each[::-1].cumsum()[::-1][firsts] for each in (scores.rows, scores.known, scores.pos)
    )
    with np.errstate(invalid="ignore"):
        table = {
            "cutoff": pl.Series(scores.low[firsts]).cast(card.dtype),
            "approval_rate": rows / rows[0],
            "event_rate": pl.Series(pos / known).fill_nan(None),
        }
    return pl.DataFrame(table)
