"""The model document on several named samples, with the author's text and a second score."""

import polars as pl
import pytest
from openpyxl import load_workbook

import polars_optbin as ob
from polars_optbin.display.reports.narrative import fingerprint
from tests.display.reports.test_report import MARKUP, cells, opened
from tests.helpers import close, loan_book

THEN = loan_book(3000, seed=1)
SAMPLES = {
    "<i>hold-out": loan_book(2000, seed=2),
    "2024": loan_book(2000, seed=3).with_columns(pl.col("income") * 0.6),
}
BINS = ob.fit(THEN, "y", ["income", "age", "housing"], special_values=[-999])
CARD = ob.Scorecard.fit(BINS, THEN, "y", base_points=True).with_grades(THEN, "y", 3)
OLD = ob.Scorecard.fit(BINS.select("housing"), THEN, "y")
TEXT = f"=1+1\n{MARKUP[0]}\r\n  \r\nSecond paragraph."

pytestmark = pytest.mark.xdist_group("browser")


@pytest.fixture(scope="module", autouse=True)
def blank_charts():
    """Drawing takes most of a report's time, and other tests look at the charts."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("vl_convert.vegalite_to_svg", lambda _: "")
        yield


@pytest.fixture(scope="module")
def page(browser, tmp_path_factory):
    path = tmp_path_factory.mktemp("samples") / "report.html"
    CARD.report(path, SAMPLES, "y", description=TEXT, against=OLD)
    return opened(browser, path)


def sheets(tmp_path, *rows, card=CARD, **more):
    card.to_excel(tmp_path / "card.xlsx", *rows, **more)
    return {
        sheet.title: [dict(zip(next(sheet.values), row, strict=True)) for row in sheet.values][1:]
        for sheet in load_workbook(tmp_path / "card.xlsx")
        if sheet.title != "Charts"
    }


def test_each_sample_has_its_own_figures_and_alerts_and_none_is_pooled(page):
    head, _, *rows = cells(page.locator("#Performance table").first)
    assert [row[0] for row in rows] == list(SAMPLES)
    for row, sample in zip(rows, SAMPLES.values(), strict=True):
        assert row[head.index("Gini")].endswith(f"{CARD.evaluate(sample, 'y')['gini'].item():.4f}")
    assert [row[head.index("PSI")].startswith("!") for row in rows] == [False, True]
    first_screen = page.inner_text("header")
    assert "income has shifted in 2024" in first_screen
    assert all(f"{name}: Judged on 2,000 rows" in first_screen for name in SAMPLES)
    assert "All reviewed rows" not in page.content()


def test_the_description_and_the_names_stay_text(page):
    paragraphs = page.locator("#Description p").all_inner_texts()
    assert paragraphs == [f"=1+1\n{MARKUP[0]}", "Second paragraph."]
    assert page.locator("script, i").count() == 0


def test_the_comparison_and_its_swap_sets_are_those_of_the_methods(page):
    (head, *tests), _, (_, *swaps) = map(cells, page.locator("#Comparison table").all())
    for row, sample in zip(tests, SAMPLES.values(), strict=True):
        expected = CARD.compare(OLD, sample, "y")["difference"].item()
        assert row[head.index("Difference")] == f"{expected:.4f}"
    assert fingerprint(OLD._saved()) in page.inner_text("header")
    rates = CARD.swap_set(OLD, SAMPLES["2024"], "y", 0.7)["event_rate"]
    assert [row[-2] for row in swaps if row[0] == "70.0%"] == [f"{rate:.2%}" for rate in rates]


def test_the_column_that_moved_the_score_comes_first_and_all_fits_on_paper(page):
    _, first, *_, total = cells(page.locator("#Score-shift table"))
    now, then = (rows.select(CARD.score().mean()).item() for rows in (SAMPLES["2024"], THEN))
    assert (first[0], total[1], total[-1]) == ("income", f"{then:.1f}", f"{now - then:+.1f}")
    page.set_viewport_size({"width": 695, "height": 1000})
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") == 695
    page.emulate_media(media="screen")


def test_the_workbook_has_each_sample_and_its_groups(tmp_path):
    book = sheets(tmp_path, SAMPLES, "y", "housing", description=TEXT, against="age")
    later = SAMPLES["2024"].filter(housing="rent")
    [row] = (row for row in book["Comparison"] if row["Sample"] == "2024, housing rent")
    assert row["Difference"] == close(CARD.compare("age", later, "y")["difference"].item())
    assert [row["Sample"] for row in book["Swap sets"]] == [n for n in SAMPLES for _ in range(12)]
    assert [row["Sample"] for row in book["Performance"]].count("Development, own rows") == 1
    assert book["Summary"][-2]["Value"] == f"=1+1\n{MARKUP[0]}"


def test_the_shift_is_from_the_cards_own_rows_and_its_parts_add_up(tmp_path):
    # These bins were counted on other rows than the card's.
    own, later = SAMPLES["2024"], THEN.with_columns(w=1 + pl.col("age") % 3)
    card = ob.Scorecard.fit(BINS, own, "y", reverse=True)
    *parts, total = sheets(tmp_path, later, card=card, weights="w")["Score shift"]
    now = later.select((card.score() * pl.col("w")).sum() / pl.sum("w")).item()
    change = now - own.select(card.score().mean()).item()
    assert total["Change in points"] == close(change)
    assert sum(row["Change in points"] for row in parts) == close(change)


def test_a_sample_that_cannot_be_scored_leaves_the_others_whole(tmp_path):
    strict = ob.Scorecard.fit(ob.fit(THEN, "y", "housing", unseen="null"), THEN, "y")
    samples = {"odd": THEN.with_columns(housing=pl.lit("boat")), "own": THEN}
    strict.with_grades(THEN, "y", 2).report(tmp_path / "card.html", samples, "y", against="age")
    text = (tmp_path / "card.html").read_text("utf-8")
    assert "the score was not tested.</p><p>own: Judged on 3,000 rows. These are the dev" in text
    assert ("Swap sets, on own" in text, "Swap sets, on odd" in text) == (True, False)


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (CARD, {"data": {}}, "a name of its own"),
        (CARD, {"data": {2024: THEN, "2024": THEN}}, "a name of its own"),
        (CARD, {"data": {"a": THEN, "b": THEN.drop("age")}}, "sample 'b': .*'age'"),
        (CARD, {"data": THEN, "against": OLD}, "a card and a target"),
        (BINS, {"data": THEN, "target": "y", "against": "age"}, "a card and a target"),
        (CARD, {"data": THEN, "target": "y", "against": BINS}, "must be a card"),
        (CARD, {"description": ["text"]}, "description="),
    ],
)
def test_bad_arguments_are_named(model, arguments, message, tmp_path):
    with pytest.raises(ob.OptBinError, match=message):
        model.to_excel(tmp_path / "card.xlsx", **arguments)
