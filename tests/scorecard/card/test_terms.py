"""The scale's direction, base points, rounding, judged points, reasons and a given model."""

import copy
import math
import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import polars_optbin as ob
from tests.helpers import DATA, change_at, close, loan_book, real_set, rows_of
from tests.scorecard.card.mixes import mixed_card

LOANS = loan_book()
BINS = ob.fit(LOANS, "y", ["income", "age", "housing"], special_values=[-999])
CARD = ob.Scorecard.fit(BINS, LOANS, "y")
SCALES = [{}, {"round_points": True}, {"score_range": (300, 850)}]
SCALES += [SCALES[1] | SCALES[2]]


def given(rows=LOANS, **scale):
    model = CARD.coefficients, CARD.intercept
    return ob.Scorecard.from_coefficients(BINS, rows, "y", *model, **scale)


def codes_of(card):
    return [note.code for note in card.notes]


def mean_probability(card, rows):
    return rows.select(card.probability().mean()).item()


def test_given_coefficients_make_the_card_that_the_fit_makes():
    card = given(LOANS.lazy())
    assert card.transform(LOANS, reasons=2).equals(CARD.transform(LOANS, reasons=2))
    assert card.development().equals(CARD.development())
    assert card.statistics()["p_value"].null_count() == 3
    assert "given-coefficients" in codes_of(card)
    as_peers_give = pd.Series(CARD.coefficients), np.array([CARD.intercept])
    assert ob.Scorecard.from_coefficients(BINS, LOANS, "y", *as_peers_give) == card


@pytest.mark.parametrize(("sign", "intercept"), [(-1, CARD.intercept), (1, -CARD.intercept)])
def test_a_model_of_the_other_sign_gets_a_warning(sign, intercept):
    slopes = {name: sign * slope for name, slope in CARD.coefficients.items()}
    with pytest.warns(ob.OptBinWarning, match="given-model-misfits"):
        ob.Scorecard.from_coefficients(BINS, LOANS, "y", slopes, intercept)


def test_a_reversed_scale_mirrors_the_scores_about_the_base_score():
    plain, mirrored = (c.transform(LOANS, reasons=3) for c in (CARD, given(reverse=True)))
    assert (plain["score"] + mirrored["score"] - 1200).abs().max() < 1e-9
    assert (plain["probability"] - mirrored["probability"]).abs().max() < 1e-12
    assert plain["reasons"].equals(mirrored["reasons"])
    assert "20 more halve the odds" in repr(given(reverse=True))


@pytest.mark.parametrize("scale", SCALES, ids=str)
@pytest.mark.parametrize("reverse", [False, True])
def test_base_points_take_the_constant_out_and_leave_the_scores(scale, reverse):
    plain, based = (given(**scale, reverse=reverse, base_points=each) for each in (False, True))
    assert LOANS.select((plain.score() - based.score()).abs().max()).item() < 1e-9
    base, table = based.table().row(0, named=True), based.table()[1:]
    assert base["kind"] == "base"
    assert table.filter(kind="unseen")["points"].abs().max() <= scale.get("round_points", 1e-9)
    points = LOANS.select(based.points())
    assert (points.columns[0], set(points[:, 0])) == ("base_points", {base["points"]})
    assert based._card.score_ends == scale.get("score_range", close(plain._card.score_ends))
    assert based.calibrate(LOANS, 0.2).table()[1:]["points"].to_list() == close(
        table["points"].to_list(), 1e-9
    )


@pytest.mark.parametrize(
    "scale",
    [{"pdo": 1}, {"pdo": 2}, {"pdo": 2, "reverse": True}, {"score_range": (0, 12)}, {"pdo": 20}],
    ids=str,
)
def test_whole_points_keep_the_mean_probability(scale):
    for base_score in [None] if "score_range" in scale else [600, 600.5, 601, 602]:
        card = given(round_points=True, base_score=base_score, **scale)
        assert mean_probability(card, LOANS) == pytest.approx(LOANS["y"].mean(), rel=0.01)
        assert card._card.development.predicted_rate == close(mean_probability(card, LOANS))
        assert ob.Scorecard.from_dict(card.to_dict()) == card
        assert (card.to_dict()["scorecard"]["base_odds"] != 50) == (
            "rounding-shift" in codes_of(card)
        )
        assert "rounding-shift" not in codes_of(card) or scale["pdo"] < 20


