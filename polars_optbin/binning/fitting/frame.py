"""Fit many columns of a frame, a scan or a list of partitions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.binning.counting.passes import count_columns
from polars_optbin.binning.fitting.column import fit_table, plan_for
from polars_optbin.binning.fitting.crossfit import cross_fit
from polars_optbin.binning.fitting.null_targets import with_undecided
from polars_optbin.binning.fitting.pair import PairTally, count_pair, fit_pair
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
from polars_optbin.core.arrays import Array
from polars_optbin.core.inputs.columns import Reads, as_expression, names_read
from polars_optbin.core.inputs.dataset import Dataset, plain_name
from polars_optbin.core.inputs.driver import Driver
from polars_optbin.core.inputs.facts import TargetFacts
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.inputs.target import Target
from polars_optbin.errors import OptBinError, Unbinnable, listing, warn
from polars_optbin.messages import Advice, Argument, Message, Note, about, info, watch

# Once a column's counts are known, changes its settings, or bins it, or says why it is left out.
Adjust = Callable[[Settings, CountTable, TargetFacts], Settings | Fitted | Note]


def open_fit(
    dataset: Dataset,
    columns: Columns,
    options: Mapping[str, Any],
    overrides: Overrides | None = None,
    exclude: Columns = None,
    pairs: Pairs = None,
) -> tuple[Driver, Selection]:
    """Return the driver of a fit's passes and its columns, checked before any row is read."""
    shared = check_request(options, overrides)
    as_expression(dataset.target, "target")
    listed = [*_as_list(pl.all() if columns is None else columns), *_as_list(exclude)]
    if pairs is not None:
        # A pair's name must not be that of any column.
        listed.append(pl.all())
    dataset = dataset.narrowed(*listed)
    driver = Driver(dataset, **target_rules(shared))
    overrides = with_categories(dataset.as_given, overrides, shared)
    chosen = select(dataset, columns, shared, overrides, exclude, pairs)
    if columns is None:
        chosen = replace(chosen, skipped=_read_by_roles(dataset) | chosen.skipped)
    return driver, _without(dataset.never_characteristics(), chosen)


def _read_by_roles(dataset: Dataset) -> dict[str, Note]:
    """Return a note on each column that is left out because a computed role reads it."""
    found, schema = {}, dataset.schema
    for role in ("cluster", "declined"):
        given = dataset.roles.get(role)
        for name in () if plain_name(given) else names_read(given, schema):
            fact = Argument(role), " reads it"
            why = info("has-a-role", *fact)
            if role == "declined" and schema[name].is_numeric():
                # A policy's cut-off often reads the strongest characteristic.
                why = watch("read-by-declined", *fact, "; to bin it, give the flag a column")
            found[name] = about(name, why)
    of_target = names_read(dataset.target, schema)
    return {name: why for name, why in found.items() if name not in of_target}


def _without(barred: Mapping[str, Note], chosen: Selection) -> Selection:
    """Skip these columns if a selector took them. To name one is an error."""
    sides = {side.name for each in chosen.settings.values() for side in each.sides}
    for name in barred.keys() & (chosen.named | sides):
        raise OptBinError(f"column {name!r} cannot be binned, as ", barred[name], "; leave it out")
    taken = {name: why for name, why in barred.items() if name in chosen.settings}
    settings = {name: each for name, each in chosen.settings.items() if name not in taken}
    return Selection(settings, chosen.named, chosen.skipped | taken)


def _as_list(columns: Columns) -> list[Any]:
    return [] if columns is None else [*columns] if isinstance(columns, list | tuple) else [columns]


def fit_columns(driver: Driver, chosen: Selection) -> tuple[list[Fitted], dict[str, Note]]:
    """Fit the chosen columns for a user, and give the warnings among their notes."""
    fits, skipped = count_and_solve(driver, chosen)
    warn_of(fits, skipped)
    for note in driver.known_facts.notes_on_weights() if fits else ():
        # Every column keeps the note, and one warning serves for all.
        warn(note)
        fits = [each.changed(notes=(*each.notes, about(each.name, note))) for each in fits]
    return with_undecided(fits, driver), skipped


def count_and_solve(
    driver: Driver, chosen: Selection, adjust: Adjust | None = None, row_weight: float | None = None
) -> tuple[list[Fitted], dict[str, Note]]:
    """Return the bins of each chosen column, and the reason for each that was skipped.

    `row_weight` is the weight that counts as one row, if that does not follow from the mean.
    """
    if driver.target.periods_name is not None:
        for settings in chosen.settings.values():
            settings.check_takes_periods()

    def known() -> tuple[Target, TargetFacts, float]:
        return driver.target, driver.known_facts, row_weight or driver.known_facts.row_weight

    def finish(reads: Reads, table: CountTable | PairTally | Unbinnable) -> Fitted | Note:
        name = reads if isinstance(reads, str) else name_of(reads)
        if isinstance(table, PairTally):
            return fit_pair(table, chosen.settings[name], driver.known_facts)
        try:
            if isinstance(table, Unbinnable):
                raise table
            given = chosen.settings[name]
            settings = given if adjust is None else adjust(given, table, driver.known_facts)
            if not isinstance(settings, Settings):
                return about(name, settings) if isinstance(settings, Note) else settings
            read = driver.target
            return fit_table(table, settings, read, driver.known_facts, row_weight=row_weight)[0]
        except Unbinnable as reason:
            if name in chosen.named:
                raise reason.as_error(name) from None
            return about(name, reason.reason)

    plans: dict[Reads, Any] = {
        each.reads: count_pair(each, known) if each.sides else plan_for(each, lambda: [known()[2]])
        for each in chosen.settings.values()
    }
    results = dict(zip(chosen.settings, count_columns(driver, plans, finish), strict=True))
    reasons = chosen.skipped | {name: r for name, r in results.items() if isinstance(r, Note)}
    skipped = {name: reasons[name] for name in driver.dataset.schema if name in reasons}
    found = (result for result in results.values() if isinstance(result, Fitted))
    fits = [fitted.changed(weight_type=driver.dataset.weight_type) for fitted in found]
    return fits, skipped


def warn_of(fits: Sequence[Fitted], skipped: Mapping[str, Note]) -> None:
    failed = [Message(f"{n!r} (", why, ")") for n, why in skipped.items() if why.level != "info"]
    if failed:
        where = Advice(". The reasons are in .skipped")
        warn(watch("left-out", "left out, as they cannot be binned: ", listing(failed, 5), where))
    for note in (note for fitted in fits for note in fitted.notes if note.level != "info"):
        warn(note)


def cross_fit_frame(
    dataset: Dataset,
    overrides: Overrides | None,
    options: Mapping[str, Any],
    n_folds: int,
    deal: Callable[[Labels], Array],
) -> tuple[Array, list[list[Fitted]]]:
    """Return each row's fold by `deal`, and for each column the bins fitted without each fold.

    The dataset is one frame in memory.
    """
    shared, frame = check_request(options, overrides), dataset.partitions[0].lazy().collect()
    chosen = select(dataset, None, shared, overrides or {})
    reader = Driver(dataset, **target_rules(shared)).reader
    [batch] = reader.read(frame, [])
    folds, read = deal(batch.labels), reader.target.resolved(batch.facts)
    return folds, [
        cross_fit(frame.get_column(name), settings, batch.labels, read, batch.facts, folds, n_folds)
        for name, settings in chosen.settings.items()
    ]
