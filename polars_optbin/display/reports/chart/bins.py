"""The chart of a column's bins, the heat map of a pair's, and the grid of those for a set."""

import json
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from polars_optbin.binning.bins import summary
from polars_optbin.binning.bins.fitted import Bin, Fitted
from polars_optbin.binning.bins.routing import cell_ids
from polars_optbin.core.arrays import Ints
from polars_optbin.core.values.formats import shown, title
from polars_optbin.display.reports.chart.targets import PANELS
from polars_optbin.display.reports.chart.theme import (
    BLUE,
    CONFIG,
    INK,
    SHADE,
    VERMILION,
    Spec,
    altair,
    wrapped,
)
from polars_optbin.display.reports.markup import printable
from polars_optbin.errors import OptBinError
from polars_optbin.scorecard.validation.display_labels import JUDGED, judged, readable, short_labels

_LINE_WIDTH, _LABEL_WIDTH = 34, 80
_OWN_COLOURS = {"scale": {"color": "independent"}}
_LABELS = {
    "labelExpr": "split(datum.value, '\\n')",
    # Vega hangs further lines below the first, so labels move up by half of those.
    "labelOffset": {"expr": "-6.5 * (length(split(datum.value, '\\n')) - 1)"},
    **{"labelLimit": 300, "labelPadding": 6, "ticks": False, "title": None},
}
_CELL_WIDTH, _CELL_HEIGHT, _AXIS_LINE, _AXIS_LABEL = 104, 56, 15, 36
# The colours stop short of their full strength, so that dark text can be read on all of them.
_COLOUR_ROOM = 1.4


def column_chart(fitted: Fitted) -> Any:
    """Return the Altair chart of one column's bins."""
    return _titled(fitted).configure(**CONFIG)


def grid_chart(fits: Sequence[Fitted]) -> Any:
    """Return one Altair chart with a row of panels for each column, the strongest first."""
    if not fits:
        raise OptBinError("the set of bins is empty, so there is nothing to plot; use fit")
    rows = [_titled(fitted) for fitted in summary.best_first(fits)]
    grid = altair().concat(*rows, columns=1, spacing=28)
    return grid.resolve_scale(color="independent").configure(**CONFIG)


def _titled(fitted: Fitted) -> Any:
    """Turn a column's panels into an Altair chart, under the column's name and figures."""
    alt = altair()
    subtitle = [
        ", ".join(f"{title(k)} {value:.3f}" for k, value in summary.figures(fitted).items())
    ]
    if fitted.n_regular < len(fitted.bins) and not fitted.sides:
        subtitle.append("Missing and special bins are shaded")
    if any(each.judged for each in fitted.bins):
        subtitle.append(f"{JUDGED} marks a WoE set by judgement")
    heading = {"text": printable(fitted.name), "subtitle": ". ".join(subtitle), "anchor": "start"}
    spec = panels(fitted)

    # `from_dict` would give bare schema objects, which lack methods such as `interactive`.
    def layer(part: Spec) -> Any:
        return alt.Chart(**part | {"encoding": alt.FacetedEncoding(**part["encoding"])})

    if fitted.sides:
        whole = {"layer": [layer(part) for part in spec["layer"]], "data": alt.Data(**spec["data"])}
        return alt.LayerChart(**spec | whole, title=heading)
    drawn = [
        alt.LayerChart(**panel | {"layer": [layer(part) for part in panel["layer"]]})
        for panel in spec["hconcat"]
    ]
    others = {name: spec[name] for name in ("spacing", "resolve")}
    figure = alt.hconcat(*drawn, data=alt.Data(**spec["data"]), **others)
    return figure.properties(title=heading)


def panels(fitted: Fitted) -> Spec:
    """Return the Vega-Lite panels of a column. Each bin is a row, so long labels can be read."""
    if fitted.sides:
        return _heat_map(fitted)
    fitted = readable(fitted)
    figures, layers = PANELS[fitted.target_type](fitted)
    labels = short_labels(fitted, _LABEL_WIDTH)
    rows = [
        _row(id, each, labels[id]) | {name: values[id - 1] for name, (values, _) in figures.items()}
        for id, each in enumerate(fitted.bins, start=1)
    ]
    lines = max(row["label"].count("\n") + 1 for row in rows)
    scale = {"domain": [row["label"] for row in rows], "padding": 0}
    tooltip: list[Spec] = [{"field": name, "type": "nominal"} for name in ("bin", "kind")]
    tooltip += [
        {"field": name, "type": "quantitative", "format": pattern}
        for name, (_, pattern) in figures.items()
        if pattern
    ]

    def panel(place: int, name: str, layers: list[Spec]) -> Spec:
        y = {
            "field": "label",
            "type": "nominal",
            "scale": scale,
            "axis": None if place else _LABELS,
        }
        apart = {
            "transform": [{"filter": "datum.kind != 'regular'"}],
            "mark": {"type": "rect", "color": SHADE},
            "encoding": {"y": y},
        }
        for layer in layers:
            if "datum" not in layer["encoding"]["x"]:
                layer["encoding"] = {"y": y, "tooltip": tooltip} | layer["encoding"]
        size = {"width": 220, "height": {"step": max(28, 13 * lines + 8)}}
        return {"title": {"text": name, "fontSize": 12}, "layer": [apart, *layers], **size}

    drawn = [panel(place, *each) for place, each in enumerate(layers.items())]
    return {"data": {"values": rows}, "hconcat": drawn, "spacing": 22, "resolve": _OWN_COLOURS}


