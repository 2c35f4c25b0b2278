"""How many rows the weighted rows of a review count as."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from polars_optbin.core.arrays import Floats
from polars_optbin.core.inputs.facts import row_weight
from polars_optbin.errors import warn
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import PerRow
from polars_optbin.scorecard.design.rows import Indexed, Rows
from polars_optbin.scorecard.design.weights import ClassWeights, WeightType, checked_weight_type

# Beside non-events (0) and events (1), the class of the rows that have no outcome yet.
UNDECIDED = 2


def weight_type_of(card: Card | None, weights: object, given: Any) -> WeightType | None:
    """The type that was given, or else the one that the card was fitted with."""
    own = card.weight_type if card is not None and weights is not None else None
    return checked_weight_type(given, weights) or own


def per_row(
    totals: Floats, squares: Floats, sizes: Floats, weight_type: WeightType | None
) -> PerRow:
    """From the weights, their squares and the number of rows, each for the three classes."""
    if weight_type != "sampling":
        known = row_weight(float(totals[:UNDECIDED].sum()), int(sizes[:UNDECIDED].sum()))
        return PerRow(known, known, row_weight(float(totals.sum()), int(sizes.sum())))
    overall = float(squares.sum() / totals.sum())
    own = np.divide(squares, totals, out=np.full(len(totals), overall), where=totals > 0)
    return PerRow(float(own[0]), float(own[1]), overall)


def doubted(indexed: Indexed, binary: bool = True) -> Iterator[Rows]:
    """The rows, and then a warning if their weights, of no given type, are hardly frequencies."""
    weights = ClassWeights()
    for rows in indexed.blocks():
        if rows.known:
            weights.add(rows if binary else replace(rows, outcomes=np.zeros(len(rows), np.uint8)))
        yield rows
    for note in weights.doubts():
        warn(note)
