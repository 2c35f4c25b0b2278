"""Tabulate how a score ranks, predicts and drifts, and what each cut-off approves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.errors import OptBinError, warn
from polars_optbin.messages import Note, act
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import Development, lacks_the_declined
from polars_optbin.scorecard.design.groups import check_keys_are_free
from polars_optbin.scorecard.validation.distribution import Distribution
from polars_optbin.scorecard.validation.ranking import ranking
from polars_optbin.scorecard.validation.scores import Reference, Scores, ten_bands

FIGURES = (
    *("rows", "events", "auc", "gini", "ks", "brier", "predicted_rate", "event_rate", "psi"),
    *("gini_low", "gini_high", "known"),
)
# Fewer rows than this may share one score by chance.
_ROWS_TO_DIFFER = 50


def figures_of(scores: Scores, then: Development | None, has_target: bool) -> dict[str, Any]:
    """Return the `FIGURES` of one group, with `None` for those that its rows cannot have."""
    found: dict[str, Any] = dict.fromkeys(FIGURES)
    known, events = float(scores.known.sum()), float(scores.pos.sum())
    found |= {"rows": float(scores.rows.sum()), "events": events, "known": known}
    if known:
        found["brier"] = float(scores.squared_error.sum()) / known
        found["predicted_rate"] = float(scores.expected.sum()) / known
        found["event_rate"] = events / known
    if (ranks := ranking(scores)) is not None:
        found |= {"auc": (1 + ranks.gini) / 2, "gini": ranks.gini, "ks": ranks.ks}
        found |= {"gini_low": ranks.low, "gini_high": ranks.high}
    if then is not None:
        found["psi"] = ten_bands(then, are_booked(scores, then, has_target)).psi(scores)
    return found


def are_booked(scores: Scores, then: Development | None, has_target: bool) -> bool:
    """Return whether the scored rows are booked loans, rather than all applicants."""
    share = float(scores.unknown.sum() / (scores.rows.sum() or 1.0))
    return has_target and lacks_the_declined(share, then.undecided_share if then else 0.0)


def one_score(card: Card, scores: Scores) -> Note | None:
    """Return a note if many rows all get the same score from a card that has several."""
    low, high = card.score_ends
    few = scores.rows.sum() < _ROWS_TO_DIFFER * scores.per_row.overall
    if few or len(scores.low) > 1 or low == high:
        return None
    return act(
        "one-score",
        f"Every row gets the score {card.direction * scores.low[0]:.6g}, so the card ranks nothing "
        "here. It takes raw values: look whether these columns already hold their WoE, or are in "
        "other units or codes.",
    )


def warn_of_one_score(card: Card, scores: Scores) -> None:
    if (note := one_score(card, scores)) is not None:
        warn(note)


def psi_table(found: Distribution, reference: Reference) -> pl.DataFrame:
    rows = [(scores.rows.sum(), reference.psi(scores)) for scores in found.groups]
    return _by_group(found, rows, ("rows", "psi"))


def evaluation_table(found: Distribution, then: Development | None) -> pl.DataFrame:
    rows = [tuple(figures_of(scores, then, True).values()) for scores in found.groups]
    return _by_group(found, rows, FIGURES)


def _by_group(found: Distribution, rows: list[Any], names: tuple[str, ...]) -> pl.DataFrame:
    check_keys_are_free(found.keys, names)
    figures = pl.DataFrame(rows, schema=dict.fromkeys(names, pl.Float64), orient="row")
    return pl.DataFrame([*found.keys, *with_counts(figures, found.weighted)])


def with_keys(keys: pl.DataFrame, tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Stack the tables of the groups, with each group's keys in front."""
    table = pl.concat(tables)
    check_keys_are_free(keys, table.columns)
    groups = np.arange(len(tables)).repeat([each.height for each in tables])
    return pl.DataFrame([*keys[groups], *table]) if keys.width else table


def with_counts(table: pl.DataFrame, weighted: bool) -> pl.DataFrame:
    """Make the counts of rows whole numbers, unless they are sums of weights."""
    counts = [name for name in ("rows", "events", "known") if name in table.columns]
    return table if weighted else table.cast(dict.fromkeys(counts, pl.Int64))


def gains_by_group(card: Card, found: Distribution, bands: int | Sequence[float]) -> pl.DataFrame:
    """Return each group's gains. A group that has no outcome yet has no row."""
    overall = gains_table(card, found.overall, bands, found.weighted)
    tables = [
        gains_table(card, each, bands, found.weighted) if each.known.any() else overall.clear()
        for each in found.groups
    ]
    return with_keys(found.keys, tables)


