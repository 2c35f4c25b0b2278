"""What the public classes share: they are immutable, and are printed, saved and reported alike."""

from collections.abc import Mapping, Sequence
from typing import Any, NoReturn, Self

import polars as pl

from polars_optbin.api.datasets import dataset_for, required_target
from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.dataset import Dataset, Executor, IntoData, NullTarget, WeightType
from polars_optbin.display.reports.chart.theme import check_renderer
from polars_optbin.display.reports.narrative import Preface
from polars_optbin.display.reports.printing import as_html, as_text
from polars_optbin.display.reports.writing import check_workbook, write_report, write_workbook
from polars_optbin.errors import OptBinError, message_of
from polars_optbin.io.storage import document
from polars_optbin.io.storage.files import PathLike, write_json
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.fitted_model import FittedModel
from polars_optbin.scorecard.design.rows import By
from polars_optbin.scorecard.validation.review import review
from polars_optbin.scorecard.validation.side_by_side import SideBySide

_NO_RIVAL = "against compares how two scores rank; give a card and a target"


class Frozen:
    """Immutable, and pickled as the saved document, which every later release reads."""

    __slots__ = ()

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is immutable; its methods give new ones")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, Any]:
        return document.write(self._saved())

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore(document.read(state))

    def __repr__(self) -> str:
        return as_text(*self._shown())

    def _repr_html_(self) -> str:
        return as_html(*self._shown())

    def _shown(self) -> tuple[str, pl.DataFrame, Sequence[str]]:
        """Return the title, the table and the notes that are printed."""
        raise NotImplementedError

    def _saved(self) -> FittedModel:
        raise NotImplementedError

    @property
    def _fits(self) -> list[Fitted]:
        return list(self._saved().columns)

    def _restore(self, saved: FittedModel) -> None:
        raise NotImplementedError


class Model(Frozen):
    """The methods that a set of bins and a card both have."""

    __slots__ = ()

    def to_dict(self) -> dict[str, Any]:
        """Describe the bins, and a card's model, in plain values.

        Returns
        -------
        dict
            The document that `save` writes.

        Examples
        --------
        >>> bins.to_dict()["format_version"], card.to_dict()["scorecard"]["pdo"]
        (4, 20.0)
        """
        return document.write(self._saved())

    @classmethod
    def from_dict(cls, d: Mapping[str, Any]) -> Self:
        """Rebuild a set of bins or a card from plain values.

        Parameters
        ----------
        d
            The result of this class's `to_dict`, of this or an earlier release.

        Returns
        -------
        BinningSet or Scorecard
            One of this class, equal to the one that was described.

        Examples
        --------
        >>> ob.BinningSet.from_dict(bins.to_dict()) == bins
        True
        >>> ob.Scorecard.from_dict(card.to_dict()) == card
        True
        """
        return cls._of(document.read(dict(d) if isinstance(d, Mapping) else d))

    def save(self, path: PathLike) -> None:
        """Write the bins, and a card's model, as strict, readable JSON, which `load` opens.

        Parameters
        ----------
        path
            The file, which is written whole or not at all.

        Examples
        --------
        >>> card.save("card.json")
        """
        write_json(path, self.to_dict())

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
            As in `Scorecard.evaluate`.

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
            These and all other arguments are those of `report`.

        Examples
        --------
        >>> samples = {"first": loans.head(2000), "last": loans.tail(2000)}
        >>> card.to_excel("card.xlsx", samples, "default", against="age")
        """
        check_workbook(path)
        preface = _preface(title, description, against)
        how = weights, weight_type, cluster, null_target, executor, progress
        samples = self._reviewed(data, target, by, against, *how)
        write_workbook(path, self._saved(), samples, preface)

    @classmethod
    def _of(cls, saved: FittedModel) -> Self:
        """Wrap what was fitted or read, unless it is for the other class."""
        raise NotImplementedError

    def _rows(self, data: IntoData, *how: Any, **named: Any) -> Dataset:
        """Return the rows for this model to read. The arguments are those of `dataset_for`."""
        return dataset_for(self._saved(), data, *how, **named)

    def _labelled_rows(self, data: IntoData, target: IntoColumn, *how: Any) -> Dataset:
        return self._rows(data, required_target(target), *how)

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
    other = against._saved() if isinstance(against, Model) else None
    return Preface(title, description, other=other)
