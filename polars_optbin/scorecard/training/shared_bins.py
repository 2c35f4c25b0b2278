"""Find rows that are missing or special in several columns at once, and are scored wrongly for it.

An applicant with no bureau file has the same code in each bureau column. Each column's WoE tells
that one fact in full, so their sum counts it several times.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np

from polars_optbin.core.kernels.design import add_singles
from polars_optbin.errors import quoted
from polars_optbin.messages import Advice, Argument, Note, watch
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.risks import Risks, RowLogOdds, probability
from polars_optbin.scorecard.design.rows import Rows
from polars_optbin.scorecard.design.sample import BinnedSample

# A bin is scored wrongly if its predicted odds are off by this factor, and by this many sigma.
_ODDS_FACTOR, _SIGMA = 1.5, 3.0
# Two bins hold the same rows if each has this share of its rows in common with the other.
_OVERLAP = 0.7


class _ByBin:
    """A sum for each bin of the card: of expected events, or else of the rows in one bin.

    `within` is the position of a column among the rows' ids, and the id of that one bin.
    """

    def __init__(self, log_odds: RowLogOdds, within: tuple[int, int] | None = None) -> None:
        self.log_odds, self.within = log_odds, within
        self.sums = np.zeros(len(log_odds.values))

    def add(self, rows: Rows) -> None:
        if self.within is None:
            terms = rows.amounts * probability(self.log_odds(rows))
        else:
            terms = rows.amounts * (rows.ids[self.within[0]] == self.within[1])
        add_singles(rows.ids, self.log_odds.positions, self.log_odds.starts, terms, self.sums)

    def absorb(self, other: Self) -> None:
        self.sums += other.sums


def on_shared_bins(card: Card, sample: BinnedSample) -> Iterator[Note]:
    """Warn of each group of rows whose shared missing or special values distort its probability."""
    development = card.development
    assert development is not None
    positions = sample.positions(card.columns)
    column = np.repeat(range(len(positions)), [len(fitted.bins) + 1 for fitted in card.columns])
    counts = np.concatenate([sample.counts[position] for position in positions])
    rows, events = counts.sum(axis=1), counts[:, 1]
    aside = np.concatenate([np.arange(len(f.bins) + 1) > f.n_regular for f in card.columns])
    aside &= rows > 0
    if len(set(column[aside])) < 2:
        return

    # The card's level is set aside, since a calibration may have moved it on purpose.
    shift = Risks.of(development.percentiles).shift_to(development.event_rate)
    log_odds = RowLogOdds(card, positions, shift)
    expected = sample.run(_ByBin(log_odds)).sums
    odds = np.sort([expected * (rows - events), events * (rows - expected)], axis=0)
    unit = development.per_row.of_rate(development.event_rate)
    beyond_chance = (events - expected) ** 2 * rows > _SIGMA**2 * unit * expected * (
        rows - expected
    )
    suspects = aside & beyond_chance & (odds[1] >= _ODDS_FACTOR * odds[0])

    while suspects.any():
        first = int(suspects.argmax())
        within = positions[column[first]], first - int(log_odds.starts[column[first]])
        common = sample.run(_ByBin(log_odds, within)).sums
        shared = aside & (common >= _OVERLAP * np.maximum(rows, rows[first]))
        suspects &= ~shared
        suspects[first] = False
        if np.count_nonzero(shared) > 1:
            names = [card.columns[each].name for each in column[shared]]
            label = card.columns[column[first]].bins[within[1] - 1].label
            rates = expected[first] / rows[first], events[first] / rows[first]
            yield _note(card, names, label, rows[first], *rates)


def _note(
    card: Card, names: list[str], label: str, rows: float, predicted: float, observed: float
) -> Note:
    per_bin = (
        ("Fit with ", Argument("points", "per_bin"), ", or score") if card.kind == "woe" else ()
    )
    return watch(
        "counted-many-times",
        f"The columns {quoted(names)} are missing or special in much the same rows, and each "
        f"counts that fact again. For the {rows:,.0f} rows with {label!r} in {names[0]!r}, the "
        f"points predict an event rate of {predicted:.3g} where {observed:.3g} is observed. ",
        *(per_bin or ["Score"]),
        " those rows by a card of their own",
        Advice(", or set that bin's WoE to 0 with with_woe in all columns but one"),
        ".",
    )
