"""Allow for the search of a column's bins in the test of its significance.

On pure noise, bins that were chosen on the rows reach a far higher χ² than bins that were fixed
beforehand. The mean of that χ² is the search's effective degrees of freedom. They follow from
formulas that were fitted to simulations, so they need no folds and no seed.
"""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.methods.registry import find, named

# The constants are fitted to simulated noise; `python -m benchmarks honesty` checks them.
# Cuts may lie anywhere, so bins of a least share s fit noise as well as this many / s fixed ones.
_SLIDING = 3.5
# The χ² of each step of a trend. It is above 1, as the search also picks the direction or the turn.
_PER_STEP, _PER_STEP_WITH_A_TURN = 1.7, 3.7
# What each cut of a pair gains on noise, and how much more in the upper tail.
_PER_CUT, _PAIR_TAIL = 1.75, 1.2


def degrees_of_freedom(fitted: Fitted) -> float:
    """Return the χ² that this column's search reaches on noise, on average."""
    regular = _regular_bins(fitted)
    missing_and_special = max(float(np.count_nonzero(fitted.counts)) - max(regular, 1), 0.0)
    if not _was_searched(fitted):
        return missing_and_special + max(regular - 1.0, 0.0)
    if fitted.sides:
        return missing_and_special + sum(_of_a_pair(fitted))
    found = _of_cuts(fitted) if fitted.in_order else _of_groups(fitted)
    return missing_and_special + max(1.0, found)


def adjusted_z(fitted: Fitted, chi_square: float) -> float:
    """Return the one-sided z whose p-value is that of this χ², allowing for the search."""
    shift = _of_a_pair(fitted)[1] if fitted.sides and _was_searched(fitted) else 0.0
    freedom = max(degrees_of_freedom(fitted) - shift, 1.0)
    return _z_of(_log_tail(chi_square - _PAIR_TAIL * shift, freedom))


def upper_tail(z: float) -> float:
    """Return the chance that a standard normal is above z."""
    return math.erfc(z / math.sqrt(2)) / 2


def _of_cuts(fitted: Fitted) -> float:
    """Return the degrees of freedom of a search for cuts among ordered values."""
    room = round(_SLIDING / max(_option(fitted, "bin_cutoff"), 1e-3))
    asked, method = _option(fitted, "monotonicity_direction"), named(fitted.method)
    if not method.supervised:
        # The target has a say only in which bins a trend joins.
        room = fitted.n_regular if asked == "none" else _option(fitted, "max_bins")
    places = max(min(fitted.candidates or room, room), fitted.n_regular)
    # A monotone fit to n noisy values has 1/2 + 1/3 + ... + 1/n steps, on average.
    steps = math.log(places + 0.5) + np.euler_gamma - 1
    monotone = fitted.trend in ("increasing", "decreasing") or fitted.n_regular < 3
    if asked == "none" and not method.supervised:
        found = places - 1.0
    elif asked == "none" and method.optimises:
        # With no trend to keep, each cut is the best of the places within a bin.
        bins = _option(fitted, "max_bins")
        found = (bins - 1) * (1.8 + 1.2 * math.log(max(places / bins, 1.0)))
    elif asked in ("none", "peak", "valley") or not monotone:
        found = _PER_STEP_WITH_A_TURN * steps
    else:
        found = _PER_STEP * steps
    return min(found, places - 1.0)


def _of_groups(fitted: Fitted) -> float:
    """Return those of a search for b groups of levels, which keep 1 - 1.45 / b² of their χ²."""
    levels, groups = _levels(fitted), max(_option(fitted, "max_bins") or 0, fitted.n_regular, 5)
    return (levels - 1) * (1 - 1.45 * max(1 / groups - 1 / levels, 0.0) ** 2)


def _of_a_pair(pair: Fitted) -> tuple[float, float]:
    """Return the degrees of freedom of a pair's χ² on noise, and a constant that adds to it.

    The constant is what the best of many trees of cuts gains. The order of levels adds freedom.
    """
    cuts = max(_regular_bins(pair) - 1, 1)
    choice = math.log(max((pair.candidates or 1) / (cuts + 1), 1.0))
    ordering = sum(_levels(side) - 2 for side in pair.sides if not side.in_order)
    return cuts + 0.95 * ordering, _PER_CUT * cuts * math.sqrt(choice)


def _log_tail(chi_square: float, freedom: float) -> float:
    """Return the logarithm of a χ²'s p-value, by Lugannani and Rice's saddle point formula."""
    ratio = max(chi_square / freedom, 1e-9)
    ratio = ratio if abs(ratio - 1) > 1e-3 else 1.001
    root = math.copysign(math.sqrt(freedom * (ratio - 1 - math.log(ratio))), ratio - 1)
    z = root + math.log((ratio - 1) * math.sqrt(freedom / 2) / root) / root
    if z < 30:
        return math.log(upper_tail(z))
    return -z * z / 2 - math.log(z * math.sqrt(math.tau))


def _z_of(log_p: float) -> float:
    """Return the one-sided z of a p-value, from its logarithm."""
    if log_p > -600:
        return -NormalDist().inv_cdf(math.exp(min(log_p, -1e-9)))
    return math.sqrt(-2 * log_p - math.log(-2 * log_p * math.tau))


def _was_searched(fitted: Fitted) -> bool:
    return not fitted.manual and fitted.n_regular > 1


def _levels(fitted: Fitted) -> int:
    return max(fitted.candidates or sum(len(each.levels) for each in fitted.bins), 2)


def _regular_bins(fitted: Fitted) -> int:
    return int(np.count_nonzero(fitted.counts[: fitted.n_regular]))


def _option(fitted: Fitted, name: str) -> Any:
    if name in (given := dict(fitted.options)):
        return given[name]
    method = find(fitted.method, fitted.edges is not None, "binary", fitted.order is not None)
    return None if method is None else method.defaults.get(name)
