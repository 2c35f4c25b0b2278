"""Changes of a card: its notes follow its state, and `refit` and `recalibrate` keep their word."""

import math
import random
import re
import warnings
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from scipy.special import logit
from sklearn.linear_model import LogisticRegression

import polars_optbin as ob
from tests.helpers import close, loan_book, rows_of
from tests.scorecard.card.mixes import copies_of

T = rows_of([1, 2, 3], [(10, 190), (40, 160), (90, 110)])
LOANS, LATER = loan_book(1500), loan_book(1500, seed=1)
BINS = ob.fit(LOANS, "y", ["income", "age", "housing"], special_values=[-999])
SCALES = [
    {},
    {"round_points": True, "reverse": True},
    {"score_range": (300, 850), "base_points": True},
    {"points": "per_bin", "base_points": True},
    {"round_points": True, "score_range": (0, 100)},
]
MASTER = {"A": 0.1, "B": 0.3, "C": 1}


def codes_of(card):
    return [note.code for note in card.notes]


def fitted(rows, bins=None, **options):
    return ob.Scorecard.fit(bins or ob.fit(rows, "y"), rows, "y", **options)


def test_judged_points_that_ruin_a_card_get_the_notes_of_such_a_card_until_they_are_undone():
    card = fitted(T, folds=5, round_points=True).with_grades(T, "y", 3)
    with pytest.warns(ob.OptBinWarning) as caught:
        ruined = card.with_points({"x": {3: 600}}, T, "y")
    faults = {"no-signal", "grades-out-of-order"}
    assert faults <= set(codes_of(ruined)) & {each.message.code for each in caught}
    mended = ruined.with_points({"x": {3: card.table()["points"][2]}}, T, "y")
    assert [note for note in mended.notes if note.level != "info"] == []


def test_a_calibration_ends_the_findings_that_it_mends():
    card = ob.Scorecard.from_coefficients(ob.fit(T, "y"), T, "y", {"x": 1}, 1)
    card = card.with_grades(T, "y", {"A": 0.1, "B": 0.3, "C": 1})
    faults = {"given-model-misfits", "grades-out-of-order", "grades-misfit"}
    assert faults <= set(codes_of(card))
    for mended in (card.calibrate(T, T["y"].mean()), card.recalibrate(T, "y")):
        assert mended.grades()["rows"].to_list() == [200] * 3
        assert not faults & set(codes_of(mended))


def test_grades_that_lose_their_weights_get_a_warning():
    weight = pl.when(y=1).then(1).otherwise(10)
    card = fitted(T).calibrate(T, 0.03, oversampled=True)
    card = card.with_grades(T, "y", 3, weights=weight, weight_type="sampling")
    same = {"x": {1: card.table()["points"][0]}}
    for change in (
        lambda **given: card.with_points(same, T, "y", **given),
        lambda **given: card.calibrate(T, 0.04, oversampled=True, **given),
        lambda **given: card.recalibrate(T, "y", **given),
        lambda **given: card.refit(T, "y", **given),
    ):
        with pytest.warns(ob.OptBinWarning, match="lost-weights"):
            lost = change()
        assert "lost-weights" not in codes_of(change(weights=weight))
    assert "lost-weights" not in codes_of(lost.with_grades(T, "y", 3, weights=weight))


def test_the_oversampled_shift_is_the_prior_correction_and_undoes_no_judgement():
    rows = rows_of([1, 2, 3], [(50, 150), (100, 100), (150, 50)])
    judged = fitted(rows).with_points({"x": {2: 440}}, rows, "y")
    corrected = judged.calibrate(rows, 0.05, oversampled=True)
    assert corrected.intercept - judged.intercept == close(logit(0.05))
    # Counted on the population, the card still knows the sample that its level came from.
    population = pl.when(y=1).then(1).otherwise(19)
    again = corrected.with_points({"x": {1: 600}}, rows, "y", population)
    assert again.calibrate(rows, 0.05, oversampled=True).intercept == close(corrected.intercept)


