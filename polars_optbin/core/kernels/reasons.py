"""Find the greatest shortfalls of each row, and list their codes."""

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Array, Floats
from polars_optbin.core.kernels.dispatch import kernel


@kernel
def greatest(shortfalls: Floats, floor: float, out: Array) -> None:
    """Write the numbers of each row's greatest codes above `floor`; of equal ones the first.

    The axes are (code, row) and (rank, row). Where no code is left, `out` gets the number of codes.
    """
    left, rows = np.where(shortfalls > floor, shortfalls, floor), np.arange(out.shape[1])
    for rank in out:
        found = left.argmax(axis=0)
        rank[:] = np.where(left[found, rows] > floor, found, len(left))
        left[found, rows] = floor


@kernel
def lists_of(ranks: Array, codes: list[str]) -> pl.Series:
    """Return for each row the list of its codes, from the numbers that `greatest` wrote."""
    shape, keys = (len(codes) + 1,) * len(ranks), None
    if 4 * shape[0] ** len(shape) <= ranks.shape[1]:
        # Lists are slow to make. So where rows outnumber the possible lists, those are made once.
        keys = np.ravel_multi_index(tuple(ranks), shape)
        ranks = np.indices(shape, np.uint32).reshape(len(shape), -1)
    texts = pl.Series([*codes, None], dtype=pl.String)
    by_rank = pl.DataFrame({str(rank): texts.gather(each) for rank, each in enumerate(ranks)})
    lists = by_rank.select(pl.concat_list(pl.all()).list.drop_nulls()).to_series().alias("")
    return lists if keys is None else lists.gather(keys)
