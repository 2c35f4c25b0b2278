"""Make the small elements of PMML: formulas, the declarations of inputs, and their values."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from xml.etree.ElementTree import Element

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import routes
from polars_optbin.core.values.types import DAY, Value, ValueType
from polars_optbin.errors import OptBinError

NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Every number is a double, as engines may hold an integer in 32 bits. A flag is a string, as PMML4S
# cannot take an empty cell for a missing boolean. Engines turn their own booleans into those texts.
TYPES = {"number": "double", "null": "double", "text": "string", "boolean": "string"}
TYPES |= {"date": "date", "datetime": "dateTime", "time": "time"}
_FLAGS = {
    True: ("true", "True", "TRUE", "1", "1.0"),
    False: ("false", "False", "FALSE", "0", "0.0"),
}
_FORMATS = {"date": "%Y-%m-%d", "datetime": "%Y-%m-%dT%H:%M:%S%.f", "time": "%H:%M:%S%.f"}
_YEARS_1_TO_9999 = range(-719_162 * DAY, 2_932_897 * DAY)


def node(tag: str, /, *children: Element, **attributes: str) -> Element:
    element = Element(tag, attributes)
    element.extend(children)
    return element


def apply(function: str, *arguments: Element | str | float) -> Element:
    """Write a call of a function. A text among the arguments is the name of a field."""
    return node("Apply", *map(_argument, arguments), function=function)


def constant(value: str, type: str = "string") -> Element:
    # An XML parser may break a text at these characters, and PMML4S keeps only the last piece.
    pieces = [piece for piece in re.split("([]&<>\r\n\U00010000-\U0010ffff])", value) if piece]
    if len(pieces) > 1:
        return apply("concat", *map(constant, pieces))
    element = node("Constant", dataType=type)
    element.text = value
    return element


def _argument(value: Element | str | float) -> Element:
    if isinstance(value, Element):
        return value
    if isinstance(value, str):
        return node("FieldRef", field=value)
    return constant(repr(value), "double")


def data_field(fitted: Fitted) -> Element:
    kind = fitted.kind
    if not fitted.name or NOT_XML.search(fitted.name):
        raise OptBinError(f"PMML has no way to write the name {fitted.name!r}; rename the column")
    if kind.family not in TYPES or kind.zone:
        way = "as UTC, with dt.replace_time_zone(None)" if kind.zone else "as a number"
        raise OptBinError(
            f"column {fitted.name!r} has the dtype {kind.dtype}, which PMML has no type for; "
            f"fit it {way}"
        )
    type = TYPES[kind.family]
    # An empty cell of a file is missing to our reader, and reaches an engine as the empty text.
    has_empty_level = any("" in values for _, values in routes(fitted).exact)
    missing = ["NaN"] if type == "double" else []
    missing += [] if has_empty_level else [""]
    valid = [*_FLAGS[True], *_FLAGS[False]] if kind.family == "boolean" else []
    values = [node("Value", value=text) for text in valid]
    values += [node("Value", value=text, property="missing") for text in missing]
    optype = "continuous" if kind.ordered else "categorical"
    return node("DataField", *values, name=fitted.name, optype=optype, dataType=type)


def written(values: Sequence[Value], fitted: Fitted) -> list[str]:
    """Write values of the column as texts. A flag has several."""
    kind = fitted.kind
    for value in values:
        if fault := _fault(value, kind):
            raise OptBinError(
                f"column {fitted.name!r} has the value {kind.show([value])[0]!r}, {fault}"
            )
    if kind.family == "boolean":
        return [text for value in values for text in _FLAGS[value]]
    if kind.temporal:
        return kind.as_series(values).dt.to_string(_FORMATS[kind.family]).to_list()
    infinities = {"inf": "INF", "-inf": "-INF"} if kind.is_float else {}
    return [infinities.get(text, text) for text in kind.show(values)]


def _fault(value: Value, kind: ValueType) -> str | None:
    if kind.family == "text" and NOT_XML.search(value):
        return "with a character that the XML of PMML cannot hold; clean the level, and fit again"
    if kind.dtype in (pl.Date, pl.Datetime) and value * kind.tick not in _YEARS_1_TO_9999:
        return "and PMML holds the years 1 to 9999 alone; choose other cutpoints"
    if kind.family == "number" and not kind.is_float and not _is_told_apart(value, kind):
        return (
            f"which PMML's doubles cannot tell from its neighbours in {kind.dtype}; cast the "
            "column to Float64, and fit again"
        )
    return None


def _is_told_apart(value: Value, kind: ValueType) -> bool:
    scale = 10 ** (kind.scale or 0)
    units = Fraction(value) * scale
    below, above = Fraction(math.ceil(units) - 1, scale), Fraction(math.floor(units) + 1, scale)
    return float(below) < float(value) < float(above)
