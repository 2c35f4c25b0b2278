"""Cut all curves into steps, so that the card's probabilities lie closest to the smooth model's.

The columns take turns. Each is cut against what the others' steps leave of the smooth model, so
one column makes up for what the limits deny to another.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import count
from typing import Self

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.methods.partition import sums_by
from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.kernels.design import add_pairs, add_singles, total_of
from polars_optbin.messages import Note, info
from polars_optbin.scorecard.design.rows import Rows
from polars_optbin.scorecard.regression.likelihood import PIECE_ROWS, ByBin, evidence_of
from polars_optbin.scorecard.smooth.cells import Cells
from polars_optbin.scorecard.smooth.choice import BACKWARDS, runs_backwards
from polars_optbin.scorecard.smooth.curves import Curves, SmoothModel
from polars_optbin.scorecard.smooth.steps import Cut, best_cut, following_the_woe

# One pass serves columns with this many cells in all, as it sums a table of that number squared.
_BLOCK_CELLS = 1000
_MOST_SWEEPS = 8
# A column is cut anew once its target has moved by this χ², and by this share of the rarer class.
_MOVED = (0.3, 3e-4)
# A column whose steps move the card by less than this χ² is not worth its lines.
_LEAST_GAIN = 0.25
_FLAT = info(
    "adds-nothing",
    "within the limits on its bins, and with no step against its event rates, its points would be "
    "all but flat",
)


class _Gaps:
    """Sums by cell of how far the card's probability q is from the smooth model's p.

    `gaps` has Σ (p - q) for the cells of the columns in `block`. `weights` has the curvature of the
    log-loss for each two of those cells, or for each cell if the block is a single column.
    """

    def __init__(self, smooth: Curves, card: Curves, block: Sequence[int], scale: Floats) -> None:
        self.levels = smooth.level, card.level
        self.models = [ByBin([*each.values], [*each.values.values()]) for each in (smooth, card)]
        self.block, self.scale = ByBin(block, [card.values[each] for each in block]), scale
        size = len(self.block.values)
        self.gaps, self.weights = np.zeros(size), np.zeros((size, size) if block[1:] else size)

    def add(self, rows: Rows) -> None:
        for piece in rows.pieces(PIECE_ROWS):
            sums = [total_of(piece.ids, m.columns, m.starts, m.values) for m in self.models]
            p, q = 0.5 + 0.5 * np.tanh((np.array(sums) + np.array(self.levels)[:, None]) / 2)
            weights = evidence_of(piece, self.scale)
            # Where q is far off, its own curvature would ask for too long a step.
            curvature = np.maximum(q * (1 - q), np.abs(p - q) / 2) * weights
            where = piece.ids, self.block.columns, self.block.starts
            add_singles(*where, (p - q) * weights, self.gaps)
            (add_pairs if self.weights.ndim == 2 else add_singles)(*where, curvature, self.weights)

    def absorb(self, other: Self) -> None:
        self.gaps += other.gaps
        self.weights += other.weights


class Steps:
    """The card, as the log-odds of each cell in `values`. It starts as the smooth model itself.

    Once a column's bins are settled, `bins` has them with the id of each cell, and `log_odds` has a
    value for each of those ids. `left` says why a column left; the last one stays all the same.
    """

    def __init__(
        self, model: SmoothModel, cells: Mapping[int, Cells], keep: Collection[int], shown: bool
    ) -> None:
        """Search the bins of the columns in `cells`. The others keep the bins that they have."""
        self.design, self.smooth, self.effects = model.design, model.curves(), model.effects
        self.cells, self.keep = cells, keep
        self.level, self.values = self.smooth.level, dict(self.smooth.values)
        self.bins: dict[int, tuple[Fitted, Ints]] = {
            column: (self.design.fits[column], np.arange(len(values)))
            for column, values in self.values.items()
            if column not in cells
        }
        self.log_odds: dict[int, Floats] = {}
        self.left: dict[int, Note] = {}
        self._gains: dict[int, float] = {}
        self._cuts: dict[int, tuple[Cut, Floats]] = {}
        self._order = sorted(self.values, key=self._strength)
        for number in count(1):
            # A column is judged once the others have had a turn to make up for their limits.
            moved = self._sweep() and number < _MOST_SWEEPS
            if (number == 1 or not self._drop_useless()) and not moved:
                break
        for column in self.values.keys() & self._cuts.keys():
            self.bins[column] = cells[column].merged(*self._cuts[column][0], shown)
        self.settle()

    def settle(self) -> None:
        """Fit the points of the final bins, until no column is flat or runs backwards."""
        self._sweep()
        while self._drop_useless():
            self._sweep()

    def _drop_useless(self) -> bool:
        """Drop the columns that are flat or run backwards. Returns whether there were any."""
        failing = {}
        for column in (each for each in self._order if each in self.values):
            if self._gains[column] < _LEAST_GAIN:
                failing[column] = _FLAT
            elif self._runs_backwards(column):
                failing[column] = BACKWARDS
        failing = {column: why for column, why in failing.items() if column not in self.keep}
        self.left |= failing
        if len(failing) == len(self.values):
            del failing[max(failing, key=lambda each: round(self._gains[each], 6))]
        for column in failing:
            self.drop(column)
        return bool(failing)

    def _runs_backwards(self, column: int) -> bool:
        """Judge by the outcomes, and once the bins are settled also by their smoothed WoE."""
        values, rows = self.values[column], self.design.counts[column].sum(axis=1)
        if column in self.bins:
            fitted, ids = self.bins[column]
            woe = np.append(0.0, fitted.woe)[ids]
            if (rows * values) @ (woe - np.average(woe, weights=rows)) <= 0:
                return True
        return runs_backwards(self.design, column, values)

    def drop(self, column: int) -> None:
        """Take a column off the card, whose mean log-odds stay as they are."""
        rows = self.design.counts[column].sum(axis=1)
        self.level += float(self.values.pop(column) @ rows / rows.sum())

    def _sweep(self) -> bool:
        """Give each column its best steps in turn. Returns whether any was cut anew."""
        any_cut = False
        for block in self._blocks():
            blank = _Gaps(self.smooth, Curves(self.level, self.values), block, self.design.scale)
            sums = self.design.sample.run(blank, threaded=True)
            table, change = sums.weights, np.zeros(len(sums.gaps))
            diagonal = (table if table.ndim == 1 else table.diagonal()) + 1e-9
            for column, start in zip(block, sums.block.starts.tolist(), strict=True):
                before = self.values[column]
                own = slice(start, start + len(before))
                made_up = change[:start] @ table[:start, own] if start else 0.0
                weights, target = diagonal[own], before + (sums.gaps[own] - made_up) / diagonal[own]
                if column in self.bins:
                    values = self._in_its_bins(column, weights, target)
                elif self._has_moved(column, weights, target):
                    values, any_cut = self._in_new_bins(column, weights, target), True
                else:
                    continue
                self.values[column], change[own] = values, values - before
                self._gains[column] = _spread(values, weights) / float(self.effects[column])
        return any_cut

    def _has_moved(self, column: int, weights: Floats, target: Floats) -> bool:
        least = max(_MOVED[0], _MOVED[1] * self.design.totals.min())
        return column not in self._cuts or _spread(target - self._cuts[column][1], weights) > least

    def _in_its_bins(self, column: int, weights: Floats, target: Floats) -> Floats:
        fitted, ids = self.bins[column]
        sums = sums_by(ids, np.column_stack([weights, weights * target]), len(fitted.bins) + 1)
        self.log_odds[column] = following_the_woe(fitted, sums[:, 0] + 1e-12, sums[:, 1])
        return self.log_odds[column][ids]

    def _in_new_bins(self, column: int, weights: Floats, target: Floats) -> Floats:
        cells, effect = self.cells[column], float(self.effects[column])
        cut = best_cut(cells, weights, weights * target, effect, column in self.keep)
        self._cuts[column], ids = (cut, target), np.arange(len(weights))
        ids[cells.regular] = len(ids) + cut.bins
        values: Floats = np.bincount(ids, weights * target)[ids] / np.bincount(ids, weights)[ids]
        return values

    def _strength(self, column: int) -> tuple[float, str]:
        """Return the key by which the weakest column comes first, whatever the table's order."""
        rows = self.design.counts[column].sum(axis=1)
        variance = _spread(self.smooth.values[column], rows) / rows.sum()
        return round(variance, 9), self.design.fits[column].name

    def _blocks(self) -> Iterator[list[int]]:
        """Group the columns into those that share a pass."""
        block: list[int] = []
        size = 0
        for column in (each for each in self._order if each in self.values):
            if block and size + len(self.values[column]) > _BLOCK_CELLS:
                yield block
                block, size = [], 0
            block.append(column)
            size += len(self.values[column])
        yield block


def _spread(values: Floats, weights: Floats) -> float:
    """Return the weighted sum of squares around the mean."""
    return float(weights @ (values - weights @ values / weights.sum()) ** 2)
