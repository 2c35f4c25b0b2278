"""What a validator would want told about a card. Alarming notes are warnings too."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polars_optbin.arrays import Bools
from polars_optbin.card.card import Card, ends_of
from polars_optbin.errors import listing, quoted
from polars_optbin.model.routing import UNSEEN_ID, routes
from polars_optbin.regression.design_matrix import Design
from polars_optbin.regression.woe_model import WoeModel


class Note(NamedTuple):
    text: str
    alarming: bool = False


HIGH_VIF = 10.0
# Odds that differ by more than e to this power are no longer a matter of degree.
_CERTAIN = 40.0
_ALL = 1000


def on_the_regression(
    design: Design, model: WoeModel, per_bin: bool, converged: bool, span: float
) -> Iterator[Note]:
    """`span` is how far apart the log-odds of the safest and the riskiest row are."""

    def named(marks: Bools) -> str:
        return quoted(design.names([model.places[each] for each in np.flatnonzero(marks)]), _ALL)

    if (wrong := model.coefficients < 0).any():
        effect = (
            " in the WoE model. Its points are kept from running backwards, and add little"
            if per_bin
            else ", so riskier bins earn more points"
        )
        yield Note(
            f"The coefficient of {named(wrong)} has the wrong sign{effect}. It probably overlaps "
            "with other columns; leave it out with screen or select.",
            alarming=True,
        )
    if (copies := np.isinf(model.vif)).any():
        yield Note(
            f"The WoE columns {named(copies)} are exact combinations of each other, so how they "
            "share their points is arbitrary; leave the copies out with screen or select.",
            alarming=True,
        )
    if (overlapping := ~copies & (model.vif > HIGH_VIF)).any():
        yield Note(
            f"The VIF of {named(overlapping)} is above {HIGH_VIF:g}: other columns carry nearly "
            "the same information, so the coefficients are uncertain. screen keeps one of them."
        )
    if model.separating.any():
        yield Note(_on_separation(design, model), alarming=True)
    elif span > _CERTAIN:
        yield Note(
            "The bins separate the classes all but perfectly; look for a column that leaks the "
            "target.",
            alarming=True,
        )
    if not converged:
        yield Note(
            "The regression did not converge, so these points are not the best ones; look for "
            "extreme weights, and for a column that leaks the target.",
            alarming=True,
        )


def _on_separation(design: Design, model: WoeModel) -> str:
    places = [model.places[each] for each in np.flatnonzero(model.separating)]
    pure = [
        f"the bin {each.label!r} of {design.fits[place].name!r} has no {lacking}"
        for place in places
        for each, (neg, pos) in zip(design.fits[place].bins, design.counts[place][1:], strict=True)
        if (lacking := "events" if neg and not pos else "non-events" if pos and not neg else "")
    ]
    why = listing(pure) if pure else "some combinations of their bins hold one class only"
    return (
        f"The classes are separated by {quoted(design.names(places), _ALL)}: {why}. No finite "
        "coefficient fits that best, so a penalty holds it, and these points rest on that and on "
        "the smoothing. Look for a leak of the target, or merge the bin, or make it a policy rule."
    )


def on_the_points(card: Card, constant: list[str]) -> Iterator[Note]:
    columns = list(zip(card.columns, card.points(), card.exact_points(), strict=True))
    generous = [
        fitted.name
        for fitted, points, _ in columns
        if fitted.unseen == "neutral"
        and routes(fitted).may_be_unseen
        and (points[UNSEEN_ID] or 0) > ends_of(points[1:])[0] + 1e-9
    ]
    if generous:
        yield Note(
            f"In {quoted(generous, _ALL)}, a value that the fit never met, such as a new level or "
            "a first null, scores above the worst bin. To give it the points of the worst "
            "regular bin, fit the bins with unseen='worst'."
        )
    flattened = [
        fitted.name
        for fitted, points, exact in columns
        if np.ptp(ends_of(points)) == 0 and np.ptp(ends_of(exact)) > 1e-9
    ]
    if flattened:
        yield Note(
            f"Rounding gives all bins of {quoted(flattened, _ALL)} the same points; raise pdo or "
            "widen score_range to keep them apart."
        )
    if constant:
        yield Note(f"The WoE of {quoted(constant, _ALL)} is constant, and so are its points.")
