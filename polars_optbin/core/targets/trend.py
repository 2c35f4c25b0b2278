"""Name the trend that the values of consecutive bins have."""

import numpy as np

from polars_optbin.core.arrays import Floats

# Sums of millions of fractional weights or amounts are good to about this.
_LEAST_STEP = 5e-10


def steps(values: Floats) -> Floats:
    """Return the sign of each step from a value to the next, or 0 if it is a rounding error."""
    after, before = values[1:], values[:-1]
    signs: Floats = (after > before + _LEAST_STEP).astype(np.float64) - (
        after < before - _LEAST_STEP
    )
    return signs


def shape_of(woe: Floats) -> str:
    """Name the trend of these values: increasing, decreasing, peak, valley or none."""
    moves = steps(woe)
    moves = moves[moves != 0]
    turns = np.count_nonzero(np.diff(moves))
    if len(moves) == 0 or turns > 1:
        return "none"
    if turns == 0:
        return "increasing" if moves[0] > 0 else "decreasing"
    return "peak" if moves[0] > 0 else "valley"
