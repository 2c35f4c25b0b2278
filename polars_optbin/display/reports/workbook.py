"""The report's tables as an Excel workbook, with Excel's own charts, through XlsxWriter."""

import io
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.binning.bins import summary
from polars_optbin.core.values import formats
from polars_optbin.display.reports import narrative
from polars_optbin.display.reports.chart.theme import BLUE, VERMILION
from polars_optbin.display.reports.markup import printable
from polars_optbin.display.reports.narrative import definitions
from polars_optbin.errors import require
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.validation import alerts, tables
from polars_optbin.scorecard.validation.measures import RATE
from polars_optbin.scorecard.validation.review import Review
from polars_optbin.scorecard.validation.side_by_side import SideBySide
from polars_optbin.scorecard.validation.tables import decisions
from polars_optbin.scorecard.validation.verdict import verdict
from polars_optbin.scorecard.validation.weak_points import weak_points

# Excel's own limits, less the header.
MAX_ROWS, MAX_CHARACTERS = 1_048_575, 32_767
_PATTERNS: dict[formats.Style, str] = {
    **{
        "share": "0.0%",
        "rate": "0.00%",
        "count": "#,##0",
        "points": "0.0",
        "edge": "0.0##############",
        "ratio": "0.00",
    },
    **{"p_value": "[<0.0001]0.0E+00;0.0000", "amount": "#,##0.00##", "figure": "0.0000"},
}
_FILLS = {alerts.WATCH: "#FBE9A6", alerts.ACT: "#F6BD9A"}
_KEYS = ("column", "place", "grade", "judged", "judged_points", "mark")
_JUDGED = "#DDD6F3"
_HEADER = {"bold": True, "font_color": "white", "bg_color": "#1F3A52"}
# Widths are in characters, and heights in points.
_WIDEST, _LINE, _MAX_LINES = 70, 15, 25
# Excel slows with each chart, so the strongest columns alone get one.
MAX_CHARTS = 100
_SIZE = {"width": 620, "height": 330}
# The cells that a chart covers, and the rows of charts on a printed page.
_ROWS, _COLUMNS, _ON_A_PAGE = 17, 10, 3


def workbook(samples: SideBySide, facts: Mapping[str, str], preface: narrative.Preface) -> bytes:
    content, title = io.BytesIO(), printable(preface.title or narrative.kind_of(samples.joined))
    with require("xlsxwriter", "excel").Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": title[:255]})
        writer = _Writer(book, alerts.marks_of(samples.alerts))
        _, headline, rows, gini = verdict(samples)
        items = [("Title", title), ("Verdict", headline), ("Gini", gini)]
        items += [*(("Reviewed", line) for line in rows.split("\n")), *facts.items()]
        items += [("Description", "\n".join(lines)) for lines in preface.paragraphs]
        writer.sheet("Summary", _texts((each for each in items if each[1]), "item", "value"))
        for name, table in _sheets(samples):
            for number, part in enumerate(table.iter_slices(MAX_ROWS), start=1):
                sheet = writer.sheet(name if number == 1 else f"{name} {number}", part)
                if number == 1 and name in _CHARTS_OF_SHEET:
                    _CHARTS_OF_SHEET[name](book, sheet, part)
    return content.getvalue()


