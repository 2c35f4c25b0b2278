"""Choose columns by IV, correlation, VIF, sign and significance, and say why the others left."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.summary import best_first
from polars_optbin.core.arrays import Floats
from polars_optbin.core.checks import non_negative, real, up_to_one, whole
from polars_optbin.core.targets.woe import g_statistic
from polars_optbin.errors import OptBinError, quoted, warn
from polars_optbin.messages import Argument, Note, about, info, watch
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix, counted_woe, z_alone
from polars_optbin.scorecard.regression.woe_model import (
    WoeModel,
    fit_roughly,
    fit_woe_model,
    for_the_population,
    needs_sandwich,
)
from polars_optbin.scorecard.selection import collinearity
from polars_optbin.scorecard.selection.search_freedom import (
    adjusted_z,
    degrees_of_freedom,
    upper_tail,
)

CONSTANT = info("constant-woe", "its WoE is the same in all of these rows")
# The share of noise columns whose χ² is below their degrees of freedom.
_BELOW_MEAN = 0.5
# Up to this many values, each step gets a fit of its own.
_FEW_VALUES = 200_000
# Beyond, the quadratic around the last fit stands in for the next ones, until the χ² of the columns
# that have left since is this share of the rarer class.
_STALE = 0.02
# Up to these degrees of freedom, a p-value of 0.05 asks for nearly as much as Akaike's criterion.
_MANY_DEGREES = 25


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
    checks = {
        "min_iv": non_negative,
        "max_correlation": up_to_one,
        "max_vif": real("of at least 1", lambda value: value >= 1),
        "max_pvalue": up_to_one,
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
    found, means = {}, {}
    for fitted in (each for each in fits if each.woe_varies):
        counts = fitted.sums * (1 / (fitted.row_weight or 1.0) if scale is None else scale)
        found[fitted.name] = z_alone(fitted.woe, *counts.T) ** 2
        means[fitted.name] = degrees_of_freedom(fitted)
    # Among many columns some pass by luck. So each needs more χ², by twice the log-odds that a
    # column is noise, which is estimated from those below the mean of noise.
    noise = min(sum(found[name] < means[name] for name in found) / _BELOW_MEAN, len(found))
    margin = 2 * math.log(max(1.0, noise / (len(found) - noise + 2)))
    chance = {name: mean + margin for name, mean in means.items()}
    kept = {name for name in found if found[name] > chance[name]}
    kept |= {each.name for each in fits if each.name in keep}
    if found and not kept:
        kept = {max(found, key=lambda name: (found[name] - chance[name], name))}
    left = {each.name: why_constant(each) for each in fits if each.name not in kept}
    for name in found.keys() - kept:
        fact = f"its χ² of {found[name]:.1f} is within the {chance[name]:.1f}"
        left[name] = info("like-noise", f"{fact} that noise often reaches")
    return [each for each in fits if each.name in kept], left


def beats_noise(design: DesignMatrix, column: int) -> bool:
    """Tell whether a column's χ² is a standard deviation above the mean of noise."""
    freedom = degrees_of_freedom(design.fits[column])
    return design.z_alone(column) ** 2 > freedom + math.sqrt(2 * max(freedom - 1, 0))


def why_constant(fitted: Fitted) -> Note:
    """Explain a constant WoE, with the limit that left the column one bin if there is one."""
    found = [note for note in fitted.notes if note.code == "one-bin"]
    return info("constant-woe", "it has one bin. ", *found) if found else CONSTANT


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
    elimination, model, exact = _Elimination(design, limits, keep), None, False
    while True:
        left = [each for each in ranked if each not in elimination.failed]
        taken, overlapping = collinearity.without_collinear(
            design, left, limits.max_correlation, limits.max_vif, keep, limits.fixed
        )
        settled = model is not None and taken == model.columns
        if model is not None and settled and exact:
            break
        model, exact = elimination.run(taken, model, settled), settled

    if wrong := [c for c, b in zip(model.columns, model.coefficients, strict=True) if b <= 0]:
        held = quoted(design.names(wrong))
        warn(watch("wrong-sign", f"keep holds {held}, whose coefficient has the wrong sign"))
    reasons = overlapping | {
        column: about(None, why, why, collinearity.nearest_rival(design, column, taken))
        for column, why in elimination.failed.items()
    }
    return model, {
        fitted.name: reasons.get(column, CONSTANT)
        for column, fitted in enumerate(design.fits)
        if column not in taken and column not in keep
    }


