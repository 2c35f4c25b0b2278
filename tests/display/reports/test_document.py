"""The report as a model document: its verdict, grades, cut-offs, heat map and decisions."""

import sqlite3
from datetime import date

import numpy as np
import polars as pl
import pytest
from openpyxl import load_workbook

import polars_optbin as ob
from benchmarks.alerts import reviewed
from polars_optbin.display.reports.chart import groups
from polars_optbin.scorecard.validation import tables
from polars_optbin.scorecard.validation.display_labels import group_names
from polars_optbin.scorecard.validation.side_by_side import SideBySide
from polars_optbin.scorecard.validation.verdict import verdict
from polars_optbin.scorecard.validation.weak_points import weak_points
from tests.books import book as simulated
from tests.display.reports.test_report import cells, opened
from tests.helpers import close, loan_book, real_set, rows_of

THEN, NOW = loan_book(4000, seed=1), loan_book(4000, seed=2)
# The safer loans go bad twice as often as they did.
WORSE = pl.concat([NOW, NOW.filter(pl.col("income") > 36_000, y=1)])
BINS = ob.fit(THEN, "y", special_values=[-999]).drop("year", reason="a <b>period</b>, no trait")

pytestmark = pytest.mark.xdist_group("browser")


def verdict_of(model, *rows):
    return verdict(SideBySide([reviewed(model, *rows)]))


@pytest.fixture(scope="module")
def card():
    bins = BINS.replace(BINS["housing"].with_woe({1: -0.4}))
    card = ob.Scorecard.fit(bins, THEN, "y", folds=3, reverse=True, base_points=True)
    card = card.with_points({"age": {1: 4.5}}, THEN, "y").calibrate(THEN, 0.22)
    return card.with_grades(THEN, "y", {"<A>": 0.1, "B": 0.2, "C": 0.4, "D": 1})


@pytest.fixture(scope="module")
def page(browser, card, tmp_path_factory):
    path = tmp_path_factory.mktemp("document") / "report.html"
    card.report(path, WORSE, "y", by="year")
    return opened(browser, path)


def test_the_verdict_comes_first_and_leads_with_the_cross_validated_gini(page, card):
    headline, gini, rows = page.locator("h1 + .verdict p").all_inner_texts()
    grave = page.locator(".sign .alert").count() - page.locator("#Columns .sign .alert").count()
    assert headline.startswith(f"{grave} finding")
    then, now = card.development().row(0), card.evaluate(WORSE, "y").row(0, named=True)
    interval = "{:.3f} (95% interval {:.3f} to {:.3f})".format
    assert gini.startswith(f"Cross-validated Gini, to expect on new rows: {interval(*then[4:])}.")
    assert f"reviewed rows: {interval(now['gini'], now['gini_low'], now['gini_high'])}" in gini
    assert gini.endswith(f"own rows: {then[2]:.3f}.")
    assert f"{WORSE.height:,} rows in 3 groups. This is not the development sample" in rows


def test_printing_a_card_leads_with_the_cross_validated_gini(card):
    own, due = card.development()["gini", "cv_gini"].row(0)
    for text in (repr(card), card._repr_html_()):
        assert text.index(f"new rows: {due:.3f}") < text.index(f"own rows: {own:.3f}") < 400
    assert "It was not cross-validated" in repr(ob.Scorecard.fit(BINS, THEN, "y"))


def test_the_development_rows_are_known_in_any_order_and_are_no_test(card):
    for model in (card, BINS):
        for target in ("y", None):
            assert "These are the development rows" in verdict_of(model, THEN[::-1], target).rows
            assert "not the development sample" in verdict_of(model, NOW, target).rows
    assert "reviewed rows" not in verdict_of(card, THEN, "y").gini


def test_the_rows_that_chose_the_bins_are_no_test_of_a_card_fitted_on_others():
    assert (
        "are the development rows" in verdict_of(ob.Scorecard.fit(BINS, NOW, "y"), THEN, "y").rows
    )


def test_the_verdict_says_what_was_not_tested(card):
    assert verdict_of(card, NOW, "y").rows.endswith("if no row is in both.")
    assert verdict_of(card, NOW.filter(y=0), "y").rows.endswith("the ranking was not tested.")
    strict = ob.Scorecard.fit(ob.fit(THEN, "y", "housing", unseen="null"), THEN, "y")
    level, _, rows, _ = verdict_of(strict, NOW.with_columns(housing=pl.lit("boat")), "y")
    assert (level, rows.endswith("the score was not tested.")) == ("act", True)


def test_a_likely_leak_is_the_first_thing_that_is_read(tmp_path):
    rows = THEN.with_columns(recovered=pl.col("y") * (1 + pl.row_index() % 97))
    card = ob.Scorecard.build(rows, "y", folds=None)
    level, headline, *_ = verdict_of(card, rows, "y")
    assert level == "act"
    assert headline.startswith("The target seems to have leaked into 'recovered'.")
    assert repr(card).startswith("!! The target seems to have leaked")
    assert [each.code for each in weak_points(card._card.columns, card._card)].count(
        "possible-leak"
    ) == 1
    card.to_excel(tmp_path / "card.xlsx", NOW.with_columns(recovered=0), "y")
    book = load_workbook(tmp_path / "card.xlsx")
    assert book["Summary"]["B3"].value.startswith("The target seems to have leaked")
    assert (book["Findings"]["A2"].value, book["Findings"]["B2"].value) == ("!!", "recovered")


