"""List the saved fields of a scorecard."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import UNSEEN_ID, outputs
from polars_optbin.core.inputs.dataset import WeightType
from polars_optbin.io.storage.column import digest
from polars_optbin.io.storage.consistency import check_card
from polars_optbin.io.storage.fields import Field
from polars_optbin.io.storage.forms import (
    FLAG,
    NON_NEGATIVE,
    NOTE,
    NUMBER,
    POSITIVE,
    TEXT,
    WHOLE,
    Form,
    Saved,
    choice,
    list_of,
    number,
    optional,
    record,
)
from polars_optbin.scorecard.card.card import Baseline, BinCode, Card, Estimate, JudgedPoints
from polars_optbin.scorecard.card.development_figures import (
    Bands,
    CrossValidation,
    DesignEffect,
    Development,
    HeldOutPower,
    Histogram,
    Inference,
    PerRow,
)
from polars_optbin.scorecard.card.grades import MAX_GRADES, GradeBasis, Grades
from polars_optbin.scorecard.card.scaling import MAX_WHOLE

_MAX_BANDS = 100
# These fields describe a card and change no result, so its checksum leaves them out.
_DESCRIPTIVE = ("notes", "statistics", "development", "checksum")

_BANDS = record(
    Bands,
    Saved("edges", list_of(NUMBER, most=_MAX_BANDS - 1)),
    Saved("rows", lambda bands: list_of(POSITIVE, len(bands.edges) + 1)),
    Saved("events", lambda bands: list_of(NON_NEGATIVE, len(bands.rows))),
    Saved("expected", lambda bands: list_of(NON_NEGATIVE, len(bands.rows))),
)
_HISTOGRAM = record(
    Histogram,
    Saved("scores", list_of(NUMBER)),
    Saved("rows", lambda histogram: list_of(POSITIVE, len(histogram.scores))),
)
_HELD_OUT_POWER = record(HeldOutPower, Saved("iv", NUMBER), Saved("std_error", NON_NEGATIVE))
_CROSS_VALIDATION = record(
    CrossValidation,
    Saved("folds", WHOLE),
    Saved("gini", number(-1)),
    Saved("std_error", NON_NEGATIVE),
    Saved("low", number(-1)),
    Saved("high", number(-1)),
    Saved("columns", list_of(_HELD_OUT_POWER)),
    Saved("slope", optional(NUMBER), since=4),
)
_PER_ROW = record(PerRow, *(Saved(name, POSITIVE) for name in PerRow._fields))
_DESIGN_EFFECT = record(DesignEffect, *(Saved(name, number(1)) for name in DesignEffect._fields))
_DEVELOPMENT = record(
    Development,
    Saved("gini", number(-1.001)),
    Saved("ks", NON_NEGATIVE),
    Saved("brier", NON_NEGATIVE),
    Saved("row_weight", optional(POSITIVE)),
    Saved("bands", _BANDS),
    Saved("percentiles", _BANDS),
    Saved("cross_validation", optional(_CROSS_VALIDATION), since=3),
    Saved("std_error", optional(NON_NEGATIVE), since=3),
    Saved("sampling", optional(_PER_ROW), since=3),
    Saved("undecided", lambda d: optional(list_of(NON_NEGATIVE, len(d.bands.rows))), since=3),
    Saved("histogram", optional(_HISTOGRAM), since=3),
    Saved("clusters", optional(WHOLE), since=4),
    Saved("design_effects", optional(list_of(_DESIGN_EFFECT)), since=4),
    Saved("by_bin", optional(list_of(list_of(list_of(NON_NEGATIVE, 3)))), since=4),
)
_INFERENCE = record(
    Inference,
    Saved("factors", list_of(POSITIVE)),
    Saved("odds_factor", POSITIVE),
    Saved("declined", POSITIVE),
    Saved("events_by_factor", lambda i: list_of(NON_NEGATIVE, len(i.factors))),
)
_VIF = Form(
    lambda field: math.inf if field.value == "inf" else field.number(0),
    lambda vif: "inf" if vif == math.inf else vif,
)
_ESTIMATE = record(
    Estimate,
    Saved("coefficient", NUMBER),
    Saved("std_error", optional(NON_NEGATIVE)),
    Saved("vif", optional(_VIF)),
)


def _read_whole_points(field: Field) -> int:
    if type(field.value) is not int or abs(field.value) > MAX_WHOLE:
        raise field.wrong("a whole number")
    return field.value


_WHOLE_POINTS = Form(_read_whole_points)


def _points(card: Card) -> Form:
    return NUMBER if card.whole_points is None else _WHOLE_POINTS


def _read_grade_names(field: Field) -> tuple[str, ...]:
    names = tuple(each.text() for each in field.each(MAX_GRADES))
    if not names or len(set(names)) < len(names):
        raise field.error("must name each grade once")
    return names


def _grades(card: Card) -> Form:
    return record(
        Grades,
        Saved("names", Form(_read_grade_names, list)),
        Saved("limits", lambda grades: list_of(_points(card), len(grades.names) - 1)),
        Saved("basis", choice(GradeBasis)),
        Saved("bounds", lambda grades: optional(list_of(POSITIVE, len(grades.names)))),
        Saved("pd", lambda grades: list_of(NON_NEGATIVE, len(grades.names))),
        Saved("rows", lambda grades: list_of(NON_NEGATIVE, len(grades.names))),
        Saved("events", lambda grades: optional(list_of(NON_NEGATIVE, len(grades.names)))),
        Saved("weighted", FLAG),
        Saved("row_weight", POSITIVE, since=4),
    )


def _by_id(form: Form, fitted: Fitted) -> Form:
    """Return the form of a list with a value for each id. Unseen values, which are first, vary."""

    def read(field: Field) -> tuple[float | None, ...]:
        first, *others = field.exactly(len(fitted.bins) + 1)
        like = outputs(fitted, "index")[UNSEEN_ID]
        values = (None if like is None else form.read(first), *map(form.read, others))
        if first.value != (None if like is None else values[like]):
            raise first.error(f"is for unseen values, and contradicts unseen={fitted.unseen!r}")
        return values

    return Form(read, list)


def _card(columns: tuple[Fitted, ...]) -> Form:
    def by_column(form: Form | Callable[[Fitted], Form]) -> Form:
        """Return the form of a tuple along the columns, which is saved by their names."""
        forms = {each.name: form if isinstance(form, Form) else form(each) for each in columns}

        def read(field: Field) -> tuple[Any, ...]:
            values = tuple(each.read(field[name]) for name, each in forms.items())
            field.only(forms)
            return values

        def write(values: Sequence[Any]) -> dict[str, Any]:
            return {name: forms[name].write(v) for name, v in zip(forms, values, strict=True)}

        return Form(read, write)

    def for_bins(make: Callable[..., Any], value: Saved) -> Form:
        """Return the form of a list whose entries name a column and a bin, and hold a value."""
        names = [fitted.name for fitted in columns]
        column = Form(lambda field: names.index(field.choice(names)), names.__getitem__)
        return list_of(record(make, Saved("column", column, "position"), Saved("id", WHOLE), value))

    def rows_by_id(fitted: Fitted) -> Form:
        return list_of(NON_NEGATIVE, len(fitted.bins) + 1)

    def judged_points(card: Card) -> Form:
        return for_bins(JudgedPoints, Saved("points", _points(card)))

    return record(
        partial(Card, columns),
        Saved("base_score", NUMBER),
        Saved("base_odds", POSITIVE),
        Saved("pdo", POSITIVE),
        Saved("score_range", optional(list_of(NUMBER, 2)), since=2),
        Saved("reverse", FLAG, since=3),
        Saved("base_points", FLAG, since=3),
        Saved("intercept", NUMBER),
        Saved("coefficients", by_column(Form(NUMBER.read, float))),
        Saved("log_odds", optional(by_column(partial(_by_id, NUMBER))), "per_bin", since=2),
        Saved("whole_points", optional(by_column(partial(_by_id, _WHOLE_POINTS))), since=2),
        Saved("whole_base", _WHOLE_POINTS, since=3),
        Saved("statistics", optional(by_column(_ESTIMATE)), "estimates", since=2),
        Saved("development", optional(_DEVELOPMENT), since=2),
        Saved("weight_type", optional(choice(WeightType)), since=3),
        Saved("shift", NUMBER, since=3),
        Saved("slope", optional(POSITIVE), since=4),
        Saved("fitted_rate", optional(POSITIVE), since=4),
        Saved("kept_points", optional(by_column(partial(_by_id, NUMBER))), since=4),
        Saved("kept_base", NUMBER, since=4),
        Saved("judged_points", judged_points, "judged", since=3),
        Saved("baseline", choice(Baseline, Literal["best_bin"]), since=3),
        Saved("reason_codes", optional(by_column(TEXT)), since=3),
        Saved("bin_codes", for_bins(BinCode, Saved("code", TEXT)), since=4),
        Saved("rows_by_id", optional(by_column(rows_by_id)), since=3),
        Saved("grades", lambda card: optional(_grades(card)), since=3),
        Saved("cluster", optional(TEXT), since=4),
        Saved("inference", optional(_INFERENCE), since=4),
        Saved("notes", list_of(NOTE)),
    )


def write_card(card: Card) -> dict[str, Any]:
    written: dict[str, Any] = _card(card.columns).write(card)
    return written | {"checksum": _checksum(written, card.columns)}


def read_card(field: Field, columns: tuple[Fitted, ...]) -> Card:
    if not columns:
        raise field.error("has no columns to score")
    if any(fitted.target_type != "binary" for fitted in columns):
        raise field.error("is filled, and the columns were not binned against a binary target")
    card: Card = _card(columns).read(field.without("checksum") if field.version > 3 else field)
    check_card(card, field)
    if field.version > 3 and field["checksum"].text() != _checksum(field.value, columns):
        raise field["checksum"].error(
            "does not match the scale, the intercept, the coefficients, the points, the reason "
            "codes, the grades or a column's WoE or unseen, so one of them was changed; "
            "to change a card, use calibrate, with_points, with_reasons or with_grades"
        )
    return card


def _checksum(written: dict[str, Any], columns: Sequence[Fitted]) -> str:
    """Hash all that decides a score, a probability, a reason or a grade, given a row's bins."""
    terms = {name: value for name, value in written.items() if name not in _DESCRIPTIVE}
    return digest(_as_floats([terms, [[each.unseen, each.woe.tolist()] for each in columns]]))


def _as_floats(content: Any) -> Any:
    """Turn each number into a float, since other programs write 600.0 as 600, and -0.0 as 0."""
    if isinstance(content, dict):
        return {name: _as_floats(value) for name, value in content.items()}
    if isinstance(content, list):
        return list(map(_as_floats, content))
    return content + 0.0 if isinstance(content, int | float) else content
