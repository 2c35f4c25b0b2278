"""`BinningSet`: the fitted bins of many columns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

import polars as pl

from polars_optbin.api.base import Model
from polars_optbin.api.binning import Binning
from polars_optbin.api.datasets import without_roles
from polars_optbin.binning.bins import summary
from polars_optbin.binning.bins.file_frames import as_fitted, remembering
from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import Output
from polars_optbin.binning.bins.target_options import check_one_target_type
from polars_optbin.binning.encoding.expressions import expression_of
from polars_optbin.binning.encoding.lookup import named_lookups
from polars_optbin.binning.encoding.planning import named
from polars_optbin.binning.encoding.transform import Transformer
from polars_optbin.binning.fitting.refit import refit_frame
from polars_optbin.binning.fitting.requested_columns import Overrides, expand
from polars_optbin.core.checks import real, whole
from polars_optbin.core.inputs.columns import IntoColumn, as_name
from polars_optbin.core.inputs.dataset import Executor, IntoData, NullTarget, WeightType
from polars_optbin.core.inputs.engines import remote_table
from polars_optbin.core.values.formats import counted
from polars_optbin.display.reports.chart.bins import grid_chart
from polars_optbin.display.reports.printing import as_text
from polars_optbin.errors import OptBinError, quoted, require, suggestion, warn
from polars_optbin.io.storage.fields import is_text
from polars_optbin.messages import Note, about, info, watch
from polars_optbin.scorecard.card.fitted_model import FittedModel
from polars_optbin.scorecard.design.rows import By
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix
from polars_optbin.scorecard.selection import screening
from polars_optbin.scorecard.validation.stability import recount

Data = TypeVar("Data")
Names = str | pl.Expr | Iterable[str | pl.Expr]

if TYPE_CHECKING:
    from altair import TopLevelMixin as Chart

    from polars_optbin.display.editor.widget import Editor


class BinningSet(Model, Mapping[str, Binning]):
    """An immutable mapping from column name to `Binning`. `fit` and `load` make one.

    Examples
    --------
    >>> list(bins)
    ['income', 'age', 'housing']
    >>> list(ob.BinningSet([bins["age"]]))
    ['age']
    """

    __slots__ = ("_binnings", "_skipped", "_transformers")
    _binnings: dict[str, Binning]
    _skipped: dict[str, Note]
    _transformers: dict[tuple[str | None, str | None], Transformer]

    def __init__(self, binnings: Iterable[Binning] = ()) -> None:
        self._restore(FittedModel(_unwrapped(binnings), {}))

    @property
    def skipped(self) -> Mapping[str, Note]:
        """The columns that were left out, each with its reason as a `Note`.

        >>> dict(bins.skipped)
        {}
        """
        return MappingProxyType(self._skipped)

    def summary(self) -> pl.DataFrame:
        """Rank the columns, highest IV first.

        Returns
        -------
        DataFrame
            A row for each column. `n_bins` counts the regular bins.

        Examples
        --------
        >>> bins.summary()["column"].to_list()
        ['income', 'housing', 'age']
        """
        return summary.ranking(self._fits)

    def table(self) -> pl.DataFrame:
        """List all bins.

        Returns
        -------
        DataFrame
            The tables of all columns, one below the other.

        Examples
        --------
        >>> bins.table().columns[:4]
        ['column', 'id', 'bin', 'count']
        """
        return summary.all_tables(self._fits)

    def transform(
        self, data: Data, output: Output | None = None, suffix: str | None = None
    ) -> Data:
        """Add `<name>_<output>` to the rows for each column.

        Parameters
        ----------
        data
            A Polars frame, eager or lazy, or a pandas, Arrow, Spark or Dask one.
        output
            `woe`, `bin`, `index`, `event_rate`, or `mean`, the default for a continuous target.
        suffix
            Another ending for the names. With `""`, the columns are replaced.

        Returns
        -------
        frame
            A frame of the same kind.

        Examples
        --------
        >>> bins.transform(loans).columns[-3:]
        ['income_woe', 'age_woe', 'housing_woe']
        """
        if not isinstance(output, str | None) or not isinstance(suffix, str | None):
            named_lookups(self._fits, output, suffix)
        if remote := remote_table(data):
            own = partial(self.transform, output=output, suffix=suffix)
            return cast("Data", remote.transformed(own))
        if (output, suffix) not in self._transformers:
            self._transformers[output, suffix] = Transformer(self._fits, output, suffix)
        transformer = self._transformers[output, suffix]
        result: Data = transformer(as_fitted(data, transformer.fits))
        return result

    def exprs(self, output: Output | None = None, suffix: str | None = None) -> list[pl.Expr]:
        """Apply the bins in a query of your own.

        Parameters
        ----------
        output, suffix
            As in `transform`.

        Returns
        -------
        list of Expr
            An expression for each column that `transform` adds.

        Examples
        --------
        >>> loans.select(bins.exprs("index")).columns
        ['income_index', 'age_index', 'housing_index']
        """
        return [
            named(expression_of(lookup), name)
            for name, lookup in named_lookups(self._fits, output, suffix)
        ]

    def select(
        self,
        *names: Names,
        min_iv: float | None = None,
        max_iv: float | None = None,
        top: int | None = None,
    ) -> "BinningSet":
        """Keep some columns.

        Parameters
        ----------
        *names
            Names, selectors or lists of them. By default, all columns.
        min_iv, max_iv, top
            Of those, keep the ones with an IV in this range, and then the `top` best.

        Returns
        -------
        BinningSet
            A new set.

        Examples
        --------
        >>> list(bins.select(top=2))
        ['income', 'housing']
        """
        kept = [self[name]._fitted for name in (self._named(names) if names else self)]
        if min_iv is not None:
            least = real()("min_iv", min_iv)
            kept = [fitted for fitted in kept if fitted.total_iv >= least]
        if max_iv is not None:
            most = real()("max_iv", max_iv)
            kept = [fitted for fitted in kept if fitted.total_iv <= most]
        if top is not None:
            kept = summary.best_first(kept)[: whole(0)("top", top)]
        return self._of(FittedModel(kept, self._skipped))

    def drop(self, *names: Names, reason: str | None = None) -> "BinningSet":
        """Leave some columns out.

        Parameters
        ----------
        *names
            Names, selectors or lists of them.
        reason
            If it is given, the columns are listed in `skipped`, and so in the report.

        Returns
        -------
        BinningSet
            A new set.

        Examples
        --------
        >>> list(bins.drop("age", pl.selectors.string()))
        ['income']
        >>> dict(bins.drop("age", reason="policy forbids it").skipped)
        {'age': 'policy forbids it'}
        """
        if reason is not None and not (is_text(reason) and reason.strip()):
            raise OptBinError(f"reason={reason!r} is not valid; give a text that says why")
        gone = self._named(names)
        told = {name: about(name, info("dropped", reason)) for name in gone} if reason else {}
        kept = [fitted for fitted in self._fits if fitted.name not in gone]
        for pair in kept:
            if read := [side.name for side in pair.sides if side.name in told]:
                fact = f"the pair {pair.name!r} still reads {quoted(read)}"
                warn(watch("still-in-pair", fact, "; to be rid of that, drop the pair too"))
        return self._of(FittedModel(kept, self._skipped | told))

    def refit(
        self,
        data: IntoData,
        target: IntoColumn,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        overrides: Overrides | None = None,
        periods: IntoColumn | None = None,
        null_target: NullTarget | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> "BinningSet":
        """Count the same bins on these rows, and bin some columns anew.

        Parameters
        ----------
        overrides
            The columns to bin anew. Each keeps the options of its fit that the override does not
            set. An override that only says where values go, such as `unseen` or `missing`, keeps
            the bins. Otherwise hand-made bins go, with a warning.
        data, target, weights, weight_type, periods, null_target, executor, progress
            As in `ob.fit`.

        Returns
        -------
        BinningSet
            A new set.

        Examples
        --------
        >>> edited = bins.refit(loans, "default", overrides={"age": {"cutpoints": [30, 50]}})
        >>> edited["age"].cutpoints, edited["income"] == bins["income"]
        ((30, 50), True)
        """
        rows = self._rows(data, target, weights, weight_type, None, null_target, executor, progress)
        rows = replace(rows, periods=periods)
        fits = refit_frame(self._fits, rows, overrides, lambda new: remembering(new, data))
        return self._of(FittedModel(fits, self._skipped))

    def replace(self, *binnings: Binning) -> "BinningSet":
        """Put edited bins into the set.

        Parameters
        ----------
        *binnings
            Each takes the place of the bins of its name. A new name is added.

        Returns
        -------
        BinningSet
            A new set.

        Examples
        --------
        >>> reviewed = bins.replace(bins["housing"].merge(1, 2))
        >>> len(reviewed["housing"].groups)
        2
        """
        fits = {fitted.name: fitted for fitted in [*self._fits, *_unwrapped(binnings)]}
        check_one_target_type(list(fits.values()))
        skipped = {name: why for name, why in self._skipped.items() if name not in fits}
        return self._of(FittedModel(list(fits.values()), skipped))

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
        """Choose the columns whose WoE model has every coefficient above 0, within these limits.

        Parameters
        ----------
        min_iv, max_correlation, max_vif, max_pvalue, max_columns
            `None` lifts a limit. The p-values allow for the search that made the bins, so noise
            passes at about the rate of `max_pvalue`.
        keep
            Columns that stay, whatever their figures.
        data, target, weights, weight_type, cluster, null_target, executor, progress
            As in `Scorecard.fit`.

        Returns
        -------
        BinningSet
            A new set, whose `skipped` says why each other column left.

        Examples
        --------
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
        rows = self._labelled_rows(data, target, *how)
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
        return self._of(FittedModel(kept, skipped))

    def correlation(
        self,
        data: IntoData,
        weights: IntoColumn | None = None,
        *,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pl.DataFrame:
        """Correlate the WoE columns on these rows.

        Parameters
        ----------
        data, weights, executor, progress
            As in `ob.fit`.

        Returns
        -------
        DataFrame
            A row and a column for each binned column.

        Examples
        --------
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
        rows = self._rows(data, weights=weights, executor=executor, progress=progress)
        with BinnedSample(self._fits, rows) as sample:
            return screening.correlation_table(DesignMatrix(sample, as_judged=True))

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
        """Measure how far the bins' shares have moved from those of the fit.

        Parameters
        ----------
        data, by, weights, weight_type, cluster, executor, progress
            As in `Scorecard.evaluate`.

        Returns
        -------
        DataFrame
            The `psi`, `rows` and `unseen_share` of each column in each group.

        Examples
        --------
        >>> bins.psi(loans)["psi"].to_list()
        [0.0, 0.0, 0.0]
        """
        rows = self._rows(data, None, weights, weight_type, cluster, None, executor, progress)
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
        """Judge the frozen bins on other rows.

        Parameters
        ----------
        data, target, by, weights, weight_type, cluster, null_target, executor, progress
            As in `Scorecard.evaluate`.

        Returns
        -------
        DataFrame
            For each column in each group: its power, its drift, and whether its trend holds.

        Examples
        --------
        >>> bins.evaluate(loans, "default")["trend_holds"].all()
        True
        """
        how = weights, weight_type, cluster, null_target, executor, progress
        return recount(self._fits, self._labelled_rows(data, target, *how), by).evaluation_table()

    def plot(self) -> "Chart":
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
        return cast("Chart", grid_chart(self._fits))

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
        """Open a notebook widget in which to move cuts and levels. It needs the extra `editor`.

        Parameters
        ----------
        data, target, weights, executor, progress
            As in `ob.fit`.
        periods
            Each bin's rate is drawn in each period. By default they are those of the fit.

        Returns
        -------
        Editor
            Its `bins` is the edited set, and its `code` the call of `refit` that gives the same.

        Examples
        --------
        >>> editor = bins.edit(loans, "default")
        >>> editor.bins == bins
        True
        """
        require("anywidget", "editor")
        from polars_optbin.display.editor.edits import Edits
        from polars_optbin.display.editor.widget import Editor

        rows = self._rows(data, target, weights, executor=executor, progress=progress)
        edits = Edits(self._fits, replace(rows, periods=periods))
        same = data if rows.is_remote else edits.driver.frames
        refit = partial(self.refit, same, target, weights=weights, executor=executor)
        return Editor(edits, lambda overrides: refit(overrides=overrides))

    def to_sql(
        self,
        table: str | Sequence[str],
        dialect: str = "duckdb",
        output: Output | None = None,
        suffix: str | None = None,
        *,
        columns: Sequence[str] | None = None,
    ) -> str:
        """Write one SELECT that gives what `transform` gives. It needs the extra `sql`.

        Parameters
        ----------
        table
            A name, which is split at dots, or the list of its parts.
        dialect
            One of the databases in docs/sql.md. Two columns or classes whose names differ only in
            case are refused, except for PostgreSQL, Oracle and Snowflake.
        output, suffix
            As in `transform`. `suffix=""` replaces columns within `*` in DuckDB, BigQuery and
            Snowflake. Elsewhere give `columns`, or the query has the binned columns alone.
        columns
            The table's columns to keep, in place of `*`.

        Returns
        -------
        str
            The query, in which the table is called `t`.

        Examples
        --------
        >>> bins.to_sql("risk.loans", "postgres").endswith('FROM "risk"."loans" AS t')
        True
        """
        require("sqlglot", "sql")
        from polars_optbin.io.export.sql.queries import bins_query

        return bins_query(self._fits, table, dialect, output, suffix, columns)

    @classmethod
    def _of(cls, saved: FittedModel) -> Self:
        if saved.card is not None:
            raise OptBinError("the field scorecard is filled; open this with Scorecard.from_dict")
        made = cls()
        made._restore(saved)
        return made

    def _restore(self, saved: FittedModel) -> None:
        binnings = {fitted.name: Binning(fitted) for fitted in saved.columns}
        object.__setattr__(self, "_binnings", binnings)
        object.__setattr__(self, "_skipped", dict(saved.skipped))
        object.__setattr__(self, "_transformers", {})

    def _saved(self) -> FittedModel:
        return FittedModel(self._fits, self._skipped)

    @property
    def _fits(self) -> list[Fitted]:
        return [binning._fitted for binning in self._binnings.values()]

    def _absent(self, name: object) -> str:
        if isinstance(name, str) and name in self._skipped:
            return f"column {name!r} was skipped: {self._skipped[name]}"
        return f"there are no bins for {name!r}; {suggestion(name, self)}"

    def _named(self, names: Iterable[Names]) -> list[str]:
        """Expand names and selectors. Selectors see the fit's dtypes, with every text as String."""
        items: list[Any] = []
        for each in names:
            single = isinstance(each, str | pl.Expr) or not isinstance(each, Iterable)
            items += [each] if single else list(each)  # type: ignore[arg-type]
        for item in items:
            if not isinstance(item, pl.Expr) and not (isinstance(item, str) and item in self):
                raise OptBinError(self._absent(item))
        schema = pl.Schema({each.name: each.kind.dtype for each in self._fits})
        for item in (each for each in items if isinstance(each, pl.Expr)):
            for coded in (pl.Categorical(), pl.Enum([])):
                other = pl.Schema({k: coded if v == pl.String else v for k, v in schema.items()})
                if expand(item, other)[0] and not expand(item, schema)[0]:
                    raise OptBinError(
                        f"the selector {item} tells kinds of text apart, and fitted bins do not; "
                        "use cs.string() for all of them, or give names"
                    )
        return expand(items, schema)[0]

    def _shown(self) -> tuple[str, pl.DataFrame, list[str]]:
        skipped = [f"Skipped {name!r}: {reason}" for name, reason in self._skipped.items()]
        return f"BinningSet of {counted(len(self), 'column')}", self.summary(), skipped

    def __getitem__(self, name: str | int) -> Binning:
        if (name := as_name(name)) not in self._binnings:
            raise KeyError(self._absent(name))
        return self._binnings[name]

    def __contains__(self, name: object) -> bool:
        return name in self._binnings

    def __iter__(self) -> Iterator[str]:
        return iter(self._binnings)

    def __len__(self) -> int:
        return len(self._binnings)

    def __hash__(self) -> int:
        return hash(frozenset(self._binnings.values()))

    def __repr__(self) -> str:
        title, ranking, skipped = self._shown()
        return as_text(title, ranking.with_columns(pl.col("notes").list.len()), skipped)


def _unwrapped(binnings: Iterable[Binning]) -> list[Fitted]:
    fits: dict[str, Fitted] = {}
    for binning in binnings:
        if not isinstance(binning, Binning):
            raise OptBinError(
                f"expected a Binning, not {type(binning).__name__}; take one from a set, "
                "as in bins['income']"
            )
        if binning.name in fits:
            raise OptBinError(f"column {binning.name!r} is given twice; keep one")
        fits[binning.name] = binning._fitted
    check_one_target_type(list(fits.values()))
    return list(fits.values())
