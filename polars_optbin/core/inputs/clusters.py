"""Hash the customer of each row, in the same way on every machine and in every version.

Polars' own hash may change with its version, and folds and hold-outs must not.
"""

import numpy as np
import polars as pl

from polars_optbin.core.arrays import Array, Floats
from polars_optbin.core.inputs.columns import plainly_named
from polars_optbin.errors import OptBinError
from polars_optbin.messages import Advice

_GOLDEN = 0x9E3779B97F4A7C15
_TEXTS_AT_ONCE = 1 << 16


def cluster_hashes(values: pl.Series, name: str) -> Array:
    """Return 64 well-mixed bits for each row, which are equal where the values are.

    A struct stands for the combination of its fields. A null is an error.
    """
    values = plainly_named(values)
    if values.dtype.is_float():
        values = values.fill_nan(None)
    if values.has_nulls():
        raise OptBinError(
            f"cluster {name!r} is null in some rows; give every row its customer, or ",
            Advice("filter those rows out", "leave those rows out with --where"),
        )
    if values.dtype == pl.Struct:
        hashes = np.zeros(len(values), np.uint64)
        for each in values.struct.unnest():
            hashes = mixed(hashes ^ cluster_hashes(each, name))
        return hashes
    if values.dtype.is_nested() or values.dtype in (pl.Object, pl.Binary):
        raise OptBinError(f"cluster {name!r} has the dtype {values.dtype}; give numbers or texts")
    return mixed(_bits(values))


def row_hashes(rows: pl.DataFrame) -> Array:
    """Return 64 well-mixed bits for each row, which are equal where all values are."""
    hashes = np.zeros(rows.height, np.uint64)
    for name in sorted(rows.columns):
        values = plainly_named(rows.get_column(name))
        values = values.fill_nan(None) if values.dtype.is_float() else values
        bits = np.full(rows.height, _GOLDEN, np.uint64)
        bits[values.is_not_null().to_numpy()] = _bits(values.drop_nulls())
        hashes = mixed(hashes ^ bits)
    return hashes


def uniform(hashes: Array, seed: int) -> Floats:
    """Return a number from 0 to 1 for each hash, as if drawn at random with this seed."""
    return (mixed(hashes, seed) >> np.uint64(11)) * 2.0**-53


def mixed(bits: Array, seed: int = 0) -> Array:
    """Scramble 64-bit integers one to one, as SplitMix64 does (Steele, Lea and Flood, 2014)."""
    bits = bits + np.uint64((seed + 1) * _GOLDEN % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    bits ^= bits >> np.uint64(31)
    return bits


def _bits(values: pl.Series) -> Array:
    """Turn values into 64-bit integers. A whole float gives the bits of the same integer."""
    if values.dtype.is_float():
        numbers = values.cast(pl.Float64).to_numpy()
        whole = (numbers == np.rint(numbers)) & (np.abs(numbers) < 2.0**63)
        integers = np.where(whole, numbers, 0).astype(np.int64)
        return np.where(whole, integers, numbers.view(np.int64)).view(np.uint64)
    if values.dtype.is_temporal():
        values = values.to_physical()
    if values.dtype.is_integer() and values.dtype not in (pl.Int128, pl.UInt128):
        return values.to_numpy().astype(np.uint64)
    texts = values.cast(pl.String)
    starts = range(0, len(texts), _TEXTS_AT_ONCE)
    parts = (_text_bits(texts.slice(start, _TEXTS_AT_ONCE)) for start in starts)
    return np.concatenate([np.empty(0, np.uint64), *parts])


def _text_bits(texts: pl.Series) -> Array:
    """Sum a random number for each byte at each place of a text."""
    # Each text ends in a blank, so that none is empty.
    data = np.frombuffer((texts.str.join(" ").item() + " ").encode(), np.uint8)
    lengths = texts.str.len_bytes().to_numpy().astype(np.intp) + 1
    starts = lengths.cumsum() - lengths
    places = np.arange(len(data)) - starts.repeat(lengths)
    return np.add.reduceat(mixed((places * 256 + data).astype(np.uint64)), starts)