def test_coarse_points_of_many_columns_keep_both_the_rate_and_the_scale():
    rows = real_set("german_credit")
    card = ob.Scorecard.fit(ob.fit(rows, "y"), rows, "y", round_points=True, pdo=2)
    assert mean_probability(card, rows) == close(0.3, 0.003)
    assert card.to_dict()["scorecard"]["base_odds"] == 50


def test_oversampled_rows_are_calibrated_to_the_population():
    draw = np.random.default_rng(0)
    x = draw.normal(size=(60_000, 3))
    y = draw.logistic(size=len(x)) < -4 + x @ [0.8, 0.5, 0.3]
    book = pl.DataFrame(x, ["a", "b", "c"]).with_columns(y=y)
    sample = pl.concat([book.filter("y"), book.filter(~pl.col("y")).head(y.sum())])
    card, rate = ob.Scorecard.fit(ob.fit(sample, "y"), sample, "y"), y.mean()
    with pytest.warns(ob.OptBinWarning, match="oversampled=True"):
        assert mean_probability(card.calibrate(sample, rate), book) < 0.75 * rate
    with warnings.catch_warnings(action="error"):
        right = card.calibrate(sample, rate, oversampled=True)
        card.calibrate(book, rate), card.calibrate(sample, 0.4)
    assert right.intercept - card.intercept == close(math.log(rate / (1 - rate)))
    assert mean_probability(right, book) == pytest.approx(rate, rel=0.05)
    for rows, tolerance in ((sample, 1e-9), (sample.gather_every(2), 0.005), (book, 0.005)):
        again = right.calibrate(rows, rate, oversampled=True)
        assert again.intercept == close(right.intercept, tolerance)
    assert card.calibrate(book, rate, oversampled=True).intercept == close(right.intercept)
    with pytest.warns(ob.OptBinWarning, match="grades-misfit"):
        right.with_grades(sample, "y", 5)
    with pytest.warns(ob.OptBinWarning, match="grades-misfit"):
        card.with_grades(sample, "y", 5).calibrate(sample, rate, oversampled=True)
    weight = pl.when("y").then(1).otherwise((1 - rate) / rate)
    with warnings.catch_warnings(action="error"):
        graded = right.with_grades(sample, "y", 5, weights=weight, weight_type="sampling")
        right.with_points({"a": {0: 150}}, book, "y").calibrate(book, rate)
    assert graded.grades()["rows"].sum() == close(book.height, 1e-6)


def test_weights_that_are_left_out_of_a_change_get_a_warning():
    weight = pl.when(y=1).then(1).otherwise(1.5)
    card = ob.Scorecard.fit(BINS, LOANS, "y", weights=weight, weight_type="sampling")
    for change in (
        lambda **given: card.calibrate(LOANS, 0.2, **given),
        lambda **given: card.with_grades(LOANS, "y", 4, **given),
        lambda **given: card.with_points({"age": {1: 170}}, LOANS, "y", **given),
    ):
        with pytest.warns(ob.OptBinWarning, match="lost-weights"):
            change()
        with warnings.catch_warnings(action="error"):
            assert change(weights=weight)._card.weight_type == "sampling"
    with warnings.catch_warnings(action="error"):
        card.calibrate(loan_book(500, seed=1), 0.2)


@pytest.mark.parametrize("scale", [*SCALES, {"reverse": True}], ids=str)
@pytest.mark.parametrize(("rows", "tolerance"), [(LOANS, 1e-9), (loan_book(seed=1), 0.002)])
def test_the_development_figures_follow_a_calibration(scale, rows, tolerance):
    card = given(**scale).calibrate(rows, 0.03)
    then, now = card._card.development, card.evaluate(LOANS, "y").row(0, named=True)
    assert then.predicted_rate == pytest.approx(now["predicted_rate"], rel=tolerance)
    assert (then.brier, now["psi"]) == (close(now["brier"], 1e-4), 0)
    assert card._card.shift == close(card.intercept - given(**scale).intercept)


