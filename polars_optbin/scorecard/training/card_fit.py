"""From a fitted regression to a card: its log-odds, its points and its notes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import UNSEEN_ID, outputs
from polars_optbin.core.arrays import Bools, Floats
from polars_optbin.errors import OptBinError
from polars_optbin.messages import Note
from polars_optbin.scorecard.card.card import Card, Estimate
from polars_optbin.scorecard.card.scaling import Scale
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.regression.bin_model import BinModel, population_intercept
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix
from polars_optbin.scorecard.regression.woe_model import WoeModel, for_the_population
from polars_optbin.scorecard.training.card_notes import on_the_regression, on_the_rows
from polars_optbin.scorecard.training.card_state import with_notes
from polars_optbin.scorecard.training.finishing import finished


@dataclass(frozen=True)
class Regression:
    """The fitted models for a card of these `columns`. A column that they lack is constant."""

    design: DesignMatrix
    columns: Sequence[int]
    woe_model: WoeModel
    bin_model: BinModel | None

    @property
    def fits(self) -> list[Fitted]:
        return [self.design.fits[each] for each in self.columns]

    def intercept(self) -> float:
        if self.bin_model is not None:
            return population_intercept(self.design, self.bin_model)
        model = self.woe_model
        return model.level - float(model.coefficients @ self.design.population.means[model.columns])

    def coefficients(self) -> list[float]:
        """Return each column's coefficient: 1 if only a judged WoE tells its bins apart."""
        model = self.bin_model or self.woe_model
        found = dict(zip(model.columns, model.coefficients.tolist(), strict=True))
        fits = self.design.fits
        return [found.get(each, float(_judged(fits[each]).any())) for each in self.columns]

    def log_odds(self) -> list[Floats]:
        """Return each column's log-odds by id. A judged WoE enters here, after the fit."""
        design, by_bin = self.design, self.bin_model
        free = {} if by_bin is None else dict(zip(by_bin.columns, by_bin.log_odds, strict=True))
        found = []
        for column, coefficient in zip(self.columns, self.coefficients(), strict=True):
            fitted = design.fits[column]
            values = coefficient * np.append(0.0, fitted.woe)
            if column in free:
                values = np.where(_judged(fitted), values, free[column])
                if not design.counts[column][UNSEEN_ID].any():
                    # A neutral value is never better than the best bin, nor worse than the worst.
                    values[UNSEEN_ID] = np.clip(0.0, values[1:].min(), values[1:].max())
            found.append(values)
        return found


def _judged(fitted: Fitted) -> Bools:
    return np.array([False, *(each.judged for each in fitted.bins)])


def check_columns(fits: Sequence[Fitted]) -> None:
    if not fits:
        raise OptBinError("the set of bins is empty; a scorecard needs at least one column")
    fits[0].needs("binary", "a scorecard")


def regression_of(
    design: DesignMatrix, model: WoeModel, by_bin: BinModel | None, keep: Collection[str]
) -> Regression:
    """Return the regression of the model's columns, and of those in `keep` that are constant."""
    columns = [n for n, each in enumerate(design.fits) if n in model.columns or each.name in keep]
    return Regression(design, columns, for_the_population(design, model), by_bin)


def card_of(regression: Regression, scale: Scale) -> Card:
    """Return the card on its scale, with its development figures but not yet its notes."""
    design, model, fits = regression.design, regression.woe_model, tuple(regression.fits)
    vif = design.population.collinearity(model.columns)[0]
    figures = np.array([model.coefficients, model.std_errors, vif]).T.tolist()
    estimates = {
        column: Estimate(coefficient, None if np.isnan(error) else error, inflation)
        for column, (coefficient, error, inflation) in zip(model.columns, figures, strict=True)
    }
    coefficients = dict(zip(regression.columns, regression.coefficients(), strict=True))
    card = Card(
        fits,
        tuple(coefficients.values()),
        regression.intercept(),
        *(scale.base_score, scale.base_odds, scale.pdo),
        notes=(),
        estimates=tuple(estimates.get(c, Estimate(b, None, None)) for c, b in coefficients.items()),
    )
    if regression.bin_model is not None:
        pairs = zip(fits, regression.log_odds(), strict=True)
        card = replace(card, per_bin=tuple(by_policy(f, each.tolist()) for f, each in pairs))
    with design.sample.stage("scoring the development rows"):
        return finished(card, scale, design.sample)


def with_notes_of_the_fit(
    card: Card, regression: Regression, known: BinnedSample, choices: Sequence[Note]
) -> Card:
    """Add the notes on the `known` rows, on the `choices` of columns, and on the regression."""
    on_the_fit = on_the_regression(regression.design, regression.woe_model, regression.bin_model)
    return with_notes(card, [*on_the_rows(card, known), *choices, *on_the_fit])


def by_policy(fitted: Fitted, values: Sequence[float]) -> tuple[float | None, ...]:
    """Return the values by id, with that of unseen values set by the column's `unseen`."""
    return tuple(None if id is None else values[id] for id in outputs(fitted, "index"))
