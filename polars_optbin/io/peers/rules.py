"""Make the options for any library's bins: left-closed intervals, or groups of levels."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from polars_optbin.core.checks import RESERVED_LABELS, plain
from polars_optbin.core.options import Options, check_values
from polars_optbin.core.values.types import ExactEdge
from polars_optbin.errors import OptBinError

Specials = Mapping[Any, Sequence[Any]]


def refusal(name: str, why: str) -> OptBinError:
    return OptBinError(f"the bins of column {name!r} cannot be carried over exactly: {why}")


def classes_of(source: object, library: str) -> set[str]:
    """Name the library's classes that `source` is an instance of, without importing it."""
    return {c.__name__ for c in type(source).__mro__ if c.__module__.split(".")[0] == library}


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def as_list(values: Any) -> list[Any]:
    """Return a list of plain Python values, from an array, a list or a single value."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [] if values is None else [values]
    # A Float32 keeps its exact value, as in the peers, and not the one that it prints as.
    return [float(each) if isinstance(each, np.floating) else plain(each) for each in values]


def intervals(
    name: str, edges: Sequence[float], specials: Specials, missing_bin: int | None = None
) -> Options:
    exact = [ExactEdge(edge) if isinstance(edge, float) else edge for edge in edges]
    options: dict[str, Any] = {"cutpoints": exact, "closed": "left"}
    if missing_bin is not None:
        options["missing_bin"] = missing_bin
    return _checked(name, options, specials)


def levels(name: str, groups: Sequence[Sequence[Any]], specials: Specials) -> Options:
    """Return the options for these groups. `None` in a group stands for the missing values."""
    kept = [group for group in _without_earlier_repeats(groups) if group]
    return _checked(name, {"categorical": True, "groups": kept}, specials)


def _without_earlier_repeats(lists: Iterable[Sequence[Any]]) -> list[list[Any]]:
    """Leave a value that stands in several lists in the last, as the other libraries do."""
    lists = list(lists)
    owner = {value: place for place, values in enumerate(lists) for value in values}
    return [[v for v in dict.fromkeys(each) if owner[v] == n] for n, each in enumerate(lists)]


def _checked(name: str, options: dict[str, Any], specials: Specials) -> Options:
    labels = [f"{s} (special)" if s in ("", *RESERVED_LABELS) else str(s) for s in specials]
    named = zip(labels, _without_earlier_repeats(specials.values()), strict=True)
    if kept := {label: values for label, values in named if values}:
        options["special_values"] = kept
    try:
        check_values(options)
    except OptBinError as error:
        raise refusal(name, str(error)) from None
    return cast("Options", options)
