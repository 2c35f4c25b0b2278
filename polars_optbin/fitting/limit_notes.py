"""Notes on where the limits kept a search from what was asked, or from what the data holds."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from polars_optbin.errors import listing, quoted
from polars_optbin.fitting.diagnostics import Note
from polars_optbin.fitting.settings import Settings
from polars_optbin.kernels.cells import SLACK, running_sums
from polars_optbin.methods.optimal import TURN_EVIDENCE
from polars_optbin.methods.partition import Counts, Partition, order_by, running, sums_by
from polars_optbin.model.bins import Fitted
from polars_optbin.model.labels import label_bins
from polars_optbin.options import Options
from polars_optbin.values.compare import bound

LIMITS = ("min_events", "min_non_events", "min_event_rate_diff", "max_pvalue")


def on_the_limits(
    fitted: Fitted, counts: Counts, settings: Settings, shown: bool
) -> Iterator[Note]:
    notes = list(_on_too_few_bins(fitted, counts, settings))
    collapsed = fitted.n_regular == 1 and settings.options["max_bins"] > 1 and len(counts.sums) > 1
    way_out = ""
    if settings.method.name != "optimal":
        way_out = _other_trend(counts, settings) if collapsed else ""
    elif collapsed or (shown and 1 < len(counts.sums) <= settings.options["max_n_prebins"]):
        way_out = _lower_cutoff(fitted, counts, settings, collapsed)
    if way_out:
        notes[-1:] = [
            notes[-1]._replace(text=f"{notes[-1].text} {way_out}") if notes else Note(way_out)
        ]
    yield from notes
    if settings.fixed or "max_bin_share" in settings.options:
        yield from _on_sizes(fitted, counts, settings)


def _on_sizes(fitted: Fitted, counts: Counts, settings: Settings) -> Iterator[Note]:
    """The bins that are too small because of fixed cuts, and those that the cap yielded to."""
    options = settings.options
    labels = label_bins(fitted.bins, fitted.edges, fitted.kind, fitted.separator, fitted.closed)
    joined = fitted.missing_rows * (fitted.missing in ("nearest", "worst"))
    sizes = [
        (label, (rows - joined * each.missing) / counts.row_weight)
        for each, label, rows in zip(fitted.bins, labels, fitted.counts.tolist(), strict=True)
        if each.kind == "regular"
    ]
    short = {
        label
        for limit, amounts in (("min_non_events", 0), ("min_events", 1))
        for (label, _), sums in zip(sizes, fitted.sums / counts.row_weight, strict=False)
        if limit in options and sums[amounts] < options[limit] * SLACK  # type: ignore[literal-required]
    }
    small = [label for label, rows in sizes if rows < counts.floor or not rows or label in short]
    if small and settings.fixed:
        yield Note(
            f"The fixed_cutpoints leave {quoted(small)} smaller than bin_cutoff="
            f"{options['bin_cutoff']:g} or another limit allows, and are kept all the same.",
            alarming=True,
        )
    cap = options.get("max_bin_share", 1.0)
    for label, rows in sizes:
        if rows * SLACK > cap * counts.total_rows:
            share = rows / counts.total_rows
            above = f"The bin {label!r} holds {share:.1%} of the rows, above max_bin_share={cap:g}"
            if (np.abs(counts.rows - rows) <= rows * 1e-9).any():
                yield Note(f"{above}, as a single value holds that many.")
            else:
                yield Note(
                    f"{above}, as no smaller bins meet max_bins={options['max_bins']}, the trend "
                    "and the other limits; loosen one of them.",
                    alarming=True,
                )


def _lower_cutoff(fitted: Fitted, counts: Counts, settings: Settings, collapsed: bool) -> str:
    """If the strongest single cut leaves too few rows on one side, a cutoff that allows it."""
    target, sums = counts.target, counts.sums
    if counts.rows.min() >= counts.floor:
        return ""
    if not settings.method.numeric and not settings.method.ordered:
        sums = sums[order_by(target.rate(sums))]
    before = running_sums(sums).T
    sides = np.stack([before[1:-1], before[-1] - before[1:-1]], axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        gains = target.gains(sides.reshape(-1, sums.shape[1]), counts.totals)
    gains = np.nan_to_num(gains[::2] + gains[1::2], posinf=0.0)
    best = sides[gains.argmax()]
    smaller = float(target.weight(best).min())
    if not 0 < smaller < counts.floor or not (collapsed or gains.max() > 2 * fitted.power):
        return ""
    # Among many small groups, chance alone makes one stand out.
    if not collapsed and 2 * (target.misfit(before[-1:]) - target.misfit(best)) <= TURN_EVIDENCE:
        return ""
    share = smaller / counts.total_rows
    digits = 1 - math.floor(math.log10(share))
    cutoff = math.floor(share * 10**digits / SLACK) / 10**digits
    power = _power(replace(counts, cutoff=cutoff), settings, settings.options)
    if power <= fitted.power + 1e-9:
        return ""
    return (
        f"The limit bin_cutoff={counts.cutoff:g} cost {power - fitted.power:.4g} of "
        f"{target.figure_title}; bin_cutoff={cutoff:g} keeps it."
    )


def _other_trend(counts: Counts, settings: Settings) -> str:
    """A paper's rule for `auto` may pick the direction in which there is nothing to find."""
    if settings.options.get("monotonicity_direction") != "auto":
        return ""
    power, trend = max(
        (_power(counts, settings, settings.options | {"monotonicity_direction": trend}), trend)
        for trend in ("increasing", "decreasing")
    )
    found = f"Try monotonicity_direction={trend!r}, which gives an IV of {power:.2f}."
    return found if power > _power(counts, settings, settings.options) else ""


