"""The methods that show bins and cards to people."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import polars as pl

from polars_optbin.api.door import dataset_for
from polars_optbin.api.frozen import Frozen
from polars_optbin.core.checks import one_of
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.dataset import (
    Dataset,
    Executor,
    IntoData,
    NullTarget,
    WeightType,
)
from polars_optbin.core.values.formats import counted
from polars_optbin.display.reports.chart.bins import grid_chart
from polars_optbin.display.reports.chart.scores import ChartKind, score_chart
from polars_optbin.display.reports.chart.theme import altair
from polars_optbin.display.reports.printing import as_html, as_text
from polars_optbin.display.reports.writing import write_report, write_workbook
from polars_optbin.errors import OptBinError, require
from polars_optbin.io.storage.files import PathLike
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.design.rows import By
from polars_optbin.scorecard.validation.distribution import distribution
from polars_optbin.scorecard.validation.verdict import gini_of

if TYPE_CHECKING:
    from polars_optbin.display.editor.widget import Editor


class Reports(Frozen):
    """What a set of bins and a card both write for people."""

    __slots__ = ()

    def report(
        self,
        path: PathLike,
        data: IntoData | None = None,
        target: IntoColumn | None = None,
        by: By = None,
        *,
        weights: IntoColumn | None = None,
        title: str | None = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> None:
        """Write one HTML file that opens offline and prints. It needs the extra `report`.

        With `data`, it sets those rows beside development, in the groups of `by`, and raises
        alerts. A card's report also has its performance, its model and its points.

        >>> bins.select("age").report("age.html", loans, "default", by="housing", title="Age")
        """
        how = weights, weight_type, cluster, null_target, executor, progress
        write_report(path, self._saved(), self._reviewed(data, target, by, *how), by, title)

    def to_excel(
        self,
        path: PathLike,
        data: IntoData | None = None,
        target: IntoColumn | None = None,
        by: By = None,
        *,
        weights: IntoColumn | None = None,
        title: str | None = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> None:
        """Write the report's tables as a workbook, a sheet each. It needs the extra `excel`.

        >>> card.to_excel("card.xlsx", loans, "default", by="housing")
        """
        how = weights, weight_type, cluster, null_target, executor, progress
        write_workbook(path, self._saved(), self._reviewed(data, target, by, *how), by, title)

    def _reviewed(
        self, data: IntoData | None, target: IntoColumn | None, by: By, *how: Any
    ) -> Dataset | None:
        if data is not None:
            return dataset_for(self._saved(), data, target, *how)
        if any(each is not None for each in (target, by, *how[:-1])):
            raise OptBinError("target, by and weights describe the rows in data; give data too")
        return None


class SetReports(Reports):
    """The part of `BinningSet` that shows it to people."""

    __slots__ = ()

    def plot(self) -> Any:
        """Draw the charts of all columns in one grid, the strongest column first.

        It needs the extra `plot`. To draw only some columns, use `select` first.

        Returns
        -------
        altair.ConcatChart
            A row for each column, with the panels of `Binning.plot`.

        Examples
        --------
        >>> bins.select("age", "income").plot().save("bins.html")
        """
        return grid_chart(self._fits)

    def edit(
        self,
        data: IntoData,
        target: IntoColumn,
        weights: IntoColumn | None = None,
        *,
        periods: IntoColumn | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> "Editor[Self]":
        """A notebook widget in which to move cuts and levels. It needs the extra `editor`.

        Its `bins` is the edited set, and its `code` the call of `refit` that gives the same.
        With `periods`, by default those of the fit, it also draws each bin's rate in each period.

        >>> editor = bins.edit(loans, "default")
        >>> editor.bins == bins
        True
        """
        require("anywidget", "editor")
        from polars_optbin.display.editor.edits import Edits
        from polars_optbin.display.editor.widget import Editor

        rows = dataset_for(
            self._saved(), data, target, weights, executor=executor, progress=progress
        )
        edits = Edits(self._fits, replace(rows, periods=periods))
        same = data if rows.is_remote else edits.driver.frames
        refit = partial(self.refit, same, target, weights=weights, executor=executor)  # type: ignore[attr-defined]
        return Editor(edits, lambda overrides: refit(overrides=overrides))


class CardReports(Reports):
    """The part of `Scorecard` that shows it to people."""

    __slots__ = ()
    _card: Card

    def plot(
        self,
        data: IntoData,
        target: IntoColumn,
        kind: ChartKind = "roc",
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Any:
        """An Altair chart of the score on these rows. It needs the extra `plot`.

        `kind` is `roc`, `ks`, `calibration`, `scores` or `cutoffs`.

        >>> card.plot(loans, "default", "calibration").save("calibration.html")
        """
        altair()
        one_of(ChartKind)("kind", kind)
        if target is None:
            raise OptBinError("a chart of the score needs a target; name the column of outcomes")
        how = weights, weight_type, cluster, null_target, executor, progress
        rows = dataset_for(self._saved(), data, target, *how)
        scores = distribution(self._card, rows).overall
        return score_chart(self._card, scores, kind, zoom=1.4)

    def __repr__(self) -> str:
        return as_text(*self._shown())

    def _repr_html_(self) -> str:
        return as_html(*self._shown())

    def _shown(self) -> tuple[str, pl.DataFrame, tuple[str, ...]]:
        card = self._card
        title = "\n".join([f"Scorecard: {card.scaling}", *gini_of(card)])
        notes: tuple[str, ...] = card.notes
        if left_out := len(self._saved().skipped):
            notes += (f"bins.skipped gives the reason for {counted(left_out, 'column')} left out.",)
        return title, card.table().drop("id", "kind"), notes
