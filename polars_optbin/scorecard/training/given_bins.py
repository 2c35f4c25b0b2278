"""Fit a card on all columns of given bins: a modeller's, or those of an earlier card."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np

from polars_optbin.binning.bins.fitted import Bin, Fitted, input_names
from polars_optbin.binning.bins.routing import UNSEEN_ID
from polars_optbin.binning.fitting.frame import count_and_solve
from polars_optbin.binning.fitting.refit import settings_in
from polars_optbin.binning.fitting.requested_columns import Selection
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.core.inputs.driver import Driver
from polars_optbin.core.inputs.folds import Dealer
from polars_optbin.core.targets.base import steps
from polars_optbin.errors import listing, quoted
from polars_optbin.messages import Note, about, info, watch
from polars_optbin.scorecard.card.card import BinCode, Card, PointsKind
from polars_optbin.scorecard.card.development_figures import set_by_hand
from polars_optbin.scorecard.card.scaling import Scale
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.regression.bin_model import fit_bin_model
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix
from polars_optbin.scorecard.regression.woe_model import fit_woe_model
from polars_optbin.scorecard.smooth.points import Request, smooth_card
from polars_optbin.scorecard.training import grading
from polars_optbin.scorecard.training.card_fit import Regression, regression_of
from polars_optbin.scorecard.training.card_state import ALL, with_notes
from polars_optbin.scorecard.training.cross_validation import check_customers, cross_validated
from polars_optbin.scorecard.training.finishing import lost_weights
from polars_optbin.scorecard.training.folds import draw
from polars_optbin.scorecard.training.reject_inference import augmented, final_card

# The reasons for leaving a column out, or for taking a pair, that rest on the target.
_BY_THE_TARGET = {"low-iv", "negative-coefficient", "not-significant", "too-many-columns"}
_BY_THE_TARGET |= {"like-noise", "adds-nothing", "found-pair"}
_CHOSEN_BEFORE = watch(
    "chosen-before-folds",
    "The columns were chosen by the target before this fit, and the folds do not repeat that "
    "choice. If it was made on these rows, cv_gini flatters the card; judge it on a hold-out "
    "sample, or use build, whose folds repeat every step.",
)


def fit_card(
    sample: BinnedSample,
    kind: PointsKind,
    scale: Scale,
    dealer: Dealer | None,
    skipped: Mapping[str, Note],
    odds_factor: float | None = None,
) -> Card:
    """Fit points on all of the sample's bins, and with a `dealer` estimate the Gini on new rows."""
    notes = [*skipped.values(), *(note for fitted in sample.fits for note in fitted.notes)]
    doubts = [_CHOSEN_BEFORE] if any(note.code in _BY_THE_TARGET for note in notes) else []
    if by_hand := [fitted.name for fitted in sample.fits if set_by_hand(fitted)]:
        fact = (
            f"The bins of {quoted(by_hand)} were set by hand, and the folds only count them anew. "
            "If they came from a search or a look at the event rates of these rows, cv_gini "
            "flatters the card; judge it on a hold-out sample."
        )
        doubts.append(watch("bins-before-folds", fact))
    check_customers(sample, dealer)
    known = _regression(sample, kind)
    with _on_all_applicants(known, kind, odds_factor) as regression:
        card = final_card(known, regression, scale, odds_factor, [] if dealer is None else doubts)
    if dealer is None:
        return card

    def again(driver: Driver, chosen: Selection) -> tuple[list[Fitted], Regression | None]:
        if not (fits := count_and_solve(driver, chosen)[0]):
            return fits, None
        with (
            BinnedSample(fits, driver.dataset, with_undecided=False) as sample,
            _on_all_applicants(_regression(sample, kind), kind, odds_factor) as regression,
        ):
            return fits, regression

    schema = sample.driver.dataset.schema
    settings = {
        fitted.name: settings_in(fitted, schema, None if set_by_hand(fitted) else {})
        for fitted in sample.fits
    }
    dataset, periods = sample.dataset, sample.fits[0].periods
    if periods in dataset.schema and all(fitted.periods == periods for fitted in sample.fits):
        dataset = replace(dataset, periods=periods)
    drawn = draw(sample, dataset, input_names(sample.fits), dealer.seed)
    return cross_validated(card, sample, drawn, settings, dealer, again)


@contextmanager
def _on_all_applicants(
    known: Regression, kind: PointsKind, odds_factor: float | None
) -> Iterator[Regression]:
    """Fit the points again with inferred outcomes, if there is an odds factor. The bins stay."""
    if odds_factor is None:
        yield known
        return
    dataset = augmented(known.design.sample.dataset, known, odds_factor)
    with BinnedSample(known.fits, dataset) as sample:
        yield _regression(sample, kind)


def _regression(sample: BinnedSample, kind: PointsKind) -> Regression:
    design = DesignMatrix(sample)
    with sample.stage("fitting points"):
        model = fit_woe_model(design, design.varying)
        by_bin = fit_bin_model(design, model) if kind == "per_bin" else None
        return regression_of(design, model, by_bin, keep={each.name for each in sample.fits})


