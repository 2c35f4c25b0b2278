"""A card's development figures in the saved document."""

import math
from collections.abc import Callable
from dataclasses import is_dataclass, replace
from itertools import pairwise
from typing import Any

from polars_optbin.io.storage.fields import Field
from polars_optbin.scorecard.card.development_figures import (
    Bands,
    CrossValidation,
    Development,
    HeldOutPower,
    Histogram,
    PerRow,
)

_MAX_BANDS = 100
_VERSION_2 = ("gini", "ks", "brier", "row_weight", "bands", "percentiles")


def write_development(development: Development) -> dict[str, Any]:
    return {name: _plain(value) for name, value in vars(development).items()}


def _plain(value: Any) -> Any:
    if is_dataclass(value) or hasattr(value, "_asdict"):
        parts = vars(value) if is_dataclass(value) else value._asdict()
        return {name: _plain(part) for name, part in parts.items()}
    return list(map(_plain, value)) if isinstance(value, tuple) else value


def read_development(
    field: Field, n_columns: int, version: int, reverse: bool = False
) -> Development:
    weight = field["row_weight"]
    found = Development(
        gini=field["gini"].number(-1.001),
        ks=field["ks"].number(0),
        brier=field["brier"].number(0),
        row_weight=None if weight.value is None else weight.number(5e-324),
        bands=_read_bands(field["bands"], reverse),
        percentiles=_read_bands(field["percentiles"], reverse),
    )
    if not math.isclose(found.rows, math.fsum(found.percentiles.rows)):
        raise field["percentiles"].error("has another number of rows than the field bands")
    field.only(vars(found) if version > 2 else dict.fromkeys(_VERSION_2))
    if version <= 2:
        return found
    readers: dict[str, Callable[[Field], Any]] = {
        "cross_validation": lambda part: _read_cross_validation(part, n_columns),
        "std_error": lambda part: part.number(0),
        "sampling": _read_per_row,
        "undecided": lambda part: _read_sums(part, len(found.bands.rows), 0),
        "histogram": lambda part: _read_histogram(part, reverse),
    }
    given = {name: field[name] for name in readers if field[name].value is not None}
    return replace(found, **{name: readers[name](part) for name, part in given.items()})


def _read_scores(field: Field, most: int | None, reverse: bool) -> tuple[float, ...]:
    scores = tuple(each.number() for each in field.each(most))
    if any(lower >= upper for lower, upper in pairwise(scores[:: -1 if reverse else 1])):
        raise field.error(f"is not in {'descending' if reverse else 'ascending'} order")
    return scores


def _read_sums(field: Field, length: int, least: float) -> tuple[float, ...]:
    return tuple(each.number(least) for each in field.exactly(length))


def _read_bands(field: Field, reverse: bool) -> Bands:
    edges = _read_scores(field["edges"], _MAX_BANDS - 1, reverse)
    rows, events, expected = (
        _read_sums(field[name], len(edges) + 1, least)
        for name, least in (("rows", 5e-324), ("events", 0), ("expected", 0))
    )
    field.only(vars(bands := Bands(edges, rows, events, expected)))
    return bands


def _read_histogram(field: Field, reverse: bool) -> Histogram:
    field.only(dict.fromkeys(Histogram._fields))
    if not (scores := _read_scores(field["scores"], None, reverse)):
        raise field["scores"].error("is empty")
    return Histogram(scores, _read_sums(field["rows"], len(scores), 5e-324))


def _read_per_row(field: Field) -> PerRow:
    field.only(dict.fromkeys(PerRow._fields))
    return PerRow(*(field[name].number(5e-324) for name in PerRow._fields))


def _read_cross_validation(field: Field, n_columns: int) -> CrossValidation:
    columns = field["columns"].exactly(n_columns)
    for each in columns:
        each.only(dict.fromkeys(HeldOutPower._fields))
    found = CrossValidation(
        field["folds"].whole(),
        field["gini"].number(-1),
        field["std_error"].number(0),
        field["low"].number(-1),
        field["high"].number(-1),
        tuple(HeldOutPower(each["iv"].number(), each["std_error"].number(0)) for each in columns),
    )
    field.only(vars(found))
    if not found.low <= found.gini <= found.high <= 1:
        raise field["gini"].error("is not between the fields low and high")
    return found
