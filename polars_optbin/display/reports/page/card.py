"""The sections on a card itself: its grades with their back-tests, its model and its points."""

from collections.abc import Iterator

import polars as pl

from polars_optbin.core.values.formats import counted, shown, title
from polars_optbin.display.reports import narrative
from polars_optbin.display.reports.chart.groups import grade_panels
from polars_optbin.display.reports.chart.theme import picture
from polars_optbin.display.reports.markup import Markup, bullets, tag
from polars_optbin.display.reports.page import parts
from polars_optbin.display.reports.page.parts import Page, aside, folded, heading, number
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.validation import tables
from polars_optbin.scorecard.validation.display_labels import judged


def grades(page: Page, card: Card) -> Iterator[Markup]:
    if card.grades is None:
        return
    samples, scale = page.samples, tables.grades(card)
    yield aside(
        "On the rows that set the grades. A row gets the first grade whose riskiest score it "
        f"{'does not exceed' if card.reverse else 'reaches'}."
    )
    yield page.table(scale)
    if (tests := samples.stacked(tables.backtests)) is None:
        yield _grade_chart(scale, None)
    else:
        for place, review in zip(samples.wholes, samples.reviews, strict=True):
            if (whole := tests.filter(place=place)).height:
                yield tag("h3", f"Is the PD too low? The Jeffreys test, {parts.on_rows_of(review)}")
                yield aside("A small p-value says that the events are too many for the PD.")
                yield _grade_chart(scale, whole[:-1])
                yield page.table(whole.drop("sample"))
        if samples.groups:
            name = f"The test in {counted(len(samples.groups), 'group')}"
            marked = any(each.measure == "jeffreys_p_value" and each.groups for each in page.alerts)
            by_group = tests.filter(pl.col("place").is_in(samples.groups))
            yield folded(name, page.table(by_group), printed=marked)
    if (found := samples.stacked(tables.rating_tests)) is not None:
        yield tag("h3", "Has the AUC fallen, and are the rows more concentrated?")
        yield aside(
            "A small p-value says so. ",
            _on_the_earlier_auc(card) if found["auc"].count() else "",
            "The test of concentration ignores the number of rows, and with few grades it misses "
            "even large changes, so the marks go by the index.",
        )
        yield page.table(parts.filled(found))


def _grade_chart(scale: pl.DataFrame, reviewed: pl.DataFrame | None) -> Markup:
    chart = picture(grade_panels(scale, reviewed), "The rows and the event rate of each grade")
    return tag("div", chart, class_="scroll wide")


def _on_the_earlier_auc(card: Card) -> str:
    if card.development and card.development.cross_validation:
        return "The AUC to compare is the cross-validated one. "
    return "The AUC to compare is that on the card's own rows, so part of any fall is optimism. "


def reject_inference(page: Page, card: Card) -> Iterator[Markup]:
    if (table := tables.odds_factors(card)) is None:
        return
    yield tag(
        "p",
        "A first card, of the known outcomes, gave each declined applicant odds of the event. "
        "Those were multiplied by the odds factor, and this card was fitted to the known and the "
        "inferred outcomes together. The factor is an assumption, which the data cannot check. A "
        "card that is right for all applicants predicts too many events for the booked loans.",
    )
    yield page.table(table)


def model(page: Page, card: Card) -> Iterator[Markup]:
    yield tag("p", narrative.model(page.review))
    yield page.table(parts.filled(tables.coefficients(card)))
    yield tag("p", narrative.reasons(card))
    yield bullets(narrative.card_notes(card))
    if left_out := len(narrative.left_out(page.review)):
        section = tag("a", "Left out", href="#Left-out")
        yield tag(
            "p", "The section ", section, f" gives the reason for {counted(left_out, 'column')}."
        )


def points(page: Page, card: Card) -> Iterator[Markup]:
    """Lay out all points as one table, in which a column's bins stay on one printed page."""
    table = tables.points(card)
    by_hand = "judged_points" in table.columns
    inferred = [name for name in ("declined", "inferred_events") if name in table.columns]
    names = ("points", "count", "share", "event_rate", *inferred, "woe")
    head = [heading("Column", "text"), heading("Bin", "text"), *(heading(title(n)) for n in names)]
    codes = ["reason"] if "reason" in table.columns else []
    head += [heading(title(name), "text") for name in codes]
    bodies = []
    for rows in table.with_columns(base=pl.col("kind") == "base").partition_by("base", "column"):
        column = "" if rows["base"][0] else page.link(rows["column"][0])
        first = tag("th", column, rowspan=str(rows.height), scope="rowgroup")
        lines = [
            tag(
                "tr",
                first if place == 0 else "",
                tag("td", parts.label(row["bin"]), class_="text bin"),
                number(
                    tag(
                        "strong",
                        judged(shown("points", row["points"]), by_hand and row["judged_points"]),
                    )
                ),
                *(number(shown(name, row[name])) for name in names[1:-1]),
                number(judged(shown("woe", row["woe"]), row["judged"])),
                *(tag("td", row[name] or "", class_="text") for name in codes),
                class_=parts.row_class(row),
            )
            for place, row in enumerate(rows.iter_rows(named=True))
        ]
        bodies.append(tag("tbody", *lines))
    yield tag("p", f"{card.scaling}. Unseen stands for any value that the fit never met.")
    yield aside(narrative.on_the_counts(card))
    yield parts.scrolling(tag("table", tag("thead", tag("tr", *head)), *bodies, class_="points"))
    if by_hand or table["judged"].any():
        yield parts.ON_JUDGEMENT
