import math
from functools import cache
from itertools import pairwise

import numpy as np
import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import close, loan_book, rows_of

LOANS = loan_book(5000)
BINS = ob.fit(LOANS, "y", ["income", "age", "housing"], special_values=[-999])
MASTER = {"A": 0.1, "B": 0.3, "C": 1}
POLICY = {"accept": 540, "refer": 510, "decline": None}


@cache
def card_of(**scale):
    return ob.Scorecard.fit(BINS, LOANS, "y", **scale)


def assert_table_is_transform(card, rows, weight=1):
    scored, table = card.transform(rows).with_columns(w=weight), card.grades()
    counted = scored.group_by("grade").agg(
        pd=pl.col("probability").dot("w") / pl.sum("w"),
        rows=pl.sum("w"),
        events=pl.col("y").dot("w"),
    )
    filled = table.filter(pl.col("rows") > 0)
    for name in ["pd", "rows"] + ["events"] * (not table["events"].null_count()):
        assert counted.sort("grade")[name].to_list() == close(filled[name].to_list(), 1e-9)
    inside = pl.col("score").is_between("min_score", "max_score")
    assert scored.join(table, on="grade").select(inside.all()).item()


def z_of(first, second):
    (n, d), (m, e) = first, second
    pooled = (d + e) / (n + m)
    return (e / m - d / n) / math.sqrt(pooled * (1 - pooled) * (1 / n + 1 / m))


@pytest.mark.parametrize("most", [1, 3, 4, 7, 25])
@pytest.mark.parametrize(
    "scale", [{}, {"reverse": True, "round_points": True}, {"score_range": (0, 1)}], ids=str
)
def test_found_grades_differ_and_are_round_and_none_is_too_large(most, scale):
    card = card_of(**scale).with_grades(LOANS.lazy(), "y", most)
    table = card.grades()
    assert min(most, 6) <= table.height <= most
    assert table["grade"].to_list() == [str(n + 1) for n in range(table.height)]
    assert all(z_of(*pair) > 1.959 for pair in pairwise(table.select("rows", "events").rows()))
    assert most < 4 or table["rows"].max() <= 0.3 * LOANS.height
    limits = table["max_score" if "reverse" in scale else "min_score"].drop_nulls()
    assert all(float(f"{limit:.3g}") == limit for limit in limits)
    assert_table_is_transform(card, LOANS)


def test_few_scores_give_few_grades():
    rows = rows_of([1, 2, 3], [(4, 96), (25, 75), (27, 73)])
    card = ob.Scorecard.fit(ob.fit(rows, "y"), rows, "y")
    assert card.with_grades(rows, "y", 7).grades()["rows"].to_list() == [100, 200]
    assert card.with_grades(rows.filter(x=2), "y", 7).grades()["rows"].to_list() == [100]


def test_grades_do_not_tie_to_meet_the_cap():
    rows = rows_of([*range(10)], [(0, 1000)] * 9 + [(9, 991)])
    bins = ob.fit(rows, "y", cutpoints=[*range(9)])
    card = ob.Scorecard.from_coefficients(bins, rows, "y", {"x": 1}, -7)
    card = card.with_points({"x": {id: 700 - 10 * id for id in range(1, 11)}}, rows, "y")
    assert card.with_grades(rows, "y", 7).grades()["events"].to_list() == [0, 9]
    capped = ob.fit(rows, "y", "x", max_pvalue=0.05, max_bin_share=0.3)["x"]
    assert capped.table()["count_pos"].to_list() == [0, 9]


def test_sampling_weights_of_any_size_find_the_grades_of_the_rows_in_hand():
    rows = LOANS.head(800)
    plain = ob.Scorecard.fit(BINS, rows, "y").with_grades(rows, "y", 20).grades()
    for weight in (pl.lit(1000), pl.lit(0.001)):
        card = ob.Scorecard.fit(BINS, rows, "y", weights=weight, weight_type="sampling")
        graded = card.with_grades(rows, "y", 20, weights=weight)
        assert graded.grades()["min_score"].equals(plain["min_score"])
        assert_table_is_transform(graded, rows, weight)


def test_rows_with_no_outcome_are_not_counted():
    rows = LOANS.with_columns(y=pl.when(pl.col("year") < 2022).then("y"))
    card = ob.Scorecard.fit(ob.fit(rows, "y", list(BINS), null_target="ignore"), rows, "y")
    graded = card.with_grades([rows[:2000], rows[2000:]], "y", 5)
    assert_table_is_transform(graded, rows.drop_nulls("y"))


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("whole", [False, True])
def test_a_row_on_a_limit_has_the_safer_grade(reverse, whole):
    card = card_of(reverse=reverse, round_points=whole)
    scored = card.transform(LOANS)
    for score, probability in scored.select("score", "probability").head(4).rows():
        by_score = {"max_scores" if reverse else "min_scores": {"A": score, "B": None}}
        expected = ["A" if each <= probability else "B" for each in scored["probability"]]
        for given in (by_score, {"grades": {"A": probability, "B": 1}}):
            graded = card.with_grades(LOANS, "y", **given)
            assert graded.transform(LOANS)["grade"].to_list() == expected
            assert graded.grades()["rows"][0] == expected.count("A")
            assert graded.backtest(LOANS, "y").filter(grade="A")["rows"][0] == expected.count("A")


