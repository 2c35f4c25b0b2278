"""From a model of the log-odds to a card that is ready for use."""

from dataclasses import replace

from polars_optbin.binned.sample import BinnedSample
from polars_optbin.card.card import Card
from polars_optbin.card.scaling import Scale, scaled, with_base_points
from polars_optbin.development.rounding import centred
from polars_optbin.validation.development import with_development


def finished(card: Card, scale: Scale, sample: BinnedSample) -> Card:
    """The card on its scale, with all that it keeps of its development rows."""
    card = scaled(replace(card, weight_type=sample.weight_type), scale)
    if scale.whole:
        card = centred(card, sample)
    return counted(with_base_points(card) if scale.base_points else card, sample)


def counted(card: Card, sample: BinnedSample) -> Card:
    """The card with these rows as its development rows."""
    counts = (sample.counts[position] for position in sample.positions(card.columns))
    rows = tuple(tuple(by_class.sum(axis=1).tolist()) for by_class in counts)
    return with_development(replace(card, rows_by_id=rows), sample)
