"""The methods that judge a set of bins on rows."""

import polars as pl

from polars_optbin.api.door import dataset_for
from polars_optbin.api.frozen import Frozen
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.dataset import (
    Executor,
    IntoData,
    NullTarget,
    WeightType,
    required_target,
)
from polars_optbin.scorecard.design.rows import By
from polars_optbin.scorecard.validation.stability import recount


class SetReviews(Frozen):
    """The part of `BinningSet` that reads rows to judge the bins."""

    __slots__ = ()

    def psi(
        self,
        data: IntoData,
        by: By = None,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """How far the data's bin shares have moved from those of the fit.

        >>> bins.psi(loans)["psi"].to_list()
        [0.0, 0.0, 0.0]
        """
        how = weights, weight_type, cluster, None, executor, progress
        rows = dataset_for(self._saved(), data, None, *how)
        return recount(self._fits, rows, by).psi_table()

    def evaluate(
        self,
        data: IntoData,
        target: IntoColumn,
        by: By = None,
        weights: IntoColumn | None = None,
        *,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """The frozen bins on other rows: their power, their drift, and whether the trend holds.

        >>> bins.evaluate(loans, "default")["trend_holds"].all()
        True
        """
        how = weights, weight_type, cluster, null_target, executor, progress
        rows = dataset_for(self._saved(), data, required_target(target), *how)
        return recount(self._fits, rows, by).evaluation_table()
