"""The section on a card's grades: the scale, its back-test, and the tests of the rating system."""

from collections.abc import Iterator

import polars as pl

from polars_optbin.core.values.formats import counted
from polars_optbin.display.reports.chart.groups import grade_panels
from polars_optbin.display.reports.chart.theme import picture
from polars_optbin.display.reports.markup import Markup, tag
from polars_optbin.display.reports.page.parts import Page, aside, folded
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.validation import tables


def grades(page: Page, card: Card) -> Iterator[Markup]:
    if card.grades is None:
        return
    review, scale, tests = page.review, tables.grades(card), tables.backtests(page.review)
    yield aside(
        "On the rows that set the grades. A row gets the first grade whose riskiest score it "
        f"{'does not exceed' if card.reverse else 'reaches'}."
    )
    yield page.table(scale)
    overall = None if tests is None else tests.filter(place=0)
    chart = grade_panels(scale, None if overall is None else overall[:-1])
    yield tag(
        "div", picture(chart, "The rows and the event rate of each grade"), class_="scroll wide"
    )
    if tests is not None and overall is not None:
        yield tag("h3", "Is the PD too low? The Jeffreys test, on the reviewed rows")
        yield aside("A small p-value says that the events are too many for the PD.")
        yield page.table(overall.drop("sample"))
        if review.groups:
            name = f"The test in {counted(len(review.groups), 'group')}"
            marked = any(each.measure == "jeffreys_p_value" and each.groups for each in page.alerts)
            yield folded(name, page.table(tests.filter(pl.col("place") > 0)), printed=marked)
    if (found := tables.rating_tests(review)) is not None:
        yield tag("h3", "Has the AUC fallen, and are the rows more concentrated?")
        yield aside(
            "A small p-value says so. ",
            f"{_auc_then(card)} " * bool(found["auc"].count()),
            "The test of concentration ignores the number of rows, and with few grades it misses "
            "even large changes, so the marks go by the index.",
        )
        yield page.table(found[[each.name for each in found if each.count()]])


def _auc_then(card: Card) -> str:
    if card.development and card.development.cross_validation:
        return "The AUC to compare is the cross-validated one."
    return "The AUC to compare is that on the card's own rows, so part of any fall is its optimism."
