"""Refuse a saved card whose fields contradict each other."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from polars_optbin.core.targets.base import steps
from polars_optbin.io.storage.fields import Field
from polars_optbin.scorecard.card.card import BinCode, Card, JudgedPoints, ends_of
from polars_optbin.scorecard.card.development_figures import Development
from polars_optbin.scorecard.card.grades import Grades


def check_card(card: Card, field: Field) -> None:
    _check_model(card, field)
    _check_bins_named(card, card.judged, field, "judged_points")
    _check_bins_named(card, card.bin_codes, field, "bin_codes")
    _check_points(card, field)
    if card.development is not None:
        _check_development(card, card.development, field["development"])
    if card.grades is not None:
        _check_grades(card, card.grades, field["grades"])


def _check_bins_named(
    card: Card, entries: Sequence[JudgedPoints | BinCode], field: Field, name: str
) -> None:
    for place, each in enumerate(entries):
        if each.id not in card.ids_of(each.position):
            raise field[name].each()[place]["id"].error("names no bin of that column")
    if len({each[:2] for each in entries}) < len(entries):
        raise field[name].error("names a bin twice")


def _check_development(card: Card, development: Development, field: Field) -> None:
    scores = {
        ("bands", "edges"): development.bands.edges,
        ("percentiles", "edges"): development.percentiles.edges,
    }
    if development.histogram is not None:
        scores["histogram", "scores"] = development.histogram.scores
        if not development.histogram.scores:
            raise field["histogram"]["scores"].error("is empty")
    for (part, name), values in scores.items():
        if any(lower >= upper for lower, upper in pairwise(values[:: card.direction])):
            order = "descending" if card.reverse else "ascending"
            raise field[part][name].error(f"is not in {order} order")
    if not math.isclose(development.rows, math.fsum(development.percentiles.rows)):
        raise field["percentiles"].error("has another number of rows than the field bands")
    if development.design_effects is not None:
        field["design_effects"].exactly(1 + len(card.columns))
    if development.by_bin is not None:
        for fitted, own in zip(
            card.columns, field["by_bin"].exactly(len(card.columns)), strict=True
        ):
            own.exactly(len(fitted.bins) + 1)
    if (estimate := development.cross_validation) is not None:
        field["cross_validation"]["columns"].exactly(len(card.columns))
        if not estimate.low <= estimate.gini <= estimate.high <= 1:
            raise field["cross_validation"]["gini"].error("is not between the fields low and high")


def _check_grades(card: Card, grades: Grades, field: Field) -> None:
    if (grades.basis == "probability") != (grades.bounds is not None):
        raise field["bounds"].error("must be a list for the basis 'probability', and else null")
    if any(card.direction * (safer - riskier) < 0 for safer, riskier in pairwise(grades.limits)):
        raise field["limits"].error("is not in order, from the safest grade on")
    slack = 1e-6 + (1 if card.whole else 0)
    for bound, limit in zip(grades.bounds or (), grades.limits, strict=False):
        if not math.isclose(limit, card.limit_of(bound), rel_tol=1e-9, abs_tol=slack):
            raise field["limits"].error("does not follow from the field bounds")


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
        # Judged points may move the ends.
        fitted_ends = replace(card, judged=()).score_ends
        spans = np.sum([*map(ends_of, exact)], axis=0) + card.exact_base, fitted_ends
        noise = 1e-12 * np.abs(card.score_range).sum() + 1e-9
        if np.abs(np.subtract(spans, card.score_range)).max() > noise:
            raise field["score_range"].error("is not the range that the points span")
    room = 3 * len(card.columns) if card.whole and card.base_points else 0
    if abs(card.whole_base - (card.exact_base if card.whole else 0)) > room:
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
