"""Choose the limits on the bins that the user of `build` left open, and a classic card's trends."""

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np

from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.binning.fitting.option_checks import MAX_SEARCH_SIZE
from polars_optbin.binning.fitting.settings import Settings
from polars_optbin.core.arrays import Floats
from polars_optbin.core.inputs.facts import TargetFacts
from polars_optbin.core.options import Direction, Options
from polars_optbin.core.targets.woe import g_statistic
from polars_optbin.messages import Argument, Note, info

MOST_BINS = 16
CLASSIC_BINS, CLASSIC_CUTOFF = 8, 0.05
# What the smallest bin should hold of the rarer class, at the overall rate; and its least and
# greatest share of all rows.
_RARER_IN_A_BIN, _CUTOFFS = 3.0, (0.005, 0.02)
# Rows of the rarer class that smoothing adds to each bin. Small bins need more than the default.
_PSEUDO_ROWS = 1.5
# In a column of up to this many values, a rare one stands out if the likelihood-ratio statistic
# against its neighbour is this high. Noise reaches that in one of 100,000 tries.
_FEW_VALUES, _STANDS_OUT = 20, 20.0
# What a group should hold of the rarer class, and the least and the greatest number of groups.
_RARER_IN_A_GROUP, _GROUPS = 30, (8, 64)
# A turn in g groups needs a likelihood-ratio statistic of this times ln(g / 4), and at least 4.
# About one column of noise in ten passes, and fewer where its spikes could be narrow.
_EVIDENCE = 5.4


class Granularity:
    """Sets the options that the user left open. `scale` takes each class to rows of evidence.

    `chosen` has those that all columns share, and `policy_rules` a note on each column with a
    value that is too rare for a bin, and whose risk is all its own.
    """

    def __init__(self, classic: bool, scale: Floats | None) -> None:
        self.classic, self.scale = classic, scale
        self.design_effects: dict[str, float] = {}
        self.chosen: Options = {}
        self.policy_rules: dict[str, Note] = {}

    def __call__(self, settings: Settings, table: CountTable, facts: TargetFacts) -> Settings:
        settings = replace(settings, design_effect=self.design_effects.get(settings.name, 1.0))
        scale = np.full(2, 1 / facts.row_weight) if self.scale is None else self.scale
        scale = scale / settings.design_effect
        weights = np.array([each.sum() for each in table.sums.T]) + table.aside_sums.sum(axis=0)
        if settings.manual or not settings.method.optimises or not weights.all():
            return settings
        preferred = self._preferred(weights, scale, settings)
        if settings.name not in self.design_effects:
            self.chosen |= _left_open(preferred, settings)
        open_trend = settings.method.numeric and "monotonicity_direction" not in settings.applied
        if self.classic and open_trend:
            preferred["monotonicity_direction"] = direction_for(table.sums * scale)

        cutoff = (settings.options | _left_open(preferred, settings))["bin_cutoff"]
        if (cell := _standing_out(table, weights.sum() * cutoff, scale)) is not None:
            share = table.sums[cell].sum() / weights.sum()
            if self.classic or "bin_cutoff" in settings.applied:
                self.policy_rules[settings.name] = _on_a_rare_value(table, settings, cell, cutoff)
            else:
                unit = 10.0 ** (math.floor(math.log10(share)) - 1)
                preferred["bin_cutoff"] = float(f"{math.floor(share / unit) * unit:.2g}")
        return _with(preferred, settings)

    def before_counting(self, settings: Settings) -> Settings:
        """Turn `round_cuts` on. It changes the counting grid, so it must be set before counting."""
        if settings.sides:
            return replace(settings, sides=tuple(map(self.before_counting, settings.sides)))
        if settings.manual or "round_cuts" not in settings.method.defaults:
            return settings
        self.chosen |= _left_open({"round_cuts": True}, settings)
        return _with({"round_cuts": True}, settings)

    def _preferred(self, weights: Floats, scale: Floats, settings: Settings) -> dict[str, Any]:
        """Return limits for the rarer class. The best number of bins grows as its cube root."""
        given, rarer = settings.options, float((weights * scale).min())
        most = min(
            CLASSIC_BINS if self.classic else MOST_BINS,
            round(1.2 * rarer ** (1 / 3)),
            MAX_SEARCH_SIZE // given["max_n_prebins"] ** 2,
        )
        cutoff = float(f"{np.clip(_RARER_IN_A_BIN / rarer, *_CUTOFFS):.2g}")
        rows = weights.sum() * scale[(weights * scale).argmin()]
        return {
            "max_bins": max(given["max_bins"], most),
            "bin_cutoff": CLASSIC_CUTOFF if self.classic else cutoff,
            "prior_strength": float(f"{_PSEUDO_ROWS * rows / rarer:.3g}"),
        }


def _with(preferred: dict[str, Any], settings: Settings) -> Settings:
    """Add the preferred options as if they were given, so that the bins remember them."""
    mine = _left_open(preferred, settings)
    return replace(settings, options=settings.options | mine, applied=settings.applied | {*mine})


def _left_open(preferred: dict[str, Any], settings: Settings) -> Options:
    return cast("Options", {k: v for k, v in preferred.items() if k not in settings.applied})


def _standing_out(table: CountTable, floor: float, scale: Floats) -> int | None:
    """Return the rarest end cell that is below the floor, and unlike those that it would join."""
    sums = table.sums
    if not 1 < len(sums) <= _FEW_VALUES:
        return None
    rows, found = sums.sum(axis=1), []
    order = np.arange(len(sums)) if table.levels is None else np.argsort(sums[:, 1] / rows)
    for cell, others in ((order[0], order[1:]), (order[-1], order[-2::-1])):
        # A join would take as many neighbours as fill a bin.
        joined = others[: np.searchsorted(rows[others].cumsum(), floor - rows[cell]) + 1]
        pair = np.stack([sums[cell], sums[joined].sum(axis=0)]) * scale
        if rows[cell] < floor and g_statistic(pair) > _STANDS_OUT:
            found.append(int(cell))
    return min(found, key=lambda cell: rows[cell], default=None)


def _on_a_rare_value(table: CountTable, settings: Settings, cell: int, cutoff: float) -> Note:
    values = table.low.tolist() if table.levels is None else table.levels.to_list()
    [value] = settings.kind.show(settings.kind.stored([values[cell]]))
    own, others = table.sums[cell], table.sums.sum(axis=0) - table.sums[cell]
    return info(
        "policy-rule",
        f"only {table.rows(table.cells)[cell]:,.0f} rows have the value {value}, too few for ",
        Argument("bin_cutoff", cutoff),
        f", but their event rate is {own[1] / own.sum():.1%}, against "
        f"{others[1] / others.sum():.1%} in the rest; it is a candidate for a policy rule",
    )


def direction_for(sums: Floats) -> Direction:
    """Test for a peak or a valley, given the non-events and events of ascending cells.

    The likelihood-ratio test runs on groups of like size. That of `unimodal` searches all cuts, and
    among fine bins would find a narrow spike in most columns of noise.
    """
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
    """Return for each n the log-likelihood of the first n groups under rates that never fall.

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
