"""The loops over rows of a regression on bins.

`ids` has the axes (column, row). The columns in use are `columns`, and id i of the j-th of them
has the slot `starts[j] + i` among the slots of all.
"""

import numpy as np

from polars_optbin.core.arrays import Array, Floats, Ints
from polars_optbin.core.kernels.dispatch import kernel


@kernel
def total_of(ids: Array, columns: Ints, starts: Ints, values: Floats) -> Floats:
    """Return for each row the sum of the values of its bins."""
    total = np.zeros(ids.shape[1])
    for column, start in zip(columns, starts, strict=True):
        total += values[start:].take(ids[column], mode="clip")
    return total


@kernel
def logistic_terms(log_odds: Floats, outcomes: Array, weights: Floats, out: Floats) -> None:
    """Write each row's loss, slope and curvature into the three rows of `out`.

    Nothing is taken from 1, so rare classes keep their digits.
    """
    sign = 1.0 - 2.0 * outcomes
    wrong = sign * log_odds
    small = np.exp(-np.minimum(np.abs(wrong), 700.0))
    likelier = 1 / (1 + small)
    out[0] = weights * (np.maximum(wrong, 0) + np.log1p(small))
    out[1] = weights * sign * likelier * np.where(wrong > 0, 1.0, small)
    out[2] = weights * small * likelier * likelier


@kernel
def add_singles(ids: Array, columns: Ints, starts: Ints, amounts: Floats, sums: Floats) -> None:
    """Add each row's amount to its slots."""
    for column, start in zip(columns, starts, strict=True):
        found = np.bincount(ids[column], amounts)
        sums[start : start + len(found)] += found


@kernel
def add_pairs(ids: Array, columns: Ints, starts: Ints, amounts: Floats, pairs: Floats) -> None:
    """Add each row's amount to each pair of its slots, in the upper triangle."""
    widths = np.diff(starts, append=len(pairs))
    spans = [slice(start, start + width) for start, width in zip(starts, widths, strict=True)]
    for first, column in enumerate(columns):
        stride = widths[first:].max()
        own = ids[column].astype(np.intp) * stride
        for second in range(first, len(columns)):
            sums = np.bincount(own + ids[columns[second]], amounts, widths[first] * stride)
            pairs[spans[first], spans[second]] += sums.reshape(-1, stride)[:, : widths[second]]


@kernel
def gather(
    ids: Array, columns: Ints, starts: Ints, values: Floats, factors: Floats, out: Array
) -> None:
    """Write the value of each slot times its row's factor, with the axes (column, row)."""
    for column, start, row in zip(columns, starts, out, strict=True):
        row[:] = values[start:].take(ids[column], mode="clip") * factors


@kernel
def add_products(design: Floats, products: Floats) -> None:
    """Add the product of each two rows of `design`. For a few rows, this beats BLAS."""
    products += design @ design.T
