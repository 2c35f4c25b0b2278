"""The figures that each kind of target has, under the names that the tables give them."""

from typing import Any

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.core.arrays import Floats
from polars_optbin.core.targets.continuous import Continuous
from polars_optbin.core.values.formats import OF_CLASS

# What a trend is about. Classes have no single such figure.
RATE = {"binary": "event_rate", "continuous": "mean"}


def retained(fitted: Fitted) -> str:
    return f"{fitted.target.figure.removeprefix('total_')}_retained"


def rates(fitted: Fitted, sums: Floats) -> Floats:
    """The event rate or the mean of each bin; NaN for an empty one."""
    target = fitted.target
    return target.rate(sums) + (target.centre if isinstance(target, Continuous) else 0.0)


def outcomes(fitted: Fitted, sums: Floats) -> dict[str, Floats]:
    """What the rows of each bin turned out to be: their rate, or the share of each class."""
    if fitted.target_type in RATE:
        return {RATE[fitted.target_type]: rates(fitted, sums)}
    with np.errstate(invalid="ignore"):
        shares = sums / sums.sum(axis=-1, keepdims=True)
    names = enumerate(fitted.target.class_names)
    return {f"class_rate{OF_CLASS}{name}": shares[..., place] for place, name in names}


def by_class(fitted: Fitted, *figures: str) -> dict[str, str]:
    """New names for `count_<class>` and the like, which a class such as `pos` would confound."""
    return {
        f"{figure}_{name}": f"{figure}{OF_CLASS}{name}"
        for figure in figures
        for name in fitted.target.class_names
    }


def renamed(row: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {names.get(name, name): value for name, value in row.items()}


def recentred(counts: Floats, centre: float | None, fitted: Fitted) -> Floats:
    """Sums of amounts that were taken from `centre`, as taken from the column's own."""
    if centre is None or not isinstance(fitted.target, Continuous):
        return counts
    shift, moved = centre - fitted.target.centre, counts.copy()
    moved[..., 1] += shift * counts[..., 0]
    moved[..., 2] += shift * (counts[..., 1] + moved[..., 1])
    return moved


def psi(expected: Floats, actual: Floats, half_expected: float, half_actual: float) -> float:
    """Population stability index. A bin that is empty on one side counts there as half a row."""
    met = (expected > 0) | (actual > 0)
    then = np.where(expected > 0, expected, half_expected)[met] / expected.sum()
    now = np.where(actual > 0, actual, half_actual)[met] / actual.sum()
    return float(np.sum((now - then) * np.log(now / then)))
