"""Keep copies of one loan from standing on both sides of a fold.

Copies come from oversampling, from a join that multiplies rows, and from whole sampling weights
that are taken for frequencies. A card that is tested on copies of its own rows looks too good.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Array, Bools, Floats, Ints
from polars_optbin.core.inputs.clusters import row_hashes

# Most rows differ within so many columns.
_FIRST_COLUMNS = 24
# With so many distinct rows, and so many for each level of any column, a fold loses nothing by
# lacking some of them altogether.
_MANY_DISTINCT, _PER_LEVEL = 1000, 10
# The same two limits, where the outcomes show that equal rows are copies.
_FEW_DISTINCT, _FEW_PER_LEVEL = 100, 2
# Among so many counts, a common divisor comes by chance less than once in 1,000 times.
_COUNTS_TO_DIVIDE = 10
# Counts above this that are all alike are rather a quota, such as 100 rows for each merchant.
_MOST_EQUAL_COPIES = 20
# Equal rows "never differ" in their outcome if chance would give this many times as many groups
# that do, and ten more.
_TOO_FEW_MIXED = 50


class EqualRows(NamedTuple):
    """The rows that have equal values, and what that means for the folds.

    `hashes` are equal where the values are. If `together`, such rows go into one fold. Otherwise
    rows are dealt in `bundles`: the divisor that all counts of a class share, which is mostly 1.
    """

    hashes: Array
    together: bool
    bundles: Ints
    look_copied: bool


def equal_rows(rows: pl.DataFrame, events: Bools, times: Floats | None) -> EqualRows | None:
    """Return `None` if all rows differ. Each row stands there so many `times`, or once."""
    if times is None or times.max() <= 1:
        first = pl.DataFrame(rows.get_columns()[:_FIRST_COLUMNS]).hash_rows()
        if first.n_unique() == len(first):
            return None
    hashes = row_hashes(rows)
    met, group = np.unique(hashes, return_inverse=True)
    counts = np.bincount(2 * group + events, times, 2 * len(met)).reshape(-1, 2).astype(np.int64)
    if counts.sum() == len(met):
        return None
    of_levels = (c for c in rows if not (c.dtype.is_numeric() or c.dtype.is_temporal()))
    levels = max((each.n_unique() for each in of_levels), default=1)
    bundles = np.array([_common_divisor(each[each > 0]) for each in counts.T])
    pure = _never_differ(counts)
    least, per_level = (_FEW_DISTINCT, _FEW_PER_LEVEL) if pure else (_MANY_DISTINCT, _PER_LEVEL)
    together = len(met) >= max(least, per_level * levels)
    return EqualRows(hashes, together, bundles, pure or bool(bundles.max() > 1))


def _common_divisor(counts: Ints) -> int:
    """Return the divisor of all counts, unless chance or a quota of rows could explain it."""
    divisor = int(np.gcd.reduce(counts))
    by_quota = divisor > _MOST_EQUAL_COPIES and len(np.unique(counts)) < 3
    return 1 if len(counts) < _COUNTS_TO_DIVIDE or by_quota else divisor


def _never_differ(counts: Ints) -> bool:
    """Tell whether equal rows have one outcome, where different loans would often have both."""
    sizes = counts.sum(axis=1)
    rate = counts[:, 1].sum() / sizes.sum()
    by_chance = (1 - rate**sizes - (1 - rate) ** sizes).sum()
    return bool(by_chance > 10 + _TOO_FEW_MIXED * np.count_nonzero(counts.min(axis=1)))
