"""Backward elimination: the weakest column leaves the regression, until none fails a test."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.core.arrays import Floats
from polars_optbin.core.targets.woe import g_statistic
from polars_optbin.messages import Note, about, info
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix, counted_woe, z_alone
from polars_optbin.scorecard.regression.woe_model import (
    WoeModel,
    fit_roughly,
    fit_woe_model,
    for_the_population,
    needs_sandwich,
)
from polars_optbin.scorecard.selection.collinearity import nearest_rival
from polars_optbin.scorecard.selection.search_freedom import adjusted_z, degrees_of_freedom

# The column that must leave a model, and why; or `None`.
Test = Callable[[WoeModel], tuple[int, Note] | None]

# Up to this many values, each step gets a fit of its own.
_FEW_VALUES = 200_000
# Beyond, the quadratic around the last fit stands in for the next ones, until the χ² of the columns
# that have left since is this share of the rarer class.
_STALE = 0.02
# Up to these degrees of freedom, a p-value of 0.05 asks for nearly as much as Akaike's criterion.
_MANY_DEGREES = 25


class Elimination:
    """Drops columns from the regression one by one. `failed` says why each one left."""

    def __init__(self, design: DesignMatrix) -> None:
        self.design = design
        self.failed: dict[int, Note] = {}
        self._score_z: dict[int, float] = {}

    def run(
        self, columns: Sequence[int], test: Test, near: WoeModel | None, exact: bool = True
    ) -> WoeModel:
        """Drop columns until the model passes the test. Unless `exact`, a rough fit may pass."""
        design, rows = self.design, self.design.sample.weights.rows.sum()

        def fit(columns: Sequence[int], near: WoeModel | None) -> tuple[WoeModel, bool]:
            small = rows * len(columns) <= _FEW_VALUES
            return (fit_woe_model if small else fit_roughly)(design, columns, near), bool(small)

        (model, is_exact), gone = fit(columns, near), 0.0
        while True:
            failure = test(model)
            if failure is None and exact and is_exact and needs_sandwich(design):
                # The card will show the fit with robust errors, so that must pass too.
                failure = test(for_the_population(design, model))
            if failure is None and (is_exact or not exact):
                return model
            if failure is None:
                model, is_exact, gone = fit_woe_model(design, model.columns, model), True, 0.0
                continue
            column, self.failed[failure[0]] = failure
            gone += float(model.z[model.columns.index(column)]) ** 2
            model, is_exact = model.without(column), False
            if rows * len(model.columns) <= _FEW_VALUES or gone > _STALE * design.totals.min():
                (model, is_exact), gone = fit(model.columns, model), 0.0

    def z(self, model: WoeModel) -> Floats:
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

    def adjusted_z(self, model: WoeModel) -> Floats:
        """Return each z less the part that the search for the column's bins added to it.

        For a column on its own that part is known. It grows with the standard error, since
        correlated columns take over some of the signal and none of the luck. It shrinks with the
        share of the outcomes' variance that the model explains.
        """
        alone, luck, _ = self._alone[:, model.columns]
        left = min(float(model.hessian[0, 0] * (1 / self.design.totals).sum()), 1.0)
        if not model.robust:
            alone = alone * np.sqrt(self.design.design_effects[model.columns])
        errors = np.where(model.separating, np.nan, np.abs(alone) * model.std_errors)
        share = np.fmax(errors * left, np.sqrt(left))
        found: Floats = self.z(model) - luck * share
        return found

    def gains(self, model: WoeModel) -> Floats:
        """Return Akaike's estimate of the χ² that each column gains on new rows.

        That is its z² on the rows of the fit, less twice its degrees of freedom there.
        """
        freedom = self._alone[2, model.columns]
        found: Floats = self.z(model) ** 2 - 2 * (model.coefficients * freedom).clip(1)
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

    def many_valued(self, model: WoeModel) -> list[int]:
        """Return the places of the columns that can be significant and still lose on new rows."""
        found: list[int] = np.flatnonzero(self._alone[2, model.columns] > _MANY_DEGREES).tolist()
        return found

    def reasons(self, staying: Sequence[int]) -> dict[int, Note]:
        return {
            column: about(None, why, why, nearest_rival(self.design, column, staying))
            for column, why in self.failed.items()
        }


def weakest(z: Floats, among: Sequence[int] | None = None) -> int:
    """Return the position of the least z. Of equal ones it is the last, which ranked lowest."""
    positions = np.arange(len(z)) if among is None else np.array(among)
    return int(positions[::-1][z[positions].round(6)[::-1].argmin()])


def on_the_sign(coefficient: float) -> Note:
    return info("negative-coefficient", f"its coefficient of {coefficient:.3f} has the wrong sign")
