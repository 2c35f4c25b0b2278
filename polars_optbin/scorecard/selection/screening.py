"""Choose columns by IV, correlation, VIF, sign and significance, and say why the others left."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.summary import best_first
from polars_optbin.core.arrays import Floats
from polars_optbin.core.checks import real, whole
from polars_optbin.errors import OptBinError, quoted, warn
from polars_optbin.messages import Argument, Note, info, watch
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix, z_alone
from polars_optbin.scorecard.regression.woe_model import WoeModel
from polars_optbin.scorecard.selection.collinearity import named_limit, without_collinear
from polars_optbin.scorecard.selection.elimination import Elimination, on_the_sign, weakest
from polars_optbin.scorecard.selection.search_freedom import degrees_of_freedom, upper_tail

CONSTANT = info("constant-woe", "its WoE is the same in all of these rows")
# The share of noise columns whose χ² is below their degrees of freedom.
_BELOW_MEAN = 0.5


@dataclass(frozen=True)
class Limits:
    """The limits that a column must meet. `None` lifts one, and those in `keep` pass them all."""

    min_iv: float | None = None
    max_correlation: float | None = None
    max_vif: float | None = None
    max_pvalue: float | None = None
    max_columns: int | None = None
    keep: tuple[str, ...] = ()
    # Whether they are a preset's, and not the user's.
    fixed: bool = False


def limits_of(keep: Any, **given: Any) -> Limits:
    """Check the user's arguments, and return them as limits."""
    share = real("above 0 and at most 1", lambda value: 0 < value <= 1)
    checks = {
        "min_iv": real("of at least 0", lambda value: value >= 0),
        "max_correlation": share,
        "max_vif": real("of at least 1", lambda value: value >= 1),
        "max_pvalue": share,
        "max_columns": whole(1),
    }
    single = isinstance(keep, str) or not isinstance(keep, Iterable)
    names = [] if keep is None else [keep] if single else list(keep)
    if not all(isinstance(name, str) for name in names):
        raise OptBinError(f"keep={keep!r} is not valid; it must be a list of column names")
    checked = {name: checks[name](name, v) for name, v in given.items() if v is not None}
    limits = Limits(**checked, keep=tuple(dict.fromkeys(names)))
    if limits.max_columns is not None and len(limits.keep) > limits.max_columns:
        raise OptBinError(
            f"keep names {len(limits.keep)} columns, and max_columns={limits.max_columns}; "
            "keep fewer, or allow more"
        )
    return limits


def too_weak(fits: Sequence[Fitted], limits: Limits) -> dict[str, Note]:
    """Return a reason for each column whose IV is below the limit."""
    limit = Argument("min_iv", limits.min_iv)
    return {
        fitted.name: info("low-iv", f"its IV of {fitted.total_iv:.4f} is below ", limit)
        for fitted in fits
        if limits.min_iv is not None
        and fitted.total_iv < limits.min_iv
        and fitted.name not in limits.keep
    }


def promising(
    fits: Sequence[Fitted], scale: Floats | None, keep: Collection[str]
) -> tuple[list[Fitted], dict[str, Note]]:
    """Return the columns whose χ² alone is above that of noise, and why the others leave.

    If there is none, the best stays, as a card needs a column. `scale` takes the weights of each
    class to rows of evidence.
    """
    varying = [each for each in fits if each.woe_varies]
    figures = {each.name: (_chi_square(each, scale), degrees_of_freedom(each)) for each in varying}
    margin = _for_many_tries(sum(found < mean for found, mean in figures.values()), len(varying))
    figures = {name: (found, mean + margin) for name, (found, mean) in figures.items()}
    passing = {name for name, (found, chance) in figures.items() if found > chance}
    kept = [each for each in fits if each.name in passing or each.name in keep]
    best = sorted(varying, key=lambda each: (np.subtract(*figures[each.name]), each.name))[-1:]
    left = {each.name: why_constant(each) for each in fits}
    for name, (found, chance) in figures.items():
        fact = f"its χ² of {found:.1f} is within the {chance:.1f} that noise often reaches"
        left[name] = info("like-noise", fact)
    for each in kept or best:
        del left[each.name]
    return kept or best, left


def beats_noise(design: DesignMatrix, column: int) -> bool:
    """Tell whether a column's χ² is a standard deviation above the mean of noise."""
    freedom = degrees_of_freedom(design.fits[column])
    return design.z_alone(column) ** 2 > freedom + math.sqrt(2 * max(freedom - 1, 0))


def _for_many_tries(below_mean: int, columns: int) -> float:
    """Return what to add to the χ² that a column needs, as among many some pass by luck.

    It is twice the log-odds that a column is noise, estimated from those below the mean of noise.
    """
    noise = min(below_mean / _BELOW_MEAN, columns)
    return 2 * math.log(max(1.0, noise / (columns - noise + 2)))