def by_iv(design: DesignMatrix, columns: Sequence[int]) -> list[int]:
    """Sort columns by falling IV, and by name among equals."""
    return design.sample.positions(best_first([design.fits[each] for each in columns]))


class _Elimination:
    """Backward elimination: the weakest column leaves the regression, until none fails a limit."""

    def __init__(self, design: DesignMatrix, limits: Limits, keep: set[int]) -> None:
        self.design, self.limits, self.keep = design, limits, keep
        self.failed: dict[int, Note] = {}
        self._score_z: dict[int, float] = {}

    def run(self, columns: list[int], near: WoeModel | None, exact: bool) -> WoeModel:
        """Drop columns, and say why in `failed`. Unless `exact`, a rough fit may be the last."""
        design, rows = self.design, self.design.sample.weights.rows.sum()

        def fit(columns: list[int], near: WoeModel | None) -> tuple[WoeModel, bool]:
            small = rows * len(columns) <= _FEW_VALUES
            return (fit_woe_model if small else fit_roughly)(design, columns, near), bool(small)

        (model, is_exact), gone = fit(columns, near), 0.0
        while True:
            failure = self._failure(model)
            if failure is None and exact and is_exact and needs_sandwich(design):
                # The card will show the fit with robust errors, so that must pass too.
                failure = self._failure(for_the_population(design, model))
            if failure is None and (is_exact or not exact):
                return model
            if failure is None:
                model, is_exact, gone = fit_woe_model(design, model.columns, model), True, 0.0
                continue
            place, why = failure
            self.failed[column := model.columns[place]] = why
            gone += float(model.z[place]) ** 2
            model, is_exact = model.without(column), False
            if rows * len(model.columns) <= _FEW_VALUES or gone > _STALE * design.totals.min():
                (model, is_exact), gone = fit(model.columns, model), 0.0

    def _failure(self, model: WoeModel) -> tuple[int, Note] | None:
        """Return the place of a column that must leave: by sign, else p-value, else their count."""
        limits, keep = self.limits, self.keep
        if not (free := [place for place, each in enumerate(model.columns) if each not in keep]):
            return None
        plain = self._z(model)
        if (coefficient := model.coefficients[place := _weakest(plain, free)]) <= 0:
            fact = f"its coefficient of {coefficient:.3f} has the wrong sign"
            return place, info("negative-coefficient", fact)
        if limits.max_pvalue is None and limits.max_columns is None:
            return None
        adjusted = plain - self._luck(model)
        # No column passes that the textbook's two-sided test would fail.
        tails = np.array([[*map(upper_tail, z.tolist())] for z in (adjusted, plain)])
        p_values = np.maximum(tails[0], 2 * tails[1])
        p_value = p_values[free].max()
        place = _weakest(adjusted, [each for each in free if p_values[each] == p_value])
        if limits.max_pvalue is not None and p_value > limits.max_pvalue:
            fact = f"allowing for the search for its bins, its p-value of {p_value:.3g} is above "
            limit = collinearity.named_limit("max_pvalue", limits.max_pvalue, limits.fixed)
            return place, info("not-significant", fact, limit)
        # A column of many values can be significant and still lose on new rows. By Akaike, it gains
        # there its z² on the rows of the fit, less twice its degrees of freedom.
        freedom = self._alone[2, model.columns]
        loose = [each for each in free if freedom[each] > _MANY_DEGREES]
        if limits.max_pvalue is not None and loose:
            gains = plain**2 - 2 * (model.coefficients * freedom).clip(1)
            if gains[worst := _weakest(gains, loose)] <= 0:
                fact = "its bins had so many ways to fit noise that it would lose on new rows"
                return worst, info("adds-nothing", fact)
        if limits.max_columns is not None and len({*model.columns, *keep}) > limits.max_columns:
            fact = f"it added the least, with a z of {adjusted[place]:.2f}, and "
            limit = Argument("max_columns", limits.max_columns)
            return place, info("too-many-columns", fact, limit)
        return None

    def _z(self, model: WoeModel) -> Floats:
        """Return Wald's z of each coefficient, or the score test's where classes separate.

        There Wald's z tells of the prior that holds the coefficient, and not of the rows.
        """
        separating = list(compress(model.columns, model.separating))
        if any(each not in self._score_z for each in separating):
            self._score_z |= dict(zip(separating, self._score_test(model), strict=True))
        found = model.z
        found[model.separating] = [self._score_z[each] for each in separating]
        # Robust errors already allow for customers with many rows.
        effects = self.design.design_effects[model.columns]
        return found / np.sqrt(np.where(model.robust & ~model.separating, 1.0, effects))

    def _score_test(self, model: WoeModel) -> list[float]:
        """Make Neyman's score test, from the fit in which the separating columns have no say.

        A few rows at an extreme rate can fool that test, so the likelihood ratio caps it.
        """
        design, marks = self.design, model.separating
        slopes = np.zeros(len(marks))
        rest = fit_roughly(design, list(compress(model.columns, ~marks)))
        slopes[~marks] = rest.coefficients
        here = design.loss_at(model.columns, np.append(rest.level, slopes), True)
        assert here.hessian is not None
        own = np.append(False, marks)
        ties = np.linalg.lstsq(here.hessian[~own][:, ~own], here.hessian[~own][:, own])[0]
        variance = np.diag(here.hessian)[own] - (ties * here.hessian[~own][:, own]).sum(axis=0)
        z = (here.gradient[~own] @ ties - here.gradient[own]) / np.sqrt(variance.clip(1e-12))
        alone = [g_statistic(design.counts[each]) for each in compress(model.columns, marks)]
        found: list[float] = np.minimum(z, np.sqrt(alone)).tolist()
        return found

    def _luck(self, model: WoeModel) -> Floats:
        """Return the part of each z that the search for the column's bins added.

        For a column on its own that part is known. It grows with the standard error, since
        correlated columns take over some of the signal and none of the luck. It shrinks with the
        share of the outcomes' variance that the model explains.
        """
        alone, luck, _ = self._alone[:, model.columns]
        left = min(float(model.hessian[0, 0] * (1 / self.design.totals).sum()), 1.0)
        if not model.robust:
            alone = alone * np.sqrt(self.design.design_effects[model.columns])
        errors = np.where(model.separating, np.nan, np.abs(alone) * model.std_errors)
        found: Floats = luck * np.fmax(errors * left, np.sqrt(left))
        return found

    @cached_property
    def _alone(self) -> Floats:
        """For each column alone: its z, what the search added to that, and its freedom."""
        design, found = self.design, np.zeros((3, len(self.design.fits)))
        for column in design.varying:
            fitted, inflation = design.fits[column], np.sqrt(design.design_effects[column])
            z = design.z_alone(column) / inflation
            # On rows other than those of the fit, z is no longer flattered, and has fallen already.
            best = max(z, self._z_of_the_fit(fitted) / inflation)
            freedom = degrees_of_freedom(fitted) * (z / best if z > 0 else 0.0) ** 2
            found[:, column] = z, max(z - adjusted_z(fitted, best**2), 0.0), freedom
        return found

    def _z_of_the_fit(self, fitted: Fitted) -> float:
        sample, woe = self.design.sample, counted_woe(fitted)
        counts = fitted.sums / (fitted.row_weight or 1.0)
        if not counts.sum(axis=0).all() or np.ptp(woe[fitted.counts > 0]) < 1e-12:
            return 0.0
        if fitted.row_weight and (sample.weight_type == "sampling" or not sample.weighted):
            # What the fit's weights stood for is unknown, so it has no more evidence than is here.
            share = fitted.size / sample.weights.rows.sum()
            counts = counts / counts.sum(axis=0) * self.design.totals * min(share or 1.0, 1.0)
        return z_alone(woe, *counts.T)


def _weakest(z: Floats, among: list[int]) -> int:
    """Return the place of the least z. Of equal ones it is the last, which ranked lowest."""
    return among[::-1][z[among].round(6)[::-1].argmin()]


def correlation_table(design: DesignMatrix) -> pl.DataFrame:
    """Return the correlations of the WoE columns. A constant column has nulls."""
    names = design.names(range(len(design.fits)))
    varies = np.isin(np.arange(len(names)), design.varying)
    known = np.outer(varies, varies) | np.eye(len(names), dtype=np.bool_)
    values = np.where(known, 1.0, np.nan)
    values[np.ix_(design.varying, design.varying)] = design.exactly(design.varying)
    columns = [pl.Series(n, row, nan_to_null=True) for n, row in zip(names, values, strict=True)]
    return pl.DataFrame([pl.Series("column", names, pl.String), *columns])
