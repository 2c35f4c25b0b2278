"""`ScorecardClassifier` is `build`, in scikit-learn's terms."""

import inspect
import pickle

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    cross_val_predict,
    cross_val_score,
)
from sklearn.utils import estimator_html_repr

import polars_optbin as ob
from polars_optbin.sklearn import ScorecardClassifier
from tests.helpers import loan_book

LOANS = loan_book()
X, Y = LOANS.drop("y", "year"), LOANS["y"]
STATUS = np.where(Y, "bad", "good")
WEIGHTS = 1.0 + np.arange(X.height) % 3
QUICK = {}


def probability(card, rows=X):
    return rows.select(card.probability()).to_series().to_numpy()


def test_it_has_every_argument_of_build_with_its_default():
    params = ScorecardClassifier().get_params()
    for name, each in inspect.signature(ob.Scorecard.build).parameters.items():
        if name not in ("data", "target", "weights", "periods", "cluster", "declined", "options"):
            assert params[name] == each.default
    assert set(ob.Options.__annotations__) < set(params)
    with pytest.raises(ob.OptBinError, match="did you mean 'max_columns'"):
        ScorecardClassifier(max_column=3)


def test_the_card_is_that_of_build_with_weights_and_periods_also_cloned_and_pickled():
    given = {"special_values": [-999], "pdo": 40, "round_points": True, "max_bins": 4}
    rows = LOANS.with_columns(w=WEIGHTS)
    built = ob.Scorecard.build(rows, "y", weights="w", periods="year", **given)
    model = clone(ScorecardClassifier(**given)).fit(X, Y, WEIGHTS, LOANS["year"])
    model = pickle.loads(pickle.dumps(model))
    assert model.card_.table().equals(built.table())
    assert np.array_equal(model.predict_proba(X)[:, 1], probability(built))


@pytest.mark.parametrize(
    ("y", "event", "classes"),
    [
        (Y, None, [0, 1]),
        (1 - Y, 0, [0, 1]),
        (Y == 1, None, [False, True]),
        (Y == 0, False, [False, True]),
        (Y * -2.0 + 1, -1, [-1, 1]),
        (STATUS, "bad", ["bad", "good"]),
        (pl.Series(STATUS, dtype=pl.Enum(["good", "bad"])), "bad", ["bad", "good"]),
        (pl.Series(STATUS).to_pandas().astype("category"), "bad", ["bad", "good"]),
    ],
)
def test_the_probabilities_follow_classes_whichever_is_the_event(y, event, classes):
    model = ScorecardClassifier(event=event, **QUICK).fit(X.to_pandas(), y)
    assert model.classes_.tolist() == classes
    expected = probability(ob.Scorecard.build(X.with_columns(Y), "y", **QUICK))
    bad = classes.index(1 if event is None else event)
    assert model.predict_proba(X)[:, bad] == pytest.approx(expected)
    assert probability(model.card_) == pytest.approx(expected)
    assert np.array_equal(model.predict(X) == classes[bad], expected > 0.5)


def test_text_labels_with_no_event_warn_that_the_card_points_to_the_last():
    with pytest.warns(ob.OptBinWarning, match="'good' is taken as the event"):
        model = ScorecardClassifier(**QUICK).fit(X, STATUS)
    assert np.array_equal(model.predict_proba(X)[:, 1], probability(model.card_))
    assert roc_auc_score(STATUS == "good", model.predict_proba(X)[:, 1]) > 0.7


def test_cross_validation_with_text_labels_and_weights_scores_rows_that_it_left_out():
    model, halves = ScorecardClassifier(event="bad", **QUICK), KFold(2)
    found = cross_val_score(
        model, X, STATUS, scoring="roc_auc", cv=halves, params={"sample_weight": WEIGHTS}
    )
    rows, expected = X.with_columns(Y, w=WEIGHTS), []
    for train, test in halves.split(rows):
        card = ob.Scorecard.build(rows[train], "y", weights="w", **QUICK)
        expected.append(roc_auc_score(Y[test], probability(card, rows[test])))
    assert found == pytest.approx(expected)
    with pytest.raises(ob.OptBinError, match="recodes the labels"):
        cross_val_predict(model, X, STATUS, cv=2, method="predict_proba")


def test_in_a_grid_search():
    model = ScorecardClassifier(event="bad", overrides={cs.string(): {"max_bins": 2}}, **QUICK)
    search = GridSearchCV(model, {"max_columns": [1, 3]}, scoring="neg_log_loss", cv=2)
    search.fit(X, STATUS, sample_weight=WEIGHTS)
    assert search.best_params_ == {"max_columns": 3}
    assert len(search.best_estimator_.card_.bins["housing"].groups) == 2


def test_selectors_see_only_x_whose_columns_may_have_any_name():
    features = X.select(y="income", score="age", probability="housing")
    model = ScorecardClassifier(columns=cs.numeric(), **QUICK).fit(features, Y, WEIGHTS)
    assert {*model.card_.bins, *model.card_.bins.skipped} == {"y", "score"}
    assert model.predict_proba(features).shape == (X.height, 2)
    with pytest.raises(ValueError, match="same order"):
        model.predict_proba(features.select("score", "y", "probability"))


def test_a_row_with_no_score_gets_no_class_and_a_null_label_is_no_class():
    y = Y.clone().scatter([0, 1], None)
    model = ScorecardClassifier(unseen="null", null_target="ignore", **QUICK).fit(X, y)
    assert model.classes_.tolist() == [0, 1]
    boat = X.head(1).with_columns(housing=pl.lit("boat"))
    assert np.isnan(model.predict_proba(boat)).all()
    with pytest.raises(ob.OptBinError, match="no score"):
        model.predict(boat)


def test_it_shows_in_a_notebook_with_a_selector_and_takes_one_weight_for_all_rows():
    model = ScorecardClassifier(columns=cs.numeric(), exclude=cs.by_name("age"), folds=None)
    assert "numeric" in estimator_html_repr(model)
    fitted = clone(model).fit(X, Y, sample_weight=2.0)
    assert "numeric" in fitted._repr_html_()
    assert fitted.card_ == model.fit(X, Y, np.full(X.height, 2.0)).card_


def test_groups_and_declined_are_those_of_build_and_groups_are_routed():
    customer, declined = np.arange(X.height) // 4, np.arange(X.height) % 10 == 0
    rows = X.with_columns(y=pl.when(~pl.Series(declined)).then(Y), c=customer, d=declined)
    built = ob.Scorecard.build(rows, "y", cluster="c", declined="d", odds_factor=2, folds=2)
    model = ScorecardClassifier(odds_factor=2, folds=2)
    card = model.fit(X, rows["y"], groups=customer, declined=declined).card_
    assert card.table().equals(built.table())
    assert card.development().equals(built.development())
    with config_context(enable_metadata_routing=True):
        model = ScorecardClassifier(folds=None).set_fit_request(groups=True)
        search = GridSearchCV(model, {}, cv=GroupKFold(2), scoring="roc_auc")
        search.fit(X, Y, groups=customer)
    assert search.best_estimator_.card_.development()["clusters"][0] == X.height // 4