def why_constant(fitted: Fitted) -> Note:
    """Explain a constant WoE, with the limit that left the column one bin if there is one."""
    found = [note for note in fitted.notes if note.code == "one-bin"]
    return info("constant-woe", "it has one bin. ", *found) if found else CONSTANT


def _chi_square(fitted: Fitted, scale: Floats | None) -> float:
    counts = fitted.sums * (1 / (fitted.row_weight or 1.0) if scale is None else scale)
    return z_alone(fitted.woe, *counts.T) ** 2


def screen(
    design: DesignMatrix, limits: Limits, among: Sequence[int] | None = None
) -> tuple[WoeModel, dict[str, Note]]:
    """Return the WoE model of the columns that stay, and why each other one leaves.

    It chooses `among` some columns, or all. When one has left the model, those that had made way
    for it are tried again.
    """
    keep = {number for number, fitted in enumerate(design.fits) if fitted.name in limits.keep}
    among = design.varying if among is None else among
    ranked = sorted(by_iv(design, among), key=lambda column: column not in keep)
    elimination, model, exact = Elimination(design), None, False
    test = partial(_failure, elimination, limits, keep)
    while True:
        left = [each for each in ranked if each not in elimination.failed]
        taken, overlapping = without_collinear(
            design, left, limits.max_correlation, limits.max_vif, keep, limits.fixed
        )
        settled = model is not None and taken == model.columns
        if model is not None and settled and exact:
            break
        model, exact = elimination.run(taken, test, model, settled), settled

    if wrong := [c for c, b in zip(model.columns, model.coefficients, strict=True) if b <= 0]:
        held = quoted(design.names(wrong))
        warn(watch("wrong-sign", f"keep holds {held}, whose coefficient has the wrong sign"))
    reasons = overlapping | elimination.reasons(taken)
    return model, {
        fitted.name: reasons.get(column, CONSTANT)
        for column, fitted in enumerate(design.fits)
        if column not in taken and column not in keep
    }


def by_iv(design: DesignMatrix, columns: Sequence[int]) -> list[int]:
    """Sort columns by falling IV, and by name among equals."""
    return design.sample.positions(best_first([design.fits[each] for each in columns]))


def _failure(
    elimination: Elimination, limits: Limits, keep: set[int], model: WoeModel
) -> tuple[int, Note] | None:
    """Return the column that must leave: for its sign, else its p-value, else their number."""
    if not (free := [number for number, each in enumerate(model.columns) if each not in keep]):
        return None
    plain = elimination.z(model)
    number = weakest(plain, free)
    if model.coefficients[number] <= 0:
        return model.columns[number], on_the_sign(model.coefficients[number])
    if limits.max_pvalue is None and limits.max_columns is None:
        return None
    adjusted = elimination.adjusted_z(model)
    # No column passes that the textbook's two-sided test would fail.
    tails = np.array([[*map(upper_tail, z.tolist())] for z in (adjusted, plain)])
    p_values = np.maximum(tails[0], 2 * tails[1])
    number = weakest(adjusted, [each for each in free if p_values[each] == p_values[free].max()])
    if limits.max_pvalue is not None and p_values[number] > limits.max_pvalue:
        fact = f"allowing for the search for its bins, its p-value of {p_values[number]:.3g}"
        limit = named_limit("max_pvalue", limits.max_pvalue, limits.fixed)
        return model.columns[number], info("not-significant", f"{fact} is above ", limit)
    loose = [each for each in elimination.many_valued(model) if each in free]
    if limits.max_pvalue is not None and loose:
        gains = elimination.gains(model)
        if gains[worst := weakest(gains, loose)] <= 0:
            fact = "its bins had so many ways to fit noise that it would lose on new rows"
            return model.columns[worst], info("adds-nothing", fact)
    if limits.max_columns is not None and len({*model.columns, *keep}) > limits.max_columns:
        fact = f"it added the least, with a z of {adjusted[number]:.2f}, and "
        limit = Argument("max_columns", limits.max_columns)
        return model.columns[number], info("too-many-columns", fact, limit)
    return None


def correlation_table(design: DesignMatrix) -> pl.DataFrame:
    """Return the correlations of the WoE columns. A constant column has nulls."""
    names = design.names(range(len(design.fits)))
    varies = np.isin(np.arange(len(names)), design.varying)
    known = np.outer(varies, varies) | np.eye(len(names), dtype=np.bool_)
    values = np.where(known, 1.0, np.nan)
    values[np.ix_(design.varying, design.varying)] = design.exactly(design.varying)
    columns = [pl.Series(n, row, nan_to_null=True) for n, row in zip(names, values, strict=True)]
    return pl.DataFrame([pl.Series("column", names, pl.String), *columns])
