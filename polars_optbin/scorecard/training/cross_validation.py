"""Judge a card on rows that it has not seen, by making it anew without them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.fitting.requested_columns import Selection
from polars_optbin.binning.fitting.settings import Settings
from polars_optbin.core.arrays import Bools, Floats
from polars_optbin.core.inputs.driver import Driver
from polars_optbin.core.inputs.progress import progress_bar
from polars_optbin.core.options import Options
from polars_optbin.errors import OptBinError, message_of, silently
from polars_optbin.messages import Note, info
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import CrossValidation, HeldOutPower
from polars_optbin.scorecard.design.rows import ids_in_memory
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.training.card_fit import Regression
from polars_optbin.scorecard.training.card_state import with_notes
from polars_optbin.scorecard.training.folds import Drawn, Folds
from polars_optbin.scorecard.validation.ranking import auc_interval

# Repeats all that looked at the target. Gives all bins, and the model if any column made one.
Develop = Callable[[Driver, Selection], tuple[list[Fitted], Regression | None]]

# Once the Gini's standard error is below this, further folds would only cost time.
_NARROW = 0.0075
# A Gini of this many standard errors is half way from noise to a clear signal.
_CLEAR = 5.0
# Rows of the rarer class that each fold needs.
_RARER_IN_A_FOLD = 2
_COPIES = info(
    "copied-rows",
    "Rows with equal values nearly always have the same outcome, as copies of one loan do, so the "
    "folds kept them together. The bins, points and p-values still count each copy as evidence.",
)


def cross_validated(
    card: Card,
    sample: BinnedSample,
    drawn: Drawn,
    settings: Mapping[str, Settings],
    folds: Folds,
    develop: Develop,
) -> Card:
    """The card with its estimate, or with a note on why there is none."""
    assert card.development is not None
    sizes = drawn.sizes
    folds = folds._replace(number=int(min(folds.number, sizes.min() // _RARER_IN_A_FOLD)))
    if folds.number < 2:
        return with_notes(card, [_no_estimate(f"one class has only {sizes.min():.0f} rows")])
    chosen = Selection({n: _in_a_fold(each) for n, each in settings.items()}, set(settings), {})
    unit = None if drawn.weight_type == "sampling" or not drawn.repeats else sample.facts.row_weight
    held_out = _HeldOut(len(card.columns), unit)
    try:
        with (
            silently(),
            progress_bar(
                sample.dataset.progress, "cross-validating", "folds", folds.number
            ) as advance,
        ):
            for outside, within in drawn.hold_outs(folds):
                fits, regression = develop(Driver(drawn.with_weights(outside)), chosen)
                held_out.add(*_scored(card, fits, regression, drawn, within))
                advance(1)
                if held_out.folds and 0 < held_out.estimate().std_error < _NARROW:
                    break
    except OptBinError as error:
        return with_notes(card, [_no_estimate("without one of the folds, ", message_of(error))])
    if not held_out.folds:
        return with_notes(card, [_no_estimate("no fold holds both classes")])

    estimate = held_out.estimate()
    card = replace(card, development=replace(card.development, cross_validation=estimate))
    return with_notes(card, [] if drawn.originals is None else [_COPIES])


def _no_estimate(*why: str) -> Note:
    return info("no-estimate", "The Gini on new rows could not be estimated: ", *why, ".")


def _in_a_fold(settings: Settings) -> Settings:
    """There the target is a Boolean, and null in the rows that are held out."""
    options = {k: v for k, v in settings.options.items() if k != "event"} | {
        "null_target": "ignore"
    }
    return replace(
        settings, options=cast("Options", options), sides=tuple(map(_in_a_fold, settings.sides))
    )


def _scored(
    card: Card, fits: Sequence[Fitted], regression: Regression | None, drawn: Drawn, weights: Floats
) -> tuple[Bools, Floats, Floats, list[Floats]]:
    """The held-out rows' events, weights and log-odds, and their WoE in the card's columns."""
    log_odds = {}
    if regression is not None:
        names = regression.design.names(regression.columns)
        log_odds = dict(zip(names, regression.log_odds(), strict=True))
    if card.whole:
        log_odds = {name: np.round(each * abs(card.factor)) for name, each in log_odds.items()}
    wanted = {*log_odds, *(fitted.name for fitted in card.columns)}
    fits = [fitted for fitted in fits if fitted.name in wanted]
    found = ids_in_memory(fits, drawn.with_weights(weights)) if fits else ()
    ids = dict(zip((fitted.name for fitted in fits), found, strict=True))
    woe = {fitted.name: np.append(0.0, fitted.woe) for fitted in fits}
    met = weights > 0
    score = sum((each[ids[name]] for name, each in log_odds.items()), np.zeros(met.sum()))
    # A fold's own search may not find a pair of the card. Then that pair is worth nothing there.
    by_column = [woe[f.name][ids[f.name]] if f.name in woe else 0 * score for f in card.columns]
    return drawn.events[met], weights[met], score.round(9), by_column


class _HeldOut:
    """Means over the held-out rows of each class, with their variances.

    Each fold has a model of its own, so a row is only ever compared with those of its fold. `unit`
    is the weight of one row, or `None` if weights stand for no rows.
    """

    def __init__(self, n_columns: int, unit: float | None) -> None:
        self.unit, self.folds = unit, 0
        # By class and figure: Σw and Σw·x; then Σs, Σs·x and Σs·x², where s is w² for one row.
        self.sums = np.zeros((2, 1 + n_columns, 5))

    def add(self, events: Bools, weights: Floats, score: Floats, woe: list[Floats]) -> None:
        if events.all() or not events.any():
            return
        self.folds += 1
        cell = np.unique(score, return_inverse=True)[1]
        for outcome, sums in enumerate(self.sums):
            own = events == outcome
            # DeLong's placement: the share of the other class that a row is rightly ranked against.
            others = np.bincount(cell, weights * ~own)
            below = (others.cumsum() - others / 2) / others.sum()
            placement = (below if outcome else 1 - below)[cell]
            w = weights[own] / (self.unit or 1.0)
            squares = w if self.unit else w * w
            for line, x in zip(sums, (each[own] for each in (placement, *woe)), strict=True):
                line += w.sum(), w @ x, squares.sum(), squares @ x, squares @ (x * x)

    def estimate(self) -> CrossValidation:
        weight, total, squares, first, second = np.moveaxis(self.sums, 2, 0)
        mean = total / weight
        variance = (second - 2 * mean * first + mean * mean * squares).clip(0) / weight**2
        auc, rows = float(np.clip(mean[:, 0].mean(), 0, 1)), (weight**2 / squares)[:, 0]
        if self.folds > 1:
            # Luck that two folds share flatters the model of each on the other. On noise that
            # doubles the variance, and it matters less the clearer the signal is.
            blur = _CLEAR**2 * variance[:, 0].sum()
            variance[:, 0] *= 1 + blur / max(blur + (auc - 0.5) ** 2, 1e-300)
        low, high = auc_interval(
            auc, list(zip(variance[:, 0].tolist(), rows.tolist(), strict=True))
        )
        error, *errors = np.sqrt(variance.sum(axis=0)).tolist()
        columns = tuple(map(HeldOutPower, (mean[1] - mean[0])[1:].tolist(), errors))
        return CrossValidation(
            self.folds, 2 * auc - 1, 2 * error, 2 * low - 1, 2 * high - 1, columns
        )
