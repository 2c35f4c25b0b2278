"""The changes in a column that raise an alert."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from polars_optbin.arrays import Floats
from polars_optbin.messages import Argument, Message
from polars_optbin.model.bins import Fitted
from polars_optbin.targets.trend import steps
from polars_optbin.validation import readable, significance
from polars_optbin.validation.alerts.rules import POWER_LOST, PSI, WEAK, Change, Rule
from polars_optbin.validation.column_power import frozen_outputs
from polars_optbin.validation.measures import RATE, rates, retained
from polars_optbin.validation.review import Review, Sample, unscored
from polars_optbin.values.formats import shown

_LABEL_WIDTH = 40
_REVERSED = {"binary": "gini", "continuous": "predictive_r2"}


def column_rules(fitted: Fitted, review: Review) -> Iterator[Rule]:
    kind = fitted.target_type
    if review.card is not None:
        yield Rule("unseen_share", "has values with no points", (0, 0), partial(_unscored, fitted))
    yield Rule("psi", "has shifted", PSI, partial(_shift, fitted))
    if review.has_target and fitted.power >= WEAK[kind]:
        if kind in _REVERSED:
            fault = "ranks the wrong way round"
            yield Rule(_REVERSED[kind], fault, (0, 0), partial(_reversal, fitted))
        yield Rule(retained(fitted), "has lost power", POWER_LOST, partial(_lost_power, fitted))
    if review.has_target and kind in RATE:
        yield Rule("trend_holds", "breaks its trend", (0, math.inf), partial(_broken_trend, fitted))


def _fitted_sums(fitted: Fitted) -> Floats:
    """As `Sample.sums`, for the rows of the fit."""
    return np.insert(fitted.sums, 0, 0.0, axis=0) / (fitted.row_weight or 1.0)


def _label(fitted: Fitted, id: int) -> str:
    return readable.shortened(readable.by_id(fitted)[id], _LABEL_WIDTH)


def _unscored(fitted: Fitted, sample: Sample) -> Change | None:
    if not (rows := unscored(fitted, sample)):
        return None
    lost = f"the fit never met the values of {shown('rows', rows)} of the rows, and with "
    policy = Argument("unseen", fitted.unseen)
    detail = Message(lost, policy, " those get no score, so the score was not reviewed")
    return Change(rows, math.inf, detail)


def _shift(fitted: Fitted, sample: Sample) -> Change | None:
    if (psi := sample.figures[fitted.name]["psi"]) is None:
        return None
    then = fitted.target.weight(_fitted_sums(fitted))
    now = sample.rows_by_id(fitted) / sample.row_weight
    # The bin that adds most to the PSI. An emptied bin owes its term to the half row, so cap that.
    before, after = (np.where(each > 0, each, 0.5) / each.sum() for each in (then, now))
    id = int(np.argmax((then + now > 0) * (after - before) * np.log(after / before).clip(-2, 2)))
    shares = (shown("share", each[id] / each.sum()) for each in (then, now))
    detail = f"PSI {psi:.3f}; the share of {_label(fitted, id)} went from {' to '.join(shares)}"
    return Change(psi, significance.shift(then, now), detail)


def _reversal(fitted: Fitted, sample: Sample) -> Change | None:
    figure = sample.figures[fitted.name][_REVERSED[fitted.target_type]]
    if figure is None:
        return None
    if fitted.target_type == "continuous":
        z = significance.covariance(
            frozen_outputs(fitted), sample.sums(fitted), _fitted_sums(fitted)
        ).z
        return Change(-figure, -z, f"the fitted means have a predictive R² of {figure:.3f}")
    if (before := fitted.gini_and_ks[0]) <= 0:
        return None
    z = significance.ranking(frozen_outputs(fitted), *sample.sums(fitted).T[::-1])
    return Change(-figure, -z, f"Gini {figure:.3f}, against {before:.3f} in development")


def _lost_power(fitted: Fitted, sample: Sample) -> Change | None:
    figures, target = sample.figures[fitted.name], fitted.target
    if (kept := figures[retained(fitted)]) is None:
        return None
    then, now = _fitted_sums(fitted), sample.sums(fitted)
    if fitted.target_type == "multiclass":
        z = significance.loss_of_classes(then, now)
    elif fitted.target_type == "continuous":
        z = significance.loss_of_amounts(frozen_outputs(fitted), then, now)
    else:
        z = significance.loss(
            frozen_outputs(fitted), (then[:, 1], then[:, 0]), (now[:, 1], now[:, 0])
        )
    power = f"{target.figure_title} {figures[target.figure]:.3f}"
    return Change(1 - kept, z, f"{power}, against {fitted.power:.3f} in development")


def _broken_trend(fitted: Fitted, sample: Sample) -> Change | None:
    if sample.figures[fitted.name]["trend_holds"] is not False:
        return None
    target, then, now = fitted.target, _fitted_sums(fitted), sample.sums(fitted)
    ids = np.flatnonzero((target.weight(then) * target.weight(now))[: fitted.n_regular + 1])
    before = steps(target.rate(target.standardised(then, then.sum(axis=0))[ids]))
    binary = fitted.target_type == "binary"
    rises = (
        significance.rises(*now[ids].T[::-1])
        if binary
        else significance.rises_of_means(now[ids], then[ids])
    )
    rises[np.diff(ids) > 1] = 0
    step = int(np.argmax(-before * rises))
    higher, lower = (
        f"{_label(fitted, id)} at {shown(RATE[fitted.target_type], rates(fitted, now)[id])}"
        for id in ids[step : step + 2][:: int(before[step]) or 1]
    )
    z = float(-before[step] * rises[step])
    return Change(
        z, z, f"{higher} is now {'riskier than' if binary else 'above'} {lower}", len(rises)
    )
