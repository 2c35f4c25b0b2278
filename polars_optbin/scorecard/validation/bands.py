"""The bands of score in which rows are counted, and the shares that they are compared with."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from polars_optbin.binning.methods.prebins import even_grid
from polars_optbin.core.arrays import Floats
from polars_optbin.core.checks import real, whole
from polars_optbin.errors import OptBinError
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import Bands, Development
from polars_optbin.scorecard.validation.measures import psi
from polars_optbin.scorecard.validation.scores import Scores

IntoBands: TypeAlias = int | Sequence[float] | Literal["grades"]


class Reference(NamedTuple):
    """The rows that others are compared with, in bands from the riskiest on."""

    edges: Sequence[float]
    rows: Floats
    per_row: float

    def psi(self, scores: Scores) -> float:
        halves = self.per_row / 2, scores.per_row.overall / 2
        return psi(self.rows, scores.by_band(self.edges, scores.rows), *halves)


def bands_of(scores: Scores, most: int) -> Bands:
    """Cut bands of like size. An edge lies midway between two scores, safe from rounding."""
    firsts = scores.even_bands(scores.known, most)
    edges = scores.direction * (scores.high[firsts[1:] - 1] / 2 + scores.low[firsts[1:]] / 2)
    sums = (np.add.reduceat(each, firsts) for each in (scores.known, scores.pos, scores.expected))
    return Bands(*(tuple(each.tolist()) for each in (edges, *sums)))


def checked_bands(card: Card, bands: Any) -> int | tuple[float, ...]:
    """Check the user's `bands`, and return a number of bands or their edges."""
    if isinstance(bands, str) and bands == "grades":
        return card.grade_edges
    if not isinstance(bands, Iterable):
        return int(whole(1)("bands", bands))
    listed = not isinstance(bands, str | bytes | Mapping)
    edges = sorted(real()("bands", each) for each in bands) if listed else []
    if not edges or any(lower == upper for lower, upper in pairwise(edges)):
        raise OptBinError(
            f"bands={bands!r} is not valid; give a number, a list of different scores, or 'grades'"
        )
    return tuple(edges)


def ten_bands(then: Development, booked: bool = False) -> Reference:
    """Return the development rows in ten bands: all, or the `booked` ones with an outcome."""
    rows = np.add(then.bands.rows, 0 if booked else then.undecided or 0)
    return Reference(then.bands.edges, rows, then.per_row.overall)


def of_rows(scores: Scores, bands: int | tuple[float, ...]) -> Reference:
    """Return these rows as the reference."""
    edges = bands_of(scores, bands).edges if isinstance(bands, int) else bands
    return Reference(edges, scores.by_band(edges, scores.rows), scores.per_row.overall)


def of_development(card: Card, bands: int | tuple[float, ...]) -> Reference:
    """Return all development rows as the reference."""
    if (then := card.development) is not None and bands == 10:
        return ten_bands(then)
    if then is None or then.histogram is None:
        raise OptBinError(
            "this card was saved before cards held the scores of their development rows; "
            "give those rows as reference=, or fit the card again"
        )
    scores, rows = card.direction * np.array(then.histogram.scores), np.array(then.histogram.rows)
    if isinstance(bands, int):
        # Just short of each score, which may have moved by a rounding since it was counted.
        starts = scores[even_grid(rows, bands)[1:-1]] - 1e-12 * np.abs(scores).max()
        bands = tuple((card.direction * starts).tolist())
    band = np.searchsorted(np.sort(card.direction * np.array(bands)), scores, "right")
    counts = np.bincount(band, rows, len(bands) + 1).astype(np.float64)
    return Reference(bands, counts, then.per_row.overall)


def of_grades(card: Card, booked: bool = False) -> Reference:
    """Return the rows that set the grades, which all had an outcome.

    Rows that are not all `booked` are compared with all development rows, if some had none.
    """
    then = card.development
    if not booked and then is not None and then.undecided and then.histogram:
        return of_development(card, card.grade_edges)
    unit = then.per_row.overall if then and card.graded().weighted else 1.0
    return Reference(card.grade_edges, np.array(card.graded().rows[::-1]), unit)
