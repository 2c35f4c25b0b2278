import copy
import math
import pickle
import sys

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polars_optbin as ob
from tests.helpers import close, loan_book, rows_of

LOANS = loan_book()
BINS = ob.fit(LOANS, "y", ["income", "age", "housing"], special_values=[-999])
CARD = ob.Scorecard.fit(BINS, LOANS, "y")
NEW = pl.concat([LOANS.head(200), LOANS.head(5).with_columns(housing=pl.lit("boat"))])


@pytest.mark.parametrize("scaling", [{}, {"base_score": 300, "base_odds": 5, "pdo": 40}])
def test_the_score_means_the_stated_odds(scaling):
    card = ob.Scorecard.fit(BINS, LOANS, "y", **scaling)
    base_score, base_odds, pdo = scaling.values() or (600, 50, 20)
    for score, p in NEW.select(card.score(), card.probability()).rows():
        assert (1 - p) / p == pytest.approx(base_odds * 2 ** ((score - base_score) / pdo))
    woe = NEW.select(BINS.exprs()).row(0)
    log_odds = card.intercept + np.dot(list(card.coefficients.values()), woe)
    assert NEW.select(card.probability()).item(0, 0) == close(1 / (1 + math.exp(-log_odds)), 1e-12)


def points_of(rows):
    points = {(column, label): value for column, label, value in CARD.table()[:, :3].rows()}
    labels = rows.select(BINS.exprs("bin", "")).rows(named=True)
    return [{name: points[name, label] for name, label in row.items()} for row in labels]


def test_the_points_of_a_rows_bins_add_up_to_its_score():
    expected = [sum(points.values()) for points in points_of(NEW)]
    assert NEW.select(CARD.score())["score"].to_list() == close(expected, 1e-9)


@pytest.mark.parametrize("n", [1, 2, 9])
def test_reasons_name_the_columns_that_cost_the_most(n, engine):
    best = dict(CARD.table().group_by("column").agg(pl.max("points")).rows())
    expected = [
        sorted((name for name in row if row[name] < best[name]), key=lambda c: row[c] - best[c])[:n]
        for row in points_of(NEW)
    ]
    assert (
        NEW.lazy().select(CARD.reasons(n)).collect(engine=engine)["reasons"].to_list() == expected
    )


def test_the_expressions_pickle_and_copy_with_no_cloudpickle(monkeypatch):
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    given = [CARD.score(), CARD.probability(), CARD.reasons(), *CARD.points()]
    for twins in (pickle.loads(pickle.dumps(given)), copy.deepcopy(given)):
        assert NEW.select(twins).equals(NEW.select(given))


def test_the_score_can_stand_in_the_condition_of_a_join():
    grades = pl.DataFrame({"least": [500.0, 540.0]})
    expected = NEW.join(grades, how="cross").filter(CARD.score() >= pl.col("least"))
    found = NEW.join_where(grades, CARD.score() >= pl.col("least"))
    assert_frame_equal(found, expected, check_row_order=False)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_column_of_nulls_alone_is_missing_whatever_its_dtype(lazy):
    rows = NEW.with_columns(income=pl.lit(None, pl.Float64))
    blank = rows.cast({"income": pl.String})
    blank = blank.lazy() if lazy else blank
    found = CARD.transform(blank).lazy().collect()
    assert found["score"].equals(CARD.transform(rows)["score"])
    assert CARD.evaluate(blank, "y").equals(CARD.evaluate(rows, "y"))
    assert BINS.psi(blank).equals(BINS.psi(rows))


def test_no_rows_give_no_scores():
    assert CARD.transform(NEW.clear(), points=True, reasons=1).shape == (0, NEW.width + 6)


def test_scoring_is_native():
    plan = LOANS.lazy().select(CARD.score(), CARD.probability(), CARD.reasons()).explain()
    assert "python_udf" not in plan


def test_a_reason_costs_against_the_best_bin_and_never_against_unseen_values():
    rows = rows_of(list("ab"), [(10, 40), (25, 25)])
    bins = ob.fit(rows, "y")
    riskier = ob.BinningSet([bins["x"].with_woe({1: 0.5, 2: 1.5})])
    card = ob.Scorecard.fit(riskier, rows, "y")
    assert card.table()["points"].arg_max() == 2
    found = pl.DataFrame({"x": list("abz")}).select(card.reasons())
    assert found["reasons"].to_list() == [[], ["x"], []]


