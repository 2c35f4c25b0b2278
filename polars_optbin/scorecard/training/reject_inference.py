"""Reject inference by fuzzy augmentation: a declined applicant is part bad and part good.

A first card, of the known outcomes, gives each declined applicant odds of being bad. Those are
multiplied by the modeller's factor, and the card is made again on all applicants. The inferred
outcomes are an assumption, so they move the points but add nothing to the evidence.
"""

import math
import operator
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import polars as pl

from polars_optbin.binning.encoding.expressions import expression_of
from polars_optbin.binning.encoding.lookup import Lookup
from polars_optbin.core.checks import real
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.core.inputs.driver import Driver
from polars_optbin.core.inputs.reader import Batch, Inferred
from polars_optbin.errors import OptBinError
from polars_optbin.messages import Argument, Note, info
from polars_optbin.scorecard.card.card import Card, Estimate
from polars_optbin.scorecard.card.development_figures import Inference
from polars_optbin.scorecard.card.log_odds import probability
from polars_optbin.scorecard.card.scaling import Scale
from polars_optbin.scorecard.card.scores import pairwise_sum
from polars_optbin.scorecard.design.rows import lenient
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.training.card_fit import (
    Regression,
    by_policy,
    card_of,
    with_notes_of_the_fit,
)
from polars_optbin.scorecard.validation.baseline import with_development

# The model document shows what these factors would give, beside the chosen one.
_USUAL_FACTORS = (1.0, 2.0, 4.0)


def checked_odds_factor(odds_factor: Any, declined: object) -> float | None:
    if declined is None and odds_factor is None:
        return None
    if declined is None:
        fact = " is for reject inference; say with ", Argument("declined"), " who was declined"
        raise OptBinError(Argument("odds_factor"), *fact)
    if odds_factor is None:
        raise OptBinError(
            Argument("declined"),
            " needs ",
            Argument("odds_factor"),
            ": how many times as high a declined applicant's odds of the event are as those of a "
            "like booked loan. The data cannot tell it; 2 to 4 is usual",
        )
    return float(real("above 0", lambda value: value > 0)("odds_factor", odds_factor))


def augmented(dataset: Dataset, first: Regression, odds_factor: float) -> Dataset:
    """Return the dataset in which each declined applicant counts as both an event and a non-event.

    It holds the evidence of the known outcomes alone, which the `first` regression was fitted on.
    """
    design, driver = first.design, first.design.sample.driver
    if not driver.known_facts.declined:
        raise OptBinError(
            Argument("declined"),
            " marks no row that lacks an outcome, so there is nothing to infer; give the declined "
            "applicants a null target, or leave the argument out",
        )
    event = 1 if driver.target.event is None else driver.target.event
    other, event = sorted(driver.known_facts.values, key=lambda value: value == event)
    risk = 1 / (1 + (-_log_odds(first) - math.log(odds_factor)).exp())
    effects = dict(zip((f.name for f in design.fits), design.design_effects.tolist(), strict=True))
    inferred = Inferred(risk, (other, event), tuple(design.totals.tolist()), effects)
    weights = pl.lit(1.0) if dataset.weights is None else dataset.weights
    return replace(
        dataset, weights=weights, weight_type="sampling", cluster=None, inferred=inferred
    )


def _log_odds(regression: Regression) -> pl.Expr:
    fits = map(lenient, regression.fits)
    terms = [
        expression_of(Lookup(fitted, list(by_policy(fitted, values.tolist())), pl.Float64()))
        for fitted, values in zip(fits, regression.log_odds(), strict=True)
    ]
    return pairwise_sum(terms, operator.add) + regression.intercept()


def final_card(
    first: Regression,
    second: Regression,
    scale: Scale,
    odds_factor: float | None,
    choices: Sequence[Note],
) -> Card:
    """Return the card of the `second` regression, with the figures and p-values of the `first`.

    With no odds factor the two are one.
    """
    card = card_of(second, scale)
    if odds_factor is None:
        return with_notes_of_the_fit(card, second, second.design.sample, choices)
    sample, model = first.design.sample, first.woe_model
    z = dict(zip(first.design.names(model.columns), np.abs(model.z).tolist(), strict=True))
    assert card.estimates is not None
    estimates = tuple(
        Estimate(b, abs(b) / z[fitted.name] if b and z.get(fitted.name, 0) > 0 else None, vif)
        for fitted, (b, _, vif) in zip(card.columns, card.estimates, strict=True)
    )
    factors = sorted({odds_factor, *_USUAL_FACTORS})
    found, log_odds = _ExpectedEvents(factors), _log_odds(first)
    dataset = sample.dataset.narrowed(log_odds)
    Driver(replace(dataset, periods=None), **sample.driver.rules).run(
        [log_odds], found, "inferring outcomes"
    )
    inference = Inference(odds_factor, found.declined, tuple(factors), tuple(found.events.tolist()))
    if second.fits != first.fits:
        # Bins that were searched anew must remember the user's weights, not the inference's.
        columns = tuple(each.changed(weight_type=sample.weight_type) for each in card.columns)
        card = replace(card, columns=columns)
    card = replace(card, estimates=estimates, inference=inference, weight_type=sample.weight_type)
    with BinnedSample(card.columns, sample.dataset) as booked:
        notes = [*choices, _on_the_inference(inference)]
        return with_notes_of_the_fit(with_development(card, booked), second, booked, notes)


def _on_the_inference(inference: Inference) -> Note:
    return info(
        "inferred-outcomes",
        f"The {inference.declined:,.0f} declined applicants count as {inference.events:,.1f} "
        "events, by ",
        Argument("odds_factor", inference.odds_factor),
        ". That is an assumption, which the data cannot check. The points rest on it, and so do "
        "the bins' trends, also within periods. The choice of columns, the p-values and the Ginis "
        "rest on the known outcomes alone.",
    )


class _ExpectedEvents:
    """The weight of the declined applicants, and their events under each odds factor."""

    def __init__(self, factors: Sequence[float]) -> None:
        self.shifts = np.log(factors)
        self.declined, self.events = 0.0, np.zeros(len(factors))

    def add(self, batch: Batch) -> None:
        if (ignored := batch.labels.ignored) is None or batch.declined is None:
            return
        declined = batch.declined[ignored.kept.to_numpy()]  # type: ignore[union-attr]
        log_odds = ignored.keep(batch.columns[0]).to_numpy()[declined]
        weights = np.ones(len(log_odds)) if ignored.weights is None else ignored.weights[declined]
        self.declined += float(weights.sum())
        self.events += probability(log_odds + self.shifts[:, None]) @ weights

    def absorb(self, other: Self) -> None:
        self.declined += other.declined
        self.events += other.events
