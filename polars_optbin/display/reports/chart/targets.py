"""The panels that show a column's bins, for each kind of target."""

from collections.abc import Callable
from typing import Any, TypeAlias

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.display.reports.chart.theme import BLUE, GREY, INK, VERMILION, Spec, quantity
from polars_optbin.display.reports.markup import printable
from polars_optbin.scorecard.validation.measures import rates
from polars_optbin.scorecard.validation.significance import Z_95, wilson

# Two mappings: a figure's name to its value in each bin and its format in the tooltip, and a
# panel's title to its layers.
Panels: TypeAlias = tuple[dict[str, tuple[list[Any], str | None]], dict[str, list[Spec]]]

_BAR = {"type": "bar", "size": 16}


def _binary_panels(fitted: Fitted) -> Panels:
    spans = [
        (None, None) if each.rate is None else wilson(each.rate, rows / (fitted.row_weight or 1.0))
        for each, rows in zip(fitted.bins, fitted.counts.tolist(), strict=True)
    ]
    classes = {
        "field": "class",
        "type": "nominal",
        "scale": {"domain": ["non_events", "events"], "range": [BLUE, VERMILION]},
        "legend": {
            "title": None,
            "orient": "bottom",
            "labelExpr": "replace(datum.label, '_', '-')",
        },
    }
    counts = {
        "transform": [{"fold": ["non_events", "events"], "as": ["class", "rows"]}],
        "mark": _BAR,
        "encoding": {"x": quantity("rows", ",~r"), "color": classes},
    }
    riskier = {"condition": {"test": "datum.woe > 0", "value": VERMILION}, "value": BLUE}
    woe = {"mark": _BAR, "encoding": {"x": quantity("woe", "~g"), "color": riskier}}
    return {
        "events": (fitted.pos.tolist(), ","),
        "non_events": (fitted.neg.tolist(), ","),
        "event_rate": ([each.rate for each in fitted.bins], ".2%"),
        "lower": ([lower for lower, _ in spans], ".2%"),
        "upper": ([upper for _, upper in spans], ".2%"),
        "woe": (fitted.woe.tolist(), ".3f"),
    }, {
        "Rows": [counts],
        "Event rate, 95% interval": _points_with_intervals("event_rate", "~%", fitted.event_rate),
        "WoE (above 0 is riskier)": [woe],
    }


def _continuous_panels(fitted: Fitted) -> Panels:
    table = fitted.table()
    error = Z_95 * table["std"] / (table["count"] / (fitted.row_weight or 1.0)).sqrt()
    figures = {"rows": table["count"], "mean": table["mean"], "std": table["std"]}
    figures |= {"lower": table["mean"] - error, "upper": table["mean"] + error}
    overall = float(rates(fitted, fitted.sums.sum(axis=0)))
    spread = {"mark": _BAR | {"color": GREY}, "encoding": {"x": quantity("std", ",~r")}}
    return {name: (values.to_list(), ",.8~r") for name, values in figures.items()}, {
        "Rows": [_row_bars()],
        "Mean, 95% interval": _points_with_intervals(
            "mean", ",~f", overall, zero=False, padding=10
        ),
        "Standard deviation": [spread],
    }


def _multiclass_panels(fitted: Fitted) -> Panels:
    # Class names are the user's text, so they go into lists of values and never name a field.
    names = [printable(name) for name in fitted.target.class_names]
    figures: dict[str, tuple[list[Any], str | None]] = {
        "rows": (fitted.counts.tolist(), ","),
        "place": ([list(range(len(names)))] * len(fitted.bins), None),
        "class": ([names] * len(fitted.bins), None),
        "count": (fitted.sums.tolist(), None),
        "woe": (fitted.outputs.tolist(), None),
    }
    apart = [{"flatten": ["place", "class", "count", "woe"]}]
    tooltip = [{"field": name, "type": "nominal"} for name in ("bin", "class")]
    tooltip += [
        {"field": name, "type": "quantitative", "format": ",.4~f"} for name in ("count", "woe")
    ]
    # Classes often have an order, which a ramp of colours shows and a set of hues would hide.
    classes = {"field": "class", "type": "ordinal", "scale": {"domain": names}}
    legend = {"title": None, "orient": "bottom", "columns": 4, "labelLimit": 70}
    mix = {
        "x": quantity("count", "~%") | {"stack": "normalize"},
        "color": classes | {"scale": {"domain": names, "scheme": "viridis"}, "legend": legend},
        "order": {"field": "place", "type": "quantitative"},
    }
    reach = float(abs(fitted.outputs).max()) or 1.0
    ramp = {
        "domain": [-reach, 0, reach],
        "range": [BLUE, "#F7F7F7", VERMILION],
        "interpolate": "rgb",
    }
    slanted = -40 if len(names) * max(map(len, names)) > 30 else 0
    woe = {
        "x": classes | {"axis": {"title": None, "labelAngle": slanted, "labelOverlap": True}},
        "color": {
            "field": "woe",
            "type": "quantitative",
            "scale": ramp,
            "legend": {"title": None, "gradientLength": 80},
        },
    }
    return figures, {
        "Rows": [_row_bars()],
        "Share of each class": [
            {"transform": apart, "mark": _BAR, "encoding": mix | {"tooltip": tooltip}}
        ],
        "WoE of each class": [
            {"transform": apart, "mark": "rect", "encoding": woe | {"tooltip": tooltip}}
        ],
    }


def _row_bars() -> Spec:
    return {"mark": _BAR | {"color": BLUE}, "encoding": {"x": quantity("rows", ",~r")}}


def _points_with_intervals(field: str, pattern: str, overall: float, **scale: Any) -> list[Spec]:
    """Draw a point with its interval for each bin, and a dashed line at the overall value."""
    interval = {"x": quantity("lower", pattern, **scale), "x2": {"field": "upper"}}
    point = {"type": "point", "color": INK, "filled": True, "size": 45, "opacity": 1}
    dashed = {"type": "rule", "color": GREY, "strokeDash": [3, 3]}
    return [
        {"mark": {"type": "rule", "color": INK, "strokeWidth": 1.5}, "encoding": interval},
        {"mark": point, "encoding": {"x": quantity(field, pattern, **scale)}},
        {"mark": dashed, "encoding": {"x": {"datum": overall}}},
    ]


PANELS: dict[str, Callable[[Fitted], Panels]] = {
    "binary": _binary_panels,
    "continuous": _continuous_panels,
    "multiclass": _multiclass_panels,
}
