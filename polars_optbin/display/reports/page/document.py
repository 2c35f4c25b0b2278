"""The page as a whole: its sections in order, its head and its style."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from polars_optbin.display.reports import narrative
from polars_optbin.display.reports.definitions import definitions
from polars_optbin.display.reports.markup import Markup, between, join, tag
from polars_optbin.display.reports.page import card, columns, overview, performance
from polars_optbin.display.reports.page.parts import Page, aside, items
from polars_optbin.scorecard.validation.side_by_side import SideBySide

_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)


def html(samples: SideBySide, facts: Mapping[str, str], preface: narrative.Preface) -> str:
    page, kind, title = Page(samples), narrative.kind_of(samples.joined), preface.title
    sections = {name: join(content) for name, content in _sections(page, preface).items()}
    sections = {name: content for name, content in sections.items() if content}
    ids = {name: name.replace(" ", "-") for name in sections}
    opening = tag(
        "header",
        aside(kind) if title else "",
        tag("h1", title or kind),
        *overview.overview(page, facts),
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
        "More findings": [items(overview.findings(page)[1])],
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
