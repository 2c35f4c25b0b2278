"""Notes on a card's fit: on its rows and on its regression."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import routes, scored_type
from polars_optbin.binning.fitting.diagnostics import weights_were_lost
from polars_optbin.binning.fitting.identifiers import ENOUGH_ROWS
from polars_optbin.binning.fitting.notes import RARER_FOR_A_LEAK
from polars_optbin.core.arrays import Bools, Floats
from polars_optbin.errors import listing, quoted
from polars_optbin.messages import Advice, Note, act, info, watch
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix
from polars_optbin.scorecard.regression.woe_model import WoeModel
from polars_optbin.scorecard.training.card_state import ALL, constant_columns
from polars_optbin.scorecard.training.shared_bins import on_shared_bins
from polars_optbin.scorecard.validation.measures import psi
from polars_optbin.scorecard.validation.weak_points import HIGH_VIF

# No honest book of `ENOUGH_ROWS` is ranked so well.
_LEAK_GINI = 0.98
# Beyond this PSI, the rows are not merely a later sample of what the bins were fitted on.
_OTHER_VALUES = 1.0
_LEAVE = Advice(" with screen or select", " with --exclude")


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
    counts = (sample.counts[position] for position in sample.positions(card.columns))
    shifted = [
        (fitted, now)
        for fitted, now in zip(card.columns, counts, strict=True)
        if fitted.rows and _psi(fitted.counts, now) > _OTHER_VALUES
    ]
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


def _psi(then: Floats, now: Floats) -> float:
    then, now = np.append(0.0, then), now.sum(axis=1)
    return psi(then, now, then.sum() / 1000, now.sum() / 1000)


def on_the_regression(
    design: DesignMatrix, model: WoeModel, vif: Floats, per_bin: bool, converged: bool
) -> Iterator[Note]:
    def named(marks: Bools) -> str:
        return quoted(design.names([model.columns[each] for each in np.flatnonzero(marks)]), ALL)

    if (wrong := model.coefficients < 0).any():
        effect = (
            " in the WoE model. Its points are kept from running backwards, and add little"
            if per_bin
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
    if not converged:
        yield act(
            "not-converged",
            "The regression did not converge, so these points are not the best ones; look for "
            "extreme weights, and for a column that leaks the target.",
        )


def _on_separation(design: DesignMatrix, model: WoeModel) -> str:
    columns = [model.columns[each] for each in np.flatnonzero(model.separating)]
    pure = [
        f"the bin {each.label!r} of {design.fits[column].name!r} has no {lacking}"
        for column in columns
        for each, (neg, pos) in zip(
            design.fits[column].bins, design.counts[column][1:], strict=True
        )
        if (lacking := "events" if neg and not pos else "non-events" if pos and not neg else "")
    ]
    why = listing(pure) if pure else "some combinations of their bins hold one class only"
    return (
        f"The classes are separated by {quoted(design.names(columns), ALL)}: {why}. No finite "
        "coefficient fits that best, so a penalty holds it, and these points rest on that and on "
        "the smoothing. Look for a leak of the target, or merge the bin, or make it a policy rule."
    )
