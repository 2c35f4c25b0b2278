"""Notes on a card's fit: on its rows, on its regression, and on facts that it counts twice."""

from collections.abc import Iterator
from typing import Self

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import routes, scored_type
from polars_optbin.binning.fitting.diagnostics import weights_were_lost
from polars_optbin.binning.fitting.identifiers import ENOUGH_ROWS
from polars_optbin.binning.fitting.notes import RARER_FOR_A_LEAK
from polars_optbin.core.arrays import Bools, Floats
from polars_optbin.core.kernels.design import add_singles
from polars_optbin.errors import listing, quoted
from polars_optbin.messages import Advice, Argument, Note, act, info, watch
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.log_odds import Risks, RowLogOdds, probability
from polars_optbin.scorecard.design.rows import Rows
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.regression.bin_model import BinModel
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix
from polars_optbin.scorecard.regression.woe_model import WoeModel
from polars_optbin.scorecard.training.card_state import ALL, constant_columns
from polars_optbin.scorecard.validation.measures import psi
from polars_optbin.scorecard.validation.weak_points import HIGH_VIF

# No honest book of `ENOUGH_ROWS` is ranked so well.
_LEAK_GINI = 0.98
# Beyond this PSI, the rows are not merely a later sample of what the bins were fitted on.
_OTHER_VALUES = 1.0
_LEAVE = Advice(" with screen or select", " with --exclude")
# A bin is scored wrongly if its predicted odds are off by this factor, and by this many sigma.
_ODDS_FACTOR, _SIGMA = 1.5, 3.0
# Two bins hold the same rows if each has this share of its rows in common with the other.
_OVERLAP = 0.7


def on_the_rows(card: Card, sample: BinnedSample) -> Iterator[Note]:
    """Warn of signs that the rows are not what the modeller takes them for."""
    assert card.development is not None
    leaking = [f.name for f in card.columns if any(n.code == "possible-leak" for n in f.notes)]
    check = "check that each value is known before the outcome, and leave out any that is not."
    enough, rarer = sample.weights.rows.sum() >= ENOUGH_ROWS, sample.weights.rows.min()
    if leaking:
        fact = f"The target seems to have leaked into {quoted(leaking, ALL)}, which tells it "
        yield act("possible-leak", fact, f"too well to be true; {check}")
    elif enough and rarer >= RARER_FOR_A_LEAK and card.development.gini > _LEAK_GINI:
        fact = "The target seems to have leaked: the bins separate the classes all but perfectly; "
        yield act("possible-leak", fact, check)

    if enough and len(constant_columns(card)) < len(card.columns) and card.inference is None:
        yield from _on_shifted_values(card, sample)
    yield from sample.doubts()
    first = card.columns[0]
    same_rows = sample.weights.rows.sum() == first.size
    if first.row_weight is not None and same_rows and not sample.weighted:
        yield weights_were_lost("Each bin")
    yield from on_shared_bins(card, sample)


def _on_shifted_values(card: Card, sample: BinnedSample) -> Iterator[Note]:
    shifted = []
    for fitted, counts in zip(card.columns, sample.counts_of(card.columns), strict=True):
        then, now = np.append(0.0, fitted.counts), counts.sum(axis=1)
        if fitted.rows and psi(then, now, then.sum() / 1000, now.sum() / 1000) > _OTHER_VALUES:
            shifted.append((fitted, counts))
    if not shifted:
        return
    names = quoted(fitted.name for fitted, _ in shifted)
    way_out = "check their units, and if the population has moved, bin these rows anew."
    if any(_may_be_woe(fitted, now, sample.dataset.schema) for fitted, now in shifted):
        way_out = "give the raw values, and not their WoE."
    fact = f"The values of {names} are far from those that the bins were fitted on; "
    yield watch("other-values", fact, way_out)