def test_a_card_on_old_bins_says_which_rows_each_figure_describes():
    older = LATER.filter(pl.col("age") > 48)
    card = fitted(older, BINS)
    notes = {note.code: note for note in card.notes}
    assert all(f"{rows.height:,}" in notes["bins-from-other-rows"] for rows in (LOANS, older))
    assert "'age'" in notes["other-values"]
    assert "WoE" not in notes["other-values"]
    encoded = LOANS.with_columns(BINS.transform(LOANS, suffix="")["income"].fill_null(0))
    assert "WoE" in next(n for n in fitted(encoded, BINS).notes if n.code == "other-values")
    assert "bins-from-other-rows" not in codes_of(fitted(LOANS, BINS))


@pytest.mark.parametrize("code", [-9, None])
@pytest.mark.parametrize("shared", [True, False])
def test_one_fact_that_many_columns_count_gets_a_warning_whose_way_out_works(code, shared):
    r, n = np.random.default_rng(0), 20_000
    x = r.normal(size=(n, 6))
    y = r.logistic(size=n) < -2 + 0.5 * x.sum(axis=1)
    absent = r.random((n, 1 if shared else 6)) < 0.05
    no_file = absent.all(axis=1)
    y[no_file] = r.random(no_file.sum()) < 0.35
    rows = pl.DataFrame(np.where(absent, np.nan, x), list("abcdef")).fill_nan(code)
    rows, special = rows.with_columns(y=y), {"special_values": code and [code]}
    card = ob.Scorecard.build(rows, "y", preset="classic", folds=None, **special)
    found = [note for note in card.notes if note.code == "counted-many-times"]
    assert len(found) == shared
    if shared:
        predicted = card.transform(rows.filter(no_file))["probability"].mean()
        told = [*map(repr, "abcdef"), f"{no_file.sum():,}", f"{predicted:.2f}"[:3]]
        assert all(each in found[0] for each in [*told, f"{y[no_file].mean():.3g}"])
        assert "counted-many-times" not in codes_of(fitted(rows, card.bins, points="per_bin"))
        once = card.bins.replace(
            *(card.bins[name].with_woe({card.bins[name].table().height: 0}) for name in "bcdef")
        )
        assert "counted-many-times" not in codes_of(fitted(rows, once))


@pytest.mark.parametrize("scale", SCALES, ids=str)
def test_recalibrate_is_a_logistic_regression_that_moves_no_score(scale):
    card = fitted(LOANS, BINS, **scale).with_points({"age": {1: 30}}, LOANS, "y")
    card = card.with_grades(LOANS, "y", MASTER)
    weights = 1 + np.arange(LATER.height) % 3
    new = card.recalibrate(LATER.with_columns(w=weights).lazy(), "y", weights="w")
    before, after = (each.transform(LATER, points=True, reasons=2) for each in (card, new))
    assert after.drop("probability", "grade").equals(before.drop("probability", "grade"))
    log_odds = logit(before.select("probability").to_numpy())
    peer = LogisticRegression(C=np.inf, tol=1e-10).fit(log_odds, LATER["y"], weights)
    assert after["probability"].to_list() == close(peer.predict_proba(log_odds)[:, 1].tolist())
    grades = [next(g for g in MASTER if p <= MASTER[g]) for p in after["probability"]]
    assert after["grade"].to_list() == grades
    assert new.grades()["events"].sum() == weights @ LATER["y"].to_numpy()
    assert new.psi(LOANS)["psi"][0] == 0
    assert all(twin == new for twin in copies_of(new))


def test_recalibrate_leaves_out_rows_with_no_outcome_and_ignores_the_size_of_weights():
    card, known = fitted(LOANS, BINS), LATER.head(1000)
    expected = card.recalibrate(known, "y")
    open_ = pl.concat([known, LATER.tail(500).with_columns(y=None)], how="vertical_relaxed")
    for found in (
        card.recalibrate(open_, "y", null_target="ignore"),
        card.recalibrate(known, "y", weights=pl.lit(1e-9), weight_type="sampling"),
        expected.recalibrate(known, "y"),
    ):
        assert found.intercept == close(expected.intercept)
        assert found.coefficients == close(expected.coefficients)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ([(90, 110), (40, 160), (10, 190)], "slope is not above 0"),
        ([(10, 10), (10, 10), (10, 10)], "slope is not above 0"),
        ([(0, 10), (5, 5), (10, 0)], "separates"),
        ([(0, 10), (0, 10), (0, 10)], "one class"),
    ],
)
def test_rows_that_give_no_slope_are_refused(counts, message):
    with pytest.raises(ob.OptBinError, match=message):
        fitted(T).recalibrate(rows_of([1, 2, 3], counts), "y")


