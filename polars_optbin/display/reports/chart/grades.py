"""The chart of a card's grades."""

import polars as pl

from polars_optbin.display.reports.chart.theme import BLUE, GREY, VERMILION, Spec, quantity, series
from polars_optbin.display.reports.markup import printable
from polars_optbin.scorecard.validation.readable import shortened_apart

_NAME_WIDTH = 20


def grade_panels(scale: pl.DataFrame, reviewed: pl.DataFrame | None) -> Spec:
    """Each grade's share of the rows, and its event rate beside its PD."""
    shares = {"When set": scale["share"]}
    rates = {"PD": scale["pd"], "Event rate when set": scale["event_rate"]}
    if reviewed is not None:
        shares["Reviewed"] = (reviewed["rows"] / reviewed["rows"].sum()).fill_nan(None)
        rates = {"PD": scale["pd"], "Reviewed event rate": reviewed["event_rate"]}
    names = list(map(printable, shortened_apart(scale["grade"].to_list(), _NAME_WIDTH)))
    slant = -45 * (len(names) * max(map(len, names)) > 45)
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
