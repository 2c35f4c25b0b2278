"""Cross-fitting: count once by fold, then fit each fold's bins on the counts of the others."""

from dataclasses import replace

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.counting.passes import run_in_memory
from polars_optbin.binning.encoding.in_memory import encode
from polars_optbin.binning.encoding.lookup import Lookup
from polars_optbin.binning.fitting.column import fit_table, plan_for
from polars_optbin.binning.fitting.diagnostics import check_values_repeat
from polars_optbin.binning.fitting.settings import Settings
from polars_optbin.core.arrays import Array
from polars_optbin.core.inputs.facts import TargetFacts
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.inputs.target import Target
from polars_optbin.core.inputs.weights import ClassWeights, row_weight
from polars_optbin.errors import OptBinError, warn
from polars_optbin.messages import about, watch

# Fewer rows than this, of so high a mean weight, are a table of counts rather than of loans.
_FEW_ROWS, _HEAVY = 1000, 5


def cross_fit(
    values: pl.Series,
    settings: Settings,
    labels: Labels,
    read: Target,
    facts: TargetFacts,
    folds: Array,
    n_folds: int,
) -> list[Fitted]:
    """Return for each fold the bins that are fitted without it."""
    allow_one_class = settings.options["one_class"] == "neutral"
    if n_folds < 2:
        if not allow_one_class:
            raise OptBinError(
                f"column {settings.name!r}: all rows are in one fold, so no other rows are left "
                "to fit on; give at least two folds"
            )
        n_folds = 2
    if _is_a_count_table(labels, read):
        fact = "each weighted row goes whole into one fold, and these few rows stand for many, so "
        way_out = "the folds may lack whole bins; give the rows themselves"
        warn(about(settings.name, watch("counts-in-folds", fact, way_out)))
    counted = folds if labels.kept is None else folds[labels.kept.to_numpy()]
    labels = replace(labels, folds=counted, n_folds=n_folds)
    row_weights = _row_weights(labels, counted, read)
    table = run_in_memory(plan_for(settings, lambda: row_weights, n_folds), values, labels)
    check_values_repeat(table, settings, facts)

    fits = []
    for fold, weight in enumerate(row_weights):
        others = table.without(fold)
        fitted, alarms = fit_table(others, settings, read, facts, shown=False, row_weight=weight)
        if not fitted.target.varies(fitted.sums.sum(axis=0)) and not allow_one_class:
            raise OptBinError(
                f"column {settings.name!r}: outside one of the {n_folds} folds the target has "
                "one class only; spread both classes over the folds, or use one_class='neutral'"
            )
        fits.append(fitted)
        # The other folds would mostly say the same.
        for alarm in () if fold else alarms:
            warn(alarm)
    return fits


def _is_a_count_table(labels: Labels, read: Target) -> bool:
    weights = labels.weights
    if weights is None or read.weight_type == "sampling" or not 0 < len(weights) < _FEW_ROWS:
        return False
    return bool(weights.mean() >= _HEAVY and (weights == np.rint(weights)).all())


def held_out_iv(values: pl.Series, fits: list[Fitted], folds: Array, labels: Labels) -> float:
    """Return Σ (p - q) · WoE, with the shares p and q from rows that the WoE was fitted without.

    That is the mean cross-fitted WoE of the events, less that of the non-events.
    """
    lookups = [Lookup.of(fitted, "woe") for fitted in fits]
    woe = labels.keep(encode(values, lookups, folds)).fill_null(0.0).to_numpy()
    weights = np.ones(len(woe)) if labels.weights is None else labels.weights
    if labels.events.all() or not labels.events.any():
        return 0.0
    of_events = np.average(woe, weights=weights * labels.events)
    return float(of_events - np.average(woe, weights=weights * ~labels.events))


def _row_weights(labels: Labels, folds: Array, read: Target) -> list[float]:
    """Return for each fold the weight that counts as one row in the other folds."""
    if labels.weights is None:
        return [1.0] * labels.n_folds
    if read.weight_type == "sampling":
        sums = [ClassWeights() for _ in range(labels.n_folds)]
        for fold, each in enumerate(sums):
            others = folds != fold
            events = labels.events[others] if read.type == "binary" else None
            each.add(events, labels.weights[others])
        return [each.per_sampled_row() for each in sums]
    rows = np.bincount(folds, minlength=labels.n_folds)
    weights = np.bincount(folds, labels.weights, labels.n_folds)
    return [
        row_weight(float(np.delete(weights, fold).sum()), int(rows.sum() - rows[fold]))
        for fold in range(labels.n_folds)
    ]
