"""Write the results of a PMML scorecard: its score, its probability, its reasons and its grade."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from polars_optbin.binning.bins.routing import UNSEEN_ID
from polars_optbin.binning.encoding.lookup import Lookup
from polars_optbin.io.export.pmml.elements import apply, constant, node
from polars_optbin.scorecard.card.card import Card

TARGET = "predicted_score"
GRADE = "grade"
NO_POINTS = -1e100
UNSCORED = "unseen_value"
"""The reason code of a value that has no points."""
_SUM = "sum_of_points"
_REASONS = ("reason_1", "reason_2", "reason_3")
_CODES = ("reason_code_1", "reason_code_2", "reason_code_3", "reason_code_4")
RESERVED = ("score", "probability", TARGET, UNSCORED, _SUM, *_REASONS, *_CODES)


def output(card: Card, lookups: Sequence[Lookup]) -> Element:
    type = "integer" if card.whole else "double"
    odds = apply("exp", apply("/", apply("-", "score", card.offset), card.factor))
    probability = apply("/", 1.0, apply("+", 1.0, odds))
    grade = _grade(card) if card.grades else None
    if any(each.values[UNSEEN_ID] is None and not each.refuses_unseen for each in lookups):
        # Points cannot be missing in PMML, so an unseen value has `NO_POINTS`, or its opposite.
        # That makes it the first reason. Here it becomes a missing score, and the reasons move up.
        working = [_field(_SUM, "double", feature="predictedValue"), *_ranked(_CODES)]
        scored = apply("lessThan", apply("abs", _SUM), -NO_POINTS / 2)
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
    results += [] if grade is None else [_computed(GRADE, "string", grade)]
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
