"""The columns of a card that is to predict best, and how far each is shrunk.

Bins that were chosen on the rows flatter a column: pure noise reaches a χ² of about the degrees of
freedom of its search. So each unit of a coefficient costs that much log-likelihood, which is the
covariance penalty of Stein and Efron in the form of Breiman's non-negative garrote. It needs no
folds and no seed.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.core.arrays import Bools, Floats
from polars_optbin.messages import Note, info
from polars_optbin.scorecard.regression import bin_model
from polars_optbin.scorecard.regression.bin_model import BinModel, bins_would_pay, fit_bin_model
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix, z_alone
from polars_optbin.scorecard.regression.woe_model import Garrote, WoeModel, fit_roughly
from polars_optbin.scorecard.selection.collinearity import without_collinear
from polars_optbin.scorecard.selection.elimination import Elimination, on_the_sign, weakest
from polars_optbin.scorecard.selection.screening import CONSTANT, by_iv, on_too_many
from polars_optbin.scorecard.selection.search_freedom import degrees_of_freedom

# A ridge steadies columns that overlap, and pays for the first degrees of freedom of each.
_RIDGE, _FREE_DEGREES = 10.0, 3.5
_MAX_VIF = 100.0
# The share of noise columns whose χ² is below their degrees of freedom.
_BELOW_MEAN = 0.5
# In a card of more columns than this, each must pay for itself by Akaike's criterion.
_MANY_COLUMNS = 30
# Among many columns that overlap, the lucky ones win. So the cost of staying rises by this much of
# itself for each tenfold of those many columns.
_CROWDING = 2.0


def promising(
    fits: Sequence[Fitted], scale: Floats | None = None
) -> tuple[list[Fitted], dict[str, Note]]:
    """The columns that on their own beat chance, and why the others leave.

    If none does, the best of them stays, as a card needs a column. `scale` takes the weights of
    each class to rows of evidence.
    """
    varying = [each for each in fits if each.woe_varies]
    figures = {each.name: (_chi_square(each, scale), degrees_of_freedom(each)) for each in varying}
    margin = _for_many_tries(sum(found < mean for found, mean in figures.values()), len(varying))
    figures = {name: (found, mean + margin) for name, (found, mean) in figures.items()}
    kept = [each for each in varying if np.subtract(*figures[each.name]) > 0]
    best = sorted(varying, key=lambda each: (np.subtract(*figures[each.name]), each.name))[-1:]
    left = {each.name: _why_constant(each) for each in fits}
    for name, (found, chance) in figures.items():
        fact = f"its χ² of {found:.1f} is within the {chance:.1f} that noise often reaches"
        left[name] = info("like-noise", fact)
    for each in kept or best:
        del left[each.name]
    return kept or best, left


def beats_noise(design: DesignMatrix, column: int) -> bool:
    """Whether its χ² is a standard deviation above the mean of noise."""
    freedom = degrees_of_freedom(design.fits[column])
    return design.z_alone(column) ** 2 > freedom + math.sqrt(2 * max(freedom - 1, 0))


def _for_many_tries(below_mean: int, columns: int) -> float:
    """The more columns look like noise, the more of them beat it by luck.

    Those below the mean of noise tell how many are noise. The odds of that raise the bar.
    """
    noise = min(below_mean / _BELOW_MEAN, columns)
    return 2 * math.log(max(1.0, noise / (columns - noise + 2)))


def _why_constant(fitted: Fitted) -> Note:
    """If the values collapsed into one bin, the column's own note names the limit that did it."""
    found = [note for note in fitted.notes if note.code == "one-bin"]
    return info("constant-woe", "it has one bin. ", *found) if found else CONSTANT


def _chi_square(fitted: Fitted, scale: Floats | None) -> float:
    counts = fitted.sums * (1 / (fitted.row_weight or 1.0) if scale is None else scale)
    return z_alone(fitted.woe, *counts.T) ** 2


