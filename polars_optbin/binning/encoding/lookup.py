"""What a column's bins are turned into: a value of some dtype for each id."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import UNSEEN_ID, Output, cell_ids, chosen_output, outputs
from polars_optbin.errors import OptBinError, quoted


@dataclass(frozen=True)
class Lookup:
    fitted: Fitted
    values: list[Any]
    dtype: pl.DataType

    @classmethod
    def of(cls, fitted: Fitted, output: Output | None, of_class: int = 0) -> "Lookup":
        output = chosen_output(output, fitted.target_type)
        values = outputs(fitted, output, of_class)
        dtype: pl.DataType = pl.UInt32() if output == "index" else pl.Float64()
        if output == "bin":
            labels = dict.fromkeys([*values[1:], values[UNSEEN_ID]])
            dtype = pl.Enum([label for label in labels if label is not None])
        return cls(fitted, values, dtype)

    @property
    def refuses_unseen(self) -> bool:
        return self.fitted.unseen == "error" and self.values[UNSEEN_ID] is None

    @property
    def sides(self) -> list["Lookup"]:
        """For a pair, the ids on each side. It is they that refuse an unseen value."""
        return [ids_lookup(side, self.refuses_unseen) for side in self.fitted.sides]

    @property
    def by_cell(self) -> list[Any]:
        """For a pair, the value of each cell of its grid, row by row."""
        return [self.values[id] for id in cell_ids(self.fitted).flat]


def ids_lookup(fitted: Fitted, refusing: bool = False) -> Lookup:
    ids = [None if refusing else UNSEEN_ID, *range(1, len(fitted.bins) + 1)]
    return Lookup(fitted, ids, pl.UInt32())


def class_lookups(fitted: Fitted, output: Output | None) -> dict[str, Lookup]:
    """Return a lookup by the name of each class, if the output is a WoE for each of several."""
    names = fitted.target.class_names if chosen_output(output, fitted.target_type) == "woe" else []
    return {name: Lookup.of(fitted, output, place) for place, name in enumerate(names)}


def named_lookups(
    fits: Sequence[Fitted], output: Output | None, suffix: str | None
) -> list[tuple[str, Lookup]]:
    """Return the name and the lookup of each column that a transform adds or replaces."""
    output = chosen_output(output, fits[0].target_type if fits else "binary")
    if not isinstance(suffix, str | None):
        raise OptBinError(f"suffix={suffix!r} is not valid; it must be a text, such as '_woe'")
    named: list[tuple[str, Lookup]] = []
    for fitted in fits:
        name = fitted.name + (f"_{output}" if suffix is None else suffix)
        if not (by_class := class_lookups(fitted, output)):
            named.append((name, Lookup.of(fitted, output)))
        elif suffix == "":
            raise OptBinError(
                f"column {fitted.name!r} gets a WoE for each class, and several columns cannot "
                "replace one; leave suffix out, and drop the column afterwards"
            )
        named += [(f"{name}_{each}", lookup) for each, lookup in by_class.items()]
    if twice := [name for name, times in Counter(name for name, _ in named).items() if times > 1]:
        raise OptBinError(f"two new columns would be named {twice[0]!r}; give another suffix")
    return named


def check_nothing_is_lost(new: Iterable[str], existing: Iterable[str]) -> None:
    present = set(existing)
    if taken := [name for name in new if name in present]:
        raise OptBinError(
            f"the data already has the column {quoted(taken)}, which would be overwritten; "
            "drop it, or give another suffix"
        )
