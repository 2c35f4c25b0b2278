"""Whether a column's risk turns, judged on groups of like size.

The test behind `unimodal` searches all cuts. Among bins as fine as those of `build`, it finds a
narrow spike in most columns of pure noise.
"""

import math

import numpy as np

from polars_optbin.core.arrays import Floats
from polars_optbin.core.options import Direction

# What a group should hold of the rarer class, and the least and the greatest number of groups.
_RARER_IN_A_GROUP, _GROUPS = 30, (8, 64)
# A turn in g groups needs a likelihood-ratio statistic of this times ln(g / 4), and at least 4.
# About one column of noise in ten passes, and fewer where its spikes could be narrow.
_EVIDENCE = 5.4


def direction_for(sums: Floats) -> Direction:
    """`sums` has the non-events and events of ascending cells."""
    rows = sums[:, 0] + sums[:, 1]
    if len(rows) < 3:
        return "auto"
    most = np.clip(round(sums.sum(axis=0).min() / _RARER_IN_A_GROUP), *_GROUPS)
    ranks = (rows.cumsum() - rows / 2) / rows.sum()
    firsts = np.flatnonzero(np.diff(np.floor(np.round(ranks * most, 9)), prepend=-1))
    groups = np.add.reduceat(sums, firsts)
    up, back_up, down, back_down = (
        _rising(groups[::way, ::classes]) for classes in (1, -1) for way in (1, -1)
    )
    peak, valley = (up + back_up[::-1]).max(), (down + back_down[::-1]).max()
    evidence = 2 * (max(peak, valley) - max(up[-1], down[-1]))
    if evidence <= max(4.0, _EVIDENCE * math.log(len(groups) / 4)):
        return "auto"
    return "peak" if round(peak - valley, 6) > 0 else "valley"


def _rising(groups: Floats) -> Floats:
    """For each n, the log-likelihood of the first n groups under rates that never fall.

    Those rates come from pooling adjacent violators.
    """
    pools: list[tuple[float, float, float]] = []
    found = [0.0]
    for neg, pos in groups.tolist():
        while pools and pools[-1][1] * neg >= pos * pools[-1][0]:
            more_neg, more_pos, _ = pools.pop()
            neg, pos = neg + more_neg, pos + more_pos
        rows = neg + pos
        own = (neg and neg * math.log(neg / rows)) + (pos and pos * math.log(pos / rows))
        pools.append((neg, pos, own + (pools[-1][2] if pools else 0.0)))
        found.append(pools[-1][2])
    return np.array(found)