def _power(counts: Counts, settings: Settings, options: Options) -> float:
    """The IV, or its like, that the method finds under other limits."""
    partition: Partition = settings.method.solve(counts, options)
    if (place := partition.assignment) is None:
        bounds = [bound(edge, counts.kind, counts.kind, counts.closed) for edge in partition.edges]
        place = np.array([bisect_left(bounds, high) for high in counts.high.tolist()], np.intp)
    regular = sums_by(place, counts.sums, int(place.max()) + 1)
    return counts.target.power(np.vstack([regular, counts.others]))


def _on_too_few_bins(fitted: Fitted, counts: Counts, settings: Settings) -> Iterator[Note]:
    options, found, distinct = settings.options, fitted.n_regular, len(counts.sums)
    cutoff = f"bin_cutoff={options['bin_cutoff']:g}"
    if not distinct:
        yield Note("All values are missing or special, so there is no regular bin.")
        return
    if found == 1 and counts.rows.sum() < counts.floor:
        yield Note(
            f"All regular rows together fall short of {cutoff}, and make one bin.", distinct > 1
        )
        return
    for limit, least, place in (
        ("min_events", options.get("min_events"), 1),
        ("min_non_events", options.get("min_non_events"), 0),
    ):
        if least and found == 1 and counts.sums[:, place].sum() < least * SLACK:
            yield Note(
                f"All regular rows together fall short of {limit}={least:g}, and make one bin.",
                True,
            )
            return
    if distinct == found == 1:
        yield Note("The column has one regular value, and so one regular bin.")
        return
    collapsed = found == 1 and options["max_bins"] > 1
    if found >= options["min_bins"] and not collapsed:
        return
    if distinct <= found and (
        settings.method.initial_edges is None or np.all(counts.low == counts.high)
    ):
        cause = f"the column has only {distinct} values"
    elif _room(counts, found + 1) <= found:
        cause = f"{cutoff} leaves no room for more; a lower one may"
    else:
        rules = [cutoff, *(f"{k}={v:g}" for k, v in options.items() if k in LIMITS)]
        if (trend := options.get("monotonicity_direction", "none")) != "none":
            rules.append(f"monotonicity_direction={trend!r}")
        if fitted.target_type == "binary" and not counts.smoothing.strength:
            rules.append(f"{counts.smoothing.option}=0")
        rules += ["the periods"] * (counts.periods is not None)
        cause = f"method {fitted.method!r} found no more of distinct risk within {listing(rules)}"
    few = f"There are {found} regular bins, fewer than min_bins={options['min_bins']}"
    yield Note(f"{'The values collapse to one bin' if collapsed else few}: {cause}.", collapsed)


def _room(counts: Counts, enough: int) -> int:
    """How many bins the cutoff alone would allow, counting no further than `enough`."""
    rows = counts.rows
    before = running(rows if len(counts.low) else np.sort(rows))
    start = bins = 0
    while bins < enough:
        start = max(start + 1, int(np.searchsorted(before, before[start] + counts.floor)))
        if start >= len(before):
            break
        bins += 1
    return bins
