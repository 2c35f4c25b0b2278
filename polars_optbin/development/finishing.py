"""From a model of the log-odds to a card that is ready for use."""

from dataclasses import replace

from polars_optbin.binned.sample import BinnedSample
from polars_optbin.card.card import Card
from polars_optbin.card.scaling import Scale, scaled
from polars_optbin.validation.development import with_development


def finished(card: Card, scale: Scale, sample: BinnedSample) -> Card:
    """The card on its scale, with all that it keeps of its development rows."""
    card = replace(card, weight_type=sample.weight_type)
    return with_development(scaled(card, scale), sample)
