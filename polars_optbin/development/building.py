"""The strongest card in one call: fine bins, the columns that earn their place, and shrinkage.

Bins that were chosen on the rows flatter a column: pure noise reaches a χ² of about the degrees of
freedom of its search. So each unit of a coefficient costs that much log-likelihood, which is the
covariance penalty of Stein and Efron in the form of Breiman's non-negative garrote. It does the
work of cross-validation, with no folds and no seed.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from polars_optbin.card.card import Card, PointsKind
from polars_optbin.card.scaling import Scale
from polars_optbin.development.card_fit import assemble
from polars_optbin.errors import OptBinError, listing, warn
from polars_optbin.model.bins import Fitted
from polars_optbin.regression.bin_model import MAX_BINS, BinModel, fit_bin_model
from polars_optbin.regression.design_matrix import Design, z_alone
from polars_optbin.regression.woe_model import Garrote, WoeModel, fit_woe_model
from polars_optbin.selection.granularity import Granularity
from polars_optbin.selection.screening import CONSTANT, Limits, apart, beside, in_order

# A ridge steadies columns that overlap, and pays for the first degrees of freedom of each.
_RIDGE, _FREE_DEGREES = 10.0, 2.5
_MAX_VIF = 100.0
# The share of noise columns whose χ² is below their degrees of freedom.
_BELOW_MEAN = 0.5


def promising(
    fits: Sequence[Fitted], granularity: Granularity
) -> tuple[list[Fitted], dict[str, str]]:
    """The columns that on their own beat chance, and why the others leave.

    If none does, the best of them stays, as a card needs a column.
    """
    varying = [each for each in fits if np.ptp(each.woe[each.pos + each.neg > 0]) > 1e-12]
    if not varying:
        raise OptBinError(
            "no column has more than one bin, so there is nothing to build a card from; see the "
            "notes of ob.fit on the same data"
        )
    figures = {each.name: (_chi_square(each), granularity.freedom(each)) for each in varying}
    margin = _for_many_tries(sum(found < mean for found, mean in figures.values()), len(varying))
    figures = {name: (found, _by_chance(mean) + margin) for name, (found, mean) in figures.items()}
    kept = [each for each in varying if np.subtract(*figures[each.name]) > 0]
    kept = kept or [max(varying, key=lambda each: (np.subtract(*figures[each.name]), each.name))]
    left = dict.fromkeys((each.name for each in fits), CONSTANT)
    for name, (found, chance) in figures.items():
        left[name] = f"its χ² of {found:.1f} is within the {chance:.1f} that noise often reaches"
    for each in kept:
        del left[each.name]
    return kept, left


def _by_chance(freedom: float) -> float:
    """The χ² that a column must beat. A search adds to the mean of noise, and to its spread."""
    return freedom + math.sqrt(2 * max(freedom - 1, 0))


def _for_many_tries(below_mean: int, columns: int) -> float:
    """The more columns look like noise, the more of them beat it by luck.

    Those below the mean of noise tell how many are noise. The odds of that raise the bar.
    """
    noise = min(below_mean / _BELOW_MEAN, columns)
    return 2 * math.log(max(1.0, noise / (columns - noise + 2)))


def _chi_square(fitted: Fitted) -> float:
    return z_alone(fitted.woe, fitted.neg, fitted.pos) ** 2 / (fitted.row_weight or 1.0)


@dataclass
class Choice:
    """The columns that are still in, and why each of the others left."""

    design: Design
    freedom: Mapping[int, float]
    places: list[int]
    crowded: dict[int, str]
    failed: dict[int, str]

    def garrote(self, times: float = 1.0) -> Garrote:
        costs = np.array([times * self.freedom[place] for place in self.places])
        return Garrote(costs - _FREE_DEGREES, _RIDGE)

    def drop(self, leaving: Sequence[int], why: str) -> bool:
        """Whether any column left. The last one stays."""
        leaving = [place for place in self.places if place in leaving]
        leaving = leaving[1:] if len(leaving) == len(self.places) else leaving
        self.failed |= dict.fromkeys(leaving, why)
        self.places = [place for place in self.places if place not in leaving]
        return bool(leaving)

    def reasons(self) -> dict[str, str]:
        design = self.design
        lost = {p: why + beside(design, p, self.places) for p, why in self.failed.items()}
        return {design.fits[place].name: why for place, why in (self.crowded | lost).items()}


def build_card(
    design: Design,
    granularity: Granularity,
    n_columns: int,
    kind: PointsKind,
    scale: Scale,
    max_columns: int | None,
) -> tuple[Card, dict[str, str]]:
    """The card, and why each column of the design left that did."""
    freedom = {place: granularity.freedom(fitted) for place, fitted in enumerate(design.fits)}
    ranked = in_order(design, design.varying, ())
    ranked.sort(key=lambda place: round(freedom[place] - design.z_alone(place) ** 2, 6))
    places, crowded = apart(design, ranked, Limits(max_vif=_MAX_VIF))
    choice = Choice(design, freedom, places, crowded, {})
    # An unshrunken coefficient does more good than harm only if over half of it is real.
    shrunken = _worthwhile(choice, 1.0 if kind == "per_bin" else 2.0, max_columns)
    model, by_bin = _forwards(choice, shrunken, kind)

    notes = [_on_the_choices(granularity.chosen, len(choice.places), n_columns, kind)]
    if all(design.z_alone(place) ** 2 <= _by_chance(freedom[place]) for place in choice.places):
        notes.append(
            "No column predicts the target better than noise would. The card has the least weak "
            "of them, and should not be relied on."
        )
        warn(notes[-1])
    return assemble(design, sorted(choice.places), model, by_bin, scale, notes), choice.reasons()


def _worthwhile(choice: Choice, times: float, max_columns: int | None) -> WoeModel:
    """Keep the columns that the restrained model gives a coefficient, as many as may stay."""
    design, model = choice.design, None
    while True:
        model = fit_woe_model(design, choice.places, model, choice.garrote(times))
        idle = [p for p, b in zip(model.places, model.coefficients, strict=True) if b <= 0]
        choice.drop(idle, "beside the other columns it adds no more than noise would")
        too_many = len(choice.places) - (max_columns or len(choice.places))
        too_large = sum(len(design.fits[place].bins) for place in choice.places) > MAX_BINS
        if too_many <= 0 and not too_large:
            return model
        limit = (
            f"max_columns={max_columns}"
            if too_many > 0
            else f"a card has {MAX_BINS:,} bins at most"
        )
        for place in idle:
            model = model.without(place) if place not in choice.places else model
        # The quadratic goes stale as columns leave, so fit anew after a quarter of them.
        for _ in range(max(1, min(too_many, len(choice.places) // 4))):
            weakest = model.places[int((model.coefficients / model.std_errors).round(6).argmin())]
            if not choice.drop([weakest], f"it added the least, and {limit}"):
                return model
            model = model.without(weakest)


def _forwards(
    choice: Choice, shrunken: WoeModel, kind: PointsKind
) -> tuple[WoeModel, BinModel | None]:
    """The final models, once no column runs backwards or lies flat in either."""
    design, model = choice.design, shrunken
    while True:
        model = fit_woe_model(design, choice.places, model)
        if model.coefficients.min() <= 0:
            weakest = int((model.coefficients / model.std_errors).round(6).argmin())
            why = f"its coefficient of {model.coefficients[weakest]:.3f} has the wrong sign"
            if choice.drop([model.places[weakest]], why):
                continue
        if kind == "woe":
            return model, None
        by_bin = fit_bin_model(design, model, choice.garrote())
        found = zip(by_bin.places, by_bin.coefficients, by_bin.log_odds, strict=True)
        flat = [place for place, slope, values in found if slope <= 0 or np.ptp(values) < 1e-9]
        if choice.drop(flat, "with points for each bin, the other columns leave it nothing to add"):
            continue
        # A last column that is no better than noise is not restrained, or it would have no points.
        return model, fit_bin_model(design, model) if flat else by_bin


def _on_the_choices(options: Mapping[str, Any], kept: int, of: int, kind: PointsKind) -> str:
    chosen = listing([f"{name}={options[name]!r}" for name in sorted(options)])
    points = (
        "Points were fitted for each bin, and shrunk by what the bins owe to chance."
        if kind == "per_bin"
        else "Points follow the WoE, by a plain logistic regression."
    )
    binned = f"chose {chosen} where no option was given, and " if chosen else ""
    return (
        f"build {binned}kept {kept:,} of {of:,} columns; bins.skipped says why any other left. "
        f"{points}"
    )
