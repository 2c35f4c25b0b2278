"""The fields of a saved card that hold its judged points, its reasons and its grades."""

import math
from dataclasses import asdict, replace
from itertools import pairwise
from typing import Any, get_args

from polars_optbin.io.storage.fields import Field
from polars_optbin.scorecard.card.card import Baseline, Card, JudgedPoints
from polars_optbin.scorecard.card.grades import MAX_GRADES, GradeBasis, Grades
from polars_optbin.scorecard.card.scaling import MAX_WHOLE


def by_name(card: Card, values: Any, written: Any) -> dict[str, Any] | None:
    if values is None:
        return None
    return {each.name: written(value) for each, value in zip(card.columns, values, strict=True)}


def along(field: Field, card: Card) -> list[Field]:
    """The entries of an object that has one for each of the card's columns."""
    names = dict.fromkeys(fitted.name for fitted in card.columns)
    found = [field[name] for name in names]
    field.only(names)
    return found


def read_points(field: Field, whole: bool) -> float:
    if whole and (type(field.value) is not int or abs(field.value) > MAX_WHOLE):
        raise field.wrong("a whole number")
    return int(field.value) if whole else field.number()


def write_terms(card: Card) -> dict[str, Any]:
    return {
        "shift": card.shift,
        "judged_points": [
            {"column": card.columns[position].name, "id": id, "points": points}
            for position, id, points in card.judged
        ],
        "baseline": card.baseline,
        "reason_codes": by_name(card, card.reason_codes, str),
        "rows_by_id": by_name(card, card.rows_by_id, list),
        "grades": card.grades and _write_grades(card.grades),
    }


def _write_grades(grades: Grades) -> dict[str, Any]:
    return {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(grades).items()}


def read_terms(field: Field, card: Card) -> Card:
    judged = tuple(_read_judged(each, card) for each in field["judged_points"].each())
    if len({each[:2] for each in judged}) < len(judged):
        raise field["judged_points"].error("names a bin twice")
    baseline = field["baseline"].choice([*get_args(Baseline), "best_bin"])
    card = replace(card, judged=judged, baseline=baseline, shift=field["shift"].number())
    if (part := field["reason_codes"]).value is not None:
        card = replace(card, reason_codes=tuple(each.text() for each in along(part, card)))
    if (part := field["rows_by_id"]).value is not None:
        pairs = zip(along(part, card), card.columns, strict=True)
        rows = (_numbers(each, len(fitted.bins) + 1, 0) for each, fitted in pairs)
        card = replace(card, rows_by_id=tuple(rows))
    if (part := field["grades"]).value is not None:
        card = replace(card, grades=_read_grades(part, card))
    return card


def _numbers(field: Field, length: int, least: float = -math.inf) -> tuple[float, ...]:
    return tuple(each.number(least) for each in field.exactly(length))


def _read_judged(field: Field, card: Card) -> JudgedPoints:
    names = [fitted.name for fitted in card.columns]
    position = names.index(field["column"].choice(names))
    if (id := field["id"].whole()) not in card.ids_of(position):
        raise field["id"].error("names no bin of that column")
    field.only(dict.fromkeys(("column", "id", "points")))
    return JudgedPoints(position, id, read_points(field["points"], card.whole))


def _read_grades(field: Field, card: Card) -> Grades:
    names = tuple(each.text() for each in field["names"].each(MAX_GRADES))
    if not names or len(set(names)) < len(names):
        raise field["names"].error("must name each grade once")
    basis, count = field["basis"].choice(get_args(GradeBasis)), len(names)
    grades = Grades(
        names,
        tuple(read_points(each, card.whole) for each in field["limits"].exactly(count - 1)),
        basis,
        _numbers(field["bounds"], count, 5e-324) if basis == "probability" else None,
        _numbers(field["pd"], count, 0),
        _numbers(field["rows"], count, 0),
        None if field["events"].value is None else _numbers(field["events"], count, 0),
        field["weighted"].flag(),
    )
    field.only(asdict(grades))
    if any(card.direction * (safer - riskier) < 0 for safer, riskier in pairwise(grades.limits)):
        raise field["limits"].error("is not in order, from the safest grade on")
    for bound, limit in zip(grades.bounds or (), grades.limits, strict=False):
        if not math.isclose(limit, card.limit_of(bound), rel_tol=1e-9, abs_tol=1e-6 + card.whole):
            raise field["limits"].error("does not follow from the field bounds")
    return grades
