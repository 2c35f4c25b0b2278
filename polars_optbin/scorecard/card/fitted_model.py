"""Everything that a `BinningSet` or a `Scorecard` holds, as one value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.messages import Note
from polars_optbin.scorecard.card.card import Card


@dataclass(frozen=True)
class FittedModel:
    """The bins of each column, why other columns were left out, and the card if there is one.

    This is what gets saved, pickled and reviewed.
    """

    columns: Sequence[Fitted]
    skipped: Mapping[str, Note]
    card: Card | None = None
