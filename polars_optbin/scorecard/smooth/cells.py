"""Fine classing: narrow cells, cut with no look at the target, which bins are later made of."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.binning.fitting.assembly import assemble, solve
from polars_optbin.binning.fitting.column import candidates_of, fit_table
from polars_optbin.binning.fitting.counts import counts_of, in_given_order
from polars_optbin.binning.fitting.diagnostics import check_values_repeat, on_the_values
from polars_optbin.binning.fitting.notes import ids_of_counts
from polars_optbin.binning.fitting.settings import Settings
from polars_optbin.binning.methods.optimal import rare_levels
from polars_optbin.binning.methods.partition import Counts, Partition, running
from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.inputs.facts import TargetFacts
from polars_optbin.core.inputs.target import Target
from polars_optbin.core.kernels.candidates import even_runs
from polars_optbin.core.kernels.tolerances import SLACK
from polars_optbin.core.options import Options
from polars_optbin.core.targets.binary import Binary
from polars_optbin.core.targets.woe import Smoothing
from polars_optbin.core.values.compare import bound
from polars_optbin.core.values.edges import shortest_edge
from polars_optbin.core.values.round_cuts import RoundCuts, cells_above
from polars_optbin.core.values.types import Value
from polars_optbin.messages import Note, about

_QUANTILES, _MOST_QUANTILES = 32, 200
# Risk often changes fastest in the tails, so these shares at either end get cuts too.
_TAILS = np.array([0.005, 0.01, 0.02])
# Of a text with more levels, the rarest share one cell.
_MOST_LEVELS = 10_000
# The notes on a column look for codes such as -999 among this many values at either end.
_END_VALUES = 16


@dataclass(frozen=True)
class Cells:
    """A column whose bins are yet to be found. `fitted` has a bin for each cell.

    `table` and `counts` are the column's own, and `ids` has the cell of each of their rows, as
    `ids_of_counts` orders them. `candidates` and `notes` are for the finished bins.
    """

    fitted: Fitted
    settings: Settings
    table: CountTable
    counts: Counts
    ids: Ints
    read: Target
    facts: TargetFacts
    candidates: int | None
    notes: tuple[Note, ...]

    @property
    def fixed(self) -> list[int]:
        """The number of cells below each cut that the user has fixed."""
        places = {self._cells_below(edge) for edge in self.settings.fixed}
        return sorted(places - {0, self.size})

    @cached_property
    def regular(self) -> Ints:
        """The ids of the regular cells that hold rows. Only fixed cuts leave one empty."""
        return np.unique(self.ids[: len(self.counts.sums)])

    @cached_property
    def places(self) -> Ints:
        """For each of the column's `counts`, the place of its cell among the `regular` ones."""
        return self.regular.searchsorted(self.ids[: len(self.counts.sums)])

    @property
    def size(self) -> int:
        return len(self.regular)

    def _cells_below(self, edge: Value) -> int:
        return int(self.regular.searchsorted((self.fitted.edges or ()).index(edge) + 1, "right"))

    def merged(
        self, bins: Ints, options: Options, notes: tuple[Note, ...], shown: bool
    ) -> tuple[Fitted, Ints]:
        """Return the column with each regular cell in the given bin, and each cell's new id.

        `options` are remembered as if given. Bins that are not `shown` get no labels or notes.
        """
        table, counts, settings = self.table, self.counts, self.settings
        edges = self.fitted.edges or ()
        ends = self.regular[:-1][np.diff(bins) != 0].tolist() if edges else []
        cuts = tuple(sorted({*(edges[id - 1] for id in ends), *settings.fixed}))
        partition = Partition(cuts, bins[self.places], notes=self.notes + notes)
        settings = replace(
            settings, options=settings.options | options, applied=settings.applied | {*options}
        )
        if shown:
            solved, unit = _solved_as(settings, partition), counts.row_weight
            fitted = fit_table(table, solved, self.read, self.facts, row_weight=unit)[0]
        else:
            fitted = assemble(table, counts, settings, partition, labelled=False)
        notes = tuple(dict.fromkeys(self.fitted.notes + fitted.notes))
        fitted = replace(fitted, notes=notes, candidates=self.candidates)
        ids = np.zeros(len(self.fitted.bins) + 1, np.intp)
        ids[self.ids] = ids_of_counts(fitted, table, settings)
        return fitted, ids


def resolution(options: Options) -> int:
    """Return the number of quantiles to cut at: more if the limits ask for small bins."""
    needed = max(2 * options["max_bins"], math.ceil(4 / options.get("max_bin_share", 1.0)))
    return min(max(_QUANTILES, needed), _MOST_QUANTILES, options["max_n_prebins"])


