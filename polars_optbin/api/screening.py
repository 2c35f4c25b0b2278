"""The methods that weigh the columns of a set against each other."""

from collections.abc import Iterable
from typing import Self

import polars as pl

from polars_optbin.api.door import dataset_for, without_roles
from polars_optbin.api.frozen import Frozen
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.dataset import (
    Executor,
    IntoData,
    NullTarget,
    WeightType,
    required_target,
)
from polars_optbin.errors import OptBinError, suggestion, warn
from polars_optbin.scorecard.card.fitted_model import FittedModel
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix
from polars_optbin.scorecard.selection import screening


class SetScreening(Frozen):
    """The part of `BinningSet` that chooses columns for a model."""

    __slots__ = ()

    def screen(
        self,
        data: IntoData,
        target: IntoColumn,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        min_iv: float | None = 0.02,
        max_correlation: float | None = 0.7,
        max_vif: float | None = 5,
        max_pvalue: float | None = 0.05,
        max_columns: int | None = None,
        keep: str | Iterable[str] = (),
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Self:
        """The columns whose WoE model has every coefficient above 0 and meets these limits.

        The p-values allow for the search that made the bins, so noise passes at about the rate of
        `max_pvalue`. `None` lifts a limit, and the columns in `keep` stay whatever their figures.
        `skipped` says why each other column left. With `cluster`, a column's evidence is divided by
        its design effect.

        >>> chosen = bins.screen(loans, "default", max_columns=2)
        >>> list(chosen), list(chosen.skipped)
        (['income', 'housing'], ['age'])
        """
        limits = screening.limits_of(
            keep,
            min_iv=min_iv,
            max_correlation=max_correlation,
            max_vif=max_vif,
            max_pvalue=max_pvalue,
            max_columns=max_columns,
        )
        how = weights, weight_type, cluster, null_target, executor, progress
        rows = dataset_for(self._saved(), data, required_target(target), *how)
        saved = without_roles(self._saved(), rows)
        for fitted in saved.columns:
            fitted.needs("binary", "screen")
        names = [fitted.name for fitted in saved.columns]
        for name in limits.keep:
            if name not in names:
                raise OptBinError(
                    f"keep names {name!r}, which has no bins; {suggestion(name, names)}"
                )
        left = screening.too_weak(saved.columns, limits)
        if strong := [fitted for fitted in saved.columns if fitted.name not in left]:
            with BinnedSample(strong, rows, with_undecided=False) as sample:
                design = DesignMatrix(sample)
                for note in sample.doubts():
                    warn(note)
                with sample.stage("choosing columns"):
                    left |= screening.screen(design, limits)[1]
        kept = [fitted for fitted in saved.columns if fitted.name not in left]
        skipped = {**saved.skipped, **{name: left[name] for name in names if name in left}}
        chosen = object.__new__(type(self))
        chosen._restore(FittedModel(kept, skipped))
        return chosen

    def correlation(
        self,
        data: IntoData,
        weights: IntoColumn | None = None,
        *,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """The correlations of the WoE columns on these rows.

        >>> bins.correlation(loans).columns
        ['column', 'income', 'age', 'housing']
        """
        for fitted in self._fits:
            fitted.needs("binary", "the correlation of WoE columns")
        if any(fitted.name == "column" for fitted in self._fits):
            raise OptBinError(
                "the column 'column' has the name of the result's first column; rename it before "
                "the fit, or leave it out with drop"
            )
        rows = dataset_for(
            self._saved(), data, weights=weights, executor=executor, progress=progress
        )
        with BinnedSample(self._fits, rows) as sample:
            return screening.correlation_table(DesignMatrix(sample, as_judged=True))
