"""Turn a count table into fitted bins: run the method, then add the cells up into bins."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import compress, groupby
from operator import attrgetter, lt
from typing import Any

import numpy as np
import polars as pl

from polars_optbin.binning.bins.fitted import Bin, Fitted
from polars_optbin.binning.bins.routing import worst_place
from polars_optbin.binning.counting.count_table import CountTable
from polars_optbin.binning.fitting.settings import Settings
from polars_optbin.binning.methods.partition import Counts, Partition, sums_by
from polars_optbin.core.arrays import Floats, Ints
from polars_optbin.core.limits import MAX_COMMONEST
from polars_optbin.core.targets.base import TargetKind
from polars_optbin.core.values.compare import bound, matches
from polars_optbin.core.values.types import Value
from polars_optbin.errors import OptBinError
from polars_optbin.messages import Argument, info


def solve(table: CountTable, counts: Counts, settings: Settings) -> Partition:
    """Run the column's method, unless the bins are given or there is nothing to cut."""
    _check_missing_policy(table, settings)
    if counts.target.varies(counts.totals):
        if settings.manual:
            return Partition(settings.cutpoints or (), iterations=0)
        if len(counts.sums) > 1:
            return settings.solve(counts, settings.options)
        return Partition(settings.fixed, np.zeros(len(counts.sums), np.intp), iterations=0)
    return Partition(assignment=np.zeros(len(counts.sums), np.intp), iterations=0)


def assemble(
    table: CountTable, counts: Counts, settings: Settings, partition: Partition, labelled: bool
) -> Fitted:
    """Make the regular bins, place the missing and special values, and compute the outputs."""
    options, target = settings.options, counts.target.weighing(counts.row_weight)
    varies = target.varies(counts.totals)
    regular = _regular_bins(table, settings, partition)
    if settings.order is not None:
        regular = with_declared_levels(regular, settings.order, settings.special_values, target)
    (missing, missing_rows), *others = table.sums_and_rows(table.aside)
    aside = [Bin("missing", missing, missing_rows, missing=True)]
    for special, (sums, rows) in zip(settings.specials, others, strict=True):
        aside.append(Bin("special", sums, rows, specials=(special,)))
    bins, unmet = _placed(regular, aside, settings.placements if varies else ())
    if not varies:
        bins = [reduce(Bin.joined, bins, Bin("regular", (0.0,) * len(missing), 0))]

    fitted = Fitted(
        name=settings.name,
        method=settings.method.name,
        kind=settings.kind,
        edges=partition.edges if settings.method.numeric else None,
        bins=(),
        unmet=unmet,
        target=target,
        missing=options["missing"],
        unseen=options["unseen"],
        separator=options["bin_separator"],
        event=options.get("event"),
        null_target=options["null_target"],
        row_weight=counts.row_weight if table.weighted else None,
        missing_rows=float(target.weight(table.aside_sums[0])) if missing_rows else 0.0,
        converged=partition.converged,
        iterations=partition.iterations,
        notes=settings.notes + partition.notes,
        closed=counts.closed,
        manual=settings.manual if settings.kept is None else settings.kept.manual,
        order=settings.order,
        fixed=settings.fixed,
        options=settings.remembered,
        commonest=_commonest_levels(table, settings, target),
    )
    if regular and bins[-1].kind == "missing" and options["missing"] in ("nearest", "worst"):
        return with_missing_joined(fitted, bins, len(regular))
    return fitted.with_bins(bins, fitted.edges, labelled=labelled)


def _commonest_levels(
    table: CountTable, settings: Settings, target: TargetKind
) -> tuple[Value, ...]:
    """Return the levels with the most rows, the largest first. Ordered levels keep their order."""
    if table.levels is None or settings.order is not None:
        return ()
    largest = (-target.weight(table.sums)).argsort(kind="stable")[:MAX_COMMONEST]
    levels = table.levels.to_list()
    return tuple(settings.kind.stored([levels[place] for place in largest.tolist()]))


def _placed(
    regular: list[Bin], aside: list[Bin], placements: tuple[int | None, ...]
) -> tuple[list[Bin], tuple[Value, ...]]:
    """Return all bins in the table's order, and the special values that no row has.

    `aside` has the missing values and then the special ones, and `placements` is as in `Settings`.
    """
    placed: dict[Any, Bin] = dict(enumerate(regular))
    numbers, unmet = list(range(1, len(aside))), []
    if not any(map(attrgetter("missing"), regular)):
        numbers.append(0)
    for number in numbers:
        each, home = aside[number], placements[number] if placements else None
        if home is None and each.empty:
            unmet += [value for special in each.specials for value in special.values]
        else:
            key = (number,) if home is None else home
            placed[key] = placed[key].joined(each) if key in placed else each
    return list(placed.values()), tuple(unmet)


def _check_missing_policy(table: CountTable, settings: Settings) -> None:
    if settings.options["missing"] != "error" or settings.missing_is_level:
        return
    ends = table.low[:1].tolist() + table.high[-1:].tolist()
    if rows := table.rows(table.aside)[0]:
        found = f"missing values ({rows:,.10g} rows)"
    elif settings.method.initial_edges is not None and (np.inf in ends or -np.inf in ends):
        found = "infinite values"
    else:
        return
    fact = f"column {settings.name!r} has {found}, which method {settings.method.name!r} with "
    way_out = "give them a place with ", Argument("missing", "separate"), ", or clean them"
    raise OptBinError(fact, Argument("missing", "error"), " refuses; ", *way_out)


