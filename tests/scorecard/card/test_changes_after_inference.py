"""A change to a card with declined applicants keeps its baselines, or says what it loses."""

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from polars_optbin.api.datasets import dataset_for
from polars_optbin.scorecard.card.log_odds import logit
from polars_optbin.scorecard.validation.alerts.score import _rate_of_booked
from polars_optbin.scorecard.validation.scores import of_grades
from tests.helpers import rows_of
from tests.scorecard.training.test_reject_inference import BOOKED, CARD, ROWS
from tests.scorecard.validation.test_alerts import kinds, raised

RATE = ROWS.select(CARD.probability().mean()).item()


def test_a_calibration_does_not_hide_that_booked_loans_went_bad():
    card = CARD.calibrate(ROWS, RATE * 1.001)
    # These go bad about as often as the card predicts, which is far more than they did.
    risk = BOOKED.select(CARD.probability()).to_series().to_numpy()
    later = pl.concat([BOOKED] * 4).with_columns(
        y=np.random.default_rng(0).random(4 * len(risk)) < np.tile(risk, 4)
    )
    before, after = (
        kinds(raised(each, later, "y")).get((None, "event_rate")) for each in (CARD, card)
    )
    assert before is not None
    assert after == before


@pytest.mark.filterwarnings("error")
def test_the_baselines_of_booked_loans_move_with_a_calibration():
    graded = CARD.with_grades(ROWS, "y", 5)
    card = graded.calibrate(ROWS, RATE * 1.3)._card
    booked = _rate_of_booked(card, card.development.predicted_rate)
    assert logit(booked) == pytest.approx(logit(BOOKED["y"].mean()) + card.shift)
    rows = graded.grades()["rows"].reverse().to_list()
    assert of_grades(card, True).rows == pytest.approx(rows, abs=0.02 * BOOKED.height)


def test_the_prior_correction_says_that_it_takes_the_booked_loans_rate():
    with pytest.warns(ob.OptBinWarning, match="that of all booked loans"):
        card = CARD.calibrate(ROWS, BOOKED["y"].mean(), oversampled=True)
    assert ROWS.select(card.probability().mean()).item() == pytest.approx(RATE)
    assert "rate-of-booked-loans" not in [each.code for each in card.calibrate(ROWS, RATE).notes]


def test_a_calibration_on_booked_loans_is_warned_of():
    with pytest.warns(ob.OptBinWarning, match="undoes the reject inference"):
        CARD.calibrate(BOOKED, BOOKED["y"].mean())
    with pytest.warns(ob.OptBinWarning, match="undoes the reject inference"):
        CARD.recalibrate(ROWS, "y")


def test_judged_points_need_the_declined_applicants():
    points = {"x0": {1: CARD.table().filter(column="x0", id=1)["points"].item()}}
    with pytest.raises(ob.OptBinError, match="lack the declined"):
        CARD.with_points(points, BOOKED, "y")
    judged = CARD.with_points(points, ROWS, "y")
    assert judged.evaluate(ROWS, "y")["psi"].item() == pytest.approx(0, abs=1e-9)


def test_inferred_weights_are_not_the_users():
    with pytest.warns(ob.OptBinWarning) as caught:
        CARD.refit(ROWS, "y")
    assert [each.message.code for each in caught] == ["lost-judgement"]
    assert dataset_for(CARD._saved(), ROWS, "y", pl.lit(2)).weight_type is None


def test_a_refit_names_the_bins_that_it_empties():
    rows = rows_of(["a", "b", "c"], [(5, 95), (20, 80), (50, 50)])
    card = ob.Scorecard.fit(ob.fit(rows, "y"), rows, "y")
    with pytest.warns(ob.OptBinWarning, match="'x': None of these rows is in 'c'"):
        card.refit(rows.filter(pl.col("x") != "c"), "y")
