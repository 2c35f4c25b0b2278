"""What the user chooses for a column: its cuts, or its groups of levels. Edits return new ones."""

import math
import re
from bisect import bisect_left
from collections.abc import Collection
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from polars_optbin.binning.bins.fitted import Bin, Fitted
from polars_optbin.core.values.types import Value, ValueType
from polars_optbin.display.editor.axis import Axis
from polars_optbin.display.editor.counted import CountedColumn
from polars_optbin.errors import OptBinError

_EXAMPLES = {
    "date": "a date, as in 2024-03-31",
    "datetime": "a date and time, as in 2024-03-31 14:30",
    "time": "a time, as in 14:30",
    "duration": "a duration, as in 2d 12h 30m",
}
_UNITS = {"d": "days", "h": "hours", "m": "minutes", "s": "seconds", "ms": "milliseconds"}
_UNITS |= dict.fromkeys(("us", "µs"), "microseconds")


class Cuts(NamedTuple):
    """The cuts of a column, and the id of the interval that holds its missing values.

    `missing` is 0 for a bin of their own, and `None` where the column's `missing` policy decides.
    """

    edges: tuple[Value, ...]
    missing: int | None

    @classmethod
    def of(cls, fitted: Fitted) -> "Cuts":
        ids = [
            id for id, each in enumerate(fitted.bins[: fitted.n_regular], start=1) if each.missing
        ]
        by_policy = fitted.missing != "separate" and not (ids and fitted.missing == "error")
        return cls(fitted.edges or (), None if by_policy else ids[0] if ids else 0)

    def override(self, start: Fitted) -> dict[str, Any]:
        """Return the options with which `refit` gives these cuts."""
        options: dict[str, Any] = {"cutpoints": list(start.kind.natural(self.edges))}
        if self.missing is not None and start.missing != "separate":
            options["missing"] = "separate"
        return options | ({"missing_bin": self.missing} if self.missing else {})

    def added(self, edge: Value, axis: Axis) -> "Cuts":
        if axis.bound(edge) in map(axis.bound, self.edges):
            raise OptBinError(f"there is a cut at {axis.kind.show([edge])[0]} already")
        place = bisect_left(self.edges, edge)
        missing = self.missing and self.missing + (self.missing > place + 1)
        return Cuts((*self.edges[:place], edge, *self.edges[place:]), missing)

    def removed(self, place: int) -> "Cuts":
        missing = self.missing and self.missing - (self.missing > place + 1)
        return Cuts(self.edges[:place] + self.edges[place + 1 :], missing)

    def retyped(self, place: int, edge: Value, axis: Axis) -> "Cuts":
        return self.removed(place).added(edge, axis)._replace(missing=self.missing)

    def dragged(self, place: int, to: float, axis: Axis) -> "Cuts":
        """Move a cut to the stop nearest to the position `to`, without passing its neighbours."""
        free = self._free_stops(place - 1, place + 1, axis)
        if not free:
            return self
        stop = min(free, key=lambda each: abs(each + axis.per_bar - to))
        if stop + axis.per_bar == axis.places(self.edges)[place]:
            return self
        return self.retyped(place, axis.stops[stop], axis)

    def nudged(self, place: int, steps: int, axis: Axis) -> "Cuts":
        now = axis.places(self.edges)[place]
        to = (math.floor(now) if steps > 0 else math.ceil(now)) + steps
        moved = self.dragged(place, to, axis)
        # From beyond the last stop, the nearest one lies in the other direction.
        return moved if (moved.edges[place] > self.edges[place]) == (steps > 0) else self

    def split(self, place: int, axis: Axis, column: CountedColumn) -> "Cuts":
        """Cut the interval at `place` at the stop that comes closest to halving its rows."""
        free = [axis.stops[each] for each in self._free_stops(place - 1, place, axis)]
        edges = [*self.edges[:place], *free, *self.edges[place:]]
        rows = column.start.target.weight(column.sums_between(edges))[place : place + len(free) + 1]
        smaller = np.minimum(rows.cumsum(), rows.sum() - rows.cumsum())[:-1]
        if not free or smaller.max() <= 1e-9 * rows.sum():
            raise OptBinError("no value on the axis parts this bin's rows; type a cut instead")
        return self.added(free[int(smaller.argmax())], axis)

    def _free_stops(self, before: int, after: int, axis: Axis) -> list[int]:
        """List the stops between two cuts, given by their places. Either may be off the end."""
        places = axis.places(self.edges)
        low = places[before] if before >= 0 else -math.inf
        high = places[after] if after < len(places) else math.inf
        return [n for n in range(len(axis.stops)) if low < n + axis.per_bar < high]


