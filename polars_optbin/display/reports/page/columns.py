"""The sections on columns: their ranking, their stability, and each one's bins."""

import math
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from polars_optbin.binning.bins import summary
from polars_optbin.binning.bins.fitted import Fitted, single_columns
from polars_optbin.core.values.formats import NOTHING, counted, shown, title
from polars_optbin.display.reports import markup, narrative
from polars_optbin.display.reports.chart import groups
from polars_optbin.display.reports.chart.bins import panels
from polars_optbin.display.reports.chart.theme import picture
from polars_optbin.display.reports.markup import Markup, between, bullets, join, tag
from polars_optbin.display.reports.page import parts
from polars_optbin.display.reports.page.parts import Page, aside, folded, heading, number
from polars_optbin.scorecard.validation import display_labels, tables
from polars_optbin.scorecard.validation.measures import RATE, by_class, outcomes, retained
from polars_optbin.scorecard.validation.tables import decisions as decisions_of

_PRINTED_LEVELS = 1000
_OPEN_GROUPS = 12
# With more classes than this, their shares by bin and group are left to the workbook.
_CLASSES = 10
_OUTCOMES = {"binary": "event rates", "continuous": "means", "multiclass": "classes"}
_HEADING_WIDTH = 26


def ranking(page: Page) -> Iterator[Markup]:
    if page.fits:
        yield aside(
            f"By {page.fits[0].target.figure_title} in development. ",
            narrative.on_the_counts(page.review.card),
        )
        yield page.table(tables.ranking(page.review))


def decisions(page: Page) -> Iterator[Markup]:
    if (found := decisions_of(page.review.saved)).height:
        yield aside("What a person decided, as opposed to what the rows gave.")
        yield page.table(found)
    elif page.review.card is not None:
        yield tag("p", "The card records no dropped column, judgement or calibration.")


def correlations(page: Page) -> Iterator[Markup]:
    """Lay out the heat map as a table, so that each figure can be read, searched and printed."""
    review = page.samples.reviews[0]
    if (found := tables.correlations(review)) is None:
        return
    names, matrix = found
    which = "the" if len(names) == len(page.fits) else f"the {len(names)} strongest"
    where = parts.on_rows_of(review)
    yield aside(f"Of {which} WoE columns, {where}. Orange is above 0, and blue below.")

    def cell(value: float) -> Markup:
        if math.isnan(value):
            return number(NOTHING)
        shade = f"rgba({'230,126,0' if value > 0 else '86,180,233'},{0.9 * abs(value):.2f})"
        return number(f"{value:z.2f}".replace("0.", "."), f"background:{shade}")

    rows = (
        tag("tr", tag("th", f"{n + 1}. ", page.link(name), scope="row"), *map(cell, matrix[n, :n]))
        for n, name in enumerate(names)
    )
    head = [heading("Column", "text"), *(heading(str(n)) for n in range(1, len(names)))]
    yield tag("div", parts.scrolling(markup.table(head, rows)), class_="heat")


def stability(page: Page) -> Iterator[Markup]:
    samples = page.samples
    if not page.review.samples:
        return
    figures = tables.stability(page.review)
    for place, review in zip(samples.wholes, samples.reviews, strict=True):
        yield aside(f"The bins are frozen, and counted {parts.on_rows_of(review)}.")
        yield from page.wide_table(figures.filter(place=place).drop("sample", "rows"), 1)
    for measure in ("psi", *_power_figures(page.fits[0])):
        if samples.compared and measure in figures.columns:
            name = f"{title(measure)}, by {'group' if samples.groups else 'sample'}"
            content = _matrix(page, measure)
            is_marked = any(each.measure == measure and each.column for each in page.alerts)
            yield folded(name, *content, open=measure == "psi" or is_marked, printed=False)


def _power_figures(fitted: Fitted) -> tuple[str, ...]:
    """Name the figures that tell whether a column still separates the outcomes."""
    if fitted.target_type == "multiclass":
        return (retained(fitted),)
    ranks = "gini" if fitted.target_type == "binary" else "predictive_r2"
    return ranks, retained(fitted), "trend_holds"


