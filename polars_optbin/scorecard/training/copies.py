"""Tell copies of one loan from different loans that have the same values.

Copies come from oversampling, from a join that multiplies rows, and from whole sampling weights
that are taken for frequencies. Different loans with equal values often end differently, and copies
never do.
"""

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Bools, Floats, Ints

# Most rows differ within so many columns.
_FIRST_COLUMNS = 24
# With fewer distinct rows, new ones will have the same values, whatever the old ones are.
_MANY_DISTINCT = 100
# Chance must give this many times the mixed outcomes that there are, and at least this many.
_TOO_FEW = 10


def originals(rows: pl.DataFrame, events: Bools, times: Floats | None) -> Ints | None:
    """For each row, the first one that it equals; `None` unless equal rows look like copies.

    A row stands there so many `times`, or once.
    """
    hashes = pl.DataFrame(rows.get_columns()[:_FIRST_COLUMNS]).hash_rows()
    if hashes.n_unique() == len(hashes):
        if times is None:
            return None
    elif rows.width > _FIRST_COLUMNS:
        hashes = rows.hash_rows()
    values = np.unique(hashes.to_numpy(), return_inverse=True)[1]
    cells = 2 * values + events
    counts = np.bincount(cells, times, 2 * values.max() + 2).reshape(-1, 2)
    sizes, rate = counts.sum(axis=1), counts[:, 1].sum() / counts.sum()
    by_chance = (1 - rate**sizes - (1 - rate) ** sizes).sum()
    mixed = int(np.count_nonzero(counts.min(axis=1)))
    if len(counts) < _MANY_DISTINCT or by_chance <= _TOO_FEW * max(mixed, 1):
        return None
    _, firsts, which = np.unique(cells, return_index=True, return_inverse=True)
    return firsts[which]
