"""One column's part of the saved document."""

import hashlib
import json
from dataclasses import replace
from typing import Any, get_args

from polars_optbin.binning.bins.fitted import Bin, Fitted, Kind
from polars_optbin.binning.bins.labels import Special
from polars_optbin.binning.counting.plans import MAX_LEVELS
from polars_optbin.binning.fitting.settings import REMEMBERED
from polars_optbin.binning.methods.registry import NAMES
from polars_optbin.core.limits import MAX_MANUAL_BINS, MAX_SPECIAL_VALUES
from polars_optbin.core.options import CHECKS, Closed, MissingPolicy, UnseenPolicy
from polars_optbin.core.targets.base import TargetKind
from polars_optbin.core.values.types import ValueType
from polars_optbin.errors import OptBinError
from polars_optbin.io.storage.codec import read_dtype, read_values, write_dtype, write_values
from polars_optbin.io.storage.consistency import check_column
from polars_optbin.io.storage.fields import Field
from polars_optbin.io.storage.migration import from_version_1, from_version_2
from polars_optbin.io.storage.notes import read_note, write_note
from polars_optbin.io.storage.spelling import read_spelling, write_spelling
from polars_optbin.io.storage.targets import read_sums, read_target, write_sums, write_target

_MAX_TABLE_ROWS = MAX_MANUAL_BINS + MAX_SPECIAL_VALUES + 2


def write_column(fitted: Fitted) -> dict[str, Any]:
    kind = fitted.kind
    count = int if fitted.row_weight is None else float
    written = {
        "name": fitted.name,
        "method": fitted.method,
        "manual": fitted.manual,
        "dtype": write_dtype(kind),
        "cutpoints": None if fitted.edges is None else write_values(fitted.edges, kind),
        "closed": fitted.closed,
        "fixed_cutpoints": write_values(fitted.fixed, kind),
        "ordered": None if fitted.order is None else write_values(fitted.order, kind),
        "periods": fitted.periods,
        "missing": fitted.missing,
        "unseen": fitted.unseen,
        "unmet_special_values": write_values(fitted.unmet, kind),
        **write_target(fitted.target),
        "event": fitted.event,
        "null_target": fitted.null_target,
        "row_weight": fitted.row_weight,
        "missing_rows": count(fitted.missing_rows),
        "bin_separator": fitted.separator,
        "options": {k: list(v) if isinstance(v, tuple) else v for k, v in fitted.options},
        "converged": fitted.converged,
        "iterations": fitted.iterations,
        "notes": list(map(write_note, fitted.notes)),
        "candidates": fitted.candidates,
        "spelling": write_spelling(fitted.spelling),
        "undecided": None if fitted.undecided is None else list(fitted.undecided),
        "bins": [
            {
                "id": id,
                "label": each.label,
                "kind": each.kind,
                "rows": each.rows,
                **write_sums(each, fitted.target, count),
                "holds_missing": each.missing,
                "special_values": [
                    {"label": special.label, "values": write_values(special.values, kind)}
                    for special in each.specials
                ],
                "levels": write_values(each.levels, kind),
                **({"cells": list(map(list, each.cells))} if fitted.sides else {}),
            }
            for id, each in enumerate(fitted.bins, start=1)
        ],
    }
    if fitted.sides:
        written["sides"] = list(map(write_column, fitted.sides))
    return written | {"checksum": _checksum(written)}


def _checksum(column: dict[str, Any]) -> str:
    """Of what decides a score and that no other field bears out, as labels are cut short."""
    routes = [column[name] for name in ("dtype", "cutpoints", "closed", "unmet_special_values")]
    routes += [column.get(name) for name in ("classes", "ordered", "fixed_cutpoints")]
    routes += [column["spelling"]] if column["spelling"] else []
    for each in column["bins"]:
        judged = each["woe"] if each.get("judged") else None
        routes.append([each["levels"], each["special_values"], each["holds_missing"], judged])
    if "sides" in column:
        routes += [[side["name"], side["checksum"]] for side in column["sides"]]
        routes += [each["cells"] for each in column["bins"]]
    return hashlib.sha256(json.dumps(routes, sort_keys=True).encode()).hexdigest()[:16]


