"""A scorecard as a PMML 4.4 document."""

import math
import re
from collections.abc import Iterator, Sequence
from copy import deepcopy
from fractions import Fraction
from itertools import product
from xml.etree.ElementTree import Element, indent, tostring

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted, input_names, single_columns
from polars_optbin.binning.bins.labels import UNSEEN
from polars_optbin.binning.bins.routing import UNSEEN_ID, Routes, cell_ids, routes
from polars_optbin.binning.encoding.lookup import Lookup
from polars_optbin.core.values.types import DAY, Value, ValueType
from polars_optbin.errors import OptBinError, quoted
from polars_optbin.io.export.pmml.elements import node
from polars_optbin.io.export.pmml.output import GRADE, NO_POINTS, RESERVED, TARGET, UNSCORED, output
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.reasons import baselines, reason_groups
from polars_optbin.scorecard.card.scores import point_lookups

# An engine takes a shortfall of 0 for a reason, so one baseline of each code is a hair on the
# riskier side. The hair is a power of two, which keeps equal shortfalls equal.
_HAIR = 2**-30
# Every number is a double, as engines may hold an integer in 32 bits.
_TYPES = {"number": "double", "null": "double", "text": "string", "boolean": "boolean"}
_TYPES |= {"date": "date", "datetime": "dateTime", "time": "time"}
_FORMATS = {"date": "%Y-%m-%d", "datetime": "%Y-%m-%dT%H:%M:%S%.f", "time": "%H:%M:%S%.f"}
_BASELINE_METHODS = {"best": "other", "mean": "mean", "best_bin": None}
_YEARS_1_TO_9999 = range(-719_162 * DAY, 2_932_897 * DAY)
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Engines differ on quotes, backslashes and line breaks within an Array.
_FIT_FOR_AN_ARRAY = re.compile(r'[^"\\\s]+( [^"\\\s]+)*')


def document(card: Card) -> bytes:
    names = input_names(card.columns)
    if taken := [name for name in names if name in RESERVED or (card.grades and name == GRADE)]:
        raise OptBinError(
            f"the card has the column {quoted(taken)}, and PMML needs that name for a result; "
            "rename the column, and fit again"
        )
    for text in (*reason_groups(card), *(card.grades.names if card.grades else ())):
        if text not in names and (text == UNSCORED or _NOT_XML.search(text)):
            raise OptBinError(f"PMML has no way to write the code or grade {text!r}; rename it")
    lookups = point_lookups(card)
    target = node("DataField", name=TARGET, optype="continuous", dataType="double")
    fields = [
        *{each.name: _data_field(each) for each in single_columns(card.columns)}.values(),
        target,
    ]
    model = node(
        "Scorecard",
        node(
            "MiningSchema",
            *(node("MiningField", name=name) for name in names),
            node("MiningField", name=TARGET, usageType="target"),
        ),
        output(card, lookups),
        node("Characteristics", *_characteristics(card, lookups)),
        functionName="regression",
        initialScore=str(card.base or 0),
        useReasonCodes="true",
        reasonCodeAlgorithm="pointsAbove" if card.reverse else "pointsBelow",
        baselineMethod=_BASELINE_METHODS[card.baseline] or ("min" if card.reverse else "max"),
    )
    root = node(
        "PMML",
        node("Header", node("Application", name="polars-optbin"), description=card.scaling),
        node("DataDictionary", *fields, numberOfFields=str(len(fields))),
        model,
        xmlns="http://www.dmg.org/PMML-4_4",
        version="4.4",
    )
    indent(root)
    return bytes(tostring(root, encoding="UTF-8", xml_declaration=True)) + b"\n"


def _data_field(fitted: Fitted) -> Element:
    kind = fitted.kind
    if not fitted.name or _NOT_XML.search(fitted.name):
        raise OptBinError(f"PMML has no way to write the name {fitted.name!r}; rename the column")
    if kind.family not in _TYPES or kind.zone:
        way = "as UTC, with dt.replace_time_zone(None)" if kind.zone else "as a number"
        raise OptBinError(
            f"column {fitted.name!r} has the dtype {kind.dtype}, which PMML has no type for; "
            f"fit it {way}"
        )
    type = _TYPES[kind.family]
    # An empty cell of a file is missing to our reader, and reaches an engine as the empty text.
    has_empty_level = any("" in values for _, values in routes(fitted).exact)
    texts = ["NaN"] * (type == "double") + [""] * (not has_empty_level)
    missing = [node("Value", value=text, property="missing") for text in texts]
    optype = "continuous" if kind.ordered else "categorical"
    return node("DataField", *missing, name=fitted.name, optype=optype, dataType=type)


