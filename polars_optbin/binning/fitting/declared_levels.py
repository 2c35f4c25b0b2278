"""Place the levels of an ordered column that no row had."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from polars_optbin.binning.bins.fitted import Bin
from polars_optbin.binning.bins.routing import worst_place
from polars_optbin.core.targets.base import TargetKind
from polars_optbin.core.values.types import Value


def with_declared_levels(
    regular: Sequence[Bin], order: Sequence[Value], special: Sequence[Value], target: TargetKind
) -> list[Bin]:
    """Add each such level to the bin of its neighbours in the `order`, or to the riskier of two."""
    home = {level: place for place, each in enumerate(regular) for level in each.levels}
    runs = [list(run) for _, run in groupby((v for v in order if v not in special), home.get)]
    bins, rank = list(regular), {level: number for number, level in enumerate(order)}
    for number, run in enumerate(runs):
        beside = [
            home[each[0]] for each in runs[max(number - 1, 0) : number + 2] if each[0] in home
        ]
        if beside and run[0] not in home:
            place = beside[worst_place(target, np.array([bins[each].sums for each in beside]))]
            levels = sorted((*bins[place].levels, *run), key=lambda v: rank.get(v, len(rank)))
            bins[place] = bins[place]._replace(levels=tuple(levels))
    return bins
