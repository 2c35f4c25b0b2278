"""The correlations of WoE columns on the reviewed rows."""

from collections.abc import Sequence

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.core.arrays import Floats
from polars_optbin.scorecard.design.rows import Rows
from polars_optbin.scorecard.validation.column_power import frozen_outputs

# A reader can take in no more, nor can a printed page.
MAX_COLUMNS = 24


class Correlations:
    """Of the `fits` that are among `names`, in that order."""

    def __init__(self, fits: Sequence[Fitted], names: Sequence[str]) -> None:
        self.names = list(names[:MAX_COLUMNS])
        self._positions = [[each.name for each in fits].index(name) for name in self.names]
        self._woe = [frozen_outputs(fits[position]) for position in self._positions]
        self._moments = np.zeros((len(self.names) + 1,) * 2)

    def add(self, rows: Rows) -> None:
        for piece in rows.pieces(1 << 14):
            pairs = zip(self._woe, self._positions, strict=True)
            values = np.array([np.ones(len(piece)), *(woe[piece.ids[n]] for woe, n in pairs)])
            self._moments += (values * piece.amounts) @ values.T

    def matrix(self) -> Floats:
        """NaN for a column that is constant in these rows."""
        moments = self._moments / self._moments[0, 0]
        covariance = moments[1:, 1:] - np.outer(moments[0, 1:], moments[0, 1:])
        varies = np.diag(covariance) > 1e-10 * np.diag(moments)[1:]
        spread = np.sqrt(np.where(varies, np.diag(covariance), np.nan))
        found: Floats = (covariance / np.outer(spread, spread)).clip(-1, 1)
        return found
