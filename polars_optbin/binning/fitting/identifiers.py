"""Tell an identifier, which is a whole number of its own in each row, from an amount.

In few rows an amount in cents does not repeat either. So it takes one more sign: a name, numbers
so close that amounts would have repeated, gaps too regular for chance, or an even spread of long
numbers, where amounts thin out towards the top.
"""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.binning.counting.plans import Plan
from polars_optbin.binning.fitting.settings import Settings
from polars_optbin.core.arrays import Array, Floats
from polars_optbin.core.inputs.labels import Labels

# Below this, chance alone makes values unique and classes separate.
ENOUGH_ROWS = 50
_NAME = re.compile(r"(?i:(^|[\W_])(id([\W_]|$)|(no|nr|number|key)$))|[a-z](ID|Id)$")
# Where this many repeats are expected, an amount has none in under 1 of 1,000 tables.
_REPEATS = 7
# Two amounts are about as likely to be equal as to differ by any given number up to this.
_NEAR = 20
_STRETCH_ROWS = 20_000


@dataclass
class _StretchTally:
    low: int
    high: int
    parts: list[Array] = field(default_factory=list)

    @property
    def overflowed(self) -> bool:
        return sum(map(len, self.parts)) > 10 * _STRETCH_ROWS

    def add(self, column: pl.Series, labels: Labels) -> None:
        if not self.overflowed:
            self.parts.append(column.filter(column.is_between(self.low, self.high)).to_numpy())

    def absorb(self, other: "_StretchTally") -> None:
        self.parts += [] if self.overflowed else other.parts


def looking_for_repeats(plan: Plan, settings: Settings) -> Plan:
    """Run the plan, and one more pass to look for repeats if the column may be an identifier."""
    table = yield from plan
    if table.low is table.high:
        return table
    if (rows := _rows_if_distinct(table, settings)) is None or rows.max() == 1:
        return table
    ranks, high = rows.cumsum() / rows.sum(), table.high.astype(np.float64)
    lower, middle, top, last = np.interp([0.495, 0.5, 0.995, 1], ranks, high)
    if last - top > 20 * (middle - lower) and not _NAME.search(settings.name):
        return table
    end = np.interp(0.5 + _STRETCH_ROWS / rows.sum(), ranks, high)
    tally = _StretchTally(max(int(middle), int(table.low[0])), min(int(end), int(table.high[-1])))
    yield tally
    stretch = None if tally.overflowed else np.sort(np.concatenate(tally.parts))
    return replace(table, stretch=stretch)


def is_identifier(table: CountTable, settings: Settings) -> bool:
    if (rows := _rows_if_distinct(table, settings)) is None:
        return False
    values = table.low if rows.max() == 1 else table.stretch
    if values is None or len(values) < ENOUGH_ROWS:
        return False
    gaps = np.diff(values).astype(np.float64)
    if not gaps.all():
        return False
    places = gaps.cumsum()
    near = np.searchsorted(places, places + _NEAR, "right") - np.arange(1, len(places) + 1)
    # By chance, the variance of gaps is their mean squared or more, give or take 2 / √n of that.
    regular = gaps.var() < gaps.mean() ** 2 * (1 - 7 / np.sqrt(len(values)))
    crowded = near.sum() / (2 * _NEAR) >= _REPEATS
    return bool(_NAME.search(settings.name) or crowded or regular or _long_and_even(table, rows))


def _rows_if_distinct(table: CountTable, settings: Settings) -> Floats | None:
    """Return the rows of each cell if all rows could have distinct whole numbers, else `None`."""
    kind, low, high = settings.kind, table.low, table.high
    if kind.family != "number" or low.dtype == object or kind.scale:
        return None
    if len(low) < (ENOUGH_ROWS if low is high else 1):
        return None
    if kind.is_float and not low.item(len(low) // 2).is_integer():
        return None
    if low is high and (table.rows(table.cells[:: 1 + len(low) // 256]) > 1).any():
        return None
    if kind.is_float and not (-(2**53) < low[0] <= high[-1] < 2**53 and np.all(low == low.round())):
        return None
    rows = table.rows(table.cells)
    return rows if rows.sum() >= ENOUGH_ROWS and np.all(rows - 1 <= high - low) else None


def _long_and_even(table: CountTable, rows: Floats) -> bool:
    """Test for long numbers spread uniformly, like random account numbers. It takes 200 rows."""
    first, last, n = int(table.low[0]), int(table.high[-1]), rows.sum()
    long = last > 9e7 or (first > 0 and len(str(first)) == len(str(last)) >= 6)
    if not long or n < 200:
        return False
    shares = (table.high.astype(np.float64) - first) / (last - first)
    return bool(np.abs(rows.cumsum() / n - shares).max() < 0.01 + 1.6 / n**0.5)
