"""The values that options hold, in the form in which a column stores its own."""

from typing import Any

from polars_optbin.binning.bins.labels import Special, value_label
from polars_optbin.core.values.types import Value, ValueType


def typed(option: str, value: Any, kind: ValueType, strict: bool = True, up: bool = False) -> Any:
    """The option with its values in the column's stored form; `None` if they cannot be.

    Unless `strict`, special values that it cannot hold are dropped. For `up`, see `parse`.
    """
    if option == "special_values":
        labelled = value.items() if isinstance(value, dict) else [(None, (each,)) for each in value]
        parsed = [(label, [_member(each, kind) for each in values]) for label, values in labelled]
        if strict and any(None in values for _, values in parsed):
            return None
        kept = [(label, tuple(v for v in values if v is not None)) for label, values in parsed]
        return [each for each in kept if each[1]] or (None if parsed else [])
    if option == "ordered" and value is not False:
        levels = tuple(_member(each, kind) for each in value)
        return None if None in levels else levels
    if option in ("cutpoints", "fixed_cutpoints"):
        edges = tuple(kind.parse(each, up) for each in value)
        return None if None in edges else edges
    if option == "groups":
        groups = tuple(
            tuple(v if v is None else _member(v, kind) for v in group) for group in value
        )
        lost = any(a.count(None) != b.count(None) for a, b in zip(groups, value, strict=True))
        return None if lost else groups
    return value


def _member(value: Any, kind: ValueType) -> Value | None:
    """A level or a special value as the column holds it: a Float32 has no 99999999, but 1e8."""
    if kind.family == "null":
        return value if isinstance(value, int | float | str) else None
    stored = kind.parse(value)
    if stored is None or kind.narrow is None or kind.narrowed(stored) is None:
        return stored
    return kind.stored([stored])[0]


def special_bins(listed: Any, kind: ValueType, separator: str) -> tuple[Special, ...]:
    if kind.family == "null":
        return ()
    return tuple(
        Special(label or value_label(kind.show(values)[0], separator), values)
        for label, values in listed
    )
