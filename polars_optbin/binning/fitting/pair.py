"""Fit a pair of columns: an axis for each, the counts of their grid, and rectangles on that."""

import math
from bisect import bisect_left
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, Self, get_args

import numpy as np
import polars as pl

from polars_optbin.binning.bins.editing import keeping_judgement
from polars_optbin.binning.bins.fitted import Bin, Fitted, Kind
from polars_optbin.binning.bins.labels import Special
from polars_optbin.binning.bins.routing import UNSEEN_ID, cell_ids
from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.binning.counting.plans import Tally
from polars_optbin.binning.encoding.in_memory import cells_of
from polars_optbin.binning.encoding.lookup import ids_lookup
from polars_optbin.binning.fitting.assembly import assemble, solve, with_missing_joined
from polars_optbin.binning.fitting.column import candidates_of, event_of, plan_for
from polars_optbin.binning.fitting.counts import counts_of, in_given_order
from polars_optbin.binning.fitting.diagnostics import (
    check_values_repeat,
    on_given_levels,
    on_the_values,
)
from polars_optbin.binning.fitting.limit_notes import few_bins
from polars_optbin.binning.fitting.notes import KEPT_BINS, on_a_leak, on_the_rows
from polars_optbin.binning.fitting.settings import Settings
from polars_optbin.binning.methods.optimal import CHECK_ON_OTHER_ROWS, MANY_LEVELS
from polars_optbin.binning.methods.rectangles import axis_of_levels, axis_of_numbers, solve_pair
from polars_optbin.binning.methods.registry import DEFAULT
from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.inputs.facts import TargetFacts, data_changed
from polars_optbin.core.inputs.labels import Labels
from polars_optbin.core.inputs.target import Target
from polars_optbin.core.kernels.rows import add_up
from polars_optbin.core.limits import MAX_PAIR_PREBINS
from polars_optbin.core.options import Options
from polars_optbin.core.targets.binary import Binary
from polars_optbin.core.values.types import Value
from polars_optbin.errors import OptBinError, Unbinnable, listing
from polars_optbin.messages import Argument, Message, Note, about, info, watch

# The resolved target, its facts, and what a row weighs. They are known after the first pass.
Known = Callable[[], tuple[Target, TargetFacts, float]]
_NO_ROWS = Bin("regular", (0.0, 0.0), 0)
# More values than these let a search fit noise no better.
_FINEST = 256
_LEAST = ("bin_cutoff", "min_events", "min_non_events")
_NEW_VALUES = info("ungrouped-levels", "The levels that are in no rectangle share one more bin.")


@dataclass
class PairTally:
    """The tally of a pair. `terms` has the axes (id on the first axis, on the second, class, term).

    The last term is the number of rows.
    """

    axes: Sequence[Fitted]
    terms: Floats

    def add(self, column: pl.Series, labels: Labels) -> None:
        cells = cells_of(column, [ids_lookup(axis) for axis in self.axes])
        labels = labels if labels.periods is None else replace(labels, periods=None, n_periods=1)
        add_up(cells, *labels.of_rows(slice(None)), self.terms.reshape(-1, *self.terms.shape[2:]))

    def absorb(self, other: Self) -> None:
        self.terms += other.terms


@dataclass
class _Sides:
    """The tallies of a pair's columns, by their places."""

    tallies: dict[int, Tally]

    def add(self, column: pl.Series, labels: Labels) -> None:
        sides = column.struct.unnest().get_columns()
        for place, tally in self.tallies.items():
            tally.add(sides[place], labels)

    def absorb(self, other: Self) -> None:
        for place, tally in self.tallies.items():
            tally.absorb(other.tallies[place])


def count_pair(settings: Settings, known: Known) -> Generator[Tally, None, PairTally]:
    """Run the plans of both columns together, and then count their grid in one more pass."""
    plans = [plan_for(side, lambda: [known()[2]]) for side in settings.sides]
    axes: dict[int, Fitted] = {}
    options = settings.options
    limits: Any = {k: v for k, v in options.items() if k in ("max_n_prebins", "bin_cutoff")}
    while len(axes) < len(plans):
        tallies: dict[int, Tally] = {}
        for place, side in enumerate(settings.sides):
            try:
                try:
                    tallies |= {} if place in axes else {place: next(plans[place])}
                except StopIteration as stop:
                    axes[place] = axis_of(stop.value, side, limits, known)
            except Unbinnable as reason:
                raise reason.as_error(side.name) from None
        if tallies:
            yield _Sides(tallies)
    return (yield from count_grid([axes[0], axes[1]]))


def count_grid(sides: Sequence[Fitted]) -> Generator[Tally, None, PairTally]:
    if any(each.kind == "missing" for axis in sides for each in axis.bins):
        sides = [_with_a_missing_bin(axis) for axis in sides]
    shape = *(len(axis.bins) + 1 for axis in sides), 2, 1 + (sides[0].row_weight is not None)
    yield (grid := PairTally(sides, np.zeros(shape)))
    if grid.terms[UNSEEN_ID].any() or grid.terms[:, UNSEEN_ID].any():
        raise data_changed()
    return grid


