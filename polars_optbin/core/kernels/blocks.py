"""Split a numeric column into the blocks that the kernels take, in one run for each thread."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Array, Bools
from polars_optbin.core.kernels import threads
from polars_optbin.core.kernels.keys import set_aside

# A block's values and keys stay in the processor's cache from one kernel to the next.
BLOCK_ROWS = 1 << 17
# Fewer blocks do not pay for starting a thread.
_BLOCKS_FOR_A_THREAD = 2
MAY_BE_WIDE = (pl.UInt64, pl.Int128, pl.UInt128)
# The dtypes whose values NumPy can read as they are.
_NATIVE = frozenset(
    (pl.Float64, pl.Float32, pl.Int64, pl.Int32, pl.Int16, pl.Int8, pl.UInt32, pl.UInt16, pl.UInt8)
)
_PLAIN = _NATIVE | {pl.Float16, *MAY_BE_WIDE}
_TEMPORAL: dict[Any, Any] = {pl.Date: pl.Int32, pl.Datetime: pl.Int64, pl.Duration: pl.Int64}
# Up to here, a query of Polars takes longer than `to_numpy` does to turn nulls into NaN.
_SHORT = 1 << 14


class Block(NamedTuple):
    """Some rows of a column. Among floats a null is NaN; among integers it is 0, and marked."""

    rows: slice
    raw: Array
    nulls: Bools | None

    def values(self) -> Array:
        """Return the values as Float64 or Int64, or if too wide as Python integers."""
        if self.raw.dtype.itemsize == 8:
            return self.raw
        return self.raw.astype(np.float64 if self.raw.dtype.kind == "f" else np.int64)

    def aside(
        self, values: Array, specials: Sequence[Sequence[Any]]
    ) -> tuple[Bools | None, Array, Array]:
        """Return the nulls, the special values and their keys, as `keys.set_aside` takes them."""
        listed = [(v, key) for key, special in enumerate(specials, start=1) for v in special]
        if values.dtype.kind == "i":
            listed = [each for each in listed if -(2**63) <= each[0] < 2**63]
        found = np.array([value for value, _ in listed], values.dtype)
        return self.nulls, found, np.array([key for _, key in listed], np.int32)

    def set_aside(self, values: Array, keys: Array, specials: Sequence[Sequence[Any]]) -> Array:
        """Change the keys to 0 for the missing rows, and to 1 and up for each special bin."""
        if specials or self.nulls is not None:
            set_aside(values, keys, *self.aside(values, specials))
        return keys


def physical_of(column: pl.Series) -> pl.Series:
    """Do as `to_physical`, which runs a query even for plain numbers."""
    if (dtype := type(column.dtype)) in _PLAIN:
        return column
    return column.cast(_TEMPORAL[dtype]) if dtype in _TEMPORAL else column.to_physical()


def is_wide(physical: pl.Series) -> bool:
    """Tell whether the column holds integers that Int64 cannot."""
    if not isinstance(physical.dtype, MAY_BE_WIDE):
        return False
    return physical.cast(pl.Int64, strict=False).null_count() > physical.null_count()


def nulls_as_nan(column: pl.Series) -> pl.Series:
    """Turn the nulls of a long column of floats into NaN. `to_numpy` would do so row by row."""
    if column.has_nulls() and column.dtype.is_float() and column.len() > _SHORT:
        return column.fill_null(np.nan)
    return column


def whole(physical: pl.Series, wide: bool) -> Block:
    """Return all rows as one block. A column of one chunk and no nulls is not copied."""
    dtype, nulls = physical.dtype, None
    if type(dtype) in _NATIVE and not wide:
        if not physical.has_nulls() or (dtype.is_float() and physical.len() <= _SHORT):
            raw = physical.to_numpy()
            return Block(slice(0, len(raw)), raw, None)
        if physical.len() <= _SHORT:
            nulls = np.isnan(raw := physical.to_numpy(writable=True))
            raw[nulls] = 0
            if np.abs(raw).max() < 2**53:
                return Block(slice(0, len(raw)), raw.astype(np.int64), nulls)
    if isinstance(dtype, pl.Null):
        return Block(slice(0, physical.len()), np.full(physical.len(), np.nan), None)
    physical = nulls_as_nan(physical)
    if physical.has_nulls() and not dtype.is_float():
        # `fill_null` would run a query.
        marks, zero = physical.is_null(), pl.Series([0], dtype=dtype)
        nulls, physical = marks.to_numpy(), zero.zip_with(marks, physical)
    if wide:
        raw = np.array(physical.to_list(), dtype=object)
    else:
        raw = (physical.cast(pl.Int64) if isinstance(dtype, MAY_BE_WIDE) else physical).to_numpy()
    return Block(slice(0, len(raw)), raw, nulls)


def split(physical: pl.Series, wide: bool) -> list[list[Block]]:
    """Return the column's blocks, in one run for each thread. Large chunks are not copied."""
    if physical.len() <= BLOCK_ROWS:
        return [[whole(physical, wide)]]
    if physical.n_chunks() > 1 + physical.len() * 4 // BLOCK_ROWS:
        physical = physical.rechunk()
    return runs_of([whole(each, wide) for each in physical.get_chunks()])


def runs_of(chunks: list[Block]) -> list[list[Block]]:
    """Cut a column's chunks into blocks, and deal those into one run for each thread."""
    if len(chunks) == 1 and len(chunks[0].raw) <= BLOCK_ROWS:
        return [chunks]
    blocks, offset = [], 0
    for chunk in chunks:
        for part in even_slices(len(chunk.raw), -(-len(chunk.raw) // BLOCK_ROWS)):
            rows = slice(offset + part.start, offset + part.stop)
            nulls = None if chunk.nulls is None else chunk.nulls[part]
            blocks.append(Block(rows, chunk.raw[part], nulls))
        offset += len(chunk.raw)
    runs = max(1, min(threads.available(), len(blocks) // _BLOCKS_FOR_A_THREAD))
    return [blocks[part] for part in even_slices(len(blocks), runs)]


def even_slices(length: int, count: int) -> list[slice]:
    return [slice(length * part // count, length * (part + 1) // count) for part in range(count)]


def bounds_array(bounds: Sequence[Any], dtype: np.dtype[Any]) -> tuple[Array, int]:
    """Return the bounds that values of this dtype can reach, and how many lie below them all."""
    if dtype.kind != "i":
        return np.array(bounds, dtype), 0
    reached = [bound for bound in bounds if -(2**63) <= bound < 2**63]
    return np.array(reached, dtype), sum(bound < -(2**63) for bound in bounds)
