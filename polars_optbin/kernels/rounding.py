"""Keep the rounding errors of float sums from deciding anything."""

import numpy as np

from polars_optbin.arrays import Floats

# 0.07 * 100 is a little over 7 in floats, and a bin of 7 rows must still pass.
SLACK = 1 - 1e-10
# Two rates or WoE values closer than this are the same: sums of fractional weights
# differ in their last bits with the order of the rows.
TIE = 1e-12


def settled(values: Floats) -> Floats:
    """Round away the noise of float sums, so that equal values tie and order decides."""
    rounded: Floats = np.rint(values * 2.0**40)
    rounded *= 2.0**-40
    return rounded
