"""The groups that `by` makes, numbered as they turn up in a stream of rows."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Ints
from polars_optbin.errors import OptBinError
from polars_optbin.messages import Argument


class Groups:
    """With no keys, all rows are one group."""

    def __init__(self) -> None:
        self._met = pl.DataFrame()

    def __len__(self) -> int:
        return self._met.height if self._met.width else 1

    def numbers(self, keys: pl.DataFrame, height: int) -> Ints:
        """Return the number of each row's group. New groups come after the old ones."""
        if not keys.width:
            return np.zeros(height, np.intp)
        before = self._met if self._met.width else keys.clear()
        self._met = pl.concat([before, keys]).unique(maintain_order=True)
        numbered = self._met.with_row_index("group")
        places = keys.join(numbered, keys.columns, "left", nulls_equal=True, maintain_order="left")
        return places["group"].to_numpy().astype(np.intp)

    def absorb(self, other: "Groups") -> Ints:
        """Add the groups of another partition, and return the number that each of them has here."""
        return self.numbers(other._met, len(other))

    def in_order(self, names: Sequence[str]) -> tuple[pl.DataFrame, Ints]:
        """Return the sorted keys under the user's names, and the number of each one's group."""
        if not self._met.width:
            return self._met, np.zeros(1, np.intp)
        found = self._met.with_row_index("group").sort(self._met.columns, nulls_last=True)
        order = found.drop_in_place("group").to_numpy().astype(np.intp)
        found.columns = list(names)
        return found, order

    def split(self, numbers: Ints) -> list[Ints]:
        """Return the positions of each group's rows, with the groups as `in_order` has them."""
        ends = np.bincount(numbers, minlength=len(self)).cumsum()
        parts = np.split(np.argsort(numbers, kind="stable"), ends[:-1])
        return [parts[number] for number in self.in_order(self._met.columns)[1]]


def check_keys_are_free(keys: pl.DataFrame, taken: Iterable[str], argument: str = "by") -> None:
    if clash := [name for name in taken if name in keys.columns]:
        raise OptBinError(
            Argument(argument, clash[0]), " is also a column of the result; give it an alias"
        )