def bins_to_refit(card: Card) -> Sequence[Fitted]:
    """Return the card's bins, marked as unweighted if only its reject inference weighted them."""
    if card.inference is None or (card.development and card.development.row_weight is not None):
        return card.columns
    return [_unweighted(fitted) for fitted in card.columns]


def _unweighted(fitted: Fitted) -> Fitted:
    target = fitted.target.weighing(1 / (fitted.row_weight or 1.0))
    return replace(fitted, target=target, row_weight=None, sides=(*map(_unweighted, fitted.sides),))


def refitted(old: Card, recounted: Sequence[Fitted], dataset: Dataset) -> Card:
    """Fit new points on the `recounted` bins, which are the card's own, counted on the dataset."""
    odds = old.base_score, old.base_odds, old.pdo
    scale = Scale(*odds, old.score_range, old.whole, old.reverse, old.base_points, "best")
    was_built = any(note.code == "build-choices" for note in old.notes)
    with BinnedSample(recounted, dataset) as sample, ExitStack() as stack:
        shrunk = _shrunk(sample, stack) if was_built and old.kind == "per_bin" else None
        regression = shrunk or _regression(sample, old.kind)
        card = final_card(regression, regression, scale, None, [])
        card = replace(card, baseline=old.baseline, reason_codes=old.reason_codes)
        card = replace(card, bin_codes=tuple(sorted(_moved_codes(old, recounted))))
        notes = [
            *(note for note in old.notes if note.code in ("build-choices", "reasons-set")),
            info("refitted", "The WoE and points were fitted anew, on an earlier card's bins."),
            *_on_lost_decisions(old, card),
            *_on_emptied_bins(old, card),
            *_on_broken_trends(old, card),
        ]
        if not any(note.code == "lost-weights" for each in recounted for note in each.notes):
            notes += lost_weights(old, dataset.weighted)
        card = with_notes(card, notes)
        if old.grades is not None:
            card = grading.graded(card, grading.same_rule(old.grades, card), sample)
    return card


def _shrunk(sample: BinnedSample, stack: ExitStack) -> Regression | None:
    """Fit each bin's points as `build` does. Return `None` if that would lose a column."""
    names = tuple(fitted.name for fitted in sample.fits)
    found = smooth_card(DesignMatrix(sample), {}, Request(names, None, True, True), stack)[0]
    if found is None or found.bin_model is None or len(found.design.fits) < len(names):
        return None
    return regression_of(found.design, found.woe_model, found.bin_model, keep=names)


def _moved_codes(old: Card, recounted: Sequence[Fitted]) -> Iterator[BinCode]:
    """Yield each reason code with the new id of its bin, since a refit can reorder the bins."""
    for code in old.bin_codes:
        if code.id == UNSEEN_ID:
            yield code
            continue
        before, now = old.columns[code.position], recounted[code.position]
        in_place = code.id <= before.n_regular and before.edges is not None
        for id, each in enumerate(now.bins, start=1):
            if id == code.id if in_place else _share_a_value(before.bins[code.id - 1], each):
                yield code._replace(id=id)
                break


def _share_a_value(old: Bin, new: Bin) -> bool:
    if old.levels:
        return old.levels[0] in new.levels
    # A pair may have the same special value on both sides, so only its labels tell bins apart.
    by_label = old.cells or not old.specials
    return old.label == new.label if by_label else old.specials[0] in new.specials


def _on_emptied_bins(old: Card, new: Card) -> Iterator[Note]:
    for before, now in zip(old.columns, new.columns, strict=True):
        known = {each.label for each in before.bins if each.empty or each.judged}
        if empty := [each.label for each in now.bins if each.empty and each.label not in known]:
            fact = (
                f"None of these rows is in {quoted(empty, ALL)}. An empty bin scores as "
                "neutral, however risky it was; refit on more rows, or use with_points."
            )
            yield about(now.name, watch("lost-bins", fact))


def _on_broken_trends(old: Card, new: Card) -> Iterator[Note]:
    """Warn of each ordered column whose points were monotone, and now step against that trend."""
    broken = []
    for fitted, *points in zip(old.columns, old.model_points(), new.model_points(), strict=True):
        if fitted.in_order:
            regular = (np.array(each[1 : 1 + fitted.n_regular], float) for each in points)
            before, now = (set(steps(each).tolist()) - {0} for each in regular)
            if len(before) == 1 and now - before:
                broken.append(fitted.name)
    if broken:
        fact = f"The points of {quoted(broken, ALL)} no longer follow their trend. Refit on more "
        yield watch("lost-trend", fact, "rows, or merge the bins that changed places and fit anew.")


def _on_lost_decisions(old: Card, new: Card) -> Iterator[Note]:
    lost = []
    if any(note.code == "given-coefficients" for note in old.notes):
        lost.append("the given coefficients")
    if judged := dict.fromkeys(old.columns[each.position].name for each in old.judged):
        lost.append(f"the judged points of {quoted(judged)}")
    if old.is_calibrated:
        lost.append("the calibration")
    if old.inference is not None:
        lost.append("the reject inference")
    if len(new.bin_codes) < len(old.bin_codes):
        lost.append("the reason code of a bin that is gone")
    if lost:
        fact = f"The refit could not keep {listing(lost)}; decide again what still applies."
        yield watch("lost-judgement", fact)
