"""The logistic regression on WoE columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polars_optbin.arrays import Bools, Floats
from polars_optbin.regression.design_matrix import Design
from polars_optbin.regression.newton import SETTLED, Penalty, minimise

# A coefficient with no finite best gets a normal prior around 1, of this standard deviation.
# At 1 the smoothed WoE stands as it is.
PRIOR_DEVIATION = 0.5
# A restrained model only chooses columns, so it may stop at a step of these log-odds.
_ROUGHLY = 0.02


@dataclass(frozen=True)
class Garrote:
    """No coefficient b is below 0, and each costs toll·b + ridge/2·b² of log-likelihood."""

    costs: Floats
    ridge: float


@dataclass(frozen=True)
class WoeModel:
    """Arrays run along `places`. `level` is the log-odds where each WoE is at its mean.

    `separating` marks the coefficients that a prior holds.
    """

    places: list[int]
    level: float
    coefficients: Floats
    covariance: Floats
    vif: Floats
    separating: Bools
    converged: bool

    @property
    def std_errors(self) -> Floats:
        """NaN where exact combinations leave a coefficient open."""
        return np.where(np.isinf(self.vif), np.nan, np.sqrt(np.abs(np.diag(self.covariance))))

    def intercept(self, design: Design) -> float:
        return self.level - float(self.coefficients @ design.means[self.places])

    def without(self, place: int) -> "WoeModel":
        """What the quadratic around this fit expects of the fit that lacks one column."""
        gone = self.places.index(place)
        rest = np.arange(len(self.places)) != gone
        ties = self.covariance[rest, gone] / self.covariance[gone, gone]
        return WoeModel(
            [each for each in self.places if each != place],
            self.level,
            self.coefficients[rest] - ties * self.coefficients[gone],
            self.covariance[np.ix_(rest, rest)] - np.outer(ties, self.covariance[gone, rest]),
            self.vif[rest],
            self.separating[rest],
            self.converged,
        )


def fit_woe_model(
    design: Design,
    places: Sequence[int],
    near: WoeModel | None = None,
    garrote: Garrote | None = None,
) -> WoeModel:
    """The coefficients of greatest likelihood, for columns that vary.

    A model `near` the result saves passes.
    """
    places = list(places)
    known = dict(zip(near.places, near.coefficients, strict=True)) if near else {}
    start = np.array([near.level if near else design.base_log_odds, *(0.0 for _ in places)])
    start[1:] = [known.get(place, 0.0) for place in places]
    bounded = np.append(False, np.full(len(places), garrote is not None))
    start[bounded] = start[bounded].clip(0)
    vif, combinations = design.overlap(places)
    separating = np.array([design.separates(place) for place in places], np.bool_)
    while True:
        found = minimise(
            lambda parameters: design.loss_at(places, parameters),
            start,
            _penalty(design, places, combinations, separating, garrote),
            bounded,
            np.append(1.0, design.spans[places]),
            SETTLED if garrote is None else _ROUGHLY,
        )
        if not (found.runaway[1:] & ~separating).any():
            break
        separating |= found.runaway[1:]
    scale = np.sqrt(np.maximum(np.diag(found.hessian), 1e-300))
    scales = np.outer(scale, scale)
    covariance = (np.linalg.pinv(found.hessian / scales, hermitian=True) / scales)[1:, 1:]
    level, coefficients = float(found.point[0]), found.point[1:]
    return WoeModel(places, level, coefficients, covariance, vif, separating, found.converged)


def _penalty(
    design: Design,
    places: list[int],
    combinations: Floats,
    separating: Bools,
    garrote: Garrote | None,
) -> Penalty:
    """Exact combinations share their coefficients evenly, which leaves the likelihood as it is."""
    matrix, centre = np.zeros((len(places) + 1,) * 2), np.zeros(len(places) + 1)
    if combinations.size:
        directions = combinations * np.array([design.deviation(each) for each in places])[:, None]
        matrix[1:, 1:] = directions @ directions.T * design.counts[0].sum(axis=0).min()
    prior = np.append(0.0, separating / PRIOR_DEVIATION**2)
    if garrote is None:
        return Penalty(matrix + np.diag(prior), centre, -prior)
    ridge = np.append(0.0, np.full(len(places), garrote.ridge))
    return Penalty(matrix + np.diag(ridge), centre, np.append(0.0, garrote.costs))
