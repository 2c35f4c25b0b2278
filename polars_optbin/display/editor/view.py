"""The JSON that the browser draws: counts, figures and texts, and never a row of the data."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from polars_optbin.binning.bins import summary
from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.labels import interval_labels
from polars_optbin.binning.fitting.notes import against_trend, sums_by_period
from polars_optbin.core.arrays import Bools, Floats
from polars_optbin.core.kernels.tolerances import SLACK
from polars_optbin.core.values.formats import shown, title
from polars_optbin.core.values.types import Value
from polars_optbin.display.editor.choices import levels_of
from polars_optbin.display.editor.counted import CountedColumn
from polars_optbin.display.editor.edits import Edits
from polars_optbin.display.reports.markup import printable
from polars_optbin.errors import listing, quoted
from polars_optbin.scorecard.validation import display_labels, measures

Json: TypeAlias = dict[str, Any]

LEVELS_IN_A_BIN, LEVEL_BARS, PERIOD_LINES = 24, 60, 30
_CODE_SHOWN, _TICK_WIDTH = 20_000, 16
# The limits say these, or they go without saying.
_HIDDEN_NOTES = ("manual-bins", "kept-bins", "empty-bin", "limit-waived")
# These stand among the broken limits, where they cannot be missed.
_URGENT_NOTES = ("lost-weights", "period-reversal")


def view(edits: Edits) -> Json:
    column, fitted, code = edits.column, display_labels.readable(edits.fitted), edits.code
    settings, binary = column.settings, fitted.target_type == "binary"
    broken = list(broken_limits(fitted, settings.options, edits.fits[edits.name].fixed))
    names = ("count", "share", *(("event_rate", "woe", "iv") if binary else ("mean", "std")))
    bins = [
        {
            "label": printable(row["bin"]),
            "kind": row["kind"],
            "cells": [
                display_labels.judged(shown(name, row[name]), name == "woe" and row["judged"])
                for name in names
            ],
            "faulty": any(row["id"] in each.ids for each in broken),
        }
        for row in fitted.table().to_dicts()
    ]
    notes = [
        printable(note) for note in fitted.notes if note.code not in _HIDDEN_NOTES + _URGENT_NOTES
    ]
    urgent = [printable(note) for note in fitted.notes if note.code in _URGENT_NOTES]
    periods = _by_period(column, fitted)
    if periods is None and (held := edits.fits[edits.name].periods):
        notes.append(printable(f"To see the rates by {held!r}, give edit the periods of the fit."))
    if edits.pairs:
        notes.append(printable(f"Pairs keep their rectangles as they are: {quoted(edits.pairs)}."))
    if len(code) > _CODE_SHOWN:
        code = f"{code[:_CODE_SHOWN]}\n# Cut short here. print(editor.code) gives all of it."
    return {
        "columns": [
            {"name": name, "text": printable(name), "edited": name in edits.edits}
            for name in edits.fits
        ],
        "column": edits.name,
        "undo": len(edits.done),
        "redo": len(edits.undone),
        "figures": _figures(column.start, fitted),
        "limits": [*urgent, *(each.text for each in broken)],
        "notes": notes,
        "periods": periods,
        "headings": [title(name) for name in names],
        "bins": bins,
        "rate": {"title": "Event rate" if binary else "Mean", "percent": binary},
        "code": code,
        **(_categorical_view(edits) if fitted.edges is None else _numeric_view(edits)),
    }


def _figures(start: Fitted, now: Fitted) -> list[Json]:
    """List the column's summary figures, each as it is now and as it was fitted."""

    def texts(fitted: Fitted) -> dict[str, str]:
        found = {title(name): shown(name, value) for name, value in summary.figures(fitted).items()}
        if fitted.in_order:
            found["Trend"] = fitted.trend
        return found | {"Bins": str(fitted.n_regular)}

    before = texts(start)
    return [
        {"name": name, "now": text, "fitted": before[name]} for name, text in texts(now).items()
    ]


def _rates(fitted: Fitted, sums: Floats) -> list[float | None]:
    return [rate if rate == rate else None for rate in measures.rates(fitted, sums).tolist()]


