"""A target of events and non-events. Its sums are the non-events and the events."""

from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from polars_optbin.core.arrays import Bools, Floats
from polars_optbin.core.kernels.candidates import information_values
from polars_optbin.core.kernels.tolerances import SLACK, TIE
from polars_optbin.core.options import Options
from polars_optbin.core.targets.base import TargetKind, entropy_term
from polars_optbin.core.targets.woe import Smoothing


@dataclass(frozen=True)
class Binary(TargetKind):
    name = "binary"
    output = "woe"
    figure = "total_iv"
    figure_title = "IV"

    smoothing: Smoothing

    def weight(self, sums: Floats) -> Floats:
        return sums[..., 0] + sums[..., 1]

    def rate_sum(self, sums: Floats) -> Floats:
        return sums[..., 1]

    def varies(self, totals: Floats) -> bool:
        return bool(totals.item(0) > 0 and totals.item(1) > 0)

    def weighing(self, row_weight: float) -> Self:
        return (
            self if row_weight == 1 else replace(self, smoothing=self.smoothing.times(row_weight))
        )

    def outputs(self, sums: Floats) -> Floats:
        neg, pos = float(np.add.reduce(sums[:, 0])), float(np.add.reduce(sums[:, 1]))
        extra_pos, extra_neg, to_pos, to_neg = (
            self.smoothing.pseudo_counts(pos, neg, len(sums)) if neg and pos else (0.0,) * 4
        )
        if len(sums) == 1 or min(extra_pos, extra_neg) < 1e-100:
            return self.smoothing.of_table(sums[:, 1], sums[:, 0])[0][:, None]
        # The same steps for ratios that are surely finite: on a few bins, NumPy takes longer.
        neg, pos = neg + to_neg, pos + to_pos
        ratios = [
            ((events + extra_pos) / pos) / ((others + extra_neg) / neg) if events or others else 1.0
            for others, events in sums.tolist()
        ]
        return np.log(ratios)[:, None]

    def power(self, sums: Floats) -> float:
        return float(self.smoothing.of_table(sums[:, 1], sums[:, 0])[1].sum())

    def columns(self, sums: Floats, outputs: Floats, row_weight: float) -> dict[str, Any]:
        return {
            "count_pos": sums[:, 1],
            "count_neg": sums[:, 0],
            "event_rate": self.rate(sums),
            "woe": outputs[:, 0],
            "iv": self.smoothing.of_table(sums[:, 1], sums[:, 0])[1],
        }

    def gains(self, sums: Floats, totals: Floats) -> Floats:
        neg, pos = totals.tolist()
        return self.smoothing.woe_and_iv(sums[:, 1], sums[:, 0], pos, neg, 0)[1]

    def candidates(self, running: Floats, totals: Floats, floor: float, options: Options) -> Floats:
        neg, pos = totals.tolist()
        return information_values(running, *self.candidate_terms(neg, pos, floor, options))

    def candidate_terms(
        self, neg: float, pos: float, floor: float, options: Options
    ) -> tuple[tuple[float, float, float], tuple[float, float, float, float]]:
        """Return the `limits` and `shares` that `information_values` takes, for these totals."""
        extra_pos, extra_neg, to_pos, to_neg = self.smoothing.pseudo_counts(pos, neg, 0)
        least = options.get("min_non_events", 0.0) * SLACK, options.get("min_events", 0.0) * SLACK
        return (*least, floor), (extra_neg, extra_pos, neg + to_neg, pos + to_pos)

    def objective_terms(self, others: Floats, totals: Floats, most: int) -> tuple[float, Floats]:
        """Scale the gains by the number of bins, whose pseudo-counts shrink all shares alike."""
        offset = super().objective_terms(others, totals, most)[0]
        rows = np.arange(len(others) + 1, len(others) + 1 + most)
        return offset, 1 / (1 + rows * (self.smoothing.strength / float(totals[0] + totals[1])))

    def log_loss(self, sums: Floats) -> float:
        return float(entropy(sums[:, 1], sums[:, 0]).sum())

    def differ(self, first: Floats, second: Floats, pvalue: float, tie: float = TIE) -> Bools:
        """Run the pooled z-test of two event rates."""
        least_z = -NormalDist().inv_cdf(max(pvalue / 2, 1e-300))
        gap, pooled = self.rate(second) - self.rate(first), self.rate(first + second)
        variance = pooled * (1 - pooled) * (1 / self.weight(first) + 1 / self.weight(second))
        # Two bins with no event have no variance, and still do not differ.
        return (gap * gap >= least_z**2 * SLACK * variance) & (variance > 0)


def entropy(pos: Floats, neg: Floats) -> Floats:
    """Return the entropy of each bin in nats, times its rows."""
    return entropy_term(pos + neg) - entropy_term(pos) - entropy_term(neg)
