"""Import optbinning's objects, and the documents of their `to_json`."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from typing import Any

from polars_optbin.core.options import Options
from polars_optbin.core.values.types import ExactEdge
from polars_optbin.errors import OptBinError
from polars_optbin.io.peers import rules
from polars_optbin.io.peers.rules import as_list

_FIELDS = ("name", "dtype", "special_codes", "splits", "categories", "cat_others", "user_splits")


def is_document(source: Mapping[Any, Any]) -> bool:
    return isinstance(source.get("name"), str) and {"splits", "special_codes"} <= source.keys()


def from_object(source: Any, name: str | None) -> dict[str, Options]:
    process = "BinningProcess" in rules.classes_of(source, "optbinning")
    if not process:
        _check_class(source, name or getattr(source, "name", ""))
    try:
        if not process:
            table = source.binning_table
        else:
            chosen = [str(each) for each in source.get_support(names=True)]
    except (ValueError, AttributeError) as error:
        raise OptBinError(f"this {type(source).__name__} is not fitted; fit it first") from error
    if process:
        return {n: from_object(source.get_binned_variable(n), n)[n] for n in chosen}
    document = {field: getattr(table, field) for field in _FIELDS if hasattr(table, field)}
    return from_document(document, name or source.name)


def from_document(document: Mapping[str, Any], name: str | None) -> dict[str, Options]:
    if not (name := name or document["name"]):
        raise OptBinError(
            "these bins of optbinning have no name; say which column they are for, as in "
            "import_bins(source, name='income')"
        )
    codes = document["special_codes"]
    labelled = codes if isinstance(codes, Mapping) else {"Special": codes}
    splits = as_list(document["splits"])
    if document.get("dtype") != "categorical":
        return {name: rules.intervals(name, splits, _of_kind(labelled, text=False))}
    groups = _groups(document, splits)
    text = any(isinstance(level, str) for group in groups for level in group)
    return {name: rules.levels(name, groups, _of_kind(labelled, text))}


def _groups(document: Mapping[str, Any], splits: list[float]) -> list[list[Any]]:
    """Cut the list `categories` at the places `splits`. A user's groups are lists within it."""
    given = document["user_splits"] is not None
    cuts = [math.ceil(split) for split in splits]
    groups: list[list[Any]] = [[] for _ in range(len(cuts) + 1)]
    for place, category in enumerate(as_list(document["categories"])):
        groups[(bisect_left if given else bisect_right)(cuts, place)] += as_list(category)
    return [*(groups[:-1] if given else groups), as_list(document["cat_others"])]


def _of_kind(labelled: Mapping[Any, Any], text: bool) -> dict[Any, list[Any]]:
    """Keep the codes that are texts, or else the others. A process gives each column them all."""
    return {
        label: [
            ExactEdge(v) if rules.is_number(v) and float(v) == v else v
            for v in as_list(codes)
            if isinstance(v, str) == text and v == v and v is not None
        ]
        for label, codes in labelled.items()
    }


def _check_class(source: object, name: str) -> None:
    classes = rules.classes_of(source, "optbinning")
    if "OptimalBinning2D" in classes:
        raise rules.refusal(name, "they cut two columns at once, and bins here cut one")
    if "BasePWBinning" in classes:
        raise rules.refusal(name, "they are piecewise curves, and a bin here has one value")
    if "OptimalBinning" not in classes:
        raise OptBinError(
            f"optbinning's {type(source).__name__} cannot be imported; give an OptimalBinning or a "
            "BinningProcess, such as a Scorecard's binning_process_"
        )
