"""Find rating grades as the optimal bins of the score, with their limits at round scores."""

import math
from bisect import bisect_right
from itertools import islice

import numpy as np
import polars as pl

from polars_optbin.binning.fitting.frame import count_and_solve, open_fit
from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.core.values.edges import shortest_edge
from polars_optbin.core.values.types import ValueType
from polars_optbin.errors import OptBinError
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.validation.scores import Scores

MAX_SHARE = 0.3
MAX_PVALUE = 0.05
_MIN_SHARE = 0.03
_MIN_STEPS = 20
_MAX_STEPS = 200
_TRIES = 4
_STEPS = [digit * 10.0**power for power in range(15, -10, -1) for digit in (5, 2, 1)]


def found_limits(card: Card, scores: Scores, most: int) -> tuple[float, ...]:
    """Find the limits, the safest first. Finer steps are tried only while a grade is too large."""
    if not scores.has_both_classes:
        raise OptBinError("finding grades needs both events and non-events among the rows")
    runs = scores.distinct
    low = scores.low[runs] + scores.noise
    if len(runs) == 1 or most == 1:
        return ()
    neg, pos = (np.add.reduceat(each, runs) for each in (scores.neg, scores.pos))
    shares = (neg + pos).cumsum() / (neg + pos).sum()
    first, last = low[shares.searchsorted([0.005, 0.995])]
    span = (last - first) or low[-1] - low[0]
    fine = (step for step in _STEPS if span / step >= min(max(_MIN_STEPS, 3 * most), _MAX_STEPS))
    # Scaled so, the weights give the test of neighbours the evidence that the rows in hand hold.
    unit = scores.per_row.of_rate(pos.sum() / (neg + pos).sum())
    cap = MAX_SHARE if most * MAX_SHARE >= 1 else None
    cuts, least = runs[:0], math.inf
    for step in islice(fine, _TRIES):
        cells = np.floor(low.clip(first - step, last + step) / step)
        if least < math.inf and len(np.unique(cells)) > _MAX_STEPS:
            break
        starts = _optimal(cells, neg / unit, pos / unit, most, cap)
        if (largest := np.diff([0, *shares[starts - 1], 1]).max()) < least:
            cuts, least = runs[starts], largest
        if cap is None or least <= cap + 1e-12:
            break
    gaps = zip(scores.high[cuts - 1] + scores.noise, scores.low[cuts] + scores.noise, strict=True)
    number = ValueType(pl.Float64(), "number")
    limits = [card.direction * shortest_edge(float(a), float(b), number, "left") for a, b in gaps]
    return tuple(card.reachable(limit + 0.0) for limit in reversed(limits))


def _optimal(cells: Floats, neg: Floats, pos: Floats, most: int, cap: float | None) -> Ints:
    """Find where each grade but the riskiest starts. The scores of one cell stay together."""
    starts = np.flatnonzero(np.diff(cells, prepend=-np.inf))
    rows = {
        "cell": np.tile(np.arange(len(starts)), 2),
        "event": np.repeat([0, 1], len(starts)),
        "weight": np.concatenate([np.add.reduceat(each, starts) for each in (neg, pos)]),
    }
    options = {
        "min_bins": 1,
        "max_bins": most,
        "bin_cutoff": min(_MIN_SHARE, 0.25 / most),
        "max_n_prebins": max(len(starts), 2),
        "monotonicity_direction": "decreasing",
        "max_pvalue": MAX_PVALUE,
        "max_bin_share": cap,
    }
    dataset = Dataset((pl.DataFrame(rows),), "event", "weight", progress=False)
    [fitted], _ = count_and_solve(*open_fit(dataset, "cell", options), row_weight=1.0)
    return starts[[bisect_right(range(len(starts)), edge) for edge in fitted.edges or ()]]