def _regular_bins(table: CountTable, settings: Settings, partition: Partition) -> list[Bin]:
    if table.levels is not None:
        return _groups_of_levels(table, table.levels, settings, partition)
    kind, closed = settings.kind, settings.options["closed"]
    if not len(table.high) and not partition.edges and 0 not in settings.placements:
        return []
    high, terms = table.high, table.cells
    bounds = [bound(edge, kind, kind, closed) for edge in partition.edges]
    if kind.is_float:
        starts = [0, *high.searchsorted(bounds, "right").tolist()]
    else:
        # A bound may lie beyond the dtype, and NumPy would then compare in floats.
        starts = [0, *(bisect_right(high, each) for each in bounds)]
    filled = list(map(lt, starts, [*starts[1:], len(terms)]))
    if all(filled):
        summed = _sums_from(terms, starts)
    else:
        summed = np.zeros((len(starts), *terms.shape[1:]))
        if len(terms):
            summed[filled] = _sums_from(terms, list(compress(starts, filled)))
    return [Bin("regular", sums, rows) for sums, rows in table.sums_and_rows(summed)]


def _sums_from(terms: Floats, starts: list[int]) -> Floats:
    """Add up the cells from each start to the next."""
    flat, places = terms.reshape(len(terms), -1), np.array(starts)
    if flat.shape[1] > 4 or len(flat) < 500:
        return np.add.reduceat(terms, places)
    # NumPy is slow to sum along the first of two axes if the second is short.
    summed = np.empty((len(starts), flat.shape[1]))
    for column in range(flat.shape[1]):
        summed[:, column] = np.add.reduceat(flat[:, column], places)
    return summed.reshape(-1, *terms.shape[1:])


def _groups_of_levels(
    table: CountTable, found: pl.Series, settings: Settings, partition: Partition
) -> list[Bin]:
    groups = settings.groups if partition.assignment is None else None
    place = partition.assignment
    if place is None:
        place = _place_in_groups(table, found, settings)
    n_levels = found.len()
    n_bins = max(int(place.max(initial=-1)) + 1, len(groups or ()))
    terms = sums_by(place[:n_levels], table.cells, n_bins)
    missing = int(place[-1]) if len(place) > n_levels else None
    if missing is not None:
        terms[missing] += table.aside[0]

    members: list[Any] = [[] for _ in range(n_bins)]
    for number, level in zip(place.tolist(), settings.kind.stored(found.to_list()), strict=False):
        members[number].append(level)
    members[: len(groups or ())] = groups or ()
    bins = []
    for number, (sums, rows) in enumerate(table.sums_and_rows(terms)):
        held = members[number]
        levels = tuple(held) if None not in held else tuple(v for v in held if v is not None)
        bins.append(Bin("regular", sums, rows, levels, missing=number == missing or None in held))
    return bins


def _place_in_groups(table: CountTable, levels: pl.Series, settings: Settings) -> Ints:
    """Return each level's given group, then that of the missing. The rest share one more."""
    kind, groups = settings.kind, settings.groups or ()
    place = np.full(levels.len(), len(groups))
    for number, group in enumerate(groups if len(place) else ()):
        listed = matches([level for level in group if level is not None], kind, kind)
        found = levels.is_in(pl.Series(listed, dtype=levels.dtype).implode())
        place[found.to_numpy()] = number
    if table.aside[0].any() and settings.missing_is_level:
        holders = [number for number, group in enumerate(groups) if None in group]
        place = np.append(place, holders[0] if holders else len(groups))
    return place


def with_missing_joined(fitted: Fitted, bins: list[Bin], n_regular: int) -> Fitted:
    """Join the last of the bins, the missing one, to the nearest or the worst regular bin."""
    target, everything = fitted.target, np.array([each.sums for each in bins])
    sums = target.standardised(everything, everything.sum(axis=0))
    place = worst_place(target, everything[:n_regular])
    if fitted.missing == "nearest":
        gaps = target.distance(sums[:n_regular], sums[-1]).round(12)
        place = int(np.where(gaps == gaps, gaps, np.inf).argmin())
    before = fitted.with_bins(bins, fitted.edges, labelled=False).trend

    *bins, missing = bins
    bins[place] = bins[place].joined(missing)
    fitted = fitted.with_bins(bins, fitted.edges)
    holder = next(each.label for each in fitted.bins if each.missing)
    where = f", the missing values are in the bin {holder!r}."
    notes = [info("missing-joined", "By ", Argument("missing", fitted.missing), where)]
    if fitted.in_order and fitted.trend != before:
        bent = f"The missing values bend the trend, from {before} to {fitted.trend}."
        notes.append(info("missing-bends-trend", bent))
    return replace(fitted, notes=(*fitted.notes, *notes))


def with_declared_levels(
    regular: Sequence[Bin], order: Sequence[Value], special: Sequence[Value], target: TargetKind
) -> list[Bin]:
    """Put each level of `order` that has no bin with its neighbours, or the riskier of two."""
    home = {level: place for place, each in enumerate(regular) for level in each.levels}
    runs = [list(run) for _, run in groupby((v for v in order if v not in special), home.get)]
    bins, rank = list(regular), {level: number for number, level in enumerate(order)}
    for number, run in enumerate(runs):
        around = runs[max(number - 1, 0) : number + 2]
        beside = [home[each[0]] for each in around if each[0] in home]
        if beside and run[0] not in home:
            place = beside[worst_place(target, np.array([bins[each].sums for each in beside]))]
            levels = sorted((*bins[place].levels, *run), key=lambda v: rank.get(v, len(rank)))
            bins[place] = bins[place]._replace(levels=tuple(levels))
    return bins
