"""Shift a card to another event rate."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from polars_optbin.core.arrays import Floats
from polars_optbin.core.checks import flag, real
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.errors import warn
from polars_optbin.messages import Argument, Note, info, watch
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import Development
from polars_optbin.scorecard.card.risks import Risks, expecting, logit, probability
from polars_optbin.scorecard.card.scaling import shifted
from polars_optbin.scorecard.training.finishing import lost_weights
from polars_optbin.scorecard.training.grading import regraded
from polars_optbin.scorecard.validation.distribution import distribution
from polars_optbin.scorecard.validation.scores import Scores

# A shift of the odds by this factor on the development rows suggests that they were oversampled.
_SUSPECT_FACTOR = 2
_STILL_THE_SAMPLE = (
    " The PSI still compares new rows with the sample, which is riskier or safer than its "
    "population; a fit with sampling weights avoids that."
)
_GRADES_OF_THE_SAMPLE = watch(
    "grades-misfit",
    "The grades were counted on rows that were sampled by class, so their shares and PD are the "
    "sample's; set them again, with ",
    Argument("weights"),
    " that restore the population.",
)


def calibrated(card: Card, dataset: Dataset, event_rate: Any, oversampled: Any) -> Card:
    wanted = "between 0 and 1, such as 0.03 for 3%"
    rate = real(wanted, lambda value: 0 < value < 1)("event_rate", event_rate)
    oversampled, then = flag("oversampled", oversampled), card.development
    edges = (*then.bands.edges, *then.percentiles.edges) if then else ()
    scores = distribution(card, dataset, edges=edges).overall
    own = then is not None and _are_development_rows(scores, then)
    given = Risks(scores.log_odds, scores.rows)
    if then is None:
        # With no development figures, the given rows must stand in for the card's own.
        as_fitted = -card.shift
        observed = given._replace(log_odds=given.log_odds + as_fitted).mean()
    else:
        observed = then.events / then.rows
        exact = scores if own and then.undecided is None else None
        as_fitted = (given if exact else Risks.of(then.percentiles)).shift_to(observed)

    if oversampled:
        # It is the sampling of the development rows that biased the card, whichever rows are given.
        log_odds = as_fitted + logit(rate) - logit(observed)
        change = f"a sample with an event rate of {observed:.4g} to a population with"
    else:
        log_odds = given.shift_to(rate)
        change = f"a mean probability of {given.mean():.4g} to"
    moved, points = shifted(card, log_odds)
    told = f"The card was calibrated from {change} {rate:.4g}, by adding {log_odds:.4f} "
    told += f"to the log-odds. Now {moved.scaling}."
    notes: list[Note] = []
    if not oversampled:
        notes += lost_weights(card, dataset.weighted, given.rows.sum())
        notes += _doubts(log_odds - as_fitted) if own else ()
    elif own and card.grades and abs(log_odds - as_fitted) >= math.log(_SUSPECT_FACTOR):
        notes.append(_GRADES_OF_THE_SAMPLE)
    for note in notes:
        warn(note)
    notes.append(info("calibrated", told, _STILL_THE_SAMPLE * oversampled))
    if then is not None:
        now = expecting(then, log_odds, _expected(exact, then, log_odds) if exact else None)
        moved = replace(moved, development=now.moved(points))
    moved = replace(moved, shift=card.shift + log_odds, notes=(*card.notes, *notes))
    return regraded(moved, points, dataset) if card.grades else moved


def _doubts(shift: float) -> Iterator[Note]:
    if abs(shift) >= math.log(_SUSPECT_FACTOR):
        yield watch(
            "maybe-oversampled",
            f"Calibration moved the odds by a factor of {math.exp(abs(shift)):.3g} on the "
            "development rows. If those were sampled by class, that overshoots: give ",
            Argument("oversampled", True),
            ".",
        )


def _are_development_rows(scores: Scores, then: Development) -> bool:
    """With or without those that had no outcome."""
    found = scores.by_band(then.bands.edges, scores.rows)
    known = np.array(then.bands.rows)
    return any(np.allclose(found, known + more, 1e-9, 0) for more in (0, then.undecided or 0))


def _expected(own: Scores, then: Development, shift: float) -> list[Floats]:
    by_cell = own.rows * probability(own.log_odds + shift)
    return [own.by_band(each.edges, by_cell) for each in (then.bands, then.percentiles)]
