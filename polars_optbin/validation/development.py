"""A card's figures on the rows that it was developed on."""

from dataclasses import replace

from polars_optbin.binned.sample import BinnedSample
from polars_optbin.card.card import Card
from polars_optbin.validation.distribution import ScoreTally
from polars_optbin.validation.performance import development_of


def with_development(card: Card, sample: BinnedSample) -> Card:
    """The card with the figures of these rows, as it scores them now."""
    tally = sample.run(ScoreTally(card, sample.positions(card.columns)))
    return replace(card, development=development_of(tally.result((), sample.weighted)))