def test_the_table_has_the_bins_and_then_a_row_for_unseen_values():
    shown = ["bin", "id", "woe", "count", "event_rate", "kind"]
    *bins, unseen = CARD.table().filter(column="housing").select(shown).rows()
    assert bins == BINS["housing"].table().select(shown).rows()
    assert unseen == ("Unseen", 0, 0, 0, None, "unseen")


def test_the_points_of_each_column_are_those_of_the_table():
    found = NEW.select(CARD.points())
    assert found.columns == ["income_points", "age_points", "housing_points"]
    assert found.rows() == [tuple(points.values()) for points in points_of(NEW)]


def test_transform_adds_what_the_expressions_give_to_any_kind_of_table():
    asked = CARD.score(), CARD.probability(), *CARD.points(), CARD.reasons(2)
    expected = NEW.with_columns(asked)
    options = {"points": True, "reasons": 2}
    assert_frame_equal(CARD.transform(NEW, **options), expected, check_exact=True)
    assert_frame_equal(CARD.transform(NEW.lazy(), **options).collect(), expected)
    assert_frame_equal(pl.DataFrame(CARD.transform(NEW.to_arrow(), **options)), expected)
    table = NEW.to_pandas().set_index(np.arange(NEW.height)[::-1])
    scored = CARD.transform(table, **options)
    assert scored.index.equals(table.index)
    assert_frame_equal(pl.from_pandas(scored), expected)
    assert CARD.transform(NEW.head(1)).equals(expected[:1, : NEW.width + 2])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CARD.score(NEW), r"with_columns\(card.score\(\)\), or card.transform\(df\)"),
        (lambda: CARD.probability(NEW), r"card.probability\(\)"),
        (lambda: CARD.points(NEW), "points=True"),
        (lambda: CARD.reasons(NEW.lazy()), "reasons=3"),
        (lambda: CARD.transform(NEW.with_columns(score=1)), "'score', which would be overwritten"),
        (lambda: CARD.transform(NEW.with_columns(age_points=1).to_pandas(), points=True), "age_p"),
        (lambda: CARD.transform(NEW.drop("age")), "no column 'age'"),
        (lambda: CARD.transform(NEW, reasons=-1), "reasons=-1"),
    ],
)
def test_wrong_calls_are_told_the_right_one(call, message):
    with pytest.raises(ob.OptBinError, match=message):
        call()


def test_one_note_names_the_columns_in_which_an_unseen_value_beats_the_worst_bin():
    # Income has met a null, so none of its values can be unseen.
    [note] = ob.Scorecard.fit(ob.fit(LOANS, "y", list(BINS)), LOANS, "y").notes
    assert note.startswith("In 'age' and 'housing',")
    assert "unseen='worst'" in note
    strict = ob.fit(LOANS, "y", list(BINS), unseen="worst")
    assert ob.Scorecard.fit(strict, LOANS, "y").notes == ()


def test_it_saves_loads_pickles_and_prints(tmp_path):
    CARD.save(tmp_path / "card.json")
    for twin in (ob.load(tmp_path / "card.json"), pickle.loads(pickle.dumps(CARD))):
        assert twin == CARD
        assert NEW.select(twin.score()).equals(NEW.select(CARD.score()))
    assert "mortgage" in repr(CARD)
    assert "mortgage" in CARD._repr_html_()
    with pytest.raises(ob.OptBinError, match=r"Scorecard\.from_dict"):
        ob.BinningSet.from_dict(CARD.to_dict())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pdo": 0}, "pdo=0"),
        ({"base_odds": -1}, "base_odds"),
        ({"points": "bins"}, "'woe' or 'per_bin'"),
        ({"round_points": 1}, "round_points=1"),
        ({"round_points": True, "pdo": 1e18}, "too large"),
        ({"score_range": (850, 300)}, "least score and then"),
        ({"score_range": 850}, "least score and then"),
        ({"score_range": (300, 850), "pdo": 20}, "score_range and pdo"),
        ({"score_range": (0.5, 9), "round_points": True}, "whole numbers"),
        ({"score_range": (0, 9), "bins": ob.fit(LOANS, "y", max_bins=1).select("year")}, "same"),
        ({"executor": 4}, "no submit method"),
        ({"bins": BINS.select(top=0)}, "empty"),
        ({"bins": BINS["age"]}, "result of fit"),
        ({"data": LOANS.filter(y=0)}, "one class"),
        ({"bins": ob.fit(LOANS, "y", unseen="null"), "data": NEW}, "'housing'.*never met"),
    ],
)
def test_wrong_input(arguments, message):
    with pytest.raises(ob.OptBinError, match=message):
        ob.Scorecard.fit(**{"bins": BINS, "data": LOANS, "target": "y"} | arguments)