def _characteristics(card: Card, lookups: Sequence[Lookup]) -> Iterator[Element]:
    groups, hair = reason_groups(card), card.direction * _HAIR
    columns = zip(lookups, card.codes_by_id(), baselines(card), strict=True)
    for position, (lookup, codes, baseline) in enumerate(columns):
        first_here = [code for code, positions in groups.items() if positions[0] == position]
        shared = any(len(groups[code]) > 1 for code in codes)
        if shared and (None in lookup.values or len(set(codes)) > 1):
            # A row whose bin has another code would lack the hair, and the code's turn in a tie.
            for code in first_here:
                always = node("Attribute", node("True"), partialScore="0")
                yield node("Characteristic", always, reasonCode=code, baselineScore=repr(-hair))
        elif first_here:
            baseline -= hair
        yield node(
            "Characteristic",
            *_attributes(lookup, codes, card.direction * NO_POINTS),
            name=lookup.fitted.name,
            reasonCode=codes[1],
            baselineScore=repr(baseline),
        )


def _attributes(lookup: Lookup, codes: Sequence[str], no_points: float) -> list[Element]:
    """The first attribute that is true counts. Where none is, the engine refuses the row."""
    fitted, attributes = lookup.fitted, []
    labels = [UNSEEN, *(each.label for each in fitted.bins)]
    for test, id in _outcomes(fitted, lookup.refuses_unseen):
        label = node("Extension", name="bin", value=_NOT_XML.sub("\ufffd", labels[id]))
        if lookup.values[id] is not None:
            own = {"reasonCode": codes[id]} if len(set(codes)) > 1 else {}
            points = str(lookup.values[id])
            attributes.append(node("Attribute", label, test, partialScore=points, **own))
        else:
            attributes.append(
                node("Attribute", label, test, partialScore=repr(no_points), reasonCode=UNSCORED)
            )
    return attributes


def _outcomes(fitted: Fitted, only_seen: bool) -> list[tuple[Element, int]]:
    """Predicates in their order, with their ids. A pair has one for each two of its sides'."""
    if fitted.sides:
        ids, both = cell_ids(fitted), product(*(_outcomes(s, only_seen) for s in fitted.sides))
        return [
            (node("CompoundPredicate", *map(deepcopy, (a, b)), booleanOperator="and"), ids[i, j])
            for (a, i), (b, j) in both
        ]
    rules = routes(fitted)
    if not only_seen:
        return list(_tests(fitted, rules))
    tests = _tests(fitted, rules)
    return [(_only_if_seen(test, fitted, rules), id) for test, id in tests if id != UNSEEN_ID]


def _only_if_seen(test: Element, fitted: Fitted, rules: Routes) -> Element:
    """An interval must not take a special value that has no bin."""
    unmet = [value for id, values in rules.exact if id == UNSEEN_ID for value in values]
    if not unmet or test.get("operator") == "isMissing":
        return test
    others = [_compared(fitted, "notEqual", text) for text in _written(unmet, fitted)]
    return node("CompoundPredicate", test, *others, booleanOperator="and")


def _tests(fitted: Fitted, rules: Routes) -> Iterator[tuple[Element, int]]:
    """The rules in their order, each as a predicate with the id that it leads to."""
    yield node("SimplePredicate", field=fitted.name, operator="isMissing"), rules.missing
    for id, values in rules.exact:
        yield _one_of(fitted, _written(values, fitted)), id
    operator = "lessThan" if rules.strict else "lessOrEqual"
    for edge, id in zip(_written(rules.bounds, fitted), rules.intervals, strict=False):
        yield _compared(fitted, operator, edge), id
    yield node("SimplePredicate", field=fitted.name, operator="isNotMissing"), rules.intervals[-1]


def _one_of(fitted: Fitted, values: Sequence[str]) -> Element:
    plain = [v for v in values if fitted.kind.family == "text" and _FIT_FOR_AN_ARRAY.fullmatch(v)]
    listed = set(plain) if len(plain) > 1 else set()
    tests = [_compared(fitted, "equal", value) for value in values if value not in listed]
    if listed:
        array = node("Array", n=str(len(plain)), type="string")
        array.text = " ".join(f'"{value}"' for value in plain)
        tests.append(node("SimpleSetPredicate", array, field=fitted.name, booleanOperator="isIn"))
    return tests[0] if len(tests) == 1 else node("CompoundPredicate", *tests, booleanOperator="or")


def _compared(fitted: Fitted, operator: str, value: str) -> Element:
    return node("SimplePredicate", field=fitted.name, operator=operator, value=value)


def _written(values: Sequence[Value], fitted: Fitted) -> list[str]:
    kind = fitted.kind
    for value in values:
        if fault := _fault(value, kind):
            raise OptBinError(
                f"column {fitted.name!r} has the value {kind.show([value])[0]!r}, {fault}"
            )
    if kind.temporal:
        return kind.as_series(values).dt.to_string(_FORMATS[kind.family]).to_list()
    infinities = {"inf": "INF", "-inf": "-INF"} if kind.is_float else {}
    return [infinities.get(text, text) for text in kind.show(values)]


def _fault(value: Value, kind: ValueType) -> str | None:
    if kind.family == "text" and _NOT_XML.search(value):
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
