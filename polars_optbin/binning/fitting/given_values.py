"""Convert the values in options, such as cutpoints, to the form in which a column stores them."""

from bisect import bisect_left, bisect_right
from typing import Any, cast

from polars_optbin.binning.bins.labels import Special, value_label
from polars_optbin.core.options import Options
from polars_optbin.core.values.types import ExactEdge, Value, ValueType

# toad writes the values of a Boolean column with nulls as texts, beside the null itself.
_TEXTS = {"False": [False], "True": [True], "None": [], "nan": [], "<NA>": []}


def typed(option: str, value: Any, kind: ValueType, strict: bool = True, up: bool = False) -> Any:
    """Convert the values of an option to the column's type. Return `None` if it cannot hold them.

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
    """Round a level or a special value as the column does: in a Float32, 99999999 is 1e8."""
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


def as_imported(own: Options, kind: ValueType) -> Options:
    """Adapt bins from other libraries, which take Booleans for 0 and 1 and never round a code."""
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
    """Return the groups of False, True and null that cutpoints imply, and remove those options."""
    edges, home = options.pop("cutpoints"), options.pop("missing_bin", None)
    place = bisect_right if options.pop("closed", None) == "left" else bisect_left
    specials = options.get("special_values", ())
    special = sum(specials.values(), ()) if isinstance(specials, dict) else specials
    places: dict[bool | None, int] = {v: place(edges, v) for v in (False, True) if v not in special}
    if home is not None:
        places[None] = home - 1
    return tuple(tuple(v for v in places if places[v] == at) for at in sorted({*places.values()}))
