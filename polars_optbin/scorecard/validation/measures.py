"""Measure frozen bins on other rows, for each kind of target: their rates, power and PSI.

`sums` has the target's sums of those rows for each bin id.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import UNSEEN_ID, outputs
from polars_optbin.core.arrays import Floats
from polars_optbin.core.targets.base import steps
from polars_optbin.core.targets.continuous import Continuous, scatter
from polars_optbin.core.targets.woe import Smoothing, gini_and_ks
from polars_optbin.core.values.formats import OF_CLASS

# What a trend is about. Classes have no single such figure.
RATE = {"binary": "event_rate", "continuous": "mean"}


def retained(fitted: Fitted) -> str:
    """Return the name of the figure that sets a column's power against that in the fit."""
    return f"{fitted.target.figure.removeprefix('total_')}_retained"


def rates(fitted: Fitted, sums: Floats) -> Floats:
    """Return the event rate or the mean of each bin, and NaN for an empty one."""
    target = fitted.target
    return target.rate(sums) + (target.centre if isinstance(target, Continuous) else 0.0)


def outcomes(fitted: Fitted, sums: Floats) -> dict[str, Floats]:
    """Return each bin's event rate, mean or share of each class, under the figure's name."""
    if fitted.target_type in RATE:
        return {RATE[fitted.target_type]: rates(fitted, sums)}
    with np.errstate(invalid="ignore"):
        shares = sums / sums.sum(axis=-1, keepdims=True)
    names = enumerate(fitted.target.class_names)
    return {f"class_rate{OF_CLASS}{name}": shares[..., place] for place, name in names}


def by_class(fitted: Fitted, *figures: str) -> dict[str, str]:
    """Map `count_<class>` and the like to names that a class such as `pos` cannot confound."""
    return {
        f"{figure}_{name}": f"{figure}{OF_CLASS}{name}"
        for figure in figures
        for name in fitted.target.class_names
    }


def renamed(row: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {names.get(name, name): value for name, value in row.items()}


def recentred(counts: Floats, centre: float | None, fitted: Fitted) -> Floats:
    """Convert sums of deviations from `centre` to deviations from the column's own centre."""
    if centre is None or not isinstance(fitted.target, Continuous):
        return counts
    shift, moved = centre - fitted.target.centre, counts.copy()
    moved[..., 1] += shift * counts[..., 0]
    moved[..., 2] += shift * (counts[..., 1] + moved[..., 1])
    return moved


def psi(expected: Floats, actual: Floats, half_expected: float, half_actual: float) -> float:
    """Return the population stability index. A bin that is empty on one side gets half a row."""
    met = (expected > 0) | (actual > 0)
    then = np.where(expected > 0, expected, half_expected)[met] / expected.sum()
    now = np.where(actual > 0, actual, half_actual)[met] / actual.sum()
    return float(np.sum((now - then) * np.log(now / then)))


def names_of(fitted: Fitted) -> list[str]:
    """Name a column's figures: first the one that the search maximised, such as the IV."""
    frozen = {
        "binary": ["gini", "ks"],
        "continuous": ["predictive_r2", "mean", "predicted_mean"],
        "multiclass": [f"gini_{name}" for name in fitted.target.class_names],
    }
    return [fitted.target.figure, *frozen[fitted.target_type]]


def figures(fitted: Fitted, sums: Floats, row_weight: float, centre: float) -> list[float | None]:
    """Compute the figures of `names_of`. Continuous sums are deviations from `centre`."""
    if fitted.target_type == "continuous":
        return _of_amounts(fitted, sums, centre)
    if not fitted.target.varies(sums.sum(axis=0)):
        return [None] * len(names_of(fitted))
    if fitted.target_type == "binary":
        return _of_events(fitted, sums, row_weight)
    found: list[float | None] = [fitted.target.power(sums)]
    for place, own in enumerate(sums.T):
        rest = np.delete(sums, place, axis=1).sum(axis=1)
        found.append(
            gini_and_ks(frozen_outputs(fitted, place), own, rest)[0] if own.any() else None
        )
    return found


def frozen_outputs(fitted: Fitted, of_class: int = 0) -> Floats:
    """Return the fitted WoE or mean of each id. Unseen values that get none count as neutral."""
    scored = fitted if fitted.unseen == "worst" else replace(fitted, unseen="neutral")
    return np.array(
        outputs(scored, "mean" if fitted.target_type == "continuous" else "woe", of_class)
    )


def _of_events(fitted: Fitted, sums: Floats, row_weight: float) -> list[float | None]:
    neg, pos = sums.T
    table = slice(0 if sums[UNSEEN_ID].any() else 1, None)
    strength = fitted.smoothing.strength * row_weight / (fitted.row_weight or 1.0)
    iv = replace(fitted.smoothing, strength=strength).of_table(pos[table], neg[table])[1].sum()
    if not np.isfinite(iv):
        # Unsmoothed bins may meet one class only here; half a row keeps the IV finite.
        iv = Smoothing("laplace", row_weight / 2).of_table(pos[table], neg[table])[1].sum()
    return [float(iv), *gini_and_ks(frozen_outputs(fitted), pos, neg)]


def _of_amounts(fitted: Fitted, sums: Floats, centre: float) -> list[float | None]:
    met = sums[:, 0] > 0
    sums, predicted, totals = sums[met], frozen_outputs(fitted)[met] - centre, sums.sum(axis=0)
    means = [centre + float(each / totals[0]) for each in (totals[1], predicted @ sums[:, 0])]
    if not fitted.target.varies(totals):
        return [None, None, *means]
    error = scatter(sums).sum() + sums[:, 0] @ (fitted.target.rate(sums) - predicted) ** 2
    return [fitted.target.power(sums), float(1 - error / scatter(totals)), *means]


def trend_holds(fitted: Fitted, sums: Floats) -> bool | None:
    """Tell whether neighbouring regular bins are still in the fitted order. Empty ones pass.

    Return `None` if there are no rows, or no event yet, as nothing was then tested.
    """
    target = fitted.target
    if not sums.any() or (fitted.target_type == "binary" and not target.varies(sums.sum(axis=0))):
        return None
    then, now = (
        steps(target.rate(target.standardised(table, totals)[: fitted.n_regular]))
        for table, totals in ((fitted.sums, fitted.sums.sum(axis=0)), (sums[1:], sums.sum(axis=0)))
    )
    return bool(np.all(then * now >= 0))
