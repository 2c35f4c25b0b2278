"""The population stability index (PSI)."""

import numpy as np

from polars_optbin.arrays import Floats


def psi(expected: Floats, actual: Floats, half_expected: float, half_actual: float) -> float:
    """Population stability index. A bin that is empty on one side counts there as half a row."""
    met = (expected > 0) | (actual > 0)
    then = np.where(expected > 0, expected, half_expected)[met] / expected.sum()
    now = np.where(actual > 0, actual, half_actual)[met] / actual.sum()
    return float(np.sum((now - then) * np.log(now / then)))
