"""Keep the rounding errors of float sums from deciding anything."""

import numpy as np

from polars_optbin.core.arrays import Bools, Floats

# 0.07 * 100 is a little over 7 in floats, and a bin of 7 rows must still pass.
SLACK = 1 - 1e-10
# Two rates or WoE values closer than this are the same: sums of fractional weights
# differ in their last bits with the order of the rows.
TIE = 1e-12
# The difference of two running sums may be wrong by this share of them.
_CANCELLED = 1e-13


def rounded_for_ties(values: Floats) -> Floats:
    """Round away the noise of float sums, so that equal values tie and order decides."""
    rounded: Floats = np.rint(values * 2.0**40)
    rounded *= 2.0**-40
    return rounded


def runs_against(sign: Floats, start: Floats, middle: Floats, end: Floats, tie: float) -> Bools:
    """Tell whether the rate steps against `sign` from one bin to the next, beyond rounding.

    At each of the three boundaries, the last axis has the running weight and sum behind the rate.
    """
    before, after = middle - start, end - middle
    # The step in rate times both weights, which is 0 where a bin has no rows.
    step = after[..., 1] * before[..., 0] - before[..., 1] * after[..., 0]
    lost = _CANCELLED * (end[..., 0] + np.abs(end[..., 1])) * (before[..., 0] + after[..., 0])
    against: Bools = step * sign < -(tie * (before[..., 0] * after[..., 0]) + lost)
    return against