def test_each_grade_whose_pd_is_too_low_is_marked(page, card):
    scale, tests, _, system = (cells(each)[1:] for each in page.locator("#Grades table").all())
    assert [row[0] for row in scale] == ["<A>", "B", "C", "D"]
    assert [float(row[1]) for row in scale[:-1]] == card.grades()["max_score"][:-1].to_list()
    expected = card.backtest(WORSE, "y")
    assert [row[4] for row in tests] == [f"{rate:.2%}" for rate in expected["event_rate"]]
    assert [row[-1].startswith("!") for row in tests[:4]] == [True, True, False, False]
    assert system[0][1] == f"{(1 + card.development()['cv_gini'].item()) / 2:.4f}"
    assert "The AUC to compare is the cross-validated one" in page.inner_text("#Grades")


def test_importance_and_the_heat_map_of_correlations(page, card):
    head, *rows = cells(page.locator("#Model table"))
    shown = [row[head.index("Importance")] for row in rows]
    assert shown == [f"{share:.1%}" for share in card.summary()["importance"]]
    rows = cells(page.locator("#Correlations table"))[1:]
    woe = card.bins.transform(WORSE, "woe", "").select(row[0][3:] for row in rows)
    expected = np.corrcoef(woe.to_numpy().T)[np.tril_indices(3, -1)]
    assert [float(cell) for row in rows for cell in row[1:]] == close(expected, 0.005)


def test_every_decision_of_a_person_is_listed(page):
    rows = cells(page.locator("#Decisions table"))[1:]
    assert [row[:2] for row in rows] == [
        ["Column dropped", "year"],
        ["WoE set by judgement", "housing"],
        ["Points set by judgement", "age"],
        ["Calibration", "\u2013"],
        ["Grades", "\u2013"],
    ]
    assert rows[0][2] == "a <b>period</b>, no trait"
    points = page.inner_text("#Points")
    assert "† 4.5" in points
    assert "† 4.5" in page.inner_text("#Columns")
    assert points.index("Base points") < points.index("income")


def test_development_shows_the_card_as_it_scores_after_calibration(page, card):
    head, _, own, *_ = cells(page.locator("#Performance table").first)
    assert own[head.index("Predicted rate")] == "22.00%"
    assert own[head.index("Brier")] == f"{card.evaluate(THEN, 'y')['brier'].item():.4f}"
    assert f"Calibration has added {card._card.shift:.4f}" in page.inner_text("#Model")
    assert "a higher score is riskier" in page.inner_text("#Model")


def test_each_printed_cut_off_approves_what_is_printed_beside_it(page, card):
    scores = WORSE.select(card.score(), "y")
    for cutoff, _, _, approved, events, *_ in cells(page.locator("#Cut-offs table"))[1:]:
        kept = scores.filter(pl.col("score") <= float(cutoff))
        assert (f"{kept.height:,}", f"{kept['y'].sum():,}") == (approved, events)


def test_cut_offs_between_three_scores_hold_in_sql():
    rows = rows_of([1, 2, 3], [(4, 36), (10, 30), (18, 22)])
    card = ob.Scorecard.fit(ob.fit(rows, "y"), rows, "y")
    table = tables.cutoffs(reviewed(card, rows, "y"))
    assert table["approved"].to_list() == [120, 80, 40]
    database = sqlite3.connect(":memory:")
    database.execute("CREATE TABLE t (x, y)")
    database.executemany("INSERT INTO t VALUES (?, ?)", rows.rows())
    scored = card.to_sql("t", dialect="sqlite").strip().rstrip(";")
    query = f"SELECT count(*) FROM ({scored}) WHERE score >= "
    found = [database.execute(f"{query}{each!r}").fetchone()[0] for each in table["cutoff"]]
    database.close()
    assert found == [120, 80, 40]


def test_a_table_says_that_it_scrolls_only_where_it_does(page):
    hint = "box => getComputedStyle(box, '::before').visibility"
    for width, expected in ((360, "visible"), (1280, "hidden")):
        page.set_viewport_size({"width": width, "height": 740})
        page.evaluate("new Promise(r => requestAnimationFrame(() => requestAnimationFrame(r)))")
        assert page.locator("#Performance .scroll").first.evaluate(hint) == expected
        assert page.evaluate("document.documentElement.scrollWidth") == width


def test_the_document_is_no_wider_than_a_printed_page(page):
    page.set_viewport_size({"width": 695, "height": 1000})
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") == 695
    page.emulate_media(media="screen")


