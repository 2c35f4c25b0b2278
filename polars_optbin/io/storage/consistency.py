"""Refuse saved bins and cards whose fields contradict each other."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise, product
from typing import Any, get_args

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted, Kind
from polars_optbin.binning.bins.labels import UNSEEN, label_bins
from polars_optbin.binning.fitting.pair_settings import name_of
from polars_optbin.core.targets.base import steps
from polars_optbin.io.storage.fields import Field
from polars_optbin.scorecard.card.card import BinCode, Card, JudgedPoints, ends_of
from polars_optbin.scorecard.card.development_figures import Development
from polars_optbin.scorecard.card.grades import Grades

_ZONED_TIME = re.compile(r"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d)(\.\d+)?([-+]\d\d:\d\d)")


def check_column(fitted: Fitted, field: Field) -> None:
    rows = field["bins"].each()
    if not rows:
        raise field["bins"].error("is empty; a column has at least one bin")
    if fitted.sides:
        _check_pair(fitted, field)
    _check_kinds(fitted, rows)
    _check_edges(fitted, field)
    _check_each_value_has_one_bin(fitted, field, rows)
    _check_labels(fitted, rows)
    _check_outputs(fitted, field, rows)


def _check_pair(pair: Fitted, field: Field) -> None:
    first, second = pair.sides
    if pair.name != name_of([first.name, second.name]) or first.name == second.name:
        raise field["name"].error("is not made of the names of two different sides")
    if pair.target_type != "binary" or pair.in_order:
        raise field["sides"].error("is for a binary target, with no cutpoints or order beside it")
    if {first.unseen, second.unseen} != {pair.unseen}:
        raise field["unseen"].error("differs from that of a side")
    grid = product(*(range(1, len(side.bins) + 1) for side in pair.sides))
    if sorted(cell for each in pair.bins for cell in each.cells) != list(grid):
        raise field["bins"].error("must hold each cell of the two sides exactly once")


def _check_kinds(fitted: Fitted, rows: list[Field]) -> None:
    order, labels, missing = 0, {UNSEEN}, False
    for each, row in zip(fitted.bins, rows, strict=True):
        if (place := get_args(Kind).index(each.kind)) < order:
            raise row["kind"].error("is out of order: regular, then special, then missing")
        if each.label in labels:
            raise row["label"].error(f"is {each.label!r}, which another bin has")
        if each.missing and missing:
            raise row["holds_missing"].error("is true in a second bin")
        if each.kind == "missing" and not each.missing:
            raise row["holds_missing"].error("is false in a bin of the kind 'missing'")
        if each.kind == "special" and not any(s.values or fitted.sides for s in each.specials):
            raise row["special_values"].error("is empty in a bin of the kind 'special'")
        holds_levels = fitted.edges is None and not fitted.sides and each.kind == "regular"
        if each.levels and not holds_levels:
            raise row["levels"].error("has entries, which only a regular categorical bin can have")
        if holds_levels and not each.empty and not (each.levels or each.missing or each.specials):
            raise row["levels"].error("is empty, yet the bin has rows")
        order, missing = place, missing or each.missing
        labels.add(each.label)


def _check_edges(fitted: Fitted, field: Field) -> None:
    edges, cutpoints = fitted.edges, field["cutpoints"]
    if edges is None:
        return
    if not fitted.kind.ordered:
        raise cutpoints.error(f"must be null for a column of {fitted.kind.dtype}")
    if math.inf in edges or -math.inf in edges or any(a >= b for a, b in pairwise(edges)):
        raise cutpoints.error("must be finite and ascending, with no repeats")
    if len(edges) != max(fitted.n_regular - 1, 0):
        raise cutpoints.error(f"has {len(edges)} edges for {fitted.n_regular} regular bins")


def _check_labels(fitted: Fitted, rows: list[Field]) -> None:
    """Refuse a label that does not describe the values that its bin gets."""
    labels = label_bins(
        fitted.bins, fitted.edges, fitted.kind, fitted.separator, fitted.closed, fitted.sides
    )
    for label, each, row in zip(labels, fitted.bins, rows, strict=True):
        if label != each.label and not (fitted.kind.zone and _in_utc(label) == _in_utc(each.label)):
            raise row["label"].error(
                f"is {each.label!r}, but the cutpoints, levels and special_values make it "
                f"{label!r}; to change bins, use refit"
            )


def _in_utc(label: str) -> str:
    """Rewrite a label's zoned times as instants, since the database of time zones may change."""

    def instant(found: re.Match[str]) -> str:
        return f"{datetime.fromisoformat(found[1] + found[3]).timestamp():.0f}{found[2] or ''}"

    try:
        return _ZONED_TIME.sub(instant, label)
    except ValueError:
        return label


def _check_each_value_has_one_bin(fitted: Fitted, field: Field, rows: list[Field]) -> None:
    listed = [(field["unmet_special_values"], fitted.unmet)]
    for each, row in zip(fitted.bins, rows, strict=True):
        listed.append((row["levels"], each.levels))
        listed += [(row["special_values"], special.values) for special in each.specials]
    seen: set[Any] = set()
    for where, values in listed:
        for value in values:
            if value in seen:
                shown = fitted.kind.show([value])[0]
                raise where.error(f"repeats {shown!r}; a value can be in one bin only")
            seen.add(value)


def _check_outputs(fitted: Fitted, field: Field, rows: list[Field]) -> None:
    sums, name = fitted.sums, fitted.target.output
    if len(rows) > 1 and not fitted.target.varies(sums.sum(axis=0)):
        raise field["bins"].error("has counts, such as count_pos or count_neg, of 0 throughout")
    expected = fitted.target.outputs(sums)
    agrees = map(all, np.isclose(fitted.outputs, expected, rtol=1e-9, atol=1e-9))
    for each, row, made, fine in zip(fitted.bins, rows, expected.tolist(), agrees, strict=True):
        if not fine and not each.judged:
            raise row[name].error(
                f"is {row[name].value}, but the bin's counts (count_pos, count_neg or their like) "
                f"and the smoothing make it {made if made[1:] else made[0]}; "
                "restore the file from a copy"
            )
    for each, row, count in zip(fitted.bins, rows, fitted.counts, strict=True):
        if fitted.row_weight is None and each.rows != count:
            raise row["rows"].error(f"is {each.rows}, but the counts add up to {count:.0f}")
    counts = zip(fitted.bins, fitted.counts, strict=True)
    held = sum(count for each, count in counts if each.missing or fitted.sides)
    if fitted.missing_rows > held * (1 + 1e-9):
        raise field["missing_rows"].error("is more than the bin of the missing values has")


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
        by_column = field["by_bin"].exactly(len(card.columns))
        for fitted, own in zip(card.columns, by_column, strict=True):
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
