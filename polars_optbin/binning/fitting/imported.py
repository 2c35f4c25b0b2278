"""What a peer's bins mean for a column, which only the column's dtype can tell."""

from bisect import bisect_left, bisect_right
from typing import Any, cast

from polars_optbin.core.options import Options
from polars_optbin.core.values.types import ExactEdge, ValueType

# toad writes the values of a Boolean column with nulls as texts, beside the null itself.
_TEXTS = {"False": [False], "True": [True], "None": [], "nan": [], "<NA>": []}


def as_imported(own: Options, kind: ValueType) -> Options:
    """The peers take a Boolean for 0 or 1, and optbinning never rounds a special code."""
    if kind.narrow is None and kind.family != "boolean":
        return own
    options: dict[str, Any] = dict(own)
    if isinstance(labelled := options.get("special_values"), dict):
        held = {label: _held(codes, kind) for label, codes in labelled.items()}
        options["special_values"] = {label: codes for label, codes in held.items() if codes}
    numbers = all(isinstance(edge, int | float) for edge in own.get("cutpoints", [None]))
    if kind.family == "boolean" and numbers and "groups" not in own:
        options["groups"] = _boolean_groups(options)
    elif kind.family == "boolean" and "groups" in own:
        groups = [
            [v for each in group for v in _TEXTS.get(each, [each])] for group in own["groups"]
        ]
        options["groups"] = tuple(tuple(group) for group in groups if group)
    return cast("Options", options)


def _held(codes: tuple[Any, ...], kind: ValueType) -> tuple[Any, ...]:
    if kind.family != "boolean":
        return tuple(c for c in codes if not isinstance(c, ExactEdge) or kind.narrowed(c) == c)
    kept = [code for code in codes if code in (0, 1) or not isinstance(code, ExactEdge)]
    return tuple(bool(code) if code in (0, 1) else code for code in kept)


def _boolean_groups(options: dict[str, Any]) -> tuple[tuple[bool | None, ...], ...]:
    """Takes the options of intervals out of `options`."""
    edges, home = options.pop("cutpoints"), options.pop("missing_bin", None)
    place = bisect_right if options.pop("closed", None) == "left" else bisect_left
    specials = options.get("special_values", ())
    special = sum(specials.values(), ()) if isinstance(specials, dict) else specials
    places: dict[bool | None, int] = {v: place(edges, v) for v in (False, True) if v not in special}
    if home is not None:
        places[None] = home - 1
    return tuple(tuple(v for v in places if places[v] == at) for at in sorted({*places.values()}))