@pytest.mark.parametrize("scale", SCALES, ids=str)
def test_refit_is_a_fit_on_the_same_cuts_with_the_same_terms(scale):
    def with_terms(card, rows):
        return card.with_reasons("mean", {"age": "R1"}).with_grades(rows, "y", MASTER)

    given = {"weights": pl.col("year") - 2019}
    new = with_terms(fitted(LOANS, BINS, **scale), LOANS).refit(LATER, "y", **given)
    expected = with_terms(fitted(LATER, BINS.refit(LATER, "y", **given), **scale, **given), LATER)
    assert new.bins["income"].cutpoints == BINS["income"].cutpoints
    assert new.table()["points"].to_list() == close(expected.table()["points"].to_list())
    found, wanted = (card.transform(LOANS, reasons=2) for card in (new, expected))
    assert found.select("reasons", "grade").equals(wanted.select("reasons", "grade"))
    assert "lost-judgement" not in codes_of(new)


def test_a_built_card_is_refitted_with_shrinkage_on_all_its_columns():
    rows = LOANS.with_columns(noise=np.random.default_rng(0).integers(8, size=1500).astype(str))
    card = ob.Scorecard.build(rows, "y", ["income", "housing", "noise"], keep=["noise"], folds=2)
    later = LATER.with_columns(rows["noise"])
    plain = fitted(later, card.bins.refit(later, "y"), points="per_bin")
    for new in (first := card.refit(later, "y"), first.refit(later, "y")):
        assert new.bins == plain.bins
        importance = (each.summary()["importance"][-1] for each in (new, plain))
        assert next(importance) < next(importance)
        assert later.select(new.probability().mean()).item() == close(later["y"].mean(), 0.002)
    recalibrated = card.recalibrate(later, "y")
    factor = recalibrated.coefficients["income"] / card.coefficients["income"]
    slopes = [each.development()["cv_slope"][0] for each in (card, recalibrated)]
    assert slopes[1] == close(slopes[0] / factor)


def test_the_error_of_the_slope_is_the_sandwich_and_counts_customers_once():
    def error_of(card):
        return float(re.search(r"standard error of ([\d.]*\d)", card.notes[-1])[1])

    card, rows = fitted(LOANS, BINS), LATER.with_row_index("customer")
    x = logit(card.transform(rows)["probability"].to_numpy())
    peer = sm.Logit(rows["y"].to_numpy(), sm.add_constant(x)).fit(disp=0, cov_type="HC0").bse[1]
    copies = pl.concat([rows] * 4)
    for found, expected in (
        (card.recalibrate(rows, "y"), peer),
        (card.recalibrate(rows, "y", weights=pl.lit(4)), peer / 2),
        (card.recalibrate(rows, "y", weights=pl.lit(4), weight_type="sampling"), peer),
        (card.recalibrate(copies, "y", cluster="customer"), peer),
    ):
        assert error_of(found) == pytest.approx(expected, rel=0.02)


def test_a_refit_gives_codes_to_the_same_bins_and_names_what_it_loses():
    rows = rows_of(["a", "b", "c", None], [(10, 90), (30, 70), (50, 50), (40, 60)])
    turned = rows_of(["a", "b", "c", "d", None], [(50, 50), (30, 70), (10, 90), (2, 98), (40, 60)])
    card = fitted(rows).with_reasons(codes={"x": {1: "A", 4: "NO_FILE", None: "X"}})
    card = card.with_points({"x": {2: 500}}, rows, "y").calibrate(rows, 0.3)
    with pytest.warns(ob.OptBinWarning, match="judged points of 'x' and the calibration"):
        new = card.with_grades(rows, "y", 3).refit(turned, "y")
    reasons = [new.score_row({"x": x}, 1)["reasons"] for x in ("a", "b", None)]
    assert reasons == [["A"], ["X"], ["NO_FILE"]]
    assert new.grades()["event_rate"].is_sorted()
    assert new.grades()["rows"].sum() == turned.height


