"""Reduce many levels to the units that a search starts from."""

import numpy as np

from polars_optbin.binning.methods.partition import running, sums_by
from polars_optbin.core.arrays import Bools, Floats, Ints
from polars_optbin.core.kernels.candidates import even_runs


def even_grid(rows: Floats, most: int) -> Ints:
    """Return the boundaries, from 0 to the number of cells, of at most `most` runs of like size."""
    return even_runs(running(rows), most)


def pooled(sums: Floats, rare: Bools) -> tuple[Ints, Floats]:
    """Pool the `rare` levels into one last unit. Return each level's unit, and the units' sums."""
    if not (n_rare := int(np.count_nonzero(rare))):
        return np.arange(len(sums)), sums
    unit = np.where(rare, len(rare) - n_rare, np.cumsum(~rare) - 1)
    return unit, sums_by(unit, sums, len(rare) - n_rare + 1)


def runs_of(order: Ints, boundaries: Ints | list[int]) -> Ints:
    """Return for each unit the run that holds it when the units stand in `order`."""
    run = np.empty(len(order), np.intp)
    for number in range(len(boundaries) - 1):
        run[order[boundaries[number] : boundaries[number + 1]]] = number
    return run
