"""Scale and round a model of the log-odds, and count the card's development figures."""

from dataclasses import replace

from polars_optbin.binning.fitting.diagnostics import weights_were_lost
from polars_optbin.messages import Note
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.scaling import Scale, scaled, with_base_points
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.training.rounding import centred
from polars_optbin.scorecard.validation.baseline import with_development


def finished(card: Card, scale: Scale, sample: BinnedSample) -> Card:
    """Put the card on its scale, and count its development figures on the sample."""
    card = scaled(card, scale)
    if scale.whole:
        card = centred(card, sample)
    return counted(with_base_points(card) if scale.base_points else card, sample)


def counted(card: Card, sample: BinnedSample) -> Card:
    """Make these rows the card's development rows: count them by bin and by score."""
    counts = (sample.counts[position] for position in sample.positions(card.columns))
    rows = tuple(tuple(by_class.sum(axis=1).tolist()) for by_class in counts)
    card = replace(card, rows_by_id=rows, weight_type=sample.weight_type or card.weight_type)
    return with_development(card, sample)


def lost_weights(card: Card, weighted: bool, rows: float | None = None) -> list[Note]:
    """Return a note if the card or its grades were counted with weights, and these rows are not.

    Given a number of `rows`, do so only if they seem to be those that the bins were fitted on.
    """
    if weighted or rows not in (None, card.columns[0].size):
        return []
    if card.development is not None and card.development.row_weight is not None:
        return [weights_were_lost("The card")]
    return [weights_were_lost("Each grade")] if card.grades and card.grades.weighted else []
