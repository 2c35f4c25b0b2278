"""The WoE columns of the rows that a card is fitted on: their counts and their correlations."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.core.arrays import Floats
from polars_optbin.errors import OptBinError
from polars_optbin.scorecard.design.customers import DesignEffects
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.regression.likelihood import FEW_COLUMNS, Likelihood, Products
from polars_optbin.scorecard.regression.newton import Quadratic

# An eigenvalue of the correlations below this is an exact combination of columns.
_SINGULAR = 1e-10
# Among more columns than this, choices rest on correlations of six digits.
MANY_COLUMNS = 100


def z_alone(woe: Floats, neg: Floats, pos: Floats) -> float:
    """Return the z of the score test of a column's WoE, in a model with no other column."""
    shares = (neg + pos) / (neg + pos).sum()
    gap = woe @ (pos / pos.sum() - neg / neg.sum())
    variance = (woe - woe @ shares) ** 2 @ shares * (1 / pos.sum() + 1 / neg.sum())
    return float(gap / np.sqrt(variance))


def counted_woe(fitted: Fitted) -> Floats:
    """Return the WoE for the regression, in which a bin set by judgement has that of its counts.

    Otherwise the column's coefficient would bend all its bins to undo the judgement. Where every
    bin was set, there is no other to protect.
    """
    judged = [each.judged for each in fitted.bins if not each.empty]
    return fitted.target.outputs(fitted.sums)[:, 0] if any(judged) > all(judged) else fitted.woe


