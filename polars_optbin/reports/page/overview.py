"""The first screen: what the model is, how good it is, and what needs attention."""

from collections.abc import Iterator, Mapping

from polars_optbin.reports.markup import Markup, tag
from polars_optbin.reports.page.parts import Page, aside, item, items, marked
from polars_optbin.validation import tables
from polars_optbin.validation.alerts.rules import WEAK
from polars_optbin.validation.weak_points import weak_points
from polars_optbin.values.formats import NOTHING, counted, shown

# As many findings as leave the opening one screen long.
_FIRST = 7


def overview(page: Page, facts: Mapping[str, str]) -> Iterator[Markup]:
    pairs = (tag("div", tag("dt", name), tag("dd", text)) for name, text in facts.items())
    yield tag("dl", *pairs, class_="facts")
    if tiles := list(_of_card(page) if page.review.card else _of_bins(page)):
        yield tag("div", *tiles, class_="tiles")
    yield tag("h2", "Needs attention")
    if not page.alerts:
        yield tag("p", _all_clear(page))
    first, rest = findings(page)
    yield items(first)
    if rest:
        yield aside(tag("a", f"{counted(len(rest), 'more finding')} below.", href="#More-findings"))


def findings(page: Page) -> tuple[list[Markup], list[Markup]]:
    """Those of the first screen, and the rest. Alerts lead, but leave room for weak points."""
    sign = tag("span", "?", class_="query")
    weak = [
        item(sign, *([text, ": ", page.links(columns), "."] if columns else [text]))
        for _, _, text, columns in weak_points(page.review.fits, page.review.card)
    ]
    raised = [page.sentence(alert) for alert in page.alerts]
    of_alerts = min(len(raised), _FIRST - min(len(weak), 2))
    of_weak = _FIRST - of_alerts
    return raised[:of_alerts] + weak[:of_weak], raised[of_alerts:] + weak[of_weak:]


def _all_clear(page: Page) -> str:
    if not page.review.samples:
        return "No rows were given for review, so stability was not tested."
    if not page.review.has_target:
        return "No alert: nothing has shifted. Without a target, the ranking was not tested."
    return "No alert: no change since development is both large and beyond sampling noise."


def _tile(name: str, value: str, below: str) -> Markup:
    return tag("div", tag("div", name), tag("div", value, class_="value"), aside(below))


def _of_card(page: Page) -> Iterator[Markup]:
    assert page.review.card is not None
    rows = {row["place"]: row for row in tables.score_figures(page.review).to_dicts()}
    then, now = rows.get(None, {}), rows.get(0, {})

    def value(measure: str) -> str:
        text = shown(measure, now[measure]) if "rate" in measure else f"{now[measure]:.3f}"
        return marked(text, page.level(None, measure, 0))

    for measure, name in (("gini", "Gini"), ("ks", "KS")):
        before = f"{then[measure]:.3f}" if then else NOTHING
        if now.get(measure) is not None:
            yield _tile(f"{name}, reviewed rows", value(measure), f"{before} in development")
        elif then:
            yield _tile(name, before, "in development")
    if now.get("event_rate") is not None:
        predicted = f"{shown('event_rate', now['predicted_rate'])} predicted"
        yield _tile("Event rate, reviewed rows", value("event_rate"), predicted)
    elif now:
        before = f"{shown('event_rate', then.get('predicted_rate'))} in development"
        yield _tile("Predicted event rate", value("predicted_rate"), before)
    if now.get("psi") is not None:
        below = "against development"
        if page.review.groups:
            worst = max(list(rows.values())[2:], key=lambda row: row["psi"])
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
