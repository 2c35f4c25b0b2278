"""The report, as a browser shows it."""

import re
import subprocess
import sys
from datetime import date

import polars as pl
import pytest

import polars_optbin as ob
from polars_optbin.display.reports.narrative import fingerprint
from tests.helpers import DATA, F, loan_book, rows_of

LOANS = loan_book(4000)
BINS = ob.fit(LOANS, "y", ["income", "age", "housing"], special_values=[-999])
LATER = LOANS.with_columns(income=pl.when(year=2022).then(pl.col("income") * 3).otherwise("income"))
MARKUP = [
    "<script>window.ran = 1</script>",
    "</svg><img src=x onerror='window.ran = 1'>",
    "&lt;\x01",
]

pytestmark = pytest.mark.xdist_group("browser")


def opened(browser, path):
    page, requests = browser.new_page(offline=True, bypass_csp=True), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    assert requests == [path.as_uri()]
    return page


def cells(table):
    return table.evaluate("t => [...t.rows].map(r => [...r.cells].map(c => c.textContent))")


def text_of(model, tmp_path, *rows, **more):
    model.report(tmp_path / "report.html", *rows, **more)
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    return re.sub(r"<style>.*?</style>|<[^>]*>", "", html, flags=re.S)


@pytest.fixture(scope="module")
def card():
    rows = LOANS.drop("year").with_columns(id=pl.format("id{}", pl.row_index()))
    return ob.Scorecard.fit(ob.fit(rows, "y", special_values=[-999, -1]), rows, "y")


