"""Write a scorecard as a PMML 4.4 document."""

from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element, indent, tostring

from polars_optbin.binning.bins.fitted import input_names, single_columns
from polars_optbin.binning.bins.labels import UNSEEN
from polars_optbin.binning.bins.routing import UNSEEN_ID
from polars_optbin.binning.encoding.lookup import Lookup
from polars_optbin.errors import OptBinError, quoted, warn
from polars_optbin.io.export.pmml import rules
from polars_optbin.io.export.pmml.elements import NOT_XML, apply, constant, data_field, node
from polars_optbin.io.export.raw_values import warn_of_converted_columns
from polars_optbin.messages import watch
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.reasons import baselines, reason_groups
from polars_optbin.scorecard.card.scores import point_lookups

_TARGET = "predicted_score"
_GRADE = "grade"
_NO_POINTS = -1e100
_UNSCORED = "unseen_value"
"""The reason code of a value that has no points."""
_SUM = "sum_of_points"
_REASONS = ("reason_1", "reason_2", "reason_3")
_CODES = ("reason_code_1", "reason_code_2", "reason_code_3", "reason_code_4")
_RESERVED = ("score", "probability", _TARGET, _UNSCORED, _SUM, *_REASONS, *_CODES)
_BASELINE_METHODS = {"best": "other", "mean": "mean", "best_bin": None}


def document(card: Card) -> bytes:
    names = input_names(card.columns)
    derived = {
        position: f"bin_of_column_{position + 1}"
        for position, fitted in enumerate(card.columns)
        if rules.needs_derived_field(fitted)
    }
    reserved = {*_RESERVED, *derived.values(), *([_GRADE] if card.grades else [])}
    if taken := [name for name in names if name in reserved]:
        raise OptBinError(
            f"the card has the column {quoted(taken)}, and PMML needs that name for a result; "
            "rename the column, and fit again"
        )
    for text in (*reason_groups(card), *(card.grades.names if card.grades else ())):
        if text not in names and (text == _UNSCORED or NOT_XML.search(text)):
            raise OptBinError(f"PMML has no way to write the code or grade {text!r}; rename it")
    lookups = point_lookups(card)
    target = node("DataField", name=_TARGET, optype="continuous", dataType="double")
    inputs = {each.name: data_field(each) for each in single_columns(card.columns)}
    formulas = [rules.derived_field(card.columns[n], name) for n, name in derived.items()]
    model = node(
        "Scorecard",
        node(
            "MiningSchema",
            *(node("MiningField", name=name) for name in names),
            node("MiningField", name=_TARGET, usageType="target"),
        ),
        _output(card, lookups),
        *([node("LocalTransformations", *formulas)] if formulas else []),
        node("Characteristics", *_characteristics(card, lookups, derived)),
        functionName="regression",
        initialScore=str(card.base or 0),
        useReasonCodes="true",
        reasonCodeAlgorithm="pointsAbove" if card.reverse else "pointsBelow",
        baselineMethod=_BASELINE_METHODS[card.baseline] or ("min" if card.reverse else "max"),
    )
    root = node(
        "PMML",
        node("Header", node("Application", name="polars-optbin"), description=card.scaling),
        node("DataDictionary", *inputs.values(), target, numberOfFields=str(len(inputs) + 1)),
        model,
        xmlns="http://www.dmg.org/PMML-4_4",
        version="4.4",
    )
    warn_of_converted_columns(card.columns, "the PMML")
    if temporal := {each.name: None for each in single_columns(card.columns) if each.kind.temporal}:
        fact = f"PMML4S (pypmml) takes every date and time for missing, and so {quoted(temporal)}"
        warn(watch("pmml-dates", fact, "; use another engine, such as JPMML, or fit numbers"))
    indent(root)
    content: bytes = tostring(root, encoding="UTF-8", xml_declaration=True)
    # A parser would read a bare carriage return as a line feed.
    return content.replace(b"\r", b"&#13;") + b"\n"


def _margins(card: Card) -> dict[str, float]:
    """Return for each reason code the amount, under 1e-9, that comes off its shortfall.

    Without one, JPMML takes a shortfall of 0 for a reason. Later codes get more, which settles ties
    in the card's order in every engine. Each is a short binary fraction, so it adds no rounding.
    """
    codes = reason_groups(card)
    step = 2.0 ** -(31 + len(codes).bit_length())
    return {code: card.direction * (2.0**-31 + n * step) for n, code in enumerate(codes)}