def test_points_that_add_up_to_a_limit_on_paper_reach_it():
    points = {"income": {1: 100.1}, "age": {1: 200.1}, "housing": {1: 0.1}}
    card = card_of().with_points(points, LOANS, "y")
    card = card.with_grades(LOANS, "y", min_scores={"A": 300.3, "B": None})
    found = card.score_row({"income": 0, "age": 18, "housing": "own"})
    assert (found["score"] < 300.3, found["grade"]) == (True, "A")


def test_an_empty_grade_is_told_and_has_a_pd_within_its_bounds():
    scale = {"AAA": 1e-5, "AA": 1e-4, "B": 0.999, "D": 1}
    with pytest.warns(ob.OptBinWarning, match="no row has the grade 'AAA', 'AA' or 'D'"):
        card = card_of().with_grades(LOANS, "y", scale)
    for pd, (low, high) in zip(card.grades()["pd"], pairwise([0, *scale.values()]), strict=True):
        assert low * (1 - 1e-9) <= pd <= high * (1 + 1e-9)
    assert "grades-out-of-order" not in [n.code for n in card.with_grades(LOANS, "y", 3).notes]


@pytest.mark.parametrize(
    "scale", [{}, {"round_points": True}, {"score_range": (400, 650)}], ids=str
)
def test_a_calibration_keeps_what_defines_the_grades(scale):
    ways = {"grades": 5}, {"grades": MASTER}, {"min_scores": POLICY}
    before = [card_of(**scale).with_grades(LOANS, "y", **way) for way in ways]
    found, master, policy = after = [card.calibrate(LOANS, 0.15) for card in before]
    assert found.grades()["events"].equals(before[0].grades()["events"])
    by_probability = [
        next(g for g in MASTER if p <= MASTER[g]) for p in master.transform(LOANS)["probability"]
    ]
    assert master.transform(LOANS)["grade"].to_list() == by_probability
    assert master.grades()["events"].null_count() == 3
    assert policy.grades()["min_score"].to_list() == [540, 510, None]
    for card in after:
        assert_table_is_transform(card, LOANS)


def test_judged_points_keep_the_limits_and_count_the_grades_anew():
    card = card_of().with_grades(LOANS, "y", 5)
    judged = card.with_points({"housing": {1: 150}}, LOANS, "y")
    assert judged.grades()["min_score"].equals(card.grades()["min_score"])
    assert_table_is_transform(judged, LOANS)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "give either grades or min_scores"),
        ({"grades": 3, "min_scores": POLICY}, "give either"),
        ({"max_scores": POLICY}, "higher score is safer; give min_scores"),
        ({"grades": 0}, "grades=0"),
        ({"grades": ["A", "B"]}, "must map"),
        ({"grades": {}}, "1 to 100 grades"),
        ({"grades": {"A": 0.1, "B": 0.5}}, "leaves a gap"),
        ({"grades": {"A": 0.3, "B": 0.1, "C": 1}}, "'A' and 'B' out of order"),
        ({"grades": {"A": 0.1, "B": 0.1, "C": 1}}, "overlap"),
        ({"grades": {"A": 5, "B": 100}}, "at most 1"),
        ({"grades": {1: 0.1, "1": 1}}, "a text of its own"),
        ({"min_scores": {"A": 540, "B": 520}}, "leaves a gap"),
        ({"min_scores": {"A": 520, "B": 540, "C": None}}, "out of order"),
        ({"min_scores": {"C": None, "A": 540}}, "riskiest grade last"),
        ({"min_scores": {"A": "540", "B": None}}, "finite number"),
        ({"min_scores": [540, 520]}, "must map"),
    ],
)
def test_wrong_grades_are_refused(given, message):
    with pytest.raises(ob.OptBinError, match=message):
        card_of().with_grades(LOANS, "y", **given)


def test_grades_must_be_there_and_overwrite_no_column():
    for call in (card_of().grade, card_of().grades):
        with pytest.raises(ob.OptBinError, match="with_grades"):
            call()
    with pytest.raises(ob.OptBinError, match="'grade', which would be overwritten"):
        card_of().with_grades(LOANS, "y", 3).transform(LOANS.with_columns(grade=1))


def test_an_open_end_may_be_infinite_and_a_name_a_number():
    plain = card_of().with_grades(LOANS, "y", min_scores={"1": 540, "2": None})
    assert card_of().with_grades(LOANS, "y", min_scores={1: 540, np.int8(2): -math.inf}) == plain