@pytest.fixture(scope="module")
def page(browser, card, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    card.report(path, LATER.lazy(), "y", by="year", title="Loans & risk")
    return opened(browser, path)


def test_one_screen_says_what_the_model_is_how_good_and_what_needs_attention(page, card):
    page.set_viewport_size({"width": 1280, "height": 720})
    box, text = page.locator("header").bounding_box(), page.inner_text("header")
    assert box["y"] + box["height"] <= 720
    assert page.title() == page.inner_text("h1") == "Loans & risk"
    for fact in ("4,000 rows", "y is 1", str(date.today().year), "income has shifted in year 2022"):
        assert fact in text
    assert f"{card.evaluate(LATER, 'y')['gini'].item():.3f}" in text
    assert page.locator("header li").first.inner_text().split("\n")[1].startswith("The score")


def test_development_stands_beside_each_group(page, card):
    head, *rows = cells(page.locator("#Performance table").first)
    assert [row[0] for row in rows][:3] == [
        "Development, own rows",
        "All reviewed rows",
        "year 2020",
    ]
    figures = [
        card.evaluate(LOANS, "y"),
        card.evaluate(LATER, "y"),
        card.evaluate(LATER, "y", "year"),
    ]
    for name, title in (("gini", "Gini"), ("ks", "KS"), ("brier", "Brier")):
        shown = [row[head.index(title)].lstrip("! ") for row in rows]
        assert shown == [f"{value:.4f}" for each in figures for value in each[name]]
    assert rows[-1][head.index("PSI")] == f"!! {figures[2]['psi'][-1]:.4f}"
    charts = page.locator("#Performance svg").all()
    assert [svg.bounding_box()["height"] > 100 for svg in charts] == [True] * 6


def test_the_model_its_points_and_the_columns_left_out(page, card):
    points = [(row[-6], row[-5]) for row in cells(page.locator("#Points table"))[1:]]
    assert points == [(bin, f"{value:.1f}") for bin, value in card.table()["bin", "points"].rows()]
    errors = [row[2] for row in cells(page.locator("#Model table"))[1:]]
    assert errors == [f"{value:.4f}" for value in card.statistics()["std_error"]]
    assert "identifier" in page.inner_text("#Left-out")
    ranked = page.locator("#Ranking tbody a").all_inner_texts()
    assert ranked == card.bins.summary()["column"].to_list()
    page.click("#Ranking a:text('age')")
    assert page.inner_text(":target h3") == "age"


def test_a_high_psi_explains_itself(page, card):
    rows = LATER.filter(year=2022).with_columns(card.bins.exprs("bin"))
    found = rows.group_by("income_bin").agg(pl.len() / rows.height, pl.mean("y"))
    shares, rates = (cells(each) for each in page.locator("#column-0 details table").all())
    for bin, share, rate in found.rows():
        assert float(shares[-1][shares[0].index(bin)][:-1]) == pytest.approx(100 * share, abs=0.05)
        assert rates[-1][rates[0].index(bin)] == f"{rate:.2%}"


def test_it_fits_a_phone_and_a_printed_page(page):
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    # A4 within the margins. Paper cannot scroll, so nothing may be wider.
    page.set_viewport_size({"width": 695, "height": 1000})
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") == 695
    assert page.locator("footer").is_visible()
    page.emulate_media(media="screen")


def test_names_levels_groups_and_the_title_stay_text(browser, tmp_path):
    name, group = '"><b id=x>', "<i>"
    rows = rows_of(MARKUP, F).with_columns(pl.col("x").alias(group)).rename({"x": name})
    ob.fit(rows, "y", name).report(tmp_path / "report.html", rows, by=group, title=MARKUP[0])
    page = opened(browser, tmp_path / "report.html")
    assert page.evaluate("window.ran") is None
    assert page.locator("script, img, b, i").count() == 0
    assert (page.inner_text("#Columns h3"), page.title()) == (name, MARKUP[0])
    for part in ("#Columns table", "#Stability"):
        assert all(text in page.inner_text(part) for text in MARKUP[:2])
    assert all("<script>" in each for each in page.locator("#Columns svg").all_text_contents())


def test_every_level_is_there_folded_away(browser, tmp_path):
    levels = [f"level {n:03d}" for n in range(90)] + ["Smith, J"]
    rows = rows_of(levels, [(1 + n % 3 * 4, 10) for n in range(91)])
    ob.fit(rows, "y").report(tmp_path / "report.html")
    page = opened(browser, tmp_path / "report.html")
    assert "level 089" not in page.inner_text("body")
    page.click("summary:text('Every level (91)')")
    assert all(level in page.inner_text("details") for level in [*levels, '"Smith, J"'])
    assert "%;%" not in page.content()


def test_what_columns_share_is_said_once(tmp_path):
    rows = LOANS.with_columns(pl.when(pl.row_index() >= 7).then("y"))
    text = text_of(ob.fit(rows, "y", ["age", "housing"], null_target="ignore"), tmp_path)
    assert text.count("7 rows with a null target") == text.count("never met get WoE 0") == 1
    assert text.count("See the shared note 1.") == 2


def test_the_weak_points_of_a_card_are_on_its_first_screen(tmp_path):
    rows = rows_of([1, 2, 3], F).with_columns(copy="x")
    text = text_of(ob.Scorecard.fit(ob.fit(rows, "y"), rows, "y"), tmp_path)
    assert "(VIF above 10): x, copy." in text[: text.index("Performance")]


def test_a_woe_set_by_judgement_is_marked_and_manual_bins_are_not_called_optimal(tmp_path):
    rows = rows_of([1, 2, 3], F)
    binning = ob.fit(rows, "y", cutpoints=[2], closed="left")["x"].with_woe({1: -0.5})
    text = text_of(ob.Scorecard.fit(ob.BinningSet([binning]), rows, "y"), tmp_path)
    assert "A WoE was set by judgement: x." in text
    assert text.count("† -0.5000") == 2
    assert "1. † [-inf;2)" in text
    assert "optimal" not in text


def test_a_card_of_format_version_1_has_a_report(tmp_path):
    card = ob.load(DATA / "version_1.json")
    assert "saved without its errors" in text_of(card, tmp_path)


def test_groups_of_one_class_and_rows_without_an_outcome(tmp_path):
    rows = LOANS.with_columns(pl.when(pl.col("year") < 2022).then("y"), events=pl.col("year"))
    card = ob.Scorecard.fit(ob.fit(rows, "y", "housing", null_target="ignore"), rows, "y")
    text = text_of(card, tmp_path, rows.filter(pl.col("y").ne_missing(1)), "y", by="events")
    assert "events 2022" in text
    assert "nan" not in text.lower()


def test_the_fingerprint_survives_saving_and_no_edit(tmp_path):
    BINS.save(tmp_path / "bins.json")
    sets = BINS, ob.load(tmp_path / "bins.json"), BINS.replace(BINS["age"].with_woe({1: 0.0}))
    first, loaded, edited = (fingerprint(each._saved()) for each in sets)
    assert first == loaded != edited


def test_bad_arguments_leave_the_old_file(tmp_path):
    assert "Stability" not in text_of(BINS.select("housing"), tmp_path)
    before = (tmp_path / "report.html").read_bytes()
    for arguments, message in (({"target": "y"}, "give data too"), ({"title": 3}, "title=3")):
        with pytest.raises(ob.OptBinError, match=message):
            BINS.report(tmp_path / "report.html", **arguments)
    assert (tmp_path / "report.html").read_bytes() == before


LINES = """cell => {
    const lines = new Map(), walker = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT);
    for (let node; node = walker.nextNode();) for (let n = 0; n < node.length; n++) {
        const range = new Range();
        range.setStart(node, n), range.setEnd(node, n + 1);
        const top = Math.round(range.getBoundingClientRect().top);
        lines.set(top, (lines.get(top) ?? '') + node.data[n]);
    }
    return [...lines.values()];
}"""


def test_an_interval_breaks_only_at_its_semicolon_and_fits_on_paper(browser, tmp_path):
    rows = LOANS.select("y", value=pl.col("income") * 1000 - 4e7)
    cuts = [-1.5e7, -1e7, -5e6, 0, 5e6, 1e7, 2e7]
    ob.fit(rows, "y", cutpoints=cuts).report(tmp_path / "report.html", rows, "y")
    page = opened(browser, tmp_path / "report.html")
    for media, width in (("screen", 1366), ("print", 695)):
        page.set_viewport_size({"width": width, "height": 1000})
        page.emulate_media(media=media)
        broken = page.locator("th.label, td.bin").evaluate_all(f"all => all.map({LINES})")
        assert all(line.endswith(";") for lines in broken for line in lines[:-1])
        assert page.evaluate("document.documentElement.scrollWidth") == width
    assert any(len(lines) == 2 for lines in broken)


def test_a_cut_label_has_its_number_and_keeps_what_tells_it_apart(tmp_path):
    levels = [f"{'Regional office of the bank ' * 4}{end}" for end in ("east", "north", "west")]
    then, now = rows_of(levels, F), rows_of(levels, [(10, 30), (20, 20), (900, 300)])
    text = text_of(ob.fit(then, "y"), tmp_path, now, "y")
    assert re.search(r"the share of bin 3 \(Regional[^)]*west\) went", text)
    for id, end in enumerate(("east", "north", "west"), start=1):
        # In the chart, and in the headings of two tables.
        assert len(re.findall(rf"{id}\. Region[^…]*…{end}", text)) == 3


def test_a_report_points_to_its_own_section_for_the_columns_left_out(tmp_path):
    card = ob.Scorecard.build(LOANS, "y", folds=None, preset="classic")
    text = text_of(ob.Scorecard.from_dict(card.to_dict()), tmp_path)
    assert "The section Left out gives the reason for 1 column." in text
    assert "bins.skipped" not in text
    assert "bins.skipped" in repr(card)


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space")
def test_a_limit_on_virtual_memory_gives_an_error_and_no_abort():
    program = (
        "import resource; from polars_optbin.display.reports.chart.theme import check_renderer; "
        "resource.setrlimit(resource.RLIMIT_AS, (5 * 10**9,) * 2); check_renderer()"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, "ulimit -v" in done.stderr) == (1, True)
