"""The methods that judge a set of bins on rows."""

from typing import Any

import polars as pl

from polars_optbin.api.frozen import Frozen
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.scorecard.design.rows import By, given_target
from polars_optbin.scorecard.design.weights import WeightType, checked_weight_type
from polars_optbin.scorecard.validation.stability import recount


class SetReviews(Frozen):
    """The part of `BinningSet` that reads rows to judge the bins."""

    __slots__ = ()

    def psi(
        self,
        data: Any,
        by: By = None,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
    ) -> pl.DataFrame:
        """How far the data's bin shares have moved from those of the fit.

        >>> bins.psi(loans)["psi"].to_list()
        [0.0, 0.0, 0.0]
        """
        kind = checked_weight_type(weight_type, weights)
        return recount(self._fits, data, by, None, weights, kind).psi_table()

    def evaluate(
        self,
        data: Any,
        target: IntoColumn,
        by: By = None,
        weights: IntoColumn | None = None,
        *,
        weight_type: WeightType | None = None,
    ) -> pl.DataFrame:
        """The frozen bins on other rows: their power, their drift, and whether the trend holds.

        >>> bins.evaluate(loans, "default")["trend_holds"].all()
        True
        """
        kind = checked_weight_type(weight_type, weights)
        return recount(self._fits, data, by, given_target(target), weights, kind).evaluation_table()
