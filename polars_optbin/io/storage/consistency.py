"""Refuse saved bins whose fields contradict each other."""

import math
import re
from datetime import datetime
from itertools import pairwise, product
from typing import Any, get_args

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted, Kind
from polars_optbin.binning.bins.labels import UNSEEN, label_bins
from polars_optbin.binning.fitting.pair_settings import name_of
from polars_optbin.io.storage.fields import Field

_ZONED_TIME = re.compile(r"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d)(\.\d+)?([-+]\d\d:\d\d)")


def check_column(fitted: Fitted, field: Field) -> None:
    rows = field["bins"].each()
    if not rows:
        raise field["bins"].error("is empty; a column has at least one bin")
    if fitted.sides:
        _check_pair(fitted, field)
    _check_kinds(fitted, rows)
    _check_edges(fitted, field)
    _check_each_value_has_one_bin(fitted, field, rows)
    _check_labels(fitted, rows)
    _check_outputs(fitted, field, rows)


def _check_pair(pair: Fitted, field: Field) -> None:
    first, second = pair.sides
    if pair.name != name_of([first.name, second.name]) or first.name == second.name:
        raise field["name"].error("is not made of the names of two different sides")
    if pair.target_type != "binary" or pair.in_order:
        raise field["sides"].error("is for a binary target, with no cutpoints or order beside it")
    if {first.unseen, second.unseen} != {pair.unseen}:
        raise field["unseen"].error("differs from that of a side")
    grid = product(*(range(1, len(side.bins) + 1) for side in pair.sides))
    if sorted(cell for each in pair.bins for cell in each.cells) != list(grid):
        raise field["bins"].error("must hold each cell of the two sides exactly once")


def _check_kinds(fitted: Fitted, rows: list[Field]) -> None:
    order, labels, missing = 0, {UNSEEN}, False
    for each, row in zip(fitted.bins, rows, strict=True):
        if (place := get_args(Kind).index(each.kind)) < order:
            raise row["kind"].error("is out of order: regular, then special, then missing")
        if each.label in labels:
            raise row["label"].error(f"is {each.label!r}, which another bin has")
        if each.missing and missing:
            raise row["holds_missing"].error("is true in a second bin")
        if each.kind == "missing" and not each.missing:
            raise row["holds_missing"].error("is false in a bin of the kind 'missing'")
        if each.kind == "special" and not any(s.values or fitted.sides for s in each.specials):
            raise row["special_values"].error("is empty in a bin of the kind 'special'")
        holds_levels = fitted.edges is None and not fitted.sides and each.kind == "regular"
        if each.levels and not holds_levels:
            raise row["levels"].error("has entries, which only a regular categorical bin can have")
        if holds_levels and not each.empty and not (each.levels or each.missing or each.specials):
            raise row["levels"].error("is empty, yet the bin has rows")
        order, missing = place, missing or each.missing
        labels.add(each.label)


def _check_edges(fitted: Fitted, field: Field) -> None:
    edges, cutpoints = fitted.edges, field["cutpoints"]
    if edges is None:
        return
    if not fitted.kind.ordered:
        raise cutpoints.error(f"must be null for a column of {fitted.kind.dtype}")
    if math.inf in edges or -math.inf in edges or any(a >= b for a, b in pairwise(edges)):
        raise cutpoints.error("must be finite and ascending, with no repeats")
    if len(edges) != max(fitted.n_regular - 1, 0):
        raise cutpoints.error(f"has {len(edges)} edges for {fitted.n_regular} regular bins")


def _check_labels(fitted: Fitted, rows: list[Field]) -> None:
    """Refuse a label that does not describe the values that its bin gets."""
    labels = label_bins(
        fitted.bins, fitted.edges, fitted.kind, fitted.separator, fitted.closed, fitted.sides
    )
    for label, each, row in zip(labels, fitted.bins, rows, strict=True):
        if label != each.label and not (fitted.kind.zone and _in_utc(label) == _in_utc(each.label)):
            raise row["label"].error(
                f"is {each.label!r}, but the cutpoints, levels and special_values make it "
                f"{label!r}; to change bins, use refit"
            )


def _in_utc(label: str) -> str:
    """Rewrite a label's zoned times as instants, since the database of time zones may change."""

    def instant(found: re.Match[str]) -> str:
        return f"{datetime.fromisoformat(found[1] + found[3]).timestamp():.0f}{found[2] or ''}"

    try:
        return _ZONED_TIME.sub(instant, label)
    except ValueError:
        return label


def _check_each_value_has_one_bin(fitted: Fitted, field: Field, rows: list[Field]) -> None:
    listed = [(field["unmet_special_values"], fitted.unmet)]
    for each, row in zip(fitted.bins, rows, strict=True):
        listed.append((row["levels"], each.levels))
        listed += [(row["special_values"], special.values) for special in each.specials]
    seen: set[Any] = set()
    for where, values in listed:
        for value in values:
            if value in seen:
                shown = fitted.kind.show([value])[0]
                raise where.error(f"repeats {shown!r}; a value can be in one bin only")
            seen.add(value)


def _check_outputs(fitted: Fitted, field: Field, rows: list[Field]) -> None:
    sums, name = fitted.sums, fitted.target.output
    if len(rows) > 1 and not fitted.target.varies(sums.sum(axis=0)):
        raise field["bins"].error("has counts, such as count_pos or count_neg, of 0 throughout")
    expected = fitted.target.outputs(sums)
    agrees = map(all, np.isclose(fitted.outputs, expected, rtol=1e-9, atol=1e-9))
    for each, row, made, fine in zip(fitted.bins, rows, expected.tolist(), agrees, strict=True):
        if not fine and not each.judged:
            raise row[name].error(
                f"is {row[name].value}, but the bin's counts (count_pos, count_neg or their like) "
                f"and the smoothing make it {made if made[1:] else made[0]}; "
                "restore the file from a copy"
            )
    for each, row, count in zip(fitted.bins, rows, fitted.counts, strict=True):
        if fitted.row_weight is None and each.rows != count:
            raise row["rows"].error(f"is {each.rows}, but the counts add up to {count:.0f}")
    held = sum(
        count
        for each, count in zip(fitted.bins, fitted.counts, strict=True)
        if each.missing or fitted.sides
    )
    if fitted.missing_rows > held * (1 + 1e-9):
        raise field["missing_rows"].error("is more than the bin of the missing values has")
