"""The methods that show bins and cards to people."""

from collections.abc import Mapping
from typing import Any, Self

from polars_optbin.api.datasets import dataset_for
from polars_optbin.api.frozen import Frozen
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.dataset import (
    Executor,
    IntoData,
    NullTarget,
    WeightType,
)
from polars_optbin.display.reports.chart.theme import check_renderer
from polars_optbin.display.reports.narrative import Preface
from polars_optbin.display.reports.writing import check_workbook, write_report, write_workbook
from polars_optbin.errors import OptBinError, message_of
from polars_optbin.io.storage.files import PathLike
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.fitted_model import FittedModel
from polars_optbin.scorecard.design.rows import By
from polars_optbin.scorecard.validation.review import review
from polars_optbin.scorecard.validation.side_by_side import SideBySide

_NO_RIVAL = "against compares how two scores rank; give a card and a target"


class Reports(Frozen):
    """What a set of bins and a card both write for people."""

    __slots__ = ()

    def report(
        self,
        path: PathLike,
        data: IntoData | Mapping[str, IntoData] | None = None,
        target: IntoColumn | None = None,
        by: By = None,
        *,
        weights: IntoColumn | None = None,
        title: str | None = None,
        description: str | None = None,
        against: Self | IntoColumn | None = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> None:
        """Write one HTML file that opens offline and prints. It needs the extra `report`.

        It shows the bins, and a card's model and points. With `data` it also reviews those rows,
        and raises alerts. Correlations are those of the first sample, for 24 columns at most.

        Parameters
        ----------
        path
            The file to write. An older one is replaced only when the new one is whole.
        data
            Rows to set beside development, or a mapping from names to several such samples.
        target
            The outcomes. Without them, the report shows only how far the rows have shifted.
        by
            Names or expressions of groups, which are reviewed within each sample. The first
            days of years, quarters or months read as those, as in `2018-Q4`.
        title, description
            Your own texts, which stay text. A blank line starts a paragraph of the description.
        against
            For a card: another card, or a column or an expression of scores in which higher is
            safer. The report adds the tables of `compare` and `swap_set`.
        weights, weight_type, cluster, null_target, executor, progress
            As for `evaluate`.

        Examples
        --------
        >>> bins.select("age").report("age.html", loans, "default", by="housing", title="Age")
        """
        check_renderer()
        preface = _preface(title, description, against)
        how = weights, weight_type, cluster, null_target, executor, progress
        write_report(path, self._saved(), self._reviewed(data, target, by, against, *how), preface)

    def to_excel(
        self,
        path: PathLike,
        data: IntoData | Mapping[str, IntoData] | None = None,
        target: IntoColumn | None = None,
        by: By = None,
        *,
        weights: IntoColumn | None = None,
        title: str | None = None,
        description: str | None = None,
        against: Self | IntoColumn | None = None,
        weight_type: WeightType | None = None,
        cluster: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> None:
        """Write the report's tables as a workbook, a sheet each. It needs the extra `excel`.

        Names and levels are always text, even `=1+1` or `007`, and numbers keep 16 digits. A text
        is cut at Excel's 32,767 characters, and a table of over 1,048,575 rows goes on in a further
        sheet. An empty sheet is left out. The 100 strongest columns get a chart.

        Parameters
        ----------
        path
            The file to write, whose name should end in `.xlsx`.
        data, target, by, title, description, against
            As for `report`.
        weights, weight_type, cluster, null_target, executor, progress
            As for `evaluate`.

        Examples
        --------
        >>> samples = {"first": loans.head(2000), "last": loans.tail(2000)}
        >>> card.to_excel("card.xlsx", samples, "default", against="age")
        """
        check_workbook(path)
        preface = _preface(title, description, against)
        how = weights, weight_type, cluster, null_target, executor, progress
        write_workbook(
            path, self._saved(), self._reviewed(data, target, by, against, *how), preface
        )

    def _beside(self, other: object) -> tuple[FittedModel, Card | IntoColumn]:
        """Return the model with all columns that a comparison reads, and the other score."""
        raise OptBinError(_NO_RIVAL)

    def _reviewed(
        self, data: Any, target: IntoColumn | None, by: By, against: object, *how: Any
    ) -> SideBySide:
        """Review each sample. `how` are the last arguments of `dataset_for`."""
        saved = model = self._saved()
        other = None
        if against is not None:
            if target is None:
                raise OptBinError(_NO_RIVAL)
            model, other = self._beside(against)
        if data is None:
            if any(each is not None for each in (target, by, *how[:-1])):
                raise OptBinError("target, by and weights describe the rows in data; give data too")
            return SideBySide([review(saved)])
        if not isinstance(data, Mapping):
            return SideBySide([review(saved, dataset_for(model, data, target, *how), by, other)])
        names = [str(name).strip() for name in data]
        if not names or not all(names) or len(set(names)) < len(names):
            raise OptBinError("give each sample a name of its own, as in {'hold-out': rows}")
        reviews = {}
        for name, rows in zip(names, data.values(), strict=True):
            try:
                reviews[name] = review(saved, dataset_for(model, rows, target, *how), by, other)
            except OptBinError as error:
                raise OptBinError(f"sample {name!r}: ", message_of(error)) from None
        return SideBySide.named(reviews)


def _preface(title: str | None, description: str | None, against: object) -> Preface:
    other = against._saved() if isinstance(against, Reports) else None
    return Preface(title, description, other=other)