def cells_of(
    table: CountTable, settings: Settings, read: Target, facts: TargetFacts, row_weight: float
) -> Cells:
    """Cut a counted column into cells. The missing values and each special code have their own."""
    check_values_repeat(table, settings, facts)
    on_values = tuple(about(settings.name, n) for n in on_the_values(table, settings, facts))
    table = in_given_order(table, settings)
    counts = counts_of(table, settings, read, facts, row_weight)
    candidates = candidates_of(counts, settings)
    notes: tuple[Note, ...] = ()
    if not len(counts.sums):
        partition = Partition(settings.fixed)
    elif settings.method.numeric:
        partition = Partition(_edges(counts, settings.options))
        table = _shortened(table, partition.edges, counts)
        counts = counts_of(table, settings, read, facts, row_weight)
    elif settings.method.ordered:
        starts = quantile_starts(counts.rows, _MOST_QUANTILES)
        partition = Partition(assignment=np.repeat(np.arange(len(starts) - 1), np.diff(starts)))
    else:
        rare, notes = rare_levels(counts, settings.options)
        rare[np.argsort(-counts.rows.round(6), kind="stable")[_MOST_LEVELS:]] = True
        places = np.where(rare, len(rare), np.arange(len(rare)))
        partition = Partition(assignment=np.unique(places, return_inverse=True)[1])

    own: Options = {"unseen": "neutral"}
    if settings.options["missing"] in ("nearest", "worst"):
        own["missing"] = "separate"
    apart = _solved_as(replace(settings, options=settings.options | own), partition)
    # A cell often holds one class only, which must not fail where the user has no smoothing.
    smoothed = counts if counts.smoothing.strength else _with_smoothing(counts)
    fitted = assemble(table, smoothed, apart, solve(table, counts, apart), labelled=False)
    ids = ids_of_counts(fitted, table, settings)
    fitted = replace(fitted, notes=on_values)
    return Cells(fitted, settings, table, counts, ids, read, facts, candidates, notes)


def quantile_starts(rows: Floats, quantiles: int) -> Ints:
    """Return the boundaries of runs of like size, with finer ones in the tails."""
    before = running(rows)
    if len(rows) <= quantiles:
        return np.arange(len(before))
    lower = before.searchsorted(_TAILS * before[-1] * SLACK)
    upper = before.searchsorted((1 - _TAILS * SLACK) * before[-1], "right") - 1
    # A frequent value, such as 0, often has a risk of its own.
    heavy = np.flatnonzero(rows * quantiles * SLACK > before[-1])
    starts: Ints = np.unique(np.r_[even_runs(before, quantiles), lower, upper, heavy, heavy + 1])
    return starts


def _edges(counts: Counts, options: Options) -> tuple[Value, ...]:
    """Return the fixed cuts, and those at the quantiles: round ones, if that is asked for."""
    low, high, kind = counts.low, counts.high, counts.kind
    fixed = counts.cells_below(counts.fixed)
    rounding, starts = RoundCuts.of(kind, options), np.arange(len(low) + 1)
    if rounding is not None:
        candidates = rounding.candidates(low, high, counts.rows)
        starts = cells_above(candidates.bounds, low, high, [0, len(low)])
    chosen = quantile_starts(np.add.reduceat(counts.rows, starts[:-1]), resolution(options))
    cuts = [cut for cut in starts[chosen[1:-1]].tolist() if cut not in fixed]
    if rounding is None:
        free = counts.edges(cuts, shortest_edge)
    else:
        free = tuple(rounding.edge_between(high.item(c - 1), low.item(c), candidates) for c in cuts)
    return tuple(sorted((*free, *counts.fixed)))


def _shortened(table: CountTable, edges: tuple[Value, ...], counts: Counts) -> CountTable:
    """Join the values within each cell, as the tables of all columns are held at once."""
    size, kind = len(table.low), counts.kind
    if size <= 1000:
        return table
    cuts = [bisect_right(table.high, bound(edge, kind, kind, counts.closed)) for edge in edges]
    starts = np.unique([*range(_END_VALUES + 1), *cuts, *range(size - _END_VALUES, size + 1)])
    cells = np.add.reduceat(table.cells, starts[:-1])
    return CountTable(cells, table.aside, table.low[starts[:-1]], table.high[starts[1:] - 1])


def _with_smoothing(counts: Counts) -> Counts:
    return replace(counts, target=Binary(Smoothing("per_bin", 1.0)))


def _solved_as(settings: Settings, partition: Partition) -> Settings:
    """Return settings whose method gives this partition, and searches for no other."""
    return replace(settings, method=replace(settings.method, solve=lambda *_: partition))
