"""The chart of a column's bins, and the grid of such charts for a set."""

from collections.abc import Sequence
from typing import Any

from polars_optbin.binning.bins import summary
from polars_optbin.binning.bins.fitted import Bin, Fitted
from polars_optbin.core.values.formats import title
from polars_optbin.display.reports.chart.pairs import heat_map
from polars_optbin.display.reports.chart.targets import PANELS
from polars_optbin.display.reports.chart.theme import CONFIG, SHADE, Spec, altair, wrapped
from polars_optbin.display.reports.markup import printable
from polars_optbin.errors import OptBinError
from polars_optbin.scorecard.validation.readable import JUDGED, judged, readable, short_labels

_LINE_WIDTH, _LABEL_WIDTH = 34, 80
_OWN_COLOURS = {"scale": {"color": "independent"}}
_LABELS = {
    "labelExpr": "split(datum.value, '\\n')",
    # Vega hangs further lines below the first, so labels move up by half of those.
    "labelOffset": {"expr": "-6.5 * (length(split(datum.value, '\\n')) - 1)"},
    **{"labelLimit": 300, "labelPadding": 6, "ticks": False, "title": None},
}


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
        return heat_map(fitted)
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
