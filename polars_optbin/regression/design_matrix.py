"""The WoE columns of the rows that a card is fitted on: their counts and their correlations."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from polars_optbin.arrays import Floats
from polars_optbin.binned.sample import BinnedSample
from polars_optbin.errors import OptBinError
from polars_optbin.regression.likelihood import Likelihood, WoeLikelihood
from polars_optbin.regression.newton import Quadratic

# An eigenvalue of the correlations below this is an exact combination of columns.
_SINGULAR = 1e-10


def z_alone(woe: Floats, neg: Floats, pos: Floats) -> float:
    """The score test of a column's WoE in a model with no other column."""
    shares = (neg + pos) / (neg + pos).sum()
    gap = woe @ (pos / pos.sum() - neg / neg.sum())
    variance = (woe - woe @ shares) ** 2 @ shares * (1 / pos.sum() + 1 / neg.sum())
    return float(gap / np.sqrt(variance))


class Design:
    """Columns are known by their place in `fits`. All sums are in units in which a row weighs 1.

    `counts` has the axes (id, class) for each column, and `woe` a value for each id.
    """

    def __init__(self, passes: BinnedSample) -> None:
        self.passes, self.fits = passes, passes.fits
        counts = passes.counts
        self.row_weight = passes.facts.row_weight
        self.counts = [each / self.row_weight for each in counts]
        self.woe = [np.append(0.0, fitted.woe) for fitted in self.fits]
        rows = [each.sum(axis=1) for each in self.counts]
        pairs = list(zip(self.woe, rows, strict=True))
        self.spans = np.array([np.ptp(woe[size > 0]) for woe, size in pairs])
        self.means = np.array([woe @ size / size.sum() for woe, size in pairs])
        self.varying = np.flatnonzero(self.spans > 1e-12).tolist()

    def names(self, places: Sequence[int]) -> list[str]:
        return [self.fits[place].name for place in places]

    @cached_property
    def base_log_odds(self) -> float:
        neg, pos = self.counts[0].sum(axis=0)
        if not (pos and neg):
            raise OptBinError(
                f"target {self.passes.indexed.target.name!r} has one class in these rows; "
                "a scorecard needs both events and non-events"
            )
        return float(np.log(pos / neg))

    def summed(self, blank: Likelihood) -> Quadratic:
        sums = self.passes.run(blank)
        weight = self.row_weight
        return Quadratic(sums.loss / weight, sums.gradient / weight, sums.hessian / weight)

    def loss_at(self, places: Sequence[int], parameters: Floats) -> Quadratic:
        """The first parameter is the log-odds where each WoE is at its mean."""
        centred = [self.woe[place] - self.means[place] for place in places]
        return self.summed(WoeLikelihood(places, centred, parameters))

    @cached_property
    def correlations(self) -> Floats:
        """Of all columns. A constant one has 0 with the others."""
        # With all parameters at 0 every row has the same curvature, so this is the covariance.
        products = self.loss_at(self.varying, np.zeros(len(self.varying) + 1)).hessian[1:, 1:]
        scale = np.sqrt(np.diag(products))
        found = np.zeros((len(self.fits), len(self.fits)))
        found[np.ix_(self.varying, self.varying)] = products / np.outer(scale, scale)
        np.fill_diagonal(found, 1.0)
        return found.clip(-1.0, 1.0)

    def overlap(self, places: Sequence[int]) -> tuple[Floats, Floats]:
        """Each column's variance inflation factor (VIF), and the combinations that are constant.

        A combination is a column of the second array, in units of the standard deviations.
        """
        values, vectors = np.linalg.eigh(self.correlations[np.ix_(places, places)])
        exact = values < _SINGULAR
        vif = (vectors[:, ~exact] ** 2 / values[~exact]).sum(axis=1)
        vif[(vectors[:, exact] ** 2).sum(axis=1) > 1e-8] = np.inf
        return vif, vectors[:, exact]

    def deviation(self, place: int) -> float:
        """The standard deviation of a column's WoE."""
        rows = self.counts[place].sum(axis=1)
        return float(np.sqrt((self.woe[place] - self.means[place]) ** 2 @ rows / rows.sum()))

    def z_alone(self, place: int) -> float:
        return z_alone(self.woe[place], self.counts[place][:, 0], self.counts[place][:, 1])

    def separates(self, place: int) -> bool:
        """Whether some WoE has all events on one side of it, and all non-events on the other."""
        others, events = (self.woe[place][each > 0] for each in self.counts[place].T)
        return bool(others.max() <= events.min() or events.max() <= others.min())