def read_column(field: Field, version: int) -> Fitted:
    field = from_version_1(field) if version == 1 else field
    field = from_version_2(field) if version <= 2 else field
    kind, target = read_dtype(field["dtype"]), read_target(field)
    cutpoints, order, event, weight = (
        field[name] for name in ("cutpoints", "ordered", "event", "row_weight")
    )
    if isinstance(event.value, str):
        event.text()
    elif not isinstance(event.value, bool | None):
        event.number()
    rows = field["bins"].each(_MAX_TABLE_ROWS)
    fitted = Fitted(
        name=field["name"].text(),
        method=field["method"].choice(NAMES),
        kind=kind,
        edges=None if cutpoints.value is None else read_values(cutpoints, kind, MAX_MANUAL_BINS),
        bins=tuple(_read_bin(row, kind, target, weight.value is not None) for row in rows),
        unmet=read_values(field["unmet_special_values"], kind, MAX_SPECIAL_VALUES),
        target=target,
        missing=field["missing"].choice(get_args(MissingPolicy)),
        unseen=field["unseen"].choice(get_args(UnseenPolicy)),
        separator=field["bin_separator"].text(),
        event=event.value,
        null_target=field["null_target"].choice(("error", "ignore")),
        row_weight=None if weight.value is None else weight.number(5e-324),
        missing_rows=field["missing_rows"].number(0),
        converged=field["converged"].flag(),
        iterations=field["iterations"].whole(),
        notes=tuple(map(read_note, field["notes"].each())),
        closed=field["closed"].choice(get_args(Closed)),
        manual=field["manual"].flag(),
        order=None if order.value is None else read_values(order, kind, 2 * MAX_LEVELS),
        periods=None if field["periods"].value is None else field["periods"].text(),
        fixed=read_values(field["fixed_cutpoints"], kind, MAX_MANUAL_BINS),
        options=_read_options(field["options"]),
        candidates=None if field["candidates"].value is None else field["candidates"].whole(),
        spelling=read_spelling(field["spelling"]),
    )
    if field["undecided"].value is not None:
        weights = field["undecided"].exactly(len(rows) + 1)
        fitted = replace(fitted, undecided=tuple(each.number(0) for each in weights))
    if version > 2 and "sides" in field.value:
        fitted = _with_sides(fitted, field, version)
    written = write_column(fitted)
    field.only(written)
    for row, expected in zip(rows, written["bins"], strict=True):
        row.only(expected)
        if row["id"].whole() != expected["id"]:
            raise row["id"].wrong(f"{expected['id']}, its place in the list")
    check_column(fitted, field)
    if version > 1 and field["checksum"].text() != written["checksum"]:
        raise field["checksum"].error(
            "does not match the dtype, cutpoints, levels, special_values, classes, spelling or a "
            "WoE set by judgement, so one of them was changed; "
            "to change bins, use refit or with_woe"
        )
    return fitted


def _with_sides(pair: Fitted, field: Field, version: int) -> Fitted:
    sides = field["sides"].exactly(2)
    if nested := [side for side in sides if isinstance(side.value, dict) and "sides" in side.value]:
        raise nested[0]["sides"].error("makes a pair of a pair")
    bins = [
        each._replace(cells=tuple(map(_read_cell, row["cells"].each())))
        for each, row in zip(pair.bins, field["bins"].each(), strict=True)
    ]
    return replace(pair, bins=tuple(bins), sides=tuple(read_column(s, version) for s in sides))


def _read_cell(field: Field) -> tuple[int, int]:
    first, second = field.exactly(2)
    return first.whole(), second.whole()


def _read_options(field: Field) -> tuple[tuple[str, Any], ...]:
    field.only(dict.fromkeys(REMEMBERED))
    try:
        return tuple(sorted((name, CHECKS[name](name, each.value)) for name, each in field.pairs()))
    except OptBinError as error:
        raise field.error(f"has a wrong entry: {error}") from None


def _read_bin(field: Field, kind: ValueType, target: TargetKind, weighted: bool) -> Bin:
    specials = []
    for special in field["special_values"].each(MAX_SPECIAL_VALUES):
        special.only(Special("", ())._asdict())
        values = read_values(special["values"], kind, MAX_SPECIAL_VALUES)
        specials.append(Special(special["label"].text(), values))
    sums, outputs, judged = read_sums(field, target, weighted)
    rows = None if weighted and field["rows"].value is None else field["rows"].whole()
    return Bin(
        field["kind"].choice(get_args(Kind)),
        sums,
        rows,
        read_values(field["levels"], kind, 2 * MAX_LEVELS),
        tuple(specials),
        field["holds_missing"].flag(),
        field["label"].text(),
        outputs,
        judged,
    )
