"""The charts of a card's score: ROC, KS, calibration, the scores of each class, and cut-offs."""

import math
from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np

from polars_optbin.card.card import Card
from polars_optbin.errors import OptBinError
from polars_optbin.inputs.facts import row_weight
from polars_optbin.reports.chart.theme import BLUE, CONFIG, GREY, INK, VERMILION, altair
from polars_optbin.validation import performance
from polars_optbin.validation.distribution import Scores
from polars_optbin.validation.significance import wilson

Kind: TypeAlias = Literal["roc", "ks", "calibration", "scores", "cutoffs"]

_WIDTH, _HEIGHT = 250, 210
_CURVE_POINTS, _BARS = 200, 60
_CLASSES = {"Non-events": BLUE, "Events": VERMILION}
_THEN, _NOW = "Development", "Reviewed"


def has_both_classes(scores: Scores | None) -> bool:
    return scores is not None and bool(scores.pos.any() and scores.neg.any())


def score_chart(card: Card, scores: Scores | None, kind: Kind, zoom: float = 1.0) -> Any:
    """With no `scores`, `roc` and `calibration` show development alone."""
    if scores is not None and not has_both_classes(scores):
        raise OptBinError(
            "the target has one class in these rows; a chart of the score needs both events and "
            "non-events"
        )
    chart, title, subtitle = _CHARTS[kind](altair(), card, scores)
    heading = altair().Title(title, subtitle=subtitle, fontSize=13, anchor="start")
    chart = chart.properties(width=_WIDTH * zoom, height=_HEIGHT * zoom, title=heading)
    return chart.configure(**CONFIG)


def _colour(alt: Any, field: str, colours: dict[str, str]) -> Any:
    scale = alt.Scale(domain=list(colours), range=list(colours.values()))
    return alt.Color(f"{field}:N", scale=scale, legend=alt.Legend(title=None, orient="bottom"))


def _samples(alt: Any, rows: list[dict[str, Any]]) -> Any:
    drawn = {row["sample"] for row in rows}
    return _colour(
        alt, "sample", {k: v for k, v in {_THEN: GREY, _NOW: BLUE}.items() if k in drawn}
    )


def _percent(channel: Any, field: str, title: str, **scale: Any) -> Any:
    return channel(f"{field}:Q", title=title, axis={"format": "~%", "tickCount": 5}, scale=scale)


def _score(alt: Any, field: str, title: str = "Score") -> Any:
    axis = {"format": "~f", "tickCount": 6}
    return alt.X(f"{field}:Q", title=title, axis=axis, scale={"zero": False, "nice": False})


def _diagonal(alt: Any, top: float, x: Any, y: Any) -> Any:
    ends = [{each.shorthand.removesuffix(":Q"): end for each in (x, y)} for end in (0, top)]
    line = alt.Chart(alt.Data(values=ends)).mark_line(color="#AAAAAA", strokeDash=[3, 3], size=1)
    return line.encode(x=x, y=y)


def _roc(alt: Any, card: Card, scores: Scores) -> tuple[Any, str, str]:
    curves, told = {}, []
    if scores is not None:
        gains = performance.gains_table(card, scores, _CURVE_POINTS, True)
        curves[_NOW] = gains["cum_non_event_share"].to_numpy(), gains["cum_event_share"].to_numpy()
        told.append(f"{(performance.ranking(scores) or (0.0,))[0]:.3f}")
    if (then := card.development) is not None:
        pos = np.array(then.percentiles.events)
        neg = np.array(then.percentiles.rows) - pos
        curves = {_THEN: (neg.cumsum() / neg.sum(), pos.cumsum() / pos.sum())} | curves
        told.append(f"{then.gini:.3f} in development")
    rows = [
        {"sample": name, "step": step, "non_events": float(x), "events": float(y)}
        for name, curve in curves.items()
        for step, (x, y) in enumerate([(0, 0), *zip(*curve, strict=True)])
    ]
    x = _percent(alt.X, "non_events", "Non-events rejected", domain=[0, 1])
    y = _percent(alt.Y, "events", "Events rejected", domain=[0, 1])
    lines = alt.Chart(alt.Data(values=rows)).mark_line()
    lines = lines.encode(x=x, y=y, order="step:Q", color=_samples(alt, rows))
    return _diagonal(alt, 1, x, y) + lines, "ROC curve", f"Gini {', and '.join(told)}"


def _ks(alt: Any, card: Card, scores: Scores) -> tuple[Any, str, str]:
    neg, pos = (each.cumsum() / each.sum() for each in (scores.neg, scores.pos))
    widest = int(np.argmax(np.abs(pos - neg)))
    # Evenly along both curves, so that neither's steep part is skipped.
    along = np.searchsorted(neg + pos, np.linspace(0, 2, _CURVE_POINTS)).clip(max=len(neg) - 1)
    rows = [
        {"class": name, "score": float(scores.high[place]), "share": float(shares[place])}
        for name, shares in zip(_CLASSES, (neg, pos), strict=True)
        for place in np.unique([*along, widest, len(neg) - 1])
    ]
    x, y = _score(alt, "score"), _percent(alt.Y, "share", "At or below this score", domain=[0, 1])
    steps = "step-after" if len(neg) <= _CURVE_POINTS else "linear"
    lines = alt.Chart(alt.Data(values=rows)).mark_line(interpolate=steps)
    gap = {"score": float(scores.high[widest]), "share": neg[widest], "upto": pos[widest]}
    rule = alt.Chart(alt.Data(values=[gap])).mark_rule(color=INK, strokeDash=[4, 2], size=1.5)
    chart = lines.encode(x=x, y=y, color=_colour(alt, "class", _CLASSES))
    at = f"{gap['score']:z.{0 if card.whole else 1}f}"
    subtitle = f"KS {abs(pos[widest] - neg[widest]):.3f}, at a score of {at}"
    return chart + rule.encode(x=x, y=y, y2="upto:Q"), "Kolmogorov-Smirnov gap", subtitle


