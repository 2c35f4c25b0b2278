"""The heat map of a pair's bins."""

import json
from collections.abc import Iterator
from itertools import groupby

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import cell_ids
from polars_optbin.core.arrays import Ints
from polars_optbin.core.values.formats import shown
from polars_optbin.display.reports.chart.theme import BLUE, INK, VERMILION, Spec, wrapped
from polars_optbin.display.reports.markup import printable
from polars_optbin.scorecard.validation.readable import JUDGED, readable, short_labels

_CELL_WIDTH, _CELL_HEIGHT, _LINE_WIDTH, _LABEL_WIDTH = 104, 56, 15, 36
# The colours stop short of their full strength, so that dark text can be read on all of them.
_COLOUR_ROOM = 1.4


def heat_map(pair: Fitted) -> Spec:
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
    texts = short_labels(readable(side), _LABEL_WIDTH)[1:]
    labels = [wrapped(printable(text), _LINE_WIDTH) for text in texts]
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
