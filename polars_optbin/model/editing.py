"""Change fitted bins without reading data."""

import numbers
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

from polars_optbin.errors import OptBinError, quoted
from polars_optbin.model.bins import Bin, Fitted


def merge(fitted: Fitted, ids: Sequence[int]) -> Fitted:
    """Join the bins with these ids. Missing and special bins can join any bin."""
    bins, name = fitted.bins, fitted.name
    for id in ids:
        if isinstance(id, bool) or not isinstance(id, numbers.Integral) or not 1 <= id <= len(bins):
            raise OptBinError(
                f"column {name!r} has no bin {id!r}; give ids from 1 to {len(bins)}, "
                "as in merge(1, 2)"
            )
    places = sorted({int(id) - 1 for id in ids})
    if len(places) < max(2, len(ids)):
        raise OptBinError(f"column {name!r}: merge needs two or more different ids, not {ids}")

    edges = fitted.edges
    regular = [place for place in places if place < fitted.n_regular]
    if edges is not None and regular:
        if regular[-1] - regular[0] >= len(regular):
            raise OptBinError(
                f"column {name!r}: the bins {quoted(place + 1 for place in regular)} are not "
                "neighbours; merge the intervals between them too"
            )
        edges = edges[: regular[0]] + edges[regular[-1] :]

    joined = reduce(Bin.joined, (bins[place] for place in places))
    kept = [each for place, each in enumerate(bins) if place not in places]
    kept.insert(places[0], joined)
    note = f"The bins {quoted(bins[place].label for place in places)} were merged after the fit."
    return replace(fitted.with_bins(kept, edges), notes=(*fitted.notes, note))
