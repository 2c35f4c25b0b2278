"""A card's development figures in the saved document."""

import math
from dataclasses import asdict, replace
from itertools import pairwise
from typing import Any

from polars_optbin.card.development import Bands, CrossValidation, Development, HeldOutPower
from polars_optbin.storage.fields import Field

_MAX_BANDS = 100


def write_development(development: Development) -> dict[str, Any]:
    written = asdict(development)
    for name in ("bands", "percentiles"):
        written[name] = {key: list(values) for key, values in written[name].items()}
    if (estimate := development.cross_validation) is not None:
        written["cross_validation"]["columns"] = [each._asdict() for each in estimate.columns]
    return written


def read_development(field: Field, n_columns: int, version: int) -> Development:
    weight = field["row_weight"]
    found = Development(
        gini=field["gini"].number(-1.001),
        ks=field["ks"].number(0),
        brier=field["brier"].number(0),
        row_weight=None if weight.value is None else weight.number(5e-324),
        bands=_read_bands(field["bands"]),
        percentiles=_read_bands(field["percentiles"]),
    )
    if version > 2 and (part := field["cross_validation"]).value is not None:
        found = replace(found, cross_validation=_read_cross_validation(part, n_columns))
    field.only(asdict(found))
    if not math.isclose(found.rows, math.fsum(found.percentiles.rows)):
        raise field["percentiles"].error("has another number of rows than the field bands")
    return found


def _read_bands(field: Field) -> Bands:
    edges = tuple(each.number() for each in field["edges"].each(_MAX_BANDS - 1))
    if any(lower >= upper for lower, upper in pairwise(edges)):
        raise field["edges"].error("is not in ascending order")
    rows, events, expected = (
        tuple(each.number(least) for each in field[name].exactly(len(edges) + 1))
        for name, least in (("rows", 5e-324), ("events", 0), ("expected", 0))
    )
    field.only(asdict(bands := Bands(edges, rows, events, expected)))
    return bands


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
    field.only(asdict(found))
    if not found.low <= found.gini <= found.high <= 1:
        raise field["gini"].error("is not between the fields low and high")
    return found
