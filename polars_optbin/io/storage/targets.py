"""The saved fields that differ with the kind of target."""

from collections.abc import Callable
from typing import Any, get_args

from polars_optbin.binning.bins.fitted import Bin
from polars_optbin.core.limits import MAX_CLASSES
from polars_optbin.core.options import TargetType
from polars_optbin.core.targets.base import TargetKind
from polars_optbin.core.targets.binary import Binary
from polars_optbin.core.targets.continuous import Continuous
from polars_optbin.core.targets.multiclass import Multiclass
from polars_optbin.core.targets.woe import Formula, Smoothing
from polars_optbin.io.storage.fields import Field


def write_target(target: TargetKind) -> dict[str, Any]:
    written: dict[str, Any] = {"target_type": target.name}
    if isinstance(target, Binary):
        written["smoothing"] = _write_smoothing(target.smoothing)
    elif isinstance(target, Continuous):
        written["centre"] = target.centre
    elif isinstance(target, Multiclass):
        written["classes"] = list(target.classes)
        written["smoothing"] = [_write_smoothing(each) for each in target.smoothings]
    return written


def read_target(column: Field) -> TargetKind:
    name = column["target_type"].choice(get_args(TargetType))
    if name == "binary":
        return Binary(_read_smoothing(column["smoothing"]))
    if name == "continuous":
        return Continuous(column["centre"].number())
    classes = column["classes"].each(MAX_CLASSES)
    for each in classes:
        if isinstance(each.value, str):
            each.text()
        elif not isinstance(each.value, bool):
            each.number()
    if len({each.value for each in classes}) < max(len(classes), 1):
        raise column["classes"].error("is empty, or repeats a class")
    smoothings = tuple(map(_read_smoothing, _one_for_each(column["smoothing"], len(classes))))
    return Multiclass(tuple(each.value for each in classes), smoothings)


def write_sums(each: Bin, target: TargetKind, count: Callable[[float], Any]) -> dict[str, Any]:
    """A bin's sums and outputs."""
    if target.name == "binary":
        counts = {"count_pos": count(each.pos), "count_neg": count(each.neg)}
        return counts | {"woe": each.woe, "judged": each.judged}
    if target.name == "multiclass":
        return {"counts": [count(own) for own in each.sums], "woe": list(each.outputs)}
    weight, total, squares = each.sums
    return {
        "count": count(weight),
        "sum": total,
        "sum_of_squares": squares,
        "mean": each.outputs[0],
    }


def read_sums(
    field: Field, target: TargetKind, weighted: bool
) -> tuple[tuple[float, ...], tuple[float, ...], bool]:
    """A bin's sums, its outputs, and whether those were set by judgement."""

    def count(each: Field) -> float:
        return each.number(0) if weighted else float(each.whole())

    if target.name == "binary":
        pos, neg = count(field["count_pos"]), count(field["count_neg"])
        return (neg, pos), (field["woe"].number(),), field["judged"].flag()
    if target.name == "multiclass":
        counts, woe = (_one_for_each(field[n], len(target.class_names)) for n in ("counts", "woe"))
        return tuple(map(count, counts)), tuple(each.number() for each in woe), False
    sums = count(field["count"]), field["sum"].number(), field["sum_of_squares"].number(0)
    return sums, (field["mean"].number(),), False


def _one_for_each(field: Field, classes: int) -> list[Field]:
    if len(entries := field.each(classes)) < classes:
        raise field.error(f"has {len(entries)} entries for {classes} classes")
    return entries


def _write_smoothing(smoothing: Smoothing) -> dict[str, Any]:
    return {"formula": smoothing.formula, "strength": smoothing.strength}


def _read_smoothing(field: Field) -> Smoothing:
    smoothing = Smoothing(field["formula"].choice(get_args(Formula)), field["strength"].number(0))
    field.only(_write_smoothing(smoothing))
    return smoothing
