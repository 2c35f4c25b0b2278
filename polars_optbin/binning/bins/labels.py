"""Write the labels of bins. They show edges exactly, and are unique within a table."""

from collections.abc import Callable, Sequence
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from polars_optbin.core.checks import RESERVED_LABELS
from polars_optbin.core.options import Closed
from polars_optbin.core.values.types import Value, ValueType

if TYPE_CHECKING:
    from polars_optbin.binning.bins.fitted import Bin, Fitted

MISSING, UNSEEN = RESERVED_LABELS
LEVELS_SHOWN = 24
_CHARACTERS_SHOWN = 200

_LevelNames: TypeAlias = Callable[[Sequence[Value], "Fitted"], list[str]]


class Special(NamedTuple):
    label: str
    values: tuple[Value, ...]


def label_bins(
    bins: Sequence["Bin"],
    edges: Sequence[Value] | None,
    kind: ValueType,
    separator: str,
    closed: Closed,
    sides: Sequence["Fitted"] = (),
    commonest: Sequence[Value] | None = None,
    most_levels: int = LEVELS_SHOWN,
) -> list[str]:
    """Return the label of each bin. `sides` are the fitted bins of a pair's two columns.

    If `commonest` is given, those levels lead their labels, and so do the commonest of a side.
    """

    def side_names(levels: Sequence[Value], side: "Fitted") -> list[str]:
        first = () if commonest is None else side.commonest
        return _level_names(commonest_first(levels, first), side.kind, separator, most_levels)

    intervals = [] if edges is None else interval_labels(edges, kind, closed)
    labels, taken = [], {UNSEEN}
    for place, each in enumerate(bins):
        levels = commonest_first(each.levels, commonest or ())
        parts = _level_names(levels, kind, separator, most_levels)
        if edges is not None and each.kind == "regular":
            parts = [intervals[place]]
        if sides and each.kind == "regular":
            parts = _rectangles(each.cells, sides, separator, side_names)
        parts += [special.label for special in each.specials]
        if each.missing:
            parts.append(MISSING)
        label = (" or " if sides else separator).join(parts) or "(empty)"
        while label in taken:
            label += f" ({place + 1})"
        taken.add(label)
        labels.append(label)
    return labels


def commonest_first(levels: Sequence[Value], commonest: Sequence[Value]) -> Sequence[Value]:
    """Sort the levels by their place in `commonest`. The others follow in their own order."""
    if not commonest:
        return levels
    rank = {level: place for place, level in enumerate(commonest)}
    return sorted(levels, key=lambda level: rank.get(level, len(rank)))


def _rectangles(
    cells: Sequence[tuple[int, int]], sides: Sequence["Fitted"], separator: str, names: _LevelNames
) -> list[str]:
    """Describe the regular cells of a pair's bin: as one rectangle, or after a merge as several."""
    first, second = sides
    across: dict[int, list[int]] = {}
    for row, column in cells:
        if row <= first.n_regular and column <= second.n_regular:
            across.setdefault(row, []).append(column)
    along: dict[tuple[int, ...], list[int]] = {}
    for row, columns in across.items():
        for span in _spans(columns, second):
            along.setdefault(span, []).append(row)
    rectangles = [
        f"{_span_label(span, first, separator, names)} and "
        f"{_span_label(columns, second, separator, names)}"
        for columns, rows in along.items()
        for span in _spans(rows, first)
    ]
    return sorted(rectangles)


def _spans(ids: list[int], side: "Fitted") -> list[tuple[int, ...]]:
    """Split ids into groups that can share a label: runs of intervals, or all the levels."""
    if side.edges is None:
        return [tuple(ids)]
    runs = groupby(enumerate(ids), lambda each: each[1] - each[0])
    return [tuple(id for _, id in run) for _, run in runs]


def _span_label(ids: Sequence[int], side: "Fitted", separator: str, names: _LevelNames) -> str:
    bins = [side.bins[id - 1] for id in ids]
    levels = [level for each in bins for level in each.levels]
    # A side's bins go by risk, which a refit may change.
    parts = names(levels if side.order else sorted(levels), side)
    if side.edges is not None:
        ends = side.edges[max(ids[0] - 2, 0) : ids[0] - 1] + side.edges[ids[-1] - 1 : ids[-1]]
        parts = [interval_labels(ends, side.kind, side.closed)[ids[0] > 1]]
    parts += [special.label for each in bins for special in each.specials]
    if any(each.missing for each in bins):
        parts.append(MISSING)
    return f"{side.name} {separator.join(parts)}"


def interval_labels(edges: Sequence[Value], kind: ValueType, closed: Closed = "right") -> list[str]:
    pattern = "({};{}]" if closed == "right" else "[{};{})"
    return [pattern.format(*ends) for ends in pairwise(["-inf", *kind.show(edges), "inf"])]


def value_label(text: str, separator: str) -> str:
    """Return a value's label, in quotes if it could be mistaken for a separator or `Missing`."""
    plain = text and text == text.strip() and text not in RESERVED_LABELS
    if plain and separator not in text and not text.startswith('"'):
        return text
    return '"' + text.replace('"', '""') + '"'


def _level_names(levels: Sequence[Value], kind: ValueType, separator: str, most: int) -> list[str]:
    names: list[str] = []
    room = _CHARACTERS_SHOWN
    for text in kind.show(levels[:most]) if levels else ():
        if names and len(text) > room:
            break
        names.append(value_label(text if len(text) <= room else text[:room] + "…", separator))
        room -= len(text)
    hidden = len(levels) - len(names)
    return [*names, f"… {hidden:,} more"] if hidden else names