def _counts(fitted: Fitted, sums: Floats, names: list[str]) -> list[Json]:
    measure = measures.RATE[fitted.target_type]
    return [
        {
            "name": printable(name),
            "rows": rows,
            "rate": rate,
            "text": f"{shown('rows', rows)} rows, {shown(measure, rate)}",
            "brief": shown(measure, rate),
        }
        for name, rows, rate in zip(
            names, fitted.target.weight(sums).tolist(), _rates(fitted, sums), strict=True
        )
    ]


def _by_period(column: CountedColumn, fitted: Fitted) -> Json | None:
    """Describe each bin's rate in each period, if the rows have periods."""
    if (name := column.target.periods_name) is None:
        return None
    names, sums = column.period_names, sums_by_period(fitted, column.table, column.settings)
    lines = [
        {"name": f"bin {id}", "regular": each.kind == "regular"}
        | {"points": _counts(fitted, sums[id - 1], names)}
        for id, each in enumerate(fitted.bins[:PERIOD_LINES], start=1)
    ]
    return {
        "title": printable(display_labels.shortened(f"By {name}", 20)),
        "names": list(map(printable, display_labels.shortened_apart(names, 25))),
        "lines": lines,
    }


def _span(fitted: Fitted, place: int, start: float, end: float) -> Json:
    """Describe one regular bin for the chart: its ends on the axis, its rate and its WoE."""
    [rate] = _rates(fitted, fitted.sums[place : place + 1])
    woe = f"{fitted.woe[place]:z.2f}" if fitted.target_type == "binary" else None
    return {"from": start, "to": end, "rate": rate, "woe": woe}


def _numeric_view(edits: Edits) -> Json:
    column, fitted, axis, kind = edits.column, edits.fitted, edits.axis, edits.column.kind

    def spans(each: Fitted) -> list[Json]:
        ends = pairwise([0, *axis.places(each.edges or ()), axis.length])
        return [_span(each, n, *span) for n, span in enumerate(ends) if n < each.n_regular]

    edges, cuts = axis.bar_edges, edits.cuts
    if axis.values:
        names = kind.show(kind.stored(list(axis.values)))
        ticks = [{"at": n + 0.5, "text": text} for n, text in enumerate(names)]
    else:
        names = interval_labels(edges, kind, axis.closed)
        ticks = [
            {"at": (n + 1) * axis.per_bar, "text": text} for n, text in enumerate(kind.show(edges))
        ]
    chart = {
        "length": axis.length,
        "per_bar": axis.per_bar,
        "bars": _counts(fitted, column.sums_between(edges), names),
        "ticks": ticks,
        "spans": spans(fitted),
        "fitted": spans(column.start) if fitted is not column.start else [],
    }
    return {
        "chart": chart,
        "cuts": [
            {"at": at, "text": text}
            for at, text in zip(axis.places(cuts.edges), kind.show(cuts.edges), strict=True)
        ],
        "scale": edits.scale if len(column.axes) > 1 else None,
        "missing": _missing_menu(edits) if fitted.missing_rows else None,
    }


def _missing_menu(edits: Edits) -> Json:
    policy = edits.column.start.missing
    choices: list[Json] = [{"bin": 0, "text": "their own bin"}]
    choices += [{"bin": n + 1, "text": f"bin {n + 1}"} for n in range(len(edits.cuts.edges) + 1)]
    if policy in ("nearest", "worst"):
        choices.insert(0, {"bin": None, "text": f"the {policy} bin"})
    return {"bin": edits.cuts.missing, "choices": choices}


def _categorical_view(edits: Edits) -> Json:
    column, fitted, wanted = edits.column, edits.fitted, edits.search.casefold()
    rows = fitted.target.weight(column.level_sums)
    rates = np.nan_to_num(fitted.target.rate(column.level_sums))
    drawn = set(np.argsort(-rows, kind="stable")[:LEVEL_BARS].tolist())
    bars: list[int] = []
    groups, spans = [], []
    for place, each in enumerate(fitted.bins):
        members = [column.numbers[level] for level in levels_of(each)]
        found = [n for n in members if wanted in column.level_texts[n].casefold()]
        if len(found) > LEVELS_IN_A_BIN:
            # The levels that were moved last stay in sight, as the keyboard is on one of them.
            found.sort(key=lambda n: (n not in edits.moved, -rows[n]))
        elif fitted.order is None:
            found.sort(key=lambda n: -rows[n])
        groups.append(
            {
                "beside": members[0] if members and each.kind == "regular" else None,
                "levels": _levels(column, fitted, found[:LEVELS_IN_A_BIN]),
                "more": len(members) - len(found[:LEVELS_IN_A_BIN]),
                "specials": [printable(special.label) for special in each.specials],
            }
        )
        if own := [n for n in members if n in drawn and each.kind == "regular"]:
            spans.append(_span(fitted, place, len(bars), len(bars) + len(own)))
            bars += own if fitted.order is not None else sorted(own, key=lambda n: rates[n])
    counts = _levels(column, fitted, bars)
    texts = display_labels.shortened_apart([bar["name"] for bar in counts], _TICK_WIDTH)
    ticks = [{"at": n + 0.5, "text": text} for n, text in enumerate(texts)]
    chart = {"length": len(bars), "per_bar": 1, "bars": counts, "ticks": ticks, "spans": spans}
    total = len(column.levels) - 1
    if total > LEVEL_BARS:
        chart["caption"] = f"The chart has the most frequent of {total:,} levels."
    return {"chart": chart | {"fitted": []}, "groups": groups, "search": edits.search}


