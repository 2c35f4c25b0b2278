"""Charts across the groups of a review, with development first."""

from typing import Any

import polars as pl

from polars_optbin.reports.chart.theme import BLUE, Spec, quantity, series
from polars_optbin.reports.markup import printable
from polars_optbin.validation.readable import shortened
from polars_optbin.values.formats import style, title

# Beyond these, the groups' bars and the bins' colours cannot be told apart.
MAX_GROUPS, MAX_BINS = 130, 20
_NAME_WIDTH, _NAMES = 30, 14


def bins_across(table: pl.DataFrame, measure: str | None) -> Spec:
    """One column: the shares of its bins, and their `measure`, in each group."""
    bins = {
        id: printable(shortened(f"{id}. {label}" if id else label, _NAME_WIDTH))
        for id, label in table.select("id", "bin").iter_rows()
    }
    colour = series("bin", list(bins.values()))
    order = {"field": "id", "type": "quantitative"}
    panels = {"Share of rows": _panel("bar", _y("share", domain=[0, 1]), color=colour, order=order)}
    if measure is not None:
        y = _y(measure, zero=style(measure) == "rate")
        panels[title(measure)] = _panel({"type": "line", "point": True}, y, color=colour)
    return _side_by_side(table.with_columns(bin=pl.col("id").replace_strict(bins)), panels, 330)


def score_across(table: pl.DataFrame, has_target: bool) -> Spec:
    """A card: its Gini, its rates and its PSI in each group."""
    line = {"type": "line", "point": {"color": BLUE}, "color": BLUE}
    rates = ["predicted_rate", *["event_rate"] * has_target]
    colour = series("measure", rates, orient="bottom", labelExpr="replace(datum.label, '_', ' ')")
    both = _panel({"type": "line", "point": True}, _y("any_rate"), color=colour)
    panels = {"Gini": _panel(line, _y("gini"))} if has_target else {}
    panels["Event rate"] = both | {"transform": [{"fold": rates, "as": ["measure", "any_rate"]}]}
    if table["psi"].count():
        panels["PSI of the score"] = _panel(line, _y("psi"))
    return _side_by_side(table, panels, 270) | {"resolve": {"scale": {"color": "independent"}}}


def _y(name: str, **scale: Any) -> Spec:
    return quantity(name, "~%" if style(name) in ("share", "rate") else ",~r", **scale)


def _panel(mark: Spec | str, y: Spec, **encoding: Spec) -> Spec:
    return {"mark": mark, "encoding": {"y": y, **encoding}}


def _side_by_side(table: pl.DataFrame, panels: dict[str, Spec], width: int) -> Spec:
    # Development takes the place of all rows. Names may repeat once cut short, and places cannot.
    rows = table.filter(pl.col("place").ne_missing(0)).with_columns(pl.col("place").fill_null(0))
    names = dict(rows.select("place", "sample").iter_rows())
    texts = [printable(shortened(names.get(n, ""), _NAME_WIDTH)) for n in range(max(names) + 1)]
    axis = {"labelExpr": "groups[datum.value]", "labelAngle": -35, "title": None}
    ticks = list(names)[:: 1 + len(names) // _NAMES]
    x = {"field": "place", "type": "ordinal", "axis": axis | {"values": ticks}}
    drawn = [
        panel
        | {"title": {"text": name, "fontSize": 12}, "width": width, "height": 140}
        | {"encoding": panel["encoding"] | {"x": x}}
        for name, panel in panels.items()
    ]
    return {
        "data": {"values": rows.drop("sample").to_dicts()},
        "params": [{"name": "groups", "value": texts}],
        "hconcat": drawn,
        "spacing": 24,
    }
