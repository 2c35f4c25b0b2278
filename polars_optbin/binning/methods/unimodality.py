"""Test whether a peak or a valley fits the rows better than a search in noise would."""

import math

import numpy as np

from polars_optbin.binning.methods.optimiser import Optimiser

# The likelihood-ratio statistic that a turn must reach among at most 5 bins of at least 5%.
CRITICAL_VALUE = 14.0
_USUAL_CUTOFF = 0.05


def likelihood_ratio(optimiser: Optimiser, monotone: list[int], turning: list[int]) -> float:
    """Return the likelihood-ratio statistic of turning against monotone bins, less dispersion."""
    target, common = optimiser.counts.target, sorted({*monotone, *turning})
    losses, rates = [], []
    for boundaries in (monotone, turning):
        sums = optimiser.sums_between(boundaries)
        losses.append(target.log_loss(sums))
        rates.append(target.rate(sums)[np.searchsorted(boundaries, common[1:]) - 1])
    local = target.local_dispersion(optimiser.sums_between(common), rates[1] - rates[0])
    return 2 * (losses[0] - losses[1]) / (local * optimiser.counts.dispersion)


def critical_value(optimiser: Optimiser) -> float:
    """Return the statistic that a turn needs. It was simulated, and rises with finer bins."""
    smallest = max(optimiser.counts.cutoff, 4 / optimiser.cells)
    bins = min(max(optimiser.options["max_bins"], 2), 12)
    finer = math.log(max(_USUAL_CUTOFF / smallest, 1))
    return round(CRITICAL_VALUE + 3 * math.log(bins / 2) * finer, 1)