def axis_of(
    table: CountTable,
    side: Settings,
    limits: Options,
    known: Known,
    own: Sequence[Value] | None = None,
) -> Fitted:
    """Cut a column into the pre-bins that make one axis of a pair's grid.

    `own` are the cuts of the column alone, if they are known already.
    """
    read, facts, row_weight = known()
    method = partial(axis_of_numbers, own=own) if side.method.numeric else axis_of_levels
    side = replace(side, method=replace(side.method, solve=method), options=side.options | limits)
    check_values_repeat(table, side, facts)
    table = in_given_order(table, side)
    counts = counts_of(table, side, read, facts, row_weight)
    axis = assemble(table, counts, side, solve(table, counts, side), side.kept is not None)
    candidates = candidates_of(counts, side) or 0
    notes = [*on_the_values(table, side, facts), *on_given_levels(table, side)]
    if not axis.in_order and not axis.manual and candidates > MANY_LEVELS:
        fact = "With so many levels, the IV of the fitted rows overstates that of new ones; "
        notes.append(info("many-levels", fact, CHECK_ON_OTHER_ROWS))
    told = tuple(about(None, note, f"In {side.name!r}: ", note) for note in notes)
    event = event_of(axis, facts)
    return replace(axis, notes=told, iterations=0, event=event, candidates=candidates)


def _with_a_missing_bin(axis: Fitted) -> Fitted:
    """Add an empty bin for missing values, as a null in either column makes the pair missing."""
    if any(each.missing for each in axis.bins):
        return axis
    empty = _NO_ROWS._replace(kind="missing", missing=True)
    return axis.with_bins([*axis.bins, empty], axis.edges)


def fit_pair(
    grid: PairTally, settings: Settings, facts: TargetFacts, leaves: Ints | None = None
) -> Fitted:
    """Fit a pair's bins on its grid. `leaves` can give each regular cell's rectangle beforehand."""
    axes, options, kept = grid.axes, settings.options, settings.kept
    terms, row_weight = grid.terms[1:, 1:], axes[0].row_weight or 1.0
    target, notes = axes[0].target, [*settings.notes, *axes[0].notes, *axes[1].notes]
    assert isinstance(target, Binary)
    if "prior_strength" in options:
        target = Binary(replace(target.smoothing, strength=options["prior_strength"] * row_weight))
    varies = target.varies(terms[..., 0].sum(axis=(0, 1)))
    regular = np.s_[: axes[0].n_regular, : axes[1].n_regular]

    candidates = math.prod(map(_told_apart, axes)) if leaves is None else leaves.size

    # `owner` has for each cell the place of its bin.
    owner, bins = np.full(terms.shape[:2], -1), []
    if kept is not None and varies:
        old = cell_ids(kept)[np.ix_(*map(_ids_in, axes, kept.sides))][regular]
        owner[regular] = np.where(old == UNSEEN_ID, len(kept.bins), old - 1)
        bins = list(kept.bins)
        notes.append(KEPT_BINS)
        if (old == UNSEEN_ID).any():
            bins.append(_NO_ROWS)
            notes.append(_NEW_VALUES)
    _place_missing_and_special(axes, owner, bins)
    if (owner < 0).any():
        if leaves is None and varies:
            sums = terms[..., 0] / row_weight
            others = np.array([sums[owner == n].sum(axis=0) for n in range(len(bins))])
            leaves, told = _searched(sums[regular], others.reshape(-1, 2), axes, target, settings)
            notes += told
        owner[regular] = len(bins) + (0 if leaves is None else leaves)
        bins += [_NO_ROWS] * (owner.max() + 1 - len(bins))

    sides = axes if kept is not None else list(map(_coarsest, axes, (owner, owner.T)))
    first, second = map(_ids_in, axes, sides)
    for place, each in enumerate(bins):
        held = owner == place
        cells = {(first[a], second[b]) for a, b in np.argwhere(held).tolist()}
        total = terms[held].sum(axis=0)
        counted = tuple(total[:, 0].tolist()), round(total[:, -1].sum())
        bins[place] = Bin(each.kind, *counted, (), *each[4:6], cells=tuple(sorted(cells)))
    bins.sort(key=lambda each: get_args(Kind).index(each.kind))
    lacking = np.logical_or.outer(*([b.missing for b in axis.bins] for axis in axes))
    fitted = replace(
        axes[0],
        name=settings.name,
        kind=settings.kind,
        edges=None,
        unmet=(),
        target=target,
        missing=options["missing"],
        unseen=options["unseen"],
        missing_rows=float(terms[lacking][..., 0].sum()),
        iterations=int(kept is None),
        notes=(),
        closed="right",
        method=DEFAULT,
        manual=False,
        periods=None,
        order=None,
        commonest=(),
        options=settings.remembered,
        candidates=candidates if kept is None else kept.candidates,
        sides=tuple(replace(side, notes=(), unseen=options["unseen"]) for side in sides),
    )
    n_regular = sum(each.kind == "regular" for each in bins)
    if n_regular and bins[-1].kind == "missing" and fitted.missing in ("nearest", "worst"):
        fitted = with_missing_joined(fitted, bins, n_regular)
    else:
        fitted = fitted.with_bins(bins, None)
    if settings.before is not None:
        fitted, lost = keeping_judgement(fitted, settings.before)
        notes += lost
    notes += [*fitted.notes, *on_the_rows(fitted, settings, facts)]
    notes += on_a_leak(fitted, facts) if varies else []
    return replace(fitted, notes=tuple(about(fitted.name, note) for note in notes))