def _matrix(page: Page, measure: str) -> Iterator[Markup]:
    """Lay out one figure, with a row for each column and the groups or samples across."""
    compared = {place: page.review.samples[place] for place in page.samples.compared}
    head = [
        heading(join([each.name, aside(f"{shown('rows', each.rows)} rows")]), "number label")
        for each in compared.values()
    ]
    rows = [
        (
            None,
            [
                tag("td", page.link(name), class_="text column"),
                *(
                    number(page.figure(name, measure, place, each.figures[name][measure]))
                    for place, each in compared.items()
                ),
            ],
        )
        for name in (fitted.name for fitted in page.fits)
    ]
    # Every figure here may carry a mark, which makes it wider.
    return parts.grid(
        [heading("Column", "text"), *head], rows, [parts.FIGURE_WIDTH + 2] * len(head)
    )


def left_out(page: Page) -> Iterator[Markup]:
    if found := narrative.shared(narrative.left_out(page.review)):
        yield bullets(
            join([tag("strong", ", ".join(columns)), f": {reason.removesuffix('.')}."])
            for reason, columns in found
        )


def shared_notes(page: Page) -> Iterator[Markup]:
    found = [*page.shared_notes, *narrative.settings(page.review)]
    listed = [
        tag(
            "li",
            f"{text} ",
            tag("span", "For ", page.links(columns), ".", class_="muted"),
            id=f"note-{n}",
        )
        for n, (text, columns) in enumerate(found, start=1)
    ]
    if listed:
        yield tag("ol", *listed)


def each_column(page: Page) -> Iterator[Markup]:
    if page.fits:
        yield aside(
            "In the charts, a line through a point is its 95% interval, and a dashed line stands "
            "for all rows. Missing and special bins are shaded.",
            " A share in orange has risen since development, and one in blue has fallen."
            if page.review.samples
            else "",
        )
        yield aside(narrative.on_the_counts(page.review.card))
    for fitted in page.fits:
        yield tag("section", *_column(page, fitted), id=page.anchor(fitted.name), class_="column")


def _column(page: Page, fitted: Fitted) -> Iterator[Markup]:
    kinds = " by ".join(str(each.kind.dtype) for each in single_columns([fitted]))
    how = "manually" if fitted.manual else f"by {fitted.method}"
    known = tables.known_only(fitted, page.review.card)
    drawn, then = known, page.review.card and page.review.card.development
    counts_other_rows = known is fitted and then and then.by_bin
    if known.target_type == "binary" and not counts_other_rows:
        # The chart's intervals then allow for sampling weights, and for customers with many rows.
        per_row = page.review.fitted_per_row(fitted)
        drawn = replace(known, row_weight=per_row.of_rate(known.event_rate))
    figures = ", ".join(f"{title(k)} {value:.4f}" for k, value in summary.figures(known).items())
    yield tag(
        "div",
        tag("h3", fitted.name),
        aside(f"{kinds}, binned {how}. {figures} in development."),
        parts.items(
            page.sentence(each, named=False) for each in page.alerts if each.column == fitted.name
        ),
        tag("div", picture(panels(drawn), "The bins"), class_="scroll wide"),
        *_bins(page, fitted),
        class_="together",
    )
    yield bullets(note.text for note in page.notes if note.columns == [fitted.name])
    numbers = [
        tag("a", str(n), href=f"#note-{n}")
        for n, note in enumerate(page.shared_notes, start=1)
        if fitted.name in note.columns
    ]
    if numbers:
        notes = "notes" if len(numbers) > 1 else "note"
        yield aside(f"See the shared {notes} ", *between(", ", numbers), ".")
    yield from _levels(fitted)
    if page.review.samples:
        yield from _across(page, fitted)


def _bins(page: Page, fitted: Fitted) -> Iterator[Markup]:
    """Lay out a column's bins. A multiclass target gets a second table, for the WoE."""
    table, woe = tables.bins(fitted, page.review.card), by_class(fitted, "woe").values()
    yield from page.wide_table(table[[name for name in table.columns if name not in woe]], 2)
    if woe:
        yield from page.wide_table(table[["id", "bin", "kind", *woe]], 2)


