"""The loop over rows that finds the greatest shortfalls of each."""

import numpy as np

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