def _told_apart(axis: Fitted) -> int:
    """Return among how many values the cuts of an axis were chosen."""
    chosen = axis.edges is not None and not axis.manual
    return min(axis.candidates or 1, _FINEST) if chosen else axis.n_regular


def _place_missing_and_special(axes: Sequence[Fitted], owner: Ints, bins: list[Bin]) -> None:
    """Give bins to the cells that are not regular: missing first, then each column's specials."""
    strips = []
    for axis, lines in zip(axes, (owner, owner.T), strict=True):
        for each, cells in zip(axis.bins, lines, strict=True):
            if each.kind != "regular":
                named = (Special(f"{axis.name} {special.label}", ()) for special in each.specials)
                strips.append((each._replace(specials=tuple(named)), cells))
    for each, cells in sorted(strips, key=lambda strip: not strip[0].missing):
        homes = [
            place
            for place, other in enumerate(bins)
            if (other.missing if each.missing else each.specials[0] in other.specials)
        ]
        cells[cells < 0] = homes[0] if homes else len(bins)
        if not homes:
            bins.append(each)


def _searched(
    sums: Floats, others: Floats, axes: Sequence[Fitted], target: Binary, settings: Settings
) -> tuple[Ints, list[Note]]:
    if large := [axis.name for axis in axes if axis.n_regular > MAX_PAIR_PREBINS]:
        raise OptBinError(
            f"column {large[0]!r} has more than {MAX_PAIR_PREBINS} manual bins, which is the limit "
            f"for the pair {settings.name!r}; give fewer"
        )
    options, notes = settings.options.copy(), []
    first, second = (not axis.in_order for axis in axes)
    in_rows = target.weighing(1 / (axes[0].row_weight or 1.0))
    found = solve_pair(sums, others, in_rows, options, (first, second))
    if not found.allowed and "max_bin_share" in options:
        cap = Argument("max_bin_share", options.pop("max_bin_share"))
        notes.append(watch("pair-above-cap", "No rectangles meet ", cap, ", so it was lifted."))
        found = solve_pair(sums, others, in_rows, options, (first, second))
    count = int(found.leaves.max()) + 1
    collapsed = count == 1 and options["max_bins"] > 1
    if collapsed or (not found.enough_bins and count < options["min_bins"]):
        limits = listing([Argument(k, v) for k, v in options.items() if k in _LEAST])
        cause = Message("no more rectangles of these values meet ", limits)
        notes.append(few_bins(count, options, cause))
    return found.leaves, notes


def _coarsest(axis: Fitted, owner: Ints) -> Fitted:
    """Remove the cuts of an axis that separate no two of the pair's bins."""
    lines = [tuple(each) for each in owner[: axis.n_regular].tolist()]
    groups: dict[Any, list[Bin]] = {}
    start = 0
    for place, line in enumerate(lines):
        start = start if line == lines[start] else place
        groups.setdefault(start if axis.in_order else line, []).append(axis.bins[place])
    bins = [reduce(Bin.joined, group) for group in groups.values()]
    edges = axis.edges and [axis.edges[start - 1] for start in groups if start]
    return axis.with_bins([*bins, *axis.bins[axis.n_regular :]], edges)


def _ids_in(axis: Fitted, other: Fitted) -> list[int]:
    """Return for each bin of an axis the id that its values have on a coarser or an older axis."""
    ids: dict[Any, int] = {}
    for id, each in enumerate(other.bins, start=1):
        ids |= dict.fromkeys(_contents(other, each), id)
    found = [
        ids.get(next(_contents(axis, each._replace(levels=each.levels[:1])), ()), UNSEEN_ID)
        for each in axis.bins
    ]
    if axis.edges is not None and other.edges is not None and axis.n_regular:
        places: Sequence[int] = range(axis.n_regular)
        if axis.n_regular != other.n_regular:
            places = [*(bisect_left(other.edges, edge) for edge in axis.edges), len(other.edges)]
        found[: axis.n_regular] = [place + 1 if other.n_regular else UNSEEN_ID for place in places]
    return found


def _contents(axis: Fitted, each: Bin) -> Iterator[Any]:
    yield from axis.kind.natural(each.levels)
    yield from ((special.label,) for special in each.specials)
    if each.missing:
        yield None
