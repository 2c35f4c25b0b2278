"""The sections on how a card's score does on the reviewed rows."""

import math
from collections.abc import Iterator
from typing import get_args

import polars as pl
import polars.selectors as cs

from polars_optbin.core.values.formats import shown, title
from polars_optbin.display.reports.chart import groups
from polars_optbin.display.reports.chart.scores import ChartKind, score_chart
from polars_optbin.display.reports.chart.theme import picture
from polars_optbin.display.reports.markup import Markup, tag
from polars_optbin.display.reports.page import parts
from polars_optbin.display.reports.page.parts import Page, aside, heading, number
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.validation import tables
from polars_optbin.scorecard.validation.review import Review

_SETS = {
    "approved": "Approved by both",
    "swap_in": "Swapped in: by this card alone",
    "swap_out": "Swapped out: by the other alone",
    "declined": "Declined by both",
}


def performance(page: Page, card: Card) -> Iterator[Markup]:
    samples = page.samples
    figures = samples.stacked(tables.score_figures)
    if figures is None or not figures.height:
        return
    yield page.table(parts.filled(parts.with_interval(figures, "gini")))
    compared = figures.filter(pl.col("place").is_in(samples.compared))
    if 3 <= compared.height <= groups.MAX_GROUPS:
        across = groups.score_across(compared, page.review.has_target)
        yield tag("div", picture(across, "The score's figures in each group"), class_="scroll wide")
    for review in samples.reviews if page.review.has_target else samples.reviews[:1]:
        if page.review.has_target and len(samples.reviews) > 1:
            yield tag("h3", f"The score {parts.on_rows_of(review)}")
        yield _charts(review, card)
        if (gains := tables.gains(review)) is not None:
            yield tag("h3", f"Gains by band of score, {parts.on_rows_of(review)}")
            yield page.table(gains)
    if (shares := samples.stacked(tables.score_shares)) is not None:
        yield tag("h3", "Share of rows in each band of score")
        yield aside(
            "These are the bands of the PSI. Orange has risen since development, blue fallen."
        )
        yield from _score_shares(shares)


def _charts(review: Review, card: Card) -> Markup:
    scores = review.scores
    if not (review.has_target and scores and scores.has_both_classes):
        scores = None
    kinds = get_args(ChartKind) if scores else ("roc", "calibration") if card.development else ()
    specs = (score_chart(card, scores, kind).to_dict(validate=False) for kind in kinds)
    return tag("div", *(picture(spec, spec["title"]["text"]) for spec in specs), class_="charts")


def _score_shares(table: pl.DataFrame) -> Iterator[Markup]:
    bands = table["score"].unique(maintain_order=True)
    rows = []
    for sample in table.iter_slices(len(bands)):
        if is_development := sample["place"][0] is None:
            development = sample["share"]
        cells = [
            number(shown("share", now), parts.shade_of_change(now, then))
            for now, then in zip(sample["share"], development, strict=True)
        ]
        name = tag("td", sample["sample"][0], class_="text sample")
        rows.append(("then" if is_development else None, [name, *cells]))
    head = [heading(title("sample"), "text"), *map(heading, bands)]
    return parts.grid(head, rows, [parts.FIGURE_WIDTH] * len(bands))


def comparison(page: Page) -> Iterator[Markup]:
    samples = page.samples
    if (tests := samples.stacked(tables.comparison)) is None:
        return
    name = next(each.comparison.name for each in samples.reviews if each.comparison)
    yield aside(
        "The other score is ",
        "another card. " if name is None else f"taken from the column {name}. ",
        "Both rank the same rows, so the test is DeLong's paired one. A difference above 0 favours "
        "this card. Rows that either score was fitted on flatter that score.",
    )
    yield page.table(parts.with_interval(tests, "difference"))
    for review in samples.reviews:
        if (swaps := samples.swap_sets(review)) is None:
            continue
        if swaps["rows"].sum() > 1000:
            # Tied rows are shared between the sets, so the counts are fractions.
            swaps = swaps.with_columns(
                cs.by_name("rows", "known", "events", require_all=False).round(1)
            )
        swaps = swaps.with_columns(pl.col("set").replace(_SETS))
        yield tag(
            "div",
            tag("h3", f"Swap sets, {parts.on_rows_of(review)}"),
            aside(
                "Both scores approve the same share of the rows. This card is the better one if "
                "the rows that it swaps in have fewer events than those that it swaps out."
            ),
            page.table(swaps),
            class_="together",
        )


def score_shift(page: Page, card: Card) -> Iterator[Markup]:
    """Show each column's part in the change of the mean score, the largest part first."""
    if (table := page.samples.stacked(tables.score_shift)) is None:
        return
    yield aside(
        "How far each column's mean points have moved since development. Together they make the "
        "change in the mean score. Orange has moved towards more risk, and blue towards less."
    )
    samples = table.partition_by("place", maintain_order=True)
    largest = pl.col("change_in_points").abs().max().over("column")
    order = table.sort(pl.col("column").is_null(), -largest, maintain_order=True)
    by_column = order.partition_by("column", maintain_order=True)
    # A change by a quarter of the points that double the odds gets the deepest shade.
    deepest = abs(card.factor) * math.log(2) / 4
    rows = []
    for column in by_column:
        name = column["column"][0]
        cells = [
            tag("td", "The score" if name is None else page.link(name), class_="text column"),
            number(shown("points", column["development_points"][0])),
            *(
                number(f"{change:+z.1f}", parts.shade(-card.direction * change / deepest))
                for change in column["change_in_points"]
            ),
        ]
        rows.append(("total" if name is None else None, cells))
    names = [title("development_points"), *(each["sample"][0] for each in samples)]
    head = [heading("Column", "text"), *(heading(parts.label(n), "number label") for n in names)]
    yield from parts.grid(head, rows, list(map(parts.label_width, names)))


def cutoffs(page: Page, card: Card) -> Iterator[Markup]:
    side = "most" if card.reverse else "least"
    for review in page.samples.reviews:
        if review.scores is None:
            continue
        table = tables.cutoffs(review)
        if not review.has_target:
            table = table["cutoff", "approval_rate", "approved", "declined"]
        rule = f"A row is approved if its score is at {side} the cut-off."
        text = f"On {review.samples[0].in_a_sentence}. {rule}"
        yield tag("div", aside(text), page.table(table), class_="together")