class DesignMatrix:
    """A column is known by its position in `fits`. All sums are in rows of evidence.

    `counts` has the axes (id, class) for each column, and `woe` a value for each id. Under
    sampling weights each class is scaled to its effective rows. That leaves the slopes of the
    log-odds as they are, and moves their level; the `population` has the weights as given.
    """

    def __init__(
        self, sample: BinnedSample, scale: Floats | None = None, *, as_judged: bool = False
    ) -> None:
        self.sample, self.fits = sample, sample.fits
        self.scale = 1 / sample.per_row if scale is None else scale
        self.counts = [each * self.scale for each in sample.counts]
        self.woe = [np.append(0.0, f.woe if as_judged else counted_woe(f)) for f in self.fits]
        pairs = list(zip(self.woe, (each.sum(axis=1) for each in self.counts), strict=True))
        self.spans = np.array([np.ptp(woe[size > 0]) for woe, size in pairs])
        self.means = np.array([woe @ size / size.sum() for woe, size in pairs])
        self.centred = [woe - mean for woe, mean in zip(self.woe, self.means, strict=True)]
        self.varying = np.flatnonzero(self.spans > 1e-12).tolist()
        self._exact: tuple[dict[int, int], Floats] = {}, np.empty((0, 0))

    def names(self, columns: Sequence[int]) -> list[str]:
        return [self.fits[column].name for column in columns]

    @cached_property
    def totals(self) -> Floats:
        """The non-events and the events, in rows of evidence."""
        totals: Floats = self.sample.weights.total * self.scale
        if not totals.all():
            raise OptBinError(
                f"target {self.sample.driver.target.name!r} has one class in these rows; "
                "a scorecard needs both events and non-events"
            )
        return totals

    @property
    def base_log_odds(self) -> float:
        return float(np.log(self.totals[1] / self.totals[0]))

    @cached_property
    def design_effects(self) -> Floats:
        """How many times each column's evidence is overstated, as customers have many rows."""
        dataset = self.sample.dataset
        if dataset.inferred is not None:
            return np.array([dataset.inferred.design_effects.get(f.name, 1.0) for f in self.fits])
        if dataset.cluster is None or not self.fits:
            return np.ones(len(self.fits))
        return self.sample.run(DesignEffects(self.fits, self.counts, self.scale)).result()

    @cached_property
    def population(self) -> "DesignMatrix":
        """The same rows with their weights as given, and not scaled class by class."""
        if self.scale[0] == self.scale[1]:
            return self
        return DesignMatrix(self.sample, np.full(2, self.scale[self.totals.argmin()]))

    def likelihood(
        self, columns: Sequence[int], point: Floats, products: Products | None, squared: bool
    ) -> Likelihood:
        """Return blank sums for the WoE model, at a `point` that starts with its level."""
        values = [b * self.centred[each] for each, b in zip(columns, point[1:], strict=True)]
        return Likelihood(columns, values, point[0], self.scale, products, squared=squared)

    def products(self, columns: Sequence[int], rough: bool = False) -> Products:
        return Products(columns, [self.centred[each] for each in columns], self.scale, rough)

    def loss_at(
        self,
        columns: Sequence[int],
        point: Floats,
        with_hessian: bool,
        rough: bool = False,
        every: int = 1,
    ) -> Quadratic:
        """Sum minus the log-likelihood of the WoE model, with its derivatives.

        If the rows must be read again, a pass costs more than any Hessian, so each brings one.
        """
        with_hessian = with_hessian or not self.sample.is_held
        products = self.products(columns, rough) if with_hessian else None
        threaded = products is None or len(columns) <= FEW_COLUMNS
        blank = self.likelihood(columns, point, products, squared=False)
        sums = self.sample.run(blank, threaded=threaded, every=every)
        woe = np.concatenate([np.empty(0), *(self.centred[each] for each in columns)])
        slopes = np.add.reduceat(sums.slopes * woe, sums.starts) if len(woe) else woe
        gradient = np.append(sums.by_level[0], slopes)
        hessian = None if sums.products is None else sums.products.sums * every
        return Quadratic(sums.loss * every, gradient * every, hessian)

    def null_hessian(self, columns: Sequence[int]) -> Floats:
        """Return the Hessian where every row has the overall rate, from the correlations."""
        deviations = np.array([self.deviation(each) for each in columns])
        hessian = np.eye(len(columns) + 1)
        ties = self.correlations[np.ix_(columns, columns)]
        hessian[1:, 1:] = (ties + 1e-5 * np.eye(len(ties))) * np.outer(deviations, deviations)
        return hessian / float((1 / self.totals).sum())

    @property
    def is_wide(self) -> bool:
        return len(self.varying) > MANY_COLUMNS

    @cached_property
    def correlations(self) -> Floats:
        """The correlations of all WoE columns, to choose among them. A constant one has 0."""
        found = np.eye(len(self.fits))
        among = self._summed(self.varying, True) if self.is_wide else self.exactly(self.varying)
        found[np.ix_(self.varying, self.varying)] = among
        return found

    def exactly(self, columns: Sequence[int]) -> Floats:
        """Return the correlations of some columns that vary, in full precision."""
        if not all(each in self._exact[0] for each in columns):
            wanted = columns if self.is_wide else self.varying
            self._exact = {each: n for n, each in enumerate(wanted)}, self._summed(wanted, False)
        at = [self._exact[0][each] for each in columns]
        return self._exact[1][np.ix_(at, at)]

    def _summed(self, columns: Sequence[int], rough: bool) -> Floats:
        blank, threaded = self.products(columns, rough), len(columns) <= FEW_COLUMNS
        products = self.sample.run(blank, threaded=threaded).sums[1:, 1:]
        scale = np.sqrt(np.diag(products))
        found: Floats = (products / scale / scale[:, None]).clip(-1.0, 1.0)
        np.fill_diagonal(found, 1.0)
        return found

    def collinearity(self, columns: Sequence[int]) -> tuple[Floats, Floats]:
        """Return each column's variance inflation factor (VIF), and the constant combinations.

        A combination is a column of the second array, in units of the standard deviations.
        """
        values, vectors = np.linalg.eigh(self.exactly(columns))
        exact = values < _SINGULAR
        vif = (vectors[:, ~exact] ** 2 / values[~exact]).sum(axis=1)
        vif[(vectors[:, exact] ** 2).sum(axis=1) > 1e-8] = np.inf
        return vif, vectors[:, exact]

    def deviation(self, column: int) -> float:
        """Return the standard deviation of a column's WoE."""
        rows = self.counts[column].sum(axis=1)
        return float(np.sqrt(self.centred[column] ** 2 @ rows / rows.sum()))

    def z_alone(self, column: int) -> float:
        return z_alone(self.woe[column], *self.counts[column].T)

    def separates(self, column: int) -> bool:
        """Tell whether some WoE has all events on one side, and all non-events on the other."""
        others, events = (self.woe[column][each > 0] for each in self.counts[column].T)
        return bool(others.max() <= events.min() or events.max() <= others.min())
