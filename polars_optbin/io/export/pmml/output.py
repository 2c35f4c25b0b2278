"""The results of a PMML scorecard: its score, its probability, its reasons and its grade."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from polars_optbin.binning.bins.routing import UNSEEN_ID
from polars_optbin.binning.encoding.lookup import Lookup
from polars_optbin.io.export.pmml.elements import apply, node, text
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
        first, last = _with_missing_scores(type)
        probability = apply("if", apply("isNotMissing", "score"), probability)
        grade = None if grade is None else apply("if", apply("isNotMissing", "score"), grade)
    else:
        first, last = [_field("score", type, feature="predictedValue")], _ranked(_REASONS)
    last += [] if grade is None else [_computed(GRADE, "string", grade)]
    return node("Output", *first, _computed("probability", "double", probability), *last)


def _grade(card: Card) -> Element:
    found, *safer = map(text, reversed(card.graded().names))
    passes = "lessOrEqual" if card.reverse else "greaterOrEqual"
    for edge, name in zip(card.grade_edges, safer, strict=True):
        found = apply("if", apply(passes, "score", float(edge)), name, found)
    return found


def _with_missing_scores(type: str) -> tuple[list[Element], list[Element]]:
    """Points cannot be missing in PMML, so an unseen value has `NO_POINTS`, or its opposite.

    That makes it the first reason. Here it becomes a missing score, and the reasons move up.
    """
    working = [_field(_SUM, "double", feature="predictedValue"), *_ranked(_CODES)]
    for field in working:
        field.set("isFinalResult", "false")

    def if_scored(*results: str) -> Element:
        return apply("if", apply("lessThan", apply("abs", _SUM), -NO_POINTS / 2), *results)

    reasons = [
        _computed(name, "string", if_scored(*_CODES[place : place + 2]))
        for place, name in enumerate(_REASONS)
    ]
    return [*working, _computed("score", type, if_scored(_SUM))], reasons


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
