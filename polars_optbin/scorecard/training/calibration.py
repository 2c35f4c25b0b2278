"""Calibrate a card: shift it to another event rate, or fit its probabilities to new outcomes."""

import math
from dataclasses import replace

import numpy as np

from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.checks import flag, real
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.errors import OptBinError
from polars_optbin.messages import Argument, info, watch
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import Development
from polars_optbin.scorecard.card.log_odds import Risks, RowLogOdds, expecting, logit, probability
from polars_optbin.scorecard.card.scaling import shifted, with_new_odds
from polars_optbin.scorecard.design.customers import CustomerSums
from polars_optbin.scorecard.design.rows import Rows
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.regression.newton import Quadratic, minimise
from polars_optbin.scorecard.training import grading
from polars_optbin.scorecard.training.card_state import after_a_count, without_notes
from polars_optbin.scorecard.validation.distribution import distribution
from polars_optbin.scorecard.validation.scores import Scores, ten_bands

# A shift of the odds by this factor on the development rows suggests that they were oversampled.
_SUSPECT_FACTOR = 2
_OF_THE_LAST_SHIFT = "maybe-oversampled", "rate-of-booked-loans"
_STILL_THE_SAMPLE = (
    " The PSI still compares new rows with the sample, which is riskier or safer than its "
    "population; a fit with sampling weights avoids that."
)
_ON_BOOKED_LOANS = watch(
    "lost-judgement",
    "A level that suits booked loans undoes the reject inference, and is too low for applicants. "
    "Use calibrate on all applicants, with their event rate.",
)
_RATE_OF_BOOKED_LOANS = watch(
    "rate-of-booked-loans",
    "After reject inference, this takes the event rate for that of all booked loans, and the card "
    "predicts more for applicants. If it is the applicants' rate, calibrate on them without ",
    Argument("oversampled", True),
    ".",
)


def calibrated(card: Card, dataset: Dataset, event_rate: object, oversampled: object) -> Card:
    """Add one number to all log-odds, so that they suit a population with this event rate."""
    wanted = "between 0 and 1, such as 0.03 for 3%"
    rate = real(wanted, lambda value: 0 < value < 1)("event_rate", event_rate)
    oversampled, development = flag("oversampled", oversampled), card.development
    scores = _scores(card, dataset)
    given, notes = Risks(scores.log_odds, scores.rows), []
    if oversampled:
        # This is the prior correction, in place of any earlier shift. A card of format 1 does not
        # know its sample's rate, so the given rows must stand in for its own.
        unshifted = Risks(given.log_odds - card.shift, given.rows)
        sampled = card.sample_rate or unshifted.mean()
        shift = logit(rate) - logit(sampled) - card.shift
        change = f"a sample with an event rate of {sampled:.4g} to a population with"
        if card.inference is not None:
            notes.append(_RATE_OF_BOOKED_LOANS)
    else:
        shift = given.shift_to(rate)
        change = f"a mean probability of {given.mean():.4g} to"
        if card.inference and development and _resemble_booked_loans(scores, development):
            notes.append(_ON_BOOKED_LOANS)
        elif development is not None and _are_development_rows(scores, development):
            gap = abs(shift - Risks.of(development.percentiles).shift_to(development.event_rate))
            if card.inference is not None:
                # Its level is meant to differ from the booked loans' event rate.
                gap = abs(card.shift + shift)
            if gap >= math.log(_SUSPECT_FACTOR):
                fact = (
                    f"Calibration moved the odds by a factor of {math.exp(gap):.3g} on the "
                    "development rows. If those were sampled by class, that overshoots: give "
                )
                notes.append(watch("maybe-oversampled", fact, Argument("oversampled", True), "."))

    new, points = shifted(without_notes(card, *_OF_THE_LAST_SHIFT), shift)
    record = (
        f"The card was calibrated from {change} {rate:.4g}, by adding {shift:.4f} to the "
        f"log-odds. Now {new.scaling}."
    )
    notes.append(info("calibrated", record, _STILL_THE_SAMPLE if oversampled else ""))
    new = replace(new, shift=card.shift + shift)
    if development is not None:
        new = replace(new, development=_expecting(development, scores, shift).moved(points))
    if card.grades is not None:
        new, note = grading.after_calibration(new, points, dataset)
        notes.append(note)
    # The prior correction reads the rows only to count the grades.
    counts = not oversampled or (card.grades is not None and card.grades.weighted)
    return after_a_count(card, new, notes, dataset.weighted or not counts, given.rows.sum())


def recalibrated(card: Card, dataset: Dataset) -> Card:
    """Regress the outcome on the card's log-odds, and let the same scores mean the fitted odds."""
    scores = _scores(card, dataset)
    intercept, slope = _logistic_fit(scores)
    rows, events = float(scores.known.sum()), float(scores.pos.sum())
    new = with_new_odds(without_notes(card, *_OF_THE_LAST_SHIFT), intercept, slope)
    error = slope * _slope_error(new, scores, intercept + slope * scores.log_odds, dataset)
    new = replace(new, shift=0.0, slope=slope * (card.slope or 1.0), fitted_rate=events / rows)
    record = (
        f"The probabilities were fitted to {rows:,.0f} rows with {events:,.0f} events: the new "
        f"log-odds are {intercept:.4f} + {slope:.4f} times the old. The slope has a standard "
        f"error of {error:.2g}. Now {new.scaling}."
    )
    notes = [info("calibrated", record)]
    if card.inference is not None:
        notes.append(_ON_BOOKED_LOANS)
    if card.development is not None:
        new = replace(new, development=_expecting(card.development, scores, intercept, slope))
    if card.grades is not None:
        new, note = grading.after_calibration(new, 0, dataset)
        notes.append(note)
    return after_a_count(card, new, notes, dataset.weighted, rows)


