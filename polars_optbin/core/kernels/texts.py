"""Turn texts into codes, so that a column of few levels is counted and encoded as numbers are."""

from typing import NamedTuple

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Array
from polars_optbin.core.kernels import threads
from polars_optbin.core.kernels.blocks import BLOCK_ROWS, even_slices, whole
from polars_optbin.core.kernels.dispatch import kernel

# Python handles each level, and beyond this many Polars is faster.
FEW_LEVELS = 1 << 13


class Coded(NamedTuple):
    """Row i has the text `levels[codes[i]]`. A level may stand twice, or be in no row."""

    levels: list[str | None]
    codes: Array


class _CodedTexts(pl.Series):
    """A column with its codes. One that Polars derives from it has the class but no codes."""

    found: Coded | None = None


def with_codes(column: pl.Series) -> pl.Series:
    """Attach the codes to a long column of texts, so that counting and encoding share them."""
    if column.len() < BLOCK_ROWS // 8 or column.dtype != pl.String:
        return column
    texts = _CodedTexts(column.name, column)
    texts.found = coded(column)
    return texts


def coded(column: pl.Series, most: int = FEW_LEVELS) -> Coded | None:
    """Return the codes of a String, Categorical or Enum column, or `None` for too many levels.

    That is over `most`, and unless they are an Enum's own, over `FEW_LEVELS`.
    """
    if isinstance(column, _CodedTexts) and column.found and len(column.found.levels) <= most:
        return column.found
    dtype, rows = column.dtype, column.len()
    if isinstance(dtype, pl.Enum) and len(dtype.categories) <= min(most, rows):
        block = whole(column.to_physical(), False)
        codes = np.add(block.raw, 1, dtype=np.int32, casting="unsafe")
        if block.nulls is not None:
            codes *= ~block.nulls
        return Coded([None, *dtype.categories.to_list()], codes)

    texts = column if isinstance(dtype, pl.String) else column.cast(pl.String)
    codes, most = np.empty(rows, np.int32), min(most, FEW_LEVELS)
    if rows < 4 * BLOCK_ROWS:
        return None if (own := text_codes(codes, texts, most)) is None else Coded(own, codes)
    parts = even_slices(rows, min(threads.available(), rows // (2 * BLOCK_ROWS)))
    jobs = [(codes[part], texts[part], most) for part in parts]
    levels: list[str | None] = []
    for part, own in zip(parts, threads.spread(lambda job: text_codes(*job), jobs), strict=True):
        if own is None:
            return None
        if levels:
            codes[part] += len(levels)
        levels += own
    return Coded(levels, codes)


@kernel
def text_codes(codes: Array, texts: pl.Series, most: int) -> list[str | None] | None:
    """Return null and then the levels as they come, and write each row's place to `codes`.

    `None` if there are more than `most` levels.
    """
    if texts.head(4 * most).drop_nulls().n_unique() > most:
        return None
    if (levels := texts.drop_nulls().unique(maintain_order=True)).len() > most:
        return None
    places = texts.cast(pl.Enum(levels)).to_physical().cast(pl.Int32)
    np.add(places.fill_null(-1).to_numpy(), 1, out=codes)
    return [None, *levels.to_list()]