def _levels(column: CountedColumn, fitted: Fitted, numbers: list[int]) -> list[Json]:
    names = [column.short_texts[number] for number in numbers]
    counts = _counts(fitted, column.level_sums[numbers], names)
    return [each | {"number": number} for each, number in zip(counts, numbers, strict=True)]


class BrokenLimit(NamedTuple):
    """A sentence for the user, and the ids of the bins at fault, if the limit is on single bins."""

    text: str
    ids: list[int]


def broken_limits(
    fitted: Fitted, options: Mapping[str, Any], fixed: tuple[Value, ...]
) -> Iterator[BrokenLimit]:
    """Check edited bins against the limits that the fit had, such as `max_bins`."""
    count, sums = fitted.n_regular, fitted.sums[: fitted.n_regular]
    rows, row_weight = fitted.counts[:count], fitted.row_weight or 1.0

    def of_bins(
        option: str, fault: str, faulty: Bools, pairs: bool = False
    ) -> Iterator[BrokenLimit]:
        if ids := (np.flatnonzero(faulty) + 1).tolist():
            names = [f"{id}\u2013{id + 1}" if pairs else str(id) for id in ids]
            at_fault = sorted({*ids, *(id + 1 for id in ids)}) if pairs else ids
            bins = f"{'bins' if len(at_fault) > 1 else 'bin'} {listing(names)}"
            yield BrokenLimit(f"{fault} {option}={options[option]:g}: {bins}", at_fault)

    if count > options["max_bins"]:
        yield BrokenLimit(f"{count} bins are above max_bins={options['max_bins']}", [])
    if count < options["min_bins"]:
        yield BrokenLimit(f"Fewer bins than min_bins={options['min_bins']}", [])
    if against_trend(fitted, wanted := options.get("monotonicity_direction", "none")):
        yield BrokenLimit(f"The trend is against monotonicity_direction={wanted!r}", [])
    if lost := [edge for edge in fixed if edge not in (fitted.edges or ())]:
        yield BrokenLimit(f"No cut at the fixed_cutpoints {listing(fitted.kind.show(lost))}", [])

    small = (rows < options["bin_cutoff"] * fitted.rows * SLACK) | (rows == 0)
    yield from of_bins("bin_cutoff", "Empty or below" if 0 in rows else "Below", small)
    if "max_bin_share" in options:
        yield from of_bins(
            "max_bin_share", "Above", rows * SLACK > options["max_bin_share"] * fitted.rows
        )
    for option, outcome in (("min_non_events", 0), ("min_events", 1)):
        if option in options:
            few = sums[:, outcome] < options[option] * row_weight * SLACK
            yield from of_bins(option, "Below", few)
    filled = (rows[:-1] > 0) & (rows[1:] > 0)
    if "min_event_rate_diff" in options:
        close = np.abs(np.diff(fitted.target.rate(sums))) < options["min_event_rate_diff"] * SLACK
        yield from of_bins("min_event_rate_diff", "Closer than", close, pairs=True)
    if "max_pvalue" in options and filled.any():
        alike = np.zeros(len(filled), bool)
        pairs = sums[:-1][filled] / row_weight, sums[1:][filled] / row_weight
        alike[filled] = ~fitted.target.differ(*pairs, options["max_pvalue"])
        yield from of_bins("max_pvalue", "No different at", alike, pairs=True)
