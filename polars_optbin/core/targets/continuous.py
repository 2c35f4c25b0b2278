"""A target of amounts, binned by least squares.

Its sums are the weight, and the weighted distances from `centre` and their squares. For a target
far from zero the centre lies near the mean, so that no digits are lost.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from polars_optbin.core.arrays import Bools, Floats
from polars_optbin.core.kernels.tolerances import TIE
from polars_optbin.core.targets.base import TargetKind
from polars_optbin.errors import require

# A scatter below this share of the squares that it is the difference of is their rounding error.
_NOISE = 1e-12


@dataclass(frozen=True)
class Continuous(TargetKind):
    name = "continuous"
    output = "mean"
    figure = "r2"
    figure_title = "R²"

    centre: float

    def weight(self, sums: Floats) -> Floats:
        return sums[..., 0]

    def rate_sum(self, sums: Floats) -> Floats:
        return sums[..., 1]

    def varies(self, totals: Floats) -> bool:
        return bool(scatter(totals) > 0)

    def standardised(self, sums: Floats, totals: Floats) -> Floats:
        if not self.varies(totals):
            return sums
        mean, deviation = totals[1] / totals[0], math.sqrt(scatter(totals) / totals[0])
        weight, first, second = np.moveaxis(sums, -1, 0)
        shifted = first - mean * weight
        squares = (second - mean * (first + shifted)) / deviation**2
        return np.stack([weight, shifted / deviation, squares], axis=-1)

    def searched(self, regular: Floats, others: Floats, totals: Floats) -> tuple[Floats, Floats]:
        """Leave out the missing and special bins, whose constant gain could drown the cuts'."""
        return (regular, others[:0]) if self.varies(regular) else (totals, others)

    def overall(self, sums: Floats) -> float:
        """Return the mean of all rows of a table."""
        weight, total = sums[:, :2].sum(axis=0).tolist()
        return self.centre + (total / weight if weight else 0.0)

    def outputs(self, sums: Floats) -> Floats:
        """Return each bin's mean. An empty bin gets the overall mean, as an unseen value does."""
        return np.where(sums[:, 0] > 0, self.centre + self.rate(sums), self.overall(sums))[:, None]

    def power(self, sums: Floats) -> float:
        totals = sums.sum(axis=0)
        if len(sums) == 1 or not self.varies(totals):
            return 0.0
        return min(1.0, float(self.gains(sums[sums[:, 0] > 0], totals).sum()))

    def columns(self, sums: Floats, outputs: Floats, row_weight: float) -> dict[str, Any]:
        weight = sums[:, 0]
        divisor = np.where(weight > row_weight * (1 + 1e-9), weight - row_weight, np.nan)
        noise = sums[:, 2] * np.clip(1e-15 * weight / row_weight, _NOISE, 1e-7)
        known, least = scatter(sums) > noise, np.sqrt(noise / divisor)
        deviation = np.sqrt(scatter(sums) / divisor)
        # What the sums cannot hold counts as 0 only if it would not show beside the other bins.
        negligible = least <= 1e-3 * np.nanmin(deviation[known], initial=1.0)
        deviation = np.where(known, deviation, np.where(negligible, 0.0, np.nan))
        return {"mean": outputs[:, 0] if weight.any() else weight + np.nan, "std": deviation}

    def gains(self, sums: Floats, totals: Floats) -> Floats:
        surplus = self.rate(sums) - totals[1] / totals[0]
        gains: Floats = sums[..., 0] * surplus * surplus / scatter(totals)
        return gains

    def log_loss(self, sums: Floats) -> float:
        return float(sums[:, 0].sum()) / 2 * math.log(max(float(scatter(sums).sum()), 1e-300))

    def local_dispersion(self, pieces: Floats, shift: Floats) -> float:
        """Use the variance of the pieces that shift, since a few huge amounts can fake a peak."""
        own, rows, squares = scatter(pieces), pieces[:, 0], shift * shift
        expected = float(own.sum() * (squares @ rows))
        return max(1.0, float(squares @ own * rows.sum()) / expected) if expected else 1.0

    def differ(self, first: Floats, second: Floats, pvalue: float, tie: float = TIE) -> Bools:
        """Run Welch's test of two means. A bin of one row has no variance, and passes no test.

        A variance that rounding may have swallowed is taken to be as large as it could be.
        """
        special = require("scipy.special", "stats")
        sizes = first[..., 0], second[..., 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            a, b = (
                np.maximum(scatter(each), tie * (rows + each[..., 2])) / (rows * (rows - 1))
                for each, rows in zip((first, second), sizes, strict=True)
            )
            freedom = (a + b) ** 2 / (a * a / (sizes[0] - 1) + b * b / (sizes[1] - 1))
            t = np.abs(self.rate(second) - self.rate(first)) / np.sqrt(a + b)
        significant = 2 * special.stdtr(freedom, -t) <= pvalue
        return significant & (sizes[0] > 1) & (sizes[1] > 1)  # type: ignore[no-any-return]


def scatter(sums: Floats) -> Floats:
    """Return each bin's weighted sum of squares about its own mean."""
    weight, first, second = sums[..., 0], sums[..., 1], sums[..., 2]
    found = second - first * (first / np.maximum(weight, 1e-300))
    return np.where(found > _NOISE * second, found, 0.0)


def centre_of(mean: float, low: float, high: float) -> float:
    """Return the mean rounded to few digits, so that sums of whole amounts stay exact.

    Zero serves as well where the mean is small beside the range. Then a bin of zeros is exact, and
    one huge amount does not pull the centre away from all others.
    """
    if not low < high:
        return low if low == high else 0.0
    if abs(mean) <= 0.9 * (high - low):
        return 0.0
    step = 2.0 ** max(math.frexp(high - low)[1] - 20, 0 if high - low >= 1 else -1074)
    return round(mean / step) * step
