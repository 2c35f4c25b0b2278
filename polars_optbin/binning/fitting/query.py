"""A fit inside a query: check at the call, then count and solve when the rows arrive."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.fitting.column import fit_series
from polars_optbin.binning.fitting.crossfit import cross_fit
from polars_optbin.binning.fitting.option_checks import check_at_call, method_takes_seed
from polars_optbin.binning.fitting.requested_columns import target_as_feature
from polars_optbin.binning.fitting.settings import Settings, settings_for, target_rules
from polars_optbin.binning.methods.registry import DEFAULT
from polars_optbin.core.arrays import Array
from polars_optbin.core.inputs.clusters import cluster_hashes
from polars_optbin.core.inputs.columns import (
    IntoColumn,
    as_expression,
    names_read,
    not_one_column,
    output_name,
    plainly_named,
)
from polars_optbin.core.inputs.folds import Dealer, number_folds
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.inputs.target import Target
from polars_optbin.core.inputs.weights import WeightType, check_weight_type
from polars_optbin.core.kernels.blocks import nulls_as_nan
from polars_optbin.core.kernels.dispatch import warn_if_not_compiled
from polars_optbin.core.kernels.texts import with_codes
from polars_optbin.core.options import Options, check_values
from polars_optbin.errors import OptBinError, Unbinnable, listing, message_of, warn
from polars_optbin.messages import about, watch

Folds = int | IntoColumn | None
# Given the column, its bins (one set for each fold, or one), each row's fold, and the labels.
Finish = Callable[[pl.Series, list[Fitted], Array | None, Labels], pl.Series]

_FILLER = "optbin: a field that is always there"


def fitted_in_query(
    column: pl.Expr,
    target: IntoColumn,
    weights: IntoColumn | None,
    folds: Folds,
    given: Mapping[str, Any],
    finish: Finish,
    dtype: pl.DataType,
    *,
    scalar: bool = False,
    shown: bool = False,
    periods: IntoColumn | None = None,
    cluster: IntoColumn | None = None,
    weight_type: WeightType | None = None,
) -> pl.Expr:
    """Return an expression that fits bins, and gives what `finish` makes of them."""
    options = check_values(given)
    check_weight_type(weight_type, weights)
    roles = {"target": target, "weights": weights, "periods": periods, "cluster": cluster}
    if cluster is not None and not isinstance(folds, numbers.Number):
        raise OptBinError(
            "cluster keeps a customer's rows in one fold; give a number of folds too, as in folds=5"
        )
    dealer = None
    if isinstance(folds, numbers.Number):
        dealer = Dealer.of(folds, options.get("seed"))
        if not method_takes_seed(options):
            options.pop("seed", None)
    else:
        roles["folds"] = folds  # type: ignore[assignment]
    several = column.meta.has_multiple_outputs()
    check_at_call(options, many=several)

    inputs = {
        role: as_expression(value, role)
        for role, value in roles.items()
        if value is not None or role == "target"
    }
    names = {role: name for role, (_, name) in inputs.items()}
    reads, plain = set(names_read(target)), column.meta.is_column_selection()
    # A selector travels as a struct. Bare, one that matched nothing would drop the whole fit.
    packed = {
        role: pl.struct(pl.lit(0).alias(_FILLER), expression)
        for role, (expression, _) in inputs.items()
        if expression.meta.has_multiple_outputs()
    }
    by_selector = "target" in packed and inputs["target"][0].meta.is_column_selection()
    job = _Job(
        name=None if several else output_name(column),
        described=str(column),
        barred=reads.pop() if len(reads) == 1 and plain else None,
        selects_target=plain and by_selector,
        target=Target(
            names["target"],
            names.get("weights"),
            periods_name=names.get("periods"),
            weight_type=weight_type,
            **target_rules(options),
        ),
        roles=names,
        packed=frozenset(packed),
        options=options,
        several=several,
        dealer=dealer,
        finish=finish,
        shown=shown,
    )
    if job.name is not None and job.name == job.barred:
        raise target_as_feature(job.name)

    def calling(job: _Job, values: pl.Expr) -> pl.Expr:
        expressions = [values, *(packed.get(role, each) for role, (each, _) in inputs.items())]
        # Never elementwise: Polars would fit batch by batch, and move filters ahead of the fit.
        return pl.map_batches(expressions, job, return_dtype=dtype, returns_scalar=scalar)

    if several and hasattr(column, "pipe_with_dtype"):
        # Within groups Polars hands over columns with no names, so each gets a job that knows it.
        return column.pipe_with_dtype(
            lambda each, _: calling(replace(job, name=output_name(each)), each)
        )
    return calling(job, column)


@dataclass(frozen=True, eq=False)
class _Job:
    name: str | None
    described: str
    barred: str | None
    selects_target: bool
    target: Target
    roles: dict[str, str]
    packed: frozenset[str]
    options: Options
    several: bool
    dealer: Dealer | None
    finish: Finish
    shown: bool
    # In `over`, the job is called for each group.
    _known: dict[tuple[str, pl.DataType], Settings] = field(default_factory=dict)

    def __call__(self, series: Sequence[pl.Series]) -> pl.Series:
        values = plainly_named(series[0])
        name = self.name or series[0].name or self.described
        others = dict(zip(self.roles, series[1:], strict=True))
        others |= {role: self._unpacked(others[role], role) for role in self.packed}
        given = {
            role: self._as_long_as(values, plainly_named(other), role)
            for role, other in others.items()
        }
        barred = others["target"].name if self.selects_target else self.barred
        if barred is not None and (
            name == barred or (name == self.described and _is_copy(values, given["target"]))
        ):
            raise target_as_feature(barred)
        try:
            if (settings := self._known.get((name, values.dtype))) is None:
                settings = self._known[name, values.dtype] = self._settings(name, values.dtype)
            if "periods" in given:
                settings.check_takes_periods()
            values = with_codes(nulls_as_nan(values))
            try:
                labels, facts = self.target.read(
                    given["target"], given.get("weights"), given.get("periods")
                )
                self.target.check(facts)
                warn_if_not_compiled(facts.rows)
            except OptBinError as error:
                raise OptBinError(f"column {name!r}: ", message_of(error)) from None
            folds = self._folds(labels, given)
            read = self.target.resolved(facts)
            if folds is None:
                fits = [fit_series(values, settings, labels, read, facts, self.shown)]
            else:
                fits = cross_fit(values, settings, labels, read, facts, *folds)
        except Unbinnable as reason:
            raise reason.as_error(name) from None
        for note in facts.notes_on_weights():
            warn(note)
        result = self.finish(values, fits, None if folds is None else folds[0], labels)
        return result.alias(series[0].name)

    def _unpacked(self, struct: pl.Series, role: str) -> pl.Series:
        found = plainly_named(struct).struct.unnest().get_columns()[1:]
        if len(found) != 1:
            raise not_one_column(role, self.roles[role], len(found))
        return found[0]

    def _as_long_as(self, values: pl.Series, other: pl.Series, role: str) -> pl.Series:
        if other.len() == values.len():
            return other
        if other.len() == 1:
            return other.new_from_index(0, values.len())
        raise OptBinError(
            f"column {self.name or self.described!r} has {values.len():,} rows, but {role} "
            f"{self.roles[role]!r} has {other.len():,}; filter the frame, not one of the two"
        )

    def _settings(self, name: str, dtype: pl.DataType) -> Settings:
        """Return a column's settings. Among several columns, each skips options that it lacks."""
        if not self.several:
            return settings_for(name, dtype, {}, self.options)
        method: Options = {"method": self.options.get("method", DEFAULT)}
        settings = settings_for(name, dtype, self.options, method)
        # Whether another column takes them cannot be seen from here. Texts seldom have codes.
        telling = ["cutpoints", "fixed_cutpoints", "groups"]
        if settings.kind.ordered:
            telling.append("special_values")
        if dropped := [o for o in telling if o in self.options and o not in settings.applied]:
            fact = f"its dtype {dtype} cannot take the given {listing(dropped)}"
            warn(about(name, watch("option-dropped", fact, ", so it is binned without")))
        return settings

    def _folds(self, labels: Labels, given: Mapping[str, pl.Series]) -> tuple[Array, int] | None:
        if self.dealer is None:
            return number_folds(given["folds"], self.roles["folds"]) if "folds" in given else None
        clusters = None
        if "cluster" in given:
            clusters = cluster_hashes(given["cluster"], self.roles["cluster"])
        return self.dealer.deal(labels, clusters), self.dealer.number


def _is_copy(values: pl.Series, target: pl.Series) -> bool:
    """Tell whether a column equals the target. Within groups, Polars 1 gives no names."""
    return values.len() >= 50 and values.equals(target, check_dtypes=True) and values.n_unique() > 1
