"""From a fitted regression to a card: its points, its notes and its development figures."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from polars_optbin.binned.sample import BinnedSample
from polars_optbin.card.card import Card, Estimate, PointsKind
from polars_optbin.card.scaling import Scale
from polars_optbin.development.card_notes import on_the_points, on_the_regression
from polars_optbin.development.finishing import finished
from polars_optbin.errors import OptBinError, warn
from polars_optbin.model.bins import Fitted
from polars_optbin.model.routing import outputs
from polars_optbin.regression.bin_model import BinModel, fit_bin_model
from polars_optbin.regression.design_matrix import Design
from polars_optbin.regression.woe_model import WoeModel, fit_woe_model


def check_columns(fits: Sequence[Fitted]) -> None:
    if not fits:
        raise OptBinError("the set of bins is empty; a scorecard needs at least one column")
    fits[0].needs("binary", "a scorecard")


def fit_card(passes: BinnedSample, kind: PointsKind, scale: Scale) -> Card:
    design = Design(passes)
    model = fit_woe_model(design, design.varying)
    by_bin = fit_bin_model(design, model) if kind == "per_bin" else None
    return assemble(design, range(len(design.fits)), model, by_bin, scale)


def assemble(
    design: Design,
    places: Sequence[int],
    model: WoeModel,
    by_bin: BinModel | None,
    scale: Scale,
    first_notes: Sequence[str] = (),
) -> Card:
    """The card of the columns at `places`. Those that the models lack are constant."""
    fits = tuple(design.fits[place] for place in places)
    figures = np.array([model.coefficients, model.std_errors, model.vif]).T.tolist()
    estimates = {
        place: Estimate(coefficient, None if np.isnan(error) else error, vif)
        for place, (coefficient, error, vif) in zip(model.places, figures, strict=True)
    }
    slopes = dict(zip(model.places, (by_bin or model).coefficients.tolist(), strict=True))
    card = Card(
        fits,
        tuple(slopes.get(place, 0.0) for place in places),
        model.intercept(design) if by_bin is None else by_bin.intercept,
        *(scale.base_score, scale.base_odds, scale.pdo),
        notes=(),
        estimates=tuple(estimates.get(place, Estimate(0.0, None, None)) for place in places),
    )
    if by_bin is not None:
        found = dict(zip(by_bin.places, by_bin.log_odds, strict=True))
        log_odds = (found.get(place, np.zeros(len(design.woe[place]))) for place in places)
        by_id = (
            by_policy(fitted, each.tolist()) for fitted, each in zip(fits, log_odds, strict=True)
        )
        card = replace(card, per_bin=tuple(by_id))
    card = finished(card, scale, design.passes)
    assert card.development is not None
    edges = card.development.percentiles.edges or (0.0,)
    span = (edges[-1] - edges[0]) / card.factor
    converged = model.converged and (by_bin is None or by_bin.converged)
    notes = [
        *on_the_regression(design, model, by_bin is not None, converged, span),
        *on_the_points(card, design.names([each for each in places if each not in slopes])),
    ]
    for note in notes:
        if note.alarming:
            warn(note.text)
    texts = (*first_notes, *(note.text for note in notes))
    return replace(card, notes=texts)


def by_policy(fitted: Fitted, values: Sequence[float]) -> tuple[float | None, ...]:
    """A value for each id, with unseen values getting what the column's `unseen` gives them."""
    return tuple(None if id is None else values[id] for id in outputs(fitted, "index"))
