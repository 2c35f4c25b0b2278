"""How finely `build` cuts a column, and how much of its fit that search owes to chance."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from polars_optbin.counting.count_table import CountTable
from polars_optbin.fitting.compatibility import MAX_SEARCH_SIZE
from polars_optbin.fitting.settings import Settings
from polars_optbin.inputs.facts import TargetFacts
from polars_optbin.model.bins import Fitted
from polars_optbin.options import Options
from polars_optbin.selection.trend_shape import direction_for

MOST_BINS = 16
# What the smallest bin should hold of the rarer class, at the overall rate; and its least and
# greatest share of all rows.
_RARER_IN_A_BIN, _CUTOFFS = 3.0, (0.005, 0.02)
# Rows of the rarer class that smoothing adds to each bin. Small bins need more than the default.
_PSEUDO_ROWS = 1.5
# Noise gains more from bins than it has steps, as the search also picks the direction;
# and a little less from levels than there are, as they are joined into a few bins.
_PER_STEP, _PER_LEVEL = 1.7, 0.95


class Granularity:
    """Sets the options that the user left open, and keeps what each search could choose from."""

    def __init__(self) -> None:
        self.chosen: Options = {}
        self._choices: dict[str, tuple[bool, float]] = {}

    def __call__(self, settings: Settings, table: CountTable, facts: TargetFacts) -> Settings:
        totals = (table.sums.sum(axis=0) + table.aside_sums.sum(axis=0)) / facts.row_weight
        if settings.manual or not totals.all():
            return settings
        options = settings.options
        if settings.method.name == "optimal":
            preferred = _preferred(float(totals.sum()), float(totals.min()), settings)
            self.chosen |= _left_open(preferred, settings)
            if settings.method.numeric and "monotonicity_direction" not in settings.applied:
                preferred["monotonicity_direction"] = direction_for(table.sums / facts.row_weight)
            options = options | _left_open(preferred, settings)

        rows = table.sums.sum(axis=1) / facts.row_weight
        floor = options["bin_cutoff"] * totals.sum()
        in_order = settings.method.numeric or settings.order is not None
        if in_order:
            choices = min(len(rows), 1 / max(options["bin_cutoff"], 1e-3))
        else:
            rare = rows < min(options.get("min_category_count", math.inf), floor)
            choices = int(np.count_nonzero(~rare)) + bool(rare.any())
        self._choices[settings.name] = in_order, float(choices)
        return replace(settings, options=options)

    def freedom(self, fitted: Fitted) -> float:
        """The degrees of freedom that went into a column's WoE: the χ² that noise would reach."""
        if fitted.name not in self._choices or fitted.n_regular < 2:
            return len(fitted.bins) - 1.0
        in_order, choices = self._choices[fitted.name]
        if in_order:
            # A monotone fit to n noisy values has 1 + 1/2 + ... + 1/n steps, on average.
            steps = sum(1 / n for n in range(2, round(choices) + 1))
            searched = _PER_STEP * steps * (2 if fitted.trend in ("peak", "valley") else 1)
        else:
            searched = _PER_LEVEL * (choices - 1)
        return len(fitted.bins) - fitted.n_regular + max(1.0, searched)


def _preferred(rows: float, rarer: float, settings: Settings) -> Options:
    """The rarer class holds the information, and the best number of bins grows as its cube root."""
    given = settings.options
    most = min(
        MOST_BINS, round(1.2 * rarer ** (1 / 3)), MAX_SEARCH_SIZE // given["max_n_prebins"] ** 2
    )
    preferred: Options = {
        "max_bins": max(given["max_bins"], most),
        "bin_cutoff": float(f"{np.clip(_RARER_IN_A_BIN / rarer, *_CUTOFFS):.2g}"),
        "prior_strength": float(f"{_PSEUDO_ROWS * rows / rarer:.3g}"),
    }
    return preferred


def _left_open(preferred: Options, settings: Settings) -> Options:
    return cast("Options", {k: v for k, v in preferred.items() if k not in settings.applied})
