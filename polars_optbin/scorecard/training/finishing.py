"""From a model of the log-odds to a card that is ready for use."""

from collections.abc import Sequence
from dataclasses import replace

from polars_optbin.errors import warn
from polars_optbin.messages import Argument, Note, watch
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.scaling import Scale, scaled, with_base_points
from polars_optbin.scorecard.design.sample import BinnedSample
from polars_optbin.scorecard.training.rounding import centred
from polars_optbin.scorecard.validation.baseline import with_development


def finished(card: Card, scale: Scale, sample: BinnedSample) -> Card:
    """The card on its scale, with all that it keeps of its development rows."""
    card = scaled(card, scale)
    if scale.whole:
        card = centred(card, sample)
    return counted(with_base_points(card) if scale.base_points else card, sample)


def counted(card: Card, sample: BinnedSample) -> Card:
    """The card with these rows as its development rows."""
    counts = (sample.counts[position] for position in sample.positions(card.columns))
    rows = tuple(tuple(by_class.sum(axis=1).tolist()) for by_class in counts)
    card = replace(card, rows_by_id=rows, weight_type=sample.weight_type or card.weight_type)
    return with_development(card, sample)


def with_notes(card: Card, notes: Sequence[Note]) -> Card:
    """Those above `info` are warnings too, and one to act on joins its like at the front."""
    for note in notes:
        if note.level != "info":
            warn(note)
    every = [*card.notes, *notes]
    if any(note.level == "act" for note in notes):
        every.sort(key=lambda note: note.level != "act")
    return replace(card, notes=tuple(every))


def lost_weights(card: Card, weighted: bool, rows: float | None = None) -> list[Note]:
    """Given a number of `rows`, only if they seem to be those that the bins were fitted on."""
    if weighted or card.development is None or card.development.row_weight is None:
        return []
    if rows is not None and rows != card.columns[0].size:
        return []
    fact = "The card was developed with weights, and these rows were counted without; give "
    way_out = Argument("weights"), " again, unless each of these rows counts once."
    return [watch("lost-weights", fact, *way_out)]
