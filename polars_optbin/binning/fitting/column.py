"""Fit one column: its plan for counting, and the way from its counts to its bins."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.binning.bins.editing import keeping_judgement
from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.binning.counting.moments import Moments
from polars_optbin.binning.counting.passes import run_in_memory
from polars_optbin.binning.counting.plans import Plan, count_levels, count_numbers
from polars_optbin.binning.fitting.assembly import assemble, solve
from polars_optbin.binning.fitting.counts import counts_of, in_given_order
from polars_optbin.binning.fitting.diagnostics import check_values_repeat
from polars_optbin.binning.fitting.identifiers import looking_for_repeats
from polars_optbin.binning.fitting.notes import notes_on
from polars_optbin.binning.fitting.settings import Settings
from polars_optbin.binning.methods.optimal import rare_levels
from polars_optbin.binning.methods.partition import Counts
from polars_optbin.core.inputs.facts import TargetFacts
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.inputs.target import Target
from polars_optbin.core.values.compare import bound
from polars_optbin.core.values.round_cuts import RoundCuts
from polars_optbin.errors import warn
from polars_optbin.messages import Note, about


def plan_for(
    settings: Settings, row_weights: Callable[[], Sequence[float]], n_folds: int = 1
) -> Plan:
    """Return the passes that count this column.

    `row_weights()` gives the weight that counts as one row in each fit, after the first pass.
    """
    kind, specials, options = settings.kind, settings.physical_specials, settings.options
    if not settings.method.numeric:
        return count_levels(kind, specials)

    def physical(edges: Sequence[Any]) -> list[Any]:
        return [bound(edge, kind, kind, options["closed"]) for edge in edges]

    if settings.cutpoints is not None:
        manual = physical(settings.cutpoints)
        return count_numbers(kind, specials, n_folds, bounds=lambda _: manual)
    initial_edges, needs_moments = settings.method.initial_edges, settings.method.needs_moments
    if initial_edges is None:
        correlates = needs_moments is not None and needs_moments(options)
        fixed = physical(settings.fixed)
        rounding = RoundCuts.of(kind, options)
        plan = count_numbers(
            kind, specials, n_folds, with_moments=correlates, fixed=fixed, rounding=rounding
        )
        return looking_for_repeats(plan, settings)

    def bounds(by_fold: Sequence[Moments]) -> list[Any]:
        """Return the edges of every fit at once, so that one pass serves all folds."""
        fits = by_fold
        if n_folds > 1:
            fits = [sum([*by_fold[:n], *by_fold[n + 1 :]], Moments()) for n in range(n_folds)]
        edges = [
            edge
            for moments, weight in zip(fits, row_weights(), strict=True)
            for edge in initial_edges(moments, kind, weight, options)
        ]
        return sorted(set(physical(edges)))

    plan = count_numbers(kind, specials, n_folds, with_moments=True, bounds=bounds)
    return looking_for_repeats(plan, settings)


def fit_table(
    table: CountTable,
    settings: Settings,
    read: Target,
    facts: TargetFacts,
    *,
    shown: bool = True,
    row_weight: float | None = None,
) -> tuple[Fitted, list[Note]]:
    """Return the fitted bins, and the warnings that go with them. `read` is the resolved target.

    Bins that are not `shown` only encode rows, and get no labels and no notes. A `row_weight` is
    for a table of some folds, of which the `facts` of all rows do not tell it.
    """
    if shown or row_weight is None:
        check_values_repeat(table, settings, facts)
    table = in_given_order(table, settings)
    counts = counts_of(table, settings, read, facts, row_weight or facts.row_weight)
    partition = solve(table, counts, settings)
    fitted = assemble(table, counts, settings, partition, shown)
    lost: list[Note] = []
    if settings.before is not None:
        fitted, lost = keeping_judgement(fitted, settings.before)
    found = notes_on(fitted, table, counts, settings, facts, shown)
    notes = tuple(about(settings.name, note) for note in (*fitted.notes, *lost, *found))
    alarms = [note for note in notes if note.level != "info"]
    if not shown:
        return fitted, alarms
    periods = read.periods_name or (None if settings.kept is None else settings.kept.periods)
    return fitted.changed(
        event=event_of(fitted, facts),
        periods=periods,
        candidates=candidates_of(counts, settings),
        notes=notes,
    ), alarms


def event_of(fitted: Fitted, facts: TargetFacts) -> Any:
    """Return the event as the target holds it: on a Boolean target, `event=0` becomes False."""
    flags = (value for value in facts.values if isinstance(value, bool))
    return next((flag for flag in flags if flag == fitted.event), fitted.event)


def candidates_of(counts: Counts, settings: Settings) -> int | None:
    """Return the number of values or levels that the search chose among."""
    if settings.manual:
        return None if settings.kept is None else settings.kept.candidates
    if "min_category_count" not in settings.options:
        return len(counts.sums)
    rare = rare_levels(counts, settings.options)[0]
    n_rare = int(np.count_nonzero(rare))
    return len(rare) - n_rare + min(n_rare, 1)


def fit_series(
    values: pl.Series,
    settings: Settings,
    labels: Labels,
    read: Target,
    facts: TargetFacts,
    shown: bool,
) -> Fitted:
    """Count and fit a column in memory, and give its warnings."""
    table = run_in_memory(plan_for(settings, lambda: [facts.row_weight]), values, labels)
    fitted, alarms = fit_table(table, settings, read, facts, shown=shown)
    for alarm in alarms:
        warn(alarm)
    return fitted
