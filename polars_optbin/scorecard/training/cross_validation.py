"""Judge a card on rows that it has not seen, by making it anew without them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.fitting.requested_columns import Selection
from polars_optbin.binning.fitting.settings import Settings
from polars_optbin.core.arrays import Floats
from polars_optbin.core.inputs.driver import Driver
from polars_optbin.core.inputs.folds import Dealer
from polars_optbin.core.inputs.progress import progress_bar
from polars_optbin.errors import OptBinError, message_of, silently
from polars_optbin.messages import Argument, Note, info, watch
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.design.rows import ids_in_memory
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.training.card_fit import Regression
from polars_optbin.scorecard.training.card_state import with_notes
from polars_optbin.scorecard.training.folds import Drawn
from polars_optbin.scorecard.training.held_out import HeldOut, HeldOutRows

# Repeats all that looked at the target. Gives all bins, and the model if any column made one.
Develop = Callable[[Driver, Selection], tuple[list[Fitted], Regression | None]]

# Once the Gini's standard error is below this, further folds would only cost time.
_NARROW = 0.0075
# Rows of the rarer class that each fold needs.
_RARER_IN_A_FOLD = 2
# Equal rows that vary this many times as much as different loans would are likely copies.
_COPIED = 1.5
_COPIES = info(
    "copied-rows",
    "Rows with equal values agree in their outcome more than the card explains, as copies of one "
    "loan do, so the folds kept them together. The bins, points and p-values still count each copy "
    "as evidence.",
)


def check_customers(sample: BinnedSample, dealer: Dealer | None) -> None:
    """Raise an error if there are too few customers for the folds, or for standard errors."""
    if (customers := sample.customers) is None:
        return
    if dealer is not None:
        dealer.check_enough(customers)
    elif customers < 2:
        fact = " has one value in all rows; give the column of the customer's number"
        raise OptBinError(Argument("cluster"), fact)


def cross_validated(
    card: Card,
    sample: BinnedSample,
    drawn: Drawn,
    settings: Mapping[str, Settings],
    dealer: Dealer,
    develop: Develop,
) -> Card:
    """Add the Gini on held-out folds to the card, or a note on why there is none."""
    assert card.development is not None
    drawn = drawn.with_copies_found()
    rarer = drawn.sizes.min()
    dealer = replace(dealer, number=int(min(dealer.number, rarer // _RARER_IN_A_FOLD)))
    if dealer.number < 2:
        pieces = "rows" if drawn.clusters is None else "customers"
        return with_notes(card, [_no_estimate(f"one class has only {rarer:.0f} {pieces}")])
    in_a_fold = {name: _in_a_fold(each) for name, each in settings.items()}
    chosen = Selection(in_a_fold, set(), {}, vetted=True)
    held_out, progress = HeldOut(len(card.columns)), sample.dataset.progress
    row_weight = sample.facts.row_weight
    try:
        with (
            silently(),
            progress_bar(progress, "cross-validating", "folds", dealer.number) as advance,
        ):
            for outside, within in drawn.hold_outs(dealer):
                rows = drawn.with_weights(outside, with_declined=True)
                fits, regression = develop(Driver(rows), chosen)
                held_out.add(_scored(card, fits, regression, drawn, within, row_weight))
                advance(1)
                if held_out.folds and 0 < held_out.estimate().std_error < _NARROW:
                    break
    except OptBinError as error:
        return with_notes(card, [_no_estimate("without one of the folds, ", message_of(error))])
    if not held_out.folds:
        return with_notes(card, [_no_estimate("no fold holds both classes")])

    estimate = replace(held_out.estimate(), slope=held_out.calibration_slope())
    card = replace(card, development=replace(card.development, cross_validation=estimate))
    return with_notes(card, _on_copies(drawn, held_out.overdispersion))


def _on_copies(drawn: Drawn, overdispersion: float) -> list[Note]:
    equal = drawn.equal
    if drawn.has_copies_across_customers():
        fact = "They belong to different customers, so cv_gini flatters the card."
    elif equal is not None and equal.together:
        return [_COPIES] if equal.look_copied or overdispersion > _COPIED else []
    elif equal is None or not equal.look_copied:
        return []
    elif (times := equal.bundles.max()) > 1:
        which = "events" if equal.bundles[1] == times else "non-events"
        fact = f"The counts of the {which} are all multiples of {times}, so the folds took them in "
        fact += f"bundles of {times}. The bins, points and p-values still count each copy."
    else:
        fact = "Equal rows all but never differ in their outcome, and are too few for the folds to "
        fact += "keep together, so cv_gini may flatter the card."
    fact = f"The rows look like copies of fewer loans. {fact} Give each loan once, with "
    way_out = Argument("weights"), " and ", Argument("weight_type", "sampling"), "."
    return [watch("multiplied-rows", fact, *way_out)]


def _no_estimate(*why: str) -> Note:
    return info("no-estimate", "The Gini on new rows could not be estimated: ", *why, ".")


def _in_a_fold(settings: Settings) -> Settings:
    """Adapt settings to a fold, whose target is Boolean, and null in the held-out rows."""
    options = settings.options | {"null_target": "ignore"}
    options.pop("event", None)
    return replace(settings, options=options, sides=tuple(map(_in_a_fold, settings.sides)))


def _scored(
    card: Card,
    fits: Sequence[Fitted],
    regression: Regression | None,
    drawn: Drawn,
    weights: Floats,
    row_weight: float,
) -> HeldOutRows:
    """Score the rows that have a weight in this fold. `row_weight` counts as one repeated row."""
    log_odds = {}
    if regression is not None:
        names = regression.design.names(regression.columns)
        log_odds = dict(zip(names, regression.log_odds(), strict=True))
    wanted = {*log_odds, *(fitted.name for fitted in card.columns)}
    fits = [fitted for fitted in fits if fitted.name in wanted]
    found = ids_in_memory(fits, drawn.with_weights(weights)) if fits else ()
    ids = dict(zip((fitted.name for fitted in fits), found, strict=True))
    woe = {fitted.name: np.append(0.0, fitted.woe) for fitted in fits}
    met = weights > 0
    parts = [each[ids[name]] for name, each in log_odds.items()]
    score = total = sum(parts, np.zeros(met.sum()))
    if card.whole:
        score = sum((np.round(each * abs(card.factor)) for each in parts), 0 * total)
    # A fold's own search may not find a pair of the card. Then that pair is worth nothing there.
    by_column = [woe[f.name][ids[f.name]] if f.name in woe else 0 * total for f in card.columns]
    events, own = drawn.events[met], weights[met]
    squares = own * (row_weight * drawn.bundles[events.view(np.uint8)] if drawn.repeats else own)
    clusters = None if drawn.clusters is None else drawn.clusters[met]
    equal = drawn.equal.hashes[met] if drawn.equal and drawn.equal.together else None
    return HeldOutRows(events, own, squares, score.round(9), total, by_column, clusters, equal)