@pytest.mark.parametrize("scale", [*SCALES, {"base_points": True}], ids=str)
def test_judged_points_move_their_bins_alone(scale):
    card = given(**scale)
    judged = card.with_points({"housing": {2: 7, 0: 3}}, LOANS, "y")
    assert judged.table().filter("judged").select("id", "points").rows() == [(2, 7), (0, 3)]
    others = ~judged.table()["judged"]
    assert judged.table().filter(others).equals(card.table().filter(others))
    assert judged.development()["gini"][0] == close(judged.evaluate(LOANS, "y")["gini"][0])
    assert judged.psi(LOANS)["psi"][0] == 0
    assert [n.column for n in judged.notes if n.code == "judged-points"] == ["housing"] * 2
    assert ("beyond-score-range" in codes_of(judged)) == ("score_range" in scale)
    moves = LOANS.select(judged.calibrate(LOANS, 0.2).score() - judged.score())["score"]
    assert moves.max() - moves.min() < 1e-9


def test_unseen_values_follow_the_judged_points_of_the_worst_bin():
    rows = rows_of(list("ab"), [(10, 40), (25, 25)])
    card = ob.Scorecard.fit(ob.fit(rows, "y", unseen="worst"), rows, "y")
    assert card.with_points({"x": {2: 400}}, rows, "y").score_row({"x": "z"})["score"] == 400
    with pytest.raises(ob.OptBinError, match="no bin 0"):
        card.with_points({"x": {0: 400}}, rows, "y")


def test_the_cross_validated_gini_bears_the_cost_of_judged_points_alone():
    card = ob.Scorecard.build(LOANS, "y", ["income", "housing"], folds=2)
    kept = card.calibrate(LOANS, 0.2).with_reasons("mean").with_grades(LOANS, "y", 4)
    assert kept.development()["cv_gini"][0] == card.development()["cv_gini"][0] > 0
    judged = card.with_points({"housing": {1: 0}}, LOANS, "y")
    loss = card.development() - judged.development()
    assert loss["gini"][0] > 0.1
    assert loss.select("^cv_gini.*$").row(0) == close((loss["gini"][0],) * 3)
    assert judged.development()["cv_slope"][0] is None
    fitted = card.table().filter(column="housing", id=1)["points"].item()
    undone = judged.with_points({"housing": {1: fitted}}, LOANS, "y")
    assert undone.development().row(0) == close(card.development().row(0))
    assert codes_of(undone).count("judged-estimate") == 1


def test_points_that_are_tuned_to_the_rows_do_not_raise_the_cross_validated_gini():
    card, later = (
        ob.Scorecard.build(LOANS, "y", ["income", "housing"], folds=2),
        LOANS.with_columns(y=pl.col("housing") == "own"),
    )
    tuned = card.with_points({"housing": {1: 0}}, later, "y").development()
    assert tuned["gini"][0] == close(1)
    assert tuned["cv_gini"][0] == card.development()["cv_gini"][0]


def test_a_bin_that_few_reach_sets_no_baseline():
    rows = rows_of(list("abc"), [(1, 39), (100, 400), (200, 260)])
    card = ob.Scorecard.fit(ob.fit(rows, "y", bin_cutoff=0.01), rows, "y")
    found = pl.DataFrame({"x": list("abc")}).select(card.reasons())["reasons"]
    assert found.to_list() == [[], [], ["x"]]
    # With a weight that lifts it to 5%, it does.
    weight = pl.when(x="a").then(2).otherwise(1)
    weighted = ob.Scorecard.fit(card.bins, rows, "y", weights=weight)
    assert weighted.score_row({"x": "b"}, 1)["reasons"] == ["x"]