def _levels(fitted: Fitted) -> Iterator[Markup]:
    names = [display_labels.level_names(fitted, place) for place in range(len(fitted.bins))]
    if total := sum(map(len, names)):
        texts = [display_labels.COMMA.join(each) for each in names]
        rows = (
            tag("div", tag("dt", f"Bin {id}"), tag("dd", text))
            for id, text in enumerate(texts, start=1)
            if text
        )
        # On paper, levels that the labels show in full would only stand twice.
        cut = any(
            ("…" in each.label if fitted.sides else text not in each.label)
            for text, each in zip(texts, fitted.bins, strict=True)
        )
        listed = tag("dl", *rows, class_="terms")
        name = f"Every level ({total:,})"
        yield folded(name, listed, printed=cut and total <= _PRINTED_LEVELS)


def _across(page: Page, fitted: Fitted) -> Iterator[Markup]:
    """Show how a column's bins fill, and how they turn out, in each sample and group."""
    review, table = page.review, tables.across(fitted, page.review)
    measure = RATE.get(fitted.target_type) if review.has_target else None
    compared, in_groups = page.samples.compared, len(page.samples.groups)
    if 2 <= len(compared) <= groups.MAX_GROUPS and len(fitted.bins) < groups.MAX_BINS:
        drawn = table.filter(pl.col("place").is_in(compared).fill_null(True))
        across = picture(groups.bins_across(fitted, drawn, measure), "The bins in each group")
        yield tag("div", across, class_="scroll wide")
    content = list(_by_sample(page, fitted, table, "share", ("psi",)))
    found = list(outcomes(fitted, fitted.sums)) if review.has_target else []
    for place, outcome in enumerate(found if len(found) <= _CLASSES else ()):
        content += _by_sample(page, fitted, table, outcome, () if place else _power_figures(fitted))
    is_marked = any(each.column == fitted.name for each in page.alerts)
    name = f"Shares and {_OUTCOMES[fitted.target_type]}" if review.has_target else "Shares"
    name += f" in {counted(in_groups, 'group')}" if in_groups else ", then and now"
    short = in_groups < 2 and len(found) < 2
    yield folded(
        name,
        *content,
        open=short or (is_marked and in_groups <= _OPEN_GROUPS),
        printed=is_marked,
    )


def _by_sample(
    page: Page, fitted: Fitted, table: pl.DataFrame, measure: str, figures: tuple[str, ...]
) -> Iterator[Markup]:
    """Lay out one `measure` with a row for each sample and the bins across, then `figures`."""
    by_sample = [each.to_dicts() for each in table.partition_by("place", maintain_order=True)]
    first = "Share of rows" if measure == "share" else title(measure)
    head = [heading(first, "text")]
    labels = display_labels.short_labels(fitted, _HEADING_WIDTH)
    if labels != display_labels.by_id(fitted):
        labels = [f"{id}. {label}" if id else label for id, label in enumerate(labels)]
    labels = [labels[row["id"]] for row in by_sample[0]]
    head += [heading(parts.label(label), "number label") for label in labels]
    head += [heading(title(name), "number figure") for name in figures]
    widths = [*map(parts.label_width, labels), *[parts.FIGURE_WIDTH] * len(figures)]
    rows = []
    for bins in by_sample:
        place = bins[0]["place"]
        of_column = summary.figures(tables.known_only(fitted, page.review.card))
        of_column = of_column if place is None else page.review.samples[place].figures[fitted.name]
        cells = [
            tag("td", bins[0]["sample"], class_="text sample"),
            *(
                number(
                    shown(measure, now[measure]),
                    parts.shade_of_change(now[measure], then[measure])
                    if measure == "share"
                    else None,
                )
                for now, then in zip(bins, by_sample[0], strict=True)
            ),
        ]
        cells += [
            number(page.figure(fitted.name, name, place, of_column.get(name))) for name in figures
        ]
        rows.append(("then" if place is None else None, cells))
    return parts.grid(head, rows, widths)
