"""The changes in a column that raise an alert."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.routing import UNSEEN_ID
from polars_optbin.core.arrays import Floats
from polars_optbin.core.targets.base import steps
from polars_optbin.core.targets.woe import gini_and_ks
from polars_optbin.core.values.formats import shown
from polars_optbin.messages import Argument, Message
from polars_optbin.scorecard.selection.search_freedom import degrees_of_freedom
from polars_optbin.scorecard.validation import (
    display_labels,
    expected_power,
    measures,
    significance,
)
from polars_optbin.scorecard.validation.alerts.rules import POWER_LOST, PSI, WEAK, Change, Rule
from polars_optbin.scorecard.validation.expected_power import ExpectedPower
from polars_optbin.scorecard.validation.measures import RATE, frozen_outputs, rates, retained
from polars_optbin.scorecard.validation.review import Review, Segment, unscored

_LABEL_WIDTH = 40
_MANY_UNSEEN = 0.25
_LOST = "has lost power"
_REVERSED = {"binary": "gini", "continuous": "predictive_r2"}


def column_rules(fitted: Fitted, review: Review) -> Iterator[Rule]:
    kind = fitted.target_type
    if review.card is not None:
        yield Rule("unseen_share", "has values with no points", (0, 0), partial(_unscored, fitted))
    yield Rule("psi", "has shifted", PSI, partial(_shift, fitted, review))
    if not review.has_target:
        return
    then = expected_power.fitted_evidence(fitted, review)
    if fitted.power >= WEAK[kind]:
        if kind in _REVERSED:
            fault = "ranks the wrong way round"
            yield Rule(_REVERSED[kind], fault, (0, 0), partial(_reversal, fitted, then))
        if kind != "binary":
            yield Rule(retained(fitted), _LOST, POWER_LOST, partial(_lost_power, fitted, then))
        elif (expected := expected_power.of_column(fitted, review)).value >= WEAK[kind]:
            yield Rule(
                retained(fitted), _LOST, POWER_LOST, partial(_lost_iv, fitted, then, expected)
            )
    if kind in RATE:
        broken = partial(_broken_trend, fitted, then)
        yield Rule("trend_holds", "breaks its trend", (0, math.inf), broken)


def _evidence(fitted: Fitted, sample: Segment) -> Floats:
    return expected_power.in_rows(fitted, sample.sums(fitted), sample.per_row_of(fitted))


def _label(fitted: Fitted, id: int) -> str:
    label = display_labels.short_labels(fitted, _LABEL_WIDTH)[id]
    return label if label == display_labels.by_id(fitted)[id] else f"bin {id} ({label})"


def _unscored(fitted: Fitted, sample: Segment) -> Change | None:
    if not (rows := unscored(fitted, sample)):
        return None
    lost = f"the fit never met the values of {shown('rows', rows)} of the rows, and with "
    policy = Argument("unseen", fitted.unseen)
    detail = Message(lost, policy, " those get no score, so the score was not reviewed")
    return Change(rows, math.inf, detail)


def _shift(fitted: Fitted, review: Review, sample: Segment) -> Change | None:
    if (psi := sample.figures[fitted.name]["psi"]) is None:
        return None
    then = review.fitted_rows(fitted, sample) / review.fitted_per_row(fitted).overall
    now = sample.rows_by_id(fitted) / sample.per_row_of(fitted).overall
    # The bin that adds most to the PSI. An emptied bin owes its term to the half row, so cap that.
    before, after = (np.where(each > 0, each, 0.5) / each.sum() for each in (then, now))
    id = int(np.argmax((then + now > 0) * (after - before) * np.log(after / before).clip(-2, 2)))
    shares = (shown("share", each[id] / each.sum()) for each in (then, now))
    detail = f"PSI {psi:.3f}; the share of {_label(fitted, id)} went from {' to '.join(shares)}"
    # An unchanged population brings new levels too: after Good and Turing, as often as the fit met
    # a level just once. That is not known, but cannot be more often than it met a level at all.
    levels = sum(len(each.levels) for each in fitted.bins)
    unseen = float(now[UNSEEN_ID] / now.sum())
    usual, total = min(levels / then.sum(), unseen), then.sum()
    then *= 1 - usual
    then[UNSEEN_ID] += total * usual
    size, z = min(psi, measures.psi(then, now, 0.5, 0.5)), significance.shift_z(then, now)
    if usual >= _MANY_UNSEEN and usual > 0.9 * unseen:
        # Of so many rare levels, the few that come again tell nothing of the population.
        told = f"{shown('share', unseen)} of its values are new, as the fit had many rare levels"
        return Change(PSI[0], math.inf, told)
    return Change(size, z, detail)


def _reversal(fitted: Fitted, then: Floats, sample: Segment) -> Change | None:
    figure = sample.figures[fitted.name][_REVERSED[fitted.target_type]]
    if figure is None:
        return None
    score, now = frozen_outputs(fitted), _evidence(fitted, sample)
    if fitted.target_type == "continuous":
        z = significance.covariance(score, now, then).z
        return Change(-figure, -z, f"the fitted means have a predictive R² of {figure:.3f}")
    if (before := gini_and_ks(score, *then.T[::-1])[0]) <= 0:
        return None
    z = significance.separation_z(score, *now.T[::-1])
    return Change(-figure, -z, f"Gini {figure:.3f}, against {before:.3f} in development")


def _lost_iv(
    fitted: Fitted, then: Floats, expected: ExpectedPower, sample: Segment
) -> Change | None:
    if (iv := sample.figures[fitted.name]["total_iv"]) is None:
        return None
    now = _evidence(fitted, sample)
    # The IV is taken anew on these rows, so it holds their noise too.
    noise = significance.optimism(int(now.any(axis=1).sum()) - 1, *now.sum(axis=0))
    z = significance.separation_loss_z(
        frozen_outputs(fitted), significance.Statistic(*expected[:2]), then, now
    )
    detail = f"IV {iv:.3f}, against {expected.value:.3f} {expected.source}"
    return Change(1 - (iv - noise) / expected.value, z, detail)


def _lost_power(fitted: Fitted, then: Floats, sample: Segment) -> Change | None:
    figures, target = sample.figures[fitted.name], fitted.target
    if (kept := figures[retained(fitted)]) is None:
        return None
    now, freedom = _evidence(fitted, sample), degrees_of_freedom(fitted)
    if fitted.target_type == "multiclass":
        z = significance.association_loss_z(then, now, freedom)
    else:
        z = significance.covariance_loss_z(frozen_outputs(fitted), then, now, freedom)
    power = f"{target.figure_title} {figures[target.figure]:.3f}"
    return Change(1 - kept, z, f"{power}, against {fitted.power:.3f} in development")


def _broken_trend(fitted: Fitted, then: Floats, sample: Segment) -> Change | None:
    if sample.figures[fitted.name]["trend_holds"] is not False:
        return None
    target, now = fitted.target, _evidence(fitted, sample)
    ids = np.flatnonzero((target.weight(then) * target.weight(now))[: fitted.n_regular + 1])
    before = steps(target.rate(target.standardised(then, then.sum(axis=0))[ids]))
    binary = fitted.target_type == "binary"
    rises = (
        significance.rate_steps_z(*now[ids].T[::-1])
        if binary
        else significance.mean_steps_z(now[ids], then[ids])
    )
    rises[np.diff(ids) > 1] = 0
    step = int(np.argmax(-before * rises))
    seen = rates(fitted, sample.sums(fitted))
    higher, lower = (
        f"{_label(fitted, id)} at {shown(RATE[fitted.target_type], seen[id])}"
        for id in ids[step : step + 2][:: int(before[step]) or 1]
    )
    z = float(-before[step] * rises[step])
    return Change(
        z, z, f"{higher} is now {'riskier than' if binary else 'above'} {lower}", len(rises)
    )
