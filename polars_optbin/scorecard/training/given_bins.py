"""A card on all columns of bins that the modeller has made."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from polars_optbin.binning.bins.fitted import Fitted, input_names
from polars_optbin.binning.fitting.frame import count_and_solve
from polars_optbin.binning.fitting.refit import settings_in
from polars_optbin.binning.fitting.requested_columns import Selection
from polars_optbin.core.inputs.driver import Driver
from polars_optbin.core.inputs.folds import Dealer
from polars_optbin.errors import quoted
from polars_optbin.messages import Note, watch
from polars_optbin.scorecard.card.card import Card, PointsKind
from polars_optbin.scorecard.card.development_figures import set_by_hand
from polars_optbin.scorecard.card.scaling import Scale
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.regression.bin_model import fit_bin_model
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix
from polars_optbin.scorecard.regression.woe_model import fit_woe_model
from polars_optbin.scorecard.training.card_fit import (
    Regression,
    regression_of,
)
from polars_optbin.scorecard.training.cross_validation import check_customers, cross_validated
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
    doubts = [_CHOSEN_BEFORE] * any(note.code in _BY_THE_TARGET for note in notes)
    if by_hand := [fitted.name for fitted in sample.fits if set_by_hand(fitted)]:
        doubts.append(_bins_before(by_hand))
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


def _bins_before(names: list[str]) -> Note:
    return watch(
        "bins-before-folds",
        f"The bins of {quoted(names)} were set by hand, and the folds only count them anew. If "
        "they came from a search or a look at the event rates of these rows, cv_gini flatters the "
        "card; judge it on a hold-out sample.",
    )


def _regression(sample: BinnedSample, kind: PointsKind) -> Regression:
    design = DesignMatrix(sample)
    with sample.stage("fitting points"):
        model = fit_woe_model(design, design.varying)
        by_bin = fit_bin_model(design, model) if kind == "per_bin" else None
        return regression_of(design, range(len(design.fits)), model, by_bin)
