"""The page as a whole: its sections in order, and its first screen with the verdict."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from polars_optbin.core.values.formats import counted, shown
from polars_optbin.display.reports import narrative
from polars_optbin.display.reports.markup import Markup, between, join, tag
from polars_optbin.display.reports.narrative import definitions
from polars_optbin.display.reports.page import card, columns, performance
from polars_optbin.display.reports.page.parts import Page, aside, item, items, marked
from polars_optbin.scorecard.validation import tables
from polars_optbin.scorecard.validation.alerts import ACT
from polars_optbin.scorecard.validation.alerts.rules import WEAK
from polars_optbin.scorecard.validation.display_labels import shortened
from polars_optbin.scorecard.validation.review import ALL_ROWS
from polars_optbin.scorecard.validation.side_by_side import SideBySide
from polars_optbin.scorecard.validation.verdict import verdict
from polars_optbin.scorecard.validation.weak_points import weak_points

_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)
# As many findings as leave the opening one screen long.
_FIRST = 6
# Of more samples than this, the last ones get a tile.
_SAMPLE_TILES = 3


def html(samples: SideBySide, facts: Mapping[str, str], preface: narrative.Preface) -> str:
    page, kind, title = Page(samples), narrative.kind_of(samples.joined), preface.title
    sections = {name: join(content) for name, content in _sections(page, preface).items()}
    sections = {name: content for name, content in sections.items() if content}
    ids = {name: name.replace(" ", "-") for name in sections}
    opening = tag(
        "header",
        aside(kind) if title else "",
        tag("h1", title or kind),
        *overview(page, facts),
    )
    body = [
        opening,
        tag("nav", *(tag("a", name, href=f"#{ids[name]}") for name in sections)),
        *(tag("section", tag("h2", name), part, id=ids[name]) for name, part in sections.items()),
        _signatures(facts["Fingerprint"]),
    ]
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    style += f'@page {{ @bottom-left {{ content: "{kind}, {facts["Fingerprint"]}"; }} }}'
    head = tag("head", _HEAD, tag("title", title or kind), tag("style", Markup(style)))
    return "<!DOCTYPE html>\n" + tag("html", head, tag("body", *body), lang="en")


def _sections(page: Page, preface: narrative.Preface) -> dict[str, Iterable[Markup]]:
    found: dict[str, Iterable[Markup]] = {
        "More findings": [items(findings(page)[1])],
        "Description": [
            tag("p", *between(Markup("<br>"), lines), class_="author")
            for lines in preface.paragraphs
        ],
    }
    if (held := page.review.card) is not None:
        found["Performance"] = performance.performance(page, held)
        found["Comparison"] = performance.comparison(page)
        found["Score shift"] = performance.score_shift(page, held)
        found["Cut-offs"] = performance.cutoffs(page, held)
        found["Grades"] = card.grades(page, held)
        found["Model"] = card.model(page, held)
        found["Reject inference"] = card.reject_inference(page, held)
        found["Points"] = card.points(page, held)
    terms = (
        tag("div", tag("dt", term), tag("dd", text))
        for term, text in definitions(page.review).items()
    )
    return found | {
        "Decisions": columns.decisions(page),
        "Ranking": columns.ranking(page),
        "Correlations": columns.correlations(page),
        "Stability": columns.stability(page),
        "Left out": columns.left_out(page),
        "Shared notes": columns.shared_notes(page),
        "Columns": columns.each_column(page),
        "Definitions": [tag("dl", *terms, class_="terms")],
    }


def _signatures(fingerprint: str) -> Markup:
    """Build the lines to sign, which are shown only on paper."""
    lines = (
        tag("div", *(tag("span", field) for field in (role, "Date", "Signature")))
        for role in ("Developed by", "Validated by")
    )
    about = tag("p", f"For the model with the fingerprint {fingerprint}.")
    return tag("footer", tag("h2", "Sign-off"), about, *lines)


def overview(page: Page, facts: Mapping[str, str]) -> Iterator[Markup]:
    level, headline, rows, gini = verdict(page.samples)
    lines = (tag("p", each) for each in (gini, *rows.split("\n")) if each)
    yield tag("div", tag("p", tag("strong", headline)), *lines, class_=f"verdict to-{level}")
    first, rest = findings(page)
    yield items(first)
    if rest:
        yield aside(tag("a", f"{counted(len(rest), 'more finding')} below.", href="#More-findings"))
    if tiles := list(_card_tiles(page) if page.review.card else _bins_tiles(page)):
        yield tag("div", *tiles, class_="tiles")
    pairs = (tag("div", tag("dt", name), tag("dd", text)) for name, text in facts.items())
    yield tag("dl", *pairs, class_="facts")


def findings(page: Page) -> tuple[list[Markup], list[Markup]]:
    """Return the findings of the first screen, and the rest. What needs action comes first."""
    urgent, weak = [], []
    for _, level, text, names in weak_points(page.review.fits, page.review.card):
        words = [text, ": ", page.links(names), "."] if names else [text]
        if level == "act":
            urgent.append(item(marked("", ACT), *words))
        else:
            weak.append(item(tag("span", "?", class_="query"), *words))
    raised = [page.sentence(each) for each in sorted(page.alerts, key=lambda each: -each.level)]
    found = [*urgent, *raised, *weak]
    return found[:_FIRST], found[_FIRST:]


def _tile(name: str, value: str, below: str) -> Markup:
    return tag("div", tag("div", name), tag("div", value, class_="value"), aside(below))


def _card_tiles(page: Page) -> Iterator[Markup]:
    """Yield the Ginis of development and of the samples, and the last sample's rate and PSI."""
    samples = page.samples
    table = samples.stacked(tables.score_figures)
    rows = [] if table is None else table.to_dicts()
    development = {row["sample"]: row for row in rows if row["place"] is None}
    by_place = {row["place"]: row for row in rows}
    scored = [
        (by_place[place], review)
        for place, review in zip(samples.wholes, samples.reviews, strict=True)
        if place in by_place
    ]
    then = development.get(tables.OWN_ROWS, {})

    def name_of(row: Mapping[str, Any]) -> str:
        return "reviewed rows" if row["sample"] == ALL_ROWS else shortened(row["sample"], 24)

    def interval(row: Mapping[str, Any]) -> str:
        return f"95%: {row['gini_low']:z.3f} to {row['gini_high']:z.3f}"

    def value(row: Mapping[str, Any], measure: str) -> str:
        text = shown(measure, row[measure]) if "rate" in measure else f"{row[measure]:z.3f}"
        return marked(text, page.level(None, measure, row["place"]))

    if expected := development.get(tables.CROSS_VALIDATED):
        yield _tile("Gini, cross-validated", value(expected, "gini"), interval(expected))
    for now, review in scored[-_SAMPLE_TILES:]:
        if now["gini"] is not None and not review.of_development_rows:
            yield _tile(f"Gini, {name_of(now)}", value(now, "gini"), interval(now))
    if then:
        yield _tile("Gini, own rows", value(then, "gini"), "no independent test")
    if not scored:
        return
    now, review = scored[-1]
    if now["event_rate"] is not None:
        predicted = f"{shown('event_rate', now['predicted_rate'])} predicted"
        yield _tile(f"Event rate, {name_of(now)}", value(now, "event_rate"), predicted)
    else:
        before = f"{shown('event_rate', then.get('predicted_rate'))} in development"
        yield _tile(f"Predicted rate, {name_of(now)}", value(now, "predicted_rate"), before)
    if now["psi"] is not None:
        below = "against development"
        if of_groups := [by_place[place] for place in samples.groups if place in by_place]:
            worst = max(of_groups, key=lambda row: row["psi"])
            below = f"at most {worst['psi']:.3f}, in {worst['sample']}"
        name = "PSI of the score" if len(samples.reviews) == 1 else f"PSI, {name_of(now)}"
        yield _tile(name, value(now, "psi"), below)


def _bins_tiles(page: Page) -> Iterator[Markup]:
    if not page.fits:
        return
    best, of_all = page.fits[0], f"of {counted(len(page.fits), 'column')}"
    power, weak = best.target.figure_title, WEAK[best.target_type]
    strong, useless = (
        sum(f.power >= 5 * weak for f in page.fits),
        sum(f.power < weak for f in page.fits),
    )
    yield _tile(f"Highest {power}", f"{best.power:.3f}", best.name)
    yield _tile("Strong columns", f"{strong:,}", f"{power} of {5 * weak:g} or more")
    yield _tile("Weak columns", f"{useless:,}", f"{power} under {weak:g}")
    if page.review.samples:
        yield _tile("With an alert", f"{len({each.column for each in page.alerts}):,}", of_all)