def _sheets(samples: SideBySide) -> Iterator[tuple[str, pl.DataFrame]]:
    review = samples.joined
    card, fits = review.card, summary.best_first(review.fits)

    def stacked(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
        named = [
            part.clone().insert_column(0, pl.Series("column", [fitted.name] * len(part), pl.String))
            for fitted, part in zip(fits, parts, strict=True)
        ]
        return pl.concat(named, how="diagonal_relaxed") if named else pl.DataFrame()

    findings = [
        ("!!" if level == "act" else "?", ", ".join(columns) or None, text)
        for _, level, text, columns in weak_points(review.fits, card)
    ]
    findings += [("!" * each.level, each.column, str(each)) for each in samples.alerts]
    findings.sort(key=lambda each: -each[0].count("!"))
    yield "Findings", _texts(findings, "mark", "column", "finding")
    if card is not None:
        yield "Points", tables.points(card)
        yield "Coefficients", tables.coefficients(card)
        yield from _score_sheets(samples, card)
    yield "Decisions", decisions(review.saved)
    yield "Ranking", tables.ranking(review)
    if (correlations := samples.stacked(_correlations)) is not None:
        yield "Correlations", correlations
    yield "Bins", stacked([tables.bins(fitted, card) for fitted in fits])
    yield "Levels", stacked([tables.levels(fitted) for fitted in fits])
    if review.samples:
        yield "Stability", tables.stability(review)
        yield "Bins by group", stacked([tables.across(fitted, review) for fitted in fits])
    yield "Left out", _texts(narrative.left_out(review), "column", "reason")
    of_card = (
        [
            narrative.model(review),
            narrative.reasons(card),
            narrative.on_the_counts(card),
            *narrative.card_notes(card),
        ]
        if card
        else []
    )
    notes = [("(the card)", note) for note in of_card if note]
    notes += [
        (", ".join(columns), text)
        for text, columns in (*narrative.notes(review), *narrative.settings(review))
    ]
    yield "Notes", _texts(notes, "columns", "note")
    yield "Definitions", _texts(definitions(review).items(), "term", "meaning")


def _score_sheets(samples: SideBySide, card: Card) -> Iterator[tuple[str, pl.DataFrame]]:
    sheets = {
        "Reject inference": tables.odds_factors(card),
        "Performance": samples.stacked(tables.score_figures),
        "Comparison": samples.stacked(tables.comparison),
        "Swap sets": samples.stacked(samples.swap_sets),
        "Gains": samples.stacked(tables.gains),
        "Cut-offs": samples.stacked(_cutoffs),
        "Grades": None if card.grades is None else tables.grades(card),
        "Back-test": samples.stacked(tables.backtests),
        "Rating tests": samples.stacked(tables.rating_tests),
        "Score bands": samples.stacked(tables.score_shares),
        "Score shift": samples.stacked(_score_shift),
    }
    for name, table in sheets.items():
        if table is not None:
            yield (
                name,
                table[[each.name for each in table if each.count() or name == "Performance"]],
            )


def _cutoffs(review: Review) -> pl.DataFrame | None:
    return None if tables.gains(review) is None else tables.cutoffs(review, every=True)


def _score_shift(review: Review) -> pl.DataFrame | None:
    table = tables.score_shift(review)
    return None if table is None else table.with_columns(pl.col("column").fill_null("(the score)"))


def _correlations(review: Review) -> pl.DataFrame | None:
    if (found := tables.correlations(review)) is None:
        return None
    names, matrix = found
    first, second = np.triu_indices(len(names), 1)
    table = {"column": np.array(names)[first], "other_column": np.array(names)[second]}
    return pl.DataFrame(table | {"correlation": matrix[first, second]}, nan_to_null=True)


def _texts(rows: Iterable[Sequence[str | None]], *names: str) -> pl.DataFrame:
    return pl.DataFrame(list(rows), schema=dict.fromkeys(names, pl.String), orient="row")


class _Writer:
    def __init__(self, book: Any, marks: alerts.Marks) -> None:
        self.book, self.marks = book, marks
        self.formats: dict[tuple[Any, ...], Any] = {}

    def format(self, **properties: Any) -> Any:
        given = {name: value for name, value in properties.items() if value}
        if (key := tuple(given.items())) not in self.formats:
            self.formats[key] = self.book.add_format({"valign": "top", **given})
        return self.formats[key]

    def sheet(self, name: str, table: pl.DataFrame) -> Any:
        sheet = self.book.add_worksheet(name)
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        sheet.set_header("&L&A&R&P / &N")
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        shown = [each for each in table if each.name != "place"]
        if name != "Summary":
            sheet.autofilter(0, 0, table.height, len(shown) - 1)
        fills, lines = self._fills(table), np.ones(table.height)
        for x, values in enumerate(shown):
            is_text, title = values.dtype == pl.String, formats.title(values.name)
            lengths = values.str.len_chars().fill_null(0).to_numpy() if is_text else np.array([10])
            width = min(max(int(lengths.max()), len(title) + 3) + 3, _WIDEST)
            # The indent of a figure's title leaves room for the button of its filter.
            side = {"align": "left", "indent": 1} if is_text else {"align": "right", "indent": 2}
            sheet.write_string(0, x, title, self.format(**_HEADER, **side))
            sheet.set_column(x, x, width)
            self._cells(sheet, x, values, fills)
            lines = np.maximum(lines, np.ceil(lengths / (_WIDEST - 3)))
        # Not every program makes room for wrapped text by itself.
        for y in np.flatnonzero(lines > 1).tolist():
            sheet.set_row(y + 1, _LINE * min(lines[y], _MAX_LINES))
        return sheet

    def _fills(self, table: pl.DataFrame) -> dict[tuple[int, str], str]:
        """Return the colour of each marked cell, by its row and the name of its column."""
        fills = {}
        keys = [name for name in _KEYS if name in table.columns]
        for y, row in enumerate(table[keys].iter_rows(named=True) if keys else ()):
            for measure in table.columns if row.get("place") is not None else ():
                if level := self.marks.get(alerts.mark_key(row, measure)):
                    fills[y, measure] = _FILLS[level]
            if row.get("judged"):
                fills[y, "woe"] = fills[y, "judged"] = _JUDGED
            if row.get("judged_points"):
                fills[y, "points"] = fills[y, "judged_points"] = _JUDGED
            if level := row.get("mark", "").count("!"):
                fills[y, "mark"] = _FILLS[level]
        return fills

    def _cells(
        self, sheet: Any, x: int, values: pl.Series, fills: dict[tuple[int, str], str]
    ) -> None:
        name, pattern = values.name, _pattern(values)
        for y, value in enumerate(values.to_list()):
            fill = fills.get((y, name))
            if isinstance(value, str):
                self._text(sheet, y + 1, x, value, align="left", indent=1, bg_color=fill)
            elif isinstance(value, bool):
                sheet.write_boolean(y + 1, x, value, self.format(align="right", bg_color=fill))
            elif value is not None and math.isfinite(value):
                # A rare event must not read as none.
                digits = "0.0000%" if pattern.endswith("%") and 0 < value < 0.001 else pattern
                sheet.write_number(y + 1, x, value, self.format(num_format=digits, bg_color=fill))
            elif value is not None:
                self._text(sheet, y + 1, x, formats.shown(name, value), align="right")

    def _text(self, sheet: Any, y: int, x: int, text: str, **look: Any) -> None:
        if len(units := text.encode("utf-16-le")) > 2 * MAX_CHARACTERS:
            text = units[: 2 * MAX_CHARACTERS - 2].decode("utf-16-le", "ignore") + "…"
        # With the prefix, Excel keeps `=1+1` or `007` as text even after someone edits the cell.
        style = self.format(quote_prefix=True, text_wrap=len(text) > _WIDEST - 3, **look)
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take such a text for its own markup, and leave it unescaped.
            sheet.write_rich_string(y, x, text[:1], text[1:2], text[2:], style)
        else:
            sheet.write_string(y, x, text, style)


def _pattern(values: pl.Series) -> str:
    style = formats.style(values.name)
    if style == "count":
        return "#,##0.00" if values.dtype.is_float() and (values % 1 != 0).any() else "#,##0"
    if style == "amount" and not (values.abs() >= 0.1).any():
        return "0.000E+00"
    return "0" if values.dtype.is_integer() else _PATTERNS[style]


def _chart(
    book: Any, sheet: Any, table: pl.DataFrame, rows: range, labels: str, lines: Sequence[str]
) -> Any:
    """Chart these `rows` of a table: their shares as bars, and the `lines` on a second axis."""

    def series(name: str) -> dict[str, Any]:
        values, names = (
            [sheet.name, rows[0] + 1, x, rows[-1] + 1, x]
            for x in map(table.columns.index, (name, labels))
        )
        return {"name": formats.title(name), "categories": names, "values": values}

    chart = book.add_chart({"type": "column"})
    chart.add_series(series("share") | {"fill": {"color": "#B9CBDA"}, "gap": 60})
    chart.set_y_axis(
        {"name": "Share of rows", "num_format": "0%", "major_gridlines": {"visible": False}}
    )
    if lines:
        second = book.add_chart({"type": "line"})
        for name, colour in zip(lines, (VERMILION, BLUE), strict=False):
            marker = {"type": "circle", "fill": {"color": colour}, "border": {"color": colour}}
            look = {"line": {"color": colour, "width": 1.5}, "marker": marker, "y2_axis": True}
            second.add_series(series(name) | look)
        axis: dict[str, Any] = {"name": formats.title(lines[0])}
        if formats.style(lines[0]) == "rate":
            high = any((table[name][rows[0] : rows[-1] + 1] > 0.9).any() for name in lines)
            axis |= {"num_format": "0.0%", "min": 0, "max": 1 if high else None}
        second.set_y2_axis(axis)
        chart.combine(second)
    chart.set_legend({"position": "bottom"})
    chart.set_size(_SIZE)
    return chart


def _add_bin_charts(book: Any, bins: Any, table: pl.DataFrame) -> None:
    sheet, first = book.add_worksheet("Charts"), 0
    lines = [name for name in RATE.values() if name in table.columns]
    sizes = table["column"].rle().struct.field("len")[:MAX_CHARTS]
    for number, size in enumerate(sizes):
        chart = _chart(book, bins, table, range(first, first + size), "bin", lines)
        # By its cell, since XlsxWriter would take a name such as `a!A1` for a formula.
        chart.set_title({"name": [bins.name, first + 1, 0], "name_font": {"size": 12}})
        sheet.insert_chart(number // 2 * _ROWS, number % 2 * _COLUMNS, chart, {"y_offset": 5})
        first += size
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    page = _ROWS * _ON_A_PAGE
    sheet.set_h_pagebreaks(list(range(page, (len(sizes) + 1) // 2 * _ROWS, page)))


def _add_grade_chart(book: Any, sheet: Any, table: pl.DataFrame) -> None:
    chart = _chart(book, sheet, table, range(table.height), "grade", ["event_rate", "pd"])
    chart.set_title({"name": "Grades", "name_font": {"size": 12}})
    sheet.insert_chart(table.height + 2, 0, chart)


_CHARTS_OF_SHEET = {"Bins": _add_bin_charts, "Grades": _add_grade_chart}
