"""The first screen: the verdict, what needs attention, and what the model is."""

from collections.abc import Iterator, Mapping

from polars_optbin.core.values.formats import counted, shown
from polars_optbin.display.reports.markup import Markup, tag
from polars_optbin.display.reports.page.parts import Page, aside, item, items, marked
from polars_optbin.scorecard.validation import tables
from polars_optbin.scorecard.validation.alerts import ACT
from polars_optbin.scorecard.validation.alerts.rules import WEAK
from polars_optbin.scorecard.validation.verdict import verdict
from polars_optbin.scorecard.validation.weak_points import weak_points

# As many findings as leave the opening one screen long.
_FIRST = 6


def overview(page: Page, facts: Mapping[str, str]) -> Iterator[Markup]:
    level, headline, *sentences = verdict(page.review, page.alerts)
    told = (tag("p", each) for each in reversed(sentences) if each)
    yield tag("div", tag("p", tag("strong", headline)), *told, class_=f"verdict to-{level}")
    first, rest = findings(page)
    yield items(first)
    if rest:
        yield aside(tag("a", f"{counted(len(rest), 'more finding')} below.", href="#More-findings"))
    if tiles := list(_of_card(page) if page.review.card else _of_bins(page)):
        yield tag("div", *tiles, class_="tiles")
    pairs = (tag("div", tag("dt", name), tag("dd", text)) for name, text in facts.items())
    yield tag("dl", *pairs, class_="facts")


def findings(page: Page) -> tuple[list[Markup], list[Markup]]:
    """Those of the first screen, and the rest. What needs action leads, the model's own first."""
    grave, weak = [], []
    for _, level, text, columns in weak_points(page.review.fits, page.review.card):
        told = [text, ": ", page.links(columns), "."] if columns else [text]
        if level == "act":
            grave.append(item(marked("", ACT), *told))
        else:
            weak.append(item(tag("span", "?", class_="query"), *told))
    raised = [page.sentence(each) for each in sorted(page.alerts, key=lambda each: -each.level)]
    found = [*grave, *raised, *weak]
    return found[:_FIRST], found[_FIRST:]


def _tile(name: str, value: str, below: str) -> Markup:
    return tag("div", tag("div", name), tag("div", value, class_="value"), aside(below))


def _of_card(page: Page) -> Iterator[Markup]:
    assert page.review.card is not None
    table = tables.score_figures(page.review).to_dicts()
    named = {row["sample"]: row for row in table if row["place"] is None}
    due, then = named.get(tables.CROSS_VALIDATED), named.get(tables.OWN_ROWS, {})
    samples = [row for row in table if row["place"] is not None]
    now = samples[0] if samples else {}

    def interval(row: Mapping[str, float]) -> str:
        return f"95%: {row['gini_low']:z.3f} to {row['gini_high']:z.3f}"

    def value(measure: str) -> str:
        text = shown(measure, now[measure]) if "rate" in measure else f"{now[measure]:.3f}"
        return marked(text, page.level(None, measure, 0))

    if due:
        yield _tile("Gini, cross-validated", f"{due['gini']:z.3f}", interval(due))
    if now.get("gini") is not None and not page.review.of_development_rows:
        yield _tile("Gini, reviewed rows", value("gini"), interval(now))
    if then:
        yield _tile("Gini, own rows", f"{then['gini']:z.3f}", "no independent test")
    if now.get("event_rate") is not None:
        predicted = f"{shown('event_rate', now['predicted_rate'])} predicted"
        yield _tile("Event rate, reviewed rows", value("event_rate"), predicted)
    elif now:
        before = f"{shown('event_rate', then.get('predicted_rate'))} in development"
        yield _tile("Predicted event rate", value("predicted_rate"), before)
    if now.get("psi") is not None:
        below = "against development"
        if page.review.groups:
            worst = max(samples[1:], key=lambda row: row["psi"])
            below = f"at most {worst['psi']:.3f}, in {worst['sample']}"
        yield _tile("PSI of the score", value("psi"), below)


def _of_bins(page: Page) -> Iterator[Markup]:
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
