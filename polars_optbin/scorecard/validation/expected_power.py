"""Estimate the power that a model should show on new rows, which is less than on its own."""

from typing import Literal, NamedTuple

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.core.arrays import Floats
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import PerRow
from polars_optbin.scorecard.selection.search_freedom import degrees_of_freedom
from polars_optbin.scorecard.validation import significance
from polars_optbin.scorecard.validation.measures import frozen_outputs
from polars_optbin.scorecard.validation.review import Review


class ExpectedPower(NamedTuple):
    """A Gini or an IV to hold new rows against, with its variance and how it was estimated."""

    value: float
    variance: float
    source: Literal["cross-validated", "expected on new rows"]


def of_score(card: Card) -> ExpectedPower | None:
    """Return the Gini to expect, or `None` if the card knows no development rows."""
    if (then := card.development) is None or not 0 < then.events < then.rows:
        return None
    if (found := then.cross_validation) is not None:
        return ExpectedPower(found.gini, found.std_error**2, "cross-validated")
    unit = then.per_row.times(then.effect())
    rows = then.events / unit.event, (then.rows - then.events) / unit.non_event
    gini = significance.expected_gini(then.gini, *rows, sum(map(degrees_of_freedom, card.columns)))
    return ExpectedPower(*gini, "expected on new rows")


def of_column(fitted: Fitted, review: Review) -> ExpectedPower:
    """Return the IV to expect of a column, for a binary target."""
    card, then, freedom = review.card, fitted_evidence(fitted, review), degrees_of_freedom(fitted)
    if card and card.development and (found := card.development.cross_validation):
        iv, error = found.columns[[each.name for each in card.columns].index(fitted.name)]
        # The folds' estimates are correlated, as each fold's rows help to fit the others' bins.
        shared = freedom * significance.optimism(1, *then.sum(axis=0)) ** 2
        # The folds may have found stronger bins than these, which cannot gain power on new rows.
        iv = min(iv, significance.separation(frozen_outputs(fitted), *then.T[::-1]))
        return ExpectedPower(iv, error**2 + shared, "cross-validated")
    separation = significance.expected_separation(frozen_outputs(fitted), then, freedom)
    return ExpectedPower(*separation, "expected on new rows")


def in_rows(fitted: Fitted, sums: Floats, per_row: PerRow) -> Floats:
    """Convert a target's weighted sums to effective rows."""
    unit: Floats = np.array(per_row[:2] if fitted.target_type == "binary" else per_row.non_event)
    return sums / unit


def fitted_evidence(fitted: Fitted, review: Review) -> Floats:
    """Return the development sums for each id, in effective rows."""
    sums = review.baselines[fitted.name].counts[:, :-1]
    return in_rows(fitted, sums, review.fitted_per_row(fitted))
