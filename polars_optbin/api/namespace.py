"""The `.optbin` namespace on expressions and frames."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, Literal, Unpack, cast

import polars as pl

from polars_optbin.api.binning import Binning
from polars_optbin.api.binning_set import BinningSet
from polars_optbin.api.functions import fit
from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import Output, outputs
from polars_optbin.binning.bins.table import table_schema
from polars_optbin.binning.encoding.expressions import expression, struct_expression
from polars_optbin.binning.encoding.in_memory import encode
from polars_optbin.binning.encoding.lookup import Lookup, class_lookups
from polars_optbin.binning.fitting.crossfit import held_out_iv
from polars_optbin.binning.fitting.pair_settings import Pairs
from polars_optbin.binning.fitting.query import Finish, Folds, fitted_in_query
from polars_optbin.binning.fitting.requested_columns import Columns, Overrides
from polars_optbin.core.arrays import Array
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.dataset import Executor, WeightType
from polars_optbin.core.inputs.frames import Frame
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.options import CHECKS, Options, target_type_of
from polars_optbin.core.values.types import as_text
from polars_optbin.errors import OptBinError

_DTYPES = {"woe": pl.Float64(), "mean": pl.Float64(), "bin": pl.String(), "index": pl.UInt32()}


class ExprNamespace:
    """Fit bins inside a query, or apply fitted ones.

    A fit in a query holds its columns in memory. For larger data use `fit` and `transform`.

    Examples
    --------
    >>> loans.select(pl.col("income", "age").optbin.iv("default")).shape
    (1, 2)
    """

    def __init__(self, expr: pl.Expr) -> None:
        self._expr = expr

    def woe(
        self,
        target: IntoColumn,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        periods: IntoColumn | None = None,
        folds: Folds = None,
        cluster: IntoColumn | None = None,
        **options: Unpack[Options],
    ) -> pl.Expr:
        """Fit bins, and replace each value by its Weight of Evidence.

        Parameters
        ----------
        target, weights, weight_type, periods, **options
            As in `ob.fit`.
        folds
            A number, or a column that names each row's fold. Each row's value then comes from bins
            that were fitted on the other folds.
        cluster
            Whose row it is. With a number of `folds`, a customer's rows share a fold.

        Returns
        -------
        Expr
            The WoE, which is above 0 for riskier rows. With `classes`, a field for each class.

        Examples
        --------
        >>> loans.select(pl.col("housing").optbin.woe("default")).n_unique()
        3
        """
        if target_type_of(options) == "continuous":
            raise OptBinError("a continuous target has no WoE; use .optbin.mean")
        return self._fitted("woe", target, weights, weight_type, periods, options, folds, cluster)

    def mean(
        self,
        target: IntoColumn,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        periods: IntoColumn | None = None,
        folds: Folds = None,
        cluster: IntoColumn | None = None,
        **options: Unpack[Options],
    ) -> pl.Expr:
        """Fit bins to a continuous target, and replace each value by its bin's mean.

        Parameters
        ----------
        target, weights, weight_type, periods, folds, cluster, **options
            As in `woe`.

        Returns
        -------
        Expr
            The mean of the target in each row's bin.

        Examples
        --------
        >>> loans.drop_nulls().select(pl.col("age").optbin.mean("income", max_bins=2)).n_unique()
        2
        """
        options["target_type"] = options.get("target_type") or "continuous"
        if options["target_type"] != "continuous":
            raise OptBinError("mean is for a continuous target; for another, use .optbin.woe")
        return self._fitted("mean", target, weights, weight_type, periods, options, folds, cluster)

    def bin(
        self,
        target: IntoColumn,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        periods: IntoColumn | None = None,
        **options: Unpack[Options],
    ) -> pl.Expr:
        """Fit bins, and name each row's.

        Parameters
        ----------
        target, weights, weight_type, periods, **options
            As in `ob.fit`.

        Returns
        -------
        Expr
            The bin's label.

        Examples
        --------
        >>> loans.select(pl.col("age").optbin.bin("default", cutpoints=[40]).min()).item()
        '(-inf;40]'
        """
        return self._fitted("bin", target, weights, weight_type, periods, options)

    def index(
        self,
        target: IntoColumn,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        periods: IntoColumn | None = None,
        **options: Unpack[Options],
    ) -> pl.Expr:
        """Fit bins, and number each row's.

        Parameters
        ----------
        target, weights, weight_type, periods, **options
            As in `ob.fit`.

        Returns
        -------
        Expr
            The bin's `id`, which counts from 1.

        Examples
        --------
        >>> loans.select(pl.col("housing").optbin.index("default").max()).item()
        3
        """
        return self._fitted("index", target, weights, weight_type, periods, options)

    def iv(
        self,
        target: IntoColumn,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        periods: IntoColumn | None = None,
        folds: Folds = None,
        cluster: IntoColumn | None = None,
        **options: Unpack[Options],
    ) -> pl.Expr:
        """Fit bins, and aggregate the column to its information value.

        Parameters
        ----------
        target, weights, weight_type, periods, folds, cluster, **options
            As in `woe`. With `folds`, the IV is measured on rows that did not choose the bins.

        Returns
        -------
        Expr
            One number. With `folds` it is about 0 for noise, and may be below 0.

        Examples
        --------
        >>> loans.group_by("housing").agg(pl.col("income").optbin.iv("default")).shape
        (3, 2)
        """
        if target_type_of(options) != "binary":
            raise OptBinError(
                "the IV is for a binary target; for another, see the summary of polars_optbin.fit"
            )
        return self._fitted("iv", target, weights, weight_type, periods, options, folds, cluster)

    def table(
        self,
        target: IntoColumn,
        *,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        periods: IntoColumn | None = None,
        **options: Unpack[Options],
    ) -> pl.Expr:
        """Fit bins, and list them.

        Parameters
        ----------
        target, weights, weight_type, periods, **options
            As in `ob.fit`.

        Returns
        -------
        Expr
            The table, as a struct for each bin.

        Examples
        --------
        >>> loans.select(pl.col("housing").optbin.table("default")).unnest("housing").height
        3
        """
        return self._fitted("table", target, weights, weight_type, periods, options)

    def apply(self, binning: Binning, output: Output | None = None) -> pl.Expr:
        """Apply frozen bins, as native Polars.

        Parameters
        ----------
        binning
            One column's bins, such as `bins["income"]`.
        output
            `woe`, `bin`, `index`, `event_rate`, or `mean`, the default for a continuous target.

        Returns
        -------
        Expr
            Each row's output. Several classes give a struct.

        Examples
        --------
        >>> new = pl.DataFrame({"housing": ["rent", "boat"]})
        >>> new.select(pl.col("housing").optbin.apply(bins["housing"], "bin")).rows()
        [('rent',), ('Unseen',)]
        """
        if not isinstance(binning, Binning):
            raise OptBinError(
                f"apply takes one column's Binning, not {type(binning).__name__}; "
                "use bins['name'], or bins.exprs() for all columns"
            )
        if binning._fitted.sides:
            raise OptBinError(
                f"apply reads one column, and {binning.name!r} is a pair; "
                f"use bins.select({binning.name!r}).exprs(), which reads both of its columns"
            )
        if by_class := class_lookups(binning._fitted, output):
            return struct_expression(self._expr, by_class)
        return expression(self._expr, Lookup.of(binning._fitted, output))

    def _fitted(
        self,
        result: Output | Literal["iv", "table"],
        target: IntoColumn,
        weights: IntoColumn | None,
        weight_type: WeightType | None,
        periods: IntoColumn | None,
        options: Mapping[str, Any],
        folds: Folds = None,
        cluster: IntoColumn | None = None,
    ) -> pl.Expr:
        """Return an expression that fits bins, and gives this `result` of them."""
        names = _class_names(options) if result in ("woe", "table") else []
        finish: Finish
        dtype: pl.DataType
        if result == "iv":
            finish, dtype = _iv, pl.Float64()
        elif result == "table":
            finish = _table
            dtype = pl.Struct(table_schema(weights is not None, target_type_of(options), names))
        else:
            finish = partial(_encode, result, names)
            dtype = pl.Struct(dict.fromkeys(names, _DTYPES[result])) if names else _DTYPES[result]
        return fitted_in_query(
            self._expr,
            target,
            weights,
            folds,
            options,
            finish,
            dtype,
            scalar=result == "iv",
            shown=result in ("bin", "table"),
            weight_type=weight_type,
            cluster=cluster,
            periods=periods,
        )


def _encode(
    output: Output,
    class_names: list[str],
    values: pl.Series,
    fits: list[Fitted],
    folds: Array | None,
    _: Labels,
) -> pl.Series:
    def of_class(place: int) -> pl.Series:
        lookups = [Lookup(each, outputs(each, output, place), _DTYPES[output]) for each in fits]
        return encode(values, lookups, folds)

    if not class_names:
        return of_class(0)
    return pl.DataFrame({name: of_class(n) for n, name in enumerate(class_names)}).to_struct()


def _iv(values: pl.Series, fits: list[Fitted], folds: Array | None, labels: Labels) -> pl.Series:
    iv = fits[0].total_iv if folds is None else held_out_iv(values, fits, folds, labels)
    return pl.Series([iv], dtype=pl.Float64)


def _table(_: pl.Series, fits: list[Fitted], *__: object) -> pl.Series:
    return fits[0].table().to_struct()


def _class_names(options: Mapping[str, Any]) -> list[str]:
    """Return the given classes as texts, since Polars needs the result's fields in advance."""
    if target_type_of(options) != "multiclass":
        return []
    if options.get("classes") is None:
        raise OptBinError(
            "this expression has a field for each class, so it needs them beforehand; "
            "give them as in classes=['low', 'medium', 'high']"
        )
    return [as_text(each) for each in CHECKS["classes"]("classes", options["classes"])]


