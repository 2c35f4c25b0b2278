"""List the saved fields of one column's bins."""

import hashlib
import json
from typing import Any, Literal

from polars_optbin.binning.bins.fitted import Bin, Fitted, Kind
from polars_optbin.binning.bins.labels import Special
from polars_optbin.binning.bins.spelling import Spelling
from polars_optbin.binning.counting.plans import MAX_LEVELS
from polars_optbin.binning.fitting.settings import REMEMBERED
from polars_optbin.binning.methods.registry import NAMES
from polars_optbin.core.inputs.weights import WeightType
from polars_optbin.core.limits import (
    MAX_CLASSES,
    MAX_COMMONEST,
    MAX_MANUAL_BINS,
    MAX_SPECIAL_VALUES,
)
from polars_optbin.core.options import CHECKS, Closed, MissingPolicy, TargetType, UnseenPolicy
from polars_optbin.core.targets.base import TargetKind
from polars_optbin.core.targets.binary import Binary
from polars_optbin.core.targets.continuous import Continuous
from polars_optbin.core.targets.multiclass import Multiclass
from polars_optbin.core.targets.woe import Formula, Smoothing
from polars_optbin.errors import OptBinError
from polars_optbin.io.storage.consistency import check_column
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
    optional,
    record,
    whole,
)
from polars_optbin.io.storage.values import DTYPE, values_of

_MAX_TABLE_ROWS = MAX_MANUAL_BINS + MAX_SPECIAL_VALUES + 2

_SPELLING = record(
    Spelling,
    Saved("unit", TEXT),
    Saved("fraction", FLAG),
    Saved("width", optional(whole(100))),
    Saved("year_cutoff", optional(whole(9900))),
    Saved("decimal_comma", FLAG, sparse=True),
    Saved("typed", FLAG, since=4),
    Saved("converted", FLAG, since=4),
    Saved("variants", list_of(TEXT), since=4),
)
_SMOOTHING = record(Smoothing, Saved("formula", choice(Formula)), Saved("strength", NON_NEGATIVE))


def _read_target_value(field: Field) -> Any:
    """Read a text, a flag or a number, and keep its type."""
    if isinstance(field.value, str):
        field.text()
    elif not isinstance(field.value, bool):
        field.number()
    return field.value


def _read_classes(field: Field) -> tuple[Any, ...]:
    classes = tuple(map(_read_target_value, field.each(MAX_CLASSES)))
    if not classes or len(set(classes)) < len(classes):
        raise field.error("is empty, or repeats a class")
    return classes


def _classes(column: Any) -> tuple[Any, ...]:
    """Return the classes of a multiclass column, which is being written or read."""
    return tuple(getattr(column, "target", column).classes)


def _smoothing(column: Fitted) -> Form | None:
    if column.target_type == "multiclass":
        return list_of(_SMOOTHING, len(_classes(column)))
    return _SMOOTHING if column.target_type == "binary" else None


def _smoothing_of(column: Fitted) -> Smoothing | tuple[Smoothing, ...]:
    return column.target.smoothings if isinstance(column.target, Multiclass) else column.smoothing


def _read_options(field: Field) -> tuple[tuple[str, Any], ...]:
    field.only(REMEMBERED)
    try:
        return tuple(sorted((name, CHECKS[name](name, each.value)) for name, each in field.pairs()))
    except OptBinError as error:
        raise field.error(f"has a wrong entry: {error}") from None


def _write_options(options: tuple[tuple[str, Any], ...]) -> dict[str, Any]:
    return {name: list(value) if isinstance(value, tuple) else value for name, value in options}


def _read_side(field: Field) -> Fitted:
    if field.has("sides"):
        raise field["sides"].error("makes a pair of a pair")
    return read_column(field)


def _count(column: Fitted) -> Form:
    """Return the form of a count, which is a whole number unless there were weights."""
    if column.row_weight is None:
        return Form(lambda field: float(field.whole()), int)
    return Form(NON_NEGATIVE.read, float)


def _sums_and_outputs(column: Fitted) -> list[Saved]:
    """List the fields of a bin that depend on the kind of target."""
    count = _count(column)
    if column.target_type == "binary":
        counts = [Saved("count_pos", count, "pos"), Saved("count_neg", count, "neg")]
        return [*counts, Saved("woe", NUMBER), Saved("judged", FLAG, since=2)]
    if column.target_type == "multiclass":
        n = len(_classes(column))
        return [
            Saved("counts", list_of(count, n), "sums"),
            Saved("woe", list_of(NUMBER, n), "outputs"),
        ]
    return [
        Saved("count", count, get=lambda each: each.sums[0]),
        Saved("sum", NUMBER, get=lambda each: each.sums[1]),
        Saved("sum_of_squares", NON_NEGATIVE, get=lambda each: each.sums[2]),
        Saved("mean", NUMBER, get=lambda each: each.outputs[0]),
    ]


def _make_bin(**read: Any) -> Bin:
    if "pos" in read:
        read |= {"sums": (read.pop("neg"), read.pop("pos")), "outputs": (read.pop("woe"),)}
    elif "mean" in read:
        sums = tuple(map(read.pop, ("count", "sum", "sum_of_squares")))
        read |= {"sums": sums, "outputs": (read.pop("mean"),)}
    return Bin(**read)


