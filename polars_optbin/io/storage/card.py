"""The scorecard's part of the saved document, which docs/saving.md describes."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import UNSEEN_ID, outputs
from polars_optbin.core.targets.trend import steps
from polars_optbin.io.storage.card_terms import along, by_name, read_points, read_terms, write_terms
from polars_optbin.io.storage.development import read_development, write_development
from polars_optbin.io.storage.fields import Field
from polars_optbin.io.storage.notes import read_note, write_note
from polars_optbin.io.storage.old_notes import calibration_shift
from polars_optbin.scorecard.card.card import ById, Card, Estimate, ends_of
from polars_optbin.scorecard.card.risks import expecting
from polars_optbin.scorecard.design.weights import WeightType

_VERSION_1 = ("base_score", "base_odds", "pdo", "intercept", "coefficients", "notes")
_VERSION_2 = (*_VERSION_1, "score_range", "log_odds", "whole_points", "statistics", "development")


def write_card(card: Card) -> dict[str, Any]:
    return {
        "base_score": card.base_score,
        "base_odds": card.base_odds,
        "pdo": card.pdo,
        "score_range": None if card.score_range is None else list(card.score_range),
        "reverse": card.reverse,
        "base_points": card.base_points,
        "intercept": card.intercept,
        "coefficients": by_name(card, card.coefficients, float),
        "log_odds": by_name(card, card.per_bin, list),
        "whole_points": by_name(card, card.whole_points, list),
        "whole_base": card.whole_base,
        "statistics": by_name(card, card.estimates, _write_estimate),
        "development": card.development and write_development(card.development),
        "weight_type": card.weight_type,
        **write_terms(card),
        "notes": list(map(write_note, card.notes)),
    }


def _write_estimate(estimate: Estimate) -> dict[str, Any]:
    return estimate._asdict() | ({"vif": "inf"} if estimate.vif == math.inf else {})


def read_card(field: Field, columns: dict[str, Fitted], version: int) -> Card:
    if not columns:
        raise field.error("has no columns to score")
    if any(fitted.target_type != "binary" for fitted in columns.values()):
        raise field.error("is filled, and the columns were not binned against a binary target")
    card = Card(
        tuple(columns.values()),
        tuple(field["coefficients"][name].number() for name in columns),
        field["intercept"].number(),
        field["base_score"].number(),
        field["base_odds"].number(5e-324),
        field["pdo"].number(5e-324),
        tuple(map(read_note, field["notes"].each())),
    )
    field["coefficients"].only(columns)
    if version == 1:
        field.only(dict.fromkeys(_VERSION_1))
        return card
    field.only(write_card(card) if version > 2 else dict.fromkeys(_VERSION_2))
    if version > 2:
        card = replace(card, reverse=field["reverse"].flag())
        card = replace(card, base_points=field["base_points"].flag())
        card = replace(card, whole_base=int(read_points(field["whole_base"], whole=True)))
    if (part := field["log_odds"]).value is not None:
        card = replace(card, per_bin=_read_by_id(part, card, whole=False))
    if (part := field["whole_points"]).value is not None:
        card = replace(card, whole_points=_read_by_id(part, card, whole=True))
    if (part := field["score_range"]).value is not None:
        low, high = (each.number() for each in part.exactly(2))
        card = replace(card, score_range=(low, high))
    if (part := field["statistics"]).value is not None:
        card = replace(card, estimates=tuple(map(_read_estimate, along(part, card))))
    if (part := field["development"]).value is not None:
        development = read_development(part, len(columns), version, card.reverse)
        card = replace(card, development=development)
    if version > 2 and (part := field["weight_type"]).value is not None:
        card = replace(card, weight_type=part.choice(get_args(WeightType)))
    _check_model(card, field)
    _check_points(card, field)
    return read_terms(field, card) if version > 2 else _as_calibrated(card)


def _as_calibrated(card: Card) -> Card:
    """Format 2 kept the events that the card expected before its calibration."""
    if not (shift := calibration_shift(card.notes)):
        return card
    then = card.development
    return replace(card, shift=shift, development=then and expecting(then, shift))


def _read_by_id(field: Field, card: Card, whole: bool) -> ById:
    number = partial(read_points, whole=whole)
    found = []
    for part, fitted in zip(along(field, card), card.columns, strict=True):
        first, *others = part.exactly(len(fitted.bins) + 1)
        like = outputs(fitted, "index")[UNSEEN_ID]
        values = [None if like is None else number(first), *map(number, others)]
        if first.value != (None if like is None else values[like]):
            raise first.error(f"is for unseen values, and contradicts unseen={fitted.unseen!r}")
        found.append(tuple(values))
    return tuple(found)


def _read_estimate(field: Field) -> Estimate:
    error, vif = field["std_error"], field["vif"]
    field.only(dict.fromkeys(Estimate._fields))
    return Estimate(
        field["coefficient"].number(),
        None if error.value is None else error.number(0),
        None if vif.value is None else math.inf if vif.value == "inf" else vif.number(0),
    )


def _check_model(card: Card, field: Field) -> None:
    for place, fitted in enumerate(card.columns):
        if card.per_bin is not None:
            values = np.array(card.per_bin[place][1 : fitted.n_regular + 1], np.float64)
            # A judged WoE takes no part in the fit, so a step to or from it may run either way.
            values[[each.judged for each in fitted.bins[: fitted.n_regular]]] = np.nan
            if np.any(steps(values) * steps(fitted.woe[: fitted.n_regular]) < 0):
                raise field["log_odds"][fitted.name].error("has a step against that of the WoE")
        elif card.estimates and card.estimates[place].coefficient != card.coefficients[place]:
            raise field["coefficients"][fitted.name].error("differs from that in statistics")


def _check_points(card: Card, field: Field) -> None:
    exact = card.exact_points()
    if card.score_range is not None:
        spans = np.sum([*map(ends_of, exact)], axis=0) + card.exact_base, card.score_ends
        noise = 1e-12 * np.abs(card.score_range).sum() + 1e-9
        if np.abs(np.subtract(spans, card.score_range)).max() > noise:
            raise field["score_range"].error("is not the range that the points span")
    room = 3 * len(card.columns) * (card.whole and card.base_points)
    if abs(card.whole_base - card.exact_base * card.whole) > room:
        raise field["whole_base"].error("is not the model's constant, rounded")
    if card.whole_points is None:
        return
    # Rounding moves a bin by half a point, and meeting a range stretches a column by under one.
    # A range and a calibration may also move a whole column.
    spread = 1 if card.score_range is None else 2
    for fitted, wanted, held in zip(card.columns, exact, card.whole_points, strict=True):
        gaps = np.array(held, np.float64) - np.array(wanted, np.float64)
        if np.nanmax(gaps) - np.nanmin(gaps) > spread + 1e-6 or np.nanmax(np.abs(gaps)) > 3:
            raise field["whole_points"][fitted.name].error("is not the model's points, rounded")