def gains_table(
    card: Card, scores: Scores, bands: int | Sequence[float], weighted: bool
) -> pl.DataFrame:
    """Tabulate the rows with an outcome, from the riskiest band on. An empty band has no row."""
    if not (met := scores.known > 0).any():
        raise OptBinError("the target is null in every row; gains need rows with an outcome")
    scores = scores if met.all() else scores.where(met)
    if isinstance(bands, int):
        firsts = scores.even_bands(scores.known, bands)
        numbers = np.arange(len(firsts))
    else:
        numbers, firsts = np.unique(scores.band_of_cells(bands), return_index=True)
    ends = card.direction * np.array([scores.low[firsts], np.maximum.reduceat(scores.high, firsts)])
    neg, pos, expected = (
        np.add.reduceat(each, firsts) for each in (scores.neg, scores.pos, scores.expected)
    )
    rows = neg + pos
    with np.errstate(invalid="ignore"):
        of_rows, of_pos, of_neg = (each.cumsum() / each.cumsum()[-1] for each in (rows, pos, neg))
        table = {
            "band": pl.Series(numbers + 1, dtype=pl.UInt32),
            "min_score": pl.Series(ends.min(axis=0)).cast(card.dtype),
            "max_score": pl.Series(ends.max(axis=0)).cast(card.dtype),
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
    return with_counts(pl.DataFrame(table).fill_nan(None), weighted)


MAX_CUTOFFS = 1000
_APPROVAL_RATES = (0.95, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)
# For fewer decimals, a cut-off may approve this much more than a round rate.
_LEEWAY = 0.005


def _round_cutoffs(card: Card, scores: Scores, firsts: Ints) -> tuple[Floats, Ints]:
    """Return short numbers that part the cells `firsts` from the riskier ones, and their decimals.

    Unless points are whole, a cut-off is no row's score, since engines differ in a sum's last bits.
    """
    decimals, upper = np.zeros(len(firsts), np.intp), scores.low[firsts]
    if card.whole:
        return card.direction * upper + 0.0, decimals
    lower = np.where(firsts > 0, scores.high[firsts - 1], -np.inf)
    found, waiting = lower / 2 + upper / 2, np.arange(len(firsts))
    margin = scores.noise / 2 or 1e-300
    for places in range(1, 16):
        short = np.floor((upper[waiting] - margin) * 10**places) / 10**places
        fits = (short > lower[waiting] + margin) & (short < upper[waiting])
        found[waiting[fits]], decimals[waiting] = short[fits], places
        waiting = waiting[~fits]
    return card.direction * found + 0.0, decimals


def _approved(sums: Floats, firsts: Ints) -> Floats:
    return sums[::-1].cumsum()[::-1][firsts]


def _cutoffs_at(card: Card, scores: Scores, firsts: Ints, weighted: bool) -> pl.DataFrame:
    rows, known, pos = (_approved(each, firsts) for each in (scores.rows, scores.known, scores.pos))
    with np.errstate(invalid="ignore"):
        table = {
            "cutoff": pl.Series(_round_cutoffs(card, scores, firsts)[0]).cast(card.dtype),
            "approval_rate": rows / rows[0],
            "event_rate": pl.Series(pos / known).fill_nan(None),
        }
    counts = {"approved": rows, "approved_events": pos}
    counts |= {"declined": rows[0] - rows, "declined_events": pos[0] - pos}
    counts |= {"approved_known": known, "declined_known": known[0] - known}
    predicted = {"predicted_rate": _approved(scores.rows * scores.risk, firsts) / rows}
    found = pl.DataFrame(table | counts | predicted)
    return found if weighted else found.cast(dict.fromkeys(counts, pl.Int64))


def cutoffs_table(card: Card, scores: Scores, weighted: bool) -> pl.DataFrame:
    """Tabulate the cut-offs, from the one that approves all rows to the strictest."""
    return _cutoffs_at(card, scores, scores.even_bands(scores.rows, MAX_CUTOFFS), weighted)


def at_round_rates(card: Card, scores: Scores, weighted: bool) -> pl.DataFrame:
    """Tabulate a short cut-off for each round approval rate, which approves at least that."""
    runs, chosen = scores.distinct, [0]
    approved = _approved(scores.rows, runs) / scores.rows.sum()
    for rate in _APPROVAL_RATES:
        last = int(np.count_nonzero(approved >= rate - 1e-12)) - 1
        near = runs[min(int(np.count_nonzero(approved > rate + _LEEWAY)), last) : last + 1][::-1]
        chosen.append(near[_round_cutoffs(card, scores, near)[1].argmin()])
    return _cutoffs_at(card, scores, np.unique(chosen), weighted)
