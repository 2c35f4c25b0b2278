"""The charts of a card's score: ROC, KS, calibration, the scores of each class, and cut-offs."""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np

from polars_optbin.core.arrays import Floats
from polars_optbin.core.values.formats import shown
from polars_optbin.display.reports.chart.theme import BLUE, CONFIG, GREY, INK, VERMILION, altair
from polars_optbin.errors import OptBinError
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.validation import curves
from polars_optbin.scorecard.validation.performance import at_round_rates
from polars_optbin.scorecard.validation.ranking import ranking
from polars_optbin.scorecard.validation.scores import Scores

ChartKind: TypeAlias = Literal["roc", "ks", "calibration", "scores", "cutoffs"]

_WIDTH, _HEIGHT, _LETTER = 250, 210, 7
_CLASSES = {"Non-events": BLUE, "Events": VERMILION}
_DEVELOPMENT, _REVIEWED = "Development", "Reviewed"


def score_chart(card: Card, scores: Scores | None, kind: ChartKind, zoom: float = 1.0) -> Any:
    """Return one Altair chart of the score. With no `scores`, only development is drawn."""
    if scores is not None and not scores.has_both_classes:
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
        alt,
        "sample",
        {k: v for k, v in {_DEVELOPMENT: GREY, _REVIEWED: BLUE}.items() if k in drawn},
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
    drawn, ginis = {}, []
    if (then := card.development) is not None:
        drawn[_DEVELOPMENT] = curves.development_roc(then)
        ginis.append(f"{then.gini:.3f} on its own rows")
    if scores is not None and (found := ranking(scores)) is not None:
        drawn[_REVIEWED] = curves.roc(card, scores)
        ginis.insert(0, f"{found.gini:.3f}")
    rows = [
        {"sample": name, "step": step, "non_events": float(x), "events": float(y)}
        for name, curve in drawn.items()
        for step, (x, y) in enumerate([(0, 0), *zip(*curve, strict=True)])
    ]
    x = _percent(alt.X, "non_events", "Non-events rejected", domain=[0, 1])
    y = _percent(alt.Y, "events", "Events rejected", domain=[0, 1])
    lines = alt.Chart(alt.Data(values=rows)).mark_line()
    lines = lines.encode(x=x, y=y, order="step:Q", color=_samples(alt, rows))
    return _diagonal(alt, 1, x, y) + lines, "ROC curve", f"Gini {', and '.join(ginis)}"


def _ks(alt: Any, card: Card, scores: Scores) -> tuple[Any, str, str]:
    at, neg, pos, widest = curves.cumulative_shares(scores)
    rows = [
        {"class": name, "score": float(score), "share": float(share)}
        for name, shares in zip(_CLASSES, (neg, pos), strict=True)
        for score, share in zip(at, shares, strict=True)
    ]
    x, y = _score(alt, "score"), _percent(alt.Y, "share", "At or below this score", domain=[0, 1])
    steps = "step-after" if len(scores.low) <= curves.POINTS else "linear"
    lines = alt.Chart(alt.Data(values=rows)).mark_line(interpolate=steps)
    gap = {"score": float(at[widest]), "share": neg[widest], "upto": pos[widest]}
    rule = alt.Chart(alt.Data(values=[gap])).mark_rule(color=INK, strokeDash=[4, 2], size=1.5)
    chart = lines.encode(x=x, y=y, color=_colour(alt, "class", _CLASSES))
    where = f"{gap['score']:z.{0 if card.whole else 1}f}"
    subtitle = f"KS {abs(pos[widest] - neg[widest]):.3f}, at a score of {where}"
    return chart + rule.encode(x=x, y=y, y2="upto:Q"), "Kolmogorov-Smirnov gap", subtitle


def _calibration(alt: Any, card: Card, scores: Scores) -> tuple[Any, str, str]:
    rows: list[dict[str, Any]] = []
    if (then := card.development) is not None:
        rows += [{"sample": _DEVELOPMENT, **band} for band in curves.development_calibration(then)]
    if scores is not None:
        rows += [{"sample": _REVIEWED, **band} for band in curves.calibration(card, scores)]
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
    subtitle = "By band of score" if scores is None else "By band of score, with 95% intervals"
    return alt.layer(_diagonal(alt, top, x, y), spans, points), "Calibration", subtitle


def _scores(alt: Any, card: Card, scores: Scores) -> tuple[Any, str, str]:
    width, starts, *shares = curves.histogram(card, scores)
    rows = [
        {"class": name, "score": float(start), "upto": float(start + width), "share": float(share)}
        for name, each in zip(_CLASSES, shares, strict=True)
        for start, share in zip(starts, each, strict=True)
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
    table = curves.approval(card, scores)
    x = _percent(alt.X, "approval_rate", "Approved", domain=[0, 1])
    curve = table["approval_rate", "event_rate"].drop_nulls().sort("approval_rate").to_numpy()
    top = 1.1 * curve[:, 1].max() or 1.0
    y = _percent(alt.Y, "event_rate", "Event rate of the approved", domain=[0, top], nice=False)
    tooltip = [
        alt.Tooltip("cutoff:N"),
        *(alt.Tooltip(f"{name}:Q", format=".2%") for name in ("approval_rate", "event_rate")),
    ]
    line = alt.Chart(alt.Data(values=table.to_dicts())).mark_line(color=BLUE)
    # Only round rates are named, since their cut-offs are short and the labels have room.
    named: list[dict[str, Any]] = []
    labels, free = [], 1.1
    for row in at_round_rates(card, scores, True)[table.columns].drop_nulls()[1:].to_dicts():
        text, at = shown("cutoff", row["cutoff"]), row["approval_rate"]
        width = len(text) * _LETTER / _WIDTH
        corner = _clear_corner(curve / [1, top], at, row["event_rate"] / top, width)
        # The labels are placed from right to left, each clear of the one before.
        if corner and max(corner[0] + width, at) < free - 0.04:
            left, bottom = corner
            named.append(row)
            labels.append({"label": text, "approval_rate": left, "event_rate": bottom * top})
            free = min(left, at)
    marks = alt.Chart(alt.Data(values=named)).encode(x=x, y=y, tooltip=tooltip)
    texts = alt.Chart(alt.Data(values=labels)).encode(x=x, y=y, text="label:N")
    chart = alt.layer(
        line.encode(x=x, y=y, tooltip=tooltip),
        marks.mark_point(color=INK, filled=True, opacity=1),
        texts.mark_text(align="left", baseline="bottom", fontSize=11),
    )
    return chart, "Approval against risk", "The numbers are cut-offs"


def _clear_corner(curve: Floats, x: float, y: float, width: float) -> tuple[float, float] | None:
    """Find the lower left corner for a label beside a point, clear of the curve and the frame.

    All lengths are shares of the frame. Return `None` if there is no room.
    """
    height, gap = 12 / _HEIGHT, 0.015
    for bottom in (y + gap, y - gap - height, y + gap + height):
        for left in (x - gap - width, x + gap):
            within = curve[(left < curve[:, 0]) & (curve[:, 0] < left + width), 1]
            passes = [*within, *np.interp([left, left + width], *curve.T)]
            in_frame = 0 <= left <= 1 - width and 0 <= bottom <= 1 - height
            if in_frame and (max(passes) < bottom or min(passes) > bottom + height):
                return left, bottom
    return None


_CHARTS: dict[ChartKind, Callable[[Any, Card, Any], tuple[Any, str, str]]] = {
    "roc": _roc,
    "ks": _ks,
    "calibration": _calibration,
    "scores": _scores,
    "cutoffs": _cutoffs,
}
