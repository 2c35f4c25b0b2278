"""UBSD: edges from the mean and the deviation, then supervised merging (J. E. Lopes).

An iteration is one sweep through the merging steps. Unlike the source, it accepts `min_bins=1` and
`bin_cutoff=0`. Missing and infinite values never enter the mean, the deviation or the range.
"""

import math
from fractions import Fraction

import numpy as np

from polars_optbin.binning.counting.moments import Moments
from polars_optbin.binning.methods.merging import (
    Bins,
    direction_of,
    joint_iv,
    merge_down_to,
    merge_rare,
    pool_adjacent_violators,
    until_converged,
)
from polars_optbin.binning.methods.partition import Counts, Partition
from polars_optbin.core.options import Options
from polars_optbin.core.targets.base import steps
from polars_optbin.core.values.types import Value, ValueType

DEFAULTS = {"monotonicity_direction": "auto", "missing": "error", "n_width_bins": None}
_NEARLY_CONSTANT = Fraction(1, 10**10)
_LARGEST = Fraction(np.finfo(np.float64).max)


def solve(counts: Counts, options: Options) -> Partition:
    edges = initial_edges(counts.moments(), counts.kind, counts.row_weight, options)

    def sweep(bins: Bins) -> Bins:
        bins = merge_rare(bins, joint_iv)
        direction = direction_of(options, lambda: majority_trend(bins))
        bins = pool_adjacent_violators(bins, direction)
        bins = merge_down_to(bins, options["max_bins"], joint_iv)
        return pool_adjacent_violators(bins, direction)

    start = Bins.cut_at(counts, counts.cells_below(edges))
    bins, converged, iterations = until_converged(start, sweep, options)
    kept = tuple(edges[members[-1]] for members in bins.members[:-1])
    return Partition(kept, converged=converged, iterations=iterations)


def initial_edges(
    moments: Moments, kind: ValueType, row_weight: float, options: Options
) -> list[Value]:
    """Return the mean, 1 and 2 deviations either side, and equal widths, up to `max_n_prebins`."""
    if not moments.weight:
        return []
    low, high = Fraction(moments.low), Fraction(moments.high)
    most = options["max_n_prebins"]
    divisions = options.get("n_width_bins", most)
    widths = [low + (high - low) * step / divisions for step in range(1, divisions)]
    sigmas = _sigma_positions(moments, row_weight)

    def edges_at(positions: list[Fraction]) -> list[Value]:
        return list(dict.fromkeys(kind.edge_at(position) for position in positions))

    if len(edges_at(sigmas + widths)) > most:
        sigmas = [position for position in sigmas if low <= position <= high]
    central = edges_at(sigmas)[:most]
    even = [edge for edge in edges_at(widths) if edge not in central]
    if len(even) > (room := most - len(central)):
        places = np.linspace(0, len(even) - 1, room).round() if room > 1 else [len(even) // 2]
        even = [even[int(place)] for place in places[:room]]
    return sorted(central + even)


def _sigma_positions(moments: Moments, row_weight: float) -> list[Fraction]:
    """Return the mean and 1 and 2 deviations either side, rounded so that row order has no say."""
    deviation = moments.deviation(row_weight)
    if deviation < _NEARLY_CONSTANT:
        return []
    digits = math.log10(deviation.numerator) - math.log10(deviation.denominator)
    step = Fraction(10) ** (math.floor(digits + 1e-9) - 12)
    positions = (round((moments.mean + k * deviation) / step) * step for k in (0, -1, 1, -2, 2))
    return [position for position in positions if abs(position) <= _LARGEST]


def majority_trend(bins: Bins) -> int:
    return 1 if steps(bins.woe).sum() >= 0 else -1
