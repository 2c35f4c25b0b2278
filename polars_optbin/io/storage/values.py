"""Write dtypes and values as JSON, exact to the last bit and readable in any tool."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.core.values.types import DAY, EXACT_FLOATS, Value, ValueType, value_type
from polars_optbin.io.storage.fields import Field, is_text
from polars_optbin.io.storage.forms import Form

_PLAIN = (
    *(f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64, 128)),
    *("Float16", "Float32", "Float64", "Date", "Time", "String", "Boolean", "Null"),
)
_EPOCH = "1970-01-01T"
_DECIMAL = re.compile(r"-?\d{1,400}(\.\d{1,400})?")
_INFINITIES = {"inf": math.inf, "-inf": -math.inf}


def _write_dtype(kind: ValueType) -> dict[str, Any]:
    dtype = kind.dtype
    parts = ("time_unit", "time_zone", "precision", "scale")
    written = {part: getattr(dtype, part) for part in parts if hasattr(dtype, part)}
    return {"name": dtype.base_type().__name__} | written


def _read_dtype(field: Field) -> ValueType:
    name = field["name"].choice((*_PLAIN, "Decimal", "Datetime", "Duration"))
    arguments: list[Any] = []
    if name == "Decimal":
        precision = field["precision"].whole(38)
        arguments = [precision, field["scale"].whole(precision)]
    elif name not in _PLAIN:
        arguments = [field["time_unit"].choice(("ms", "us", "ns"))]
        if name == "Datetime" and field["time_zone"].value is not None:
            arguments.append(field["time_zone"].text())
    try:
        kind = value_type(pl.Series(dtype=pl.Null).cast(getattr(pl, name)(*arguments)).dtype)
    except (pl.exceptions.PolarsError, ValueError) as error:
        raise field.error(f"is no dtype of Polars: {error}") from None
    assert kind is not None
    field.only(_write_dtype(kind))
    return kind


DTYPE = Form(_read_dtype, _write_dtype)


def values_of(kind: ValueType, most: int) -> Form:
    """Return the form of a list of at most so many values of this dtype."""
    return Form(lambda field: _read_values(field, kind, most), lambda v: _write_values(v, kind))


def _unit(kind: ValueType) -> str:
    return "D" if kind.family == "date" else getattr(kind.dtype, "time_unit", "ns")


def _write_values(values: Sequence[Value], kind: ValueType) -> list[Any]:
    if not kind.ordered:
        return list(values)
    if kind.family in ("date", "datetime", "time"):
        moments = np.array(values, np.int64).astype(f"M8[{_unit(kind)}]")
        texts = np.datetime_as_string(moments, timezone="UTC" if kind.zone else "naive").tolist()
        return [text.removeprefix(_EPOCH) for text in texts] if kind.family == "time" else texts
    return [_write_number(value) for value in values]


def _write_number(value: Value) -> Any:
    """Write a number as text if a reader that holds numbers as floats would change it."""
    if isinstance(value, Decimal):
        return f"{value:f}"
    exact = math.isfinite(value) if isinstance(value, float) else abs(value) <= EXACT_FLOATS
    return value if exact else str(value)


def _read_values(field: Field, kind: ValueType, most: int) -> tuple[Value, ...]:
    values = tuple(_read_value(written, kind) for written in field.as_list(most))
    if None in values:
        wanted = f"a value of {kind.dtype}, written as save does"
        raise field.each()[values.index(None)].wrong(wanted)
    return values


def _read_value(written: Any, kind: ValueType) -> Value | None:
    if not kind.ordered:
        return kind.parse(written) if isinstance(written, bool) or is_text(written) else None
    if kind.family in ("date", "datetime", "time"):
        return _read_moment(written, kind) if isinstance(written, str) else None
    if isinstance(written, str):
        if kind.is_float:
            return _INFINITIES.get(written)
        if not _DECIMAL.fullmatch(written):
            return None
        written = Decimal(written)
    if kind.family == "duration":
        whole = type(written) in (int, Decimal) and abs(written) < 2**63 and written % 1 == 0
        return int(written) if whole else None
    value = kind.parse(written)
    # JSON's 1e999 reads as an infinity.
    return None if value in _INFINITIES.values() else value


def _read_moment(written: str, kind: ValueType) -> int | None:
    text = (_EPOCH if kind.family == "time" else "") + written.removesuffix("Z")
    if not re.fullmatch(r"-?\d{1,9}-\d\d-\d\d(T[\d:.]{8,18})?", text):
        return None
    try:
        value = int(np.array(text, f"M8[{_unit(kind)}]").astype(np.int64))
    except (ValueError, OverflowError):
        return None
    least, greatest = (0, DAY - 1) if kind.family == "time" else kind.limits
    # NumPy drops digits and wraps around without a word, which the round trip shows.
    exact = least <= value <= greatest and _write_values([value], kind) == [written]
    return value if exact else None
