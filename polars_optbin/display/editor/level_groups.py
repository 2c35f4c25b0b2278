"""Edits to the groups of a categorical column. Each returns new `LevelGroups`."""

from collections.abc import Collection
from typing import Any, NamedTuple

from polars_optbin.binning.bins.fitted import Bin, Fitted
from polars_optbin.core.values.types import Value
from polars_optbin.errors import OptBinError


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