def test_ordered_bins_go_from_light_to_dark():
    found = reviewed(BINS, NOW, "y", "year")
    income = found.fits[0]
    spec = groups.bins_across(income, tables.across(income, found), None)
    colours = spec["hconcat"][0]["encoding"]["color"]["scale"]["range"]
    light = [sum(bytes.fromhex(each[1:])) for each in colours[: income.n_regular]]
    assert light == sorted(set(light), reverse=True)
    assert len(set(colours)) == income.n_regular + 1


@pytest.mark.parametrize(
    ("name", "days", "expected"),
    [
        ("quarter", [date(2018, 10, 1)], "quarter 2018-Q4"),
        ("opened", [date(2018, 10, 1), date(2018, 11, 1)], "opened 2018-10"),
        ("quarter", [date(2018, 10, 2), date(2018, 11, 1)], "quarter 2018-10-02"),
    ],
)
def test_a_period_reads_as_one(name, days, expected):
    assert group_names(pl.DataFrame({name: days}))[0] == expected


def test_the_workbook_has_native_charts_of_the_bins_and_the_grades(card, tmp_path):
    card.to_excel(tmp_path / "card.xlsx", WORSE, "y", "year")
    book = load_workbook(tmp_path / "card.xlsx")

    def drawn(chart):
        for part in chart._charts:
            for series in part.series:
                sheet, _, span = series.val.numRef.f.partition("!")
                yield [row[0].value for row in book[sheet][span.replace("$", "")]]

    for chart, name in zip(book["Charts"]._charts, card.bins.summary()["column"], strict=True):
        (shares, rates), table = drawn(chart), card.bins[name].table()
        assert shares + rates == close([*table["share"], *table["event_rate"]])
    [chart] = book["Grades"]._charts
    assert list(drawn(chart))[2] == close(card.grades()["pd"].to_list())
    assert {"Back-test", "Rating tests", "Decisions", "Correlations"} <= set(book.sheetnames)


def test_a_classic_card_has_no_small_bin_and_no_doubtful_coefficient():
    rows = real_set("lending_club_2007_2011")
    card = ob.Scorecard.build(rows, "y", preset="classic", folds=None)._card
    codes = {each.code for each in weak_points(card.columns, card)}
    assert not codes & {"small-bin", "not-significant", "like-noise", "wrong-sign", "high-vif"}
    fine = ob.Scorecard.fit(ob.fit(THEN, "y", "age", cutpoints=[40, 78]), THEN, "y")._card
    assert "small-bin" in {each.code for each in weak_points(fine.columns, fine)}


def test_a_card_that_is_mostly_noise_does_not_pass_for_a_sound_one(tmp_path):
    rows = simulated(1500, noise=25)
    card = ob.Scorecard.fit(ob.fit(rows, "y"), rows, "y")
    own, new = (card.evaluate(each, "y")["gini"].item() for each in (rows, simulated(9000, 1, 25)))
    assert new < 0.6 * own
    found = {each.code: each for each in weak_points(card._card.columns, card._card)}
    assert f"{own:.3f} on its own rows" in found["overfitted"].text
    doubted = {*found["like-noise"].columns, *found["not-significant"].columns}
    assert len(doubted - {"x2"}) >= 22
    assert not doubted & {"x0", "x1"}
    card.report(tmp_path / "card.html")
    assert "p-values are the textbook ones" in (tmp_path / "card.html").read_text("utf-8")
    sound = ob.Scorecard.build(rows, "y", preset="classic")._card
    assert weak_points(sound.columns, sound) == []


def test_the_verdict_does_not_pass_rows_with_no_outcome_for_judged_ones():
    card = ob.Scorecard.fit(ob.fit(THEN, "y", "income", null_target="ignore"), THEN, "y")
    rows = NOW.with_columns(y=pl.when(pl.row_index() % 4 > 0).then("y"))
    assert "4,000 rows, of which 25.0% have no outcome." in verdict_of(card, rows, "y").rows


@pytest.mark.parametrize("whole", [False, True])
def test_a_hold_out_that_set_the_calibration_or_the_grades_is_no_test_of_them(whole):
    card = ob.Scorecard.fit(BINS, THEN, "y", round_points=whole)
    calibrated = card.calibrate(NOW, NOW["y"].mean())
    for used, what in (
        (calibrated, "calibration"),
        (card.with_grades(NOW, "y", 5), "grades"),
        (calibrated.with_grades(NOW, "y", 5), "calibration and grades"),
    ):
        assert f"it set the card's {what}, and is no" in verdict_of(used, NOW, "y").rows
        assert "the test is fair" in verdict_of(used, WORSE, "y").rows
    assert "rows that chose the bins" in verdict_of(card.refit(NOW, "y"), THEN, "y").rows


def test_the_verdict_says_if_the_reviewed_rows_lack_the_weights_of_the_fit():
    then, now = (each.with_columns(w=10 - 9 * pl.col("y")) for each in (THEN, NOW))
    card = ob.Scorecard.fit(ob.fit(then, "y", "income", weights="w"), then, "y", weights="w")
    assert "counted without" in verdict_of(card, now, "y").rows
    assert "counted without" not in verdict_of(card, now, "y", None, "w").rows
