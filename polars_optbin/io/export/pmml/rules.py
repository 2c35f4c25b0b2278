"""Write the rules that find a row's bin, as predicates on a single field.

PMML lets a characteristic test one field only. That is the column itself where it can be. A pair,
and a text that must be tidied first, get a derived field that works out the bin.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import UNSEEN_ID, cell_ids, routes
from polars_optbin.io.export.pmml.elements import NOT_XML, TYPES, apply, constant, node, written
from polars_optbin.io.export.raw_values import TextForm, matches

# A condition, with the id of the bin that it leads to. The first that is true counts.
Rule = tuple[Element, int]

# Engines differ on quotes, backslashes and line breaks within an Array.
_FIT_FOR_AN_ARRAY = re.compile(r'[^"\\\s]+( [^"\\\s]+)*')
_SPACE = r"(?:\s|\p{Z})"
_DEEPEST_CHAIN = 40


def needs_derived_field(fitted: Fitted) -> bool:
    return bool(fitted.sides) or any(each.form != "exact" for each in matches(fitted))


def rules_on_column(fitted: Fitted, only_seen: bool) -> Iterator[Rule]:
    """Yield predicates on the column. With `only_seen`, none is true of an unseen value."""
    rules, name = routes(fitted), fitted.name
    found = [(_one_of(name, written(values, fitted), fitted), id) for id, values in rules.exact]
    operator = "lessThan" if rules.strict else "lessOrEqual"
    edges = zip(written(rules.bounds, fitted), rules.intervals, strict=False)
    found += [(_compared(name, operator, edge), id) for edge, id in edges]
    present = node("SimplePredicate", field=name, operator="isNotMissing")
    found.append((present, rules.intervals[-1]))

    yield node("SimplePredicate", field=name, operator="isMissing"), rules.missing
    unmet = [value for id, values in rules.exact if id == UNSEEN_ID for value in values]
    for test, id in found:
        if only_seen and unmet:
            # An interval must not take a special value that has no bin.
            others = [_compared(name, "notEqual", text) for text in written(unmet, fitted)]
            yield node("CompoundPredicate", test, *others, booleanOperator="and"), id
        else:
            yield test, id


def _one_of(name: str, values: Sequence[str], fitted: Fitted) -> Element:
    texts = values if TYPES[fitted.kind.family] == "string" else ()
    plain = [value for value in texts if _FIT_FOR_AN_ARRAY.fullmatch(value)]
    listed = set(plain) if len(plain) > 1 else set()
    tests = [_compared(name, "equal", value) for value in values if value not in listed]
    if listed:
        tests.append(_in_array(name, [f'"{value}"' for value in plain], "string"))
    return tests[0] if len(tests) == 1 else node("CompoundPredicate", *tests, booleanOperator="or")


def _in_array(name: str, items: Sequence[str], type: str) -> Element:
    array = node("Array", n=str(len(items)), type=type)
    array.text = " ".join(items)
    return node("SimpleSetPredicate", array, field=name, booleanOperator="isIn")


def _compared(name: str, operator: str, value: str) -> Element:
    return node("SimplePredicate", field=name, operator=operator, value=value)


def derived_field(fitted: Fitted, name: str) -> Element:
    """Write the field that has the id of the row's bin, or for a pair the number of its cell."""
    if fitted.sides:
        first, second = fitted.sides
        row_start = apply("*", _id_formula(first), len(second.bins) + 1)
        formula = apply("+", row_start, _id_formula(second))
    else:
        formula = _id_formula(fitted)
    return node("DerivedField", formula, name=name, optype="continuous", dataType="double")


def rules_on_derived_field(fitted: Fitted, name: str) -> Iterator[Rule]:
    ids = cell_ids(fitted).ravel().tolist() if fitted.sides else range(len(fitted.bins) + 1)
    for wanted in [*range(1, len(fitted.bins) + 1), UNSEEN_ID]:
        if numbers := [str(number) for number, id in enumerate(ids) if id == wanted]:
            yield _in_array(name, numbers, "real"), wanted


def _id_formula(fitted: Fitted) -> Element:
    rules, name, type = routes(fitted), fitted.name, TYPES[fitted.kind.family]
    if fitted.spelling:
        # The control characters of a variant are white space, which the tidy form removes.
        variants = tuple(each for each in fitted.spelling.variants if not NOT_XML.search(each))
        fitted = replace(fitted, spelling=replace(fitted.spelling, variants=variants))
    tests = [
        (_is_among(name, form, written(values, fitted), type), id)
        for form, id, values in matches(fitted)
    ]
    operator = "lessThan" if rules.strict else "lessOrEqual"
    edges = zip(written(rules.bounds, fitted), rules.intervals, strict=False)
    tests += [(apply(operator, name, constant(edge, type)), id) for edge, id in edges]
    return apply("if", apply("isMissing", name), rules.missing, _first(tests, rules.intervals[-1]))


def _first(tests: Sequence[Rule], otherwise: int) -> Element | int:
    """Write the id of the first test that is true. Parsers limit nesting, so halve a long chain."""
    if len(tests) > _DEEPEST_CHAIN:
        early, late = tests[: len(tests) // 2], tests[len(tests) // 2 :]
        is_early = apply("or", *(test for test, _ in early))
        return apply("if", is_early, _first(early, otherwise), _first(late, otherwise))
    return apply("if", *tests[0], _first(tests[1:], otherwise)) if tests else otherwise


def _is_among(name: str, form: TextForm, values: Sequence[str], type: str) -> Element:
    subject: Element | str = name
    if form != "exact":
        spaces = constant(f"{_SPACE}+")
        subject = apply("trimBlanks", apply("replace", name, spaces, constant(" ")))
        subject = apply("lowercase", subject) if form == "lower" else subject
    # PMML4S cannot compare with an empty text, so a pattern finds that.
    blank = constant(r"^\z" if form == "exact" else rf"^{_SPACE}*\z")
    tests = [apply("matches", name, blank)] if "" in values else []
    if filled := [constant(value, type) for value in values if value]:
        tests.append(apply("isIn", subject, *filled))
    return tests[0] if len(tests) == 1 else apply("or", *tests)
