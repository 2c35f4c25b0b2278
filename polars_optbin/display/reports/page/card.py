"""The sections of a card: its performance, its model and its points."""

from collections.abc import Iterator
from typing import get_args

import polars as pl

from polars_optbin.core.values.formats import counted, shown, title
from polars_optbin.display.reports import narrative
from polars_optbin.display.reports.chart import groups
from polars_optbin.display.reports.chart.scores import ChartKind, score_chart
from polars_optbin.display.reports.chart.theme import picture
from polars_optbin.display.reports.markup import Markup, bullets, tag
from polars_optbin.display.reports.page import parts
from polars_optbin.display.reports.page.parts import Page, aside, heading, number
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.validation import tables
from polars_optbin.scorecard.validation.readable import JUDGED
from polars_optbin.scorecard.validation.review import DEVELOPMENT


def performance(page: Page, card: Card) -> Iterator[Markup]:
    review = page.review
    figures = tables.score_figures(review)
    if not figures.height:
        return
    spans = [
        None if low is None else f"{low:z.3f} to {high:z.3f}"
        for low, high in figures["gini_low", "gini_high"].rows()
    ]
    table = figures.with_columns(gini_low=pl.Series(spans, dtype=pl.String)).drop("gini_high")
    table = table.rename({"gini_low": "gini_interval"})
    yield page.table(table[[each.name for each in table if each.count() or each.name == "place"]])
    if review.scores and 3 <= len(review.groups) <= groups.MAX_GROUPS:
        across = groups.score_across(figures, review.has_target)
        yield tag("div", picture(across, "The score's figures in each group"), class_="scroll wide")

    scores = (
        review.scores
        if review.has_target and review.scores and review.scores.has_both_classes
        else None
    )
    kinds = get_args(ChartKind) if scores else ("roc", "calibration") if card.development else ()
    charts = (
        picture(spec, spec["title"]["text"])
        for spec in (score_chart(card, scores, kind).to_dict(validate=False) for kind in kinds)
    )
    yield tag("div", *charts, class_="charts")
    if (gains := tables.gains(review)) is not None:
        yield tag("h3", "Gains by band of score, on the reviewed rows")
        yield page.table(gains)
    if (found := tables.score_shares(review)) is not None:
        yield tag("h3", "Share of rows in each band of score")
        yield aside(
            "These are the bands of the PSI. Orange has risen since development, blue fallen."
        )
        bands, shares = found
        names = [DEVELOPMENT, *(sample.name for sample in review.samples)]
        rows = [
            (
                "then" if name == DEVELOPMENT else None,
                [
                    tag("td", name, class_="text sample"),
                    *(
                        number(shown("share", now), parts.moved(now, then))
                        for now, then in zip(row, shares[0], strict=True)
                    ),
                ],
            )
            for name, row in zip(names, shares, strict=True)
        ]
        head = [
            heading(title("sample"), "text"),
            *(heading(band) for band in bands),
        ]
        yield from parts.grid(head, rows, [parts.FIGURE_WIDTH] * len(bands))


def cutoffs(page: Page, card: Card) -> Iterator[Markup]:
    if page.review.scores is None:
        return
    side, table = "most" if card.reverse else "least", tables.cutoffs(page.review)
    yield aside(f"On the reviewed rows. A row is approved if its score is at {side} the cut-off.")
    yield page.table(
        table
        if page.review.has_target
        else table["cutoff", "approval_rate", "approved", "declined"]
    )


def model(page: Page, card: Card) -> Iterator[Markup]:
    yield tag("p", narrative.model(page.review))
    table = tables.coefficients(card)
    yield page.table(table[[each.name for each in table if each.count()]])
    yield tag("p", narrative.reasons(card))
    yield bullets(narrative.card_notes(card))
    if left_out := len(narrative.left_out(page.review)):
        section = tag("a", "Left out", href="#Left-out")
        yield tag(
            "p", "The section ", section, f" gives the reason for {counted(left_out, 'column')}."
        )


def points(page: Page, card: Card) -> Iterator[Markup]:
    """One table, in which each column's bins stay together on a printed page."""
    table = tables.points(card)
    by_hand = "judged_points" in table.columns
    names = ("points", "count", "share", "event_rate", "woe")
    head = [heading("Column", "text"), heading("Bin", "text"), *(heading(title(n)) for n in names)]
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
                        f"{JUDGED} " * (by_hand and row["judged_points"]),
                        shown("points", row["points"]),
                    )
                ),
                *(number(shown(name, row[name])) for name in names[1:-1]),
                number(f"{JUDGED} " * row["judged"] + shown("woe", row["woe"])),
                class_=parts.row_class(row),
            )
            for place, row in enumerate(rows.iter_rows(named=True))
        ]
        bodies.append(tag("tbody", *lines))
    yield tag("p", f"{card.scaling}. Unseen stands for any value that the fit never met.")
    yield parts.scrolling(tag("table", tag("thead", tag("tr", *head)), *bodies, class_="points"))
    if by_hand or table["judged"].any():
        yield parts.ON_JUDGEMENT