def _row(id: int, each: Bin, label: str) -> dict[str, Any]:
    text = f"{id}. {judged(label, each.judged)}"
    label = "\n".join(map(printable, wrapped(text, _LINE_WIDTH)))
    return {"label": label, "bin": printable(each.label), "kind": each.kind}


def _heat_map(pair: Fitted) -> Spec:
    """Draw a pair's bins as rectangles, coloured by WoE, with the first column on the x-axis."""
    pair, ids = readable(pair), cell_ids(pair)[1:, 1:]
    rows, described = [], set()
    for id, *corners in sorted(_rectangles(ids), key=lambda r: (r[1] - r[2]) * (r[4] - r[3])):
        each, share = pair.bins[id - 1], pair.counts[id - 1] / (pair.rows or 1.0)
        text = f"Bin {id} {JUDGED}" if each.judged else f"Bin {id}"
        if id not in described and each.rate is not None:
            text += f"\n{shown('event_rate', each.rate)} events\n{shown('share', share)} of rows"
        described.add(id)
        figures = {"bin": printable(each.label), "woe": each.woe, "event_rate": each.rate}
        rows.append(dict(zip(("x", "x2", "y", "y2"), corners, strict=True)) | figures)
        rows[-1] |= {
            "text": text,
            "middle_x": sum(corners[:2]) / 2,
            "middle_y": sum(corners[2:]) / 2,
        }
    reach = _COLOUR_ROOM * max(float(abs(pair.woe).max()), 0.1)
    scale = {"domain": [-reach, 0, reach], "range": [BLUE, "#F4F4F4", VERMILION]}
    colour = {"field": "woe", "type": "quantitative", "title": "WoE"}
    tooltip = [{"field": "bin", "type": "nominal"}]
    tooltip += [
        {"field": n, "type": "quantitative", "format": ".4f"} for n in ("woe", "event_rate")
    ]
    x, y = _axis(pair.sides[0], upright=False), _axis(pair.sides[1], upright=True)
    tiles = {"x": x | {"field": "x"}, "y": y | {"field": "y"}, "tooltip": tooltip}
    tiles |= {"x2": {"field": "x2"}, "y2": {"field": "y2"}}
    tiles["color"] = colour | {"scale": scale | {"interpolate": "rgb"}}
    texts = {"x": x | {"field": "middle_x"}, "y": y | {"field": "middle_y"}}
    lift = {"expr": "-6.5 * (length(split(datum.text, '\\n')) - 1)"}
    return {
        "data": {"values": rows},
        "width": _CELL_WIDTH * max(len(ids), 2),
        "height": _CELL_HEIGHT * max(ids.shape[1], 2),
        "layer": [
            {"mark": {"type": "rect", "stroke": "white", "strokeWidth": 2}, "encoding": tiles},
            {
                "mark": {"type": "text", "color": INK, "lineBreak": "\n", "dy": lift},
                "encoding": texts | {"text": {"field": "text", "type": "nominal"}},
            },
        ],
    }


def _rectangles(ids: Ints) -> Iterator[tuple[int, int, int, int, int]]:
    """Cover the grid of bin ids with rectangles, as (id, x, x2, y, y2). A bin may need several."""
    across: dict[tuple[int, int, int], list[int]] = {}
    for x, line in enumerate(ids.tolist()):
        for id, run in groupby(range(len(line)), line.__getitem__):
            ys = list(run)
            across.setdefault((id, ys[0], ys[-1] + 1), []).append(x)
    for (id, low, high), xs in across.items():
        for _, neighbours in groupby(enumerate(xs), lambda each: each[1] - each[0]):
            own = [x for _, x in neighbours]
            yield id, own[0], own[-1] + 1, low, high


def _axis(side: Fitted, upright: bool) -> Spec:
    texts = short_labels(readable(side), _AXIS_LABEL)[1:]
    labels = [wrapped(printable(text), _AXIS_LINE) for text in texts]
    lines = f"{json.dumps(labels)}[floor(datum.value)]"
    axis = {
        "values": [place + 0.5 for place in range(len(labels))],
        "labelExpr": lines,
        "labelOffset": {"expr": f"-6.5 * (length({lines}) - 1)"} if upright else 0,
        **{"title": printable(side.name), "grid": False, "ticks": False, "domain": False},
        **{"labelPadding": 6, "labelOverlap": False, "titleFontWeight": "bold"},
        "titlePadding": 18 if upright else 6,
    }
    scale = {"domain": [0, len(labels)], "nice": False}
    return {"type": "quantitative", "scale": scale, "axis": axis}
