"""The scores of some rows as a table of counts, and the bands in which they are compared."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from polars_optbin.binning.methods.partition import even_grid
from polars_optbin.core.arrays import Bools, Floats, Ints
from polars_optbin.core.checks import real, whole
from polars_optbin.errors import OptBinError
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.development_figures import Bands, Development, PerRow
from polars_optbin.scorecard.card.log_odds import probability as probability
from polars_optbin.scorecard.validation.effective_rows import UNDECIDED, Customers
from polars_optbin.scorecard.validation.measures import psi

_BY_CELL = ("low", "high", "neg", "pos", "unknown", "neg_squares", "pos_squares")


@dataclass(frozen=True)
class Scores:
    """Cells of score, the riskiest first, each from `low` to `high`: as a rule, a single score.

    Those two are the scores times `direction`, so that they ascend on a reversed scale too.
    `neg`, `pos` and `unknown` are the weight of the rows of each outcome. The squares are their
    variances: the squared weights of a sample, or what as many repeated rows would have.

    With a `cluster`, `customers` is a sample of the rows, whose scores are `customer_scores`.
    """

    low: Floats
    high: Floats
    neg: Floats
    pos: Floats
    unknown: Floats
    neg_squares: Floats
    pos_squares: Floats
    per_row: PerRow
    row_weight: float
    direction: int
    offset: float
    factor: float
    customers: Customers | None = None
    customer_scores: Floats = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def known(self) -> Floats:
        return self.neg + self.pos

    @cached_property
    def rows(self) -> Floats:
        return self.known + self.unknown

    @property
    def has_both_classes(self) -> bool:
        return bool(self.pos.any() and self.neg.any())

    @cached_property
    def log_odds(self) -> Floats:
        return (self.offset - self.direction * (self.low / 2 + self.high / 2)) / self.factor

    @cached_property
    def risk(self) -> Floats:
        return probability(self.log_odds)

    @cached_property
    def expected(self) -> Floats:
        """The events that the card expects among the rows with an outcome."""
        return self.known * self.risk

    @property
    def squared_error(self) -> Floats:
        return self.neg * self.risk**2 + self.pos * (1 - self.risk) ** 2

    @property
    def noise(self) -> float:
        """The rounding error of a score, which depends on the order in which points are added."""
        return 1e-12 * float(max(abs(self.low[0]), abs(self.high[-1])))

    @cached_property
    def distinct(self) -> Ints:
        """The first cell of each run of scores that differ by rounding alone."""
        return np.flatnonzero(np.append(True, self.low[1:] - self.high[:-1] > 2 * self.noise))

    @cached_property
    def cells_of_customers(self) -> Ints:
        return np.searchsorted(self.low, self.customer_scores, "right") - 1

    def effect_on_shares(self, edges: Sequence[float]) -> float:
        """Return the design effect of the shares of the bands between these edges."""
        if self.customers is None:
            return 1.0
        return self.customers.effect_on_bins(self.band_of_cells(edges)[self.cells_of_customers])

    def effects_on_rates(self, edges: Sequence[float] = ()) -> list[float]:
        """Return the design effect of each band's observed less its predicted event rate."""
        if (customers := self.customers) is None:
            return [1.0] * (len(edges) + 1)
        known, cells = customers.known, self.cells_of_customers[customers.classes != UNDECIDED]
        bands, residuals = self.band_of_cells(edges)[cells], known.classes - self.risk[cells]
        parts = (bands == band for band in range(len(edges) + 1))
        # A band that is too small to be in the sample gets the most that a customer can give.
        return [
            known.where(own).effect_on_mean(residuals[own]) if own.any() else known.greatest_effect
            for own in parts
        ]

    def where(self, kept: Bools) -> "Scores":
        cells = {name: getattr(self, name)[kept] for name in _BY_CELL}
        return replace(self, **cells, customers=None)

    def even_bands(self, rows: Floats, most: int) -> Ints:
        """Cut bands that share these `rows` evenly, and return the first cell of each."""
        runs = self.distinct
        sizes = rows if len(runs) == len(rows) else np.add.reduceat(rows, runs)
        filled = np.flatnonzero(sizes)
        return np.append(0, runs[filled[even_grid(sizes[filled], most)[1:-1]]])

    def band_of_cells(self, edges: Sequence[float]) -> Ints:
        """Return each cell's band, from the riskiest. A score on an edge is in the safer one."""
        return np.searchsorted(np.sort(self.direction * np.array(edges)), self.low, "right")

    def by_band(self, edges: Sequence[float], sums: Floats) -> Floats:
        return np.bincount(self.band_of_cells(edges), sums, len(edges) + 1).astype(np.float64)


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
    """Return the rows that set the grades, if they are of the kind of the reviewed ones.

    If some development rows had no outcome, `booked` rows are compared with booked ones alone,
    and other rows with all development rows.
    """
    then = card.development
    if not booked and then is not None and then.undecided and then.histogram:
        return of_development(card, card.grade_edges)
    if then and then.undecided and then.percentiles.edges and card.graded().events is None:
        # A calibration has counted the grades on applicants.
        at, edges = (
            card.direction * np.array(e) for e in (card.grade_edges, then.percentiles.edges)
        )
        riskier = np.interp(at, edges, np.cumsum(then.percentiles.rows)[:-1])
        return Reference(card.grade_edges, np.diff([0, *riskier, then.rows]), then.per_row.overall)
    unit = then.per_row.overall if then and card.graded().weighted else 1.0
    return Reference(card.grade_edges, np.array(card.graded().rows[::-1]), unit)
