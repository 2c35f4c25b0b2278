"""Tabulate cut-offs. Each approves the rows that score as safely as it, or more so."""

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.validation.scores import Scores

MAX_CUTOFFS = 1000
_APPROVAL_RATES = (0.95, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)
# For fewer decimals, a cut-off may approve this much more than a round rate.
_LEEWAY = 0.005


def round_cutoffs(card: Card, scores: Scores, firsts: Ints) -> Floats:
    """Return, for each of the cells `firsts`, a short number that parts it from the riskier ones.

    Unless points are whole, it is no row's score, since engines differ in a sum's last bits.
    """
    return _with_decimals(card, scores, firsts)[0]


def _with_decimals(card: Card, scores: Scores, firsts: Ints) -> tuple[Floats, Ints]:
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


def _table(card: Card, scores: Scores, firsts: Ints, weighted: bool) -> pl.DataFrame:
    rows, known, pos = (_approved(each, firsts) for each in (scores.rows, scores.known, scores.pos))
    with np.errstate(invalid="ignore"):
        table = {
            "cutoff": pl.Series(round_cutoffs(card, scores, firsts)).cast(card.dtype),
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
    return _table(card, scores, scores.even_bands(scores.rows, MAX_CUTOFFS), weighted)


def at_round_rates(card: Card, scores: Scores, weighted: bool) -> pl.DataFrame:
    """Tabulate a short cut-off for each round approval rate, which approves at least that."""
    runs, chosen = scores.distinct, [0]
    approved = _approved(scores.rows, runs) / scores.rows.sum()
    for rate in _APPROVAL_RATES:
        last = int(np.count_nonzero(approved >= rate - 1e-12)) - 1
        near = runs[min(int(np.count_nonzero(approved > rate + _LEEWAY)), last) : last + 1][::-1]
        chosen.append(near[_with_decimals(card, scores, near)[1].argmin()])
    return _table(card, scores, np.unique(chosen), weighted)