def typed_edge(text: str, kind: ValueType, closed: str) -> Value:
    """Parse what the user typed as a cut of a column of this type."""
    try:
        edge = kind.parse(_parsed(text.strip(), kind), closed == "left")
    except (ValueError, ArithmeticError):
        edge = None
    if edge is None:
        wanted = _EXAMPLES.get(kind.family, "a number, with a point for decimals, as in 1250.5")
        raise OptBinError(f"{text!r} cannot be a cut here; type {wanted}")
    return edge


def _parsed(text: str, kind: ValueType) -> Any:
    if kind.family == "duration":
        terms = re.findall(r"(-?\d+(?:\.\d+)?)\s*(ms|us|µs|[dhms])\s*|(.)", text)
        if not terms or any(stray for _, _, stray in terms):
            return None
        return sum((timedelta(**{_UNITS[unit]: float(n)}) for n, unit, _ in terms), timedelta())
    if kind.temporal:
        reader: Any = {"date": date, "datetime": datetime, "time": time}[kind.family]
        return reader.fromisoformat(text)
    number = Decimal(text)
    return number if number.is_finite() and abs(number.adjusted()) < 308 else None


class LevelGroups(NamedTuple):
    """The levels of each regular bin, with `None` for the missing values."""

    members: tuple[tuple[Value | None, ...], ...]

    @classmethod
    def of(cls, fitted: Fitted) -> "LevelGroups":
        regular = fitted.bins[: fitted.n_regular]
        return cls(tuple(levels_of(each) for each in regular))

    def same_as(self, other: "LevelGroups") -> bool:
        return set(map(frozenset, self.members)) == set(map(frozenset, other.members))

    def override(self, start: Fitted) -> dict[str, Any]:
        """Return the options with which `refit` gives these groups."""

        def natural(group: tuple[Value | None, ...]) -> list[Any]:
            levels = [level for level in group if level is not None]
            values = list(start.kind.natural(levels))
            return [*values, None] if None in group else values

        return {"groups": [natural(group) for group in self.members]}

    def place_of(self, level: Value | None) -> int | None:
        return next((n for n, group in enumerate(self.members) if level in group), None)

    def moved(
        self, levels: Collection[Value | None], to: int | None, start: Fitted
    ) -> "LevelGroups":
        """Move levels to the group at `to`, or with `None` to a new one. Drop emptied groups."""
        going = dict.fromkeys(levels)
        groups = [[level for level in group if level not in going] for group in self.members]
        groups.append([])
        groups[-1 if to is None else to] += going
        # Alone, the missing values return to the bin that their policy gives them.
        alone = [[], [None]] if start.missing == "separate" else [[]]
        groups = [group for group in groups if group not in alone] or groups[-1:]
        if start.order is None:
            return LevelGroups(tuple(tuple(sorted(each, key=_missing_last)) for each in groups))
        return LevelGroups(_in_order(groups, start.order))


def levels_of(bin: Bin) -> tuple[Value | None, ...]:
    return (*bin.levels, None) if bin.missing else bin.levels


def _missing_last(level: Value | None) -> tuple[bool, Any]:
    return level is None, level


def _in_order(
    groups: list[list[Value | None]], order: tuple[Value, ...]
) -> tuple[tuple[Value | None, ...], ...]:
    """Sort the groups of an ordered column, and refuse a group that is not a run of neighbours."""
    rank = {level: place for place, level in enumerate(order)}

    def key(level: Value | None) -> int:
        return rank.get(level, len(rank))

    found = sorted((tuple(sorted(each, key=key)) for each in groups), key=lambda each: key(each[0]))
    ranks = [rank[level] for each in found for level in each if level in rank]
    if ranks != sorted(ranks):
        raise OptBinError(
            "this column's levels have an order, so a bin holds neighbours only; move a level "
            "from the end of its bin to the bin beside it"
        )
    return tuple(found)