def _characteristics(
    card: Card, lookups: Sequence[Lookup], derived: dict[int, str]
) -> Iterator[Element]:
    groups, margins = reason_groups(card), _margins(card)
    columns = zip(lookups, card.codes_by_id(), baselines(card), strict=True)
    for position, (lookup, codes, baseline) in enumerate(columns):
        first_here = [code for code, positions in groups.items() if positions[0] == position]
        if len(set(codes)) > 1 or (None in lookup.values and len(groups[codes[1]]) > 1):
            # Rows differ in their code here, so each margin needs a characteristic of its own.
            for code in first_here:
                always, margin = node("Attribute", node("True"), partialScore="0"), margins[code]
                yield node("Characteristic", always, reasonCode=code, baselineScore=repr(-margin))
        elif first_here:
            baseline -= margins[codes[1]]
        yield node(
            "Characteristic",
            *_attributes(lookup, derived.get(position), codes, card.direction * _NO_POINTS),
            name=lookup.fitted.name,
            reasonCode=codes[1],
            baselineScore=repr(baseline),
        )


def _attributes(
    lookup: Lookup, derived: str | None, codes: Sequence[str], no_points: float
) -> Iterator[Element]:
    """Yield an attribute for each rule. Where none is true, the engine refuses the row."""
    fitted = lookup.fitted
    labels = [UNSEEN, *(each.label for each in fitted.bins)]
    if derived is None:
        tests = rules.rules_on_column(fitted, lookup.refuses_unseen)
    else:
        tests = rules.rules_on_derived_field(fitted, derived)
    for test, id in tests:
        label = node("Extension", name="bin", value=NOT_XML.sub("\ufffd", labels[id]))
        if lookup.values[id] is not None:
            own = {"reasonCode": codes[id]} if len(set(codes)) > 1 else {}
            yield node("Attribute", label, test, partialScore=str(lookup.values[id]), **own)
        elif not lookup.refuses_unseen:
            yield node("Attribute", label, test, partialScore=repr(no_points), reasonCode=_UNSCORED)


def _output(card: Card, lookups: Sequence[Lookup]) -> Element:
    """Write the results: the score, the probability, the reasons and the grade."""
    type = "integer" if card.whole else "double"
    odds = apply("exp", apply("/", apply("-", "score", card.offset), card.factor))
    probability = apply("/", 1.0, apply("+", 1.0, odds))
    grade = _grade(card) if card.grades else None
    if any(each.values[UNSEEN_ID] is None and not each.refuses_unseen for each in lookups):
        # Points cannot be missing in PMML, so an unseen value has `_NO_POINTS`, or its opposite.
        # That makes it the first reason. Here it becomes a missing score, and the reasons move up.
        working = [_field(_SUM, "double", feature="predictedValue"), *_ranked(_CODES)]
        scored = apply("lessThan", apply("abs", _SUM), -_NO_POINTS / 2)
        score = _computed("score", type, apply("if", scored, _SUM))
        reasons = [apply("if", scored, _new_code(n), _new_code(n + 1)) for n in range(3)]
        probability = apply("if", apply("isNotMissing", "score"), probability)
        grade = None if grade is None else apply("if", apply("isNotMissing", "score"), grade)
    else:
        working, reasons = _ranked(_CODES[:3]), [_new_code(n) for n in range(3)]
        score = _field("score", type, feature="predictedValue")
    for field in working:
        field.set("isFinalResult", "false")
    results = [score, _computed("probability", "double", probability)]
    results += [_computed(n, "string", each) for n, each in zip(_REASONS, reasons, strict=True)]
    results += [] if grade is None else [_computed(_GRADE, "string", grade)]
    return node("Output", *working, *results)


def _new_code(place: int) -> Element:
    """Write the reason code of this rank, unless PMML4S has filled the rank with the one before."""
    code = node("FieldRef", field=_CODES[place])
    if place == 0:
        return code
    differs = apply("if", apply("notEqual", code, _CODES[place - 1]), code)
    return apply("if", apply("isNotMissing", code), differs)


def _grade(card: Card) -> Element:
    found, *safer = map(constant, reversed(card.graded().names))
    passes = "lessOrEqual" if card.reverse else "greaterOrEqual"
    for edge, name in zip(card.grade_edges, safer, strict=True):
        found = apply("if", apply(passes, "score", float(edge)), name, found)
    return found


def _ranked(names: Sequence[str]) -> list[Element]:
    return [
        _field(name, "string", feature="reasonCode", rank=str(rank))
        for rank, name in enumerate(names, start=1)
    ]


def _computed(name: str, type: str, formula: Element) -> Element:
    return _field(name, type, formula, feature="transformedValue")


def _field(name: str, type: str, *formula: Element, **feature: str) -> Element:
    optype = "categorical" if type == "string" else "continuous"
    return node("OutputField", *formula, name=name, optype=optype, dataType=type, **feature)
