"""What a validator would want told about a card."""

from collections.abc import Iterator

import numpy as np

from polars_optbin.binning.bins.routing import UNSEEN_ID, may_be_unseen
from polars_optbin.binning.fitting.identifiers import ENOUGH_ROWS
from polars_optbin.binning.fitting.notes import RARER_FOR_A_LEAK
from polars_optbin.core.arrays import Bools, Floats
from polars_optbin.errors import listing, quoted
from polars_optbin.messages import Advice, Argument, Note, act, info, watch
from polars_optbin.scorecard.card.card import Card, ends_of
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix
from polars_optbin.scorecard.regression.woe_model import WoeModel
from polars_optbin.scorecard.validation.measures import psi
from polars_optbin.scorecard.validation.weak_points import HIGH_VIF

# No honest book of `ENOUGH_ROWS` is ranked so well.
_LEAK_GINI = 0.98
# Beyond this PSI, the rows are not merely a later sample of what the bins were fitted on.
_OTHER_VALUES = 1.0
_ALL = 1000
_LEAVE = Advice(" with screen or select", " with --exclude")


def on_the_rows(card: Card, sample: BinnedSample, constant: list[str]) -> Iterator[Note]:
    """Whether the rows are what the modeller takes them for."""
    assert card.development is not None
    leaking = [f.name for f in card.columns if any(n.code == "possible-leak" for n in f.notes)]
    check = "check that each value is known before the outcome, and leave out any that is not."
    enough, rarer = sample.weights.rows.sum() >= ENOUGH_ROWS, sample.weights.rows.min()
    if leaking:
        fact = f"The target seems to have leaked into {quoted(leaking, _ALL)}, which tells it "
        yield act("possible-leak", fact, f"too well to be true; {check}")
    elif enough and rarer >= RARER_FOR_A_LEAK and card.development.gini > _LEAK_GINI:
        fact = "The target seems to have leaked: the bins separate the classes all but perfectly; "
        yield act("possible-leak", fact, check)

    cause = "; give the raw values that the bins were fitted on, and not their WoE."
    shifted = [
        fitted.name
        for fitted, position in zip(card.columns, sample.positions(card.columns), strict=True)
        if fitted.rows and enough and _psi(fitted.counts, sample.counts[position]) > _OTHER_VALUES
    ]
    if len(constant) == len(card.columns):
        fact = "The card ranks nothing, as every row gets the same score. "
        if any(fitted.n_regular > 1 for fitted in card.columns):
            yield act("ranks-nothing", fact, "All rows fall into one bin of each column", cause)
        else:
            yield act("ranks-nothing", fact, "No column has more than one bin.")
    elif shifted:
        fact = f"The values of {quoted(shifted)} are far from those that the bins were fitted on"
        yield watch("other-values", fact, cause)
    yield from sample.doubts()
    first = card.columns[0]
    same_rows = sample.weights.rows.sum() == first.size
    if first.row_weight is not None and same_rows and not sample.weighted:
        fact = "The bins were fitted with weights, and the points without; give "
        way_out = Argument("weights"), " again, unless each of these rows counts once."
        yield watch("lost-weights", fact, *way_out)


def _psi(then: Floats, now: Floats) -> float:
    then, now = np.append(0.0, then), now.sum(axis=1)
    return psi(then, now, then.sum() / 1000, now.sum() / 1000)


def on_the_regression(
    design: DesignMatrix, model: WoeModel, vif: Floats, per_bin: bool, converged: bool
) -> Iterator[Note]:
    def named(marks: Bools) -> str:
        return quoted(design.names([model.columns[each] for each in np.flatnonzero(marks)]), _ALL)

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
        f"The classes are separated by {quoted(design.names(columns), _ALL)}: {why}. No finite "
        "coefficient fits that best, so a penalty holds it, and these points rest on that and on "
        "the smoothing. Look for a leak of the target, or merge the bin, or make it a policy rule."
    )


def on_the_points(card: Card, constant: list[str]) -> Iterator[Note]:
    columns = list(zip(card.columns, card.points(), card.exact_points(), strict=True))
    generous = [
        fitted.name
        for fitted, points, _ in columns
        if fitted.unseen == "neutral"
        and may_be_unseen(fitted)
        and any(card.direction * ((points[UNSEEN_ID] or 0) - p) > 1e-9 for p in ends_of(points[1:]))
    ]
    if generous:
        yield info(
            "generous-unseen",
            f"In {quoted(generous, _ALL)}, a value that the fit never met, such as a new level or "
            "a first null, scores better than the worst bin. To give it the points of the worst "
            "regular bin, fit the bins with ",
            Argument("unseen", "worst"),
            ".",
        )
    flattened = [
        fitted.name
        for fitted, points, exact in columns
        if np.ptp(ends_of(points)) == 0 and np.ptp(ends_of(exact)) > 1e-9
    ]
    if flattened:
        fact = f"Rounding gives all bins of {quoted(flattened, _ALL)} the same points; raise "
        way_out = Argument("pdo"), " or widen ", Argument("score_range"), " to keep them apart."
        yield info("flat-after-rounding", fact, *way_out)
    if constant:
        fact = f"The WoE of {quoted(constant, _ALL)} is constant, and so are its points."
        yield info("constant-column", fact)
