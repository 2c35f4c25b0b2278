"""The terms of a column's curve: a value for each cell, times a coefficient with a normal prior."""

from enum import IntEnum

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.core.arrays import Floats, Ints

# A text of more levels has a term for each, and a number of more cells is placed by its rank alone.
FEW_CELLS = 24
# Keeps the logit of a rank finite at the ends.
_RANK_MARGIN = 0.02
# A bend is expected to be this much smaller than a slope, before the data have had their say.
_WALK_SCALE = 0.6


class Kind(IntEnum):
    """A column's terms of one kind share a prior variance."""

    LINE = 0
    WALK = 1
    SPECIAL = 2
    LEVELS = 3
    MANY_LEVELS = 4


class Terms:
    """The terms of one column, each with a mean of 0 over the rows.

    `basis` has the axes (id, term). A column of many levels has none: each id is a term.
    """

    def __init__(self, cells: Fitted, rows: Floats, walk_terms: int) -> None:
        """`rows` has the weight of each id of the `cells`."""
        self.shares = rows / rows.sum()
        self.basis: Floats | None = None
        self.kinds: Ints = np.full(len(rows), Kind.MANY_LEVELS)
        met = np.flatnonzero(rows)
        regular, others = met[met <= cells.n_regular], met[met > cells.n_regular]
        if len(regular) > FEW_CELLS and not cells.in_order:
            return
        shares = rows[regular] / (rows[regular].sum() or 1.0)
        if len(regular) < 2:
            shapes, kinds = np.empty((len(regular), 0)), []
        elif cells.in_order:
            shapes = _line_and_walk(shares, walk_terms)
            kinds = [Kind.LINE, *[Kind.WALK] * (shapes.shape[1] - 1)]
        else:
            shapes = _principal_axes(np.eye(len(regular)), shares, np.ones((len(regular), 1)))
            kinds = [Kind.LEVELS] * shapes.shape[1]
        basis = np.zeros((len(rows), len(kinds) + len(others)))
        basis[regular, : len(kinds)] = shapes
        basis[others, len(kinds) + np.arange(len(others))] = 1.0
        self.basis = basis - self.shares @ basis
        self.kinds = np.array([*kinds, *[Kind.SPECIAL] * len(others)], np.intp)

    @property
    def many_levels(self) -> bool:
        return self.basis is None

    def shape(self, term: int) -> Floats:
        """Return the value of one term for each id."""
        assert self.basis is not None
        return self.basis[:, term]

    def curve(self, coefficients: Floats) -> Floats:
        """Return the log-odds of each id."""
        if self.basis is None:
            return coefficients - float(self.shares @ coefficients)
        return self.basis @ coefficients

    def gradient(self, by_id: Floats) -> Floats:
        """Turn the derivatives of a loss by each id's log-odds into those by the coefficients."""
        return (
            by_id - self.shares * float(by_id.sum()) if self.basis is None else by_id @ self.basis
        )

    def information(self, by_id: Floats) -> Floats:
        """Turn the curvature of a loss in each id into that along each term."""
        return by_id * (1 - self.shares) if self.basis is None else by_id @ self.basis**2


def _line_and_walk(shares: Floats, walk_terms: int) -> Floats:
    """Return a straight line in the logit of the cells' ranks, and a random walk around it."""
    ranks = shares.cumsum() - shares / 2
    axis = _standardised(np.log((ranks + _RANK_MARGIN) / (1 + _RANK_MARGIN - ranks)), shares)
    if len(shares) <= FEW_CELLS:
        places = _standardised(np.linspace(0, 1, len(shares)), shares)
        axis = _standardised(np.add(axis, places), shares)
    if len(shares) == 2:
        return axis[:, None]
    covariance = np.minimum.outer(axis, axis) - axis[0]
    plain = np.stack([np.ones(len(axis)), axis], axis=1)
    walk = _principal_axes(covariance, shares, plain)[:, :walk_terms]
    return np.column_stack([axis, _WALK_SCALE * walk])


def _principal_axes(covariance: Floats, shares: Floats, plain: Floats) -> Floats:
    """Return the principal components of a normal prior on the cells, the largest first.

    The orthonormal shapes `plain` are regressed out. Independent standard normal coefficients on
    the result give that prior back.
    """
    rest = np.eye(len(shares)) - plain @ (plain.T * shares)
    # A cell of next to no weight must not blow up when its root is divided out again.
    roots = np.sqrt(np.maximum(shares, 1e-8))
    rest *= roots[:, None]
    values, vectors = np.linalg.eigh(rest @ covariance @ rest.T)
    kept = slice(None, plain.shape[1] - 1, -1)
    axes: Floats = vectors[:, kept] * np.sqrt(values[kept].clip(0)) / roots[:, None]
    return axes


def _standardised(values: Floats, shares: Floats) -> Floats:
    centred = values - float(shares @ values)
    return centred / max(float(np.sqrt(shares @ centred**2)), 1e-6)
