"""Cross-fitting: count once by fold, then fit each fold's bins on the counts of the others."""

from dataclasses import replace

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.counting.passes import run_in_memory
from polars_optbin.binning.fitting.column import fit_table, plan_for
from polars_optbin.binning.fitting.diagnostics import check_values_repeat
from polars_optbin.binning.fitting.settings import Settings
from polars_optbin.core.arrays import Array
from polars_optbin.core.inputs.facts import TargetFacts, row_weight
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.inputs.target import Target
from polars_optbin.errors import OptBinError, warn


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
    counted = folds if labels.kept is None else folds[labels.kept.to_numpy()]
    labels = replace(labels, folds=counted, n_folds=n_folds)
    row_weights = _row_weights(labels, counted)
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


def _row_weights(labels: Labels, folds: Array) -> list[float]:
    if labels.weights is None:
        return [1.0] * labels.n_folds
    rows = np.bincount(folds, minlength=labels.n_folds)
    weights = np.bincount(folds, labels.weights, labels.n_folds)
    return [
        row_weight(float(np.delete(weights, fold).sum()), int(rows.sum() - rows[fold]))
        for fold in range(labels.n_folds)
    ]
