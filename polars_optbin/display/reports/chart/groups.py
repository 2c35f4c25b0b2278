"""Charts with groups of rows along the x-axis: those of a review, or the grades of a card."""

from itertools import cycle
from typing import Any

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.core.values.formats import style, title
from polars_optbin.display.reports.chart.theme import (
    APART,
    BLUE,
    GREY,
    VERMILION,
    Spec,
    quantity,
    ramp,
    series,
)
from polars_optbin.display.reports.markup import printable
from polars_optbin.scorecard.validation.display_labels import (
    short_labels,
    shortened,
    shortened_apart,
)

# Beyond these, the groups' bars and the bins' colours cannot be told apart.
MAX_GROUPS, MAX_BINS = 130, 20
_NAME_WIDTH, _GRADE_WIDTH, _MAX_TICKS = 30, 20, 12


def bins_across(fitted: Fitted, table: pl.DataFrame, measure: str | None) -> Spec:
    """Draw the share of each of a column's bins, and their `measure`, in each group."""
    labels = short_labels(fitted, _NAME_WIDTH)
    bins = {id: printable(f"{id}. {labels[id]}" if id else labels[id]) for id in table["id"]}
    kinds = list(dict(table["id", "kind"].rows()).values())
    ordered, apart = iter(ramp(kinds.count("regular"))), cycle(APART)
    colours = [next(ordered if kind == "regular" else apart) for kind in kinds]
    colour = series("bin", list(bins.values()), colours)
    order = {"field": "id", "type": "quantitative"}
    panels = {"Share of rows": _panel("bar", _y("share", domain=[0, 1]), color=colour, order=order)}
    if measure is not None:
        y = _y(measure, zero=style(measure) == "rate")
        panels[title(measure)] = _panel({"type": "line", "point": True}, y, color=colour)
    return _side_by_side(table.with_columns(bin=pl.col("id").replace_strict(bins)), panels, 330)


def score_across(table: pl.DataFrame, has_target: bool) -> Spec:
    """Draw a card's Gini, its event rates and its PSI in each group."""
    line = {"type": "line", "point": {"color": BLUE}, "color": BLUE}
    rates = ["predicted_rate", "event_rate"] if has_target else ["predicted_rate"]
    colour = series(
        "measure",
        rates,
        (BLUE, VERMILION),
        orient="bottom",
        labelExpr="replace(datum.label, '_', ' ')",
    )
    both = _panel({"type": "line", "point": True}, _y("any_rate"), color=colour)
    panels = {}
    if has_target:
        span = _panel({"type": "rule", "color": BLUE}, _y("gini_low"), y2={"field": "gini_high"})
        panels["Gini, 95% interval"] = {"layer": [span, _panel(line, _y("gini"))], "encoding": {}}
    panels["Event rate"] = both | {"transform": [{"fold": rates, "as": ["measure", "any_rate"]}]}
    if table["psi"].count():
        panels["PSI of the score"] = _panel(line, _y("psi"))
    return _side_by_side(table, panels, 270) | {"resolve": {"scale": {"color": "independent"}}}


def _y(name: str, **scale: Any) -> Spec:
    return quantity(name, "~%" if style(name) in ("share", "rate") else ",~r", **scale)


def _panel(mark: Spec | str, y: Spec, **encoding: Spec) -> Spec:
    return {"mark": mark, "encoding": {"y": y, **encoding}}


def _side_by_side(table: pl.DataFrame, panels: dict[str, Spec], width: int) -> Spec:
    # The name of the `by` column begins every group's name, so it becomes the title of the axis.
    words = {name.partition(" ")[0] for name in table.drop_nulls("place")["sample"]}
    key = words.pop() if len(words) == 1 else ""
    # The axis goes by number, with development first, as names may repeat once they are cut.
    rows = table.with_columns(pl.col("place").fill_null(-1).rank("dense") - 1)
    names = dict(rows.select("place", "sample").iter_rows())
    texts = shortened_apart([name.removeprefix(f"{key} ") for name in names.values()], _NAME_WIDTH)
    axis = {"labelExpr": "groups[datum.value]", "labelAngle": -45}
    axis["title"] = printable(shortened(key, _NAME_WIDTH)) or None
    ticks = list(names)[:: 1 + (len(names) - 1) // _MAX_TICKS]
    x = {"field": "place", "type": "ordinal", "axis": axis | {"values": ticks}}
    drawn = [
        panel
        | {"title": {"text": name, "fontSize": 12}, "width": width, "height": 140}
        | {"encoding": panel["encoding"] | {"x": x}}
        for name, panel in panels.items()
    ]
    return {
        "data": {"values": rows.drop("sample").to_dicts()},
        "params": [{"name": "groups", "value": list(map(printable, texts))}],
        "hconcat": drawn,
        "spacing": 24,
    }


def grade_panels(scale: pl.DataFrame, reviewed: pl.DataFrame | None) -> Spec:
    """Draw each grade's share of the rows, and its event rate beside its PD."""
    shares = {"When set": scale["share"]}
    rates = {"PD": scale["pd"], "Event rate when set": scale["event_rate"]}
    if reviewed is not None:
        shares["Reviewed"] = (reviewed["rows"] / reviewed["rows"].sum()).fill_nan(None)
        rates = {"PD": scale["pd"], "Reviewed event rate": reviewed["event_rate"]}
    names = list(map(printable, shortened_apart(scale["grade"].to_list(), _GRADE_WIDTH)))
    slant = -45 if len(names) * max(map(len, names)) > 45 else 0
    axis = {"labelExpr": "grades[datum.value]", "labelAngle": slant, "labelOverlap": True}
    x = {"field": "place", "type": "ordinal", "axis": axis | {"title": "Grade"}}

    def panel(title: str, mark: Spec, drawn: dict[str, pl.Series], second: str) -> Spec:
        rows = [
            {"place": place, "series": name, "value": value}
            for name, values in drawn.items()
            for place, value in enumerate(values)
        ]
        colour = series("series", list(drawn), (GREY, second), orient="bottom")
        encoding = {"x": x, "y": quantity("value", "~%"), "color": colour}
        if mark["type"] == "bar":
            encoding["xOffset"] = {"field": "series", "sort": list(drawn)}
        size = {"width": 380, "height": 160, "title": {"text": title, "fontSize": 12}}
        return {"data": {"values": rows}, "mark": mark, "encoding": encoding, **size}

    return {
        "params": [{"name": "grades", "value": names}],
        "hconcat": [
            panel("Share of rows", {"type": "bar"}, shares, BLUE),
            panel("Event rate and PD", {"type": "line", "point": True}, rates, VERMILION),
        ],
        "spacing": 24,
        "resolve": {"scale": {"color": "independent", "xOffset": "independent"}},
    }
