"""How much of a column's fit its search owes to chance.

Bins that were chosen on the rows flatter a column: on pure noise, the χ² of their WoE is far above
that of bins which were fixed beforehand. The functions here give that χ² its true yardstick. They
need no folds, so their result does not depend on the order of the rows.
"""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from polars_optbin.arrays import Floats
from polars_optbin.methods.registry import find
from polars_optbin.model.bins import Fitted

# Noise gains more from bins than it has steps, as the search also picks the direction;
# and a little less from levels than there are, as they are joined into a few bins.
_PER_STEP, _PER_LEVEL = 1.7, 0.95
# Cuts may lie anywhere, so bins of a least share s fit noise as well as this many / s fixed ones.
_SLIDING = 1.5
# A turn, or no trend at all, can be sought in many places. Set by simulation.
_TRIES_FOR_A_TURN = 6.0
# What each cut of a pair gains on noise, and how much more in the upper tail. Set by simulation.
_PER_CUT, _PAIR_TAIL = 1.75, 1.2


def degrees_of_freedom(fitted: Fitted) -> float:
    """Those that went into a column's WoE: the χ² that noise reaches on average."""
    fixed = _other_bins(fitted)
    if not _was_searched(fitted):
        return fixed + max(_regular_bins(fitted) - 1.0, 0.0)
    if fitted.sides:
        return fixed + sum(_of_a_pair(fitted))
    if _in_order(fitted):
        # A monotone fit to n noisy values has 1 + 1/2 + ... + 1/n steps, on average.
        steps = sum(1 / n for n in range(2, _prebins(fitted, 1.0) + 1))
        return fixed + max(1.0, _PER_STEP * steps * (1 if _is_monotone(fitted) else 2))
    return fixed + max(1.0, _PER_LEVEL * (_levels(fitted) - 1))


def honest_z(fitted: Fitted, chi_square: float) -> float:
    """The one-sided z that noise passes as often as its search reaches this χ²."""
    others = _other_bins(fitted)
    if not _was_searched(fitted):
        log_p = _log_tail(chi_square, max(degrees_of_freedom(fitted), 1.0))
    elif fitted.sides:
        freedom, shift = _of_a_pair(fitted)
        log_p = _log_tail(chi_square - _PAIR_TAIL * shift, others + freedom)
    elif not _in_order(fitted):
        # The best b groups of many normal values keep about 1 - 1.45 / b² of their variance.
        levels, groups = _levels(fitted), max(_regular_bins(fitted), 2)
        kept = 1 - 1.45 * max(1 / groups - 1 / levels, 0) ** 2
        log_p = _log_tail(chi_square / kept, others + max(levels - 1, 1))
    else:
        n = _prebins(fitted, _SLIDING)
        if _is_monotone(fitted):
            shares = _shares_by_steps(n)
            either_way = _option(fitted, "monotonicity_direction") != fitted.trend
            tries = 2.0 if either_way else 1.0
        else:
            shares = np.convolve(_shares_by_steps(n // 2 + 1), _shares_by_steps(n - n // 2))
            tries = min(_TRIES_FOR_A_TURN, 2.0 ** (n - 1))
        terms = [
            math.log(tries * share) + _log_tail(chi_square, others + steps)
            for steps, share in enumerate(shares.tolist())
            if share > 1e-6 and others + steps
        ]
        log_p = float(np.logaddexp.reduce(terms))
    return _z_of(log_p)


def upper_tail(z: Floats) -> Floats:
    """The chance that a standard normal is above each z."""
    return np.array([math.erfc(each) / 2 for each in (z / math.sqrt(2)).tolist()])


def _of_a_pair(pair: Fitted) -> tuple[float, float]:
    """On noise, its χ² is about one of so many degrees of freedom, plus a shift.

    The shift is what the best of many trees of cuts gains. Levels add the freedom of their order.
    """
    cuts = max(_regular_bins(pair) - 1, 1)
    choice = math.log(max((pair.candidates or 1) / (cuts + 1), 1.0))
    ordering = sum(_levels(side) - 2 for side in pair.sides if not _in_order(side))
    return cuts + _PER_LEVEL * ordering, _PER_CUT * cuts * math.sqrt(choice)


def _shares_by_steps(n: int) -> Floats:
    """How often a monotone fit to n values of noise has 0, 1, 2, ... steps.

    Given its steps, its χ² has as many degrees of freedom. The mixture is Bartholomew's χ̄².
    """
    shares = np.ones(1)
    for size in range(2, n + 1):
        shares = np.convolve(shares, [1 - 1 / size, 1 / size])[:30]
    return shares


def _log_tail(chi_square: float, freedom: float) -> float:
    """The logarithm of the chance of so high a χ², by Lugannani and Rice's saddle point."""
    ratio = max(chi_square / freedom, 1e-9)
    ratio = ratio if abs(ratio - 1) > 1e-3 else 1.001
    root = math.copysign(math.sqrt(freedom * (ratio - 1 - math.log(ratio))), ratio - 1)
    z = root + math.log((ratio - 1) * math.sqrt(freedom / 2) / root) / root
    if z < 30:
        return math.log(math.erfc(z / math.sqrt(2)) / 2)
    return -z * z / 2 - math.log(z * math.sqrt(math.tau))


def _z_of(log_p: float) -> float:
    if log_p > -600:
        return -NormalDist().inv_cdf(math.exp(min(log_p, -1e-9)))
    return math.sqrt(-2 * log_p - math.log(-2 * log_p * math.tau))


def _was_searched(fitted: Fitted) -> bool:
    return not fitted.manual and fitted.n_regular > 1


def _in_order(fitted: Fitted) -> bool:
    return fitted.edges is not None or fitted.order is not None


def _is_monotone(fitted: Fitted) -> bool:
    """Whether the search was, as far as its result tells. A free one may end monotone by luck."""
    free = _option(fitted, "monotonicity_direction") in ("none", "peak", "valley")
    return not free and (fitted.trend in ("increasing", "decreasing") or fitted.n_regular < 3)


def _regular_bins(fitted: Fitted) -> int:
    return int(np.count_nonzero(fitted.counts[: fitted.n_regular]))


def _other_bins(fitted: Fitted) -> float:
    """The degrees of freedom of the missing and special bins."""
    return max(float(np.count_nonzero(fitted.counts)) - max(_regular_bins(fitted), 1), 0.0)


def _prebins(fitted: Fitted, sliding: float) -> int:
    room = round(sliding / max(_option(fitted, "bin_cutoff"), 1e-3))
    return max(min(fitted.candidates or room, room), fitted.n_regular)


def _levels(fitted: Fitted) -> int:
    return max(fitted.candidates or sum(len(each.levels) for each in fitted.bins), 2)


def _option(fitted: Fitted, name: str) -> Any:
    method = find(fitted.method, fitted.edges is not None, "binary", fitted.order is not None)
    return dict(fitted.options).get(name, None if method is None else method.defaults.get(name))
