"""The power that a model should show on new rows: less than on those that it was fitted on."""

from typing import Literal, NamedTuple

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.core.arrays import Floats
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import PerRow
from polars_optbin.scorecard.selection.search_freedom import degrees_of_freedom
from polars_optbin.scorecard.validation import significance
from polars_optbin.scorecard.validation.column_power import frozen_outputs
from polars_optbin.scorecard.validation.review import Review
from polars_optbin.scorecard.validation.significance import Estimate


class Yardstick(NamedTuple):
    due: Estimate
    source: Literal["cross-validated", "expected on new rows"]


def of_score(card: Card) -> Yardstick | None:
    """The Gini."""
    if (then := card.development) is None or not 0 < then.events < then.rows:
        return None
    if (found := then.cross_validation) is not None:
        return Yardstick(Estimate(found.gini, found.std_error**2), "cross-validated")
    rows = then.events / then.per_row.event, (then.rows - then.events) / then.per_row.non_event
    freedom = sum(map(degrees_of_freedom, card.columns))
    return Yardstick(significance.gini_due(then.gini, *rows, freedom), "expected on new rows")


def of_column(fitted: Fitted, review: Review) -> Yardstick:
    """The IV, for a binary target."""
    card, then, freedom = review.card, fitted_evidence(fitted, review), degrees_of_freedom(fitted)
    if card and card.development and (found := card.development.cross_validation):
        iv, error = found.columns[[each.name for each in card.columns].index(fitted.name)]
        # Each fold is judged by the others and judges them, so chance agreements count twice.
        shared = freedom * significance.optimism(1, *then.sum(axis=0)) ** 2
        return Yardstick(Estimate(iv, error**2 + shared), "cross-validated")
    due = significance.separation_due(frozen_outputs(fitted), then, freedom)
    return Yardstick(due, "expected on new rows")


def in_rows(fitted: Fitted, sums: Floats, per_row: PerRow) -> Floats:
    """A target's sums, in which a row of evidence counts for 1."""
    unit: Floats = np.array(per_row[:2] if fitted.target_type == "binary" else per_row.non_event)
    return sums / unit


def fitted_evidence(fitted: Fitted, review: Review) -> Floats:
    """The sums of the fit for each id, in rows."""
    return in_rows(fitted, np.insert(fitted.sums, 0, 0.0, axis=0), review.fitted_per_row(fitted))