@pytest.mark.parametrize("pair", [("age", "income"), ("housing", "age"), ("income", "debt")])
def test_a_refit_gives_each_row_of_a_pair_the_code_that_it_had(pair):
    then, now = (each.with_columns(debt=pl.col("income").reverse()) for each in (LOANS, LATER))
    bins = ob.fit(then, "y", [], pairs=[pair], special_values=[-999], max_bins=8)
    [name] = bins.summary()["column"]
    card = fitted(then, bins, folds=None)
    card = card.with_reasons(codes={name: {id: f"P{id}" for id in bins[name].table()["id"]}})
    # With the outcomes turned round, the rectangles come in another order.
    new = card.refit(now.with_columns(y=1 - pl.col("y").cast(int)), "y")
    before, after = (then.select(each.reasons(1).list.first()).to_series() for each in (card, new))
    assert (before == after).count() > 100
    assert (before == after).all()


def test_a_refit_warns_of_points_that_leave_their_trend():
    card = fitted(T)
    assert "lost-trend" not in codes_of(card.refit(T.vstack(T.head(50)), "y"))
    with pytest.warns(ob.OptBinWarning, match="points of 'x' no longer follow their trend"):
        card.refit(rows_of([1, 2, 3], [(40, 160), (30, 170), (90, 110)]), "y")


def random_change(card, draw):
    rows = draw.choice([LOANS, LATER])
    name, id, points = draw.choice(
        card.table().filter(kind="regular")["column", "id", "points"].rows()
    )
    judged = {name: {id: round(points + draw.choice([-300, -5, 5, 300]))}}
    limit = round(rows.select(card.score().quantile(draw.random())).item())
    by_score = "max_scores" if card.to_dict()["scorecard"]["reverse"] else "min_scores"
    changes = [
        lambda: card.with_points(judged, rows, "y"),
        lambda: card.with_points(judged, rows, "y"),
        lambda: card.calibrate(rows, draw.choice([0.02, 0.25]), oversampled=draw.random() < 0.5),
        lambda: card.with_grades(rows, "y", draw.choice([4, MASTER])),
        lambda: card.with_grades(rows, "y", **{by_score: {"accept": limit, "decline": None}}),
        lambda: card.with_reasons("mean", {name: {id: "R1"}}),
        lambda: card.refit(rows, "y"),
    ]
    if card.evaluate(rows, "y")["gini"][0] > 0.3:
        changes.append(lambda: card.recalibrate(rows, "y"))
    return draw.choice(changes)()


def faults_in_the_tables(card):
    """Work out from the public tables which notes the card is due."""
    table, scale = card.table(), card.to_dict()["scorecard"]
    figures = card.development().row(0, named=True)
    low = figures["cv_gini_low"]
    due = {"no-signal": figures["gini"] < 0 if low is None else low <= 0}
    if scale["score_range"]:
        points = table.group_by("column").agg(low=pl.min("points"), high=pl.max("points"))
        least, most = scale["score_range"]
        beyond = points["low"].sum() < least - 1e-6 or points["high"].sum() > most + 1e-6
        due["beyond-score-range"] = beyond
    if scale["grades"]:
        grades = card.grades()
        rates = grades["event_rate"].drop_nulls()
        due["grades-out-of-order"] = 0 in grades["rows"] or any(a > b for a, b in pairwise(rates))
        if not grades["events"].has_nulls():
            events = grades["events"].sum(), grades["pd"].dot(grades["rows"])
            gap = np.diff(logit(np.divide(events, grades["rows"].sum()))).item()
            due["grades-misfit"] = abs(gap) >= math.log(2)
    return due


@pytest.mark.parametrize("seed", range(15))
def test_after_any_chain_of_changes_the_notes_describe_the_card_as_it_is(seed):
    draw = random.Random(seed)
    card = fitted(LOANS, BINS, folds=2 if seed % 2 else None, **SCALES[seed % len(SCALES)])
    for _ in range(6):
        before = codes_of(card)
        with warnings.catch_warnings(record=True, action="always") as caught:
            card = random_change(card, draw)
        warned, codes = {getattr(each.message, "code", None) for each in caught}, codes_of(card)
        assert None not in warned
        for code, due in faults_in_the_tables(card).items():
            assert codes.count(code) == due, code
            assert not due or code in before or code in warned
        assert codes.count("maybe-oversampled") <= 1
    assert all((twin, twin.notes) == (card, card.notes) for twin in copies_of(card))