def _may_be_woe(fitted: Fitted, counts: Floats, schema: pl.Schema) -> bool:
    """Return whether the values are floats that fill just the bins into which WoE values fall."""
    if fitted.edges is None or not (dtype := schema[fitted.name]).is_float():
        return False
    rules = routes(fitted, scored_type(fitted, dtype))
    return set(np.flatnonzero(counts.any(axis=1)).tolist()) <= set(map(rules.id_of, fitted.woe))


def on_the_regression(
    design: DesignMatrix, model: WoeModel, by_bin: BinModel | None
) -> Iterator[Note]:
    vif = design.population.collinearity(model.columns)[0]

    def named(marks: Bools) -> str:
        return quoted(design.names([model.columns[each] for each in np.flatnonzero(marks)]), ALL)

    if (wrong := model.coefficients < 0).any():
        effect = (
            " in the WoE model. Its points are kept from running backwards, and add little"
            if by_bin
            else ", so riskier bins earn more points"
        )
        fact = f"The coefficient of {named(wrong)} has the wrong sign{effect}. It probably overlaps"
        yield watch("wrong-sign", fact, " with other columns; leave it out", _LEAVE, ".")
    if (copies := np.isinf(vif)).any():
        fact = f"The WoE columns {named(copies)} are exact combinations of each other, so how they "
        way_out = "share their points is arbitrary; leave the copies out"
        yield watch("exact-copies", fact, way_out, _LEAVE, ".")
    if (overlapping := ~copies & (vif > HIGH_VIF)).any():
        yield info(
            "high-vif",
            f"The VIF of {named(overlapping)} is above {HIGH_VIF:g}: other columns carry nearly "
            "the same information, so the coefficients are uncertain. ",
            Advice("screen", "--preset classic"),
            " keeps one of them.",
        )
    if model.separating.any():
        yield act("separation", _on_separation(design, model))
    if not model.converged or (by_bin and not by_bin.converged):
        yield act(
            "not-converged",
            "The regression did not converge, so these points are not the best ones; look for "
            "extreme weights, and for a column that leaks the target.",
        )


def _on_separation(design: DesignMatrix, model: WoeModel) -> str:
    columns = [model.columns[each] for each in np.flatnonzero(model.separating)]
    pure = []
    for column in columns:
        fitted = design.fits[column]
        for each, (neg, pos) in zip(fitted.bins, design.counts[column][1:], strict=True):
            if bool(neg) != bool(pos):
                lacking = "non-events" if pos else "events"
                pure.append(f"the bin {each.label!r} of {fitted.name!r} has no {lacking}")
    why = listing(pure) if pure else "some combinations of their bins hold one class only"
    return (
        f"The classes are separated by {quoted(design.names(columns), ALL)}: {why}. No finite "
        "coefficient fits that best, so a penalty holds it, and these points rest on that and on "
        "the smoothing. Look for a leak of the target, or merge the bin, or make it a policy rule."
    )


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
    """Warn of each group of rows whose shared missing or special values distort its probability.

    An applicant with no bureau file has the same code in each bureau column. Each column's WoE
    tells that one fact in full, so their sum counts it several times.
    """
    development = card.development
    assert development is not None
    positions = sample.positions(card.columns)
    column = np.repeat(range(len(positions)), [len(fitted.bins) + 1 for fitted in card.columns])
    counts = np.concatenate(sample.counts_of(card.columns))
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
    suspects = aside & (odds[1] >= _ODDS_FACTOR * odds[0])
    suspects &= (events - expected) ** 2 * rows > _SIGMA**2 * unit * expected * (rows - expected)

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
    per_bin = "Fit with ", Argument("points", "per_bin"), ", or score"
    return watch(
        "counted-many-times",
        f"The columns {quoted(names)} are missing or special in much the same rows, and each "
        f"counts that fact again. For the {rows:,.0f} rows with {label!r} in {names[0]!r}, the "
        f"points predict an event rate of {predicted:.3g} where {observed:.3g} is observed. ",
        *(per_bin if card.kind == "woe" else ["Score"]),
        " those rows by a card of their own",
        Advice(", or set that bin's WoE to 0 with with_woe in all columns but one"),
        ".",
    )
