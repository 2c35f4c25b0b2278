"""From the cells of all columns to the bins and the log-odds of a predictive card."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.core.arrays import Floats
from polars_optbin.messages import Note
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.regression.bin_model import BinModel
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix
from polars_optbin.scorecard.regression.woe_model import WoeModel, fit_woe_model
from polars_optbin.scorecard.selection.collinearity import without_collinear
from polars_optbin.scorecard.selection.screening import Limits, screen, why_constant
from polars_optbin.scorecard.selection.search_freedom import degrees_of_freedom
from polars_optbin.scorecard.smooth.cells import Cells
from polars_optbin.scorecard.smooth.choice import Choice
from polars_optbin.scorecard.smooth.curves import SmoothModel
from polars_optbin.scorecard.smooth.sweeps import Steps

_MAX_VIF = 100.0


class Request(NamedTuple):
    """What is asked of the card. Bins that are not `shown` get no labels and no notes."""

    keep: tuple[str, ...]
    max_columns: int | None
    per_bin: bool
    shown: bool


class SmoothCard(NamedTuple):
    """The rows in their final bins, and the models of the columns that stay."""

    design: DesignMatrix
    woe_model: WoeModel
    bin_model: BinModel | None


def smooth_card(
    fine: DesignMatrix, cells: Mapping[str, Cells], request: Request, stack: ExitStack
) -> tuple[SmoothCard | None, dict[str, Note]]:
    """Fit the curves, choose the columns, and cut them into steps. Also says why each column left.

    `fine` has the rows in their `cells`, or in their bins where a column's bins are given. There is
    no card if the limits leave every column with one bin. The `stack` closes the card's rows.
    """
    keep = {number for number, fitted in enumerate(fine.fits) if fitted.name in request.keep}
    searched = {n: cells[fitted.name] for n, fitted in enumerate(fine.fits) if fitted.name in cells}
    columns, left = _without_copies(fine, keep)
    effects = fine.design_effects * [_luck(fitted, cells) for fitted in fine.fits]
    found = None
    while columns and found is None:
        left = {column: why for column, why in left.items() if column not in columns}
        model = SmoothModel(fine, columns, effects)
        left |= Choice(model, keep, request.max_columns).left
        steps = Steps(model, searched, keep, request.shown)
        varying = any(steps.bins[each][0].woe_varies for each in steps.values)
        if varying:
            found = _finished(steps, left, request, stack)
        else:
            # Those that had made way for the last column get another chance.
            left |= {each: why_constant(steps.bins[each][0]) for each in steps.values}
            columns = [each for each in columns if each not in steps.values]
        left = steps.left | left
    return found, {fine.fits[column].name: why for column, why in left.items()}


def _without_copies(
    design: DesignMatrix, keep: Collection[int]
) -> tuple[list[int], dict[int, Note]]:
    """Return the columns that vary or are kept, but for copies, which would share points."""
    marks = {each: round(design.z_alone(each), 6) for each in design.varying}
    times = Counter(marks.values())
    alike = [each for each in marks if times[marks[each]] > 1]
    alike.sort(key=lambda each: (each not in keep, design.fits[each].name))
    copies = without_collinear(design, alike, None, None, keep)[1]
    return sorted({*design.varying, *keep} - copies.keys()), copies


def _luck(fitted: Fitted, cells: Collection[str]) -> float:
    """Return by what factor bins that another method searched on these rows inflate noise."""
    if fitted.name in cells:
        return 1.0
    return max(degrees_of_freedom(fitted) / max(int(np.count_nonzero(fitted.counts)) - 1, 1), 1.0)


def _finished(
    steps: Steps, left: dict[int, Note], request: Request, stack: ExitStack
) -> SmoothCard:
    """Fit the WoE model on the final bins, and add to `left` the columns that fail in it."""
    columns = sorted(steps.values)
    fits = [steps.bins[each][0] for each in columns]
    design = DesignMatrix(stack.enter_context(BinnedSample(fits, steps.design.sample.dataset)))
    # Points that follow the WoE are not shrunk, so a column of many levels must pay for its noise.
    max_pvalue = None if request.per_bin else 1.0
    limits = Limits(max_vif=_MAX_VIF, max_pvalue=max_pvalue, keep=request.keep, fixed=True)
    while True:
        staying = [place for place in design.varying if columns[place] in steps.values]
        model, failed = screen(design, limits, staying)
        left |= {columns[p]: failed[fits[p].name] for p in staying if fits[p].name in failed}
        if not model.columns:
            return SmoothCard(design, fit_woe_model(design, staying[:1]), None)
        if not request.per_bin:
            return SmoothCard(design, model, None)
        if len(model.columns) < len(staying):
            for place in sorted(set(staying) - set(model.columns)):
                steps.drop(columns[place])
            size = len(steps.values)
            steps.settle()
            if len(steps.values) < size:
                continue
        log_odds = [steps.log_odds[columns[place]] for place in model.columns]
        by_bin = _bin_model(design, model.columns, steps.level, log_odds)
        # A last column that is no better than noise has no points of its own.
        return SmoothCard(design, model, by_bin if by_bin.coefficients.max() > 1e-6 else None)


def _bin_model(
    design: DesignMatrix, columns: Sequence[int], level: float, log_odds: Sequence[Floats]
) -> BinModel:
    """Regress each column's log-odds on its WoE, and move them so that a WoE of 0 is neutral."""
    slopes, moved = [], []
    for column, values in zip(columns, log_odds, strict=True):
        rows, woe = design.counts[column].sum(axis=1), design.centred[column]
        slopes.append(float((rows * woe) @ values / ((rows * woe) @ woe)))
        neutral = float(rows @ values / rows.sum() - slopes[-1] * design.means[column])
        moved.append(values - neutral)
        level += neutral
    return BinModel(list(columns), level, np.array(slopes), moved, converged=True)