def _scores(card: Card, dataset: Dataset) -> Scores:
    development = card.development
    edges = (*development.bands.edges, *development.percentiles.edges) if development else ()
    return distribution(card, dataset, edges=edges).overall


def _logistic_fit(scores: Scores) -> tuple[float, float]:
    """Return the intercept and the slope of the outcome's logistic regression on the log-odds."""
    if not scores.has_both_classes:
        raise OptBinError(
            "these rows have one class only, and recalibrate needs events and non-events; to set "
            "the level alone, use calibrate"
        )
    scores = scores.where(scores.known > 0)
    x, share = scores.log_odds, scores.known / scores.known.sum()
    rate = scores.pos / scores.known
    centre = float(share @ x)
    if share @ (rate * (x - centre)) <= 1e-12 * (share @ rate):
        # This covariance has the sign of the best slope.
        raise OptBinError(
            "on these rows the event rate does not rise with the card's probability, so the slope "
            "is not above 0; check the target, and fit new points with refit"
        )
    if x[scores.pos > 0].min() >= x[scores.neg > 0].max():
        raise OptBinError(
            "the score separates the events of these rows from the non-events, so no finite slope "
            "fits best; give more rows, or to set the level alone, use calibrate"
        )
    design = np.array([np.ones(len(x)), x - centre])

    def loss_at(point: Floats, _: bool) -> Quadratic:
        log_odds = point @ design
        risk = probability(log_odds)
        loss = share @ (np.logaddexp(0, log_odds) - rate * log_odds)
        curvature = share * risk * probability(-log_odds)
        return Quadratic(loss, design @ (share * (risk - rate)), design * curvature @ design.T)

    start = np.array([logit(float(share @ rate)), 0.0])
    level, slope = minimise(loss_at, start, reach=np.abs(design).max(axis=1)).point.tolist()
    return level - slope * centre, slope


class _ResidualsByCustomer(CustomerSums):
    """Sums each customer's residuals, and those times the log-odds."""

    def __init__(self, card: Card) -> None:
        super().__init__(2)
        self.log_odds = RowLogOdds(card, range(len(card.columns)))

    def sums_of(self, rows: Rows, customer: Ints, table: Floats) -> None:
        log_odds = self.log_odds(rows)
        residuals = rows.amounts * (rows.outcomes - probability(log_odds))
        for sums, terms in zip(table.T, (residuals, residuals * log_odds), strict=True):
            sums += np.bincount(customer, terms, len(table))


def _slope_error(card: Card, scores: Scores, log_odds: Floats, dataset: Dataset) -> float:
    """Return the sandwich standard error of the slope on the card's own `log_odds`, which is 1."""
    design, risk = np.array([np.ones(len(log_odds)), log_odds]), probability(log_odds)
    lever = np.linalg.inv(design * (scores.known * risk * (1 - risk)) @ design.T)[1]
    if dataset.cluster is None:
        squares = scores.pos_squares * (1 - risk) ** 2 + scores.neg_squares * risk**2
        return math.sqrt(squares @ (lever @ design) ** 2)
    with BinnedSample(card.columns, dataset) as sample:
        sums = sample.run(_ResidualsByCustomer(card))
    return math.sqrt(((sums.table @ lever) ** 2).sum() / sums.share)


def _are_development_rows(scores: Scores, development: Development) -> bool:
    """Return whether each band has its development rows, with or without those of no outcome."""
    found = scores.by_band(development.bands.edges, scores.rows)
    known = np.array(development.bands.rows)
    others = 0, development.undecided or 0
    return any(np.allclose(found, known + each, 1e-9, 0) for each in others)


def _resemble_booked_loans(scores: Scores, development: Development) -> bool:
    """Return whether the scores are nearer to the booked loans' than to all applicants'."""
    booked, applicants = (ten_bands(development, each).psi(scores) for each in (True, False))
    return booked < applicants


def _expecting(
    development: Development, scores: Scores, shift: float, slope: float = 1.0
) -> Development:
    """Update the held-out slope and the expected events: exactly, on the development rows."""
    exact = None
    if development.undecided is None and _are_development_rows(scores, development):
        expected = scores.rows * probability(slope * scores.log_odds + shift)
        bands = development.bands, development.percentiles
        exact = [scores.by_band(each.edges, expected) for each in bands]
    if (estimate := development.cross_validation) and estimate.slope is not None:
        estimate = replace(estimate, slope=estimate.slope / slope)
        development = replace(development, cross_validation=estimate)
    return expecting(development, shift, slope, exact)