def _bins(column: Fitted) -> Form:
    """Return the form of the column's list of bins, each with its place in the list as `id`."""
    special_values = values_of(column.kind, MAX_SPECIAL_VALUES)
    special = record(Special, Saved("label", TEXT), Saved("values", special_values))
    cells = list_of(list_of(WHOLE, 2)) if getattr(column, "sides", ()) else None
    one = record(
        _make_bin,
        Saved("label", TEXT),
        Saved("kind", choice(Kind)),
        Saved("rows", WHOLE if column.row_weight is None else optional(WHOLE)),
        *_sums_and_outputs(column),
        Saved("holds_missing", FLAG, "missing"),
        Saved("special_values", list_of(special, most=MAX_SPECIAL_VALUES), "specials"),
        Saved("levels", values_of(column.kind, 2 * MAX_LEVELS)),
        Saved("cells", lambda _: cells),
    )

    def read(field: Field) -> tuple[Bin, ...]:
        rows = field.each(_MAX_TABLE_ROWS)
        for id, row in enumerate(rows, start=1):
            if row["id"].whole() != id:
                raise row["id"].wrong(f"{id}, its place in the list")
        return tuple(one.read(row.without("id")) for row in rows)

    return Form(read, lambda bins: [{"id": id} | one.write(b) for id, b in enumerate(bins, 1)])


def _make_column(target_type: TargetType, **read: Any) -> Fitted:
    target: TargetKind
    if target_type == "binary":
        target = Binary(read.pop("smoothing"))
    elif target_type == "continuous":
        target = Continuous(read.pop("centre"))
    else:
        target = Multiclass(read.pop("classes"), read.pop("smoothing"))
    return Fitted(target=target, **read)


def _values(most: int, *, or_null: bool = False) -> Any:
    """Return the form of a list of values in the dtype of whichever column is at hand."""
    if or_null:
        return lambda column: optional(values_of(column.kind, most))
    return lambda column: values_of(column.kind, most)


def _only_for(target_type: TargetType, form: Form) -> Any:
    return lambda column: form if column.target_type == target_type else None


_COLUMN = record(
    _make_column,
    Saved("name", TEXT),
    Saved("method", Form(lambda field: field.choice(NAMES))),
    Saved("manual", FLAG),
    Saved("dtype", DTYPE, "kind"),
    Saved("cutpoints", _values(MAX_MANUAL_BINS, or_null=True), "edges"),
    Saved("closed", choice(Closed), since=2),
    Saved("fixed_cutpoints", _values(MAX_MANUAL_BINS), "fixed", since=2),
    Saved("ordered", _values(2 * MAX_LEVELS, or_null=True), "order", since=2),
    Saved("periods", optional(TEXT), since=2),
    Saved("missing", choice(MissingPolicy)),
    Saved("unseen", choice(UnseenPolicy)),
    Saved("unmet_special_values", _values(MAX_SPECIAL_VALUES), "unmet"),
    Saved("target_type", choice(TargetType)),
    Saved("classes", _only_for("multiclass", Form(_read_classes, list)), get=_classes),
    Saved("centre", _only_for("continuous", NUMBER), get=lambda column: column.target.centre),
    Saved("smoothing", _smoothing, get=_smoothing_of),
    Saved("event", optional(Form(_read_target_value))),
    Saved("null_target", choice(Literal["error", "ignore"])),
    Saved("row_weight", optional(POSITIVE)),
    Saved("weight_type", optional(choice(WeightType)), since=4, sparse=True),
    Saved("missing_rows", lambda column: Form(NON_NEGATIVE.read, _count(column).write)),
    Saved("bin_separator", TEXT, "separator"),
    Saved("options", Form(_read_options, _write_options), since=2),
    Saved("converged", FLAG),
    Saved("iterations", WHOLE),
    Saved("notes", list_of(NOTE)),
    Saved("candidates", optional(WHOLE), since=3),
    Saved("spelling", optional(_SPELLING), since=3),
    Saved("sides", lambda _: list_of(Form(_read_side, write_column), 2), since=3, sparse=True),
    Saved("commonest_levels", _values(MAX_COMMONEST), "commonest", since=4, sparse=True),
    Saved("bins", _bins),
    Saved("undecided", lambda c: optional(list_of(NON_NEGATIVE, len(c.bins) + 1)), since=3),
)


def write_column(fitted: Fitted) -> dict[str, Any]:
    written: dict[str, Any] = _COLUMN.write(fitted)
    return written | {"checksum": _checksum(written)}


def read_column(field: Field) -> Fitted:
    fitted: Fitted = _COLUMN.read(field.without("checksum") if field.version > 1 else field)
    check_column(fitted, field)
    if field.version == 1:
        return fitted
    # A spelling of an older format has fewer fields than would be written today.
    as_saved = {name: field.value[name] for name in ("spelling", "sides") if field.has(name)}
    if field["checksum"].text() != _checksum(_COLUMN.write(fitted) | as_saved):
        raise field["checksum"].error(
            "does not match the dtype, cutpoints, levels, special_values, classes, spelling or a "
            "WoE set by judgement, so one of them was changed; "
            "to change bins, use refit or with_woe"
        )
    return fitted


def _checksum(column: dict[str, Any]) -> str:
    """Hash the fields that decide a score and cannot be checked against other fields.

    Labels would not do for that check, as long ones are cut short.
    """
    routes = [column[name] for name in ("dtype", "cutpoints", "closed", "unmet_special_values")]
    routes += [column.get(name) for name in ("classes", "ordered", "fixed_cutpoints")]
    routes += [column["spelling"]] if column["spelling"] else []
    for each in column["bins"]:
        judged = each["woe"] if each.get("judged") else None
        routes.append([each["levels"], each["special_values"], each["holds_missing"], judged])
    if "sides" in column:
        routes += [[side["name"], side["checksum"]] for side in column["sides"]]
        routes += [each["cells"] for each in column["bins"]]
    return digest(routes)


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
