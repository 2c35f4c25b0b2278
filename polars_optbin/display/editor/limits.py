"""Check edited bins against the limits that the fit had, such as `max_bins`."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.fitting.notes import against_trend
from polars_optbin.core.arrays import Bools
from polars_optbin.core.kernels.tolerances import SLACK
from polars_optbin.core.values.types import Value
from polars_optbin.errors import listing


class BrokenLimit(NamedTuple):
    """A sentence for the user, and the ids of the bins at fault, if the limit is on single bins."""

    text: str
    ids: list[int]


def broken_limits(
    fitted: Fitted, options: Mapping[str, Any], fixed: tuple[Value, ...]
) -> Iterator[BrokenLimit]:
    count, sums = fitted.n_regular, fitted.sums[: fitted.n_regular]
    rows, row_weight = fitted.counts[:count], fitted.row_weight or 1.0

    def of_bins(
        option: str, fault: str, faulty: Bools, pairs: bool = False
    ) -> Iterator[BrokenLimit]:
        if ids := (np.flatnonzero(faulty) + 1).tolist():
            names = [f"{id}\u2013{id + 1}" if pairs else str(id) for id in ids]
            at_fault = sorted({*ids, *(id + 1 for id in ids)}) if pairs else ids
            bins = f"{'bins' if len(at_fault) > 1 else 'bin'} {listing(names)}"
            yield BrokenLimit(f"{fault} {option}={options[option]:g}: {bins}", at_fault)

    if count > options["max_bins"]:
        yield BrokenLimit(f"{count} bins are above max_bins={options['max_bins']}", [])
    if count < options["min_bins"]:
        yield BrokenLimit(f"Fewer bins than min_bins={options['min_bins']}", [])
    if against_trend(fitted, wanted := options.get("monotonicity_direction", "none")):
        yield BrokenLimit(f"The trend is against monotonicity_direction={wanted!r}", [])
    if lost := [edge for edge in fixed if edge not in (fitted.edges or ())]:
        yield BrokenLimit(f"No cut at the fixed_cutpoints {listing(fitted.kind.show(lost))}", [])

    small = (rows < options["bin_cutoff"] * fitted.rows * SLACK) | (rows == 0)
    yield from of_bins("bin_cutoff", "Empty or below" if 0 in rows else "Below", small)
    if "max_bin_share" in options:
        yield from of_bins(
            "max_bin_share", "Above", rows * SLACK > options["max_bin_share"] * fitted.rows
        )
    for option, outcome in (("min_non_events", 0), ("min_events", 1)):
        if option in options:
            few = sums[:, outcome] < options[option] * row_weight * SLACK
            yield from of_bins(option, "Below", few)
    filled = (rows[:-1] > 0) & (rows[1:] > 0)
    if "min_event_rate_diff" in options:
        close = np.abs(np.diff(fitted.target.rate(sums))) < options["min_event_rate_diff"] * SLACK
        yield from of_bins("min_event_rate_diff", "Closer than", close, pairs=True)
    if "max_pvalue" in options and filled.any():
        alike = np.zeros(len(filled), bool)
        pairs = sums[:-1][filled] / row_weight, sums[1:][filled] / row_weight
        alike[filled] = ~fitted.target.differ(*pairs, options["max_pvalue"])
        yield from of_bins("max_pvalue", "No different at", alike, pairs=True)
