"""The loops over rows that give the distribution of a card's score."""

import numpy as np

from polars_optbin.core.arrays import Array, Floats, Ints
from polars_optbin.core.kernels.dispatch import kernel

# A row of the table of `tally`. Each sum has a column for each class.
LOW, HIGH, CLASSES = 0, 1, 3
WEIGHTS, SQUARES, SIZES = slice(2, 5), slice(5, 8), slice(8, 11)


@kernel
def pairwise_total(ids: Array, positions: Ints, points: Floats, out: Floats) -> None:
    """Write each row's sum of `points[j, ids[positions[j]]]`, added by halves as a card does."""

    def total(first: int, end: int) -> Floats:
        if end - first == 1:
            found: Floats = points[first].take(ids[positions[first]])
            return found
        middle = first + (end - first) // 2
        return total(first, middle) + total(middle, end)

    out[:] = total(0, len(positions))


@kernel
def locate(scores: Floats, edges: Floats) -> Ints:
    """Count for each score the ascending, finite `edges` that it is at or above."""
    return np.searchsorted(edges, scores, "right")


@kernel
def tally(
    cells: Ints, scores: Floats, classes: Array, weights: Floats | None, table: Floats
) -> None:
    """Add each row to its cell. Without weights, the table ends after `WEIGHTS`."""
    np.minimum.at(table[:, LOW], cells, scores)
    np.maximum.at(table[:, HIGH], cells, scores)
    slots = cells * CLASSES + classes
    terms = [None] if weights is None else [weights, weights * weights, None]
    for part, amounts in zip((WEIGHTS, SQUARES, SIZES), terms, strict=False):
        table[:, part] += np.bincount(slots, amounts, CLASSES * len(table)).reshape(-1, CLASSES)