def _calibration(alt: Any, card: Card, scores: Scores) -> tuple[Any, str, str]:
    rows: list[dict[str, Any]] = []
    if (then := card.development) is not None:
        bands = zip(then.bands.rows, then.bands.events, then.bands.expected, strict=True)
        rows += [
            {"sample": _THEN, "predicted_rate": expected / size, "event_rate": events / size}
            for size, events, expected in bands
        ]
    if scores is not None:
        weight = row_weight(float(scores.rows.sum()), int(scores.size.sum()))
        for band in performance.gains_table(card, scores, 10, True).to_dicts():
            lower, upper = wilson(band["event_rate"], band["rows"] / weight)
            rates = {name: band[name] for name in ("predicted_rate", "event_rate")}
            rows.append({"sample": _NOW, **rates, "lower": lower, "upper": upper})
    top = min(
        1.0, 1.05 * max(max(r["predicted_rate"], r.get("upper", r["event_rate"])) for r in rows)
    )
    x = _percent(alt.X, "predicted_rate", "Predicted event rate", domain=[0, top], nice=False)
    y = _percent(alt.Y, "event_rate", "Observed event rate", domain=[0, top], nice=False)
    base = alt.Chart(alt.Data(values=rows)).encode(x=x, color=_samples(alt, rows))
    tooltip = [alt.Tooltip(f"{name}:Q", format=".2%") for name in ("predicted_rate", "event_rate")]
    points = base.mark_point(filled=True, size=40, opacity=1).encode(y=y, tooltip=tooltip)
    spans = base.transform_filter("isValid(datum.lower)").mark_rule()
    spans = spans.encode(y=alt.Y("lower:Q", title=y["title"]), y2="upper:Q")
    subtitle = "By band of score" + ", with 95% intervals" * (scores is not None)
    return alt.layer(_diagonal(alt, top, x, y), spans, points), "Calibration", subtitle


def _scores(alt: Any, card: Card, scores: Scores) -> tuple[Any, str, str]:
    rough = max(float(scores.high[-1] - scores.low[0]) / _BARS, 1.0 if card.whole else 1e-6)
    power = 10.0 ** math.floor(math.log10(rough))
    width = next(each * power for each in (1, 2, 5, 10) if each * power >= rough)
    bar = np.floor(scores.low / width)
    starts = (bar[0] + np.arange(bar[-1] - bar[0] + 1)) * width
    rows = [
        {"class": name, "score": float(start), "upto": float(start + width), "share": float(share)}
        for name, each in zip(_CLASSES, (scores.neg, scores.pos), strict=True)
        for start, share in zip(
            starts, np.bincount((bar - bar[0]).astype(np.intp), each) / each.sum(), strict=True
        )
    ]
    chart = alt.Chart(alt.Data(values=rows)).mark_rect(opacity=0.6)
    chart = chart.encode(
        x=_score(alt, "score"),
        x2="upto:Q",
        y=_percent(alt.Y, "share", "Share of the class", zero=True),
        y2=alt.datum(0),
        color=_colour(alt, "class", _CLASSES),
        tooltip=["class:N", "score:Q", alt.Tooltip("share:Q", format=".1%")],
    )
    return chart, "Scores of each class", f"In steps of {width:g} points"


def _cutoffs(alt: Any, card: Card, scores: Scores) -> tuple[Any, str, str]:
    table = performance.cutoffs_table(card, scores).drop_nulls()
    # The few best rows have a rate of noise alone, which would set the scale.
    table = table.head(max(2, int((table["approval_rate"] >= 0.02).sum())))
    table = table[np.unique(np.linspace(0, table.height - 1, _CURVE_POINTS).round().astype(int))]
    x = _percent(alt.X, "approval_rate", "Approved", domain=[0, 1])
    y = _percent(alt.Y, "event_rate", "Event rate of the approved", zero=True)
    tooltip = [
        alt.Tooltip("cutoff:Q", format=".0f" if card.whole else ".1f"),
        *(alt.Tooltip(f"{name}:Q", format=".2%") for name in ("approval_rate", "event_rate")),
    ]
    line = alt.Chart(alt.Data(values=table.to_dicts())).mark_line(color=BLUE)
    approved = table["approval_rate"].to_numpy()
    named = table[
        np.unique([np.abs(approved - rate).argmin() for rate in (0.2, 0.4, 0.6, 0.8, 0.95)])
    ]
    marks = alt.Chart(alt.Data(values=named.to_dicts())).encode(x=x, y=y, tooltip=tooltip)
    text = alt.Text("cutoff:Q", format=".0f" if card.whole else ".1f")
    chart = alt.layer(
        line.encode(x=x, y=y, tooltip=tooltip),
        marks.mark_point(color=INK, filled=True, opacity=1),
        marks.mark_text(align="right", dx=-4, dy=-8, fontSize=11).encode(text=text),
    )
    return chart, "Approval against risk", "The numbers are cut-offs"


_CHARTS: dict[Kind, Callable[[Any, Card, Any], tuple[Any, str, str]]] = {
    "roc": _roc,
    "ks": _ks,
    "calibration": _calibration,
    "scores": _scores,
    "cutoffs": _cutoffs,
}
