"""`Binning`: the fitted bins of one column."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

import polars as pl

from polars_optbin.api.base import Frozen
from polars_optbin.binning.bins.editing import merge, with_woe
from polars_optbin.binning.bins.fitted import Fitted, input_names
from polars_optbin.binning.bins.summary import figures
from polars_optbin.core.targets.multiclass import Multiclass
from polars_optbin.display.reports.chart.bins import column_chart
from polars_optbin.messages import Note
from polars_optbin.scorecard.card.fitted_model import FittedModel

if TYPE_CHECKING:
    from altair import TopLevelMixin as Chart


class Binning(Frozen):
    """The bins of one column: immutable, picklable and compared by value. `fit` makes them.

    Examples
    --------
    >>> binning = ob.fit(loans, "default", "income", max_bins=3)["income"]
    >>> binning.name, binning.method, binning.trend, binning.converged
    ('income', 'optimal', 'decreasing', True)
    """

    __slots__ = ("_fitted",)
    _fitted: Fitted

    def __init__(self, _fitted: Fitted, /) -> None:
        object.__setattr__(self, "_fitted", _fitted)

    @property
    def name(self) -> str:
        """The column that was fitted.

        >>> bins["income"].name
        'income'
        """
        return self._fitted.name

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that the bins read: one, or the two of a pair.

        >>> ob.fit(loans, "default", [], pairs=[("age", "income")])["age_x_income"].columns
        ('age', 'income')
        """
        return tuple(input_names([self._fitted]))

    @property
    def method(self) -> str:
        """The method, which for manual bins only chose the smoothing.

        >>> bins["income"].method
        'optimal'
        """
        return self._fitted.method

    @property
    def manual(self) -> bool:
        """Whether the bins were given as `cutpoints` or `groups`, and not searched for.

        >>> bins["income"].manual
        False
        """
        return self._fitted.manual

    @property
    def target_type(self) -> str:
        """The kind of target that the bins were fitted on: binary, continuous or multiclass.

        >>> bins["income"].target_type
        'binary'
        """
        return self._fitted.target_type

    @property
    def closed(self) -> str:
        """The end that belongs to an interval: right for `(lower;upper]`, or left.

        >>> bins["income"].closed
        'right'
        """
        return self._fitted.closed

    @property
    def cutpoints(self) -> tuple[Any, ...] | None:
        """The inner edges of the intervals; `None` if categorical or a pair.

        >>> ob.fit(loans, "default", "age", cutpoints=[30, 50])["age"].cutpoints
        (30, 50)
        """
        fitted = self._fitted
        return None if fitted.edges is None else fitted.kind.natural(fitted.edges)

    @property
    def groups(self) -> tuple[tuple[Any, ...], ...] | None:
        """The levels of each regular bin, with `None` for missing; `None` if numeric or a pair.

        >>> bins["housing"].groups
        (('own',), ('mortgage',), ('rent',))
        """
        fitted = self._fitted
        if fitted.edges is not None or fitted.sides:
            return None
        regular = fitted.bins[: fitted.n_regular]
        return tuple(fitted.kind.natural(each.levels) + (None,) * each.missing for each in regular)

    @property
    def trend(self) -> str:
        """The shape of the regular bins' WoE: increasing, decreasing, peak, valley or none.

        >>> bins["income"].trend
        'decreasing'
        """
        return self._fitted.trend

    @property
    def total_iv(self) -> float:
        """The information value: the sum of the table's `iv`.

        >>> bins["income"].total_iv > bins["housing"].total_iv
        True
        """
        return self._fitted.total_iv

    @property
    def gini(self) -> float:
        """2·AUC - 1, with the WoE as the score.

        >>> 0 < bins["income"].gini < 1
        True
        """
        return self._fitted.gini_and_ks[0]

    @property
    def ks(self) -> float:
        """The largest gap between the cumulative shares of the two classes.

        >>> 0 < bins["income"].ks < 1
        True
        """
        return self._fitted.gini_and_ks[1]

    @property
    def r2(self) -> float:
        """For a continuous target, the share of its variance that the bins explain.

        >>> ob.fit(loans.drop_nulls(), "income", "age", target_type="continuous")["age"].r2 < 0.01
        True
        """
        self._fitted.needs("continuous", "r2")
        return self._fitted.power

    @property
    def mutual_information(self) -> float:
        """For a multiclass target, what a row's bin tells of its class, in nats.

        >>> by_housing = ob.fit(loans, "housing", target_type="multiclass")
        >>> by_housing["age"].mutual_information < 0.01
        True
        """
        self._fitted.needs("multiclass", "mutual_information")
        return self._fitted.power

    @property
    def classes(self) -> tuple[Any, ...] | None:
        """The classes of a multiclass target, in the order of the table; `None` for another.

        >>> ob.fit(loans, "housing", "age", target_type="multiclass")["age"].classes
        ('mortgage', 'own', 'rent')
        """
        target = self._fitted.target
        return target.classes if isinstance(target, Multiclass) else None

    @property
    def converged(self) -> bool:
        """False if `max_iterations` ended the search. The hard constraints hold either way.

        >>> bins["income"].converged
        True
        """
        return self._fitted.converged

    @property
    def iterations(self) -> int:
        """The rounds of the search; 0 if there was nothing to search.

        >>> bins["housing"].iterations
        1
        """
        return self._fitted.iterations

    @property
    def notes(self) -> tuple[Note, ...]:
        """All that the fit did and a modeller would want told, each a `Note` with a code.

        >>> ob.fit(loans, "default", "housing", min_bins=4)["housing"].notes
        ('There are 3 regular bins, fewer than min_bins=4: the column has only 3 values.',)
        """
        return self._fitted.notes

    def table(self) -> pl.DataFrame:
        """List the bins.

        Returns
        -------
        DataFrame
            A row for each bin: regular ones first, then special ones, then the missing.

        Examples
        --------
        >>> bins["housing"].table()["bin"].to_list()
        ['own', 'mortgage', 'rent']
        """
        return self._fitted.table()

    def merge(self, *ids: int) -> "Binning":
        """Join some bins.

        Parameters
        ----------
        *ids
            Their ids in the table. Intervals must be neighbours.

        Returns
        -------
        Binning
            New bins.

        Examples
        --------
        >>> bins["housing"].merge(1, 2).groups
        (('own', 'mortgage'), ('rent',))
        """
        return Binning(merge(self._fitted, ids))

    def with_woe(self, values: Mapping[int, float]) -> "Binning":
        """Set the WoE of some bins by judgement.

        Parameters
        ----------
        values
            The WoE of each, by its id in the table.

        Returns
        -------
        Binning
            New bins.

        Examples
        --------
        >>> bins["housing"].with_woe({2: 0.0}).table().filter("judged").select("bin", "woe").rows()
        [('mortgage', 0.0)]
        """
        return Binning(with_woe(self._fitted, values))

    def plot(self) -> "Chart":
        """Draw the bins. It needs the extra `plot`.

        Returns
        -------
        altair.Chart
            A chart of their rows and rates, or for a pair a heat map.

        Examples
        --------
        >>> bins["income"].plot().save("income.html")
        """
        return cast("Chart", column_chart(self._fitted))

    def __eq__(self, other: object) -> bool:
        return self._fitted == other._fitted if isinstance(other, Binning) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._fitted)

    def _shown(self) -> tuple[str, pl.DataFrame, tuple[str, ...]]:
        fitted = self._fitted
        titles = {fitted.target.figure: fitted.target.figure_title, "gini": "Gini", "ks": "KS"}
        told = ", ".join(f"{titles[name]} {value:.4f}" for name, value in figures(fitted).items())
        origin = "with manual bins" if self.manual else f"by {self.method}"
        hidden = ["kind", "lower", "upper", "levels"]
        if fitted.row_weight is None:
            hidden.append("rows")
        if not any(each.judged for each in fitted.bins):
            hidden.append("judged")
        table = self.table().drop(hidden, strict=False)
        return f"Binning of {self.name!r} {origin}: {told}, trend {self.trend}", table, self.notes

    def _saved(self) -> FittedModel:
        return FittedModel([self._fitted], {})

    def _restore(self, saved: FittedModel) -> None:
        Binning.__init__(self, saved.columns[0])