def test_reasons_from_the_mean_add_up_by_code():
    card = CARD.with_reasons("mean").with_reasons(codes={"income": 7, "housing": 7})
    points = LOANS.select(CARD.points())
    expected = []
    for income, age, housing in points.select(pl.all().mean() - pl.all()).rows():
        ranked = sorted([(income + housing, "7"), (age, "age")], reverse=True)
        expected.append([code for shortfall, code in ranked if shortfall > 0])
    assert card.transform(LOANS, reasons=3)["reasons"].to_list() == expected
    assert codes_of(card)[-2:] == ["reasons-set"] * 2
    plain = card.with_reasons("best", {}).transform(LOANS, reasons=3)
    assert plain.equals(CARD.transform(LOANS, reasons=3))


@pytest.mark.parametrize("unseen", ["neutral", "worst", "null"])
def test_a_reason_is_the_code_of_the_bin_that_the_row_is_in(unseen):
    bins = ob.fit(LOANS, "y", ["income", "age", "housing"], special_values=[-999], unseen=unseen)
    worst, last = len(bins["housing"].table()), len(bins["income"].table())
    codes = {"income": {last: "NO_FILE", 1: "age", None: "R08"}, "housing": {worst: "NO_FILE"}}
    card = ob.Scorecard.fit(bins, LOANS, "y").with_reasons("mean", codes)
    means = LOANS.select(card.points()).mean().row(0, named=True)
    rows = pl.concat([LOANS.head(400), LOANS.head(20).with_columns(housing=pl.lit("boat"))])
    found = bins.transform(card.transform(rows, points=True, reasons=4), "index")
    for row in found.to_dicts():
        totals = {}
        for name in bins:
            of_bins, points = codes.get(name, {}), row[f"{name}_points"]
            code = of_bins.get(row[f"{name}_index"], of_bins.get(None, name))
            lost = 0 if points is None else means[f"{name}_points"] - points
            totals[code] = totals.get(code, 0) + lost
        assert row["reasons"] == [c for c in sorted(totals, key=totals.get)[::-1] if totals[c] > 0]
    assert {"NO_FILE", "R08", "age"} <= {code for each in found["reasons"] for code in each}
    in_table = card.table().filter(pl.col("id") > 0, column="income")["reason"].to_list()
    assert in_table == ["age", *["R08"] * (last - 2), "NO_FILE"]
    assert "reason" not in card.with_reasons(codes={}).table()


def test_an_older_card_keeps_its_baseline_until_it_is_given_another():
    card = ob.load(DATA / "version_2_card.json")
    coded = card.with_reasons(codes={next(iter(card.bins)): "R1"})
    assert ob.Scorecard.from_dict(coded.to_dict())._card.baseline == "best_bin"
    assert card.with_reasons("mean").to_dict()["scorecard"]["baseline"] == "mean"
    assert card.summary()["importance"].sum() == close(1)


