"""Excel's own charts of the bins and the grades. They read the sheets' cells."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from polars_optbin.core.values.formats import style, title
from polars_optbin.display.reports.chart.theme import BLUE, VERMILION
from polars_optbin.scorecard.validation.measures import RATE

# Excel slows with each chart, so the strongest columns alone get one.
MAX_CHARTS = 100
_SIZE = {"width": 620, "height": 330}
# The cells that a chart covers, and the rows of charts on a printed page.
_ROWS, _COLUMNS, _ON_A_PAGE = 17, 10, 3


def _chart(
    book: Any, sheet: Any, table: pl.DataFrame, rows: range, labels: str, lines: Sequence[str]
) -> Any:
    """Chart these `rows` of a table: their shares as bars, and the `lines` on a second axis."""

    def series(name: str) -> dict[str, Any]:
        values, names = (
            [sheet.name, rows[0] + 1, x, rows[-1] + 1, x]
            for x in map(table.columns.index, (name, labels))
        )
        return {"name": title(name), "categories": names, "values": values}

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
        axis: dict[str, Any] = {"name": title(lines[0])}
        if style(lines[0]) == "rate":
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


OF_SHEET = {"Bins": _add_bin_charts, "Grades": _add_grade_chart}
