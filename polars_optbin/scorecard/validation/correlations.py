"""The correlations of WoE columns on the reviewed rows."""

from collections.abc import Sequence

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.core.arrays import Floats
from polars_optbin.scorecard.regression.likelihood import Products
from polars_optbin.scorecard.validation.measures import frozen_outputs

# A reader can take in no more, nor can a printed page.
MAX_COLUMNS = 24


class Correlations(Products):
    """Sums the products of the WoE of the first of `names`, which are among the `fits`."""

    def __init__(self, fits: Sequence[Fitted], names: Sequence[str]) -> None:
        self.names = list(names[:MAX_COLUMNS])
        positions = [[each.name for each in fits].index(name) for name in self.names]
        super().__init__(positions, [frozen_outputs(fits[n]) for n in positions], np.ones(2))

    def matrix(self) -> Floats:
        """Return the correlations, with NaN for a column that is constant in these rows."""
        moments = self.sums / self.sums[0, 0]
        covariance = moments[1:, 1:] - np.outer(moments[0, 1:], moments[0, 1:])
        varies = np.diag(covariance) > 1e-10 * np.diag(moments)[1:]
        spread = np.sqrt(np.where(varies, np.diag(covariance), np.nan))
        found: Floats = (covariance / np.outer(spread, spread)).clip(-1, 1)
        return found
