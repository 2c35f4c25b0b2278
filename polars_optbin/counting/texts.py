"""Search the texts of a long column once, so that counting and encoding work on codes."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from polars_optbin.counting.blocks import BLOCK_ROWS

_LOOKED_AT = 1 << 15
_SLOT_BITS = 19


def coded(column: pl.Series) -> pl.Series:
    """A long String column of few levels as an Enum. Any other column is given back as it is.

    A hash proposes each row's level, which takes half the time of a cast. Every proposal is
    checked against the text, and the rows that fail are cast.
    """
    if column.dtype != pl.String or column.len() <= BLOCK_ROWS:
        return column
    levels = column.gather_every(column.len() // _LOOKED_AT).unique().drop_nulls()
    if not 0 < levels.len() <= _LOOKED_AT // 4:
        return column
    by_slot = np.zeros(1 << _SLOT_BITS, np.uint32)
    by_slot[_slots(levels)] = np.arange(levels.len())
    codes = by_slot.take(_slots(column), mode="clip")

    wrong = np.flatnonzero(levels.gather(codes).ne_missing(column).to_numpy())
    rest = column.gather(wrong)
    levels = pl.concat([levels, rest.drop_nulls()]).unique(maintain_order=True)
    dtype = pl.Enum(levels)
    codes[wrong] = rest.cast(dtype).to_physical().cast(pl.UInt32).fill_null(levels.len()).to_numpy()
    return pl.concat([levels, levels.clear(1)], rechunk=True).cast(dtype).gather(codes)


def _slots(texts: pl.Series) -> NDArray[np.int64]:
    return texts.hash().to_numpy().view(np.int64) & ((1 << _SLOT_BITS) - 1)
