"""Fit a card's WoE and points anew on other rows, and keep its columns, cuts and terms."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from polars_optbin.binning.bins.fitted import Bin, Fitted
from polars_optbin.binning.bins.routing import UNSEEN_ID
from polars_optbin.core.inputs.dataset import Dataset
from polars_optbin.errors import listing, quoted
from polars_optbin.messages import Note, info, watch
from polars_optbin.scorecard.card.card import BinCode, Card
from polars_optbin.scorecard.card.scaling import Scale
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.training import grading
from polars_optbin.scorecard.training.card_state import with_notes
from polars_optbin.scorecard.training.finishing import lost_weights
from polars_optbin.scorecard.training.given_bins import fit_card


def refitted(old: Card, recounted: Sequence[Fitted], dataset: Dataset) -> Card:
    """Fit new points on the `recounted` bins, which are the card's own, counted on the dataset."""
    odds = old.base_score, old.base_odds, old.pdo
    scale = Scale(*odds, old.score_range, old.whole, old.reverse, old.base_points, "best")
    with BinnedSample(recounted, dataset) as sample:
        card = fit_card(sample, old.kind, scale, None, {})
        card = replace(card, baseline=old.baseline, reason_codes=old.reason_codes)
        card = replace(card, bin_codes=tuple(sorted(_moved_codes(old, recounted))))
        notes = [
            info("refitted", "The WoE and points were fitted anew, on an earlier card's bins."),
            *(note for note in old.notes if note.code == "reasons-set"),
            *_on_lost_decisions(old, card),
        ]
        if not any(note.code == "lost-weights" for each in recounted for note in each.notes):
            notes += lost_weights(old, dataset.weighted)
        card = with_notes(card, notes)
        if old.grades is not None:
            card = grading.graded(card, grading.same_rule(old.grades, card), sample)
    return card


def _moved_codes(old: Card, recounted: Sequence[Fitted]) -> Iterator[BinCode]:
    """Give each code to the same bin. Ids change, as groups of levels are sorted by their WoE."""
    for code in old.bin_codes:
        if code.id == UNSEEN_ID:
            yield code
            continue
        before, now = old.columns[code.position], recounted[code.position]
        # Intervals and rectangles keep their places.
        in_place = code.id <= before.n_regular and (before.edges is not None or bool(before.sides))
        for id, each in enumerate(now.bins, start=1):
            if id == code.id if in_place else _share_a_value(before.bins[code.id - 1], each):
                yield code._replace(id=id)
                break


def _share_a_value(old: Bin, new: Bin) -> bool:
    if old.levels:
        return old.levels[0] in new.levels
    return old.specials[0] in new.specials if old.specials else old.label == new.label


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