class FrameNamespace:
    """`frame.optbin`, on a DataFrame or a LazyFrame.

    Examples
    --------
    >>> len(loans.lazy().optbin.fit("default"))
    3
    """

    def __init__(self, frame: Frame) -> None:
        self._frame = frame

    def fit(
        self,
        target: IntoColumn,
        columns: Columns = None,
        *,
        pairs: Pairs = None,
        weights: IntoColumn | None = None,
        weight_type: WeightType | None = None,
        periods: IntoColumn | None = None,
        overrides: Overrides | None = None,
        exclude: Columns = None,
        executor: Executor | None = None,
        progress: bool | None = None,
        **options: Unpack[Options],
    ) -> BinningSet:
        """Fit bins on this frame.

        Parameters
        ----------
        target, columns, **options
            These and all other arguments are those of `ob.fit`.

        Returns
        -------
        BinningSet
            The bins of each column.

        Examples
        --------
        >>> loans.optbin.fit("default") == ob.fit(loans, "default")
        True
        """
        return fit(
            self._frame,
            target,
            columns,
            pairs=pairs,
            weights=weights,
            weight_type=weight_type,
            periods=periods,
            overrides=overrides,
            exclude=exclude,
            executor=executor,
            progress=progress,
            **options,
        )


class _TypedExpr(pl.Expr):
    """Only for type checkers, which cannot see a registered namespace."""

    optbin: ExprNamespace


def col(
    name: str | Iterable[str] | pl.DataType | type, *more_names: str | pl.DataType | type
) -> _TypedExpr:
    """Select columns, with an `.optbin` that type checkers and editors can see.

    Parameters
    ----------
    name, *more_names
        As in `pl.col`.

    Returns
    -------
    Expr
        The expression of `pl.col`.

    Examples
    --------
    >>> loans.select(ob.col("income").optbin.woe("default")).columns
    ['income']
    """
    return cast("_TypedExpr", pl.col(name, *more_names))
