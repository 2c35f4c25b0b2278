"""Back-tests of grades, their alerts, and bands of one's own."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import polars_optbin as ob
from benchmarks.alerts import reviewed
from polars_optbin.scorecard.validation import backtest, tables
from polars_optbin.scorecard.validation.alerts import ACT
from polars_optbin.scorecard.validation.significance import beta_cdf, student_quantile
from tests.helpers import DATA, close
from tests.scorecard.validation.test_alerts import BINS, CARD, LAST, NOW, THEN, kinds, raised

SCALE = {"A": 0.1, "B": 0.2, "C": 0.35, "D": 1}
GRADED = CARD.with_grades(THEN, "y", SCALE)
REVERSED = ob.Scorecard.fit(BINS, THEN, "y", reverse=True).with_grades(THEN, "y", SCALE)
LATER = NOW.with_columns(pl.col("income") * 0.8)
BOTH = pytest.mark.parametrize("card", [GRADED, REVERSED], ids=["plain", "reversed"])


def psi(then, now):
    then, now = (each / each.sum() for each in (then, now))
    return ((now - then) * np.log(now / then)).sum()


def test_the_jeffreys_test_has_the_published_values():
    assert backtest.jeffreys(0.1, 401, 36) == close(0.748739)
    assert backtest.jeffreys(0.2, 110, 23) == close(0.397158)


@pytest.mark.parametrize("rows", [0.3, 1, 40, 10_000, 1e7, 1e12, 1e15])
@pytest.mark.parametrize("rate", [0, 1e-13, 1e-9, 1e-4, 0.3, 1])
def test_the_beta_distribution_agrees_with_scipy(rows, rate):
    a, b = rows * rate + 0.5, rows * (1 - rate) + 0.5
    beta = stats.beta(a, b)
    if min(a, b) > 1e10:  # SciPy 1.13 errs by 0.01 here, where the normal limit is good to 1e-6.
        beta = stats.norm(a / (a + b), (a * b / (a + b) ** 3) ** 0.5)
    for x in beta.ppf([1e-6, 0.03, 0.5, 0.9]).tolist():
        assert beta_cdf(x, a, b) == close(beta.cdf(x), 1e-6 if rows < 1e9 else 2e-5)


@pytest.mark.parametrize("freedom", [1, 1.3, 2, 7.5, 300, 9999, 1e5, 1e15])
def test_students_quantile_agrees_with_scipy(freedom):
    assert student_quantile(freedom) == close(stats.t.ppf(0.975, freedom), 1e-7)


def test_concentration_and_the_fall_of_the_auc_follow_their_formulas():
    even, uneven = np.full(4, 25.0), np.array([70.0, 10, 10, 10])
    assert (backtest.herfindahl(even), backtest.herfindahl(np.eye(4)[0])) == close((0, 1))
    assert backtest.herfindahl(uneven) == close(1 + np.log(0.52) / np.log(4))
    # The squared coefficient of variation is 4 · (0.45² + 3 · 0.15²) = 1.08.
    assert backtest.concentration_test(even, uneven) == close(stats.norm.sf((3 / 1.58) ** 0.5))
    [row, *_] = tables.rating_tests(reviewed(GRADED, NOW, "y")).to_dicts()
    assert row["auc_p_value"] == close(
        stats.norm.sf((row["auc_then"] - row["auc"]) / row["auc_error"])
    )


@BOTH
def test_a_back_test_counts_each_grade_in_each_group_and_then_all(card):
    pds = dict(card.grades()["grade", "pd"].rows())
    scored = card.transform(LATER).with_columns(pd=pl.col("grade").cast(str).replace_strict(pds))
    found = card.backtest(LATER.lazy(), "y", by="year")
    assert found.columns == ["year", "grade", "rows", "events", "pd", "event_rate", "p_value"]
    assert found["grade"].to_list() == [*SCALE, None] * 3
    for year, grade, *figures in found.rows():
        own = scored.filter(year=year, **({"grade": grade} if grade else {}))
        rows, events, pd = own.height, own["y"].sum(), own["pd"].mean()
        p_value = stats.beta.cdf(pd, events + 0.5, rows - events + 0.5)
        assert figures == close([rows, events, pd, events / rows, p_value])


def test_an_empty_grade_has_its_pd_and_no_test():
    found = GRADED.backtest(NOW.filter(GRADED.grade() != "B"), "y")
    assert found.row(1) == ("B", 0, 0, GRADED.grades()["pd"][1], None, None)


def test_frequencies_are_repeated_rows_and_a_sample_is_not():
    def tested(weight, kind):
        return GRADED.backtest(NOW, "y", weights=pl.lit(weight), weight_type=kind)["p_value"]

    assert tested(3, "frequency").to_list() == close(
        GRADED.backtest([NOW] * 3, "y")["p_value"].to_list()
    )
    assert tested(300, "sampling").to_list() == close(
        GRADED.backtest(NOW, "y")["p_value"].to_list()
    )


@BOTH
def test_grades_raise_alerts_only_when_they_have_changed(card):
    assert raised(card, NOW, "y", "year") == []
    safe = NOW.filter(LAST, card.grade() == "A", y=1)
    found = kinds(raised(card, pl.concat([NOW, safe, safe]), "y", "year"))
    assert found[None, "jeffreys_p_value"] == (ACT, ("year 2022",))
    gathered = NOW.filter((card.grade() == "B") | (pl.row_index() % 8 == 0))
    assert kinds(raised(card, gathered))[None, "herfindahl"] == (ACT, ())


@BOTH
def test_bands_may_be_the_grades(card):
    then, now = (
        card.transform(each)["grade"].value_counts().sort("grade") for each in (THEN, LATER)
    )
    expected = psi(then["count"].to_numpy(), now["count"].to_numpy())
    assert card.psi(LATER, bands="grades")["psi"].item() == close(expected)
    assert card.psi(LATER, reference=THEN, bands="grades")["psi"].item() == close(expected)
    assert card.gains(LATER, "y", "grades")["grade", "rows"].rows() == now.rows()[::-1]


@BOTH
def test_bands_may_be_edges_or_a_number(card):
    scores = [card.transform(each)["score"].to_numpy() for each in (THEN, LATER)]
    edges = np.quantile(scores[0], [0.2, 0.5, 0.9]).round().tolist()
    then, now = (np.bincount(np.digitize(each, edges)) for each in scores)
    assert card.psi(LATER, bands=edges[::-1])["psi"].item() == close(psi(then, now))
    step = -1 if card is REVERSED else 1
    assert card.gains(LATER, "y", edges)["rows"].to_list() == now[::step].tolist()
    assert_frame_equal(card.psi(LATER, bands=4), card.psi(LATER, reference=THEN, bands=4))
    assert card.psi(THEN, bands=25)["psi"].item() == 0


def test_a_reversed_scale_changes_no_figure():
    for name in ("evaluate", "backtest"):
        assert_frame_equal(*(getattr(card, name)(LATER, "y") for card in (GRADED, REVERSED)))
    assert_frame_equal(*(card.cutoffs(LATER, "y").drop("cutoff") for card in (GRADED, REVERSED)))


def test_the_development_rows_have_a_psi_of_0_with_or_without_the_undecided():
    rows = THEN.with_columns(pl.when(pl.col("income").fill_null(0) < 50_000).then("y"))
    bins = ob.fit(rows, "y", ["income", "housing"], null_target="ignore")
    card = ob.Scorecard.fit(bins, rows, "y").with_grades(rows, "y", 4)
    for bands in (None, 5, "grades"):
        assert card.psi(rows, bands=bands)["psi"].item() == close(0, 1e-12)
    for each in (rows, rows.drop_nulls("y")):
        assert card.evaluate(each, "y")["psi"].item() == close(0, 1e-12)
        assert raised(card, each, "y") == []
    assert bins.psi(rows)["psi"].to_list() == close([0, 0], 1e-12)


def test_booked_loans_are_not_held_against_the_grades_of_all_applicants():
    rows = THEN.with_columns(pl.when(CARD.probability() < 0.15).then("y"))
    card = ob.Scorecard.fit(ob.fit(rows, "y", ["income"], null_target="ignore"), rows, "y")
    limit = card.transform(rows.drop_nulls("y"))["score"].quantile(0.1)
    card = card.with_grades(rows, "y", min_scores={"A": limit + 0.01, "B": None})
    for each in (rows, rows.drop_nulls("y")):
        assert raised(card, each, "y") == []
        [test] = tables.rating_tests(reviewed(card, each, "y")).to_dicts()
        assert test["herfindahl"] == close(test["herfindahl_then"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CARD.backtest(NOW, "y"), "no grades"),
        (lambda: CARD.psi(NOW, bands="grades"), "no grades"),
        (lambda: GRADED.backtest(NOW, "y", by=pl.col("year").alias("grade")), "alias"),
        (lambda: CARD.gains(NOW, "y", [500, 500]), "different scores"),
        (lambda: CARD.gains(NOW, "y", "deciles"), "is not valid"),
        (lambda: CARD.psi(NOW, bands=[float("nan")]), "bands"),
        (lambda: CARD.evaluate(NOW, "y", weights="age", weight_type="survey"), "weight_type"),
        (lambda: ob.load(DATA / "version_2_card.json").psi(NOW, bands=5), "reference="),
    ],
)
def test_wrong_input(call, message):
    with pytest.raises(ob.OptBinError, match=message):
        call()
