"""A target of several classes, binned by multinomial likelihood. It has a sum for each class."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from polars_optbin.core.arrays import Floats
from polars_optbin.core.options import Options
from polars_optbin.core.targets.base import TargetKind, entropy_term
from polars_optbin.core.targets.woe import Smoothing
from polars_optbin.core.values.types import as_text


@dataclass(frozen=True)
class Multiclass(TargetKind):
    """Several classes. Each has a WoE against all the others, with its own smoothing.

    The rate, for a trend that is asked for, is the mean place of the rows' class in `classes`.
    """

    name = "multiclass"
    output = "woe"
    figure = "mutual_information"
    figure_title = "mutual information"

    classes: tuple[Any, ...]
    smoothings: tuple[Smoothing, ...]

    @property
    def class_names(self) -> list[str]:
        return [as_text(each) for each in self.classes]

    def weight(self, sums: Floats) -> Floats:
        weight: Floats = np.einsum("...k->...", sums)
        return weight

    def rate_sum(self, sums: Floats) -> Floats:
        places: Floats = np.einsum("...k,k->...", sums, np.linspace(0, 1, sums.shape[-1]))
        return places

    def varies(self, totals: Floats) -> bool:
        return bool(np.count_nonzero(totals) > 1)

    def weighing(self, row_weight: float) -> Self:
        return replace(self, smoothings=tuple(each.times(row_weight) for each in self.smoothings))

    def outputs(self, sums: Floats) -> Floats:
        """Return each class's WoE. A class that has no row, or all of them, has WoE 0."""
        woe = np.zeros(sums.shape)
        for place, smoothing in enumerate(self.smoothings):
            own, rest = sums[:, place], np.delete(sums, place, axis=1).sum(axis=1)
            if own.any() and rest.any():
                woe[:, place] = smoothing.of_table(own, rest)[0]
        return woe

    def power(self, sums: Floats) -> float:
        totals = sums.sum(axis=0)
        if len(sums) == 1 or not self.varies(totals):
            return 0.0
        return max(0.0, float(self.gains(sums, totals).sum()))

    def columns(self, sums: Floats, outputs: Floats, row_weight: float) -> dict[str, Any]:
        return {
            f"{title}_{name}": values[:, place]
            for title, values in (("count", sums), ("woe", outputs))
            for place, name in enumerate(self.class_names)
        }

    def gains(self, sums: Floats, totals: Floats) -> Floats:
        """Return each bin's part of the mutual information, in nats."""
        surprise = -np.log(np.maximum(totals / totals.sum(), 1e-300))
        own = self.weight(entropy_term(sums)) - entropy_term(self.weight(sums))
        gains: Floats = (own + np.einsum("...k,k->...", sums, surprise)) / totals.sum()
        return gains

    def candidates(self, running: Floats, totals: Floats, floor: float, options: Options) -> Floats:
        """Charge each bin a tiny cost, so that rounding errors do not cut equal cells apart."""
        bins = super().candidates(running, totals, floor, options)
        bins[0] -= 2.0**-38
        return bins

    def log_loss(self, sums: Floats) -> float:
        return float(entropy_term(self.weight(sums)).sum() - entropy_term(sums).sum())

    def distance(self, sums: Floats, other: Floats) -> Floats:
        """Return the total variation distance between the classes' shares."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.weight(np.abs(sums / self.weight(sums)[:, None] - other / other.sum())) / 2
