"""Turn a count table into the `Counts` that a method works on."""

import math
from dataclasses import replace

import numpy as np

from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.binning.fitting.settings import Settings
from polars_optbin.binning.methods.partition import Counts
from polars_optbin.core.arrays import Floats
from polars_optbin.core.inputs.facts import TargetFacts
from polars_optbin.core.inputs.target import Target
from polars_optbin.core.kernels.tolerances import TIE
from polars_optbin.core.targets.base import TargetKind
from polars_optbin.core.targets.binary import Binary
from polars_optbin.core.targets.continuous import Continuous, scatter
from polars_optbin.core.targets.multiclass import Multiclass
from polars_optbin.core.targets.woe import Smoothing, default_strength
from polars_optbin.core.values.compare import matches
from polars_optbin.errors import OptBinError, listing
from polars_optbin.messages import Argument

_LARGEST = float(np.finfo(np.float64).max)
_EPSILON = float(np.finfo(np.float64).eps)
_SAMPLE_ROWS = 100


def in_given_order(table: CountTable, settings: Settings) -> CountTable:
    """Put the levels of an ordered column in their given order."""
    if settings.order is None or table.levels is None or settings.manual:
        return table
    kind = settings.kind
    rank = {v: n for n, level in enumerate(settings.order) for v in matches([level], kind, kind)}
    levels = table.levels.to_list()
    if strangers := [level for level in levels if level not in rank]:
        shown = [repr(text) for text in kind.show(kind.stored(strangers[:100]))]
        raise OptBinError(
            f"column {settings.name!r} has levels with no place in ordered: {listing(shown)}; "
            "add them to the list, or to ",
            Argument("special_values"),
        )
    order = np.argsort([rank[level] for level in levels]).astype(np.intp)
    return replace(table, cells=table.cells[order], levels=table.levels[order])


def counts_of(
    table: CountTable, settings: Settings, read: Target, facts: TargetFacts, row_weight: float
) -> Counts:
    """Scale the sums to rows. With `missing="category"`, the missing become the last level."""
    options, closed = settings.options, settings.options.get("closed", "right")
    cells, aside, low, high = table.cells, table.aside_sums, table.low, table.high
    met = list(map(any, aside.tolist()))
    if met[0] and settings.missing_is_level:
        cells = np.concatenate([cells, table.aside[:1]])
    if settings.missing_is_level or options["missing"] in ("nearest", "worst"):
        met[0] = False

    # No finite edge lies between an infinity and the float next to it, on the closed side.
    if len(low) > 1 and closed == "right" and low.item(1) == -_LARGEST:
        cells = np.concatenate([cells[:2].sum(axis=0, keepdims=True), cells[2:]])
        low, high = low[1:], high[1:]
    elif len(low) > 1 and closed == "left" and high.item(-2) == _LARGEST:
        cells = np.concatenate([cells[:-2], cells[-2:].sum(axis=0, keepdims=True)])
        low, high = low[:-1], high[:-1]

    sums = table.sums if cells is table.cells else table.pooled(cells)
    totals = _column_sums(table.sums) + (aside[0] if len(met) == 1 else aside.sum(axis=0))
    if row_weight != 1:
        totals /= row_weight
    target, unit = _target_kind(settings, read, totals), totals
    if read.type == "continuous" and target.varies(regular := _column_sums(sums)):
        # Huge amounts among the missing or special values must not blur the regular ones.
        unit = regular

    def in_rows(sums: Floats) -> Floats:
        return target.standardised(sums if row_weight == 1 else sums / row_weight, unit)

    dispersion = settings.design_effect
    if options.get("monotonicity_direction") == "unimodal":
        dispersion *= _dispersion(table, facts, row_weight)
    periods, names = None, []
    if read.periods and facts.period_kind is not None:
        periods = in_rows(table.by_period(cells))
        names = facts.period_kind.show(facts.period_kind.stored(list(read.periods)))
    return Counts(
        in_rows(sums),
        in_rows(aside.compress(met, axis=0)),
        target.standardised(totals, unit),
        target,
        options["bin_cutoff"],
        settings.kind,
        low,
        high,
        table.pooled_moments,
        row_weight,
        closed,
        settings.fixed,
        periods,
        names,
        _tie(target, facts, unit),
        dispersion,
    )


def _tie(target: TargetKind, facts: TargetFacts, totals: Floats) -> float:
    """Return how far rounding can move a rate. Sums of whole numbers are exact."""
    if isinstance(target, Continuous) and target.varies(totals):
        # The sums are rounded at the size of the amounts, and rates are in standard deviations.
        return TIE + _EPSILON * facts.used * math.sqrt(totals[2] / scatter(totals))
    return TIE + _EPSILON * facts.used if facts.fractional_weights or facts.weight > 2**53 else TIE


def _dispersion(table: CountTable, facts: TargetFacts, row_weight: float) -> float:
    """Return the factor by which sampling weights inflate the variance of a rate.

    Whole weights, and those of a short table, are taken for frequencies, which inflate nothing.
    """
    if facts.weight_type == "sampling":
        # `row_weight` allows for them already.
        return 1.0
    if facts.weights is None or not facts.weights.fractional or facts.used < _SAMPLE_ROWS:
        return 1.0
    weights, rows = (
        table.cells[..., term].sum(axis=(0, 1, 2)) + table.aside[..., term].sum(axis=(0, 1, 2))
        for term in (0, -1)
    )
    means = weights / np.maximum(rows, 1)
    within_classes = facts.weights.squares.sum() / facts.used / (means @ weights / rows.sum())
    # The rarer a class, the more the weight of its rows counts.
    others = 1 - weights / weights.sum()
    mean = means @ others / others.sum() if others.any() else means.max()
    return float(f"{within_classes * mean / row_weight:.9g}")


def _column_sums(sums: Floats) -> Floats:
    """Sum along the first axis, which NumPy is slow to do if the second is short."""
    if sums.shape[1] > 3:
        return np.asarray(np.einsum("ij->j", sums))
    return np.array([np.add.reduce(sums[:, column]) for column in range(sums.shape[1])])


def _target_kind(settings: Settings, read: Target, totals: Floats) -> TargetKind:
    if read.type == "continuous":
        return Continuous(read.centre or 0.0)
    formula = settings.method.formula
    strength = settings.options.get("prior_strength", settings.options.get("laplace_smoothing"))

    def smoothing(pos: float, neg: float) -> Smoothing:
        return Smoothing(formula, default_strength(pos, neg) if strength is None else strength)

    if read.type == "binary":
        return Binary(smoothing(*totals.tolist()))
    everyone = float(totals.sum())
    by_class = tuple(smoothing(own, everyone - own) for own in totals.tolist())
    return Multiclass(read.classes or (), by_class[: len(read.classes or ())])
