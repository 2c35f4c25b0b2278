"""Fit many columns of a frame, a scan or a list of partitions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.binning.counting.passes import Source
from polars_optbin.binning.fitting.column import fit_table, plan_for
from polars_optbin.binning.fitting.crossfit import cross_fit
from polars_optbin.binning.fitting.pair import Grid, count_pair, fit_pair
from polars_optbin.binning.fitting.pair_settings import Pairs, name_of
from polars_optbin.binning.fitting.requested_columns import (
    Columns,
    Overrides,
    Selection,
    check_request,
    select,
    with_categories,
)
from polars_optbin.binning.fitting.settings import Settings, target_rules
from polars_optbin.binning.fitting.undecided import with_undecided
from polars_optbin.core.arrays import Array
from polars_optbin.core.checks import flag
from polars_optbin.core.inputs.columns import IntoColumn, Reads, names_needed, names_read
from polars_optbin.core.inputs.executors import Executor, check_executor
from polars_optbin.core.inputs.facts import TargetFacts
from polars_optbin.core.inputs.folds import deal
from polars_optbin.core.inputs.partitions import joined_unless_rowwise, to_partitions
from polars_optbin.core.inputs.reader import Reader
from polars_optbin.core.inputs.target import Target
from polars_optbin.errors import OptBinError, Unbinnable, listing, warn
from polars_optbin.messages import Advice, Message, Note, about, watch

# Changes a column's settings once its counts are known, or says why it is to be left out.
Adjust = Callable[[Settings, CountTable, TargetFacts], Settings | Note]


def open_fit(
    data: Any,
    target: IntoColumn,
    columns: Columns,
    options: Mapping[str, Any],
    *,
    weights: IntoColumn | None,
    periods: IntoColumn | None,
    overrides: Overrides | None,
    exclude: Columns,
    executor: Executor | None,
    progress: bool | None,
    pairs: Pairs = None,
) -> tuple[Source, Selection]:
    """The rows and the columns of a fit, checked before any row is read."""
    shared = check_request(options, overrides)
    listed = [*_as_list(pl.all() if columns is None else columns), *_as_list(exclude)]
    # A pair's name must not be that of any column.
    listed += [pl.all()] * (pairs is not None)
    source = open_source(
        data, target, weights, periods, listed, lambda _: target_rules(shared), executor, progress
    )
    schema = source.frames[0].collect_schema()
    reads = names_read(target, schema), names_read(weights, schema) + names_read(periods, schema)
    overrides = with_categories(data, overrides, shared)
    return source, select(schema, columns, *reads, shared, overrides, exclude, pairs)


def _as_list(columns: Columns) -> list[Any]:
    return [] if columns is None else [*columns] if isinstance(columns, list | tuple) else [columns]


def open_source(
    data: Any,
    target: IntoColumn,
    weights: IntoColumn | None,
    periods: IntoColumn | None,
    columns: Sequence[Any],
    rules: Callable[[pl.Schema], dict[str, Any]],
    executor: Executor | None,
    progress: bool | None,
) -> Source:
    """The rows of a fit, checked as far as their schema allows, to be read by the `rules`."""
    check_executor(executor)
    progress = None if progress is None else flag("progress", progress)
    frames = to_partitions(data, names_needed(target, weights, periods, *columns))
    reader = Reader.of(frames[0], target, weights, periods)
    reader = replace(reader, target=replace(reader.target, **rules(frames[0].collect_schema())))
    partitions, frames = len(frames), joined_unless_rowwise(frames, reader.roles)
    if executor is not None and len(frames) < partitions:
        raise OptBinError(
            f"target {reader.target.name!r}, the weights or the periods depend on other rows, as a "
            "median or a window does, and an executor sees one partition at a time; compute them "
            "beforehand"
        )
    return Source(frames, reader, executor, progress)


def fit_columns(source: Source, chosen: Selection) -> tuple[list[Fitted], dict[str, Note]]:
    """The bins for a user, who is warned of what their notes say."""
    fits, skipped = count_and_solve(source, chosen)
    warn_of(fits, skipped)
    return with_undecided(fits, source), skipped


def count_and_solve(
    source: Source, chosen: Selection, adjust: Adjust | None = None, row_weight: float | None = None
) -> tuple[list[Fitted], dict[str, Note]]:
    """The bins of each chosen column, and the reason for each that was skipped.

    `row_weight` is the weight that counts as one row, if that does not follow from the mean.
    """
    if source.reader.target.periods_name is not None:
        for settings in chosen.settings.values():
            settings.check_takes_periods()

    def facts() -> TargetFacts:
        assert source.facts is not None
        return source.facts

    def known() -> tuple[Target, TargetFacts, float]:
        return source.reader.target, facts(), row_weight or facts().row_weight

    def finish(reads: Reads, table: CountTable | Grid | Unbinnable) -> Fitted | Note:
        name = reads if isinstance(reads, str) else name_of(reads)
        if isinstance(table, Grid):
            return fit_pair(table, chosen.settings[name], facts())
        try:
            if isinstance(table, Unbinnable):
                raise table
            given = chosen.settings[name]
            settings = given if adjust is None else adjust(given, table, facts())
            if isinstance(settings, Note):
                return about(name, settings)
            read = source.reader.target
            return fit_table(table, settings, read, facts(), row_weight=row_weight)[0]
        except Unbinnable as reason:
            if name in chosen.named:
                raise reason.as_error(name) from None
            return about(name, reason.reason)

    plans: dict[Reads, Any] = {
        each.reads: count_pair(each, known) if each.sides else plan_for(each, lambda: [known()[2]])
        for each in chosen.settings.values()
    }
    results = dict(zip(chosen.settings, source.run(plans, finish), strict=True))
    reasons = chosen.skipped | {name: r for name, r in results.items() if isinstance(r, Note)}
    skipped = {name: reasons[name] for name in source.frames[0].collect_schema() if name in reasons}
    fits = [result for result in results.values() if isinstance(result, Fitted)]
    return fits, skipped


def warn_of(fits: Sequence[Fitted], skipped: Mapping[str, Note]) -> None:
    failed = [Message(f"{n!r} (", why, ")") for n, why in skipped.items() if why.level != "info"]
    if failed:
        where = Advice(". The reasons are in .skipped")
        warn(watch("left-out", "left out, as they cannot be binned: ", listing(failed, 5), where))
    for note in (note for fitted in fits for note in fitted.notes if note.level != "info"):
        warn(note)


def cross_fit_frame(
    frame: pl.DataFrame,
    target: str,
    weights: str | None,
    overrides: Overrides | None,
    options: Mapping[str, Any],
    n_folds: int,
    seed: int,
    periods: str | None = None,
) -> tuple[Array, list[list[Fitted]]]:
    """Each row's fold, and for each other column the bins fitted without each fold."""
    shared = check_request(options, overrides)
    others = names_read(weights) + names_read(periods)
    chosen = select(frame.schema, None, [target], others, shared, overrides or {})
    reader = Reader.of(frame, target, weights, periods, **target_rules(shared))
    [batch] = reader.read(frame, [])
    folds, read = deal(batch.labels, n_folds, seed), reader.target.resolved(batch.facts)
    return folds, [
        cross_fit(frame.get_column(name), settings, batch.labels, read, batch.facts, folds, n_folds)
        for name, settings in chosen.settings.items()
    ]