def test_importance_is_the_share_of_the_standard_deviations_of_points():
    spreads = np.array(LOANS.select(CARD.points()).std().row(0))
    summary = CARD.summary()
    assert summary["importance"].to_list() == close((spreads / spreads.sum()).tolist())
    ends = CARD.table().group_by("column", maintain_order=True).agg(pl.min("points"))
    assert summary.select("column", "min_points").rows() == ends.rows()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CARD.with_points({"incme": {1: 1}}, LOANS, "y"), "did you mean 'income'"),
        (lambda: CARD.with_points({"housing": {4: 1}}, LOANS, "y"), "no bin 4.*from 0 to 3"),
        (lambda: CARD.with_points({"housing": {"own": 1}}, LOANS, "y"), "no bin 'own'"),
        (lambda: CARD.with_points({"housing": {1: math.nan}}, LOANS, "y"), "finite"),
        (lambda: CARD.with_points({"housing": 1}, LOANS, "y"), "map ids to points"),
        (lambda: CARD.with_points({}, LOANS, "y"), "names no bin"),
        (lambda: given(round_points=True).with_points({"age": {1: 0.5}}, LOANS, "y"), "whole"),
        (lambda: given(base_points=True).with_points({"base": {0: 1}}, LOANS, "y"), "calibrate"),
        (lambda: CARD.with_reasons("median"), "'best' or 'mean'"),
        (lambda: CARD.with_reasons(codes={"salary": "R1"}), "'salary', which is no column"),
        (lambda: CARD.with_reasons(codes={"housing": {4: "R1"}}), "no bin 4.*from 0 to 3"),
        (lambda: CARD.with_reasons(codes={"housing": {"own": "R1"}}), "no bin 'own'"),
        (lambda: CARD.with_reasons(codes={"housing": {1: None}}), "give a text"),
        (lambda: CARD.with_reasons(codes={"age": ""}), "give a text"),
        (lambda: CARD.calibrate(LOANS, 0.1, oversampled="yes"), "True or False"),
        (lambda: ob.Scorecard.from_coefficients(BINS, LOANS, "y", {"age": 1}, 0), "'income' and"),
        (lambda: ob.Scorecard.from_coefficients(BINS, LOANS, "y", {"age_woe": 1}, 0), "'age'"),
        (lambda: ob.Scorecard.from_coefficients(BINS, LOANS, "y", [1, 1, 1], 0), "map columns"),
        (lambda: given(LOANS.filter(y=0)), "one class"),
        (lambda: CARD.with_points({"age": {1: 0}}, LOANS.filter(y=0), "y"), "one class"),
    ],
)
def test_wrong_input(call, message):
    with pytest.raises(ob.OptBinError, match=message):
        call()


@pytest.mark.parametrize(
    ("path", "change", "blamed"),
    [
        (("judged_points", 0, "id"), lambda _: 99, "judged_points[0].id"),
        (("judged_points", 0, "points"), lambda _: 0.5, "judged_points[0].points"),
        (("judged_points",), lambda each: each * 2, "judged_points"),
        (("whole_base",), lambda points: points + 50, "whole_base"),
        (("reverse",), lambda reverse: not reverse, "scorecard."),
        (("rows_by_id", "age"), lambda each: each[1:], "rows_by_id.age"),
        (("grades", "limits"), lambda each: each[::-1], "grades.limits"),
        (("grades", "bounds", 0), lambda bound: bound / 2, "grades.limits"),
        (("grades", "names", 0), lambda _: "B", "grades.names"),
    ],
)
def test_a_file_whose_terms_contradict_it_is_refused(path, change, blamed):
    card = mixed_card(6).with_points(
        {"age": {1: 0}}, *(rows := (LOANS.with_columns(twin="housing"), "y"))
    )
    document = copy.deepcopy(card.with_grades(*rows, {"A": 0.1, "B": 0.3, "C": 1}).to_dict())
    change_at(document["scorecard"], path, change)
    with pytest.raises(ob.OptBinError, match=re.escape(blamed)):
        ob.Scorecard.from_dict(document)


def test_an_older_card_that_was_calibrated_expects_what_it_scores():
    card = ob.load(DATA / "version_2_calibrated_card.json")
    assert card._card.development.predicted_rate == close(0.03, 1e-5)
    corrected = card.calibrate(loan_book(seed=1), 0.03, oversampled=True)
    fitted = ob.Scorecard.fit(card.bins, LOANS, "y").calibrate(LOANS, 0.03, oversampled=True)
    assert corrected.intercept == close(fitted.intercept, 1e-3)
    assert card._card.shift == close(card.intercept - fitted.intercept + fitted._card.shift, 1e-3)


def test_a_characteristic_named_grade_has_a_way_out_that_works():
    rows = LOANS.rename({"housing": "grade"})
    card = ob.Scorecard.fit(ob.fit(rows, "y", ["grade", "age"]), rows, "y")
    card = card.with_grades(rows, "y", 3)
    with pytest.raises(ob.OptBinError, match="rename it before the fit, or take expressions"):
        card.transform(rows)
    assert rows.with_columns(rating=card.grade())["rating"].n_unique() == 3
    with pytest.raises(ob.OptBinError, match="to keep in columns"):
        card.to_sql("loans", "duckdb")
    assert 'AS "grade"' in card.to_sql("loans", "duckdb", columns=["age"])
