"""Which two columns tell more together than a card's sum of their points does.

This is the FAST ranking of Lou and others (2013): each two columns are split into the quadrants
that best fit the card's residuals. Only the contrast between the diagonals counts, as the rest of
a fit to quadrants is what either column could do alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.core.arrays import Array, Bools, Floats, Ints
from polars_optbin.core.kernels import threads
from polars_optbin.core.kernels.design import add_pairs

# The chance that any split of an additive book passes, were all splits independent. They are not,
# so it is less.
_FALSE_ALARM = 0.1
# With less information than this, Σp(1 - p), a quadrant's residuals are far from normal.
_LEAST_CURVATURE = 5.0
# Of the best pairs, this many are tried for each one that is wanted.
_TRIED = 8
_SIGNS = np.array([1.0, -1.0, -1.0, 1.0])


class Interaction(NamedTuple):
    """Two axes by their places, and for each regular cell of their grid its quadrant."""

    first: int
    second: int
    quadrants: Ints
    chi_square: float


@dataclass
class Residuals:
    """Rows in memory. `ids` has the axes (axis, row), and `weights` are in rows of evidence.

    `folds` has for each fold the share of each row that lies in it. A quadrant needs at least
    `least` of the weight of all rows, of the non-events and of the events, and may have `largest`.
    `customers` numbers each row's customer.
    """

    axes: Sequence[Fitted]
    ids: Array
    events: Bools
    weights: Floats
    log_odds: Floats
    folds: Sequence[Floats]
    least: Floats
    largest: float
    customers: Ints | None = None

    def terms(self) -> Floats:
        """Return the gradient and the curvature of each row's log-likelihood."""
        risk = 0.5 + 0.5 * np.tanh(self.log_odds / 2)
        return np.stack([self.events - risk, risk * (1 - risk)]) * self.weights


def interactions(rows: Residuals, most: int) -> Iterator[Interaction]:
    """Yield interactions, strongest first, each tested on the residuals of those before."""
    splits = [_splits(axis) for axis in rows.axes]
    sizes = np.array([each.shape[1] for each in splits])
    tries = max((sizes.sum() ** 2 - sizes @ sizes) / 2, 2)
    by_chance = NormalDist().inv_cdf(_FALSE_ALARM / tries / 2) ** 2
    for first, second in _ranked(rows, splits, by_chance)[: _TRIED * most]:
        found = _confirmed(rows, first, second, splits[first], splits[second])
        if found is not None and found[0].chi_square > by_chance:
            rows.log_odds = rows.log_odds + found[1]
            yield found[0]


def _splits(axis: Fitted) -> Floats:
    """Return masks of the ids on either side of each split, with the axes (side, split, id).

    Levels have no order but that of their risk, so each of their bins is also set against the rest.
    """
    count = axis.n_regular
    lower = np.tri(count)[:-1]
    if not axis.in_order:
        lower = np.vstack([lower, np.eye(count)[1:-1]])
    return np.pad([lower, 1 - lower], ((0, 0), (0, 0), (1, len(axis.bins) - count)))


def _contrast(sums: Floats) -> tuple[Floats, Floats]:
    """Return the interaction in log-odds that the card misses, and one over its variance.

    The first axis of `sums` has the slope and the curvature, and the second the four quadrants.
    """
    slope, curvature = sums
    inverse = 1 / curvature.clip(1e-100)
    return np.tensordot(_SIGNS, slope * inverse, 1), 1 / inverse.sum(axis=0)


def _chi_square(sums: Floats, allowed: Bools | np.bool_ | bool = True) -> Floats:
    contrast, information = _contrast(sums)
    enough = (sums[1] >= _LEAST_CURVATURE).all(axis=0) & allowed
    found: Floats = np.where(enough, contrast * contrast * information, 0.0).round(6)
    return found


def _in_quadrants(grid: Array, first: Floats, second: Floats) -> Floats:
    """Sum a grid by (quadrant, first split, second split)."""
    return np.array([half @ other.T for half in first @ grid for other in second])


def _ranked(rows: Residuals, splits: Sequence[Floats], bar: float) -> list[tuple[int, int]]:
    """Rank all pairs by the χ² of their best split, and leave out those below the bar."""
    ends, ids = np.cumsum([(0, 0), *(each.shape[1:] for each in splits)], axis=0).T
    every = np.zeros((2, ends[-1], ids[-1]))
    for number, each in enumerate(splits):
        every[:, ends[number] : ends[number + 1], ids[number] : ids[number + 1]] = each
    grids, places = np.zeros((2, ids[-1], ids[-1])), np.arange(len(splits))
    add = partial(add_pairs, rows.ids, places, ids[:-1].astype(np.intp))
    threads.spread(lambda job: add(*job), list(zip(rows.terms(), grids, strict=True)))
    found = _chi_square(np.array([_in_quadrants(grid, every, every) for grid in grids]))
    best = {
        (first, second): found[slice(*own), slice(*other)].max()
        for first, own in enumerate(pairwise(ends))
        for second, other in enumerate(pairwise(ends))
        if first < second
    }
    return sorted((pair for pair in best if best[pair] > bar), key=lambda pair: -best[pair])


def _confirmed(
    rows: Residuals, first: int, second: int, *splits: Floats
) -> tuple[Interaction, Floats] | None:
    """Return the best quadrants and each row's step in log-odds, if held-out rows gain."""
    shape = splits[0].shape[2], splits[1].shape[2]
    cells = rows.ids[first].astype(np.intp) * shape[1] + rows.ids[second]

    def summed(*terms: Floats) -> Floats:
        grids = (np.bincount(cells, each, shape[0] * shape[1]).reshape(shape) for each in terms)
        return np.array([_in_quadrants(grid, *splits).reshape(4, -1) for grid in grids])

    sizes = summed(rows.weights, rows.weights * ~rows.events, rows.weights * rows.events)
    allowed = ((sizes >= rows.least[:, None, None]) & (sizes <= rows.largest)).all(axis=(0, 1))
    terms = rows.terms()
    whole, gain = summed(*terms), 0.0
    for share in rows.folds:
        within = summed(*terms * share)
        split = _chi_square(whole - within, allowed).argmax()
        expected = _contrast((whole - within)[..., split])[0]
        met, information = _contrast(within[..., split])
        gain += float((expected * met - expected * expected / 2) * information)
    if not gain > 0:
        return None

    chi_square = _chi_square(whole, allowed)
    at = np.unravel_index(split := chi_square.argmax(), (splits[0].shape[1], splits[1].shape[1]))
    halves = [each[:, place] for each, place in zip(splits, at, strict=True)]
    masks = np.array([np.outer(a, b) for a in halves[0] for b in halves[1]])
    slope, curvature = whole[..., split]
    steps = np.tensordot(slope / curvature.clip(_LEAST_CURVATURE), masks, 1)
    regular = np.s_[1 : 1 + rows.axes[first].n_regular, 1 : 1 + rows.axes[second].n_regular]
    evidence = float(chi_square[split])
    if rows.customers is not None:
        # The contrast's variance, from each customer's summed part in it.
        inverse = 1 / curvature.clip(_LEAST_CURVATURE)
        parts = terms[0] * np.tensordot(_SIGNS * inverse, masks, 1).ravel()[cells]
        evidence /= max((np.bincount(rows.customers, parts) ** 2).sum() / inverse.sum(), 1.0)
    found = Interaction(first, second, masks.argmax(axis=0)[regular], evidence)
    return found, steps.ravel()[cells]
