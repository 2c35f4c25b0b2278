"""What frozen bins are worth on other rows, for each kind of target.

`sums` has the target's sums of those rows for each id.
"""

from dataclasses import replace

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import UNSEEN_ID, outputs
from polars_optbin.core.arrays import Floats
from polars_optbin.core.targets.continuous import scatter
from polars_optbin.core.targets.trend import steps
from polars_optbin.core.targets.woe import Smoothing, gini_and_ks


def names_of(fitted: Fitted) -> list[str]:
    """First what the search maximised, taken anew; then figures of the frozen outputs."""
    frozen = {
        "binary": ["gini", "ks"],
        "continuous": ["predictive_r2", "mean", "predicted_mean"],
        "multiclass": [f"gini_{name}" for name in fitted.target.class_names],
    }
    return [fitted.target.figure, *frozen[fitted.target_type]]


def figures(fitted: Fitted, sums: Floats, row_weight: float, centre: float) -> list[float | None]:
    """Those of `names_of`. `centre` is what a continuous target's sums are taken from."""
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
    """What each id is replaced by. Unseen values that get nothing count as neutral."""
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
    """Whether no two neighbouring regular bins have changed places. An empty bin has no place.

    Rows with no event yet must not pass the check, so they get `None`, as no rows at all do.
    """
    target = fitted.target
    if not sums.any() or (fitted.target_type == "binary" and not target.varies(sums.sum(axis=0))):
        return None
    then, now = (
        steps(target.rate(target.standardised(table, totals)[: fitted.n_regular]))
        for table, totals in ((fitted.sums, fitted.sums.sum(axis=0)), (sums[1:], sums.sum(axis=0)))
    )
    return bool(np.all(then * now >= 0))