class PredictiveChoice:
    """The columns that are still in, and why each of the others left. The last one stays."""

    def __init__(
        self, design: DesignMatrix, max_columns: int | None, keep: Collection[str] = ()
    ) -> None:
        self.design, self.max_columns = design, max_columns
        self.keep = {number for number, fitted in enumerate(design.fits) if fitted.name in keep}
        self.freedom = np.array([degrees_of_freedom(fitted) for fitted in design.fits])
        ranked = by_iv(design, design.varying)
        ranked.sort(key=lambda each: round(self.freedom[each] - design.z_alone(each) ** 2, 6))
        ranked.sort(key=lambda each: each not in self.keep)
        self.columns, self.crowded = without_collinear(
            design, ranked, None, _MAX_VIF, self.keep, fixed=True
        )
        self.elimination = Elimination(design)

    def models(self, per_bin: bool | None) -> tuple[WoeModel, BinModel | None]:
        """The final models, once no column runs backwards or lies flat in either.

        If `per_bin` is left open, a card of many columns has it only where that pays.
        """
        design, by_bin = self.design, None
        # An unshrunken coefficient does more good than harm only if over half of it is real.
        crowding = _CROWDING * math.log10(max(len(self.columns) / _MANY_COLUMNS, 1))
        times = max(1 + crowding, 2 if per_bin is False else 1)
        model = fit_roughly(design, self.columns, None, self._garrote(times))
        why = "beside the other columns it adds no more than noise would"
        self._drop(model.coefficients <= 0, info("adds-nothing", why))
        while True:
            model = self.elimination.run(self.columns, self._failure, model)
            self.columns = model.columns
            if per_bin is None:
                per_bin = len(self.columns) <= _MANY_COLUMNS or bins_would_pay(design, model)
            if not per_bin:
                return model, None
            by_bin = fit_bin_model(design, model, self._garrote(1), by_bin)
            flat = (by_bin.coefficients <= 0) | (np.array([*map(np.ptp, by_bin.log_odds)]) < 1e-9)
            why = "with points for each bin, the other columns leave it nothing to add"
            if not self._drop(flat, info("adds-nothing", why)):
                # A last column that is no better than noise is not shrunk, or it had no points.
                return model, fit_bin_model(design, model) if flat.all() else by_bin

    def _drop(self, marks: Bools, why: Note) -> bool:
        """Drop the marked ones of `columns`. Gives whether any left."""
        leaving = [each for each, marked in zip(self.columns, marks, strict=True) if marked]
        leaving = [each for each in leaving if each not in self.keep]
        leaving = leaving[1:] if len(leaving) == len(self.columns) else leaving
        self.elimination.failed |= dict.fromkeys(leaving, why)
        self.columns = [each for each in self.columns if each not in leaving]
        return bool(leaving)

    def reasons(self) -> dict[str, Note]:
        reasons = self.crowded | self.elimination.reasons(self.columns)
        return {self.design.fits[column].name: why for column, why in reasons.items()}

    def _garrote(self, times: float) -> Garrote:
        # The price decides whether a column stays, and one that must stay would only go flat.
        costs = times * self.freedom[self.columns] - _FREE_DEGREES
        return Garrote(costs * [each not in self.keep for each in self.columns], _RIDGE)

    def _failure(self, model: WoeModel) -> tuple[int, Note] | None:
        free = [number for number, each in enumerate(model.columns) if each not in self.keep]
        if (size := len(model.columns)) == 1 or not free:
            return None
        plain, honest = self.elimination.z(model), self.elimination.honest_z(model)
        if model.coefficients[least := weakest(plain, free)] <= 0:
            return model.columns[least], on_the_sign(model.coefficients[least])
        gains = self.elimination.gains(model)
        if size > _MANY_COLUMNS and gains[least := weakest(gains, free)] <= 0:
            fact = f"with a z of {plain[least]:.2f} beside so many others, it would add nothing"
            return model.columns[least], info("adds-nothing", f"{fact} on new rows")
        column = model.columns[weakest(honest, free)]
        if size > (self.max_columns or size):
            return column, on_too_many(float(honest[free].min()), self.max_columns or size)
        if sum(len(self.design.fits[each].bins) for each in model.columns) > bin_model.MAX_BINS:
            fact = f"it added the least, and a card has {bin_model.MAX_BINS:,} bins at most"
            return column, info("too-many-columns", fact)
        return None
